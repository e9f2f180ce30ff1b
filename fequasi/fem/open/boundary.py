"""Quadrature on the boundary of a finite sample's mesh."""

from dataclasses import dataclass

import numpy as np
from scipy.special import roots_legendre

from ...mesh.open.mesh import OpenMesh
from ...mesh.open.surroundings import SAME_NODE
from ...support.types import Complexes, Floats, Ints

# Gauss points on each side, beyond the order. The integrands hold outgoing waves, whose highest
# ones turn through several cycles along one side.
_EXTRA_POINTS = 8


@dataclass(frozen=True, eq=False)
class BoundaryRule:
    """Quadrature points, each in one element of the mesh's last tile, which has the whole boundary.

    local: the reference coordinates, shape (points, d).
    weights: the length that each point stands for; one at each end of a stack.
    """

    elements: Ints
    local: Floats
    points: Complexes
    weights: Floats


def boundary_rule(mesh: OpenMesh, order: int) -> BoundaryRule:
    """The rule on the circle round a sample, the two faces of a strip, or the ends of a stack."""
    nodes = mesh.tiles[-1].nodes
    dim = mesh.basis.dim
    vertices = nodes[:, : dim + 1]
    is_outer = np.abs(vertices.real if mesh.period else vertices) > mesh.radius - SAME_NODE
    corners = np.eye(dim + 1)[:, 1:]  # of the reference element
    t, t_weights = roots_legendre(order + _EXTRA_POINTS if dim > 1 else 1)

    parts = []
    for opposite in range(dim + 1):  # each side, by the vertex that it lacks
        ends = np.delete(np.arange(dim + 1), opposite)
        start, end = ends[0], ends[-1]  # one vertex twice, for the end of an interval
        on_one_face = np.abs(vertices[:, start].real - vertices[:, end].real) < mesh.radius
        elements = np.flatnonzero(is_outer[:, start] & is_outer[:, end] & on_one_face)
        direction = corners[end] - corners[start]
        local = corners[start] + (t[:, None] + 1) / 2 * direction
        values, slopes = mesh.basis.tabulate(local)
        lengths = np.abs(nodes[elements] @ (slopes @ direction).T) + (start == end)
        parts.append(
            (
                np.repeat(elements, len(t)),
                np.tile(local, (len(elements), 1)),
                (nodes[elements] @ values.T).ravel(),
                (lengths * t_weights / 2).ravel(),
            )
        )
    return BoundaryRule(*map(np.concatenate, zip(*parts, strict=True)))
