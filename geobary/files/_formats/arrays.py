"""numpy's .npy and .npz files. Pickles are never loaded."""

import io
import math
import re
import zipfile
from collections.abc import Iterator

import numpy as np

from ...errors import GeobaryError, InputError, warn
from ...given import MAX_ATOMS
from ...measure import Measure
from .._cells import LATITUDES, LONGITUDES
from .._printable import some
from .._settings import MAX_CELLS, MAX_MEASURES, Settings, check_size, listed
from .._tables.columns import given_roles
from .._tables.groups import located
from .._tables.sheets import typed_table
from .._tables.table import Table

_MASS = re.compile("mass(es)?", re.IGNORECASE)
_AXIS = re.compile("|".join([*"xyz", *LONGITUDES, *LATITUDES]), re.IGNORECASE)


def load_array(data: bytes, place: str) -> np.ndarray:
    """Read one .npy file, after checking what its header asks for."""
    layout = np.lib.format
    stream = io.BytesIO(data)
    try:
        short = layout.read_magic(stream) == (1, 0)
        header = layout.read_array_header_1_0 if short else layout.read_array_header_2_0
        shape, _, dtype = header(stream)
        if dtype.hasobject:
            raise InputError(
                f"{place} holds pickled objects, which are never loaded; "
                "save each measure as its own array, with numpy.savez(path, *arrays)"
            )
        check_size(place, math.prod(shape), MAX_CELLS, "numbers")
        if math.prod(shape) * dtype.itemsize > len(data) - stream.tell():
            raise InputError(f"{place} is cut short: it should hold an array of shape {shape}")
        return np.load(io.BytesIO(data), allow_pickle=False)
    except GeobaryError:
        raise
    except Exception as error:  # a damaged header fails in Python's tokenizer, in many ways
        raise InputError(f"{place} is not a readable .npy file: {error}") from error


def load_archive(archive: zipfile.ZipFile, place: str) -> dict[str, np.ndarray]:
    """Read the arrays of an .npz file, in their order."""
    return {
        name.removesuffix(".npy"): load_array(archive.read(name), f"{place}, array {name[:-4]!r}")
        for name in archive.namelist()
    }


def paired(
    arrays: dict[str, np.ndarray], place: str
) -> list[tuple[str, np.ndarray, np.ndarray | None]]:
    """Give each array of points its masses: `a` has `a_mass`, and `points_1` has `masses_1`."""
    masses = {}
    for name in filter(_MASS.search, arrays):
        guesses = (_MASS.sub("points", name), _MASS.sub("", name).strip("_"))
        owner = next((guess for guess in guesses if guess in arrays), None)
        if owner is not None:
            masses[owner] = name
    points = [name for name in arrays if name not in masses.values()]
    for name in points:
        if _MASS.fullmatch(name) or re.search(r"(^|_)(weights?|masses|mass)($|_|\d)", name):
            raise InputError(
                f"{place}: the array {name!r} belongs to none of {some(points)}; the masses of "
                "an array 'a' are called 'a_mass', and the measures' weights are an option"
            )
    shapes = {arrays[name].shape for name in points}
    if len(points) > 1 and all(map(_AXIS.fullmatch, points)) and list(map(len, shapes)) == [1]:
        warn(
            f"{place}: the arrays {some(points)} are read as separate measures on a line; if they "
            "are the coordinates of one, save numpy.column_stack of them"
        )
    return [
        (name, arrays[name], arrays[masses[name]] if name in masses else None) for name in points
    ]


def array_table(array: np.ndarray, masses: np.ndarray | None, place: str) -> Table:
    """Return a flat array with named fields, or an (n, d) array, as a table."""
    check_size(place, len(array), MAX_ATOMS, "rows")
    fields = array.dtype.names
    names = list(fields) if fields else [""] * array.shape[1]
    columns = [array[name] for name in fields] if fields else list(array.T)
    if masses is None:
        return typed_table(place, names, columns)
    if masses.shape != array.shape[:1]:
        raise InputError(f"{place} has {len(array)} points, but masses of shape {masses.shape}")
    return typed_table(place, [*names, "mass"], [*columns, masses])


def is_table(array: np.ndarray, settings: Settings) -> bool:
    """Whether the array has named fields, or a column that tells measures apart."""
    if array.dtype.names:
        return array.ndim == 1
    return array.ndim == 2 and bool(listed(settings.group, ()))


def array_measures(
    points: np.ndarray, masses: np.ndarray | None, place: str, name: str | None, settings: Settings
) -> Iterator[Measure]:
    """Yield the measure of an (n,) or (n, d) array, or the k measures of a (k, n, d) array."""
    if not 1 <= points.ndim <= 3 or not points.size:
        raise InputError(f"{place} has shape {points.shape}, not (n,), (n, d) or (k, n, d)")
    check_size(place, math.prod(points.shape[:-1] or points.shape), MAX_ATOMS, "atoms")
    check_size(place, len(points) if points.ndim == 3 else 1, MAX_MEASURES, "measures")
    if points.ndim > 1 and points.shape[-1] > 7 and 2 * np.count_nonzero(points) < points.size:
        warn(
            f"{place} is read as points in dimension {points.shape[-1]}, but is mostly zeros; "
            "for pixels, save image files or use Measure.from_image"
        )
    if points.ndim < 3:
        yield _measure(points.reshape(len(points), -1), masses, place, name, settings)
        return
    if masses is not None and masses.shape != points.shape[:2]:
        raise InputError(f"{place} has shape {points.shape}, but its masses have {masses.shape}")
    for i, layer in enumerate(points):
        label = f"{name} {i}" if name else str(i)
        yield _measure(layer, None if masses is None else masses[i], place, label, settings)


def _measure(
    array: np.ndarray, masses: np.ndarray | None, place: str, name: str | None, settings: Settings
) -> Measure:
    """Every column is a coordinate, unless the settings say otherwise."""
    _, coords, mass = given_roles(Table(place, [""] * array.shape[1], []), settings)
    coords = coords or [i for i in range(array.shape[1]) if i not in mass]
    return located(place, array[:, coords], array[:, mass[0]] if mass else masses, name)
