"""Holographic quasicrystals: the interference pattern of equal plane waves, cut at a level.

The dielectric fills the points x at which the sum of cos(2 pi k . x) is above a level. The
wavevectors k form a star: they have one length, and a symmetry that no periodic crystal has.

Every wavevector is a whole combination of n basic ones. Give each basic wavevector a part in
perpendicular space too, and take these as the reciprocal basis of a lattice in n dimensions. The
sum is then periodic on that lattice, and the pattern is a slice through a `LevelSet`.
"""

from __future__ import annotations

from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq

from ..structure.crystal import Crystal
from ..structure.formulas import Waves
from ..structure.functions import Background
from ..structure.permittivity import PermittivityLike
from ..structure.shapes import LevelSet
from ..structure.tilings.catalogue import TILINGS
from ..structure.tilings.wheels import STAR
from ..support import checks
from ..support.errors import InputError
from ..support.numerics.arrays import quasirandom_points
from ..support.types import Floats, Ints


class _PlaneStar(NamedTuple):
    """A star of wavevectors in the plane, which has n basic ones.

    angle: from one basic wavevector to the next in physical space, in cycles.
    multiples: for each plane of perpendicular space, the angle there is this many times as large.
    waves: every wavevector of the star in terms of the basic ones, shape (waves, n).
    """

    angle: float
    multiples: tuple[int, ...]
    waves: Ints


# By the order of the rotational symmetry. The five wavevectors of the 10-fold star sum to zero, and
# so do the seven of the 14-fold star; the last wavevector is thus minus the sum of the basic ones.
# In the 18-fold star, any three wavevectors that are 120 degrees apart sum to zero.
_PLANE_STARS = {
    8: _PlaneStar(1 / 8, (3,), np.eye(4, dtype=int)),
    10: _PlaneStar(1 / 5, (2,), np.vstack([np.eye(4, dtype=int), -np.ones(4, int)])),
    12: _PlaneStar(1 / 12, (5,), STAR[:6]),
    14: _PlaneStar(1 / 7, (2, 3), np.vstack([np.eye(6, dtype=int), -np.ones(6, int)])),
    18: _PlaneStar(
        1 / 9, (2, 4), np.vstack([np.eye(6, dtype=int), -np.tile(np.eye(3, dtype=int), 2)])
    ),
}
# The number of samples of the phases from which the level is found. With one phase integrated
# exactly, the fill is then good to 2e-5.
_PHASE_SAMPLES = 2**17
# The least share that either material may have. The error above is about 1% of so small a share.
_LEAST_FILL = 1e-3


def interference(
    symmetry: int | Literal["icosahedral"] = 8,
    fill: float = 0.2,
    epsilon: PermittivityLike = 11.56,
    background: Background = 1.0,
    *,
    wavelength: float = 1.0,
    offset: ArrayLike | None = None,
    unit: str | None = None,
) -> Crystal:
    """A holographic quasicrystal: the brightest regions of a sum of plane waves.

    The sum is that of cos(2 pi k . x) over a star of wavevectors k.

    Args:
        symmetry: 8, 10, 12, 14 or 18, for half as many waves in the plane, one of them along x. Or
            "icosahedral", for six waves in space, along the edges of the icosahedral tiling.
        fill: the share of the plane, or of space, in which the sum is highest and the permittivity
            is `epsilon`.
        epsilon: the permittivity of those regions: a real or complex number, a `Material`, or a
            real symmetric 3 x 3 tensor or its diagonal.
        background: the permittivity elsewhere: a number, a `Material`, a 3 x 3 tensor, or a
            periodic function that takes superspace points, shape (m, n), to m positive numbers.
        wavelength: the period 1 / |k| of each wave, in any length unit. This is the lattice
            constant a.
        offset: the phason offset, in the length unit, with shape (2,) up to 12-fold, (4,) above
            that, and (3,) in space. The offset shifts the waves' phases. At zero, all phases are
            zero at the origin.
        unit: the name of the length unit: "nm", "um", "mm", "cm" or "m".

    Returns:
        A 2-D `Crystal` cut from four or six dimensions, or a 3-D one cut from six.

    Example:
        >>> import fequasi as fq
        >>> pattern = fq.interference(symmetry=8, fill=0.2, epsilon=11.56)
        >>> float(pattern.epsilon([0.0, 0.0]))  # all the waves peak at the origin
        11.56
    """
    waves, basic_wavevectors, dim = _star(symmetry)
    if not _LEAST_FILL <= checks.number("fill", fill) <= 1 - _LEAST_FILL:
        raise InputError(
            f"fill must be a share from {_LEAST_FILL} to {1 - _LEAST_FILL}, not {fill:g}"
        )
    wavelength = checks.positive("wavelength", wavelength)
    reciprocal_basis = basic_wavevectors / wavelength
    shape = LevelSet(Waves(waves @ reciprocal_basis), _level_for_fill(waves, fill), epsilon)
    lattice = np.linalg.inv(reciprocal_basis).T
    return Crystal(
        lattice, dim, [shape], background, offset=offset, unit=unit, length_scale=wavelength
    )


def _star(symmetry: object) -> tuple[Ints, Floats, int]:
    """The star of wavevectors with the symmetry that the user asks for.

    Returns every wavevector in terms of the basic ones, shape (waves, n); the basic ones in
    superspace, shape (n, n), with physical parts of length one; and the physical dimension.
    """
    if isinstance(symmetry, str) and symmetry == "icosahedral":
        tiling = TILINGS[symmetry]
        return np.eye(len(tiling.lattice), dtype=int), tiling.lattice, tiling.dim
    order = None if isinstance(symmetry, str) else checks.number("symmetry", symmetry)
    if order is None or order not in _PLANE_STARS:
        given = checks.brief(symmetry)
        raise InputError(f"symmetry must be 8, 10, 12, 14 or 18, or 'icosahedral', not {given}")
    star = _PLANE_STARS[int(order)]
    # One row for each basic wavevector: its angle in physical and in perpendicular space.
    ndim = star.waves.shape[1]
    angles = 2 * np.pi * star.angle * np.outer(np.arange(ndim), [1, *star.multiples])
    basic_wavevectors = np.stack([np.cos(angles), np.sin(angles)], axis=2).reshape(ndim, ndim)
    return star.waves, basic_wavevectors, 2


def _level_for_fill(waves: Ints, fill: float) -> float:
    """The level above which the sum of the waves lies in the share `fill` of space.

    Over all of space, the phases of the n basic waves are independent and uniform. Each wave holds
    the first phase t once or not at all. With the other phases fixed, the sum is therefore
    mean + amplitude * cos(t + constant), which exceeds a level for the share
    arccos((level - mean) / amplitude) / pi of all t. That share is averaged over samples of the
    other phases.
    """
    # The cosine is even, so a wave may be negated to make its first coefficient 0 or 1.
    waves = waves * np.where(waves[:, :1] < 0, -1, 1)
    other_phases = quasirandom_points(_PHASE_SAMPLES, waves.shape[1] - 1)  # in cycles
    phasors = np.exp(2j * np.pi * other_phases @ waves[:, 1:].T)
    means = phasors.real @ (waves[:, 0] == 0)
    amplitudes = np.abs(phasors @ waves[:, 0])

    def excess_fill(level: float) -> float:
        half_angles = np.arccos(np.clip((level - means) / amplitudes, -1, 1))
        return float(half_angles.mean() / np.pi - fill)

    return float(brentq(excess_fill, -len(waves), len(waves)))
