"""Image files, as arrays of mass."""

import io
import re
import warnings
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from ...errors import GeobaryError, InputError, TooLargeError, warn
from ...given import MAX_ATOMS
from .._settings import check_size, option

if TYPE_CHECKING:
    from PIL.Image import Image

SUFFIXES = {".png", ".jpg", ".jpeg", ".gif", ".bmp", ".tif", ".tiff", ".webp"}
SUFFIXES |= {".pbm", ".pgm", ".ppm"}
SIGNATURE = re.compile(rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\0|MM\0\*|RIFF....WEBP", re.DOTALL)
MAX_PIXELS = 25_000_000

#: Pillow's other formats include some that start outside programs.
_FORMATS = ("PNG", "JPEG", "GIF", "BMP", "TIFF", "WEBP", "PPM")
#: Rec. 601, in whole numbers, so that grey stored as colour gives the same masses.
_LUMA = np.array([299, 587, 114], np.int32)
_WHITE = 255 * int(_LUMA.sum())


def image_frames(data: bytes, place: str) -> Iterator["Image"]:
    """Yield each frame of an image file, the right way up."""
    from PIL import Image, ImageOps

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", Image.DecompressionBombWarning)
            image = Image.open(io.BytesIO(data), formats=_FORMATS)
        # A camera's further frames are previews of the first.
        count = 1 if image.format == "MPO" else getattr(image, "n_frames", 1)
        for index in range(count):
            image.seek(index)
            check_size(place, count * image.width * image.height, MAX_PIXELS, "pixels")
            yield ImageOps.exif_transpose(image)
    except Image.DecompressionBombError:
        raise TooLargeError(f"{place} has over {MAX_PIXELS:,} pixels, which is the limit") from None
    except Image.UnidentifiedImageError:
        raise InputError(f"{place} is not an image in any of {', '.join(_FORMATS)}") from None
    except GeobaryError:
        raise
    except Exception as error:  # each of Pillow's decoders fails in its own way
        raise InputError(f"{place} is a damaged image: {error}") from error


def ink(image: "Image", place: str, invert: bool) -> tuple[np.ndarray, str | None]:
    """Return each pixel's mass, and "dark" or "light" if that is the ink but `invert` disagrees."""
    grey, opacity = _grey_and_opacity(image)
    if not np.isfinite(grey).all():
        raise InputError(f"{place} has pixels that are NaN or infinite")
    if opacity is None or opacity.min() == opacity.max() > 0:
        masses, dark = (grey.max() - grey if invert else grey), _is_dark_on_light(grey)
    else:
        masses, dark = _ink_on_glass(grey, opacity, invert)
    check_size(place, int(np.count_nonzero(masses)), MAX_ATOMS, "pixels with mass" + _hint(dark))
    return masses, None if dark in (None, invert) else "dark" if dark else "light"


def _hint(dark: bool | None) -> str:
    return " (dark ink on white needs --invert)" if dark else ""


def _grey_and_opacity(image: "Image") -> tuple[np.ndarray, np.ndarray | None]:
    if image.mode == "F":
        return np.asarray(image), None
    if image.mode.startswith("I"):  # converting would clip these to 8 bits
        grey = np.asarray(image).astype(np.int64)
        clear = image.info.get("transparency")
        return grey, None if clear is None else grey != clear
    if image.mode in ("1", "L") and not image.has_transparency_data:
        return np.asarray(image).astype(np.int64), None
    pixels = np.asarray(image.convert("RGBA"))
    return (pixels[..., :3] @ _LUMA).astype(np.int64), pixels[..., 3]


def _is_dark_on_light(grey: np.ndarray) -> bool | None:
    """Judge by the border, which is usually background. None if it doesn't tell."""
    low, high = float(grey.min()), float(grey.max())
    if low == high:
        return None
    border = np.concatenate([grey[0], grey[-1], grey[:, 0], grey[:, -1]])
    level = (np.quantile(border, [0.25, 0.75]) - low) / (high - low)
    return True if level[0] > 0.75 else False if level[1] < 0.25 else None


def _ink_on_glass(
    grey: np.ndarray, opacity: np.ndarray, invert: bool
) -> tuple[np.ndarray, bool | None]:
    """Transparent pixels have no mass, whatever colour they hide."""
    visible = grey[opacity > 0]
    if not visible.size or visible.min() == visible.max():
        return opacity.astype(np.int64), None
    white = max(_WHITE if opacity.dtype != bool else 0, int(visible.max()))
    dark = True if np.median(visible) < 0.1 * white else None
    if visible.size > 0.75 * grey.size:  # an opaque picture with, say, rounded corners
        dark = _is_dark_on_light(np.where(opacity > 0, grey, np.median(visible)))
    return (white - grey if invert else grey) * opacity, dark


def warn_about_ink(places: list[str], colour: str) -> None:
    """Say once that the background of these images has become their mass."""
    subject = f"{places[0]} looks"
    if len(places) > 1:
        subject = f"{places[0]} and {len(places) - 1} more look"
    if colour == "dark":
        warn(
            f"{subject} like dark ink on a light background, but bright pixels are the mass; "
            f"use {option('invert', True)}"
        )
    else:
        warn(f"{subject} like light ink on a dark background; leave out --invert (invert=True)")
