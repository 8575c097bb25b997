"""The clock of time limits and histories. It stands still while a kernel is being compiled.

There is one clock for all threads, since a deadline that is set in one is watched in others.
"""

import os
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

_lock = threading.RLock()
#: The thread of each pause that is under way.
_pausing: list[int] = []
#: When the clock last stopped, and the seconds that it lost before that.
_stopped = _lost = 0.0


def now() -> float:
    """Return the seconds since some fixed moment. Deadlines are values of this."""
    with _lock:
        return (_stopped if _pausing else time.monotonic()) - _lost


@contextmanager
def paused() -> Iterator[None]:
    """Stop the clock. Pauses may nest, and overlap between threads."""
    global _stopped
    with _lock:
        if not _pausing:
            _stopped = time.monotonic()
        _pausing.append(threading.get_ident())
    try:
        yield
    finally:
        _resume(threading.get_ident())


def _resume(thread: int) -> None:
    global _lost
    with _lock:
        _pausing.remove(thread)
        if not _pausing:
            _lost += time.monotonic() - _stopped


def _forget_other_threads() -> None:
    """They do not survive a fork, and so would never end their pauses."""
    global _lock
    _lock = threading.RLock()
    for thread in [thread for thread in _pausing if thread != threading.get_ident()]:
        _resume(thread)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_other_threads)
