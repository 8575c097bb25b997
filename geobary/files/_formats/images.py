"""Image files, as arrays of mass."""

import io
import re

import numpy as np

from ...errors import GeobaryError, GeobaryWarning, InputError, TooLargeError, warn
from ...given import MAX_ATOMS
from .._settings import check_size, option
from .pixels import Pixels, frame_pixels

SUFFIXES = {".png", ".jpg", ".jpeg", ".gif", ".bmp", ".tif", ".tiff", ".webp"}
SUFFIXES |= {".pbm", ".pgm", ".ppm"}
SIGNATURE = re.compile(rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II[*+]\0|MM\0[*+]|RIFF....WEBP", re.DOTALL)
MAX_PIXELS = 25_000_000

#: Pillow's other formats include some that start outside programs.
_FORMATS = ("PNG", "JPEG", "GIF", "BMP", "TIFF", "WEBP", "PPM")
#: In a TIFF page's NewSubfileType, the bits of a reduced copy and of a mask.
_SUBFILE_TYPE, _DERIVED = 254, 0b101


def image_frames(data: bytes, place: str) -> list[Pixels]:
    """Return each frame of an image file, without previews."""
    from PIL import Image

    try:
        image = Image.open(io.BytesIO(data), formats=_FORMATS)
        # A camera's further frames are previews of the first.
        count = 1 if image.format == "MPO" else getattr(image, "n_frames", 1)
        frames, pixels = [], 0
        for index in range(count):
            image.seek(index)
            pixels += image.width * image.height
            # Only the pages of a TIFF file differ in size.
            least = pixels if image.format == "TIFF" else count * image.width * image.height
            check_size(place, least, MAX_PIXELS, "pixels")
            if count == 1 or not getattr(image, "tag_v2", {}).get(_SUBFILE_TYPE, 0) & _DERIVED:
                frames.append(frame_pixels(image, data, place))
        if not frames:
            raise InputError(f"{place} holds only previews and masks")
        return frames
    except (Image.DecompressionBombError, Image.DecompressionBombWarning):
        raise TooLargeError(f"{place} has over {MAX_PIXELS:,} pixels, which is the limit") from None
    except Image.UnidentifiedImageError:
        if data[:2] in (b"II", b"MM") and SIGNATURE.match(data):
            raise InputError(
                f"{place} is a damaged TIFF file, or one of a kind that is not read, such as "
                "64-bit numbers or many bands; save it as 32-bit floats, or as .npy for "
                f"{option('layout', 'image')}"
            ) from None
        raise InputError(f"{place} is not an image in any of {', '.join(_FORMATS)}") from None
    except (GeobaryError, GeobaryWarning):
        raise
    except Exception as error:  # each of Pillow's decoders fails in its own way
        raise InputError(f"{place} is a damaged image: {error}") from error


def ink(frame: Pixels, place: str, invert: bool) -> tuple[np.ndarray, str | None]:
    """Return each pixel's mass, and "dark" or "light" if that is the ink but `invert` disagrees."""
    grey, opacity, white = frame
    if not np.isfinite(grey).all():
        raise InputError(f"{place} has pixels that are NaN or infinite")
    if opacity is None or opacity.min() == opacity.max() > 0:
        masses, dark = (grey.max() - grey if invert else grey), _is_dark_on_light(grey)
    else:
        masses, dark = _ink_on_glass(grey, opacity, white, invert)
    check_size(place, int(np.count_nonzero(masses)), MAX_ATOMS, "pixels with mass" + _hint(dark))
    return masses, None if dark in (None, invert) else "dark" if dark else "light"


def _hint(dark: bool | None) -> str:
    return " (dark ink on white needs --invert)" if dark else ""


def _is_dark_on_light(grey: np.ndarray) -> bool | None:
    """Judge by the border, which is usually background. None if it doesn't tell."""
    low, high = float(grey.min()), float(grey.max())
    if low == high:
        return None
    border = np.concatenate([grey[0], grey[-1], grey[:, 0], grey[:, -1]])
    level = (np.quantile(border, [0.25, 0.75]) - low) / (high - low)
    return True if level[0] > 0.75 else False if level[1] < 0.25 else None


def _ink_on_glass(
    grey: np.ndarray, opacity: np.ndarray, white: int, invert: bool
) -> tuple[np.ndarray, bool | None]:
    """Transparent pixels have no mass, whatever colour they hide."""
    visible = grey[opacity > 0]
    if not visible.size or visible.min() == visible.max():
        return opacity.astype(np.int64), None
    dark = True if 0 <= np.median(visible) < 0.1 * white else None
    white = max(white, visible.max())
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
