"""Thin layers of elements along creases, where the field is singular.

The field varies fast across a crease and slowly along it, so the elements are not shortened. They
are cut within their own curved maps, and so cannot fold.
"""

import numpy as np

from ...geometry.simplices import lagrange
from ...structure.surfaces import Surfaces
from ...support.types import Bools, Floats
from .curving import Curved
from .tets import ENDS, FACE_EDGES, NO_SURFACE, Tets

_THINNER = 0.2  # each layer than the last; near the best for geometric grading
_DIGITS = 9  # to which the ways of cutting an element are told apart
_SHARP = (
    0.05  # the squared sine of the least angle that counts; a flatter crease is hardly singular
)


def _creases(tets: Tets, surfaces: Surfaces) -> Bools:
    """Edges at whose start the surfaces have different normals, or on which over two meet."""
    element, face = np.nonzero(tets.side != NO_SURFACE)
    local, which = FACE_EDGES[face], tets.side[element, face]
    normals = surfaces.depths(which, tets.corners[element[:, None], ENDS[local, 0]])[1]
    edge, spread = tets.edges.label[element[:, None], local], np.zeros((len(tets.edges), 3, 3))
    np.add.at(spread, edge, normals[..., None] * normals[..., None, :])
    second, first = np.linalg.eigvalsh(spread)[:, 1:].T
    return (4 * second > _SHARP * first) | (np.bincount(edge.ravel(), minlength=len(first)) > 4)


def layered(mesh: Curved, surfaces: Surfaces, degree: int, layers: int) -> tuple[Floats, Tets]:
    """The nodes and the elements, with so many layers."""
    tets, nodes, basis = mesh.tets, mesh.nodes, lagrange(3, degree)
    on = np.zeros(len(tets.points), bool)
    if layers:
        on[tets.vertex[tets.ends][_creases(tets, surfaces)]] = True
    for _ in range(layers * on.any()):
        ends = on[tets.vertex[tets.ends]]
        chosen = np.flatnonzero(ends[:, 0] != ends[:, 1])
        tets, parent, weights = tets.split(
            chosen, np.where(ends[chosen, 0], _THINNER, 1 - _THINNER)
        )
        on = np.append(on, np.zeros(len(chosen), bool))
        first, kind = np.unique(
            weights.round(_DIGITS), axis=0, return_index=True, return_inverse=True
        )[1:]
        kind = kind.ravel()  # NumPy 2.0.0 gives it a second axis
        local = (basis.barycentric @ weights[first])[..., 1:]
        values = basis.tabulate(local.reshape(-1, 3))[0].reshape(*local.shape[:2], -1)
        nodes = nodes[parent]
        for number, own in enumerate(values):
            nodes[kind == number] = own @ nodes[kind == number]
    return nodes, tets
