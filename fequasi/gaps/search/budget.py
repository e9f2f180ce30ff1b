"""How much work a search may do unless the caller says more, and how finely it samples.

validation/random_structures.py shows the errors that these settings leave.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...schemes import Strips, Tetrahedra, Triangles, scheme_for
from ...structure.model import Model
from ...support.numerics.arrays import is_below
from ...support.types import Floats, Ints


@dataclass(frozen=True)
class Budget:
    """The limits for one kind of structure. Each keeps a default search to about a minute.

    size: of the largest approximant, in unknowns; for a stack, in elements.
    scan: the highest resolution at which the whole window is searched first.
    cheap_resolution: up to this, a larger approximant costs hardly more than a smaller one.
    slices: the unknowns of all further slices of one approximant, together.
    slice_overhead: what meshing a slice costs, counted as more unknowns.
    element_error: the usual error of a level on the first elements, as a share of its frequency.
    bracket: the share of tol to which edges are located.
    width_bracket: edges are also located to this share of min_width, or to the share `bracket` of
        min_width if that is less.
    narrowest: the share of min_width below which a stretch is never followed.
    accuracy: the share of tol to which an edge is optimised over wavevectors or offsets.
    has_cheap_samples: whether an optimisation can afford to test its end point for being a saddle.
    least_change: the bar is at least this many times an edge's change from the last approximant.
    refinements: how often a quasicrystal's elements may be refined.
    refined_size: a crystal's elements are not refined again once they have more unknowns.
    listed_bands: a crystal with no more bands than this has them all computed at each wavevector.
    listed_states: a larger group of states between two gaps is a band, and is not described.
    starts: how many peaks of a band are optimised, if they rival each other.
    steps: the most samples in one optimisation over the wavevector; zero if there is none.
    offset_steps: the most samples in one optimisation over the offset, for each of its axes.
    zone_grid: pairs (length, points). A period shorter than that, in units of a, has so many
        wavevectors along it. Bands flatten as the period grows, so any longer period has two.
    """

    size: float
    scan: int
    slices: float
    slice_overhead: float
    element_error: float
    bracket: float
    refinements: int
    width_bracket: float = 1.0
    narrowest: float = 0.5
    accuracy: float = 1 / 16
    has_cheap_samples: bool = False
    least_change: float = 0.0
    cheap_resolution: int = 0
    refined_size: float = math.inf
    listed_bands: int = 0
    listed_states: int = 72
    starts: int = 3
    steps: int = 0
    offset_steps: int = 10
    zone_grid: tuple[tuple[float, int], ...] = ()

    def most_slices(self, unknowns: int) -> int:
        """How many further slices of this size may be solved."""
        return int(self.slices / (unknowns + self.slice_overhead))

    def wavevector_counts(self, lengths: Floats) -> Ints:
        """The points of the grid along each period. Even numbers take in the zone's corners."""
        counts = np.full(len(lengths), 2)
        for length, points in reversed(self.zone_grid):
            counts[is_below(lengths, length)] = points
        return counts


_BUDGETS: dict[type, Budget] = {
    Strips: Budget(
        size=2e6,
        scan=20_000,
        slices=6e6,
        slice_overhead=10_000,
        element_error=0.0,
        bracket=1 / 64,
        refinements=3,
        width_bracket=1e-3,
        has_cheap_samples=True,
        least_change=1.25,  # the seam can make the latest mesh the worse of the two
        listed_states=12,
        offset_steps=20,
    ),
    Triangles: Budget(
        size=400_000,
        scan=450,
        slices=3e6,
        slice_overhead=12_000,
        element_error=2e-4,
        bracket=1 / 16,
        refinements=2,
        listed_bands=40,
        steps=60,
        zone_grid=((1.8, 12), (4, 6), (10, 4)),
    ),
    Tetrahedra: Budget(
        size=60_000,
        scan=1,
        slices=120_000,
        slice_overhead=2000,
        element_error=6e-3,
        bracket=1 / 4,
        refinements=0,
        refined_size=24_000,
        listed_bands=100,
        starts=2,
        steps=24,
        zone_grid=((1.8, 4),),
    ),
}
# Equal tiles share their work, so larger approximants can be afforded.
_WITH_TILES: dict[type, Budget] = {
    Triangles: replace(
        _BUDGETS[Triangles], size=600_000, scan=3000, cheap_resolution=700, bracket=1 / 8
    ),
    Tetrahedra: replace(_BUDGETS[Tetrahedra], size=75_000, slice_overhead=20_000, steps=0),
}
# Where the structure changes continuously, each offset and each wavevector costs a factorisation.
_WITHOUT_WINDOWS: dict[type, Budget] = {
    Triangles: replace(
        _BUDGETS[Triangles], size=120_000, slices=2e7, zone_grid=((1.8, 12), (4, 6), (5, 4))
    )
}
_SIZE_WITH_JUMPS = 0.25  # the share that is left, as such a mesh is assembled three times
_STEPS_ON_APPROXIMANT = 14  # over the wavevector; each step is a large complex factorisation
# A crystal has one small cell, so it is sampled more finely.
_ON_A_CRYSTAL: dict[str, Any] = {"bracket": 1 / 32, "narrowest": 0.2, "accuracy": 1 / 40}
MOST_ELEMENT_KINDS = 150_000  # in a stack; each kind of element is assembled by itself


def budget_for(model: Model, has_windows: bool) -> Budget:
    """The budget for a structure."""
    kind = next(kind for kind in _BUDGETS if isinstance(scheme_for(model), kind))
    special = {} if has_windows or model.ordinary else _WITHOUT_WINDOWS  # ordinary: a crystal
    if model.by_tiles and not model.profile:  # a background function makes every tile different
        special = _WITH_TILES
    budget = special.get(kind, _BUDGETS[kind])
    return replace(budget, size=_SIZE_WITH_JUMPS * budget.size) if model.has_jumps else budget


def budget_on(budget: Budget, is_periodic: bool) -> Budget:
    """A structure's budget, as it applies to a crystal's cell or to an approximant."""
    if is_periodic:
        return replace(budget, has_cheap_samples=True, **_ON_A_CRYSTAL)
    return replace(budget, steps=min(budget.steps, _STEPS_ON_APPROXIMANT))
