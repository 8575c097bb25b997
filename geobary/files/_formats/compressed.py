"""Single files packed by gzip, bzip2 or xz."""

import importlib
import io
import re

from ...errors import InputError
from .._settings import MAX_BYTES, check_size
from .extras import reading

SUFFIXES = (".gz", ".bz2", ".xz")
_SIGNATURES = {
    "gzip": rb"\x1f\x8b\x08",
    "bz2": rb"BZh[1-9](1AY&SY|\x17rE8P)",
    "lzma": rb"\xfd7zXZ\0",
}


def unpacked(data: bytes, place: str) -> bytes:
    """Return what the data hold if they are compressed, and otherwise the data."""
    for module, signature in _SIGNATURES.items():
        if re.match(signature, data):
            with (
                reading(place, "compressed file"),
                importlib.import_module(module).open(io.BytesIO(data)) as stream,
            ):
                data = stream.read(MAX_BYTES + 1)
            check_size(place, len(data), MAX_BYTES, "bytes when unpacked")
            if not data:
                raise InputError(f"{place} is empty")
            break
    return data
