"""Diagonalise a small dense Hermitian matrix A by congruence, which shows its inertia.

The result is a matrix T, and a diagonal matrix S of signs, for which

    T A T^H = S,    and so    A^-1 = T^H S T.

By Sylvester's law of inertia, A has as many negative eigenvalues as S.

The method is Gaussian elimination on the rows of [A, 1], which leaves T in place of the identity.
A need not be definite, so a diagonal entry may be too small to divide by. Its row is then first
rotated with the row that holds its largest entry, by the angle that diagonalises their 2 x 2 block
(a Jacobi rotation). The rotation does the job of the 2 x 2 pivots in the Bunch-Kaufman method.
"""

import numpy as np

from ...support.machine.compiled import compiled

# A diagonal entry serves as a pivot if it is at least this share of the largest entry in its row.
# No multiplier of the elimination is then above two, and each rotation at least doubles the entry.
_LEAST_PIVOT_SHARE = 0.5


@compiled
def diagonalise(block: np.ndarray, signs: np.ndarray) -> bool:
    """Overwrite a square block with its T, and `signs` with the diagonal of S.

    Only the upper triangle of the block is read. Returns False if the block is singular.
    """
    size = len(block)
    rows = np.zeros((size, 2 * size), block.dtype)  # [A, 1]
    for i in range(size):
        rows[i, size + i] = 1
        for j in range(i, size):
            rows[j, i] = block[i, j].conjugate()
            rows[i, j] = block[i, j]

    end = size  # every column from here on is still that of the identity
    for k in range(size):
        end = max(end, size + k + 1)
        partner = _dominant_column(rows[k], k, size)
        while partner:
            _rotate(rows, k, partner)
            end = max(end, size + partner + 1)
            partner = _dominant_column(rows[k], k, size)
        pivot = rows[k, k].real
        if not 0 < abs(pivot) < np.inf:
            return False
        pivot_row = rows[k, k + 1 : end]
        for i in range(k + 1, size):
            multiplier = rows[k, i].conjugate() * (1 / pivot)
            row = rows[i, k + 1 : end]
            for j in range(len(row)):
                row[j] -= multiplier * pivot_row[j]
        signs[k] = np.sign(pivot)
        scale = 1 / np.sqrt(abs(pivot))
        for j in range(size):
            block[k, j] = scale * rows[k, size + j]
    return True


@compiled
def _dominant_column(row: np.ndarray, k: int, size: int) -> int:
    """The column of row k's largest later entry, if the diagonal is too small beside it; else 0."""
    largest_square = (row[k].real / _LEAST_PIVOT_SHARE) ** 2
    column = 0
    for j in range(k + 1, size):
        square = row[j].real ** 2 + row[j].imag ** 2
        if square > largest_square:
            largest_square, column = square, j
    return column


@compiled
def _rotate(rows: np.ndarray, k: int, partner: int) -> None:
    """Rotate two rows of [A, T], and those columns of A, so that their 2 x 2 block is diagonal.

    Row k gets the eigenvalue of larger magnitude.
    """
    first, second, coupling = rows[k, k].real, rows[partner, partner].real, rows[k, partner]
    sign = 1.0 if first + second >= 0 else -1.0
    angle = 0.5 * np.arctan2(2 * sign * abs(coupling), sign * (first - second))
    cosine = np.cos(angle)
    sine = coupling * (np.sin(angle) / abs(coupling))  # with the phase of the coupling
    for j in range(k, rows.shape[1]):
        upper, lower = rows[k, j], rows[partner, j]
        rows[k, j] = cosine * upper + sine * lower
        rows[partner, j] = cosine * lower - sine.conjugate() * upper
    for i in range(k, len(rows)):
        left, right = rows[i, k], rows[i, partner]
        rows[i, k] = cosine * left + sine.conjugate() * right
        rows[i, partner] = cosine * right - sine * left
