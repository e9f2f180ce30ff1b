"""Holographic quasicrystals: equal plane waves on a star, cut at a level."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq

from ..support import checks
from ..support.arrays import scattered
from ..support.errors import InputError
from ..support.types import Ints
from .crystal import Crystal, with_extras
from .formulas import Waves
from .material import Background
from .shapes import LevelSet
from .wheels import STAR

# For each symmetry: the turn from one basic wave to the next, in circles; the multiple of it in Y;
# and every wave in terms of the four basic ones.
_STARS: dict[int, tuple[float, int, Ints]] = {
    8: (1 / 8, 3, np.eye(4, dtype=int)),
    10: (1 / 5, 2, np.vstack([np.eye(4, dtype=int), -np.ones(4, int)])),
    12: (1 / 12, 5, STAR[:6]),
}
_SAMPLES = 2**17  # of three phases; with the fourth integrated exactly, the fill is good to 2e-5
_LEAST_FILL = 1e-3  # and so to 1% of itself


def interference(
    symmetry: int = 8,
    fill: float = 0.2,
    epsilon: float = 11.56,
    background: Background = 1.0,
    *,
    wavelength: float = 1.0,
    offset: ArrayLike | None = None,
) -> Crystal:
    """The sum of cos(2 pi k . x) over a star of wavevectors, one of them along x (n = 4).

    symmetry: 8, 10 or 12, for four, five or six waves.
    fill: the share of the plane in which the sum is highest, and the permittivity is `epsilon`.
    wavelength: 1 / |k|, which is the crystal's length scale.
    offset: shifts the waves' phases. At (0, 0) all are zero at the origin.
    """
    if checks.number("symmetry", symmetry) not in _STARS:
        raise InputError(f"symmetry must be 8, 10 or 12, not {symmetry:g}")
    if not _LEAST_FILL <= checks.number("fill", fill) <= 1 - _LEAST_FILL:
        raise InputError(
            f"fill must be a share from {_LEAST_FILL} to {1 - _LEAST_FILL}, not {fill:g}"
        )
    (turn, multiple, waves), wavelength = (
        _STARS[symmetry],
        checks.positive("wavelength", wavelength),
    )
    angles = 2 * np.pi * turn * np.outer(np.arange(4), [1, multiple])
    dual = np.stack([np.cos(angles), np.sin(angles)], axis=2).reshape(4, 4) / wavelength
    shape = LevelSet(Waves(waves @ dual), _level(waves, fill), epsilon)
    crystal = Crystal(np.linalg.inv(dual).T, 2, [shape], background, offset=offset)
    return with_extras(crystal, length_scale=wavelength)


def _level(waves: Ints, fill: float) -> float:
    """In the first phase, the sum is one cosine about a mean."""
    waves = waves * np.where(waves[:, :1] < 0, -1, 1)
    terms = np.exp(2j * np.pi * scattered(_SAMPLES, 3) @ waves[:, 1:].T)
    mean, swing = terms.real @ (waves[:, 0] == 0), np.abs(terms @ waves[:, 0])

    def excess(level: float) -> float:
        return float(np.arccos(np.clip((level - mean) / swing, -1, 1)).mean() / np.pi - fill)

    return float(brentq(excess, -len(waves), len(waves)))
