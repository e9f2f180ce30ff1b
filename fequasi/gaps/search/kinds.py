"""The kinds of gap search, and the one place where the choice between them is made.

A layered *stack* is meshed as long strips in superspace, and anything else as one periodic cell.
Most of the search is the same for both. The two differ in their `Plan`, which offers ever larger
meshes, and in their `Approximation`, which holds what was solved on one mesh (its `survey`) and the
error bars of its gap edges. The two subclasses here say how the error from the wavevectors is
measured, and how a gap's *density* is found: the states below it, per unit length, area or volume.

A *slice* is a periodic approximant at one phason offset. The *first slice* shows where the gaps
are. It may lack some rare local environments, so *further slices* are solved that have them, and
`coverage` keeps track of those. A state that is bound to such an environment is a *rare state*.

`with_densities` takes the gaps with the first slice's densities, and corrects those. For each gap,
`bars` holds the error bars of its two edges, and a bar's `edge` says which slice set it. `groups`
are the narrow groups of states between the gaps.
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
from .approximation import Approximation, ErrorBar, GapBars
from .errors.by_counts import CountedDiscretisation, CountedWavevectors
from .errors.wavevectors import CellWavevectors, StripWavevectors
from .evidence import Evidence
from .plan import CellPlan, Plan, StackPlan
from .plan.large_cell import LargeCellPlan, is_large_cell
from .survey import Survey

Labelling = tuple[Ints, float, float]  # a gap's label, density and excess, as in `Gap`


def kind_of_search(request: Request, top: float) -> tuple[Plan, type[Approximation]]:
    """The plan that suits a structure, and the kind of approximation that goes with the plan.

    top: the highest frequency that the elements are to be sized for.
    """
    if isinstance(scheme_for(request.model), Strips):
        return StackPlan(request, top), StackApproximation
    if is_large_cell(request):
        return LargeCellPlan(request, top), LargeCellApproximation
    return CellPlan(request, top), CellApproximation


class StackApproximation(Approximation):
    """One mesh of a stack. Each gap has a label.

    The label is the integer coordinates of the reciprocal lattice vector in superspace whose
    physical component is the gap's density (see labels.py). The excess is any density beyond that,
    which a defect adds.
    """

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
            # Prefer an edge that a further slice set, as that slice's count includes rare states.
            edges = (bar.edge for bar in gap_bars)
            edge = min(edges, key=lambda edge: edge.sample.slice is self.survey.first_slice)
            cell, table = edge.sample.slice.cell, edge.sample.slice.count_table
            assert cell
            # Artificial bands are those that only the approximant's phason strain creates.
            count = int(table.without_artificial_bands(np.array(edge.bands_below_gap)))
            labellings.append(label_from_approximant(self.plan.model, cell, count, rare_densities))
        return labellings

    def _labels_from_towers(self, bars: Sequence[GapBars]) -> list[Labelling]:
        """The labels from the count of states below each gap in each tower of the mesh.

        With one perpendicular axis, a few long strips, the *towers*, fill the superspace cell. A
        tower's rotation number is its count of states below a frequency, if it is repeated forever.
        """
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
        """A cap on the error from using an approximant, in results before the final one.

        The first approximant has nothing to be compared with, so its error would be the gap's whole
        width. Twice the error that is expected of its mesh is used instead. Later ones have no cap.
        """
        return np.inf if self.earlier else 2 * self.survey.largest_error

    def with_densities(
        self, gaps: list[Gap], bars: Sequence[GapBars], groups: list[StatesInGap]
    ) -> list[Gap]:
        """The gaps, with their densities corrected for the rare states between them.

        Rare states may divide one gap of the first slice into fragments, which all have that
        slice's `band` and density. Their true densities differ by those of the groups between them.
        One fragment keeps its density: the one where the slices that set the edges count most
        nearly as many bands below the gap as the first slice does.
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


class LargeCellApproximation(CellApproximation):
    """A plane crystal's cell with many shapes, whose errors are measured by counts alone."""

    wavevector_source = CountedWavevectors
    element_source = CountedDiscretisation

    def trusted_evidence(self, bars: Sequence[ErrorBar], is_last: bool) -> list[Evidence]:
        """The usual evidence, weakened if the edges' corrections show unusually rough elements.

        Elements only raise frequencies. So they narrow a gap by the error of one edge at most,
        where the usual evidence allows for an error in both.
        """
        corrections = [abs(bar.frequency / bar.edge.frequency - 1) for bar in bars]
        excess = max(max(corrections, default=0) / 2 - self.survey.frequency_error[0], 0)
        return [bands.weakened(excess) for bands in super().trusted_evidence(bars, is_last)]
