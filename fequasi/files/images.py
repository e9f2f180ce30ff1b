"""Pixel maps, from arrays and from image files."""

import io
import os
import warnings

import numpy as np
from numpy.typing import ArrayLike

from ..geometry.crystal import Crystal
from ..geometry.material import Background
from ..geometry.pixels import crystal_of_pixels
from ..support import checks
from ..support.errors import InputError
from ..support.types import FileName, Floats
from .text import read_bytes

MOST_BYTES, MOST_PIXELS = 1e8, 2048**2
_FORMATS = ("PNG", "TIFF", "BMP", "GIF", "JPEG", "PPM", "WEBP")  # Pillow runs no program for these
_DEEP = ("I", "F")  # the start of Pillow's names for greys of over eight bits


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
        picture. Finer detail is lost, but each material keeps its share of the area.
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
    return crystal_of_pixels(values, epsilon, background, lattice, level, smoothing)


def _require_few(count: int) -> None:
    if count > MOST_PIXELS:
        raise InputError(
            f"pixels has {count:,} entries, and the limit is {MOST_PIXELS:,}; shrink it"
        )


def _greys(path: FileName) -> Floats:
    from PIL import Image, ImageOps

    data = read_bytes(path, MOST_BYTES, "an image")
    try:
        with warnings.catch_warnings(action="ignore"):
            opened = Image.open(io.BytesIO(data), formats=_FORMATS)
            _require_few(opened.width * opened.height)
            image = ImageOps.exif_transpose(opened)
            if image.mode.startswith(_DEEP):
                return checks.array("pixels", np.asarray(image))
            grey, opacity = np.moveaxis(
                np.asarray(image.convert("RGBA").convert("LA"), float), 2, 0
            )
    except InputError:
        raise
    except (OSError, ValueError, SyntaxError, EOFError, Image.DecompressionBombError):
        raise InputError(
            f"'{path}' is damaged, or is not an image in one of {', '.join(_FORMATS)}"
        ) from None
    return grey * opacity / np.iinfo(np.uint8).max
