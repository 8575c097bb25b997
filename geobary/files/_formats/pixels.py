"""A frame's pixels as its file stores them, where Pillow's own reading would change them."""

import io
import re
import sys
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ...errors import InputError, warn

if TYPE_CHECKING:
    from PIL.ImageFile import ImageFile

#: Rec. 601, in whole numbers, so that grey stored as colour gives the same masses.
_LUMA = np.array([299, 587, 114])
_BITS, _PHOTOMETRIC, _SAMPLES, _PLANAR, _SAMPLE_FORMAT = 258, 262, 277, 284, 339
_DEPTH, _NO_DATA = 32997, 42113
_WHITE_IS_ZERO, _UNSIGNED, _SIGNED = 0, 1, 2
_DEEP = re.compile("(LA|RGB|RGBA|RGBX);16([BLN])")
_BIG_ENDIAN = re.compile("([IF];(?:16|32))B([SF])")


class Pixels(NamedTuple):
    """Brightness and opacity, of shape (height, width), and the brightness of white."""

    grey: np.ndarray
    opacity: np.ndarray | None = None
    white: int = 0


def frame_pixels(image: "ImageFile", data: bytes, place: str) -> Pixels:
    """Read the current frame of the image that was opened from `data`, the right way up."""
    from PIL import ImageOps

    tags, top = dict(getattr(image, "tag_v2", {})), _netpbm_top(image)
    _check_bands(image, tags, place)
    if (channels := _deep_colour(image, data, tags)) is not None:
        return _coloured(channels, 65535)
    if image.tile and image.tile[0][0] == "libtiff":  # it has put the bytes in this machine's order
        _set_raw_modes(image, lambda mode: _BIG_ENDIAN.sub(r"\1N\2", mode))
    upright = ImageOps.exif_transpose(image)
    if upright.mode[0] in "FI":  # converting would clip these to 8 bits
        grey = _deep_grey(np.asarray(upright), tags)
        return _grey(_unstretched(grey, top, 65535), upright.info.get("transparency"), tags)
    if upright.mode in ("1", "L") and not upright.has_transparency_data:
        grey = np.asarray(upright)
        signed = upright.mode == "L" and tags.get(_SAMPLE_FORMAT) == (_SIGNED,)
        grey = (grey.view(np.int8) if signed else grey).astype(np.int64)
        return _grey(_unstretched(grey, top, 255), None, tags)
    if max(tags.get(_BITS, (8,))) > 8:
        warn(f"{place} is read at 8 bits a channel; to keep them all, save it as grey or as PNG")
    return _coloured(
        _unstretched(np.asarray(upright.convert("RGBA")), top, 255), min(top or 255, 255)
    )


def _check_bands(image: "ImageFile", tags: dict[int, Any], place: str) -> None:
    """Pillow passes over further bands and slices of a page in silence."""
    if tags.get(_DEPTH, 1) not in (1, (1,)):
        raise InputError(f"{place} has several slices in one page; save a page for each")
    if (count := tags.get(_SAMPLES, 1)) > 1 and len(image.getbands()) == 1:
        warn(f"{place} has {count} bands, and only the first is read; save a page for each")


def _grey(grey: np.ndarray, clear: Any, tags: dict[int, Any]) -> Pixels:
    """Make the value `clear` transparent, or that which marks a map's pixels without data."""
    if clear is None and _NO_DATA in tags:
        with np.errstate(over="ignore"):
            mark = float(tags[_NO_DATA])
            clear = grey.dtype.type(mark) if grey.dtype.kind == "f" else mark
    if clear is None:
        return Pixels(grey)
    known = ~np.isnan(grey) if np.isnan(clear) else grey != clear
    return Pixels(np.where(known, grey, 0), known)


def _netpbm_top(image: Any) -> int | None:
    """The level of white that a PNM file declares, if Pillow stretches the levels to its own."""
    stretched = image.tile and image.tile[0][0] in ("ppm", "ppm_plain") and image.mode != "1"
    return int(image.tile[0].args[-1]) if stretched else None


