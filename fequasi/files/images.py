"""`pixel_map`: a periodic crystal whose unit cell is an image file or an array.

This module checks the input, and reads an image as one brightness for each pixel.
`builders/pixels.py` then turns that array into shapes or into a smooth permittivity.
"""

from __future__ import annotations

import io
import os
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ..builders.pixels import crystal_of_pixels
from ..structure.crystal import Crystal
from ..structure.functions import Background
from ..structure.permittivity import PermittivityLike
from ..support import checks
from ..support.errors import InputError, warn_of_structure
from ..support.types import FileName, Floats
from ..support.units import length_unit
from .text import read_bytes

if TYPE_CHECKING:
    from PIL.Image import Image

# The largest file that is read into memory.
MAX_BYTES = 1e8
# The largest picture. A small compressed file can hold a huge one, so both limits are needed.
MAX_PIXELS = 2048**2
# Formats that Pillow decodes itself. For some others it would run an external program.
_FORMATS = ("PNG", "TIFF", "BMP", "GIF", "JPEG", "PPM", "WEBP")
# Pillow's modes for grey images of more than eight bits have names that start with one of these.
_DEEP_GREY_MODES = ("I", "F")
# The number of the TIFF tag PhotometricInterpretation, which says how values map to colours.
_PHOTOMETRIC_TAG = 262
# The value of that tag in a negative image.
_WHITE_IS_ZERO = 0


def pixel_map(
    pixels: ArrayLike | FileName,
    epsilon: PermittivityLike | None = None,
    background: Background = 1.0,
    *,
    lattice: ArrayLike | None = None,
    level: float | None = None,
    smoothing: float | None = None,
    unit: str | None = None,
) -> Crystal:
    """A periodic crystal whose unit cell is an image file, or an array with one or two axes.

    Args:
        pixels: the name of an image file, or an array of shape (columns,) for a stack or (rows,
            columns) for a 2-D crystal. An array lies as `imshow` shows it, with the origin at the
            lower left corner.
        epsilon: the permittivity of the bright pixels. Without `epsilon`, an array holds the
            permittivities themselves: up to eight distinct values are taken as separate materials,
            and more as samples of a smooth permittivity.
        background: the permittivity of the dark pixels, if `epsilon` is given.
        lattice: the cell's edges as rows, shape (d, d), in any length unit. By default pixels are
            square, and the cell's width is 1.
        level: the value from which a pixel counts as bright. By default it is halfway between the
            darkest pixel and the brightest. Transparent pixels count as black.
        smoothing: the width of the blur, in pixels, that makes the contours smooth. By default it
            is one pixel, or 1/256 of the picture if that is more. Each material keeps its share of
            the area. With 0, the pixels are exact squares.
        unit: the name of the lattice's length unit: "nm", "um", "mm", "cm" or "m". A dispersive
            material with a unit of its own is converted to this one.

    Returns:
        A periodic `Crystal`.

    Raises:
        TooLargeError: if the picture has too many features to mesh.

    Warns:
        AccuracyWarning: if the blur removes a feature, or joins two.

    Example:
        >>> import numpy as np
        >>> import fequasi as fq
        >>> mask = np.zeros((40, 40))
        >>> mask[10:30, 15:25] = 1
        >>> fq.pixel_map(mask, epsilon=12.0).epsilon([[0.5, 0.5], [0.1, 0.1]])
        array([12.,  1.])
    """
    unit = None if unit is None else length_unit("unit", unit)
    if isinstance(pixels, str | os.PathLike):
        if epsilon is None:
            raise InputError("epsilon is needed with an image, for its bright pixels")
        values = _read_brightness(pixels)
    else:
        is_mask = getattr(pixels, "dtype", None) == np.bool_
        values = checks.array("pixels", np.asarray(pixels, float) if is_mask else pixels)
    if values.ndim not in (1, 2) or not values.size:
        raise InputError(
            f"pixels must have one or two axes and some entries, not shape {values.shape}"
        )
    _check_pixel_count(values.size)
    crystal, note = crystal_of_pixels(values, epsilon, background, lattice, level, smoothing, unit)
    warn_of_structure(note)
    return crystal


def _check_pixel_count(count: int) -> None:
    if count > MAX_PIXELS:
        raise InputError(
            f"pixels has {count:,} entries, and the limit is {MAX_PIXELS:,}; shrink it"
        )


def _read_brightness(path: FileName) -> Floats:
    """The brightness of each pixel of an image file, shape (height, width).

    The values are in the file's scale, such as 0 to 255. Transparent pixels are black.
    """
    from PIL import Image

    data = read_bytes(path, MAX_BYTES, "an image")
    try:
        image = Image.open(io.BytesIO(data), formats=_FORMATS)
        _check_pixel_count(image.width * image.height)  # before any pixel is decoded
        grey, opacity = _grey_and_opacity(image)
    except (InputError, MemoryError):
        raise
    except Exception:  # on damaged files, Pillow's decoders raise errors of many built-in kinds
        raise InputError(
            f"'{path}' is damaged, or is not an image in one of {', '.join(_FORMATS)}"
        ) from None
    brightness = grey * opacity
    if np.ptp(opacity) and not np.ptp(brightness):
        raise InputError(
            f"'{path}' is a black drawing on a transparent background, and transparent pixels "
            "count as black; draw in white, or save the image with a white background"
        )
    return brightness


def _grey_and_opacity(opened: Image) -> tuple[Floats, Floats]:
    """Each pixel's grey value in the file's scale, and its opacity from 0 to 1.

    At 16 bits, Pillow applies neither a TIFF's white-is-zero nor a PNG's transparent colour, so
    this function applies both.
    """
    from PIL import ImageOps

    # Only the image as it was opened has these two attributes. A rotated copy loses them.
    is_negative = getattr(opened, "tag_v2", {}).get(_PHOTOMETRIC_TAG) == _WHITE_IS_ZERO
    is_deep_color = any(tile[3] == "RGB;16B" for tile in getattr(opened, "tile", ()))

    image = ImageOps.exif_transpose(opened)  # upright, if a camera recorded a rotation
    transparent_color = image.info.get("transparency")
    if image.mode.startswith(_DEEP_GREY_MODES):
        grey = checks.array("pixels", np.asarray(image))
        opacity = 1.0 * (grey != transparent_color)
        white = np.iinfo(np.uint16).max if image.mode.startswith("I;16") else grey.max()
        return (white - grey if is_negative else grey), opacity
    if is_deep_color and transparent_color:
        # Pillow has kept only the upper 8 bits of each pixel, so cut the colour down to match.
        image.info["transparency"] = tuple(channel >> 8 for channel in transparent_color)
    grey_and_alpha = np.asarray(image.convert("RGBA").convert("LA"), float)
    grey, alpha = np.moveaxis(grey_and_alpha, 2, 0)
    return grey, alpha / np.iinfo(np.uint8).max
