"""Unfold the second-order tetrahedra of result files of formats 1 to 4.

The minimiser magnifies rounding, so those files keep their fields only while no sum here changes.
"""

import numpy as np
from scipy.optimize import minimize

from ...geometry.simplices import EDGES, lagrange
from ...support.errors import MeshError
from ...support.types import Bools, Floats, Ints

_ENOUGH = 0.15  # the least Jacobian to aim for, over that of the straight element
_STIFF = 0.01  # how freely an edge on an interface moves, beside any other
_RESTRAINT = 0.01  # the weight of the moves' squares, so that the smallest that serve are taken
_RELAXING_STEPS = 40  # a rough minimum is enough, as any fold that is left is found again
_STRAIGHTEN, _STRAIGHTENING_STEPS = 0.8, 40  # in the end, 1e-4 of an edge's bow is left


def untangle(nodes: Floats, edge: Ints, material: Ints) -> Floats:
    """New nodes. `edge`, shape (elements, 6), is equal for edges that must move together."""
    basis = lagrange(3, 2)
    straight = nodes[:, EDGES].mean(axis=2)
    bow, (low, high) = np.zeros((edge.max() + 1, 3)), np.zeros((2, edge.max() + 1))
    bow[edge], low[edge], high[edge] = nodes[:, 4:] - straight, np.inf, -np.inf
    np.minimum.at(low, edge, material[:, None])
    np.maximum.at(high, edge, material[:, None])
    for wider in (False, True):
        if (folded := basis.tangled(nodes)).any():
            near = np.isin(edge, edge[folded]).any(axis=1) if wider else folded
            moving = np.unique(edge[near])
            rows = np.isin(edge, moving).any(axis=1)
            bow[moving] += _relaxed(nodes[rows], edge[rows], moving, (low != high)[moving])
            nodes = np.concatenate([nodes[:, :4], straight + bow[edge]], axis=1)
    # What is left can only be straightened, at the geometry's cost.
    for _ in range(_STRAIGHTENING_STEPS):
        nodes = np.concatenate([nodes[:, :4], straight + bow[edge]], axis=1)
        if not (folded := basis.tangled(nodes)).any():
            return nodes
        bow[np.unique(edge[folded])] *= _STRAIGHTEN
    raise MeshError("curved elements stay folded")


def _relaxed(nodes: Floats, edge: Ints, moving: Ints, interface: Bools) -> Floats:
    """Moves of the chosen edges' middles that lift every Jacobian, with interfaces held stiff."""
    probe = lagrange(3, 3).probes
    slopes = lagrange(3, 2).tabulate(probe)[1]
    base = lagrange(3, 2).jacobians(nodes, probe)
    volume = np.linalg.det(nodes[:, 1:4] - nodes[:, :1])[:, None]
    slot = np.where(np.isin(edge, moving), np.searchsorted(moving, edge), len(moving))
    reach = np.full(len(moving) + 1, np.inf)
    np.minimum.at(reach, slot, np.abs(volume) ** (1 / 3))
    reach = (reach[:-1] * np.where(interface, _STIFF, 1.0))[:, None]

    def cost(flat: Floats) -> tuple[float, Floats]:
        moves = np.vstack([flat.reshape(-1, 3) * reach, np.zeros(3)])
        jacobian = base + np.einsum("eni,mnj->emij", moves[slot], slopes[:, 4:], optimize=True)
        cofactor = np.cross(jacobian[..., [1, 2, 0], :], jacobian[..., [2, 0, 1], :])
        lack = np.maximum(_ENOUGH - (jacobian * cofactor)[..., 0, :].sum(axis=-1) / volume, 0)
        pull = np.einsum(
            "emij,mnj->eni",
            (-2 * lack / volume)[..., None, None] * cofactor,
            slopes[:, 4:],
            optimize=True,
        )
        gradient = np.zeros_like(moves)
        np.add.at(gradient, slot, pull)
        value = (lack**2).sum() + _RESTRAINT * flat @ flat
        return value, (gradient[:-1] * reach).ravel() + 2 * _RESTRAINT * flat

    best = minimize(
        cost,
        np.zeros(3 * len(moving)),
        jac=True,
        method="L-BFGS-B",
        options={"maxiter": _RELAXING_STEPS},
    )
    return best.x.reshape(-1, 3) * reach
