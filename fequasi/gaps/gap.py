"""The results of `find_gaps`, and their forms as tables and as xarray datasets.

A quasicrystal is a *slice* through a periodic crystal in *superspace*, which has more dimensions.
The *phason offset* says where the slice lies. The search solves *approximants*: periodic stand-ins,
made by a slight shear of superspace, the *phason strain*. An approximant's *resolution* is its
size, which for a tiling is the number of sites. A *stack* is a layered structure, with one physical
dimension. Frequencies are 1 / wavelength, in the user's unit of length.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, overload

import numpy as np

from ..spectrum.settings import Settings, light_text
from ..structure.crystal import Crystal, model_of, unit_name
from ..support.datasets import Variables, along, dataset
from ..support.printing.digits import value_text
from ..support.printing.display import Shown, Summary, counted
from ..support.printing.notes import with_details
from ..support.types import Record
from .bound import obstacle_to_guarantee
from .cells import GUARANTEED, edge_cells, guaranteed_cells

if TYPE_CHECKING:
    from xarray import Dataset

# A group of states is isolated if its number grows more slowly than the approximant's size to this
# power. A defect's states grow with the power 0, and the bulk's with 1. The line is nearer to 0,
# as a doubtful group must count as bulk states, which divide the gap into two.
_ISOLATED_GROWTH = 0.35
_POSITIONS_SHOWN = 3  # of a group of states, so that its note stays short
_GAPS_SHOWN = 30  # a screenful; the Fibonacci stack has 21 at the defaults

# A result with no guaranteed part is printed with one of these. Neither is a fault of the search.
_ONLY_ESTIMATES = "The errors are estimates."
_GUARANTEE_ON_REQUEST = "The errors are estimates. To add a proof, call guarantee_gap."
_NO_GUARANTEE_EXISTS = "The errors are estimates; guarantees do not apply to this case."

# The parts of an error bar, in the order in which they are listed. `Gap` explains each.
ERROR_PARTS = "approximant", "offset", "wavevector", "elements", "jumps", "contacts", "bracket"
UNKNOWN_PART = "unknown"  # the one part of a gap that was made or stored without any


@dataclass(frozen=True, repr=False)
class EdgeSample(Shown):
    """Where one edge of a gap was found, in the terms that `discretize` and `Problem.bands` take.

    `Gap.set_by` holds one of these for each edge.

    Attributes:
        resolution: the size of the approximant, or the number of strips in a stack's mesh.
        offset: the phason offset, with an entry for each perpendicular dimension; empty if there is
            none to choose.
        k: the Bloch wavevector, in units of 2 pi over the length unit.
        band: the index of the edge's band. The lowest band is 1.
        polarization: that of the edge's mode, if TM and TE were both searched; otherwise None.

    Example:
        >>> import numpy as np
        >>> import fequasi as fq
        >>> rods = fq.Crystal(np.eye(2), 2, [fq.Ball((0, 0), 0.2, 12.0)])
        >>> (gap,) = fq.find_gaps(rods, 0.0, 0.5, polarization="TM")
        >>> lower_edge, upper_edge = gap.set_by
        >>> lower_edge.band, np.abs(lower_edge.k).round(2)  # the M point
        (1, array([0.5, 0.5]))
    """

    resolution: int
    offset: tuple[float, ...]
    k: tuple[float, ...]
    band: int
    polarization: str | None = None

    def _summary(self) -> Summary:
        offset, k = (", ".join(f"{x:.6g}" for x in vector) for vector in (self.offset, self.k))
        band = " ".join(filter(None, (self.polarization, f"band {self.band:,}")))
        where = f", resolution {self.resolution:,}, offset ({offset})" if offset else ""
        return Summary(f"EdgeSample({band} at k = ({k}){where})")


@dataclass(frozen=True, repr=False)
class Gap(Shown):
    """A range of frequencies in which the structure has no mode. `find_gaps` finds these.

    Frequencies and errors are 1/wavelength in the crystal's length unit.

    Attributes:
        lower: the frequency of the lower edge.
        upper: the frequency of the upper edge.
        error: the error bar: the estimated absolute error of the worse edge.
        label: for a stack, the integers m_i of the gap-labelling theorem. The states per unit
            length below the gap are the sum of m_i b_i, where b_i is the physical component of
            superspace's reciprocal basis vector i, with no factor 2 pi. For any other structure,
            the label is empty.
        converged: whether the error is within the tolerance that was asked for.
        density: the number of states below the gap, per unit length, area or volume.
        excess: for a stack, `density` minus that sum. The excess is zero unless a shape, such as a
            defect strip, adds states of its own.
        band: the number of bands below the gap, on the finest mesh. For a complete gap, those of TM
            and of TE are added.
        states_inside: the number of states in the gap that are bound to a point defect, or that
            only an approximant's phason strain makes. `Gaps.states` describes them.
        guaranteed: a pair (lower, upper) between which the infinite structure is proved to have no
            state. Only the error of the finite elements is estimated. None if the search had no
            proof at hand, which says nothing against the gap. `guarantee_gap` can give a wider
            interval.
        error_parts: the sources of `error`, by name, which sum to it. "approximant" is for
            replacing the infinite structure by a periodic one. "offset" and "wavevector" are for
            extrema between the phason offsets, and between the wavevectors, that were solved.
            "elements" is for the finite elements. "bracket" is for locating the edge by eigenvalue
            counts. "jumps" appears if a background function has jumps, and "contacts" if shapes
            that touch were changed a little for meshing, or if 3-D elements miss a little of them.
        set_by: an `EdgeSample` for the lower edge, and one for the upper. Empty if they are not
            known.

    Example:
        >>> import fequasi as fq
        >>> (gap,) = fq.find_gaps(fq.fibonacci(), 0.2, 0.21, min_width=0.01)
        >>> round(gap.lower, 4), round(gap.upper, 4), gap.label, gap.error < 1e-6
        (0.1982, 0.2196, (1, 0), True)
    """

    lower: float
    upper: float
    error: float
    label: tuple[int, ...]
    converged: bool
    density: float
    excess: float = 0.0
    band: int = 0
    states_inside: int = 0
    guaranteed: tuple[float, float] | None = None
    error_parts: Mapping[str, float] = field(default_factory=dict, compare=False)
    set_by: tuple[EdgeSample, ...] = field(default=(), compare=False)

    def __post_init__(self) -> None:
        if not self.error_parts:
            object.__setattr__(self, "error_parts", {UNKNOWN_PART: self.error})

    @property
    def width(self) -> float:
        """The distance in frequency from edge to edge."""
        return self.upper - self.lower

    @property
    def center(self) -> float:
        """The frequency midway between the edges."""
        return (self.lower + self.upper) / 2

    @property
    def ratio(self) -> float:
        """The gap-midgap ratio: the width over the centre. Tables show it in percent."""
        return self.width / self.center

    def to_xarray(self) -> Dataset:
        """The gap's numbers as an xarray Dataset, with the names of its attributes."""
        return dataset(_dataset_variables([self])).isel(gap=0)

    def _summary(self) -> Summary:
        cells = gap_cells(self)
        name = f"label {self.label}" if self.label else f"above band {self.band:,}"
        phrases = [cells["width/center"], name]
        if self.states_inside:
            phrases.append(f"with {counted(self.states_inside, 'state')} inside")
        if self.guaranteed:
            phrases.append(
                "guaranteed from {guaranteed_lower} to {guaranteed_upper}".format(**cells)
            )
        if not self.converged:
            phrases.append("NOT converged")
        return Summary(f"Gap({gap_text(self)}, {', '.join(phrases)})")


