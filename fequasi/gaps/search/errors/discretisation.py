"""The error from the finite elements, and from shapes that the mesh cannot follow exactly."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import groupby

import numpy as np

from ....fem.space import Space
from ....spectrum.samples import Slice
from ....support.errors import TooLargeError
from ....support.types import Floats
from ... import jumps
from ..plan import Mesh
from ..survey import Edge, Survey
from .estimates import Estimate, Progress
from .sources import Source

_ORDER_CHANGE = 2  # times the change with the order, for the finer elements' own error
# In three dimensions the equations for E and for H err in opposite directions.
_OF_DISTANCE = 0.7  # of the distance between the two, for the error of their mean
_WHOLE_DISTANCE = 1.25  # of that distance, for the error of E alone
_SHARED_ERROR = 3e-4  # of the frequency; where the field is smooth, both may err alike by this
_MOVED_EXTREMUM = 2  # finer elements move an extremum in k; that costs this times shift^2 / f


class Discretisation(Source):
    """Each edge is computed again at its own offset and wavevector, with finer elements.

    A crystal's edge is corrected to the finer value, step by step. On an approximant that would
    cost too much, so the error is measured on the first one, and larger ones inherit it.
    """

    name = "elements"
    is_inherited = True

    def __init__(self, survey: Survey) -> None:
        super().__init__(survey)
        self.corrects = survey.mesh.is_periodic and not self.plan.request.keeps_elements
        self.finest: Space | None = None  # the last space that corrected an edge

    def refine(self, edges: Sequence[Edge]) -> None:
        def group(edge: Edge) -> tuple[int, int]:
            mesh = self._mesh_of(edge)
            return self.survey.slices.index(edge.sample.slice), mesh.refinements

        for _, members in groupby(sorted(edges, key=group), group):
            alike = list(members)
            estimates = self._corrected(alike) if self.corrects else self._measured(alike)
            for edge, estimate in zip(alike, estimates, strict=True):
                self.estimates.file(edge.side, edge.frequency, estimate)

    def _mesh_of(self, edge: Edge) -> Mesh:
        estimate = self.estimates.of(edge)
        mesh = estimate.mesh if estimate and estimate.mesh else self.survey.mesh
        return replace(mesh, cell=edge.sample.slice.cell)

    def _levels(self, space: Space, edges: Sequence[Edge], near: Floats) -> Floats:
        """The edges' levels on another space for their slice. These levels are no evidence."""
        slice_ = Slice(self.survey.first.crystal, edges[0].sample.slice.cell, lambda: space)
        levels = np.zeros(len(edges))
        for sample in dict.fromkeys(edge.sample for edge in edges):
            rows = [i for i, edge in enumerate(edges) if edge.sample is sample]
            moves = [(edges[i], near[i] - edges[i].frequency) for i in rows]
            moved = [replace(e, frequency=e.frequency + by, far=e.far + by) for e, by in moves]
            levels[rows] = self.survey.levels(
                self.plan.sample_type(slice_, sample.place), moved, sure=True
            )
        return levels

    def _corrected(self, edges: Sequence[Edge]) -> list[Estimate]:
        """The estimates after one more refinement of a crystal's elements."""
        plan, mesh = self.plan, self._mesh_of(edges[0])
        earlier = [self.estimates.of(edge) for edge in edges]
        first = np.array([edge.frequency for edge in edges])
        coarse = first + [estimate.shift if estimate else 0.0 for estimate in earlier]
        space = None
        if finer := plan.refined(mesh, self.finest or self.survey.first.space):
            with suppress(TooLargeError):
                space = plan.space(finer)
        if not finer or not space:
            unknown = [Estimate({self.name: e.width}, Progress.FINAL, self.still) for e in edges]
            return [
                replace(a or b, progress=Progress.FINAL)
                for a, b in zip(earlier, unknown, strict=True)
            ]
        self.finest, levels = space, self._levels(space, edges, coarse)
        errors = np.abs(levels - coarse)
        if opposite := self.plan.opposite(space):
            others = self._levels(opposite, edges, levels)
            distances, levels = np.abs(others - levels), (others + levels) / 2
            shared = np.minimum(_SHARED_ERROR * levels, np.abs(levels - coarse))
            errors = _OF_DISTANCE * distances + shared
        progress = Progress.MEASURED if plan.refined(finer, space) else Progress.FINAL
        parts = {self.name: errors, "wavevector": _MOVED_EXTREMUM * (levels - first) ** 2 / first}
        estimates = self._estimates(space, edges, levels, parts, progress)
        shifts = (levels - first).tolist()
        return [replace(e, shift=by, mesh=finer) for e, by in zip(estimates, shifts, strict=True)]

    def _measured(self, edges: Sequence[Edge]) -> list[Estimate]:
        """The estimates for edges that stay as their own elements give them."""
        slice_ = edges[0].sample.slice
        space, first = slice_.space, np.array([edge.frequency for edge in edges])
        levels = self._levels(space, edges, first)
        if space.order > 1 and (opposite := self.plan.opposite(space)):  # order 1 may err alike
            errors = _WHOLE_DISTANCE * np.abs(self._levels(opposite, edges, levels) - levels)
            errors += (_SHARED_ERROR + space.mesh.sizing.reduction) * levels
        else:
            finer = self.plan.richer(replace(self.survey.mesh, cell=slice_.cell), space)
            errors = _ORDER_CHANGE * np.abs(self._levels(finer, edges, levels) - levels)
            errors = np.maximum(errors, space.mesh.sizing.reduction * levels)
        estimates = self._estimates(space, edges, levels, {self.name: errors}, Progress.FINAL)
        # A crystal's edge was found on a reduced model, which is not what the caller asked for.
        shifts = ((levels - first) * self.survey.mesh.is_periodic).tolist()
        reach = self.plan.request.min_width / 2
        return [replace(e, shift=by, reach=reach) for e, by in zip(estimates, shifts, strict=True)]

    def _estimates(
        self,
        space: Space,
        edges: Sequence[Edge],
        levels: Floats,
        parts: dict[str, Floats],
        progress: Progress,
    ) -> list[Estimate]:
        """One for each edge, with the parts for jumps and contacts added."""
        if self.plan.model.has_jumps:
            moved = [self._levels(other, edges, levels) for other in jumps.brackets(space)]
            parts["jumps"] = np.abs(moved - levels).max(axis=0)
        if share := self.plan.scheme.shape_share(space):
            parts["contacts"] = share * levels
        return [
            Estimate({name: float(part[i]) for name, part in parts.items()}, progress, self.still)
            for i in range(len(edges))
        ]

    def inherited(self, estimate: Estimate, earlier: Survey) -> Estimate | None:
        """The error belongs to the shapes, so it holds for as long as the elements are the same."""
        if earlier.mesh.sizing != self.survey.mesh.sizing:
            return None
        return replace(estimate, progress=Progress.FINAL)
