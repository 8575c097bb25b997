"""Test the machine code, whatever the cache holds, and let parallel workers compile it once."""

import os
import sys

import pytest

# Processes that tests start inherit this.
os.environ.setdefault("GEOBARY_ALWAYS_COMPILE", "1")


@pytest.fixture(autouse=True, scope="session")
def one_compiler_a_kernel(tmp_path_factory: pytest.TempPathFactory) -> None:
    """A worker that needs a kernel which another is compiling waits, and then finds it cached."""
    if "PYTEST_XDIST_WORKER" not in os.environ or sys.platform == "win32":
        return
    import fcntl

    from numba.core.compiler_lock import global_compiler_lock
    from numba.core.dispatcher import Dispatcher

    folder, usual = tmp_path_factory.getbasetemp().parent, Dispatcher.compile

    def in_turn(kernel: Dispatcher, signature: object) -> object:
        if not kernel.py_func.__module__.startswith("geobary."):
            return usual(kernel, signature)
        with (
            global_compiler_lock,
            (folder / f"{kernel.py_func.__qualname__}.lock").open("w") as lock,
        ):
            fcntl.flock(lock, fcntl.LOCK_EX)
            return usual(kernel, signature)

    Dispatcher.compile = in_turn
