"""Silence for a library's warnings on one thread.

`warnings.catch_warnings` swaps the filters of the whole process. It hides other threads' warnings,
and two that overlap can leave an ignore-all filter behind.
"""

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress

#: The thread of each `quiet` block that is open.
_threads: list[int] = []
_lock = threading.Lock()


class _WhileQuiet(type):
    def __subclasscheck__(cls, category: type) -> bool:
        return threading.get_ident() in _threads


class _OfQuietThread(Warning, metaclass=_WhileQuiet):
    """To a filter, every warning of a quiet thread has this category, and no other warning does."""


_FILTER = ("ignore", None, _OfQuietThread, None, 0)


@contextmanager
def quiet() -> Iterator[None]:
    """Ignore the warnings that this thread raises in the block."""
    with _lock:
        if list(warnings.filters[:1]) != [_FILTER]:
            warnings.simplefilter("ignore", _OfQuietThread)
        _threads.append(threading.get_ident())
    try:
        yield
    finally:
        with _lock:
            _threads.remove(threading.get_ident())
            if not _threads:
                with suppress(ValueError):  # someone has reset the filters meanwhile
                    warnings.filters.remove(_FILTER)  # type: ignore[attr-defined]