# The fields that fit in one cell of a table.
PLAIN_FIELDS = [f.name for f in fields(Gap) if f.name not in ("error_parts", "set_by")]


def gap_row(gap: Gap) -> Record:
    """A gap's plain fields by name, with the ends of its guarantee too; NaN if it has none."""
    lower, upper = gap.guaranteed or (math.nan, math.nan)
    row = {name: getattr(gap, name) for name in PLAIN_FIELDS}
    return row | {"guaranteed_lower": lower, "guaranteed_upper": upper}


def gap_text(gap: Gap) -> str:
    """A gap's edges and their error, as text."""
    return "{lower} to {upper} +/- {error}".format_map(gap_cells(gap))


def gap_cells(gap: Gap) -> Record:
    """A gap's row of a printed table, with the digits that its error supports."""
    cells = edge_cells(gap.lower, gap.upper, gap.error) | {
        "width": value_text(gap.width, gap.error)
    }
    return gap_row(gap) | cells | guaranteed_cells(gap.guaranteed, gap.error)


def gap_columns(gaps: Sequence[Gap]) -> list[str]:
    """The names of the columns that are worth printing for these gaps."""
    names = ["lower", "upper", "width", "error", "width/center"]
    names.append("label" if any(gap.label for gap in gaps) else "band")
    if any(gap.states_inside for gap in gaps):
        names.append("states_inside")
    names.append("converged")
    if any(gap.guaranteed for gap in gaps):
        names += GUARANTEED
    return names


