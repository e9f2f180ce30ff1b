"""The meshes that a search may use in two or three physical dimensions, each one periodic cell.

A *plan* tells the search for gaps which mesh to solve first, and which next. Each answer is a
*recipe*: a cell, and a *sizing* for its elements. The *scheme* (triangles or tetrahedra) chooses
sizings and builds finite-element spaces, and the *budget* limits the work. `top` is the highest
frequency that the elements must serve, and `min_width` is that of the narrowest gap that is wanted.

There are three cases.

- A periodic structure is its own cell. The Brillouin zone is searched with coarse elements, and
  finer ones then correct the edges.
- A quasicrystal is solved on *approximants*, which are periodic but have a small *phason strain*.
  Their *resolution* is their number of sites for a tiling, and otherwise their area or volume in
  *cells*, which as a rule are one lattice constant wide. The search starts on the first approximant
  whose frequencies are good enough to rule out a gap of min_width.
- At a slight twist, no affordable approximant holds the moire cell. The true structure then looks
  locally like one small approximant, and *drifts* slowly through its phason offsets. That small
  cell is solved like a crystal at each offset. errors/twist.py corrects its edges for the twist.

Where *acceptance windows* choose the shapes, as in a tiling, a period of L cells also lacks the
rarer local environments. Its frequencies are given the relative error 0.5 / L^2, if that is more
than the error from the phason strain. validation/random_structures.py shows the margin.
"""

import math
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from ....fem.closed_space import ClosedSpace
from ....geometry.lattice import reduced
from ....mesh.sizing import Sizing
from ....schemes import ClosedScheme
from ....spectrum.dispersive import system_for
from ....spectrum.samples import CellSample
from ....superspace.approximant import (
    Approximant,
    approximant,
    low_drift_approximant,
    unrepeated_approximant,
)
from ....superspace.moire_cells import MoirePair, moire_pair
from ....support.loops import MOST_STEPS, at_most
from ....support.memo import remembered
from ....support.types import Floats, Ints
from ..counters import CellCounter
from .base import LEAST_GROWTH, TOLERABLE_ERROR, MeshRecipe, Plan

_FINITE_SIZE_ERROR = 0.5  # the relative error of a frequency, times L^2
_ERROR_PER_REFINEMENT = 0.1  # the factor on the elements' error at each refinement

FEWEST_CELLS = 38  # a smaller approximant lacks too many environments to rule out a gap
_SMALLEST_TILING = 15  # sites of the smallest approximant that is ever tried for a tiling
_SMALLEST_CELL = 4  # cells of the smallest that is tried for any other structure
# Without windows, the error is mostly from the phason strain. The next approximant must have less
# than this share of the strain, or the change between the two would tell little.
_STRAIN_RATIO = 1 / 3

# Along each period. Without time reversal a band need not be level at the centre and the corners of
# the zone, and a grid of those alone could show none of the band's width.
_FEWEST_NONRECIPROCAL_WAVEVECTORS = 4

# Slight twists. A drift is the number of periods of the phason offset that the true structure
# passes through in one period of the small approximant.
_MOST_DRIFT = 0.1  # a small approximant with more than this cannot stand for the structure
_SLOW_DRIFT = 0.03  # below this, the small approximant is tried even if a large one is affordable
_FAST_DRIFT = 0.085  # below this too, if whole moire cells at steeper twists can correct it
_LARGEST_DRIFTING = 30  # cells of the small approximant, which needs a grid of k at each offset
_LARGEST_MOIRE = 600  # cells of a large approximant; a few minutes' work
# The most cells of the moire cells at steeper twists, in each round. Those need only one slice.
_STEEPER_CELLS = 200, 450, 1100


