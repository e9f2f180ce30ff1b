"""A periodic structure from an array of pixels, which are smoothed or taken as exact squares."""

import numpy as np
from numpy.typing import ArrayLike

from ..structure.crystal import Crystal
from ..structure.formulas import Pixels
from ..structure.functions import Background
from ..structure.shapes import LevelSet
from ..support import checks
from ..support.errors import InputError, TooLargeError
from ..support.numerics.arrays import scattered
from ..support.types import Bools, Floats, Ints
from .pixel_features import bend_count, loses_features
from .pixel_squares import corner_count, square_shapes

_MOST_MATERIALS = 8  # an array with more values than this is a smooth permittivity
# The blur is a pixel, which rounds off their staircase; or this share of the picture, if that is
# more, since the mesh follows every bend that is left.
_FINEST = 1 / 256
_SAMPLES = 2**18  # that set a level; the share above it is then good to about 1e-4
# Either limit is nearly a million unknowns on the default mesh. On random pixels, a corner costs 37
# unknowns, and a bend of a smoothed outline costs 190.
MOST_CORNERS = 25_000
MOST_BENDS = 4_000
# A graded permittivity can have lost a feature only if the blur changes it by this share of its
# range.
_FADED = 0.25
_FEWER_FEATURES = "crop the picture to one unit cell, remove its noise, or raise smoothing"


def crystal_of_pixels(
    values: Floats,
    epsilon: ArrayLike | None,
    background: Background,
    lattice: ArrayLike | None,
    level: float | None,
    smoothing: float | None,
) -> tuple[Crystal, str | None]:
    """The work of `pixel_map` on a checked array: the crystal, and any warning for the user."""
    values = values[::-1].T if values.ndim == 2 else values  # x along the rows, and y upwards
    counts, dim = np.array(values.shape), values.ndim
    rows = np.diag(counts / counts[0]) if lattice is None else Crystal(lattice, dim).lattice
    if len(rows) != dim:
        raise InputError(f"lattice must be {dim} x {dim}, to match the axes of pixels")
    blur = max(1.0, _FINEST * counts.max()) if smoothing is None else smoothing
    if not 0 <= checks.number("smoothing", blur) <= counts.max():
        raise InputError(f"smoothing must be from 0 to the {counts.max()} pixels of a side")

    # Label 0 is the background, and label i is materials[i - 1].
    if epsilon is not None:
        labels, materials = _bright(values, level).astype(int), [epsilon]
    elif level is not None or values.min() <= 0:
        raise InputError(
            "give epsilon for the bright pixels; without it, pixels must be permittivities, which "
            "are positive, and no level is used"
        )
    else:
        permittivities, labels = np.unique(values, return_inverse=True)
        labels, (background, *materials) = labels.reshape(values.shape), permittivities.tolist()
    is_graded = len(materials) >= _MOST_MATERIALS

    if not blur:
        if (corners := corner_count(labels)) <= MOST_CORNERS:
            return Crystal(rows, dim, square_shapes(labels, materials, rows), background), None
        too_many = (
            f"as exact squares, pixels has {corners:,} corners, and the limit is {MOST_CORNERS:,}"
        )
        if not is_graded:
            raise TooLargeError(
                f"the picture has too many features to mesh: {too_many}; {_FEWER_FEATURES}"
            )
        return _graded(values, rows, blur)[0], f"The pixels are joined smoothly: {too_many}."
    if is_graded:
        return _graded(values, rows, blur)

    shapes, smoothed = [], np.zeros_like(labels)
    for label, material in enumerate(materials, 1):
        # An image's grey edges say where within a pixel the outline runs, so they are kept.
        field = _blurred(values if epsilon is not None else 1.0 * (labels == label), rows, blur)
        samples = field(scattered(_SAMPLES, dim) @ rows)
        cut = float(np.quantile(samples, 1 - (labels == label).mean()))
        shapes.append(LevelSet(field, cut, material))
        smoothed[field.at_pixel_centers() >= cut] = label
    _require_few_bends(smoothed)
    return Crystal(rows, dim, shapes, background), _lost_features(labels, smoothed, blur)


def _bright(values: Floats, level: float | None) -> Bools:
    level = (values.min() + values.max()) / 2 if level is None else checks.number("level", level)
    if (bright := values >= level).all() or not bright.any():
        raise InputError(
            f"pixels run from {values.min():g} to {values.max():g}, so none lie on one side of "
            f"the level {level:g}"
        )
    return bright


def _blurred(values: Floats, lattice: Floats, blur: float) -> Pixels:
    return Pixels(values, np.linalg.inv(lattice) * values.shape, np.full(values.ndim, -0.5), blur)


def _graded(values: Floats, lattice: Floats, blur: float) -> tuple[Crystal, str | None]:
    """A smooth permittivity. Its features are the regions above its middle value."""
    field = _blurred(values, lattice, blur)
    smoothed, middle, note = field.at_pixel_centers(), (values.min() + values.max()) / 2, None
    if np.abs(smoothed - values).max() > _FADED * np.ptp(values):
        note = _lost_features(1 * (values >= middle), 1 * (smoothed >= middle), blur)
    return Crystal(lattice, values.ndim, background=field), note


def _require_few_bends(labels: Ints) -> None:
    smoothed, materials = labels.reshape(len(labels), -1), range(1, labels.max() + 1)
    if (bends := sum(bend_count(smoothed == label) for label in materials)) > MOST_BENDS:
        raise TooLargeError(
            f"the picture has too many features to mesh: its outlines have {bends:,} bends, and "
            f"the limit is {MOST_BENDS:,}; {_FEWER_FEATURES}"
        )


def _lost_features(drawn: Ints, smoothed: Ints, blur: float) -> str | None:
    """A warning for the user, if the smoothed labels lack a feature of the drawn ones."""
    drawn, smoothed = (labels.reshape(len(labels), -1) for labels in (drawn, smoothed))
    materials = range(1, drawn.max() + 1)
    if not any(loses_features(drawn == label, smoothed == label, blur) for label in materials):
        return None
    return (
        f"Smoothing (smoothing={blur:.3g}, in pixels) removes or joins some features of the "
        "picture, so the crystal differs from it. Give smoothing=0 to take the pixels as exact "
        "squares, or look at the result with plot.slice."
    )
