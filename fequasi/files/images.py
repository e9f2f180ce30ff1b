"""Pixel maps, from arrays and from image files."""

import io
import os
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ..builders.pixels import crystal_of_pixels
from ..structure.crystal import Crystal
from ..structure.functions import Background
from ..support import checks
from ..support.errors import InputError, warn_of_structure
from ..support.types import FileName, Floats
from .text import read_bytes

if TYPE_CHECKING:
    from PIL.Image import Image

MOST_BYTES, MOST_PIXELS = 1e8, 2048**2
_FORMATS = ("PNG", "TIFF", "BMP", "GIF", "JPEG", "PPM", "WEBP")  # Pillow runs no program for these
_DEEP = ("I", "F")  # the start of Pillow's names for greys of over eight bits
_PHOTOMETRIC, _WHITE_IS_ZERO = 262, 0  # a TIFF tag, and its value for a negative


def pixel_map(
    pixels: ArrayLike | FileName,
    epsilon: ArrayLike | None = None,
    background: Background = 1.0,
    *,
    lattice: ArrayLike | None = None,
    level: float | None = None,
    smoothing: float | None = None,
) -> Crystal:
    """A periodic crystal whose cell is an image file, or an array with one or two axes.

    An array lies as `imshow` shows it, with the origin at the lower left corner.

    epsilon: that of the bright pixels, which are those at or above `level`; by default halfway
        between the darkest and the brightest. Transparent ones are black. Without `epsilon`, an
        array holds permittivities: up to eight values are materials, and more make a smooth one.
    lattice: the cell's edges, as rows. By default pixels are square, and the width is 1.
    smoothing: the blur, in pixels, that makes the contours smooth: 1, or 1/256 of a larger
        picture. Each material keeps its share of the area. If the blur removes or joins a feature,
        an AccuracyWarning says so. With 0, the pixels are exact squares.

    A picture with too many features to mesh raises TooLargeError.
    """
    if isinstance(pixels, str | os.PathLike):
        if epsilon is None:
            raise InputError("epsilon is needed with an image, for its bright pixels")
        values = _greys(pixels)
    else:
        is_mask = getattr(pixels, "dtype", None) == np.bool_
        values = checks.array("pixels", np.asarray(pixels, float) if is_mask else pixels)
    if values.ndim not in (1, 2) or not values.size:
        raise InputError(
            f"pixels must have one or two axes and some entries, not shape {values.shape}"
        )
    _require_few(values.size)
    crystal, note = crystal_of_pixels(values, epsilon, background, lattice, level, smoothing)
    warn_of_structure(note)
    return crystal


def _require_few(count: int) -> None:
    if count > MOST_PIXELS:
        raise InputError(
            f"pixels has {count:,} entries, and the limit is {MOST_PIXELS:,}; shrink it"
        )


def _greys(path: FileName) -> Floats:
    """The brightness of each pixel, with transparent ones black."""
    from PIL import Image

    data = read_bytes(path, MOST_BYTES, "an image")
    try:
        image = Image.open(io.BytesIO(data), formats=_FORMATS)
        _require_few(image.width * image.height)
        grey, opacity = _grey_and_opacity(image)
    except (InputError, MemoryError):
        raise
    except Exception:  # on damaged files, Pillow's decoders raise errors of many built-in kinds
        raise InputError(
            f"'{path}' is damaged, or is not an image in one of {', '.join(_FORMATS)}"
        ) from None
    if np.ptp(opacity) and not np.ptp(grey * opacity):
        raise InputError(
            f"'{path}' is a black drawing on a transparent background, and transparent pixels "
            "count as black; draw in white, or save the image with a white background"
        )
    return grey * opacity


def _grey_and_opacity(opened: "Image") -> tuple[Floats, Floats]:
    """Each pixel's grey in the file's own scale, and its opacity from 0 to 1.

    At 16 bits Pillow applies neither a TIFF's white-is-zero nor a PNG's transparent colour.
    """
    from PIL import ImageOps

    is_negative = getattr(opened, "tag_v2", {}).get(_PHOTOMETRIC) == _WHITE_IS_ZERO
    is_deep_color = any(tile[3] == "RGB;16B" for tile in getattr(opened, "tile", ()))
    image = ImageOps.exif_transpose(opened)
    transparent = image.info.get("transparency")
    if image.mode.startswith(_DEEP):
        grey = checks.array("pixels", np.asarray(image))
        white = np.iinfo(np.uint16).max if image.mode.startswith("I;16") else grey.max()
        return white - grey if is_negative else grey, 1.0 * (grey != transparent)
    if is_deep_color and transparent:  # Pillow has kept only the upper 8 bits of each pixel
        image.info["transparency"] = tuple(channel >> 8 for channel in transparent)
    grey, alpha = np.moveaxis(np.asarray(image.convert("RGBA").convert("LA"), float), 2, 0)
    return grey, alpha / np.iinfo(np.uint8).max