def _unstretched(levels: np.ndarray, top: int | None, white: int) -> np.ndarray:
    """Stretching rounds, which would change the ratios of masses."""
    if top is None or top >= white:
        return levels
    return np.rint(levels * (top / white)).astype(np.int64)


def _coloured(channels: np.ndarray, top: int) -> Pixels:
    opacity = channels[..., 3] if channels.shape[2] == 4 else None
    return Pixels(channels[..., :3] @ _LUMA, opacity, top * int(_LUMA.sum()))


def _deep_grey(grey: np.ndarray, tags: dict[int, object]) -> np.ndarray:
    """Pillow takes all 32-bit integers for signed, and turns white-is-zero round only at 8 bits."""
    unsigned = tags.get(_SAMPLE_FORMAT, (_UNSIGNED,)) == (_UNSIGNED,)
    if grey.dtype.kind != "f":
        wrapped = unsigned and tags.get(_BITS) == (32,)
        grey = grey.astype(np.uint32 if wrapped else grey.dtype).astype(np.int64)
    if tags.get(_PHOTOMETRIC) != _WHITE_IS_ZERO:
        return grey
    return (65535 if tags.get(_BITS) == (16,) and unsigned else grey.max()) - grey


def _raw_mode(image: "ImageFile") -> str:
    """How the file lays out a pixel. Of an animated PNG, only the first frame can be read twice."""
    tiles = getattr(image, "tile", None)
    if not tiles or (image.format == "PNG" and getattr(image, "n_frames", 1) > 1):
        return ""
    arguments = tiles[0][3]
    return str(arguments[0] if isinstance(arguments, tuple) and arguments else arguments)


def _deep_colour(image: "ImageFile", data: bytes, tags: dict[int, Any]) -> np.ndarray | None:
    """Return the channels if they have 16 bits, and if Pillow can be made to give them all."""
    if tags.get(_PLANAR) == 2 and image.mode in ("RGB", "RGBA") and tags[_BITS][0] == 16:
        if image.tile[0][0] != "raw":
            return None
        # Each tile is one channel, which Pillow would take for bytes.
        high, low = (
            _decoded_as(image, data, f"{{}};16{end}")
            for end in ("LB" if data[:2] == b"II" else "BL")
        )
        return 256 * high + low
    deep = _DEEP.fullmatch(_raw_mode(image))
    return _deep_channels(image, data, deep[1], deep[2]) if deep else None


def _deep_channels(image: "ImageFile", data: bytes, bands: str, order: str) -> np.ndarray:
    """Pillow keeps the high byte of each 16-bit channel. Told the other order, it keeps the low."""
    if bands == "LA":  # as four channels of 8 bits, these are the high and low bytes of both
        halves = _decoded_as(image, data, "RGBA")
        return (256 * halves[..., ::2] + halves[..., 1::2])[..., [0, 0, 0, 1]]
    little = order == "L" or (order == "N" and sys.byteorder == "little")
    high, low = (
        _decoded_as(image, data, f"{bands};16{end}")[..., : 3 + (bands == "RGBA")]
        for end in ("LB" if little else "BL")
    )
    channels = 256 * high + low
    if (clear := image.info.get("transparency")) is None:
        return channels
    return np.dstack([channels, 65535 * (channels != clear).any(axis=2)])


def _decoded_as(image: "ImageFile", data: bytes, raw_mode: str) -> np.ndarray:
    """Read the frame again. In `raw_mode`, braces stand for a tile's own."""
    from PIL import Image, ImageOps

    again = Image.open(io.BytesIO(data), formats=[str(image.format)])
    again.seek(image.tell())
    _set_raw_modes(again, raw_mode.format)
    return np.asarray(ImageOps.exif_transpose(again)).astype(np.int32)


def _set_raw_modes(image: Any, changed: Callable[[str], str]) -> None:
    for index, tile in enumerate(image.tile):
        old = tile.args
        new = (changed(old[0]), *old[1:]) if isinstance(old, tuple) else changed(old)
        image.tile[index] = tile._replace(args=new)
