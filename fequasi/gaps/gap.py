"""The results of `find_gaps`, and their forms as tables and as xarray datasets.

A quasicrystal is a *slice* through a periodic crystal in *superspace*, which has more dimensions.
The *phason offset* says where the slice lies. The search solves *approximants*: periodic stand-ins,
made by a slight shear of superspace, the *phason strain*. An approximant's *resolution* is its
size, which for a tiling is the number of sites. A *stack* is a layered structure, with one physical
dimension. Frequencies are 1 / wavelength, in the user's unit of length.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, overload

import numpy as np

from ..spectrum.settings import Settings, light_text
from ..structure.crystal import Crystal, unit_name
from ..support.datasets import Variables, along, dataset
from ..support.printing.digits import value_text
from ..support.printing.display import Shown, Summary, counted
from ..support.types import Record
from .cells import GUARANTEED, edge_cells, guaranteed_cells

if TYPE_CHECKING:
    from xarray import Dataset

# A group of states is isolated if its number grows more slowly than the approximant's size to this
# power. The power is 0 for a defect's states and 1 for the bulk's. The line is drawn nearer to 0,
# as a doubtful group must count as bulk states, which divide the gap into two.
_ISOLATED_GROWTH = 0.35
_POSITIONS_SHOWN = 3  # of a group of states, so that its note stays short
_GAPS_SHOWN = 30  # a screenful; the Fibonacci stack has 21 at the defaults

# The parts of an error bar, in the order in which they are listed. `Gap` explains each.
ERROR_PARTS = "approximant", "offset", "wavevector", "elements", "jumps", "contacts", "bracket"
UNKNOWN_PART = "unknown"  # the one part of a gap that was made or stored without any


@dataclass(frozen=True, repr=False)
class EdgeSample(Shown):
    """Where a gap's edge was found: as band number `band` of one slice, at the wavevector `k`.

    resolution, offset: the approximant and its phason offset, as `discretize` takes them. The
        offset is empty if there is none to choose.
    k: as `Problem.bands` takes it.
    polarization: that of the edge's mode, if TM and TE were both searched.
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
    """A range of frequencies with no mode.

    error: the estimated absolute error of either edge.
    label: for a stack, the integer coordinates of the reciprocal lattice vector in superspace whose
        physical component is the number of states per unit length below the gap. The vector has
        no factor 2 pi. For any other structure, the label is empty.
    converged: whether the error is within the tolerance that was asked for.
    density: the states below the gap, per unit length, area or volume.
    excess: for a stack, the density less the physical component of the label's vector. It is zero
        unless a shape, such as a defect strip, adds states of its own.
    band: the number of bands below the gap, on the finest mesh.
    states_inside: the number of states in the gap that are bound to a point defect, or that only
        the phason strain makes. `Gaps.states` describes them.
    guaranteed: (lower, upper) in which the infinite structure has no state at all, up to the
        elements' estimated error; or None. `guarantee_gap` explains it, and can make it wider.
    error_parts: the sources of `error`, by name, for the edge with the larger error. They sum to
        `error`. "approximant" is for replacing the infinite structure by a finite mesh. "offset"
        and "wavevector" are for extrema between the phason offsets, and between the wavevectors,
        that were solved. "elements" is for the finite elements. "bracket" is for locating the edge
        on the mesh. "jumps" appears if a background function has jumps, and "contacts" if shapes
        that touch were changed a little for meshing.
    set_by: an `EdgeSample` for the lower edge, and one for the upper. Empty if they are not known.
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
        """The distance from edge to edge."""
        return self.upper - self.lower

    @property
    def center(self) -> float:
        """The frequency midway between the edges."""
        return (self.lower + self.upper) / 2

    @property
    def ratio(self) -> float:
        """The width over the centre, as the literature quotes it. Tables show it in percent."""
        return self.width / self.center

    def to_xarray(self) -> "Dataset":
        """The gap's row of `Gaps.to_xarray`."""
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
    """A group of states in a narrow range of frequencies, with no others near it.

    Such groups occur if superspace has three or more dimensions. Each belongs to a rare local
    environment (an arrangement of neighbouring shapes), to a point defect, or to the phason strain
    of an approximant. States of a rare environment are part of the infinite structure's spectrum,
    so they divide a gap into two. The others are `isolated`, and are reported as inside one gap.

    counts: the number of these states on the approximant of each of the `resolutions`.
    growth: g in count ~ resolution^g. States of the infinite structure have g = 1, and those of a
        defect or of the phason strain have less. NaN if some approximant has none.
    frequencies, positions: of each state at k = 0, and where its energy peaks. The states of a rare
        environment come from several slices, each with that environment at the origin.
    density: for states of the infinite structure, their number per unit length, area or volume.
    offset: the phason offset of a slice that has these states; pass it to `discretize`. None for
        the states of a point defect or of the phason strain, whose density is zero.
    artificial: whether each state is bound to a point defect, or to a local environment that only
        the phason strain creates.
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

    def to_xarray(self) -> "Dataset":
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
        if self.offset is not None:
            return (
                f"States from {self.lower:.6g} to {self.upper:.6g} belong to the infinite "
                f"structure, so no gap holds them. Their density is {self.density:.3g}; find them "
                f"at offset ({', '.join(f'{y:.8g}' for y in self.offset)})."
            )
        counts = ", ".join(
            f"{n} at {size:,}" for n, size in zip(self.counts, self.resolutions, strict=True)
        )
        places = "; ".join(
            ", ".join(f"{x:.3g}" for x in place) for place in self.positions[:_POSITIONS_SHOWN]
        )
        if (more := len(self.positions) - _POSITIONS_SHOWN) > 0:
            places += f"; and {more:,} more"
        verdict = (
            "lie inside a gap; a point defect or the shear makes them"
            if self.isolated
            else "may belong to the infinite structure, so they divide the gap"
        )
        return (
            f"States from {self.lower:.6g} to {self.upper:.6g} (count by resolution: {counts}; "
            f"peaks at {places}) {verdict}."
        )


@dataclass(frozen=True, eq=False, repr=False)
class Gaps(Shown, Sequence[Gap]):
    """The gaps in the range that was searched, sorted by frequency.

    converged: whether the search met its tolerance; if not, `notes` says why.
    settings: the request, and the finest mesh that was used.
    states: narrow groups of states that lie inside a gap or between two.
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

    def to_xarray(self) -> "Dataset":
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
            f"{counted(len(self), 'gap')} of width {asked['min_width']:.3g} or more from "
            f"{asked['low']:.6g} to {asked['high']:.6g}{light_text(asked)}; "
            f"{'converged' if self.converged else 'NOT converged'} to {asked['tol']:.3g}"
        )
        if self and not any(gap.guaranteed for gap in self):
            heading += "; no part guaranteed"
        names = gap_columns(self)
        rows = [{name: cells[name] for name in names} for cells in map(gap_cells, self)]
        return Summary(heading, rows, self.notes, _GAPS_SHOWN)
