"""The compiled arithmetic of a factorisation: summing a front, and eliminating its pivots.

A front is a dense Hermitian matrix on some *pivots*, which are eliminated now, and on a *border*
(fronts.py). Its upper triangle is stored in *panels* of consecutive rows (panels.py), first those
of the pivots and then those of the border. Each panel goes through up to three operations.

1. Sum the front's terms into it. A term is an earlier front's update, or the matrix
   K - shift M of one *piece* of the mesh, which is an element or a tile.
2. Subtract U^H S U for each earlier panel of pivots, where U and S come from operation 3.
3. A panel of pivots is now [A, B], with A square. Find T and signs S for which T A T^H = S
   (pivots.py), and overwrite the panel with [T, U], where U = T B. Then B^H A^-1 B = U^H S U.

The panels of the border then hold the front's update, the Schur complement. The negative signs of
all panels add up to the number of negative eigenvalues, by Sylvester's law of inertia.

Rows are never exchanged between panels. If some A is nearly singular, later entries are therefore
huge and digits are lost. The work then reports failure, and the shift has to be moved.

Each panel sees the same operations in the same order, however the work is divided among threads.
So the results agree to the last bit.
"""

from typing import NamedTuple

import numpy as np

from ...support.machine.compiled import compiled
from .blas import add_product
from .pivots import diagonalise

# The tables that compiled functions read are arrays of records, with these integer fields.
FRONT = np.dtype(
    [
        ("size", int),
        ("pivots", int),
        ("pivot_height", int),  # the rows in each panel of pivots, but for the last
        ("border_height", int),  # the rows in each panel of the border, but for the last
        ("pivot_panels", int),  # the number of panels of pivots
        ("factor_start", int),  # where those panels are in `Storage.factors`
        ("update_start", int),  # where the border's panels are in `Storage.updates`
        ("sign_start", int),  # where the pivots' signs are in `Storage.signs`
        ("term_start", int),  # the range of the front's terms in the table of TERM
        ("term_stop", int),
        ("copies", int),  # how many equal parts of the mesh this front stands for
        ("unknown_start", int),  # where the front's unknowns are in `Fronts.unknowns`
    ]
)
TERM = np.dtype(
    [
        ("piece", int),  # the number of the piece, or -1 if the term is an update
        ("child", int),  # the front that leaves the update
        ("row_start", int),  # the range of the term's rows in the table of ROW
        ("row_stop", int),
    ]
)
# The rows of one term are listed in the order of their places in the front.
ROW = np.dtype(
    [
        ("index", np.uint32),  # of the row within the term
        ("place", np.uint32),  # of the row within the front
        ("start", np.uint64),  # entry (row, j) of the term is stored at the index start + j
    ]
)
# One step takes some panels of a front through operation 2, for some of the panels of pivots. The
# step begins with operation 1 if `source_start` is zero. If it leaves a panel of pivots with
# nothing more to subtract, operation 3 follows. No later step may cover that panel.
STEP = np.dtype(
    [
        ("front", int),
        ("panel_start", int),
        ("panel_stop", int),
        ("source_start", int),
        ("source_stop", int),
    ]
)


class Tables(NamedTuple):
    """The fronts, as arrays of FRONT, TERM and ROW."""

    fronts: np.ndarray
    terms: np.ndarray
    rows: np.ndarray


class PieceMatrices(NamedTuple):
    """The numbers that are summed. A piece adds conj(weight_i) A_ij weight_j to its front.

    entries: the matrices A, one after another.
    starts: for each piece, where its matrix begins in `entries`. Equal pieces share one matrix.
    weights: for each row of each piece, its Bloch phase or sign. The order is that of
        `Tables.rows`.
    """

    entries: np.ndarray
    starts: np.ndarray
    weights: np.ndarray


class Storage(NamedTuple):
    """The flat arrays that hold the panels of pivots, those of the borders, and the signs."""

    factors: np.ndarray
    updates: np.ndarray
    signs: np.ndarray


@compiled
def take_steps(
    steps: np.ndarray, tables: Tables, pieces: PieceMatrices, storage: Storage, limit: float
) -> bool:
    """Take these steps in order. Returns False if a pivot is zero, or an entry exceeds `limit`.

    Only diagonal entries are compared. A tiny pivot p adds u u^H / p to the later rows, and the
    largest entry of such a matrix lies on its diagonal.
    """
    for step in steps:
        front = tables.fronts[step["front"]]
        pivot_panels = front["pivot_panels"]
        for index in range(step["panel_start"], step["panel_stop"]):
            if index < pivot_panels:
                first_row, panel = pivot_panel(front, index, storage.factors)
            else:
                first_row, panel = _border_panel(front, index - pivot_panels, storage.updates)
            if step["source_start"] == 0:
                _sum_terms(panel, first_row, front, tables, pieces, storage.updates)
            source_count = min(index, pivot_panels)
            for source in range(step["source_start"], min(step["source_stop"], source_count)):
                _subtract(panel, first_row, front, source, storage)
            if step["source_stop"] < source_count:
                continue
            for i in range(len(panel)):
                if not abs(panel[i, i].real) < limit:  # written so that NaN fails too
                    return False
            if index < pivot_panels:
                signs = storage.signs[front["sign_start"] + first_row :]
                if not _eliminate(panel, signs):
                    return False
    return True


