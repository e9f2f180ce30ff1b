"""Whole moire cells at steeper twists, from which a slight twist can be interpolated.

At a slight twist the structure looks locally like one *small cell*, which is an approximant whose
phason offset drifts slowly from place to place. The true moire cell is the region over which the
offset drifts through all its values, and it may be far too large to solve. A steeper twist has a
smaller moire cell. The small cell itself is the limit of no twist.

All of these are approximants of one structure, and differ only in their phason strain S. The true
structure has S = 0. If the small cell has S0, a twist that is t times the true one has about
(1 - t) S0. The number t is that cell's *steepness*. So a frequency at t = 1 can be read from the
parabola through t = 0 and two whole cells.

Periods are whole numbers of small cells, so a strain cannot lie exactly on that line. The
parabola's weights, applied to the three strains, therefore leave a small *leftover strain*.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np

from ..geometry.lattice import exact_vectors
from ..structure.model import Model
from ..support.types import Floats, Ints
from .approximant import Approximant, approximant_with_periods

# The periods of a whole cell, in periods of the drift. Square layers at an exact twist need the
# second, whose cell is twice as large.
_DRIFT_PERIODS = ((1, 0), (0, 1)), ((1, 1), (-1, 1))
_STEEPEST_DRIFT = 0.25  # offset cells in one small cell; a steeper twist has no slow envelope
_LEAST_STEEPNESS = 0.8  # a slighter twist than this costs more and tells no more
_STEEPNESS_STEP = 1.03  # the ratio of successive twists that are tried, finer than cells can be
# The far cell is steeper than the near one by a ratio in this range. Closer cells would magnify the
# errors of their frequencies, and a further one would tell little of the near one's neighbourhood.
_STEEPNESS_RATIOS = 1.25, 1.7
# For choosing among pairs only: a typical second derivative of a frequency by the strain, over it.
_TYPICAL_CURVATURE = 2.0
_MOST_ANISOTROPY = 4  # of the drift; a cell any longer and thinner than this is not worth solving


@dataclass(frozen=True)
class MoirePair:
    """Two whole moire cells, the nearer to the true twist first.

    steepness: of each, as a multiple of the true twist.
    leftover_strain: in the units of `Approximant.strain_norm`.
    """

    cells: tuple[Approximant, Approximant]
    steepness: tuple[float, float]
    leftover_strain: float

    @property
    def weights(self) -> Floats:
        """The weights of the two cells' changes from t = 0, for the parabola's value at t = 1."""
        return np.array(_parabola_weights(*self.steepness))


def moire_pair(model: Model, small: Approximant, most_resolution: float) -> MoirePair | None:
    """The best two cells of at most this resolution; None if the structure has no such pair."""
    periods = _candidate_periods(small, most_resolution)
    if not len(periods):
        return None
    vectors = np.array([exact_vectors(model.lattice, cells) for cells in periods])
    strains = np.linalg.solve(vectors[..., : model.dim], vectors[..., model.dim :])
    # From here on, a strain is a row, and is measured from the small cell's in units of its size.
    small_strain = small.strain_matrix.ravel()
    size = np.linalg.norm(small_strain)
    true_twist = -small_strain / size
    twists = (strains.reshape(len(periods), -1) - small_strain) / size
    steepness = twists @ true_twist

    least_ratio, most_ratio = _STEEPNESS_RATIOS
    ratios = steepness / steepness[:, None]
    near, far = np.nonzero((least_ratio <= ratios) & (ratios <= most_ratio))
    if not len(near):
        return None
    near_weights, far_weights = _parabola_weights(steepness[near], steepness[far])
    interpolated = near_weights[:, None] * twists[near] + far_weights[:, None] * twists[far]
    leftovers = small.strain_norm * np.linalg.norm(interpolated - true_twist, axis=1)
    distances = small.strain_norm * np.linalg.norm(twists[near] - true_twist, axis=1)
    best = (leftovers + _TYPICAL_CURVATURE * small.strain_norm * distances).argmin()
    first, second = near[best], far[best]
    return MoirePair(
        tuple(approximant_with_periods(model, periods[i]) for i in (first, second)),  # type: ignore[arg-type]
        (float(steepness[first]), float(steepness[second])),
        float(leftovers[best]),
    )


def _parabola_weights(near: Floats | float, far: Floats | float) -> tuple[Floats, Floats]:
    """Lagrange's weights at t = 1 for the nodes `near` and `far`, with a third node at t = 0."""
    span = np.subtract(far, near)
    return (far - 1) / (near * span), (1 - near) / (far * span)


def _candidate_periods(small: Approximant, most_resolution: float) -> Ints:
    """The periods of whole cells in lattice coordinates, shape (cells, d, n)."""
    # Row i is the number of offset cells through which the structure drifts along period i.
    drift = small.period_perp_parts @ np.linalg.inv(small.offset_cell)
    found: list[Floats] = []
    if drift.shape == np.shape(_DRIFT_PERIODS[0]) and np.linalg.cond(drift) < _MOST_ANISOTROPY:
        offset_steps = (small.perpendicular_steps @ np.linalg.inv(small.model.lattice)).round()
        roundings = np.reshape(list(product((0, 1), repeat=drift.size)), (-1, *drift.shape))
        least, most = np.log([_LEAST_STEEPNESS, _STEEPEST_DRIFT / small.offset_drift])
        steepnesses = np.exp(np.arange(least, most, np.log(_STEEPNESS_STEP)))
        for steepness, drift_periods in product(steepnesses, np.array(_DRIFT_PERIODS)):
            # The multiples of the small cell's periods over which this twist would drift so far.
            multiples = np.floor(drift_periods @ np.linalg.inv(steepness * drift)) + roundings
            sizes = small.resolution * np.abs(np.linalg.det(multiples)).round()
            affordable = multiples[(sizes > 0) & (sizes <= most_resolution)]
            found.extend(affordable @ small.cells - drift_periods @ offset_steps)
    return np.unique(np.reshape(found, (-1, *small.cells.shape)).astype(int), axis=0)