def _dataset_variables(gaps: Sequence[Gap]) -> Variables:
    """The gaps' fields as the variables of a dataset, along the dimension `gap`."""
    rows = [
        gap_row(gap) | {"width": gap.width, "center": gap.center, "ratio": gap.ratio}
        for gap in gaps
    ]
    # The types are given so that a result with no gap has them too.
    dtypes = dict.fromkeys(("lower", "upper", "error", "width", "center", "ratio"), "f8")
    dtypes |= dict.fromkeys(("density", "excess", *GUARANTEED), "f8")
    dtypes |= {"band": "i8", "states_inside": "i8", "converged": "?"}
    columns = {name: np.array([row[name] for row in rows], dtype) for name, dtype in dtypes.items()}
    variables = along("gap", **columns)
    if part_names := list(dict.fromkeys(name for gap in gaps for name in gap.error_parts)):
        errors = [[gap.error_parts.get(name, 0.0) for name in part_names] for gap in gaps]
        variables |= along("part", part=part_names) | along("gap part", error_parts=errors)
    labels = [gap.label for gap in gaps]
    if any(labels):
        variables |= along("gap axis", label=labels)
    return variables


@dataclass(frozen=True, repr=False)
class StatesInGap(Shown):
    """A group of states in a narrow range of frequencies, inside a gap or between two.

    Each group belongs to a rare local environment (an arrangement of neighbouring shapes), to a
    point defect, or to the phason strain of an approximant. States of a rare environment are part
    of the infinite structure's spectrum, so they divide a gap into two. The others are `isolated`,
    and are reported as inside one gap. `Gaps.states` lists the groups.

    Attributes:
        lower: the lowest frequency of the group, as 1/wavelength in the crystal's length unit.
        upper: the highest frequency of the group.
        resolutions: the sizes of the approximants on which the states were counted.
        counts: the number of these states on each of those approximants.
        growth: g in count ~ resolution^g. States of the infinite structure have g = 1, and those of
            a defect or of the phason strain have less. NaN if some approximant has none, or if only
            one was solved.
        frequencies: the frequency of each state, which has no error bar.
        positions: the physical point, in the length unit, at which each state's energy peaks. The
            states of a rare environment come from several phason offsets, each with that
            environment at the origin.
        density: for states of the infinite structure, their number per unit length, area or volume.
            Zero for the others.
        offset: a phason offset that puts the rare environment at the origin; pass it to
            `discretize`, with a high `resolution`. None if the states were traced to no such
            environment.
        artificial: whether each state was traced to something that the perfect quasicrystal lacks:
            a point defect, or a local environment that only the phason strain creates. `isolated`
            is true then, and also if the states merely fail to multiply on larger approximants.

    Example:
        >>> import fequasi as fq
        >>> cavity = fq.point_defect(fq.ammann_beenker(), near=(0, 0))
        >>> (group,) = fq.find_gaps(cavity, 0.3, 0.4, tol=3e-3, polarization="TM").states
        >>> group.isolated, [round(frequency, 2) for frequency in group.frequencies]
        (True, [0.39])
    """

    lower: float
    upper: float
    resolutions: tuple[int, ...]
    counts: tuple[int, ...]
    growth: float
    frequencies: tuple[float, ...]
    positions: tuple[tuple[float, ...], ...]
    density: float = 0.0
    offset: tuple[float, ...] | None = None
    artificial: bool = False

    @property
    def isolated(self) -> bool:
        """Whether a point defect or the phason strain makes the states, so they divide no gap."""
        return self.artificial or (self.growth < _ISOLATED_GROWTH and not self.density)

    def to_xarray(self) -> Dataset:
        """The group's fields, along the dimensions `state` and `resolution`."""
        variables = along("", lower=self.lower, upper=self.upper, growth=self.growth)
        variables |= along("", density=self.density, isolated=self.isolated)
        variables |= along("resolution", resolution=self.resolutions, count=self.counts)
        variables |= along("state", frequency=self.frequencies)
        variables |= along("state axis", position=self.positions) if self.positions else {}
        return dataset(variables | (along("y_axis", offset=self.offset) if self.offset else {}))

    def _summary(self) -> Summary:
        return Summary(str(self))

    def __str__(self) -> str:
        span = f"States from {self.lower:.6g} to {self.upper:.6g}"
        if self.offset is not None:
            return (
                f"{span} belong to the infinite structure, so no gap holds them. Their density is "
                f"{self.density:.3g}; find them at offset "
                f"({', '.join(f'{y:.8g}' for y in self.offset)})."
            )
        counts = ", ".join(
            f"{n} at resolution {size:,}"
            for n, size in zip(self.counts, self.resolutions, strict=True)
        )
        places = ", ".join(
            f"({', '.join(f'{x:.3g}' for x in place)})"
            for place in self.positions[:_POSITIONS_SHOWN]
        )
        if (more := len(self.positions) - _POSITIONS_SHOWN) > 0:
            places += f" and {more:,} more places"
        verdict = (
            "lie inside a gap; a point defect or the phason strain makes them"
            if self.isolated
            else "may belong to the infinite structure, so they divide the gap"
        )
        peaks = f", and they peak at {places}" if places else ""
        return f"{span} {verdict}. There are {counts}{peaks}."


