"""Cut the unit cell of a 1-D structure into towers: long thin rectangles along the slice.

x is the physical coordinate and y the perpendicular one. A *slice* is the line along x at one y,
its phason offset. The wave equation has no derivative along y, so the field is taken to be constant
across each tower, and a tower behaves like a finite piece of the layered stack.

Terms
-----
A *tower* ends at its start plus a lattice vector, its *return vector*. It is made of *strips*,
which are plain rectangles. A tower is a single strip unless it was shortened. A *ledge* is a side,
or a point of tangency, at which a shape's boundary is parallel to x. A layer appears or vanishes as
the slice passes a ledge, so the towers are cut lengthwise there.

The three cases
---------------
1. Superspace is a plane, and the slope of the slice to the lattice is irrational. All towers start
   on one short segment along y, the *seam*, and end on its lattice copies, where a matrix joins
   their ends to their starts. seam.py explains this. If the slope is nearly rational, one tower
   would be far too long, and shortening.py leaves out most of it.
2. Superspace is a plane, and the slope is rational. Every slice is periodic, but slices at
   different phason offsets may differ. Each tower is one period at one offset, and closes on
   itself. The spectrum is the union of theirs.
3. The structure is an ordinary periodic stack, or an approximant: a periodic structure that is
   close to a quasicrystal whose superspace has three or more dimensions. One period is one tower,
   which closes on itself.

`cut_towers` serves the first two cases, and `closed_tower` the third. Lengths are in the user's
unit, and a is the lattice constant.
"""

from dataclasses import dataclass

import numpy as np

from ...geometry.lattice import exact_vectors, reduced
from ...structure.model import Model
from ...superspace.approximant import Approximant
from ...support.numerics.arrays import cluster_labels, round_up
from ...support.printing.display import counted
from ...support.printing.notes import with_details
from ...support.types import Floats, Ints
from .seam import ReturnVectors, find_return_vectors, joint, ledges_in_boxes, place_seam
from .shortening import block_bounds, block_strips

# The x, in units of a, at which a tower starts if it closes on itself. It is arbitrary, but is no
# simple fraction, so that it misses interfaces and centres of symmetry.
_CLOSED_START = -0.3183
# Ledges whose y differ by less than this share of the cell's size are taken to coincide.
_SAME_Y = 1e-9
# The rounding that a y gains, in the same measure, for each lattice constant along x.
_Y_ROUNDING = 1e-15
# At an irrational slope, that rounding is allowed for over this many times the length asked for,
# since a tower can be much longer than that.
_ROUNDING_LENGTHS = 64
# Ledges are never merged across more than this share of the long tower's width, which is the drift
# along y in one short return vector.
_MOST_MERGED_SHARE = 0.01
# At a rational slope, the strips are shared out among the ranges of y between ledges. A thin range
# still gets this much of an equal share.
_LEAST_SHARE = 0.25
# A shortened tower may keep at least this many periods from one ledge to the next, however low the
# resolution is.
_LEAST_KEPT_PERIODS = 16
# A tower is shortened only if it has over this many times the periods that it may keep.
_SHORTEN_FROM = 8


@dataclass(frozen=True)
class Towers:
    """Strips that fill the unit cell, in the order in which the towers run through them.

    start: the superspace point at which each strip's centre line begins, shape (strips, n).
    length: each strip's extent along x.
    width: each strip's extent along y; in general, its volume in perpendicular space.
    tower: the tower to which each strip belongs.
    return_cells: each tower's return vector in integer lattice coordinates, shape (towers, n).
    joint: the matrix that gives the field at the towers' ends from that at their starts, shape
        (towers, towers). None if each tower closes on itself.
    span: the length that a higher resolution must exceed in order to give different towers.
    clearance: the distance, on both sides of the seam, within which the towers meet no ledge.
    periodic: whether the structure itself, and not just an approximant, has a period along x.
    exact: whether a higher resolution would change nothing.
    notes: whatever was approximated or chosen on the user's behalf.
    cell: the approximant or ordinary stack of which the single tower is one period, if it is that.
    """

    start: Floats
    length: Floats
    width: Floats
    tower: Ints
    return_cells: Ints
    joint: Floats | None
    span: float
    clearance: float = np.inf
    periodic: bool = False
    exact: bool = False
    notes: tuple[str, ...] = ()
    cell: Approximant | None = None


