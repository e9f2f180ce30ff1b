"""Unfold second-order tetrahedra by bending the edges that lie on no interface."""

from itertools import combinations

import numpy as np
from scipy.optimize import minimize

from ...geometry.simplices import lagrange
from ...support.errors import MeshError
from ...support.types import Array

EDGES = list(combinations(range(4), 2))
_ENOUGH = 0.15  # the least Jacobian to aim for, over that of the straight element


def untangle(nodes: Array, edge: Array, epsilon: Array) -> Array:
    """New nodes. `edge`, shape (elements, 6), is equal for edges that must move together."""
    basis, material = lagrange(3, 2), np.nan_to_num(epsilon)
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
    for _ in range(40):  # what is left can only be straightened, at the geometry's cost
        nodes = np.concatenate([nodes[:, :4], straight + bow[edge]], axis=1)
        if not (folded := basis.tangled(nodes)).any():
            return nodes
        bow[np.unique(edge[folded])] *= 0.8
    raise MeshError("curved elements stay folded")


def _relaxed(nodes: Array, edge: Array, moving: Array, interface: Array) -> Array:
    """Moves of the chosen edges' middles that lift every Jacobian, with interfaces held stiff."""
    probe = lagrange(3, 3).probes
    slopes = lagrange(3, 2).tabulate(probe)[1]
    base = lagrange(3, 2).jacobians(nodes, probe)
    volume = np.linalg.det(nodes[:, 1:4] - nodes[:, :1])[:, None]
    slot = np.where(np.isin(edge, moving), np.searchsorted(moving, edge), len(moving))
    reach = np.full(len(moving) + 1, np.inf)
    np.minimum.at(reach, slot, np.abs(volume) ** (1 / 3))
    reach = (reach[:-1] * np.where(interface, 0.01, 1.0))[:, None]

    def cost(flat: Array) -> tuple[float, Array]:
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
        return (lack**2).sum() + 0.01 * flat @ flat, (gradient[:-1] * reach).ravel() + 0.02 * flat

    best = minimize(
        cost, np.zeros(3 * len(moving)), jac=True, method="L-BFGS-B", options={"maxiter": 40}
    )
    return best.x.reshape(-1, 3) * reach
