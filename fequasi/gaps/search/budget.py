"""How much work a search for gaps may do unless the user says more, and how finely it samples.

A search solves *approximants*, which are periodic stand-ins for a quasicrystal, of rising
*resolution*: the sites in one period of a tiling, or else the cells. A *slice* is an approximant at
one phason offset. A *stack* is a structure of layers (dim 1), and a *crystal* is a periodic one.

The user gives a window of frequencies, the error `tol` that is allowed in each edge of a gap, and
the width `min_width` of the narrowest gap to report. The limits here depend on the kind of mesh,
and each keeps a default search to about a minute. validation/random_structures.py shows the errors
that they leave.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from ...schemes import Strips, Tetrahedra, Triangles, scheme_for
from ...structure.model import Model
from ...structure.tilings.on_sites import OnSitesRegion
from ...support.numerics.arrays import is_below
from ...support.types import Floats, Ints


@dataclass(frozen=True)
class Budget:
    """The limits of a search, for one kind of structure.

    Approximants
        most_unknowns: of the largest approximant. For a stack, it counts elements.
        most_first_resolution: of the first approximant, on which the whole window is searched.
        cheap_resolution: up to this, a larger approximant costs hardly more than a smaller one.
        most_guarantee_resolution: up to this, further slices are solved just to widen a guarantee.
        enough_guaranteed: if set, none is solved once this share of the widest gap is guaranteed.
        least_change_factor: an edge's error is at least this many times its change from the last
            approximant.

    Slices
        slice_unknowns: the unknowns of all further slices of one approximant, together.
        slice_overhead: what meshing a slice costs, counted as so many more unknowns.

    Elements
        element_error: the usual relative error of a frequency, on the first elements.
        most_refinements: how often a quasicrystal's elements may be refined.
        most_refined_unknowns: a crystal's elements are not refined again once they have more.

    Locating edges by eigenvalue counts
        bracket_per_tol: edges are located to this share of tol, or of min_width if that is less.
        bracket_per_width: a further limit on that distance, as a share of min_width.
        narrowest_per_width: an empty interval narrower than this share of min_width is dropped.
        listed_bands: a crystal with no more bands than this has them all computed at each k.
        listed_states: a larger group of states between two gaps is a band, and is not described.

    Wavevectors, and optimising an edge over wavevectors or phason offsets
        zone_grid: pairs (length, points), by rising length in lattice constants. A period gets the
            points of the first length that it is shorter than, as its number of wavevectors. Bands
            flatten as a period grows, so any longer one gets two.
        accuracy_per_tol: an edge is optimised to this share of tol.
        most_starts: how many peaks of a band are optimised, if they rival each other.
        wavevector_steps: the most samples in one optimisation over k; zero if none is made.
        offset_steps: the most samples in one optimisation over the offset, for each of its axes.
        has_cheap_samples: whether an optimisation can afford to test its end for being a saddle.
    """

    most_unknowns: float
    most_first_resolution: int
    slice_unknowns: float
    slice_overhead: float
    element_error: float
    most_refinements: int
    bracket_per_tol: float
    cheap_resolution: int = 0
    most_guarantee_resolution: int = 0
    enough_guaranteed: float = 0.0
    least_change_factor: float = 0.0
    most_refined_unknowns: float = math.inf
    bracket_per_width: float = 1.0
    narrowest_per_width: float = 0.5
    listed_bands: int = 0
    listed_states: int = 72
    zone_grid: tuple[tuple[float, int], ...] = ()
    accuracy_per_tol: float = 1 / 16
    most_starts: int = 3
    wavevector_steps: int = 0
    offset_steps: int = 10
    has_cheap_samples: bool = False

    def most_slices(self, unknowns: int) -> int:
        """How many further slices may be solved, if each has so many unknowns."""
        return int(self.slice_unknowns / (unknowns + self.slice_overhead))

    def wavevector_counts(self, period_lengths: Floats) -> Ints:
        """The points of the grid of k along each period. Even counts include the zone's corners."""
        counts = np.full(len(period_lengths), 2)
        for length, points in reversed(self.zone_grid):
            counts[is_below(period_lengths, length)] = points
        return counts


