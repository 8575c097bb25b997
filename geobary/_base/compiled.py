"""The decorator for hot loops: numba, with a cache on disk and a notice while it compiles."""

import re
import sys
import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

_Function = TypeVar("_Function", bound=Callable[..., Any])


class _Notice(event.Listener):
    """Says once, on standard error, why the first call is slow. A cache hit raises no event."""

    text = "geobary: compiling its inner loops, which takes a moment; later runs reuse them"
    shown = False

    def on_start(self, started: event.Event) -> None:
        ours = str(started.data["dispatcher"].py_func.__module__).startswith("geobary.")
        if ours and not self.shown:
            self.shown = True
            print(self.text, file=sys.stderr)

    def on_end(self, ended: event.Event) -> None:
        pass


_notice = _Notice()
event.register("numba:compile", _notice)


@cache
def _fingerprint(source: Path) -> str:
    """A hash of a file and of the kernels that it imports, whose changes numba alone misses."""
    text = source.read_bytes() if source.is_file() else b""
    if not re.search(rb"^from [\w.]*compiled import", text, re.MULTILINE):
        return ""
    imports = re.findall(rb"^from (\.+)([\w.]*) import", text, re.MULTILINE)
    paths = (
        source.parents[len(dots) - 1].joinpath(*name.decode().split(".")) for dots, name in imports
    )
    callees = "".join(_fingerprint(path.with_suffix(".py")) for path in paths)
    return f"{zlib.crc32(text + callees.encode()):08x}"


def _decorator(**options: Any) -> Callable[[_Function], _Function]:
    options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}

    def decorate(function: _Function) -> _Function:
        # numba names its cache files by the qualified name.
        function.__qualname__ += f"_{_fingerprint(Path(function.__code__.co_filename))}"
        try:
            return cast(_Function, numba.njit(cache=True, **options)(function))
        except RuntimeError:  # neither the package nor the user's cache folder is writable
            _notice.text = (
                "geobary: compiling its inner loops; set NUMBA_CACHE_DIR to a writable folder "
                "to keep them for the next run"
            )
            return cast(_Function, numba.njit(**options)(function))

    return decorate


#: Strict IEEE arithmetic. It releases the GIL.
compiled = _decorator()
#: For loops that vectorise only if sums may be reordered and fused.
vectorised = _decorator(fastmath={"reassoc", "contract", "nsz"})
#: For small helpers of a kernel, where a call would cost more than the work.
inlined = _decorator(inline="always")
#: For a kernel that allocates nothing, so that numba need not count references.
unmanaged = _decorator(_nrt=False)
#: For the helpers of such a kernel. LLVM inlines them, and tuples of arrays are free to pass.
fused = _decorator(_nrt=False, forceinline=True, no_cpython_wrapper=True)
