"""Cut a 2-D superspace cell into towers: long thin rectangles along the slice."""

from dataclasses import dataclass

import numpy as np

from ...geometry.lattice import exact_vectors, reduced
from ...structure.model import Model
from ...superspace.approximant import Approximant
from ...support.numerics.arrays import cluster, round_up
from ...support.types import Floats, Ints
from .seam import Returns, find_returns, joint, ledges_in, place_seam

_ASIDE = -0.3183  # where a closed tower starts: off interfaces and centres of symmetry
NARROWEST = 1e-9  # of the cell's height; edges closer than this along Y are taken to coincide
_ROUNDING = 1e-15  # a height gains this much rounding for each lattice constant along x
_LEAST_SHARE = 0.25  # of an equal share of the strips, so that a thin span of Y still gets some
# Near a rational slope, one tower runs through very many periods. It is shortened once it has this
# many times those that are allowed, of which there are at least this many.
_SHORTEN_FROM, _LEAST_PERIODS = 8, 16
_BESIDE_AN_EDGE = 3  # periods kept on each side, as a slip there can bind a state
# Edges coincide within the rounding of a tower this many times the budget, but never beyond this
# share of the drift in one period.
_LONGEST, _OF_THE_DRIFT = 64, 0.01
_NO_REMAINDER = 1e-8  # of a period; a shorter last strip is rounding


@dataclass(frozen=True)
class Towers:
    """Strips that tile the unit cell, in the order in which towers run through them.

    A tower is one strip, unless it was shortened. It ends at its start plus a lattice vector.
    """

    start: Floats  # (strips, n): where each strip's centre line begins
    length: Floats  # (strips,)
    width: Floats  # (strips,): the measure of its Y-cell
    tower: Ints  # (strips,)
    cells: Ints  # (towers, n): each tower's return vector, in lattice coordinates
    joint: Floats | None  # (towers, towers); None if each tower closes on itself
    span: float  # the length that a higher resolution must pass in order to add anything
    clearance: float = np.inf  # how far the towers agree on both sides of the seam
    periodic: bool = False  # the structure has a true period along x
    exact: bool = False  # a higher resolution would change nothing
    notes: tuple[str, ...] = ()
    cell: Approximant | None = None  # the slice, if they are one period of one


def cut_towers(model: Model, resolution: int) -> Towers:
    """Towers with a total length of at least `resolution` lattice constants, if it is needed."""
    length = resolution * model.length_scale
    returns = find_returns(model, 2 * model.volume / length, length)
    if returns.periodic:
        return _uncoupled(model, returns, length)
    return _coupled(model, _ledges(model), returns, length)


def closed_tower(cell: Approximant) -> Towers:
    """One period of an approximant, or of an ordinary stack, as one tower that closes on itself."""
    model, length, exact = cell.model, cell.volume, not cell.strain
    start = model.origin
    start[0] = _ASIDE * model.length_scale
    return Towers(
        start[None],
        np.array([length]),
        np.array([model.volume / length]),
        np.zeros(1, dtype=int),
        cell.cells * int(np.sign(cell.periods[0, 0])),
        None,
        length,
        periodic=exact,
        exact=exact,
        notes=cell.notes,
        cell=cell,
    )


def _tolerance(model: Model, length: float) -> float:
    return float(model.scales[1] * (NARROWEST + _ROUNDING * length / model.length_scale))


def _ledges(model: Model) -> Floats:
    """The shapes' edges that are parallel to the slice, as rows (x from, x to, y)."""
    return np.concatenate([np.zeros((0, 3)), *(shape.ledges() for shape in model.regions)])


def _uncoupled(model: Model, returns: Returns, budget: float) -> Towers:
    """A rational slope: one closed strip for each slice offset that differs from the others."""
    cell = returns.cells[0] * int(np.sign(returns.vectors[0, 0]))
    period = abs(returns.vectors[0, 0])
    if model.offset is not None:
        height = model.volume / period
        edges = model.offset[0] + np.array([-height, height]) / 2
    else:
        edges = offsets_of_jumps(model, period)
        if not model.upright:
            edges = _graded(edges, budget / period)
    return closed_strips(model, cell, period, edges)


def offsets_of_jumps(model: Model, period: float) -> Floats:
    """For a rational slope: the phason offsets at which the slice changes abruptly, in order.

    The slices repeat along Y, and the last offset is the repeat of the first.
    """
    height, ledges = model.volume / period, _ledges(model)
    cuts = np.sort(ledges[:, 2] % height) if len(ledges) else np.zeros(1)
    cuts = cuts[np.diff(cuts, append=cuts[0] + height) > _tolerance(model, period)]
    return np.append(cuts, cuts[0] + height)


def closed_strips(model: Model, cell: Ints, period: float, edges: Floats) -> Towers:
    """For a rational slope: a strip between each two phason offsets, which closes on itself.

    cell: the lattice coordinates of the slice's period, whose length is `period`.
    """
    count = len(edges) - 1
    note = f"The slope is rational, with period {period:.9g}: " + (
        "this is the one slice at the given offset."
        if model.offset is not None
        else f"the spectrum is the union over {count} slice offset{'s' * (count > 1)}."
    )
    x = np.full(count, _ASIDE * model.length_scale)
    return Towers(
        np.column_stack([x, (edges[1:] + edges[:-1]) / 2]),
        np.full(count, period),
        np.diff(edges),
        np.arange(count),
        np.tile(cell, (count, 1)),
        None,
        count * period,
        periodic=True,
        exact=model.upright or model.offset is not None,
        notes=(note,),
    )


