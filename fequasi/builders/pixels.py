"""A periodic structure from an array of pixels. This is the geometry behind `pixel_map`.

A picture becomes a crystal in one of three ways:

- Smoothed outlines, by default. The pixels of each material are blurred, and cut at the level that
  keeps the material's share of the area. Each material becomes a `LevelSet`.
- Exact squares, if the smoothing is zero. The pixels are merged into rectangles.
- A graded permittivity, if the picture has many distinct values. The blurred picture becomes the
  background function.

Within this module, arrays have x along their first axis. An array of labels says which material
each pixel has: label 0 is the background, and label i is materials[i - 1].
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..structure.crystal import Crystal
from ..structure.formulas import Pixels
from ..structure.functions import Background
from ..structure.permittivity import PermittivityLike
from ..structure.shapes import LevelSet
from ..support import checks
from ..support.errors import InputError, TooLargeError
from ..support.numerics.arrays import quasirandom_points
from ..support.types import Bools, Floats, Ints
from .pixel_features import bend_count, loses_features
from .pixel_squares import corner_count, square_shapes

# An array with more distinct values than this is taken for a graded permittivity.
_MOST_MATERIALS = 8

# The default blur is one pixel, which rounds off the staircase of the pixels. In a large picture it
# is this share of the longer side instead, since the mesh must follow every bend that is left.
_LEAST_BLUR_SHARE = 1 / 256

# The number of points from which a material's level is found. Its share of the area is then good to
# about 1e-4.
_LEVEL_SAMPLES = 2**18

# Either limit means nearly a million unknowns on the default mesh. On random pixels, a corner of
# exact squares costs 37 unknowns, and a bend of a smoothed outline costs 190.
MOST_CORNERS = 25_000
MOST_BENDS = 4_000

# A graded permittivity can have lost a feature only if the blur changes it somewhere by this share
# of its range.
_FADED_SHARE = 0.25

# The advice that ends both messages about a picture with too many features.
_FEWER_FEATURES = "crop the picture to one unit cell, remove its noise, or raise smoothing"


def crystal_of_pixels(
    values: Floats,
    epsilon: PermittivityLike | None,
    background: Background,
    lattice: ArrayLike | None,
    level: float | None,
    smoothing: float | None,
    unit: str | None,
) -> tuple[Crystal, str | None]:
    """The crystal that a picture describes, and a warning for the user, or None.

    `values` is a checked array with one or two axes, which lies as `imshow` shows it. `pixel_map`
    documents the other arguments.
    """
    if values.ndim == 2:
        values = values[::-1].T  # now x is along the first axis, and y rises along the second
    dim = values.ndim
    pixel_counts = np.array(values.shape)
    if lattice is None:
        cell = np.diag(pixel_counts / pixel_counts[0])
    else:
        cell = Crystal(lattice, dim).lattice  # the Crystal checks it
    if len(cell) != dim:
        raise InputError(f"lattice must be {dim} x {dim}, to match the axes of pixels")
    longest_side = pixel_counts.max()
    blur = max(1.0, _LEAST_BLUR_SHARE * longest_side) if smoothing is None else smoothing
    if not 0 <= checks.number("smoothing", blur) <= longest_side:
        raise InputError(f"smoothing must be from 0 to the {longest_side} pixels of a side")

    if epsilon is not None:
        labels = _bright_pixels(values, level).astype(int)
        materials = [epsilon]
    elif level is not None or values.min() <= 0:
        raise InputError(
            "give epsilon for the bright pixels; without it, pixels must be permittivities, which "
            "are positive, and no level is used"
        )
    else:
        permittivities, labels = np.unique(values, return_inverse=True)
        labels = labels.reshape(values.shape)
        background, *materials = permittivities.tolist()  # the lowest is the background
    is_graded = len(materials) + 1 > _MOST_MATERIALS

    if not blur:
        corners = corner_count(labels)
        if corners <= MOST_CORNERS:
            squares = square_shapes(labels, materials, cell)
            return Crystal(cell, dim, squares, background, unit=unit), None
        too_many = (
            f"as exact squares, pixels has {corners:,} corners, and the limit is {MOST_CORNERS:,}"
        )
        if not is_graded:
            raise TooLargeError(
                f"the picture has too many features to mesh: {too_many}; {_FEWER_FEATURES}"
            )
        crystal, _ = _graded_crystal(values, cell, blur, unit)
        return crystal, f"The pixels are joined smoothly: {too_many}."
    if is_graded:
        return _graded_crystal(values, cell, blur, unit)

    # An image's grey edges say where within a pixel the outline runs, so the greys are blurred, and
    # not the labels.
    greys = values if epsilon is not None else None
    shapes, smoothed_labels = _smoothed_shapes(labels, materials, greys, cell, blur)
    _require_few_bends(smoothed_labels)
    crystal = Crystal(cell, dim, shapes, background, unit=unit)
    return crystal, _lost_features_warning(labels, smoothed_labels, blur)


def _bright_pixels(values: Floats, level: float | None) -> Bools:
    """Which pixels are at or above the level, by default halfway between the extremes."""
    level = (values.min() + values.max()) / 2 if level is None else checks.number("level", level)
    is_bright = values >= level
    if is_bright.all() or not is_bright.any():
        raise InputError(
            f"pixels run from {values.min():g} to {values.max():g}, so none lie on one side of "
            f"the level {level:g}"
        )
    return is_bright


def _smooth_function(values: Floats, lattice: Floats, blur: float) -> Pixels:
    """The blurred picture, as a function of position that has one picture to a unit cell."""
    to_index = np.linalg.inv(lattice) * values.shape
    # The origin is the corner of the first pixel, whose centre has the index 0.
    return Pixels(values, to_index, np.full(values.ndim, -0.5), blur)


def _smoothed_shapes(
    labels: Ints,
    materials: Sequence[PermittivityLike],
    greys: Floats | None,
    lattice: Floats,
    blur: float,
) -> tuple[list[LevelSet], Ints]:
    """A level set for each material, and the labels that these shapes give to the pixels' centres.

    Each level is chosen so that the material keeps its share of the area. `greys`, if given, is
    blurred in place of the mask of the only material.
    """
    shapes = []
    smoothed_labels = np.zeros_like(labels)
    for label, material in enumerate(materials, 1):
        mask = labels == label
        function = _smooth_function(1.0 * mask if greys is None else greys, lattice, blur)
        samples = function(quasirandom_points(_LEVEL_SAMPLES, labels.ndim) @ lattice)
        level = float(np.quantile(samples, 1 - mask.mean()))
        shapes.append(LevelSet(function, level, material))
        smoothed_labels[function.at_pixel_centers() >= level] = label
    return shapes, smoothed_labels


def _graded_crystal(
    values: Floats, lattice: Floats, blur: float, unit: str | None
) -> tuple[Crystal, str | None]:
    """The crystal whose permittivity is the blurred picture, and any warning of lost features.

    The features of a graded picture are the regions in which it is above its middle value.
    """
    function = _smooth_function(values, lattice, blur)
    smoothed = function.at_pixel_centers()
    warning = None
    if np.abs(smoothed - values).max() > _FADED_SHARE * np.ptp(values):
        middle = (values.min() + values.max()) / 2
        warning = _lost_features_warning(1 * (values >= middle), 1 * (smoothed >= middle), blur)
    return Crystal(lattice, values.ndim, background=function, unit=unit), warning


def _with_two_axes(labels: Ints) -> Ints:
    """A picture with one axis as a single column; one with two axes as it is."""
    return labels.reshape(len(labels), -1)


def _require_few_bends(labels: Ints) -> None:
    """Refuse a smoothed picture whose outlines have too many bends to mesh."""
    labels = _with_two_axes(labels)
    bends = sum(bend_count(labels == label) for label in range(1, labels.max() + 1))
    if bends > MOST_BENDS:
        raise TooLargeError(
            f"the picture has too many features to mesh: its outlines have {bends:,} bends, and "
            f"the limit is {MOST_BENDS:,}; {_FEWER_FEATURES}"
        )


def _lost_features_warning(drawn: Ints, smoothed: Ints, blur: float) -> str | None:
    """A warning for the user, if the smoothed labels lack a feature of the drawn ones."""
    drawn, smoothed = _with_two_axes(drawn), _with_two_axes(smoothed)
    labels = range(1, drawn.max() + 1)
    if not any(loses_features(drawn == label, smoothed == label, blur) for label in labels):
        return None
    return (
        f"Smoothing (smoothing={blur:.3g}, in pixels) removes or joins some features of the "
        "picture, so the crystal differs from it. Give smoothing=0 to take the pixels as exact "
        "squares, or look at the result with plot.slice."
    )
