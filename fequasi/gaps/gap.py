"""What `find_gaps` returns."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, overload

import numpy as np

from ..spectrum.settings import Settings, light_text
from ..structure.crystal import Crystal, unit_name
from ..support.datasets import Variables, along, dataset
from ..support.printing.digits import to_error
from ..support.printing.display import Shown, Summary, counted
from ..support.types import Record
from .cells import GUARANTEED, edge_cells, guaranteed_cells

if TYPE_CHECKING:
    from xarray import Dataset

# The growth is 0 for a defect's states and 1 for the bulk's. The line is drawn nearer to 0, as a
# doubtful group must divide the gap.
_ISOLATED = 0.35
_PLACES_SHOWN = 3
_GAPS_SHOWN = 30  # a screenful; the Fibonacci stack has 21 at the defaults


# The sources of error. `Gap` explains each.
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
        where = f", resolution {self.resolution:,}, offset ({offset})" * bool(offset)
        return Summary(f"EdgeSample({band} at k = ({k}){where})")


@dataclass(frozen=True, repr=False)
class Gap(Shown):
    """A range of frequencies with no mode.

    error: the estimated absolute error of either edge.
    label: for d = 1, n integers m such that the states per unit length below the gap are the
        physical part of the reciprocal vector m. Empty for d > 1.
    converged: whether the error is within the tolerance that was asked for.
    density: the states below the gap, per unit length, area or volume.
    excess: the part of the density that the label does not account for. It is zero unless a
        shape, such as a defect strip, adds states of its own.
    band: the number of bands below the gap, on the finest mesh.
    states_inside: isolated states that lie inside the gap; `Gaps.states` describes them.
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
        """From edge to edge."""
        return self.upper - self.lower

    @property
    def center(self) -> float:
        """Midway between the edges."""
        return (self.lower + self.upper) / 2

    @property
    def ratio(self) -> float:
        """Width over centre, as the literature quotes it. It prints in percent."""
        return self.width / self.center

    def to_xarray(self) -> "Dataset":
        """Its row of `Gaps.to_xarray`."""
        return dataset(_variables([self])).isel(gap=0)

    def _summary(self) -> Summary:
        cells = gap_cells(self)
        name = f"label {self.label}" if self.label else f"above band {self.band:,}"
        parts = [cells["width/center"], name]
        if self.states_inside:
            parts.append(f"with {counted(self.states_inside, 'state')} inside")
        if self.guaranteed:
            parts.append("guaranteed from {guaranteed_lower} to {guaranteed_upper}".format(**cells))
        if not self.converged:
            parts.append("NOT converged")
        return Summary(f"Gap({gap_text(self)}, {', '.join(parts)})")


PLAIN_FIELDS = [f.name for f in fields(Gap) if f.name not in ("error_parts", "set_by")]


def gap_row(gap: Gap) -> Record:
    """A gap's plain fields, with the guarantee's ends as columns too; NaN if it has none."""
    lower, upper = gap.guaranteed or (math.nan, math.nan)
    row = {name: getattr(gap, name) for name in PLAIN_FIELDS}
    return row | {"guaranteed_lower": lower, "guaranteed_upper": upper}


def gap_text(gap: Gap) -> str:
    """Its edges and their error."""
    return "{lower} to {upper} +/- {error}".format_map(gap_cells(gap))


def gap_cells(gap: Gap) -> Record:
    """Its row for reading, with the digits that its error supports."""
    cells = edge_cells(gap.lower, gap.upper, gap.error) | {"width": to_error(gap.width, gap.error)}
    return gap_row(gap) | cells | guaranteed_cells(gap.guaranteed, gap.error)


def gap_columns(gaps: Sequence[Gap]) -> list[str]:
    """Those of the cells that say something about these gaps."""
    names = ["lower", "upper", "width", "error", "width/center"]
    names += ["label" if any(gap.label for gap in gaps) else "band"]
    names += ["states_inside"] * any(gap.states_inside for gap in gaps) + ["converged"]
    return names + GUARANTEED * any(gap.guaranteed for gap in gaps)


def _variables(gaps: Sequence[Gap]) -> Variables:
    extra = [{"width": gap.width, "center": gap.center, "ratio": gap.ratio} for gap in gaps]
    rows = [gap_row(gap) | own for gap, own in zip(gaps, extra, strict=True)]
    kinds = dict.fromkeys(("lower", "upper", "error", "width", "center", "ratio"), "f8")
    kinds |= dict.fromkeys(("density", "excess", *GUARANTEED), "f8")
    kinds |= {"band": "i8", "states_inside": "i8", "converged": "?"}
    columns = {name: np.array([row[name] for row in rows], kind) for name, kind in kinds.items()}
    labels, variables = [gap.label for gap in gaps], along("gap", **columns)
    if names := list(dict.fromkeys(name for gap in gaps for name in gap.error_parts)):
        parts = [[gap.error_parts.get(name, 0.0) for name in names] for gap in gaps]
        variables |= along("part", part=names) | along("gap part", error_parts=parts)
    return variables | (along("gap axis", label=labels) if any(labels) else {})


@dataclass(frozen=True, repr=False)
class StatesInGap(Shown):
    """A thin group of states with no others near it in frequency, for n >= 3 or d > 1.

    counts: their number on the approximant of each of the `resolutions`.
    growth: g in count ~ sites^g. It is 1 for states of the infinite structure and lower for those
        of a defect or of the shear; NaN if some approximant has none.
    frequencies, positions: of each state at k = 0, and where its energy peaks. Those of a rare
        pattern come from several slices, with the pattern at the origin.
    density: for states of the infinite structure, their number per unit length, area or volume.
    offset: a slice that has them; pass it to `discretize`. None for those of a point defect or
        of the shear, whose density is zero.
    artificial: whether each is bound to a point defect, or to a pattern that the structure lacks.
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
        """Whether a point defect or the shear makes them, so that the gap is said to hold them."""
        return self.artificial or (self.growth < _ISOLATED and not self.density)

    def to_xarray(self) -> "Dataset":
        """Its fields, along the dimensions `state` and `resolution`."""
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
            ", ".join(f"{x:.3g}" for x in place) for place in self.positions[:_PLACES_SHOWN]
        )
        if (more := len(self.positions) - _PLACES_SHOWN) > 0:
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
    """The gaps in a window, sorted by frequency.

    converged: whether the search met its tolerance; if not, `notes` says why.
    settings: the request, and the finest mesh that was used.
    states: thin groups of states that lie inside a gap or between two.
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

        `search_converged` is this result's own `converged`, which also covers missing gaps.
        """
        variables = {**_variables(self), **along("", search_converged=self.converged)}
        unit = unit_name(self.crystal)
        return dataset(variables, notes=self.notes, settings=self.settings, length_unit=unit)

    def _summary(self) -> Summary:
        asked, names = self.settings, gap_columns(self)
        heading = (
            f"{counted(len(self), 'gap')} of width {asked['min_width']:.3g} or more from "
            f"{asked['low']:.6g} to {asked['high']:.6g}{light_text(asked)}; "
            f"{'converged' if self.converged else 'NOT converged'} to {asked['tol']:.3g}"
        )
        if self and not any(gap.guaranteed for gap in self):
            heading += "; no part guaranteed"
        rows = [{name: cells[name] for name in names} for cells in map(gap_cells, self)]
        return Summary(heading, rows, self.notes, _GAPS_SHOWN)