def cut_towers(model: Model, resolution: int) -> Towers:
    """The towers of a structure whose superspace is a plane.

    Together they are `resolution` lattice constants long or more, unless the slope is rational and
    a few periods are exact already.
    """
    wanted_length = resolution * model.length_scale
    # Two equal towers of this total length fill the cell if the seam is this long.
    longest_seam = 2 * model.volume / wanted_length
    returns = find_return_vectors(model, longest_seam, wanted_length)
    if returns.periodic:
        return _rational_towers(model, returns, wanted_length)
    return _irrational_towers(model, returns, wanted_length)


def closed_tower(cell: Approximant) -> Towers:
    """One period of an approximant, or of an ordinary stack, as one tower that closes on itself."""
    model = cell.model
    period = cell.volume
    is_exact = not cell.strain_norm
    start = model.origin
    start[0] = _CLOSED_START * model.length_scale
    return Towers(
        start=start[None],
        length=np.array([period]),
        width=np.array([model.volume / period]),
        tower=np.zeros(1, dtype=int),
        return_cells=cell.cells * int(np.sign(cell.periods[0, 0])),  # pointing forwards along x
        joint=None,
        span=period,
        periodic=is_exact,
        exact=is_exact,
        notes=cell.notes,
        cell=cell,
    )


def _ledges(model: Model) -> Floats:
    """The ledges of all shapes, as rows (lowest x, highest x, y)."""
    return np.concatenate([np.zeros((0, 3)), *(shape.ledges() for shape in model.regions)])


def _y_tolerance(model: Model, length: float) -> float:
    """The distance along y within which two ledges coincide, if they are `length` apart along x."""
    return float(model.scales[1] * (_SAME_Y + _Y_ROUNDING * length / model.length_scale))


def _rational_towers(model: Model, returns: ReturnVectors, wanted_length: float) -> Towers:
    """For a rational slope: one closed tower for each phason offset that needs to be solved."""
    signed_period = returns.vectors[0, 0]
    period = abs(signed_period)
    period_cell = returns.cells[0] * int(np.sign(signed_period))
    if model.offset is not None:  # the user has chosen one slice, which stands for the whole cell
        width = model.volume / period
        bounds = model.offset[0] + np.array([-width, width]) / 2
    else:
        bounds = offsets_of_jumps(model, period)
        if not model.changes_only_in_jumps:  # the layers also change smoothly between the jumps
            bounds = _subdivided(bounds, wanted_length / period)
    return closed_strips(model, period_cell, period, bounds)


def offsets_of_jumps(model: Model, period: float) -> Floats:
    """For a rational slope: the phason offsets at which the slice changes abruptly, in order.

    The slices repeat along y, and the last offset is the repeat of the first. If there is no jump,
    the two offsets are zero and its repeat.
    """
    repeat = model.volume / period
    ledges = _ledges(model)
    offsets = np.sort(ledges[:, 2] % repeat) if len(ledges) else np.zeros(1)
    gaps_to_next = np.diff(offsets, append=offsets[0] + repeat)
    offsets = offsets[gaps_to_next > _y_tolerance(model, period)]
    return np.append(offsets, offsets[0] + repeat)


