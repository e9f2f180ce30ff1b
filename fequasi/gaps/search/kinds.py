"""The two kinds of search, for stacks and for closed cells. The choice is made here, once."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...fem.strip_space import StripSpace
from ...schemes import Strips, scheme_for
from ...spectrum.samples import StripSample
from ..gap import Gap, StatesInGap
from ..labels import closed_label, gap_label
from ..request import Request
from .approximation import Approximation, Bar
from .errors.wavevectors import CellWavevectors, StripWavevectors
from .plan import CellPlan, Plan, StackPlan
from .survey import Survey


def kind_of_search(request: Request, top: float) -> tuple[Plan, type[Approximation]]:
    """The plan that suits a structure, and the kind of approximation that goes with the plan."""
    if isinstance(scheme_for(request.model), Strips):
        return StackPlan(request, top), StackApproximation
    return CellPlan(request, top), CellApproximation


class StackApproximation(Approximation):
    """A stack's gaps have labels, and exact densities of states below them."""

    survey: Survey[StripSpace, StripSample]
    wavevector_source = StripWavevectors

    def with_densities(
        self, gaps: list[Gap], bars: Sequence[tuple[Bar, Bar]], groups: list[StatesInGap]
    ) -> list[Gap]:
        survey, model = self.survey, self.plan.model
        sample = survey.grid_samples(survey.first)[0]
        if self.plan.request.has_several_perpendicular_axes:
            rare, found = self.coverage.environments.rare_densities if self.coverage else {}, []
            for pair in bars:  # a slice that has a rare state at an edge tells the most
                edge = min((bar.edge for bar in pair), key=lambda e: e.sample.slice is survey.first)
                slice_ = edge.sample.slice
                assert slice_.cell
                count = int(slice_.ledger.renumbered(np.array(edge.band - edge.side)))
                found.append(closed_label(model, slice_.cell, count, rare))
        else:
            space, middles = sample.space, np.array([lower.edge.middle for lower, _ in bars])
            turns, found = space.tower_chains.rotations(space.eigenvalues(middles)).T, []
            for row, density in zip(turns, space.density(middles).tolist(), strict=True):
                label, excess = gap_label(model, space.mesh.towers, row, density)
                found.append((label, density, excess))
        return [
            replace(gap, label=tuple(label.tolist()), density=density, excess=excess)
            for gap, (label, density, excess) in zip(gaps, found, strict=True)
        ]


class CellApproximation(Approximation):
    """Two or three physical dimensions."""

    wavevector_source = CellWavevectors

    @property
    def provisional_error(self) -> float:
        return np.inf if self.earlier else 2 * self.survey.margin

    def with_densities(
        self, gaps: list[Gap], bars: Sequence[tuple[Bar, Bar]], groups: list[StatesInGap]
    ) -> list[Gap]:
        if not groups:
            return gaps
        pairs, result = zip(gaps, bars, strict=True), []
        changes = [
            max(abs(b.edge.band - b.edge.side - gap.band) for b in pair) for gap, pair in pairs
        ]
        for gap in gaps:
            parts = [i for i, other in enumerate(gaps) if other.band == gap.band]
            known = gaps[min(parts, key=changes.__getitem__)].center
            low, high = sorted((known, gap.center))
            between = sum(group.density for group in groups if low < group.lower < high)
            change = math.copysign(between, gap.center - known)
            result.append(replace(gap, density=gap.density + change))
        return result
