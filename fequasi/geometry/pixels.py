"""A periodic structure from an array of pixels."""

import numpy as np
from numpy.typing import ArrayLike

from ..support import checks
from ..support.arrays import scattered
from ..support.errors import InputError
from ..support.types import Floats
from .crystal import Crystal
from .formulas import Pixels
from .material import Background
from .shapes import LevelSet

_MOST_MATERIALS = 8  # an array with more values than this is a smooth permittivity
# The blur is a pixel, which rounds off their staircase; or this share of the picture, if that is
# more, since the mesh follows every bend that is left.
_FINEST = 1 / 256
_SAMPLES = 2**18  # that set a level; the share above it is then good to about 1e-4


def crystal_of_pixels(
    values: Floats,
    epsilon: ArrayLike | None,
    background: Background,
    lattice: ArrayLike | None,
    level: float | None,
    smoothing: float | None,
) -> Crystal:
    """The work of `pixel_map`, on a checked array."""
    values = values[::-1].T if values.ndim == 2 else values  # x along the rows, and y upwards
    counts, dim = np.array(values.shape), values.ndim
    rows = np.diag(counts / counts[0]) if lattice is None else Crystal(lattice, dim).lattice
    if len(rows) != dim:
        raise InputError(f"lattice must be {dim} x {dim}, to match the axes of pixels")
    blur = max(1.0, _FINEST * counts.max()) if smoothing is None else smoothing
    if not 0 <= checks.number("smoothing", blur) <= counts.max():
        raise InputError(f"smoothing must be from 0 to the {counts.max()} pixels of a side")

    def smooth(own: Floats) -> Pixels:
        return Pixels(own, np.linalg.inv(rows) * counts, np.full(dim, -0.5), blur)

    def region(own: Floats, share: float, material: ArrayLike) -> LevelSet:
        function = smooth(own)
        cut = np.quantile(function(scattered(_SAMPLES, dim) @ rows), 1 - share)
        return LevelSet(function, float(cut), material)

    if epsilon is not None:
        level = (
            (values.min() + values.max()) / 2 if level is None else checks.number("level", level)
        )
        if not 0 < (share := float((values >= level).mean())) < 1:
            raise InputError(
                f"pixels run from {values.min():g} to {values.max():g}, so none lie on one side of "
                f"the level {level:g}"
            )
        return Crystal(rows, dim, [region(values, share, epsilon)], background)
    if level is not None or values.min() <= 0:
        raise InputError(
            "give epsilon for the bright pixels; without it, pixels must be permittivities, which "
            "are positive, and no level is used"
        )
    materials = np.unique(values).tolist()
    if len(materials) > _MOST_MATERIALS:
        return Crystal(rows, dim, background=smooth(values))
    owns = [(values == material).astype(float) for material in materials[1:]]
    shapes = [region(own, own.mean(), m) for own, m in zip(owns, materials[1:], strict=True)]
    return Crystal(rows, dim, shapes, materials[0])
