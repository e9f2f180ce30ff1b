"""Run a multifrontal factorisation on all cores. Every count and solve in 2-D and 3-D comes here.

fronts.py says what a front, a term and an update are. An `Elimination` is made once for a mesh. It
turns the fronts into the tables that the compiled code reads (kernel.py), and divides the work
into tasks (schedule.py) and the memory into places (workspace.py). It is then called with the
pieces' matrices at each shift and wavevector.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ...support.machine.cores import in_parallel
from ...support.numerics.arrays import ragged
from ...support.progress import each
from ...support.types import Ints, Scalars
from .factor import UnstableError
from .fronts import Fronts
from .kernel import FRONT, ROW, TERM, PieceMatrices, Storage, Tables, take_steps
from .panels import row_starts, stored_entries
from .schedule import Schedule
from .substitution import sweep
from .workspace import factor_starts, update_starts

# A diagonal entry of a front may reach this many times a typical one of the pieces. Beyond that,
# the shift is too near a resonance of the part of the mesh that has been eliminated.
_MOST_GROWTH = 1e7
# It may always reach this many times the pieces' largest diagonal entry, as their sum can do so.
_GROWTH_BY_SUMMING = 10
_SAMPLED_KINDS = 200  # of piece, at most, from which the typical entry is taken

# Higher panels make the matrix products faster. But part of each panel is wasted, and its pivots
# are eliminated without BLAS. The best height is about this many times the root of a front's size.
_HEIGHT_PER_ROOT = 2.2
_HEIGHT_STEP = 8  # heights are multiples of this, since BLAS works in such blocks
_MOST_HEIGHT = 128  # products are no faster beyond this


def growth_limit(matrices: Sequence[Scalars]) -> float:
    """The largest diagonal entry that a front may have.

    matrices: for each block of pieces, the matrix of each kind, shape (kinds, shared, shared).
    """
    diagonals = [np.abs(stack.diagonal(axis1=1, axis2=2)) for stack in matrices]
    typical = max(
        np.median(diagonal[:: 1 + len(diagonal) // _SAMPLED_KINDS]) for diagonal in diagonals
    )
    largest = max(diagonal.max() for diagonal in diagonals)
    return float(max(_MOST_GROWTH * typical, _GROWTH_BY_SUMMING * largest))


def laid_end_to_end(matrices: Sequence[Scalars], kinds: Sequence[Ints]) -> tuple[Scalars, Ints]:
    """The entries of all matrices in one array, and where each piece's begin, block by block.

    matrices: for each block, the matrix of each kind of piece, shape (kinds, shared, shared).
    kinds: for each block, the kind of each piece.
    """
    block_starts = np.cumsum([0, *(stack.size for stack in matrices[:-1])])
    starts = [
        block_start + kind.astype(int) * stack[0].size
        for block_start, kind, stack in zip(block_starts, kinds, matrices, strict=True)
    ]
    flat = [stack.ravel() for stack in matrices]
    entries = flat[0] if len(flat) == 1 else np.concatenate(flat)
    return entries, np.concatenate(starts)


def panel_heights(sizes: Ints) -> Ints:
    """The height of the panels in which the update of a front of each size is stored."""
    steps = np.rint(_HEIGHT_PER_ROOT * np.sqrt(sizes) / _HEIGHT_STEP).astype(int)
    return (_HEIGHT_STEP * steps).clip(_HEIGHT_STEP, _MOST_HEIGHT)


class Elimination:
    """The factorisation along one set of fronts, for any values of the pieces.

    piece_heights: the height of the panels in which each piece's matrix is given (panels.py). By
        default each is a whole square.
    """

    def __init__(self, fronts: Fronts, piece_heights: Ints | None = None) -> None:
        self.fronts = fronts
        table = _front_table(fronts)
        schedule = Schedule(fronts)
        factor_entries = stored_entries(fronts.pivots, fronts.sizes, table["pivot_height"])
        update_entries = stored_entries(fronts.border, fronts.border, table["border_height"])
        table["update_start"] = update_starts(fronts, schedule, update_entries)
        self._update_entries = int((table["update_start"] + update_entries).max())
        self._stages = schedule.stages(table)

        heights = fronts.pieces.size if piece_heights is None else piece_heights
        heights = np.append(heights, table["border_height"][fronts.children])
        rows, row_order = _row_table(fronts, heights)
        self._weight_order = row_order[: len(fronts.pieces.places)]
        terms = _term_table(fronts)

        # For solves, every front's factors are kept. For a count, they are soon overwritten.
        self._tables: dict[bool, Tables] = {}
        self._factor_entries: dict[bool, int] = {}
        for solving in (False, True):
            table = table.copy()
            table["factor_start"] = np.cumsum(factor_entries) - factor_entries
            if not solving:
                table["factor_start"] = factor_starts(schedule, factor_entries)
            self._tables[solving] = Tables(table, terms, rows)
            self._factor_entries[solving] = int((table["factor_start"] + factor_entries).max())

    def entries_needed(self, solving: bool) -> int:
        """The number of matrix entries that a factorisation holds while it runs."""
        return self._factor_entries[solving] + self._update_entries

    def __call__(self, pieces: PieceMatrices, limit: float, solving: bool) -> "Eliminated":
        """Eliminate every front. Raises UnstableError if a diagonal entry passes the limit.

        pieces: with the weights in the order of `fronts.pieces.places`.
        solving: whether to keep the factors for solves.
        """
        dtype = np.result_type(pieces.entries, pieces.weights)
        storage = Storage(
            factors=np.empty(self._factor_entries[solving], dtype),
            updates=np.empty(self._update_entries, dtype),
            signs=np.empty(self.fronts.pivots.sum()),
        )
        tables = self._tables[solving]
        weights = pieces.weights.astype(dtype, copy=False)[self._weight_order]
        sorted_pieces = PieceMatrices(pieces.entries, pieces.starts, weights)
        run = partial(_run_task, tables, sorted_pieces, storage, limit)
        for tasks in each(self._stages):
            in_parallel(run, tasks)
        return Eliminated(self.fronts, tables.fronts, storage, solving)


def _run_task(
    tables: Tables, pieces: PieceMatrices, storage: Storage, limit: float, steps: np.ndarray
) -> None:
    if not take_steps(steps, tables, pieces, storage, limit):
        raise UnstableError("a front is nearly singular")


class Eliminated:
    """The outcome of an `Elimination`. It keeps the factors only if solves are to follow.

    negative: the number of negative eigenvalues of the pivot blocks, over all copies of all fronts.
    dtype: the type of number of the factors.
    outputs: the updates of the fronts in `Fronts.outputs`, in panels, one after another.
    output_starts: where each of those begins.
    """

    def __init__(self, fronts: Fronts, table: np.ndarray, storage: Storage, solving: bool) -> None:
        self.negative = int(np.repeat(fronts.copies, fronts.pivots)[storage.signs < 0].sum())
        self.dtype = storage.factors.dtype
        nothing = np.empty(0, self.dtype)
        border, wanted = fronts.border[fronts.outputs], table[fronts.outputs]
        entries = stored_entries(border, border, wanted["border_height"])
        spans = zip(wanted["update_start"], wanted["update_start"] + entries, strict=True)
        self.outputs = np.concatenate([nothing, *(storage.updates[a:b] for a, b in spans)])
        self.output_starts = np.cumsum(entries) - entries
        self._unknowns = fronts.unknowns
        self._table = table
        self._storage = Storage(storage.factors, nothing, storage.signs) if solving else None

    def substitute(self, x: Scalars, is_forward: bool) -> None:
        """Make one sweep of substitution.py on x, which has shape (unknowns, m) and C's order.

        Real factors treat the real and the imaginary parts of x as columns of their own.
        """
        assert self._storage, "the factors were not kept"
        sweep(x.view(self.dtype), is_forward, self._table, self._unknowns, self._storage)

    def solve(self, load: Scalars) -> Scalars:
        """The inverse of the matrix times loads of shape (unknowns, m), if no border is left."""
        x = np.array(load, np.result_type(load, self.dtype), order="C")
        self.substitute(x, is_forward=True)
        self.substitute(x, is_forward=False)
        return x


def _front_table(fronts: Fronts) -> np.ndarray:
    """The fronts as an array of FRONT, without the places of their entries in memory."""
    table = np.zeros(len(fronts.pivots), FRONT)
    table["size"], table["pivots"], table["copies"] = fronts.sizes, fronts.pivots, fronts.copies
    table["border_height"] = heights = panel_heights(fronts.sizes)
    # The pivots are shared evenly among their panels, since a very low last one would be slow.
    table["pivot_panels"] = panels = -(-fronts.pivots // heights)
    table["pivot_height"] = np.maximum(-(-fronts.pivots // panels.clip(1)), 1)
    table["sign_start"] = np.cumsum(fronts.pivots) - fronts.pivots
    unknown_counts = fronts.copies * fronts.sizes
    table["unknown_start"] = np.cumsum(unknown_counts) - unknown_counts
    front_of_term = np.append(fronts.pieces.front, fronts.updates.front)
    term_counts = np.bincount(front_of_term, minlength=len(table))
    table["term_stop"] = np.cumsum(term_counts)
    table["term_start"] = table["term_stop"] - term_counts
    return table


def _term_table(fronts: Fronts) -> np.ndarray:
    """The terms as an array of TERM, front by front."""
    piece_count = len(fronts.pieces.front)
    sizes = np.append(fronts.pieces.size, fronts.updates.size)
    table = np.zeros(len(sizes), TERM)
    table["piece"][:piece_count] = np.arange(piece_count)
    table["piece"][piece_count:] = -1
    table["child"][piece_count:] = fronts.children
    table["row_stop"] = np.cumsum(sizes)
    table["row_start"] = table["row_stop"] - sizes
    return table[np.argsort(np.append(fronts.pieces.front, fronts.updates.front), kind="stable")]


def _row_table(fronts: Fronts, heights: Ints) -> tuple[np.ndarray, Ints]:
    """The rows of all pieces and then all updates as an array of ROW; and their former positions.

    heights: those of the panels in which each of these terms is stored.
    """
    sizes = np.append(fronts.pieces.size, fronts.updates.size)
    places = np.append(fronts.pieces.places, fronts.updates.places)
    term, index = ragged(sizes)
    order = np.argsort(term * fronts.sizes.max() + places, kind="stable")
    table = np.zeros(len(order), ROW)
    table["index"], table["place"] = index[order], places[order]
    table["start"] = row_starts(index[order], sizes[term], heights[term])
    return table, order