def _subdivided(jumps: Floats, strip_count: float) -> Floats:
    """The bounds along y of about `strip_count` strips, with the offsets `jumps` among them.

    Strips are narrowest beside the jumps, like the intervals between Chebyshev points. The chord of
    a curved shape varies as a square root beside a tangent, and so changes fastest there.
    """
    bounds = [jumps[-1:]]
    for start, span in zip(jumps[:-1], np.diff(jumps), strict=True):
        share = max(span / np.ptp(jumps), _LEAST_SHARE / len(jumps))
        count = int(round_up(strip_count * share)) + 1
        bounds.append(start + span * (1 - np.cos(np.pi * np.arange(count) / count)) / 2)
    return np.sort(np.concatenate(bounds))


def closed_strips(model: Model, period_cell: Ints, period: float, bounds: Floats) -> Towers:
    """For a rational slope: a strip between each two phason offsets, which closes on itself.

    period_cell: the lattice coordinates of the slice's period, whose length is `period`.
    bounds: the phason offsets, in rising order.
    """
    count = len(bounds) - 1
    note = f"The slope is rational, with period {period:.9g}: " + (
        "this is the one slice at the given phason offset."
        if model.offset is not None
        else f"the spectrum is the union over {counted(count, 'phason offset')}."
    )
    start_x = np.full(count, _CLOSED_START * model.length_scale)
    start_y = (bounds[1:] + bounds[:-1]) / 2
    return Towers(
        start=np.column_stack([start_x, start_y]),
        length=np.full(count, period),
        width=np.diff(bounds),
        tower=np.arange(count),
        return_cells=np.tile(period_cell, (count, 1)),
        joint=None,
        span=count * period,
        periodic=True,
        exact=model.changes_only_in_jumps or model.offset is not None,
        notes=(note,),
    )


@dataclass(frozen=True)
class _Tower:
    """One tower at an irrational slope."""

    strips: Floats  # rows (x, y, length, width), where (x, y) is the start of the centre line
    return_cell: Ints  # the return vector, in lattice coordinates
    leaves_at: float  # where the lower edge leaves the seam, measured from the seam's lower end
    lands_at: float  # where the lower edge lands on the seam's copy, measured in the same way
    width: float  # the extent along y at the seam


def _irrational_towers(model: Model, returns: ReturnVectors, wanted_length: float) -> Towers:
    """For an irrational slope: the seam's two towers, each cut lengthwise at every ledge in it."""
    cutter = _TowerCutter(model, returns, wanted_length)
    short_towers, _ = cutter.cut(0)
    long_towers, notes = cutter.cut(1)
    towers = short_towers + long_towers

    strips = np.concatenate([tower.strips for tower in towers])
    starts = np.array([tower.leaves_at for tower in towers])
    ends = np.array([tower.lands_at for tower in towers])
    widths = np.array([tower.width for tower in towers])
    # A shortened tower changes as soon as it may keep more periods.
    shortened_span = cutter.kept_periods * cutter.period
    return Towers(
        start=strips[:, :2],
        length=strips[:, 2],
        width=strips[:, 3],
        tower=np.repeat(np.arange(len(towers)), [len(tower.strips) for tower in towers]),
        return_cells=np.array([tower.return_cell for tower in towers]),
        joint=joint(starts, ends, widths),
        span=shortened_span if notes else returns.vectors[:, 0].sum(),
        clearance=cutter.clearance,
        notes=notes,
    )


