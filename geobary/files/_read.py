"""Read measures from tables, workbooks, arrays and images."""

import io
import zipfile
import zlib
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from .._base.rationals import Numbers, as_array
from ..errors import InputError, warn
from ..given import MAX_ATOMS
from ..measure import Measure, axes_of, grid_of
from ._cells import folded
from ._formats import arrays, images
from ._layouts import MassBlock, block_measures
from ._printable import some
from ._settings import MAX_BYTES, Choice, Settings, check_size, listed, option
from ._sources import expand, is_frame, read_bytes, suffix
from ._tables.columns import choose_columns, describe_columns, unused_columns
from ._tables.groups import table_measures
from ._tables.margins import table_block
from ._tables.sheets import frame_block, frame_table, workbook_tables
from ._tables.table import Table
from ._tables.text import text_table

_REFUSED = {
    (".xls", ".xlsb", ".ods", ".numbers"): "save it as .xlsx or .csv",
    (".pkl", ".pickle", ".pt", ".joblib"): "pickles are never loaded; use numpy.savez or CSV",
    (".json", ".geojson"): "a saved result is for `geobary plot`, `geobary verify` and load()",
    (".gz", ".bz2", ".xz", ".zip"): "unpack it first",
    (".parquet", ".feather", ".h5", ".mat"): "load it in Python, or save it as .csv",
}

#: The options that only some kinds of input have a use for, and those kinds.
_USES = {
    "group": ("tables", "arrays"),
    "coords": ("tables", "arrays"),
    "mass": ("tables", "arrays"),
    "invert": ("images",),
    "sheet": ("workbooks",),
}


