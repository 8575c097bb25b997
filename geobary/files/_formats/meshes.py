"""The vertices of PLY, OBJ and OFF files, each once and in order. Faces are passed over.

trimesh reads PLY. In the other two the vertices are a text table, and reading them as one keeps
their decimals exact. It also keeps a vertex from being repeated for each material or texture seam.
"""

import io
import re
from dataclasses import replace

import numpy as np

from ...errors import InputError
from ...given import MAX_ATOMS
from .._settings import Settings, check_size
from .._tables.frames import typed_table
from .._tables.table import Table
from .._tables.text import decoded, spaced_table
from .extras import extra_module, reading

SUFFIXES = (".ply", ".obj", ".off")
PLY_SIGNATURE = re.compile(rb"ply\s+(comment|format) ")
_OFF_HEADER = re.compile(r"\s*(?:(?:ST)?C?N?OFF)?\s*([0-9]{1,12}) +([0-9]{1,12})(?: +[0-9]+)? *\n")


def ply_table(data: bytes, place: str) -> Table:
    """Return the vertices, with a column for each of their properties."""
    ply = extra_module("trimesh.exchange.ply", "ply", place)
    header = data[: data.find(b"end_header") + 1]
    declared = re.search(rb"(?m)^element +vertex +([0-9]{1,12})\s", header)
    if not declared or not int(declared[1]):
        raise InputError(f"{place} has no vertices, or is not a PLY file")
    count = int(declared[1])
    check_size(place, count, MAX_ATOMS, "vertices")
    with reading(place, "PLY file"):
        mesh = ply.load_ply(io.BytesIO(data), fix_texture=False, skip_materials=True)
        stored = mesh["metadata"]["_ply_raw"]["vertex"]
        columns = {name: np.ravel(stored["data"][name]) for name in stored["properties"]}
    if any(len(columns.get(axis, ())) != count or columns[axis].dtype == object for axis in "xyz"):
        raise InputError(f"{place} is cut short or damaged: it should hold {count:,} vertices")
    names = [*"xyz", *(n for n in columns if n not in [*"xyz"] and len(columns[n]) == count)]
    return replace(typed_table(place, names, [columns[n] for n in names]), geometry=[0, 1, 2])


def obj_table(data: bytes, place: str, settings: Settings) -> Table:
    """Return the lines that start with v. That letter is column 1, as it is in the file."""
    text = re.sub(r"\\\n", " ", _uncommented(data, place, settings))
    text = re.sub(r"(?m)^(?! *v ).+", "", text)
    return _vertices(text, place, ["", *"xyz"])


def off_table(data: bytes, place: str, settings: Settings) -> Table:
    """Return as many lines as the header declares vertices."""
    text = _uncommented(data, place, settings)
    header = _OFF_HEADER.match(text)
    if not header:
        raise InputError(f"{place} does not start with OFF and the numbers of vertices and faces")
    count = int(header[1])
    check_size(place, count, MAX_ATOMS, "vertices")
    lines = re.compile(rf"(?:\s*+[^\n]+\n){{{count}}}+").match(text, header.end())
    # With too few vertices, the first faces would pass for the last of them.
    if not lines or re.subn(r"\S.*", "", text[lines.end() :])[1] < int(header[2]):
        raise InputError(
            f"{place} is cut short: it should hold {count:,} vertices and {int(header[2]):,} faces"
        )
    return _vertices("\n" * header[0].count("\n") + lines[0], place, [*"xyz"])


def _uncommented(data: bytes, place: str, settings: Settings) -> str:
    # Only numbers are read, so the code page of a comment or a material does not matter.
    text, _ = decoded(data, place, settings.encoding, named=False)
    return re.sub("#.*", "", text).replace("\t", " ") + "\n"


def _vertices(text: str, place: str, names: list[str]) -> Table:
    if not text.strip():
        raise InputError(f"{place} has no vertices")
    table = spaced_table(text, place, names)
    return replace(table, geometry=list(range(len(names) - 3, len(names))))
