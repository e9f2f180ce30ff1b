"""The two kinds of search, and the one place where the choice between them is made.

A layered stack is meshed as long strips, and anything else as one periodic cell. The loop, the
evidence and most of the error bar are the same for both. They differ in their `Plan`, which offers
the meshes, and in the two small subclasses of `Approximation` here. Those say how the error from
the wavevectors is measured, and how the density of states below a gap is found.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...fem.strip_space import StripSpace
from ...schemes import Strips, scheme_for
from ...spectrum.samples import StripSample
from ...support.types import Ints
from ..gap import Gap, StatesInGap
from ..labels import label_from_approximant, label_from_towers
from ..request import Request
from .approximation import Approximation, GapBars
from .errors.wavevectors import CellWavevectors, StripWavevectors
from .plan import CellPlan, Plan, StackPlan
from .survey import Survey

Labelling = tuple[Ints, float, float]  # a gap's label, density and excess, as in `Gap`


def kind_of_search(request: Request, top: float) -> tuple[Plan, type[Approximation]]:
    """The plan that suits a structure, and the kind of approximation that goes with the plan."""
    if isinstance(scheme_for(request.model), Strips):
        return StackPlan(request, top), StackApproximation
    return CellPlan(request, top), CellApproximation


class StackApproximation(Approximation):
    """One mesh of a stack. Each gap has an integer label, which labels.py explains."""

    survey: Survey[StripSpace, StripSample]
    wavevector_source = StripWavevectors

    def with_densities(
        self, gaps: list[Gap], bars: Sequence[GapBars], groups: list[StatesInGap]
    ) -> list[Gap]:
        if self.plan.request.has_several_perpendicular_axes:
            labellings = self._labels_from_approximant(bars)
        else:
            labellings = self._labels_from_towers(bars)
        return [
            replace(gap, label=tuple(label.tolist()), density=density, excess=excess)
            for gap, (label, density, excess) in zip(gaps, labellings, strict=True)
        ]

    def _labels_from_approximant(self, bars: Sequence[GapBars]) -> list[Labelling]:
        """The labels from the count of states below each gap, in one period of a slice."""
        rare_densities = self.coverage.environments.rare_densities if self.coverage else {}
        labellings = []
        for gap_bars in bars:
            # A further slice that sets an edge has a rare state there, and so tells the most.
            edges = (bar.edge for bar in gap_bars)
            edge = min(edges, key=lambda edge: edge.sample.slice is self.survey.first_slice)
            cell, table = edge.sample.slice.cell, edge.sample.slice.count_table
            assert cell
            count = int(table.without_artificial_bands(np.array(edge.bands_below_gap)))
            labellings.append(label_from_approximant(self.plan.model, cell, count, rare_densities))
        return labellings

    def _labels_from_towers(self, bars: Sequence[GapBars]) -> list[Labelling]:
        """The labels from the count of states below each gap in each long strip of the mesh."""
        space = self.survey.first_slice.space
        centers = np.array([lower.edge.gap_center for lower, _ in bars])
        counts_by_gap = space.tower_chains.rotation_numbers(space.eigenvalues(centers)).T
        labellings = []
        for counts, density in zip(counts_by_gap, space.density(centers).tolist(), strict=True):
            label, excess = label_from_towers(self.plan.model, space.mesh.towers, counts, density)
            labellings.append((label, density, excess))
        return labellings


class CellApproximation(Approximation):
    """One periodic cell in two or three dimensions."""

    wavevector_source = CellWavevectors

    @property
    def provisional_error(self) -> float:
        """Twice the usual error, until a second approximant gives something to compare with."""
        return np.inf if self.earlier else 2 * self.survey.largest_error

    def with_densities(
        self, gaps: list[Gap], bars: Sequence[GapBars], groups: list[StatesInGap]
    ) -> list[Gap]:
        """Rare states may divide one gap of the first slice into fragments with the same count.

        The fragments then differ by the density of the groups between them. The first slice's
        density is kept for the fragment whose edges' counts differ least from the first slice's.
        """
        if not groups:
            return gaps
        count_differences = [
            max(abs(bar.edge.bands_below_gap - gap.band) for bar in gap_bars)
            for gap, gap_bars in zip(gaps, bars, strict=True)
        ]
        result = []
        for gap in gaps:
            fragments = [i for i, other in enumerate(gaps) if other.band == gap.band]
            reference = gaps[min(fragments, key=count_differences.__getitem__)]
            low, high = sorted((reference.center, gap.center))
            between = sum(group.density for group in groups if low < group.lower < high)
            change = math.copysign(between, gap.center - reference.center)
            result.append(replace(gap, density=gap.density + change))
        return result
