"""The clock of time limits and histories."""

import time


def now() -> float:
    """Return the seconds since some fixed moment. Deadlines are values of this."""
    return time.monotonic()
