"""The gaps of a strip mesh over all of Y. Towers for n = 2 fill the cell; a closed one does not."""

from dataclasses import dataclass

import numpy as np

from ...fem.strip_space import StripSpace
from ...spectrum.system import System
from ...support.types import Floats, Ints
from ..offsets.lookout import FirstSlice
from ..offsets.spans import Span
from ..offsets.survey import Findings, Survey
from ..request import Request
from .labels import closed_label, gap_label
from .level import Counter, Level

_NARROWEST = 0.6  # of min_width; a narrower span cannot grow to be wanted
# Of tol. An edge whose levels lie closer than this samples Y well enough, and is not climbed.
_WELL_SAMPLED = 1 / 4


@dataclass(frozen=True)
class Whole:
    """The gaps that are left, the mesh's own gap that each is part of, and errors from offsets."""

    level: Level
    parent: Ints
    errors: Floats
    findings: Findings | None = None


class Offsets:
    """The survey of a stack's other slices, if it has any."""

    def __init__(self, request: Request) -> None:
        model = request.model
        self._request, self._survey = request, Survey(request) if model.ndim > 2 else None

    @property
    def are_surveyed(self) -> bool:
        return self._survey is not None

    def over_y(self, counter: Counter, own: Level, precision: float) -> Whole:
        """A mesh's gaps, narrowed and divided by the other slices of its approximant."""
        request, space, cell = self._request, counter.space, counter.space.mesh.period
        if not self._survey or not cell:
            return Whole(own, np.arange(len(own.states)), np.zeros(len(own.states)))
        corners = np.outer([0, 0.5], np.eye(request.model.ndim)[0]) / cell.volume
        facts = own.edges, own.states, corners, precision, _NARROWEST * request.min_width

        def climbs(span: Span, side: int) -> bool:
            spacing = own.spread[span.parent, side]
            sparse = spacing > max(_WELL_SAMPLED * request.tol, own.over_k[span.parent, side])
            return not cell.strain or not span.edges[side].first or bool(sparse)

        found = self._survey.run(FirstSlice(System(request.crystal, space), cell, *facts), climbs)
        parent = np.array([span.parent for span in found.spans], dtype=int)
        edges, sampling, spread = found.edges, found.sampling, own.over_k[parent]
        if self._survey.continuous:
            # Without a climb, the spacing stands, and so does any move to another slice's level.
            rough = own.spread[parent] + np.abs(edges - own.edges[parent])
            exact = not cell.strain and not request.model.has_jumps
            sampling = np.where(
                np.isnan(sampling), np.diff(edges) / 2 if exact else rough - spread, sampling
            )
        level = Level(own.states[parent], edges, spread, spread)
        return Whole(level, parent, found.errors + np.nan_to_num(sampling).max(axis=1), found)

    def labels(
        self, space: StripSpace, whole: Whole, rows: Ints
    ) -> list[tuple[Ints, float, float]]:
        """Each of these gaps' label, the density below it, and the excess in that."""
        model = self._request.model
        if whole.findings:
            spans, rare = [whole.findings.spans[row] for row in rows], self._rare()
            return [closed_label(model, span.counted_on, span.band, rare) for span in spans]
        middles = whole.level.edges[rows].mean(axis=1)
        turns = space.tower_chains.rotations(space.eigenvalues(middles)).T
        pairs = zip(turns, space.density(middles).tolist(), strict=True)
        found = [(gap_label(model, space.mesh.towers, n, density), density) for n, density in pairs]
        return [(label, density, excess) for (label, excess), density in found]

    def _rare(self) -> dict[int, float]:
        """The copies per unit length of each rare shape, by its index."""
        assert self._survey
        patterns, model = self._survey.patterns, self._request.model
        if not patterns or not len(patterns.family.axes):
            return {}
        index = [i for i, region in enumerate(model.regions) if region.extruded(model.dim)]
        return {
            index[i]: float(patterns.densities[i]) for i in np.flatnonzero(patterns.rare_shapes)
        }
