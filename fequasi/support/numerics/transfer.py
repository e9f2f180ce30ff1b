"""Products of 2 x 2 transfer matrices of a stack that stay accurate at a localised state.

The transfer matrix of a long piece in a gap has almost rank one. If a localised state sits where
two such pieces join, their product nearly cancels. A plain product then spreads its rounding error
to the far ends of both pieces, where a second such state amplifies it again. Eigenvalue counts
would be wrong within about 1e-8 of a level that many localised states share.
"""

import numpy as np

from ..types import Floats, Scalars

CANCELLED = 1e-4  # of its terms; a smaller product has lost too many digits


def careful_product(
    later: Scalars, earlier: Scalars, later_log: Floats, earlier_log: Floats
) -> Scalars:
    """`later @ earlier`, for arrays of shape (m, 2, 2).

    Each factor is a transfer matrix of determinant one that was scaled down to avoid overflow.
    `later_log` and `earlier_log` hold the logarithms of the numbers by which they were divided.
    """
    product = later @ earlier
    terms = np.abs(later) @ np.abs(earlier)
    rows = np.abs(product).sum(axis=(1, 2)) < CANCELLED * terms.sum(axis=(1, 2))
    if rows.any():
        outgoing, later_scales, entering = _decomposed(later[rows], later_log[rows])
        leaving, earlier_scales, incoming = _decomposed(earlier[rows], earlier_log[rows])
        # All the cancellation is now in the first entry of `overlap`, and spares the far ends.
        overlap = later_scales[:, :, None] * (entering @ leaving) * earlier_scales[:, None]
        product[rows] = outgoing @ overlap @ incoming
    return product


def _decomposed(matrices: Scalars, logs: Floats) -> tuple[Scalars, Scalars, Scalars]:
    """The singular value decomposition, with the small value taken from the known determinant."""
    left, values, right = np.linalg.svd(matrices)
    # The unitary factors have a determinant of modulus one, whose phase must be made up for.
    small = np.exp(-2 * logs) / (values[:, 0] * np.linalg.det(left @ right))
    return left, np.column_stack([values[:, 0], small]), right
