"""Test the machine code, whatever the cache holds. Processes that tests start inherit this."""

import os

os.environ.setdefault("GEOBARY_ALWAYS_COMPILE", "1")