class CellPlan(Plan[ClosedSpace, CellSample]):
    """The plan for two or three physical dimensions. Each of its recipes has a cell.

    `Plan` states what each overridden method and flag means. A recipe's `strain` is its cell's
    `strain_norm`, the size of the phason strain.
    """

    scheme: ClosedScheme
    sample_type = CellSample
    lists_common_states = True
    carries_offsets = True

    def recipe_for(self, cell: Approximant, is_periodic: bool = False) -> MeshRecipe:
        """The recipe for an approximant, with the elements that a search starts with.

        is_periodic: whether the cell is solved like a crystal, as a periodic structure and the
            small cell of a slight twist are. An approximant of a quasicrystal is not.
        """
        request, scheme = self.request, self.scheme
        sizing = request.sizing(self.top)
        if is_periodic:
            sizing = sizing if request.keeps_elements else self.crystal_sizings()[0]
        elif request.keeps_elements:  # the user chose the order or the mesh size
            sizing = scheme.within_tolerance(sizing, request.tol, self.top)
        else:
            sizing = scheme.approximant_sizing(sizing, request.tol, self.top)
        return MeshRecipe(cell, cell.resolution, sizing, is_periodic=is_periodic)

    def crystal_sizings(self) -> list[Sizing]:
        """The elements of a cell that is solved like a crystal, from coarse to fine."""
        return self.scheme.crystal_sizings(self.request.sizing(self.top))

    def element_error(self) -> float:
        """The usual relative error of a frequency, on the elements that the search starts with."""
        return self.budget.element_error

    def first_recipe(self) -> MeshRecipe:
        smallest = approximant(self.model, 1)
        if not smallest.strain_norm:
            return self.recipe_for(smallest, is_periodic=True)
        best = self._best_candidate
        if self.has_windows:  # shapes then jump with the offset, so no stacking drifts smoothly
            return best
        drifting = low_drift_approximant(self.model, _MOST_DRIFT, _LARGEST_DRIFTING)
        if not drifting:
            return best
        small = self.recipe_for(drifting, is_periodic=True)
        is_affordable = best.resolution <= (self.request.max_resolution or _LARGEST_MOIRE)
        if not is_affordable or best.strain >= small.strain / 2:
            return small
        can_be_corrected = best.strain and self.moire_pairs(small)
        most_drift = _FAST_DRIFT if can_be_corrected else _SLOW_DRIFT
        return small if drifting.offset_drift < most_drift else best

    def moire_pairs(self, recipe: MeshRecipe) -> list[MoirePair]:
        """For the small cell of a slight twist: pairs of whole moire cells, ever nearer to it."""
        assert recipe.cell
        most = self.request.max_resolution or _STEEPER_CELLS[-1]
        pairs: list[MoirePair] = []
        for size in [*(size for size in _STEEPER_CELLS if size < most), most]:
            pair = moire_pair(self.model, recipe.cell, size)
            if pair and not (pairs and pair.steepness == pairs[-1].steepness):
                pairs.append(pair)
        return pairs

    @cached_property
    def _candidates(self) -> list[MeshRecipe]:
        """The approximants in order of size, up to the first that can rule out a gap.

        The list ends earlier if the next approximant is too large to search all frequencies on.
        """
        request, usual_most = self.request, self.budget.most_first_resolution
        most = request.max_resolution or usual_most
        least = _SMALLEST_TILING if self.model.tiling else _SMALLEST_CELL
        recipes = [
            self.recipe_for(unrepeated_approximant(self.model, min(least, most, usual_most)))
        ]
        may_go_on = at_most(MOST_STEPS, "the search for a first approximant")
        while usual_most >= FEWEST_CELLS and may_go_on():
            last = recipes[-1]
            error = self.strain_error(last) * request.high
            if error <= TOLERABLE_ERROR * request.min_width and last.resolution >= FEWEST_CELLS:
                break
            cell = unrepeated_approximant(self.model, last.resolution + 1)
            if cell.resolution > most:
                break
            recipes.append(self.recipe_for(cell))
        return recipes

    @property
    def _best_candidate(self) -> MeshRecipe:
        """The candidate with the least error, among those that are large enough if any is."""
        large = [recipe for recipe in self._candidates if recipe.resolution >= FEWEST_CELLS]
        return min(large or self._candidates, key=self.strain_error)

    def larger(self, recipe: MeshRecipe, space: ClosedSpace) -> MeshRecipe | None:
        if not recipe.cell or not recipe.strain:
            return None
        best = self._best_candidate
        if recipe.is_periodic and best.strain < recipe.strain / 2:  # from a drifting approximant
            return best
        cell = self._approximant_after(recipe.cell)
        if recipe.is_periodic:
            return self.recipe_for(cell)
        return replace(recipe, cell=cell, resolution=cell.resolution)

    def _approximant_after(self, earlier: Approximant) -> Approximant:
        """The next approximant that is worth solving, or a larger one that costs little more."""
        cell = unrepeated_approximant(self.model, math.ceil(LEAST_GROWTH * earlier.resolution))
        may_go_on = at_most(MOST_STEPS, "the sequence of approximants")
        while not self._improves_on(cell, earlier) and may_go_on():
            if cell.resolution >= self.budget.most_unknowns:  # far past anything affordable
                break
            cell = unrepeated_approximant(self.model, cell.resolution + 1)
        cheap = unrepeated_approximant(
            self.model, max(cell.resolution, self.budget.cheap_resolution)
        )
        return cheap if cheap.resolution <= (self.request.max_resolution or math.inf) else cell

    def _improves_on(self, cell: Approximant, earlier: Approximant) -> bool:
        """Whether one approximant is so much better than another as to show that one's error."""
        has_less_strain = self.has_windows or cell.strain_norm < _STRAIN_RATIO * earlier.strain_norm
        return has_less_strain and cell.resolution >= LEAST_GROWTH * earlier.resolution

    def smaller(self, recipe: MeshRecipe) -> MeshRecipe | None:
        if recipe.is_periodic:
            return None
        small_enough = [
            other
            for other in self._candidates
            if LEAST_GROWTH * other.resolution <= recipe.resolution
        ]
        return min(small_enough, key=self.strain_error, default=None)

    def refined(self, recipe: MeshRecipe, space: ClosedSpace) -> MeshRecipe | None:
        if self.request.keeps_elements:
            return None
        refinements = recipe.refinements + 1
        if not recipe.is_periodic:
            # No mesh follows the jumps of a background function, so refining would gain little.
            if refinements > self.budget.most_refinements or self.model.has_jumps:
                return None
            return replace(
                recipe, sizing=self.scheme.finer_sizing(recipe.sizing), refinements=refinements
            )
        sizings = self.crystal_sizings()
        # The first refinement is always made, as the error is not known without it.
        is_too_large = refinements > 1 and space.unknowns > self.budget.most_refined_unknowns
        if refinements == len(sizings) or is_too_large:
            return None
        return replace(recipe, sizing=sizings[refinements], refinements=refinements)

    def most_resolution(self, recipe: MeshRecipe, space: ClosedSpace) -> float:
        affordable = recipe.resolution * self.budget.most_unknowns / space.unknowns
        return self.request.max_resolution or (_LARGEST_MOIRE if recipe.is_periodic else affordable)

    def size(self, space: ClosedSpace) -> float:
        return space.mesh.measure

    def is_exact(self, recipe: MeshRecipe, space: ClosedSpace) -> bool:
        return not recipe.strain

    def richer_space(self, recipe: MeshRecipe, space: ClosedSpace) -> ClosedSpace:
        assert recipe.cell
        return self.scheme.space_on(
            recipe.cell, space.equation, self.scheme.finer_sizing(recipe.sizing)
        )

    @property
    def has_opposite_spaces(self) -> bool:
        return self.scheme.has_dual_spaces

    def opposite_space(self, space: ClosedSpace) -> ClosedSpace | None:
        """A space on the same mesh whose frequencies err the other way, if there is one."""
        return self.scheme.dual_space(space)

    def counter(self, recipe: MeshRecipe, space: ClosedSpace) -> CellCounter:
        return CellCounter(
            is_small=recipe.is_periodic,
            prefers_bisection=bool(space.mesh.tiled),
            has_cheap_corners=space.pieces.shares_work_between_wavevectors,
            top=self.top,
            tol=self.request.tol,
            listed_bands=self.budget.listed_bands,
        )

    def wavevector_counts(self, recipe: MeshRecipe) -> Ints:
        assert recipe.cell
        lengths = np.linalg.norm(recipe.cell.periods, axis=1) / self.model.length_scale
        counts = self.budget.wavevector_counts(lengths)
        if self.model.materials.time_reversal_symmetric:
            return counts
        return np.maximum(counts, _FEWEST_NONRECIPROCAL_WAVEVECTORS)

    def symmetric_images(self, cell: Approximant | None, fractional_k: Floats) -> Floats:
        assert cell
        return fractional_k @ remembered((CellPlan, cell), partial(self.scheme.symmetries, cell))

    def supercell_radius(self, recipe: MeshRecipe) -> float:
        # A grid of N wavevectors along a period has the spectrum of N periods at k = 0.
        assert recipe.cell
        supercell = reduced(self.wavevector_counts(recipe)[:, None] * recipe.cell.periods)
        return float(np.linalg.norm(supercell, axis=1).min()) / 2

    def strain_error(self, recipe: MeshRecipe) -> float:
        from_strain = super().strain_error(recipe)
        if not recipe.strain or not self.has_windows:
            return from_strain
        return max(from_strain, _FINITE_SIZE_ERROR / recipe.resolution ** (2 / self.model.dim))

    def frequency_error(self, recipe: MeshRecipe, space: ClosedSpace) -> tuple[float, float]:
        """How far any frequency may be from the truth: a share of itself, plus a distance."""
        from_elements = self.element_error() * _ERROR_PER_REFINEMENT**recipe.refinements
        # An error of min_width keeps too small an approximant from ruling out any gap.
        is_too_small = self.has_windows and recipe.strain and recipe.resolution < FEWEST_CELLS
        distance = self.request.min_width if is_too_small else 0.0
        return max(self.strain_error(recipe), from_elements), distance

    def resolution_reached(self, recipe: MeshRecipe, space: ClosedSpace) -> int:
        return int(space.mesh.resolution)

    def notes(self, space: ClosedSpace) -> tuple[str, ...]:
        return system_for(self.request.crystal, space).notes
