"""Unfold curved tetrahedra, by moving the vertices and bending the edges that lie on no surface.

When a face is bent onto a surface, it can bulge through the rest of its element. The element then
*folds*: the determinant J of its map's Jacobian changes sign. Moving the inner nodes aside makes
room, and loses nothing of the shapes.

The method is untangling by optimisation. With J0 for the straight element's determinant, it
minimises

    sum over elements and probe points of max(target - J / J0, 0)^2  +  restraint |u|^2

by L-BFGS. The vector u holds the moves, each over the size of the smallest element that it changes.
The Jacobian matrix is linear in the moves, and the derivative of its determinant is its matrix of
cofactors (Jacobi's formula), which gives the exact gradient.

A *handle* is something that can be moved by a vector: a vertex, or the midpoint of an edge.
"""

import numpy as np
from scipy.optimize import minimize

from ...geometry.simplices import lagrange
from ...support.types import Floats, Ints

# The target in the cost: the least Jacobian to aim for, over that of the straight element.
_TARGET_JACOBIAN = 0.35
# The restraint in the cost, which favours the smallest of all the moves that would serve.
_RESTRAINT = 0.01
# A rough minimum is enough, as any fold that is left is found again.
_MOST_ITERATIONS = 40
# The Jacobians are probed at the nodes of this degree.
_PROBE_DEGREE = 3


def unfolding_moves(
    nodes: Floats,
    degree: int,
    straight_jacobians: Floats,
    handle_effects: Floats,
    element_handles: Ints,
    moving: Ints,
) -> Floats:
    """Moves of some handles that raise the low Jacobians of curved elements, shape (moving, 3).

    nodes: those of every element that has a moving handle, shape (elements, nodes, 3).
    straight_jacobians: J0 for each of the elements.
    handle_effects: how far each node of an element moves with each handle, shape (nodes, handles).
    element_handles: the label of each handle of each element, shape (elements, handles).
    moving: the labels of the handles that may move, in rising order.
    """
    # Handles are indexed by their place in `moving`. One further index stands for all fixed ones.
    fixed = len(moving)
    is_moving = np.isin(element_handles, moving)
    handle_indices = np.where(is_moving, np.searchsorted(moving, element_handles), fixed)
    move_scales = np.full(fixed + 1, np.inf)
    np.minimum.at(move_scales, handle_indices, np.abs(straight_jacobians[:, None]) ** (1 / 3))
    move_scales = move_scales[:-1, None]

    # From here the elements are the last axis, so each entry of the matrices is one plain array.
    basis = lagrange(3, degree)
    probes = lagrange(3, _PROBE_DEGREE).probes
    # Shape (3, 3, probes, elements).
    unmoved_matrices = np.ascontiguousarray(basis.jacobians(nodes, probes).transpose(2, 3, 1, 0))
    # The gradient of each handle's effect at each probe, shape (3 * probes, handles).
    effect_gradients = (handle_effects.T @ basis.tabulate(probes)[1]).transpose(2, 0, 1)
    effect_gradients = effect_gradients.reshape(-1, handle_effects.shape[1])
    handle_indices = handle_indices.T.copy()

    def cost_and_gradient(u: Floats) -> tuple[float, Floats]:
        moves = np.vstack([u.reshape(-1, 3) * move_scales, np.zeros(3)]).T
        changes = effect_gradients @ moves[:, handle_indices]
        matrices = unmoved_matrices + changes.reshape(unmoved_matrices.shape)
        cofactors = _cofactors(matrices)
        jacobians = (matrices[0] * cofactors[0]).sum(axis=0)
        shortfalls = np.maximum(_TARGET_JACOBIAN - jacobians / straight_jacobians, 0)
        cost = (shortfalls**2).sum() + _RESTRAINT * u @ u

        # The chain rule: the cost's derivatives by the matrices, by each element's handles, and
        # then by the moves, which sum those over the elements.
        by_matrices = -2 * shortfalls / straight_jacobians * cofactors
        by_handles = effect_gradients.T @ by_matrices.reshape(3, len(effect_gradients), -1)
        by_moves = np.column_stack(
            [np.bincount(handle_indices.ravel(), axis.ravel(), fixed + 1) for axis in by_handles]
        )
        return cost, (by_moves[:-1] * move_scales).ravel() + 2 * _RESTRAINT * u

    optimum = minimize(
        cost_and_gradient,
        np.zeros(3 * len(moving)),
        jac=True,
        method="L-BFGS-B",
        options={"maxiter": _MOST_ITERATIONS},
    )
    return optimum.x.reshape(-1, 3) * move_scales


def _cofactors(matrices: Floats) -> Floats:
    """The cofactors of 3 x 3 matrices, whose row and column are the first two axes."""
    cofactors = np.empty_like(matrices)
    for i, j in np.ndindex(3, 3):
        # Taking the other rows and columns in cyclic order gives each cofactor its sign.
        cofactors[i, j] = (
            matrices[i - 2, j - 2] * matrices[i - 1, j - 1]
            - matrices[i - 2, j - 1] * matrices[i - 1, j - 2]
        )
    return cofactors