def _graded(cuts: Floats, total: float) -> Floats:
    """About `total` intervals between the cuts, finest beside them, where tangents vary fastest."""
    parts = [cuts[-1:]]
    for low, span in zip(cuts[:-1], np.diff(cuts), strict=True):
        count = int(round_up(total * max(span / np.ptp(cuts), _LEAST_SHARE / len(cuts)))) + 1
        parts.append(low + span * (1 - np.cos(np.pi * np.arange(count) / count)) / 2)
    return np.sort(np.concatenate(parts))


def _coupled(model: Model, ledges: Floats, returns: Returns, budget: float) -> Towers:
    """An irrational slope: the seam's two towers, cut again at every slice-parallel edge."""
    origin, clearance = place_seam(model, ledges, returns.seam)
    short = returns.vectors[0]
    periods = int(returns.vectors[1, 0] // short[0])
    basis = exact_vectors(model.lattice, np.array([[1, 0], [-periods, 1]]) @ returns.cells)
    allowed = max(int(budget / short[0]), _LEAST_PERIODS)  # periods kept between two interfaces
    tolerance = min(_tolerance(model, _LONGEST * budget), _OF_THE_DRIFT * abs(short[1]))
    strips, cells, lower, landing, widths, notes = [], [], [], [], [], []
    for which, (run, rise) in enumerate(returns.vectors):
        bottom, height = max(rise, 0.0), abs(returns.vectors[1 - which, 1])
        half = np.array([run, height]) / 2
        shorten = which == 1 and periods > _SHORTEN_FROM * allowed
        _, found = ledges_in(
            ledges,
            basis if shorten else reduced(model.lattice, model.scales),
            (origin + half + [0, bottom])[None],
            half,
        )
        found += half[[0, 0, 1]]
        cuts = np.sort(found[(found[:, 2] > tolerance) & (found[:, 2] < height - tolerance), 2])
        cuts = cuts[np.diff(cluster(cuts, tolerance), prepend=-1) > 0]
        edges = np.concatenate([[0.0], cuts, [height]])
        blocks = _kept_periods(found[:, :2] / short[0], periods, allowed) if shorten else None
        cell = returns.cells[which]
        if blocks is not None:
            cell = cell - (periods - len(blocks) + 1) * returns.cells[0]
            notes.append(
                f"The slope is nearly rational: the slice drifts across the cell once in "
                f"{periods:,} periods of {short[0]:.6g}. The mesh keeps {len(blocks) - 1:,} of "
                "them, with every one beside an interface, and widens them to fill the cell."
            )
        for low, width in zip(edges[:-1], np.diff(edges), strict=True):
            if blocks is None:
                rows = np.array([[0.0, low + width / 2, run, width]])
            else:
                rows = _folded(blocks, short, basis[1, 0], low, width)
            strips.append(rows + np.array([origin[0], origin[1] + bottom, 0, 0]))
            cells.append(cell)
            lower.append(bottom + low)
            landing.append(bottom + low - rise)
            widths.append(width)
    table = np.concatenate(strips)
    return Towers(
        table[:, :2],
        table[:, 2],
        table[:, 3],
        np.repeat(np.arange(len(strips)), [len(rows) for rows in strips]),
        np.array(cells),
        joint(np.array(lower), np.array(landing), np.array(widths)),
        allowed * short[0] if notes else returns.vectors[:, 0].sum(),
        clearance,
        notes=tuple(notes),
    )


def _kept_periods(events: Floats, periods: int, allowed: int) -> Floats:
    """Edges of blocks of periods. One period stands for a block; beside an edge, it is alone."""
    near = [
        np.arange(np.floor(start) - _BESIDE_AN_EDGE, np.ceil(end) + _BESIDE_AN_EDGE + 1)
        for start, end in events
    ]
    cuts = np.unique(np.clip(np.append(events[:, 0].round(), [0, periods]), 0, periods))
    steps = (1 - np.cos(np.linspace(0, np.pi, allowed + 1))) / 2
    runs = [
        low + (np.arange(span + 1) if span <= allowed else (span * steps).round())
        for low, span in zip(cuts[:-1], np.diff(cuts), strict=True)
    ]
    edges = np.concatenate(runs + near)
    return np.unique(np.clip(edges, 0, periods))


def _folded(blocks: Floats, short: Floats, remainder: float, low: float, width: float) -> Floats:
    """Rows (x, y, length, width) for a shortened tower.

    Period j of the tower is a lattice copy of period 0 moved along Y by -j short_y, so a block of
    periods fills one wider strip.
    """
    counts = np.append(np.diff(blocks), 1)
    bottom = np.minimum(-blocks * short[1], -(blocks + counts - 1) * short[1])
    lengths = np.append(np.full(len(blocks) - 1, short[0]), remainder)
    rows = np.column_stack(
        [0 * bottom, bottom + counts * (low + width / 2), lengths, counts * width]
    )
    return rows[lengths > _NO_REMAINDER * short[0]]
