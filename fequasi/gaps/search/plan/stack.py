"""The meshes that a search may use for a layered stack, which has one physical dimension.

The search for gaps asks the plan for a first mesh, and then for longer or finer ones. Each answer
is a *recipe*, from which a finite-element *space* is made. A stack's mesh is a few long strips
along the physical axis, called *towers*.

- With one perpendicular axis, the towers fill the superspace cell, so they hold every phason offset
  and need no approximant. If the physical axis has an irrational slope to the superspace lattice,
  their ends are joined to their starts at a *seam*. The layers match on both sides of the seam only
  for a distance, its *clearance*.
- With more perpendicular axes, the mesh is one tower: one period of an approximant.

Towers are *exact* if longer ones would change nothing, as in a periodic stack.

The *resolution* is the total length of the towers, in lattice constants. A finite length L moves
the edge of a gap of width w as a box moves the lowest state of a particle, by at most about

    1 / (8 eps w L^2),

where eps is a mean permittivity. So the error falls as the inverse square of the resolution.
"""

import math
from dataclasses import replace
from functools import cached_property

from ....fem.strip_space import StripSpace
from ....mesh.sizing import Sizing
from ....schemes import Strips
from ....spectrum.samples import StripSample
from ....superspace.approximant import approximant
from ....superspace.perpendicular.offset_range import is_one_slice
from ....support.numerics.arrays import round_up
from ....support.types import Floats
from ..budget import MOST_ELEMENT_KINDS
from ..counters import StripCounter
from .base import LEAST_GROWTH, MeshRecipe, Plan

_CONFINEMENT_FACTOR = 8  # in the formula above; validation/random_structures.py shows its margin
# The first towers are this many times as long as the decay length in the narrowest wanted gap.
_DECAY_LENGTHS = 8
_LEAST_FIRST_RESOLUTION = 40  # however wide the wanted gaps are
# The most, if the permittivity has jumps. That leaves room in the budget for a second mesh.
_MOST_FIRST_RESOLUTION_WITH_JUMPS = 600
_GROWTH = 2.5  # of the resolution at each step, which lowers the error about sixfold
# Towers are often longer than was asked, so growth counts from this share of their true length.
_SPAN_SHARE = 0.6
_ELEMENT_SHRINK = 0.6  # of every element at a refinement; at order 8 that gains 3,000-fold
# At a steep angle, light may be evanescent at a material's lowest value. This share of its highest
# is then taken.
_LEAST_SHARE_OF_DENSEST = 0.01
_SEAM_STATES = 4  # false states that a seam may put in a gap; as many again for each tower there


