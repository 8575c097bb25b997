"""Sharing work between cores, in a way that never changes the answer."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager
from functools import cache
from typing import Any, TypeVar

_Item = TypeVar("_Item")
_Value = TypeVar("_Value")


def thread_count() -> int:
    """The cores that this process may use, or NUMBA_NUM_THREADS, which joblib sets in workers."""
    import numba

    return int(numba.config.NUMBA_NUM_THREADS)  # type: ignore[attr-defined]


def parallel_map(function: Callable[[_Item], _Value], items: Sequence[_Item]) -> list[_Value]:
    """Apply a function that releases the GIL to each item, and keep the order."""
    if thread_count() == 1 or len(items) < 2:
        return [function(item) for item in items]
    pending = [_workers(os.getpid()).submit(function, item) for item in items[1:]]
    values = [function(items[0])]
    # The caller takes over what no worker has begun, so it never waits on a busy pool.
    taken = [
        [function(item)] if future.cancel() else []
        for future, item in zip(pending[::-1], items[:0:-1], strict=True)
    ]
    for future, own in zip(pending, taken[::-1], strict=True):
        values += own or [future.result()]
    return values


@cache
def _workers(process: int) -> ThreadPoolExecutor:
    """One pool per process, since threads do not survive a fork."""
    return ThreadPoolExecutor(thread_count() - 1, "geobary")


def single_threaded_blas() -> AbstractContextManager[Any]:
    """Keep BLAS to one thread. Its idle threads spin, and take the cores from ours."""
    return _libraries().limit(limits=1, user_api="blas")


@cache
def _libraries() -> Any:
    import scipy.linalg  # noqa: F401 - loads its own BLAS, so that the controller finds it
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