class _TowerCutter:
    """Places the seam, and cuts each of its two towers lengthwise at the ledges.

    period: the x of the shorter return vector. If the slope is nearly rational, the structure
        nearly repeats after this distance.
    period_count: the number of whole periods in the longer tower.
    kept_periods: the most periods that a shortened tower keeps from one ledge to the next.
    clearance: the distance from the seam to the nearest ledge along x.
    """

    def __init__(self, model: Model, returns: ReturnVectors, wanted_length: float) -> None:
        self._model = model
        self._returns = returns
        self._ledges = _ledges(model)
        self._seam_end, self.clearance = place_seam(model, self._ledges, returns.seam_length)

        self.period, drift = returns.vectors[0]
        self.period_count = int(returns.vectors[1, 0] // self.period)
        self.kept_periods = max(int(wanted_length / self.period), _LEAST_KEPT_PERIODS)
        # The short return vector, and what is left of the long one after its whole periods.
        period_cells = np.array([[1, 0], [-self.period_count, 1]]) @ returns.cells
        self._period_basis = exact_vectors(model.lattice, period_cells)

        rounding = _y_tolerance(model, _ROUNDING_LENGTHS * wanted_length)
        self._tolerance = min(rounding, _MOST_MERGED_SHARE * abs(drift))

    def cut(self, index: int) -> tuple[list[_Tower], tuple[str, ...]]:
        """Cut the seam's short tower (index 0) or its long tower (index 1) into narrower ones.

        Returns those towers from the bottom up, and a note for the user if they were shortened.
        """
        returns = self._returns
        length, return_y = returns.vectors[index]
        whole_width = abs(returns.vectors[1 - index, 1])
        # The tower whose return vector points upwards lies above the other one.
        bottom = max(return_y, 0.0)
        is_shortened = index == 1 and self.period_count > _SHORTEN_FROM * self.kept_periods
        ledges = self._ledges_in_tower(bottom, length, whole_width, is_shortened)
        bounds = self._bounds_between(ledges[:, 2], whole_width)

        return_cell = returns.cells[index]
        notes: tuple[str, ...] = ()
        if is_shortened:
            blocks = block_bounds(ledges[:, :2] / self.period, self.period_count, self.kept_periods)
            block_count = len(blocks) - 1
            return_cell = return_cell - (self.period_count - block_count) * returns.cells[0]
            note = with_details(
                "The slope is nearly rational, so periodic runs were shortened.",
                f"the slice drifts across the cell once in {self.period_count:,} periods of "
                f"{self.period:.6g}. The mesh keeps {block_count:,} of those periods, with every "
                "one beside an interface, and widens them to fill the cell.",
            )
            notes = (note,)

        seam_x, seam_y = self._seam_end
        to_superspace = np.array([seam_x, seam_y + bottom, 0, 0])
        remainder = self._period_basis[1, 0]
        towers = []
        for low, width in zip(bounds[:-1], np.diff(bounds), strict=True):
            if is_shortened:
                strips = block_strips(blocks, returns.vectors[0], remainder, low, width)
            else:
                strips = np.array([[0.0, low + width / 2, length, width]])
            leaves_at = bottom + low
            lands_at = leaves_at - return_y
            towers.append(_Tower(strips + to_superspace, return_cell, leaves_at, lands_at, width))
        return towers, notes

    def _ledges_in_tower(
        self, bottom: float, length: float, width: float, is_shortened: bool
    ) -> Floats:
        """The ledges that meet a tower whose lower edge leaves the seam at the height `bottom`.

        Returns rows (lowest x, highest x, y), measured from the tower's lower left corner.
        """
        model = self._model
        # A very long tower is very narrow too. It needs the exactly summed short return vector in
        # its basis, or else rounding would move distant ledges across it.
        basis = self._period_basis if is_shortened else reduced(model.lattice, model.scales)
        half_widths = np.array([length, width]) / 2
        center = self._seam_end + half_widths + [0, bottom]
        _, ledges = ledges_in_boxes(self._ledges, basis, center[None], half_widths)
        return ledges + half_widths[[0, 0, 1]]

    def _bounds_between(self, ledge_ys: Floats, width: float) -> Floats:
        """Zero, the distinct y of the ledges that are inside a tower of this width, and `width`."""
        tolerance = self._tolerance
        inside = np.sort(ledge_ys[(ledge_ys > tolerance) & (ledge_ys < width - tolerance)])
        is_new = np.diff(cluster_labels(inside, tolerance), prepend=-1) > 0
        return np.concatenate([[0.0], inside[is_new], [width]])
