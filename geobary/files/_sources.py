"""From paths, folders and patterns to the bytes of files."""

import glob
import os
import re
import sys
from collections.abc import Mapping
from itertools import islice
from numbers import Number
from pathlib import Path
from typing import Any

from ..errors import InputError
from ._formats.images import SUFFIXES as IMAGE_SUFFIXES
from ._settings import MAX_BYTES, check_size

TABLE_SUFFIXES = {".csv", ".tsv", ".txt", ".dat", ".xyz", ".xlsx", ".xlsm", ".npy", ".npz"}
STANDARD_INPUT = "-"


def is_frame(value: Any) -> bool:
    """Whether `value` is a pandas DataFrame, which we can tell without importing pandas."""
    return hasattr(value, "columns") and hasattr(value, "iloc")


def expand(source: Any, arrays: bool = False) -> list[Any]:
    """Return the paths, as text, and the frames that `source` stands for, or its `arrays`."""
    if isinstance(source, Mapping):
        raise InputError(
            f"read_measures takes a list, not a {type(source).__name__}; give list(source.values())"
        )
    single = _is_path(source) or is_frame(source) or _is_array(source)
    items = [source] if single or not hasattr(source, "__iter__") else list(source)
    if not items:
        raise InputError("there are no files to read")
    if arrays and all(isinstance(item, list | tuple | Number) for item in items):
        return [items]
    found = []
    for item in items:
        if is_frame(item) or (arrays and _is_array(item)):
            found.append(item)
        elif _is_path(item) and not hasattr(source, "read"):
            found += _files(os.fsdecode(item))
        else:
            raise InputError(
                f"read_measures takes paths, folders and data frames, not a "
                f"{type(source).__name__}; an array needs layout=, which says what it holds"
            )
    return found


def _is_path(value: Any) -> bool:
    return isinstance(value, str | bytes | os.PathLike)


def _is_array(value: Any) -> bool:
    """An array of paths is a list."""
    if not hasattr(value, "shape") or _is_path(value):
        return False
    return len(value.shape) != 1 or not any(map(_is_path, islice(value, 1)))


def _files(path: str) -> list[str]:
    if not os.path.exists(path):
        path = os.path.expanduser(path)
    if os.path.isdir(path):
        return _folder(path)
    if os.path.exists(path) or path == STANDARD_INPUT:
        return [path]
    matches = sorted(glob.glob(path), key=_natural) if "\0" not in path else []
    if not matches:
        raise InputError(f"there is no file or folder {path or repr(path)}")
    return matches


def _folder(folder: str) -> list[str]:
    try:
        names = sorted(os.listdir(folder), key=_natural)
    except OSError as error:
        raise InputError(f"cannot read {folder}: {error.strerror}") from error
    # Hidden files, Excel's locks and the folder's own notes hold no measures.
    names = [name for name in names if not re.match(r"\.|~\$|(readme|licen[cs]e)\b", name.lower())]
    paths = [os.path.join(folder, name) for name in names]
    images, tables = (
        [path for path in paths if suffix(path) in suffixes and not os.path.isdir(path)]
        for suffixes in (IMAGE_SUFFIXES, TABLE_SUFFIXES)
    )
    if images and tables:
        raise InputError(
            f"{folder} holds both images ({images[0]}) and tables ({tables[0]}); choose with a "
            f"pattern such as {os.path.join(folder, '*' + Path(tables[0]).suffix)}"
        )
    if not images and not tables:
        raise InputError(
            f"{folder} holds no images, and no {', '.join(sorted(TABLE_SUFFIXES))} files"
        )
    return images or tables


def _natural(name: str) -> tuple[list[Any], str]:
    """Sort 2.png before 10.png, as a file manager does."""
    parts = re.split("([0-9]+)", name.casefold())
    return [int(part) if i % 2 else part for i, part in enumerate(parts)], name


def suffix(path: str) -> str:
    """The file name's ending, in lower case."""
    return Path(path).suffix.lower()


def read_bytes(path: str) -> bytes:
    """Return the content of a file, a pipe or standard input, unless it is too large."""
    try:
        if path == STANDARD_INPUT:
            data = sys.stdin.buffer.read(MAX_BYTES + 1)
        else:
            size = os.path.getsize(path)
            check_size(path, size, MAX_BYTES, "bytes")
            with open(path, "rb") as stream:
                data = stream.read(size if size and os.path.isfile(path) else MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    check_size(path, len(data), MAX_BYTES, "bytes")
    if not data:
        raise InputError(f"{path} is empty")
    return data
