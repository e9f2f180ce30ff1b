"""Products of 2 x 2 transfer matrices of a stack that stay accurate at a localised state.

The transfer matrix of a long piece in a gap has almost rank one. If a localised state sits where
two such pieces join, their product nearly cancels. A plain product then spreads its rounding error
to the far ends of both pieces, where a second such state amplifies it again. Eigenvalue counts
would be wrong within about 1e-8 of an eigenfrequency that many localised states share.

The cure is to write each factor as its singular value decomposition U S V, and to multiply from the
middle outwards:

    later @ earlier = U_later @ (S_later @ V_later @ U_earlier @ S_earlier) @ V_earlier.

Only the first entry of the bracket cancels, and its error leaves the outer factors alone.
"""

import numpy as np

from ..types import Floats, Scalars

# A product that is smaller than this share of the terms that were added up in it has lost too many
# digits, and is computed again by way of the decompositions.
CANCELLED = 1e-4


def careful_product(
    later: Scalars, earlier: Scalars, later_log: Floats, earlier_log: Floats
) -> Scalars:
    """The products `later @ earlier`, for arrays of shape (m, 2, 2).

    Each factor is a transfer matrix of determinant one that was scaled down to avoid overflow.
    `later_log` and `earlier_log` hold the logarithms of the numbers by which they were divided.
    """
    product = later @ earlier
    terms = np.abs(later) @ np.abs(earlier)
    cancels = np.abs(product).sum(axis=(1, 2)) < CANCELLED * terms.sum(axis=(1, 2))
    if cancels.any():
        u_later, s_later, v_later = _decomposed(later[cancels], later_log[cancels])
        u_earlier, s_earlier, v_earlier = _decomposed(earlier[cancels], earlier_log[cancels])
        middle = s_later[:, :, None] * (v_later @ u_earlier) * s_earlier[:, None]
        product[cancels] = u_later @ middle @ v_earlier
    return product


def _decomposed(matrices: Scalars, logs: Floats) -> tuple[Scalars, Scalars, Scalars]:
    """The singular value decompositions of scaled transfer matrices, as U, the diagonal of S, V.

    The smaller singular value is lost in the rounding of the larger. It is recovered from the
    determinant, which is exp(-2 logs) for a transfer matrix that was divided by exp(logs).
    """
    left, values, right = np.linalg.svd(matrices)
    # The unitary factors have a determinant of modulus one, whose phase must be made up for.
    small = np.exp(-2 * logs) / (values[:, 0] * np.linalg.det(left @ right))
    return left, np.column_stack([values[:, 0], small]), right
