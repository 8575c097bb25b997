"""Masses on the inputs' grid, written as an array, an image or a table."""

import io

import numpy as np

from ..._base.arrays import Floats
from ..._base.grid import InputGrid
from ...errors import InputError

#: For each ending of a file, the kinds of grid that it can hold.
ARRAY_KINDS = {
    ".npy": ("image", "volume", "bins"),
    ".tif": ("image", "volume"),
    ".tiff": ("image", "volume"),
    ".png": ("image",),
}


def check_kind(grid: InputGrid, ending: str) -> None:
    """Refuse a format that can't hold masses on this grid."""
    if grid.kind not in ARRAY_KINDS[ending]:
        others = " or ".join(e for e in (".tif", ".npy") if grid.kind in ARRAY_KINDS[e])
        raise InputError(
            f"a {ending} file can't hold masses on {grid}; use {others} or --table for the "
            "numbers, or --plot for a picture"
        )


def array_file(masses: Floats, ending: str, dark_is_heavy: bool = False) -> bytes:
    """Return a file that reads back as these masses, up to the precision of its format.

    A PNG file has 8 bits, scaled to the heaviest pixel. A TIFF file has the masses as 32-bit
    floats, with a page for each slice of a volume.
    """
    stream = io.BytesIO()
    if ending == ".npy":
        np.save(stream, masses)
        return stream.getvalue()
    from PIL import Image

    if ending == ".png":
        levels = np.rint(masses * (255 / masses.max())).astype(np.uint8)
        Image.fromarray(255 - levels if dark_is_heavy else levels).save(stream, "PNG")
    else:
        first, *rest = map(Image.fromarray, np.float32(masses).reshape(-1, *masses.shape[-2:]))
        first.save(stream, "TIFF", save_all=True, append_images=rest)
    return stream.getvalue()
