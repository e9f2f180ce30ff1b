"""Unfold curved tetrahedra by moving the nodes that lie on no surface."""

import numpy as np
from scipy.optimize import minimize

from ...geometry.simplices import lagrange
from ...support.types import Floats, Ints

_ENOUGH = 0.35  # the least Jacobian to aim for, over that of the straight element
_RESTRAINT = 0.01  # the weight of the moves' squares, so that the smallest that serve are taken
_STEPS = 40  # a rough minimum is enough, as any fold that is left is found again


def relaxed(
    nodes: Floats,
    degree: int,
    volumes: Floats,
    terms: Floats,
    slots: Ints,
    moving: Ints,
) -> Floats:
    """Moves that lift the Jacobians of curved elements towards their `volumes`.

    terms: columns of the nodes' moves, for each way in which an element can change.
    slots, moving: a label for each of those in each element; and the labels that may move, sorted.
    """
    probe = lagrange(3, 3).probes
    slopes = terms.T @ lagrange(3, degree).tabulate(probe)[1]
    base = lagrange(3, degree).jacobians(nodes, probe)
    volume = volumes[:, None]
    slot = np.where(np.isin(slots, moving), np.searchsorted(moving, slots), len(moving))
    reach = np.full(len(moving) + 1, np.inf)
    np.minimum.at(reach, slot, np.abs(volume) ** (1 / 3))
    reach = reach[:-1, None]

    # With the elements last, each entry of the Jacobians is one plain array.
    base, spread = np.ascontiguousarray(base.transpose(2, 3, 1, 0)), slopes.transpose(2, 0, 1)
    spread, slot, volume = spread.reshape(-1, slopes.shape[1]), slot.T.copy(), volumes

    def cost(flat: Floats) -> tuple[float, Floats]:
        moves = np.vstack([flat.reshape(-1, 3) * reach, np.zeros(3)]).T
        jacobian = base + (spread @ moves[:, slot]).reshape(base.shape)
        cofactor = np.empty_like(jacobian)
        for i, j in np.ndindex(3, 3):
            (a, b), (c, d) = ([jacobian[i - m, j - n] for n in (2, 1)] for m in (2, 1))
            cofactor[i, j] = a * d - b * c
        lack = np.maximum(_ENOUGH - (jacobian[0] * cofactor[0]).sum(axis=0) / volume, 0)
        pull = spread.T @ (-2 * lack / volume * cofactor).reshape(3, len(spread), -1)
        gradient = np.column_stack(
            [np.bincount(slot.ravel(), own.ravel(), len(reach) + 1) for own in pull]
        )
        value = (lack**2).sum() + _RESTRAINT * flat @ flat
        return value, (gradient[:-1] * reach).ravel() + 2 * _RESTRAINT * flat

    best = minimize(
        cost,
        np.zeros(3 * len(moving)),
        jac=True,
        method="L-BFGS-B",
        options={"maxiter": _STEPS},
    )
    return best.x.reshape(-1, 3) * reach
