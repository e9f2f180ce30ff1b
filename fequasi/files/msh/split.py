"""Cut elements of any shape and order into curved triangles or tetrahedra."""

from itertools import combinations

import numpy as np

from ...geometry.simplices import Lagrange, lagrange
from ...mesh.closed.mesh import UPWARD
from ...mesh.engine import elements, helper
from ...support.errors import MeshError
from ...support.types import Bools, Floats, Ints
from ..periodic_cell import MOST_DEGREE
from .kinds import Kind
from .parse import MeshFile

# The sides of each shape, by its dimension and number of corners, in Gmsh's numbering.
_SIDES: dict[tuple[int, int], list[tuple[int, ...]]] = {
    (2, 4): [(0, 1), (1, 2), (2, 3), (3, 0)],
    (3, 5): [(0, 1, 2, 3), (0, 1, 4), (1, 2, 4), (2, 3, 4), (3, 0, 4)],
    (3, 6): [(0, 1, 4, 3), (1, 2, 5, 4), (2, 0, 3, 5), (0, 1, 2), (3, 4, 5)],
    (3, 8): [(0, 1, 2, 3), (4, 5, 6, 7), (0, 1, 5, 4), (1, 2, 6, 5), (2, 3, 7, 6), (3, 0, 4, 7)],
}
# A cut is given up for one that is this many times better. Regular shapes tie at no such ratio.
_FAR_BETTER = 4.669


def simplices(file: MeshFile, name: str) -> tuple[Floats, Ints]:
    """The simplices' nodes, shape (m, nodes, 3), and the element that each is a part of."""
    orders = sorted({kind.order for kind, _ in file.blocks})
    if len(orders) > 1:
        raise MeshError(f"{name} mixes elements of orders {orders}, which do not fit together")
    # Gmsh's elements fold more often at high order. Lower it, but never to straight sides.
    for degree in range(int(np.clip(orders[0], 1, MOST_DEGREE[file.dim])), 0, -1):
        basis = lagrange(file.dim, degree)
        nodes, owners = _blocks(file, basis, name)
        if degree <= 2 or not basis.tangled(nodes[..., : file.dim]).any():
            break
    return nodes, owners


def _blocks(file: MeshFile, basis: Lagrange, name: str) -> tuple[Floats, Ints]:
    nodes, owners, start = [], [], 0
    for kind, coordinates in file.blocks:
        if len(kind.corners) != kind.dim + 1 and (kind.dim, len(kind.corners)) not in _SIDES:
            raise MeshError(f"{name} has elements of Gmsh's type {kind.code}, which is not read")
        own, owner = _split(kind, coordinates, basis)
        nodes.append(own)
        owners.append(start + owner)
        start += len(coordinates)
    return np.concatenate(nodes), np.concatenate(owners)


def _split(kind: Kind, nodes: Floats, basis: Lagrange) -> tuple[Floats, Ints]:
    if kind.ours:
        return nodes[:, kind.ours], np.arange(len(nodes))
    if len(kind.corners) == kind.dim + 1:
        weights = helper.run(elements.shape_functions, kind.code, basis.barycentric @ kind.corners)
        return weights @ nodes, np.arange(len(nodes))
    shape = _Shape(kind, basis)
    faces = [side for side in shape.sides if len(side) == 4]
    turned = np.array([_second_diagonal(nodes[:, face]) for face in faces], dtype=bool)
    pattern = 2 ** np.arange(len(faces)) @ turned.reshape(len(faces), len(nodes))
    parts, owners = [], []
    for rows in (np.flatnonzero(pattern == value) for value in np.unique(pattern)):
        cuts = shape.cuts({face for face, own in zip(faces, turned, strict=True) if own[rows[0]]})
        quality = np.array([shape.quality(cut, nodes[rows]) for cut in cuts])
        quality[-1] /= np.where(quality[-1] > 0, _FAR_BETTER, 1)  # it makes twice as many
        best = quality.argmax(axis=0)
        for index in np.unique(best):
            chosen = rows[best == index]
            parts.append(shape.nodes(cuts[index], nodes[chosen]).reshape(-1, len(basis.nodes), 3))
            owners.append(np.repeat(chosen, len(cuts[index])))
    return np.concatenate(parts), np.concatenate(owners)


def _second_diagonal(face: Floats) -> Bools:
    """Which faces, shape (m, 4, 3), to cut from corner 1 to 3.

    A face is cut from its lowest corner, unless that is far worse. Its neighbour and its periodic
    image then cut it alike, and a cell has a corner from which all its faces are cut.
    """
    normal = np.cross(face[:, 2] - face[:, 0], face[:, 3] - face[:, 1])
    turns = np.cross(np.roll(face, -1, axis=1) - face, np.roll(face, 1, axis=1) - face)
    areas = np.einsum("mci,mi->mc", turns, normal)  # of the triangle at each corner
    first, second = areas[:, 1::2].min(axis=1), areas[:, ::2].min(axis=1)
    lowest_is_odd = (face @ UPWARD).argmin(axis=1) % 2 == 1
    return np.where(lowest_is_odd, first < _FAR_BETTER * second, _FAR_BETTER * first < second)


class _Shape:
    """The simplices between the corners and the centre of one reference element."""

    def __init__(self, kind: Kind, basis: Lagrange) -> None:
        self.sides, self._basis = _SIDES[kind.dim, len(kind.corners)], basis
        self._points = np.vstack([kind.corners, kind.corners.mean(axis=0)])
        every = list(combinations(range(len(self._points)), kind.dim + 1))
        local = (basis.barycentric @ self._points[np.array(every)]).reshape(-1, kind.dim)
        weights = helper.run(elements.shape_functions, kind.code, local)
        self._weights = dict(zip(every, np.split(weights, len(every)), strict=True))

    def cuts(self, turned: set[tuple[int, ...]]) -> list[list[tuple[int, ...]]]:
        """Each way to join one point to the sides' triangles. The last is from the centre."""
        pieces = {}
        for side in self.sides:
            ring = side[1:] + side[:1] if side in turned else side
            pieces[side] = [ring[:3], ring[2:] + ring[:1]] if len(side) == 4 else [side]
        return [
            [tuple(sorted((apex, *p))) for s in self.sides if apex not in s for p in pieces[s]]
            for apex in range(len(self._points))
            if all(apex in piece for side in self.sides if apex in side for piece in pieces[side])
        ]

    def nodes(self, cut: list[tuple[int, ...]], nodes: Floats) -> Floats:
        """Shape (elements, simplices, nodes, 3)."""
        return np.array([self._weights[simplex] for simplex in cut]) @ nodes[:, None]

    def quality(self, cut: list[tuple[int, ...]], nodes: Floats) -> Floats:
        """For each element, the least Jacobian of this cut over the mean. Folds are negative."""
        dim, corners = self._basis.dim, self._points[np.array(cut)]
        own = self.nodes(cut, nodes)[..., :dim].reshape(len(nodes) * len(cut), -1, dim)
        probes = lagrange(dim, 3 if self._basis.degree > 1 else 1).nodes
        curved = np.linalg.det(self._basis.jacobians(own, probes))
        straight = np.linalg.det(own[:, 1 : dim + 1] - own[:, :1])
        volumes = np.column_stack([curved, straight]).reshape(len(nodes), len(cut), -1)
        volumes = volumes / np.linalg.det(corners[:, 1:] - corners[:, :1])[:, None]
        mean = volumes.mean(axis=(1, 2), keepdims=True)
        return (volumes / np.where(mean == 0, np.inf, mean)).min(axis=(1, 2))