@compiled
def pivot_panel(front: np.void, index: int, factors: np.ndarray) -> tuple[int, np.ndarray]:
    """The place of the first row in one of a front's panels of pivots, and that panel."""
    stored = factors[front["factor_start"] :]
    return _panel(stored, index, front["pivots"], front["size"], front["pivot_height"])


@compiled
def _border_panel(front: np.void, index: int, updates: np.ndarray) -> tuple[int, np.ndarray]:
    """The place of the first row in one of the panels of a front's border, and that panel."""
    border = front["size"] - front["pivots"]
    stored = updates[front["update_start"] :]
    first_row, panel = _panel(stored, index, border, border, front["border_height"])
    return front["pivots"] + first_row, panel


@compiled
def _panel(
    stored: np.ndarray, index: int, rows: int, size: int, height: int
) -> tuple[int, np.ndarray]:
    """The first row of one panel, and its view, where so many rows of a matrix are stored."""
    first_row = index * height
    start = first_row * size - first_row * (first_row - height) // 2  # as in panels.py
    shape = min(height, rows - first_row), size - first_row
    return first_row, stored[start : start + shape[0] * shape[1]].reshape(shape)


@compiled
def _sum_terms(
    panel: np.ndarray,
    first_row: int,
    front: np.void,
    tables: Tables,
    pieces: PieceMatrices,
    updates: np.ndarray,
) -> None:
    """Operation 1: overwrite a panel with the sum of the front's terms."""
    flat = panel.reshape(panel.size)
    for i in range(len(flat)):
        flat[i] = 0
    for term in tables.terms[front["term_start"] : front["term_stop"]]:
        rows = tables.rows[term["row_start"] : term["row_stop"]]
        if term["piece"] >= 0:
            entries = pieces.entries[pieces.starts[term["piece"]] :]
            weights = pieces.weights[term["row_start"] : term["row_stop"]]
            _add_term(panel, first_row, rows, entries, weights)
        else:
            update = updates[tables.fronts[term["child"]]["update_start"] :]
            _add_term(panel, first_row, rows, update, None)


@compiled
def _add_term(
    panel: np.ndarray,
    first_row: int,
    rows: np.ndarray,
    entries: np.ndarray,
    weights: np.ndarray | None,
) -> None:
    """Add the part of one term that falls into a panel. `entries` is the term's upper triangle."""
    # Where a piece meets its own periodic image, several of its rows have one place.
    diagonal = 0  # the first of the term's rows that has the place of row i
    for i in range(len(rows)):
        place, index, start = rows[i]["place"], rows[i]["index"], rows[i]["start"]
        if place < first_row:
            continue
        if place >= first_row + len(panel):
            break
        while rows[diagonal]["place"] < place:
            diagonal += 1
        target = panel[place - first_row]
        # Indices without a sign spare the compiled loop a test for negative ones.
        for j in range(np.uint64(diagonal), np.uint64(len(rows))):
            column = rows[j]
            if column["index"] >= index:
                entry = entries[start + column["index"]]
            else:  # only the mirror image of this entry is stored
                entry = entries[column["start"] + index].conjugate()
            if weights is None:
                target[column["place"] - np.uint64(first_row)] += entry
            else:
                weighted = weights[i].conjugate() * weights[j] * entry
                target[column["place"] - np.uint64(first_row)] += weighted


@compiled
def _subtract(
    panel: np.ndarray, first_row: int, front: np.void, source: int, storage: Storage
) -> None:
    """Operation 2: subtract from a panel its rows of U^H S U, for one earlier panel of pivots."""
    source_row, source_panel = pivot_panel(front, source, storage.factors)
    coupling = source_panel[:, first_row - source_row :]  # U, from the panel's first column on
    signed = np.empty((len(coupling), len(panel)), panel.dtype)  # S U, at the panel's rows
    for i in range(len(signed)):
        sign = storage.signs[front["sign_start"] + source_row + i]
        source_entries = source_panel[i, first_row - source_row :]
        for j in range(len(panel)):
            signed[i, j] = sign * source_entries[j]
    # `np.True_` takes the conjugate transpose of `signed`. The slices [:, 0:] change no value: they
    # give all callers' arrays one type in Numba, so that `add_product` is compiled only once.
    add_product(panel[:, 0:], -1.0, signed[:, 0:], np.True_, coupling)


@compiled
def _eliminate(panel: np.ndarray, signs: np.ndarray) -> bool:
    """Operation 3: turn [A, B] into [T, T B]. Returns False if A is singular."""
    height, width = panel.shape
    if not diagonalise(panel[:, :height], signs):
        return False
    coupling = np.empty((height, width - height), panel.dtype)
    for i in range(height):
        row = panel[i, height:]
        for j in range(len(row)):
            coupling[i, j] = row[j]
            row[j] = 0
    add_product(panel[:, height:], 1.0, panel[:, :height], np.False_, coupling[:, 0:])
    return True
