"""The error from the finite elements, and from shapes that the mesh cannot follow exactly.

An *edge* here is the edge of a band gap. Each was found on one *slice*, which is a periodic cell at
one phason offset, and at one wavevector. The two together are the edge's *sample*. The edge is
computed there again on a better finite-element space. Let f be the edge on the search's elements,
and f' on elements of higher order.

- A periodic crystal is cheap, so its edge is *corrected* to f', with the error |f' - f|. That can
  be repeated with ever finer elements. A correction also adds a little to the "wavevector" part.
- On an approximant that would cost too much, so the edge stays f, with the error 2 |f' - f|. The
  error belongs to the shapes and not to their arrangement, so larger approximants inherit it. The
  same goes for elements that the user chose.

In three dimensions, the equations for E and for H err in opposite directions, so the truth usually
lies between their frequencies. A crystal's edge is then their mean, with 0.7 of their distance as
the error. Any other edge stays that of E, with 1.25 of the distance.

Two more parts of the error bar are measured here. "jumps" is the change of the edge when the jumps
of a permittivity function are moved by as much as the mesh leaves uncertain. "contacts" is for
shapes that touch, and that were changed a little so that they could be meshed.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from ....fem.space import Space
from ....spectrum.samples import Slice
from ....support.errors import TooLargeError
from ....support.machine.cores import together
from ....support.types import Floats
from ... import jumps
from ..edge import Edge
from ..plan import MeshRecipe
from ..survey import Survey
from .estimates import Estimate, EstimateStatus
from .sources import ErrorSource

_CHANGE_MARGIN = 2  # on the change with the order, as the finer elements have an error too
_ERROR_OF_MEAN = 0.7  # of the distance between E and H; a half, with a margin
_ERROR_OF_E = 1.25  # of that distance, for the frequency of E alone
_SHARED_ERROR = 3e-4  # of the frequency; where the field is smooth, E and H may err alike by this
# Finer elements also move a band's extremum in k, which is not sought again. The error from that is
# of second order: this factor times (correction)^2 / f.
_MOVED_EXTREMUM = 2


class Discretisation(ErrorSource):
    """The elements' part of the error bars, on one approximant.

    finest_space: the last space that corrected an edge; None if none has.
    """

    name = "elements"
    is_inherited = True
    error_per_change = 1.0  # a corrected edge's error, as a share of its latest correction

    def __init__(self, survey: Survey) -> None:
        super().__init__(survey)
        self.finest_space: Space | None = None
        self._corrects_edges = survey.recipe.is_periodic and not self.plan.request.keeps_elements
        self._prepared: dict[tuple[Slice, int], Space | None] = {}  # by `_mesh_key`

    def prepare(self, edges: Sequence[Edge]) -> None:
        """Mesh and assemble the finer space that the first unmeasured edge will need.

        That is mostly work for Python, so it can go on beside another source's factorisations.
        """
        for edge in [edge for edge in edges if not self.estimates.of(edge)][:1]:
            space = edge.sample.slice.space
            with suppress(TooLargeError):  # `refine` meets the same error, and deals with it
                if self._corrects_edges or not self._has_opposite(space):
                    self._prepared = {self._mesh_key(edge): self._finer_space(edge)}

    def _mesh_key(self, edge: Edge) -> tuple[Slice, int]:
        """Edges on the same slice, with the same elements so far, share their finer space."""
        return edge.sample.slice, self._recipe_of(edge).refinements

    def _finer_recipe(self, edge: Edge) -> MeshRecipe | None:
        """The next finer mesh for a crystal's edge; None if the elements are at their limit."""
        space = self.finest_space or self.survey.first_slice.space
        return self.plan.refined(self._recipe_of(edge), space)

    def _finer_space(self, edge: Edge) -> Space | None:
        """The space on which an edge is computed next; None if a crystal's can be no finer."""
        if space := self._prepared.pop(self._mesh_key(edge), None):
            return space
        if not self._corrects_edges:
            return self.plan.richer_space(self._recipe_of(edge), edge.sample.slice.space)
        recipe = self._finer_recipe(edge)
        return self.plan.space(recipe) if recipe else None

    def _has_opposite(self, space: Space) -> bool:
        """Whether E and H are compared, and not two orders. At order 1, both may err one way."""
        return self.plan.has_opposite_spaces and space.order > 1

    def refine(self, edges: Sequence[Edge]) -> None:
        edges_by_mesh: dict[tuple[Slice, int], list[Edge]] = {}
        for edge in edges:
            edges_by_mesh.setdefault(self._mesh_key(edge), []).append(edge)
        for alike in edges_by_mesh.values():
            estimates = self._corrected(alike) if self._corrects_edges else self._measured(alike)
            for edge, estimate in zip(alike, estimates, strict=True):
                self.estimates.store(edge.side, edge.frequency, estimate)

    def inherited(self, estimate: Estimate, earlier: Survey) -> Estimate | None:
        """The error belongs to the shapes, so it holds for as long as the elements are the same."""
        if earlier.recipe.sizing != self.survey.recipe.sizing:
            return None
        return replace(estimate, status=EstimateStatus.FINAL)

    def _recipe_of(self, edge: Edge) -> MeshRecipe:
        """How to make the finest mesh on which an edge has been computed, on the edge's slice."""
        estimate = self.estimates.of(edge)
        recipe = estimate.recipe if estimate and estimate.recipe else self.survey.recipe
        return replace(recipe, cell=edge.sample.slice.cell)

    def frequencies_on(self, space: Space, edges: Sequence[Edge], guesses: Floats) -> Floats:
        """The edges' frequencies on another space for their slice.

        The samples are new ones outside the survey, so their counts do not move its gaps.
        """
        slice_ = Slice(self.survey.first_slice.crystal, edges[0].sample.slice.cell, lambda: space)
        twins = {
            sample: self.plan.sample_type(slice_, sample.fractional_k)
            for sample in dict.fromkeys(edge.sample for edge in edges)
        }
        guessed_edges = [
            _moved(edge, guess - edge.frequency) for edge, guess in zip(edges, guesses, strict=True)
        ]
        samples = [twins[edge.sample] for edge in edges]
        return self.survey.frequencies_on(samples, guessed_edges, confirm=True)

    def _corrected(self, edges: Sequence[Edge]) -> list[Estimate]:
        """The estimates after one more refinement of a crystal's elements."""
        plan = self.plan
        earlier = [self.estimates.of(edge) for edge in edges]
        uncorrected = np.array([edge.frequency for edge in edges])
        previous = uncorrected + [estimate.shift if estimate else 0.0 for estimate in earlier]
        recipe, space = self._finer_recipe(edges[0]), None
        with suppress(TooLargeError):
            space = self._finer_space(edges[0])
        if not recipe or not space:
            return [self._last_estimate(edge) for edge in edges]

        self.finest_space = space

        def from_opposite_space() -> Floats:
            """The edges on the same mesh by the equation for H; empty if there is no such space."""
            h_space = plan.opposite_space(space)
            return self.frequencies_on(h_space, edges, previous) if h_space else np.zeros(0)

        on_this_space = partial(self.frequencies_on, space, edges, previous)
        corrected, from_h = together(on_this_space, from_opposite_space)
        errors = self.error_per_change * np.abs(corrected - previous)
        if len(from_h):
            distances = np.abs(from_h - corrected)
            corrected = (from_h + corrected) / 2
            shared_errors = np.minimum(_SHARED_ERROR * corrected, np.abs(corrected - previous))
            errors = _ERROR_OF_MEAN * distances + shared_errors
        shifts = corrected - uncorrected
        parts = {self.name: errors, "wavevector": _MOVED_EXTREMUM * shifts**2 / uncorrected}
        status = EstimateStatus.MEASURED if plan.refined(recipe, space) else EstimateStatus.FINAL
        estimates = self._with_shape_errors(space, edges, corrected, parts, status)
        return [
            replace(estimate, shift=shift, recipe=recipe)
            for estimate, shift in zip(estimates, shifts.tolist(), strict=True)
        ]

    def _last_estimate(self, edge: Edge) -> Estimate:
        """The estimate when no finer elements can be had: the latest, or else the gap's width."""
        unknown = Estimate({self.name: edge.gap_width}, EstimateStatus.FINAL, self.negligible_move)
        return replace(self.estimates.of(edge) or unknown, status=EstimateStatus.FINAL)

    def _measured(self, edges: Sequence[Edge]) -> list[Estimate]:
        """The estimates for edges that stay as the search's elements give them."""
        space = edges[0].sample.slice.space
        searched = np.array([edge.frequency for edge in edges])
        h_space = self.plan.opposite_space(space) if self._has_opposite(space) else None

        def on_other_space() -> Floats:
            other_space = h_space or self._finer_space(edges[0])
            assert other_space
            return self.frequencies_on(other_space, edges, searched)

        on_this_space = partial(self.frequencies_on, space, edges, searched)
        others, frequencies = together(on_other_space, on_this_space)
        changes = np.abs(others - frequencies)
        reduction_error = space.mesh.sizing.reduction  # the share that a reduced basis may add
        if h_space:
            errors = _ERROR_OF_E * changes + (_SHARED_ERROR + reduction_error) * frequencies
        else:
            errors = np.maximum(_CHANGE_MARGIN * changes, reduction_error * frequencies)
        parts: dict[str, Floats] = {self.name: errors}
        estimates = self._with_shape_errors(space, edges, frequencies, parts, EstimateStatus.FINAL)
        # A crystal comes here only if the user chose its elements. The search found its edge on a
        # small, quick model of the cell, so the edge moves to its value on those elements.
        shifts = (frequencies - searched) * self.survey.recipe.is_periodic
        valid_within = self.plan.request.min_width / 2
        return [
            replace(estimate, shift=shift, valid_within=valid_within)
            for estimate, shift in zip(estimates, shifts.tolist(), strict=True)
        ]

    def _with_shape_errors(
        self,
        space: Space,
        edges: Sequence[Edge],
        frequencies: Floats,
        parts: dict[str, Floats],
        status: EstimateStatus,
    ) -> list[Estimate]:
        """One estimate for each edge, from these parts and from those for jumps and contacts.

        frequencies: the edges on this space.
        parts: for each named part, the error of each edge.
        """
        if self.plan.model.has_jumps:
            bounds = [
                self.frequencies_on(bounding, edges, frequencies)
                for bounding in jumps.bounding_spaces(space)
            ]
            parts["jumps"] = np.abs(bounds - frequencies).max(axis=0)
        if contact_error := self.plan.scheme.geometry_error(space):
            parts["contacts"] = contact_error * frequencies
        return [
            Estimate(
                {name: float(errors[i]) for name, errors in parts.items()},
                status,
                self.negligible_move,
            )
            for i in range(len(edges))
        ]


def _moved(edge: Edge, shift: float) -> Edge:
    """An edge of a gap that has moved in frequency as a whole."""
    return replace(edge, frequency=edge.frequency + shift, opposite=edge.opposite + shift)
