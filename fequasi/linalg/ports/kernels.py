"""The compiled loops of the elimination. A *front* is the dense matrix of one step of it."""

import numpy as np

from ...support.machine.compiled import compiled
from ...support.types import Ints

_NEARLY_ZERO = 1e-15  # the rounding of the entries, which are near one


@compiled
def add_pieces(
    front: np.ndarray,
    matrices: np.ndarray,
    offsets: Ints,
    starts: Ints,
    positions: Ints,
    phases: np.ndarray,
) -> None:
    """Add the matrices of some pieces to a front.

    matrices: the entries of all matrices, row by row. Those of piece i begin at `offsets[i]`.
    starts: piece i has the entries from `starts[i]` to `starts[i + 1]` of the next two arrays.
    positions: the front's row for each of a piece's functions.
    phases: the Bloch phase from the unknown to each such function.
    """
    for piece in range(len(offsets)):
        entry = offsets[piece]
        for i in range(starts[piece], starts[piece + 1]):
            row, row_phase = positions[i], np.conj(phases[i])
            for j in range(starts[piece], starts[piece + 1]):
                front[row, positions[j]] += row_phase * matrices[entry] * phases[j]
                entry += 1


@compiled
def add_block(front: np.ndarray, block: np.ndarray, positions: Ints) -> None:
    """Add a matrix to the rows and columns `positions` of a front."""
    for i in range(len(positions)):
        row = positions[i]
        for j in range(len(positions)):
            front[row, positions[j]] += block[i, j]


@compiled
def add_loads(
    front: np.ndarray,
    first_row: int,
    row_starts: Ints,
    ports: Ints,
    loads: np.ndarray,
    position_of_port: Ints,
    is_conjugated: bool,
) -> None:
    """Enter rows of the loads' CSR matrix in a front, from `first_row` on, and as columns too."""
    for index in range(len(row_starts) - 1):
        row = first_row + index
        for entry in range(row_starts[index], row_starts[index + 1]):
            column = position_of_port[ports[entry]]
            front[row, column] += loads[entry]
            front[column, row] += np.conj(loads[entry]) if is_conjugated else loads[entry]


@compiled
def pivots_in_order(matrix: np.ndarray) -> np.ndarray:
    """The pivots of Gaussian elimination with no exchange of rows. The matrix is overwritten."""
    size = len(matrix)
    for k in range(size):
        if matrix[k, k] == 0:  # only the product of this pivot and a later one then matters
            matrix[k, k] = _NEARLY_ZERO
        inverse = 1 / matrix[k, k]
        for i in range(k + 1, size):
            factor = matrix[i, k] * inverse
            for j in range(k + 1, size):
                matrix[i, j] -= factor * matrix[k, j]
    return np.diag(matrix).copy()
