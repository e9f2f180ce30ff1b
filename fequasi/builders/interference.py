"""Holographic quasicrystals: equal plane waves on a star, cut at a level."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq

from ..structure.crystal import Crystal, with_extras
from ..structure.formulas import Waves
from ..structure.functions import Background
from ..structure.shapes import LevelSet
from ..structure.tilings.catalogue import TILINGS
from ..structure.tilings.wheels import STAR
from ..support import checks
from ..support.errors import InputError
from ..support.numerics.arrays import scattered
from ..support.types import Floats, Ints

# For each symmetry: the turn from one basic wave to the next, in circles; the multiple of it in Y;
# and every wave in terms of the four basic ones.
_STARS: dict[int, tuple[float, int, Ints]] = {
    8: (1 / 8, 3, np.eye(4, dtype=int)),
    10: (1 / 5, 2, np.vstack([np.eye(4, dtype=int), -np.ones(4, int)])),
    12: (1 / 12, 5, STAR[:6]),
}
_SAMPLES = 2**17  # of the phases; with one of them integrated exactly, the fill is good to 2e-5
_LEAST_FILL = 1e-3  # and so to 1% of itself


def interference(
    symmetry: int | Literal["icosahedral"] = 8,
    fill: float = 0.2,
    epsilon: ArrayLike = 11.56,
    background: Background = 1.0,
    *,
    wavelength: float = 1.0,
    offset: ArrayLike | None = None,
) -> Crystal:
    """The sum of cos(2 pi k . x) over a star of wavevectors.

    symmetry: 8, 10 or 12, for four, five or six waves in the plane, one of them along x (n = 4); or
        "icosahedral", for six in space, along the edges of that tiling (n = 6).
    fill: the share of the plane, or of space, in which the sum is highest, and the permittivity is
        `epsilon`.
    wavelength: 1 / |k|, which is the crystal's length scale.
    offset: shifts the waves' phases. At zero, all are zero at the origin.
    """
    waves, dual, dim = _star(symmetry)
    if not _LEAST_FILL <= checks.number("fill", fill) <= 1 - _LEAST_FILL:
        raise InputError(
            f"fill must be a share from {_LEAST_FILL} to {1 - _LEAST_FILL}, not {fill:g}"
        )
    wavelength = checks.positive("wavelength", wavelength)
    dual = dual / wavelength
    shape = LevelSet(Waves(waves @ dual), _level(waves, fill), epsilon)
    crystal = Crystal(np.linalg.inv(dual).T, dim, [shape], background, offset=offset)
    return with_extras(crystal, length_scale=wavelength)


def _star(symmetry: object) -> tuple[Ints, Floats, int]:
    """Every wave in terms of the basic ones; those, as rows with unit X-parts; and d."""
    if isinstance(symmetry, str) and symmetry == "icosahedral":
        tiling = TILINGS[symmetry]
        return np.eye(len(tiling.lattice), dtype=int), tiling.lattice, tiling.dim
    if isinstance(symmetry, str) or (folds := checks.number("symmetry", symmetry)) not in _STARS:
        given = checks.brief(symmetry)
        raise InputError(f"symmetry must be 8, 10 or 12, or 'icosahedral', not {given}")
    turn, multiple, waves = _STARS[int(folds)]
    angles = 2 * np.pi * turn * np.outer(np.arange(4), [1, multiple])
    return waves, np.stack([np.cos(angles), np.sin(angles)], axis=2).reshape(4, 4), 2


def _level(waves: Ints, fill: float) -> float:
    """In the first phase, the sum is one cosine about a mean."""
    waves = waves * np.where(waves[:, :1] < 0, -1, 1)
    terms = np.exp(2j * np.pi * scattered(_SAMPLES, waves.shape[1] - 1) @ waves[:, 1:].T)
    mean, swing = terms.real @ (waves[:, 0] == 0), np.abs(terms @ waves[:, 0])

    def excess(level: float) -> float:
        return float(np.arccos(np.clip((level - mean) / swing, -1, 1)).mean() / np.pi - fill)

    return float(brentq(excess, -len(waves), len(waves)))
