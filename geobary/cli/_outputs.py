"""The files that a command writes: checked before the solve, written after it."""

import os
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from ..errors import GeobaryError, InputError, warn
from ..files import save
from ..files._atomic import check_writable, write_atomically
from ..files._result_csv import measure_csv
from ..files._sources import STANDARD_INPUT, suffix
from ..plotting._plot import picture
from ..problem import Problem
from ..result import Result

_PICTURES = (".png", ".svg", ".pdf", ".jpg", ".jpeg")


def check_outputs(results: Sequence[str], plot: str | None, inputs: Sequence[str]) -> None:
    """Refuse a path that could not be written, or whose writing would lose something."""
    for path in results:
        check_writable(path)
        if suffix(path) not in (".json", ".csv"):
            raise InputError(
                f"-o {path}: end the name in .json for the whole result, or .csv for its measure"
                + ("; pictures go to --plot" if suffix(path) in _PICTURES else "")
            )
    if plot is not None:
        check_writable(plot)
        if suffix(plot) not in _PICTURES:
            raise InputError(f"{plot}: end the picture's name in one of {', '.join(_PICTURES)}")
    for path in [*results, *([plot] if plot else [])]:
        if any(_same(path, source) for source in inputs):
            raise InputError(f"{path} is an input, and would be overwritten; choose another name")
        folder = os.path.dirname(os.path.abspath(path))
        if suffix(path) in (".csv", ".png", ".jpg", ".jpeg") and any(
            _same(folder, source) for source in inputs
        ):
            warn(f"{path} goes into a folder of inputs, so the next run would read it as one")


def _same(path: str, source: str) -> bool:
    """Whether the path is the source's file, which the shell may have opened as standard input."""
    try:
        status = os.fstat(sys.stdin.fileno()) if source == STANDARD_INPUT else os.stat(source)
        return os.path.samestat(os.stat(path), status)
    except (OSError, ValueError, AttributeError):  # no such file, or no standard input
        return False


def write_results(
    result: Result, paths: Sequence[str], axis_names: Sequence[str]
) -> list[GeobaryError]:
    """Write every file that can be written, and return the errors of the others."""
    errors = []
    with _uninterrupted():
        for path in paths:
            try:
                if suffix(path) == ".json":
                    save(result, path)
                else:
                    write_atomically(path, measure_csv(result, axis_names))
            except GeobaryError as error:
                errors.append(error)
    return errors


def write_picture(subject: Problem | Result, path: str, axis_names: Sequence[str] = ()) -> None:
    """Draw the subject in the format that `path` ends in."""
    write_atomically(path, picture(subject, suffix(path)[1:], axis_names))


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """A second, impatient Ctrl-C must not cost the result that the first one kept."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    previous = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)
