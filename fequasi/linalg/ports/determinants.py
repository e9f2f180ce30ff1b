"""The logarithm of a determinant, on the branch whose phase counts resonances.

At a real frequency, the matrix A of a sample with no gain is *dissipative*: Im u^H A u <= 0 for all
u. Every Schur complement of such a matrix is dissipative too. So if A is eliminated with no
exchange of rows, each pivot has a phase from -pi to 0, and their sum is free of any unknown
multiple of 2 pi.

For a real symmetric A, that sum is -pi times the number of negative eigenvalues, which is the usual
eigenvalue count. For an open sample it falls by pi across each resonance, smoothly over the
resonance's width (the Friedel sum rule).

At a frequency below the real axis A is not dissipative. The result is then right only up to a
multiple of 2 pi i.
"""

from contextlib import suppress

import numpy as np

from ...support.numerics.arrays import TINY
from .kernels import pivots_in_order

_LARGEST_UNBLOCKED = 120  # a larger matrix is halved, so that matrix products do most of the work


def log_product(pivots: np.ndarray) -> complex:
    """The sum of the logarithms of numbers that lie on or below the real axis.

    The branch cut points straight up. Rounding may lift a negative pivot just above the axis, and
    its phase must still be -pi.
    """
    return complex(np.log(1j * pivots + TINY).sum() - 0.5j * np.pi * pivots.size)


def log_determinant(matrix: np.ndarray) -> complex:
    """The logarithm of the determinant of a square matrix."""
    if len(matrix) > _LARGEST_UNBLOCKED:
        half = len(matrix) // 2
        first = matrix[:half, :half]
        with suppress(np.linalg.LinAlgError):  # the first half alone may be exactly singular
            factor = np.linalg.solve(first, matrix[:half, half:])
            rest = matrix[half:, half:] - matrix[half:, :half] @ factor
            return log_determinant(first) + log_determinant(rest)
    return log_product(pivots_in_order(matrix.copy()))