# By the kind of mesh: strips for a stack, triangles in a plane, and tetrahedra in space.
_BUDGETS: dict[type, Budget] = {
    Strips: Budget(
        most_unknowns=2e6,
        most_first_resolution=20_000,
        # The error at the seam, where the strips' ends are joined, can make the latest mesh the
        # worse of the two.
        least_change_factor=1.25,
        slice_unknowns=6e6,
        slice_overhead=10_000,
        element_error=0.0,
        most_refinements=3,
        bracket_per_tol=1 / 64,
        bracket_per_width=1e-3,
        listed_states=12,
        offset_steps=20,
        has_cheap_samples=True,
    ),
    Triangles: Budget(
        most_unknowns=400_000,
        most_first_resolution=450,
        slice_unknowns=3e6,
        slice_overhead=12_000,
        element_error=2e-4,
        most_refinements=2,
        bracket_per_tol=1 / 16,
        listed_bands=40,
        zone_grid=((1.8, 12), (4, 6), (10, 4)),
        wavevector_steps=60,
    ),
    Tetrahedra: Budget(
        most_unknowns=60_000,
        most_first_resolution=1,
        slice_unknowns=120_000,
        slice_overhead=2000,
        element_error=6e-3,
        most_refinements=0,
        most_refined_unknowns=24_000,
        bracket_per_tol=1 / 4,
        listed_bands=100,
        zone_grid=((1.8, 4),),
        most_starts=2,
        wavevector_steps=24,
    ),
}
# Equal tiles of a tiling share their matrices, so larger approximants can be afforded.
_WITH_TILES: dict[type, Budget] = {
    Triangles: replace(
        _BUDGETS[Triangles],
        most_unknowns=600_000,
        most_first_resolution=3000,
        cheap_resolution=700,
        most_guarantee_resolution=4000,
        bracket_per_tol=1 / 8,
    ),
    Tetrahedra: replace(
        _BUDGETS[Tetrahedra], most_unknowns=75_000, slice_overhead=20_000, wavevector_steps=0
    ),
}
# Without acceptance windows, a quasicrystal changes continuously with the phason offset. Many
# offsets and wavevectors are then needed, and each costs a factorisation.
_WITHOUT_WINDOWS: dict[type, Budget] = {
    Triangles: replace(
        _BUDGETS[Triangles],
        most_unknowns=120_000,
        slice_unknowns=2e7,
        zone_grid=((1.8, 12), (4, 6), (5, 4)),
    )
}
# The share of the unknowns that is left if the permittivity function has jumps. Such a mesh is
# assembled three times, to bound the error from the jumps.
_SHARE_WITH_JUMPS = 0.25
# If rods differ by kind of vertex, a slice has many times more kinds of tile. A further slice then
# costs as much as the whole search of the plain tiling, which only a poor guarantee is worth.
_ENOUGH_GUARANTEED_BY_KIND = 1 / 2
_APPROXIMANT_WAVEVECTOR_STEPS = 14  # at most, as each step is a large complex factorisation
# A crystal has one small cell, so it is sampled more finely. `Budget` explains these three.
_CRYSTAL_BRACKET_PER_TOL = 1 / 32
_CRYSTAL_NARROWEST_PER_WIDTH = 0.2
_CRYSTAL_ACCURACY_PER_TOL = 1 / 40
MOST_ELEMENT_KINDS = 150_000  # distinct elements of a stack, as each is assembled by itself


def budget_for(model: Model, has_windows: bool) -> Budget:
    """The budget for a structure. `has_windows`: whether acceptance windows choose its shapes."""
    scheme_type = next(kind for kind in _BUDGETS if isinstance(scheme_for(model), kind))
    budget = _BUDGETS[scheme_type]
    # A profile, which is a background permittivity that varies, makes every tile different.
    if model.is_meshed_by_tiles and not model.profile:
        budget = _WITH_TILES.get(scheme_type, budget)
    elif not has_windows and not model.ordinary:  # an ordinary crystal has no phason offset
        budget = _WITHOUT_WINDOWS.get(scheme_type, budget)
    on_sites = (region.shape for region in model.regions if isinstance(region, OnSitesRegion))
    if any(shape.depends_on_kind for shape in on_sites):
        budget = replace(budget, enough_guaranteed=_ENOUGH_GUARANTEED_BY_KIND)
    if model.has_jumps:
        return replace(budget, most_unknowns=_SHARE_WITH_JUMPS * budget.most_unknowns)
    return budget


def budget_on(budget: Budget, is_periodic: bool) -> Budget:
    """A structure's budget, as it applies to a crystal's small cell or else to an approximant."""
    if not is_periodic:
        steps = min(budget.wavevector_steps, _APPROXIMANT_WAVEVECTOR_STEPS)
        return replace(budget, wavevector_steps=steps)
    return replace(
        budget,
        bracket_per_tol=_CRYSTAL_BRACKET_PER_TOL,
        narrowest_per_width=_CRYSTAL_NARROWEST_PER_WIDTH,
        accuracy_per_tol=_CRYSTAL_ACCURACY_PER_TOL,
        has_cheap_samples=True,
    )