class StackPlan(Plan[StripSpace, StripSample]):
    """The plan for one physical dimension. `Plan` says more about each method.

    One sample, a meshed stack on which eigenvalues are counted, covers the whole Brillouin zone.
    """

    scheme: Strips
    sample_type = StripSample
    # A quasiperiodic stack has countless thin bands between its gaps, so results do not list them.
    lists_common_states = False
    carries_offsets = False  # the phason offsets of one mesh's edges are no guide to the next's

    @cached_property
    def has_offsets(self) -> bool:
        """Whether other phason offsets need meshes of their own."""
        return self.request.has_several_perpendicular_axes and not is_one_slice(self.model)

    @cached_property
    def _mean_permittivity(self) -> float:
        """The mean of the least and the greatest permittivity, less (n sin(angle))^2 if oblique.

        A dispersive material counts with its lowest value, which gives the larger error.
        """
        equation, materials = self.request.equation, self.model.materials
        least, greatest = equation.squared_indices(self.model)
        if materials.dispersive_ids:
            sure = max(m.lowest if m.is_dispersive else m.highest for m in materials)
            greatest = max(sure - equation.slant**2, _LEAST_SHARE_OF_DENSEST * greatest)
        return (least + greatest) / 2

    def confinement(self, gap_width: Floats | float, length: float) -> Floats | float:
        """About the most that a finite length of stack moves the edge of a gap of this width."""
        return 1 / (_CONFINEMENT_FACTOR * self._mean_permittivity * gap_width * length**2)

    def first_recipe(self) -> MeshRecipe:
        """Towers long enough to show a gap of `min_width`, as far as the budget allows."""
        request, model = self.request, self.model
        # In the middle of a gap of width w, a field decays over 1 / (pi sqrt(eps) w).
        decay_length = 1 / (math.pi * math.sqrt(self._mean_permittivity) * request.min_width)
        wanted = max(_DECAY_LENGTHS * decay_length / model.length_scale, _LEAST_FIRST_RESOLUTION)
        most = self.budget.most_first_resolution
        if model.has_jumps:
            most = _MOST_FIRST_RESOLUTION_WITH_JUMPS
        resolution = int(round_up(min(wanted, most)))
        if request.max_resolution:  # leave room for a second mesh to compare with
            resolution = min(resolution, max(request.max_resolution // 3, 1))
        return self._recipe(resolution, request.sizing(self.top))

    def _recipe(self, resolution: int, sizing: Sizing, refinements: int = 0) -> MeshRecipe:
        """The recipe for a resolution; TooLargeError if its mesh could not fit in memory."""
        self.scheme.require_room(sizing, resolution)
        cell = None if self.scheme.cuts_exactly else approximant(self.model, resolution)
        return MeshRecipe(cell, resolution, sizing, refinements)

    def _effective_resolution(self, recipe: MeshRecipe, space: StripSpace) -> float:
        """The resolution that was asked for, or more if the towers came out much longer."""
        from_towers = _SPAN_SHARE * space.mesh.towers.span / self.model.length_scale
        return max(recipe.resolution, from_towers)

    def larger(self, recipe: MeshRecipe, space: StripSpace) -> MeshRecipe | None:
        """Longer towers with the same elements; None if these are exact."""
        if space.mesh.towers.exact:
            return None
        reached = self._effective_resolution(recipe, space)
        # A smaller step is taken to stay within the budget, as long as it is worth taking.
        most = max(self.most_resolution(recipe, space), math.ceil(LEAST_GROWTH * reached))
        return self._recipe(int(min(_GROWTH * reached, most)), recipe.sizing, recipe.refinements)

    def refined(self, recipe: MeshRecipe, space: StripSpace) -> MeshRecipe | None:
        """Smaller elements on these towers; None if no more refinement is allowed."""
        if recipe.refinements == self.budget.most_refinements or self.request.keeps_elements:
            return None
        kinds = len(space.mesh.material_id)  # equal elements are of one kind, and share matrices
        if kinds >= MOST_ELEMENT_KINDS:
            return None
        sizing = replace(
            recipe.sizing,
            optical=_ELEMENT_SHRINK * recipe.sizing.optical,
            largest=_ELEMENT_SHRINK * float(space.mesh.sizes.max()),
        )
        return replace(recipe, sizing=sizing, refinements=recipe.refinements + 1)

    def most_resolution(self, recipe: MeshRecipe, space: StripSpace) -> float:
        """The user's limit, or else what the budget affords. A stack's budget counts elements."""
        elements, kinds = len(space.mesh.kind), len(space.mesh.material_id)
        room_to_grow = min(self.budget.most_unknowns / elements, MOST_ELEMENT_KINDS / kinds)
        affordable = self._effective_resolution(recipe, space) * room_to_grow
        return self.request.max_resolution or affordable

    def size(self, space: StripSpace) -> float:
        return space.mesh.towers.span

    def is_exact(self, recipe: MeshRecipe, space: StripSpace) -> bool:
        return space.mesh.towers.exact

    def richer_space(self, recipe: MeshRecipe, space: StripSpace) -> StripSpace:
        return self.scheme.higher_order_space(space)

    def counter(self, recipe: MeshRecipe, space: StripSpace) -> StripCounter:
        return StripCounter()

    def supercell_radius(self, recipe: MeshRecipe) -> float:
        return math.inf  # a gap over the whole Brillouin zone is a gap of every supercell

    def frequency_error(self, recipe: MeshRecipe, space: StripSpace) -> tuple[float, float]:
        """How far any frequency may be from the truth, as (relative error, absolute error)."""
        towers = space.mesh.towers
        if towers.joint is None:  # no seam
            return self.strain_error(recipe), 0.0
        faithful_length = towers.clearance + self.model.length_scale
        return 0.0, float(self.confinement(self.request.min_width, faithful_length))

    def spurious_states(self, space: StripSpace) -> int:
        """How many states the mesh may put in a gap that the infinite stack does not have."""
        towers = space.mesh.towers
        towers_at_seam = 0 if towers.joint is None else len(towers.joint)
        return 0 if towers.exact else _SEAM_STATES * (1 + towers_at_seam)

    def resolution_reached(self, recipe: MeshRecipe, space: StripSpace) -> int:
        return recipe.resolution

    def notes(self, space: StripSpace) -> tuple[str, ...]:
        return space.mesh.notes
