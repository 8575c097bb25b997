"""A frame's pixels as its file stores them, where Pillow's own reading would change them."""

import io
import re
import sys
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

if TYPE_CHECKING:
    from PIL.Image import Image

#: Rec. 601, in whole numbers, so that grey stored as colour gives the same masses.
_LUMA = np.array([299, 587, 114])
_BITS, _PHOTOMETRIC, _SAMPLE_FORMAT = 258, 262, 339
_WHITE_IS_ZERO, _UNSIGNED, _SIGNED = 0, 1, 2
_DEEP = re.compile("(LA|RGB|RGBA|RGBX);16([BLN])")


class Pixels(NamedTuple):
    """Brightness and opacity, of shape (height, width), and the brightness of white."""

    grey: np.ndarray
    opacity: np.ndarray | None = None
    white: int = 0


def frame_pixels(image: "Image", data: bytes) -> Pixels:
    """Read the current frame of the image that was opened from `data`, the right way up."""
    from PIL import ImageOps

    tags = dict(getattr(image, "tag_v2", {}))
    deep = _DEEP.fullmatch(_raw_mode(image))
    if deep:
        return _coloured(_deep_channels(image, data, deep[1], deep[2]), 65535)
    image = ImageOps.exif_transpose(image)
    if image.mode[0] in "FI":  # converting would clip these to 8 bits
        grey, clear = _deep_grey(np.asarray(image), tags), image.info.get("transparency")
        return Pixels(grey, None if clear is None else grey != clear)
    if image.mode in ("1", "L") and not image.has_transparency_data:
        grey = np.asarray(image)
        signed = image.mode == "L" and tags.get(_SAMPLE_FORMAT) == (_SIGNED,)
        return Pixels((grey.view(np.int8) if signed else grey).astype(np.int64))
    return _coloured(np.asarray(image.convert("RGBA")), 255)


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


def _raw_mode(image: "Image") -> str:
    """How the file lays out a pixel. Of an animated PNG, only the first frame can be read twice."""
    tiles = getattr(image, "tile", None)
    if not tiles or (image.format == "PNG" and getattr(image, "n_frames", 1) > 1):
        return ""
    arguments = tiles[0][3]
    return str(arguments[0] if isinstance(arguments, tuple) and arguments else arguments)


def _deep_channels(image: "Image", data: bytes, bands: str, order: str) -> np.ndarray:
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


def _decoded_as(image: "Image", data: bytes, raw_mode: str) -> np.ndarray:
    from PIL import Image, ImageOps

    again = Image.open(io.BytesIO(data), formats=[str(image.format)])
    again.seek(image.tell())
    tiles = []
    for tile in again.tile:
        arguments = (raw_mode, *tile[3][1:]) if isinstance(tile[3], tuple) else raw_mode
        tiles.append(tile._replace(args=arguments))
    again.tile = tiles
    return np.asarray(ImageOps.exif_transpose(again)).astype(np.int32)