def read_measures(
    source: Any,
    *,
    layout: str | None = None,
    bins: Any = None,
    group: Choice = None,
    coords: Choice = None,
    mass: Choice = None,
    invert: bool = False,
    sheet: Choice = None,
    header: bool | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> list[Measure]:
    """Read measures from text tables, .xlsx workbooks, .npy and .npz arrays, or images.

    A table with the columns `measure,x,y[,z][,mass]` needs no options. Without a group column,
    each file is one measure. Decimals and fractions such as 1/3 keep their exact value.
    Ambiguous input raises an `InputError` that names the option which settles it.

    Args:
        source: A path, a folder, a pattern such as "*.csv", a pandas DataFrame, or a list of them.
            With a layout, an array is a source too.
        layout: What the numbers are. "points", the default, has an atom in each row. In the
            others they are masses: "image" has shape (h, w) or (k, h, w), "volume" has (a, b, c)
            or (k, a, b, c), and "rows" and "columns" have a histogram in each.
        bins: The places of the histograms' bins, of shape (n,) or (n, d). By default they are a
            table's numeric header or first column, or else 0, 1, 2, ...
        group: The columns whose values tell the measures apart, or "none". Columns go by name or
            by position from 1, in a list or as text with commas.
        coords: The columns of the coordinates.
        mass: The column of the masses, or "none" for equal masses.
        invert: Make the dark pixels of images heavy.
        sheet: The sheets of a workbook to read.
        header: Whether a first row of numbers holds the column names.
        separator, decimal, encoding: For text whose format can't be told from its content.

    >>> import pandas
    >>> read_measures(pandas.DataFrame({"measure": ["a", "a", "b"], "x": [0, "1/3", 2]}))
    [<Measure 'a': 2 atoms in dimension 1>, <Measure 'b': 1 atoms in dimension 1>]
    """
    options = {name: value for name, value in locals().items() if name != "source"}
    reading = Reading(source, Settings(**options))
    reading.warn_of_unused_options()
    return reading.measures


class Reading:
    """Reads a source, and keeps what the command line reports about it.

    Attributes:
        measures: What was read, in order.
        files: The paths that it came from.
        notes: How it was read, one line for each distinct way.
        axes: The names of the coordinates, as given or from the first header. A table with the
            same names in another order is read in this one.
        columns: The names of the coordinate and mass columns of the last table.
        partial: Whether a table had columns that were not used.
    """

    def __init__(self, source: Any, settings: Settings, axes: Sequence[str] = ()) -> None:
        items = expand(source, arrays=settings.layout is not None)
        self.measures: list[Measure] = []
        self.files: list[str] = [item for item in items if isinstance(item, str)]
        self.notes: dict[str, None] = {}
        self.axes = list(axes)
        self.columns: list[str] = []
        self.partial = False
        self._settings, self._alone, self._atoms = settings, len(items) == 1, 0
        self._kinds: set[str] = set()
        self._sizes: dict[str, None] = {}
        self._wrong_ink: dict[str, list[str]] = {}
        for index, item in enumerate(items):
            if isinstance(item, str):
                self._add_file(item)
            elif is_frame(item):
                place = "the DataFrame" if self._alone else f"DataFrame {index}"
                make = frame_block if settings.gridded else frame_table
                self._add_table(make(item, place), None, self._alone)
            else:
                place = "the array" if self._alone else f"array {index}"
                self._add_array(item, None, place, None)
        self._finish_images()

    def warn_of_unused_options(self) -> None:
        """Say which options were given, but apply to none of the inputs."""
        for name, kinds in _USES.items():
            value = getattr(self._settings, name)
            if value is not None and value is not False and self._kinds.isdisjoint(kinds):
                warn(f"--{name} ({name}=) has no effect, as it is for {' and '.join(kinds)}")

    def _add_file(self, path: str) -> None:
        for suffixes, advice in _REFUSED.items():
            if suffix(path) in suffixes:
                raise InputError(f"{path}: {suffix(path)} files are not read as measures; {advice}")
        data, name = read_bytes(path), Path(path).stem
        if data.startswith(b"\x93NUMPY"):
            self._add_array(arrays.load_array(data, path), None, path, name)
        elif data.startswith(b"PK\x03\x04"):
            self._add_archive(data, path, name)
        elif images.SIGNATURE.match(data) or suffix(path) in images.SUFFIXES:
            self._add_image(data, path, name)
        elif suffix(path) in (".npy", ".npz", ".xlsx"):
            raise InputError(f"{path} is not a {suffix(path)} file, or is empty or encrypted")
        else:
            self._add_table(text_table(data, path, self._settings), name, self._alone)

    def _add_archive(self, data: bytes, path: str, name: str) -> None:
        try:
            with zipfile.ZipFile(io.BytesIO(data)) as archive:
                size = sum(entry.file_size for entry in archive.infolist())
                check_size(path, size, 2 * MAX_BYTES, "bytes when unpacked")
                numeric = all(entry.endswith(".npy") for entry in archive.namelist())
                stored = arrays.load_archive(archive, path) if numeric else None
        except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, OSError) as error:
            raise InputError(f"{path} is damaged: {error}") from error
        if stored is None:
            self._kinds.add("workbooks")
            tables = workbook_tables(data, path, self._settings)
            for sheet, table in tables.items():
                table.notes += [f"sheet {sheet}"] if len(tables) == 1 else []
                label = self._part_name(name, sheet, len(tables))
                self._add_table(table, label, self._alone and len(tables) == 1)
            return
        pairs = arrays.paired(stored, path)
        for key, points, masses in pairs:
            label = self._part_name(name, key, len(pairs))
            self._add_array(points, masses, f"{path}, array {key!r}", label)

    def _part_name(self, name: str, part: str, count: int) -> str:
        return name if count == 1 else part if self._alone else f"{name} {part}"

    def _add_table(self, table: Table, name: str | None, alone: bool) -> None:
        self._kinds.add("tables")
        if self._settings.gridded:
            self._add_block(table_block(table, self._settings), table.place, name, alone)
            self.notes |= dict.fromkeys(table.notes)
            return
        roles = choose_columns(table, self._settings, alone)
        names = [table.names[index] for index in roles.coords]
        order, first_order = [folded(n) for n in names], [folded(n) for n in self.axes]
        # Files that list the same columns in another order still mean the same axes.
        if sorted(order) == sorted(first_order) and len(set(order)) == len(order):
            roles = roles._replace(coords=[roles.coords[order.index(n)] for n in first_order])
        self.axes = self.axes or (names if all(names) else [])
        self._add(table_measures(table, roles, self._settings.decimal, name, alone), table.place)
        self.columns = [table.names[index] for index in roles.coords + roles.mass]
        self.partial |= bool(unused_columns(table, roles))
        self.notes |= dict.fromkeys([describe_columns(table, roles), *table.notes])

    def _add_block(self, block: MassBlock, place: str, name: str | None, alone: bool) -> None:
        layout = self._settings.layout
        self._add(block_measures(block, place, name, alone, self._settings), place)
        self._kinds |= {"images"} if layout == "image" else set()
        self.axes = self.axes or list(axes_of(self.measures[-1]))
        self.notes[f"layout {layout}: masses on {grid_of(self.measures[-1])}"] = None

    def _add_array(
        self, points: Any, masses: np.ndarray | None, place: str, name: str | None
    ) -> None:
        if self._settings.gridded:
            if masses is not None:
                raise InputError(f"{place} holds points with masses, so it takes no layout")
            self._add_block(MassBlock(Numbers(points, place)), place, name, self._alone)
            return
        self._kinds.add("arrays")
        points = as_array(points)
        if arrays.is_table(points, self._settings):
            self._add_table(arrays.array_table(points, masses, place), name, self._alone)
            return
        self._add(arrays.array_measures(points, masses, place, name, self._settings), place)
        weighed = masses is not None or listed(self._settings.mass, ())
        self.notes[f"arrays: a row is an atom, with {'its' if weighed else 'equal'} mass"] = None

    def _add_image(self, data: bytes, path: str, name: str) -> None:
        self._kinds.add("images")
        frames = list(images.image_frames(data, path))
        layout = self._settings.layout
        if layout == "volume":
            self._add_slices(frames, path, name)
            return
        if layout not in (None, "image"):
            raise InputError(f"{path} is an image, which {option('layout', layout)} does not fit")
        for index, frame in enumerate(frames):
            masses, wrong = images.ink(frame, path, self._settings.invert)
            label = name if len(frames) == 1 else f"{name} {index}"
            try:
                measure = Measure.from_image(masses, name=label)
            except InputError as error:
                raise InputError(f"{path}: {error}") from None
            self._add([measure], path)
            self._sizes[f"{frame.width}x{frame.height}"] = None
            if wrong:
                self._wrong_ink.setdefault(wrong, []).append(path)

    def _add_slices(self, frames: list[Any], path: str, name: str) -> None:
        if len({frame.size for frame in frames}) > 1 or len(frames) == 1:
            raise InputError(f"{path} is no volume, which needs several frames of one size")
        slices = np.stack([images.ink(frame, path, False)[0] for frame in frames])
        slices = slices.max() - slices if self._settings.invert else slices
        self._add_block(MassBlock(Numbers(slices, path)), path, name, self._alone)

    def _finish_images(self) -> None:
        for colour, places in self._wrong_ink.items():
            images.warn_about_ink(places, colour)
        if self._sizes:
            heavy = "dark" if self._settings.invert else "bright"
            aligned = ", aligned at the bottom left" if len(self._sizes) > 1 else ""
            self.notes[f"images: {some(list(self._sizes), 5)}{aligned}; {heavy} is heavy"] = None

    def _add(self, measures: Iterable[Measure], place: str) -> None:
        for measure in measures:
            if not self.measures:
                self._first_place = place
            elif measure.dimension != self.measures[0].dimension:
                raise InputError(
                    f"{place} has dimension {measure.dimension}, "
                    f"but {self._first_place} has dimension {self.measures[0].dimension}"
                )
            self.measures.append(measure)
            self._atoms += len(measure)
            check_size(f"the input up to {place}", self._atoms, MAX_ATOMS, "atoms")
