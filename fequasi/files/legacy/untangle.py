"""Unfold the second-order tetrahedra of format 1.

Gmsh curves an element by moving the midpoints of its edges onto the interfaces. That can fold the
element: the Jacobian determinant of its map from the reference tetrahedron changes sign. The
midpoints round each fold are then moved so as to minimise

    sum over probe points of max(0.15 - J / J0, 0)^2  +  0.01 |moves|^2,

where J0 is the determinant of the straight element. The minimiser is L-BFGS-B. It magnifies
rounding, so files keep their fields only while no sum here changes its order.
"""

import numpy as np
from scipy.optimize import minimize

from ...geometry.simplices import EDGES, lagrange
from ...support.errors import MeshError
from ...support.types import Bools, Floats, Ints

_AIMED_JACOBIAN = 0.15  # the least J / J0 that costs nothing
_INTERFACE_FREEDOM = 0.01  # how freely a midpoint on an interface moves, beside any other
_MOVE_PENALTY = 0.01  # the weight of the moves' squares, so that the smallest that serve are taken
_MINIMISER_STEPS = 40  # a rough minimum is enough, as any fold that is left is found again
_STRAIGHTENING = 0.8  # the share of its bow that an edge keeps in one step of straightening
_STRAIGHTENING_STEPS = 40  # in the end, 1e-4 of the bow is left


def untangle(nodes: Floats, edge_labels: Ints, material_ids: Ints) -> Floats:
    """The nodes of the same elements, none of them folded.

    nodes: shape (elements, 10, 3); four vertices, and then the midpoints of the six edges.
    edge_labels: shape (elements, 6); equal for edges that must move together.
    """
    basis = lagrange(3, 2)
    straight_midpoints = nodes[:, EDGES].mean(axis=2)
    bows = np.zeros((edge_labels.max() + 1, 3))  # of each edge: from its straight midpoint
    bows[edge_labels] = nodes[:, 4:] - straight_midpoints
    on_interface = _between_materials(edge_labels, material_ids)

    def bowed_nodes() -> Floats:
        return np.concatenate([nodes[:, :4], straight_midpoints + bows[edge_labels]], axis=1)

    # First the folded elements' own edges move, and then their neighbours' too.
    for with_neighbours in (False, True):
        if not (folded := basis.tangled(nodes)).any():
            continue
        moving = np.unique(edge_labels[folded])
        if with_neighbours:
            moving = np.unique(edge_labels[np.isin(edge_labels, moving).any(axis=1)])
        affected = np.isin(edge_labels, moving).any(axis=1)
        bows[moving] += _moves(nodes[affected], edge_labels[affected], moving, on_interface[moving])
        nodes = bowed_nodes()
    # What is left can only be straightened, at the geometry's cost.
    for _ in range(_STRAIGHTENING_STEPS):
        nodes = bowed_nodes()
        if not (folded := basis.tangled(nodes)).any():
            return nodes
        bows[np.unique(edge_labels[folded])] *= _STRAIGHTENING
    raise MeshError("curved elements stay folded")


def _between_materials(edge_labels: Ints, material_ids: Ints) -> Bools:
    """For each edge label, whether elements of different materials share the edge."""
    lowest, highest = np.zeros((2, edge_labels.max() + 1))
    lowest[edge_labels] = np.inf
    highest[edge_labels] = -np.inf
    np.minimum.at(lowest, edge_labels, material_ids[:, None])
    np.maximum.at(highest, edge_labels, material_ids[:, None])
    return lowest != highest


def _moves(nodes: Floats, edge_labels: Ints, moving: Ints, on_interface: Bools) -> Floats:
    """The moves, shape (moving, 3), of some edges' midpoints that minimise the module's cost.

    moving: the sorted labels of those edges. `on_interface` has an entry for each.
    """
    probes = lagrange(3, 3).probes
    midpoint_gradients = lagrange(3, 2).tabulate(probes)[1][:, 4:]
    start_jacobians = lagrange(3, 2).jacobians(nodes, probes)
    straight_determinants = np.linalg.det(nodes[:, 1:4] - nodes[:, :1])[:, None]
    # Each element's edges among the moving ones. A fixed edge points to one extra row of zeros.
    slots = np.where(
        np.isin(edge_labels, moving), np.searchsorted(moving, edge_labels), len(moving)
    )
    # The minimiser sees a move in units of the smallest element round the edge.
    element_sizes = np.full(len(moving) + 1, np.inf)
    np.minimum.at(element_sizes, slots, np.abs(straight_determinants) ** (1 / 3))
    units = (element_sizes[:-1] * np.where(on_interface, _INTERFACE_FREEDOM, 1.0))[:, None]

    def cost_and_gradient(scaled_moves: Floats) -> tuple[float, Floats]:
        moves = np.vstack([scaled_moves.reshape(-1, 3) * units, np.zeros(3)])
        jacobians = start_jacobians + np.einsum(
            "eni,mnj->emij", moves[slots], midpoint_gradients, optimize=True
        )
        cofactors = np.cross(jacobians[..., [1, 2, 0], :], jacobians[..., [2, 0, 1], :])
        determinants = (jacobians * cofactors)[..., 0, :].sum(axis=-1)
        shortfalls = np.maximum(_AIMED_JACOBIAN - determinants / straight_determinants, 0)
        # The cofactors are the derivative of a determinant by its matrix.
        by_jacobian = (-2 * shortfalls / straight_determinants)[..., None, None] * cofactors
        by_midpoint = np.einsum("emij,mnj->eni", by_jacobian, midpoint_gradients, optimize=True)
        gradient = np.zeros_like(moves)
        np.add.at(gradient, slots, by_midpoint)
        cost = (shortfalls**2).sum() + _MOVE_PENALTY * scaled_moves @ scaled_moves
        return cost, (gradient[:-1] * units).ravel() + 2 * _MOVE_PENALTY * scaled_moves

    minimum = minimize(
        cost_and_gradient,
        np.zeros(3 * len(moving)),
        jac=True,
        method="L-BFGS-B",
        options={"maxiter": _MINIMISER_STEPS},
    )
    return minimum.x.reshape(-1, 3) * units