def notes_on_states(groups: Sequence[StatesInGap], cause: str) -> tuple[str, ...]:
    """One note for all the groups inside gaps, and one for all those that divide gaps.

    cause: what binds the states inside gaps, as the subject of a sentence.
    """
    notes = []
    if inside := [group for group in groups if group.isolated]:
        states = counted(sum(len(group.frequencies) for group in inside), "state")
        short = f"{cause} binds {states} inside a gap, {_span(inside)}."
        notes.append(with_details(short, " ".join(map(str, inside))))
    if dividing := [group for group in groups if not group.isolated]:
        short = f"Rare states {_span(dividing)} split a gap."
        notes.append(with_details(short, " ".join(map(str, dividing))))
    return tuple(notes)


def _span(groups: Sequence[StatesInGap]) -> str:
    """Words for the range of frequencies that some groups cover."""
    lower = f"{min(group.lower for group in groups):.4g}"
    upper = f"{max(group.upper for group in groups):.4g}"
    return f"at {lower}" if lower == upper else f"between {lower} and {upper}"


@dataclass(frozen=True, eq=False, repr=False)
class Gaps(Shown, Sequence[Gap]):
    """The result of `find_gaps`: a sequence of `Gap`, sorted by frequency.

    Attributes:
        gaps: the gaps as a tuple. The result itself can be indexed and looped over too.
        converged: whether every error is within the tolerance, and no gap clearly wider than
            `min_width` has been missed. If not, the last of the `notes` says why.
        notes: sentences on how the result was made. Printing leaves out their details.
        settings: a dictionary of the request, and of the finest mesh that was used.
        crystal: the structure that was searched.
        states: a `StatesInGap` for each narrow group of states inside a gap, or between two. Only a
            quasicrystal with point defects, or with acceptance windows and a superspace of three or
            more dimensions, has these. A group of dozens of states counts as a band, and is not
            listed.

    Example:
        >>> import fequasi as fq
        >>> gaps = fq.find_gaps(fq.fibonacci(), 0.0, 0.4, min_width=0.01)
        >>> gaps.converged, [gap.label for gap in gaps]
        (True, [(0, 1), (1, 0), (1, 1)])
    """

    gaps: tuple[Gap, ...]
    converged: bool
    notes: tuple[str, ...]
    settings: Settings
    crystal: Crystal = field(repr=False)
    states: tuple[StatesInGap, ...] = ()

    @overload
    def __getitem__(self, index: int) -> Gap: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[Gap]: ...
    def __getitem__(self, index: int | slice) -> Gap | Sequence[Gap]:
        return self.gaps[index]

    def __len__(self) -> int:
        return len(self.gaps)

    def __iter__(self) -> Iterator[Gap]:
        return iter(self.gaps)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sequence) and self.gaps == tuple(other)

    def to_xarray(self) -> Dataset:
        """The fields of `Gap` along the dimension `gap`, named as in a sweep.

        `search_converged` is `converged` of the whole result. Unlike a single gap's, that is also
        false if the search may have missed a gap.
        """
        variables = {**_dataset_variables(self), **along("", search_converged=self.converged)}
        unit = unit_name(self.crystal)
        return dataset(variables, notes=self.notes, settings=self.settings, length_unit=unit)

    def _summary(self) -> Summary:
        asked = self.settings
        heading = (
            f"{counted(len(self), 'gap')} of width {asked['min_width']:.3g} or more in the window "
            f"{asked['low']:.6g} to {asked['high']:.6g}{light_text(asked)}; "
            f"{'converged' if self.converged else 'NOT converged'} to {asked['tol']:.3g}"
        )
        names = gap_columns(self)
        rows = [{name: cells[name] for name in names} for cells in map(gap_cells, self)]
        notes = self.notes
        if self and self.converged and not any(gap.guaranteed for gap in self):
            notes += (self._remark_on_guarantee(),)
        return Summary(heading, rows, notes, _GAPS_SHOWN)

    def _remark_on_guarantee(self) -> str:
        """What to print if no gap has a guaranteed part: whether `guarantee_gap` could add one."""
        if self.crystal is None:  # the result was loaded without its structure's Python function
            return _ONLY_ESTIMATES
        is_range_of_angles = np.size(self.settings.get("incidence") or 0) > 1
        if is_range_of_angles or obstacle_to_guarantee(model_of(self.crystal)):
            return _NO_GUARANTEE_EXISTS
        return _GUARANTEE_ON_REQUEST
