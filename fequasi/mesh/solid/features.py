"""Which vertices and edges of a mesh lie on surfaces, and how to bring them there."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...geometry.simplices import determinants, lagrange
from ...structure.surfaces import Surfaces
from ...support.numerics.arrays import TINY
from ...support.types import Bools, Floats, Ints
from .tets import CORNERS, ENDS, FACE_EDGES, NO_SURFACE, Tets

INSIDE, SURFACE, CREASE, CORNER = range(4)  # ranks: in how many directions a point is held

_NEWTON_STEPS, ON_SURFACE = 12, 1e-12  # the second in units of a
# Surfaces that meet at less than about the root of this angle are followed as one.
_GRAZING = 1e-7
_LONGEST_STEP = 0.3  # of the reach, in one step towards a surface
_ROOM = 0.15  # of the straight Jacobian; an element with less may fold at a higher degree
_ONE_SURFACE = 1e-5  # two that agree this well at a point, in distance and direction, are one


@dataclass(frozen=True, eq=False)
class Features:
    """A mesh with its surfaces. Its vertices need not have reached them yet."""

    tets: Tets
    surfaces: Surfaces

    @cached_property
    def faces(self) -> tuple[Ints, Ints, Ints]:
        """For each face on a surface: an element, shape (m, 1), its face there, and the surface."""
        element, face = np.divmod(self.tets.faces.first, len(CORNERS))
        which = self.tets.side[element, face]
        on = which != NO_SURFACE
        return element[on, None], face[on], which[on]

    def _on_several(self, labels: Ints, points: Floats, count: int) -> Bools:
        """Which vertices or edges have different surfaces, given each face's three."""
        depths, normals = self.surfaces.depths(self.faces[2], points)
        labels, normals = labels.ravel(), normals.reshape(-1, 3)
        marks = np.hstack(
            [depths.reshape(-1, 1) * normals, normals * normals, normals * np.roll(normals, 1, 1)]
        )
        one = np.zeros((count, marks.shape[1]))
        one[labels] = marks
        return np.bincount(labels, np.abs(marks - one[labels]).sum(axis=1), count) > _ONE_SURFACE

    @cached_property
    def edge_rank(self) -> Ints:
        tets, (element, face, _) = self.tets, self.faces
        labels = tets.edges.label[element, FACE_EDGES[face]]
        middles = tets.corners[element[..., None], ENDS[FACE_EDGES[face]]].mean(axis=2)
        count = np.bincount(labels.ravel(), minlength=len(tets.edges))
        crease = (count > 2) | self._on_several(labels, middles, len(count))
        return np.select([crease, count > 0], [CREASE, SURFACE], INSIDE)

    @cached_property
    def vertex_rank(self) -> Ints:
        tets, (element, face, _), count = self.tets, self.faces, len(self.tets.points)
        ends, own = tets.vertex[tets.ends], (element, CORNERS[face])
        creases = np.bincount(ends[self.edge_rank == CREASE].ravel(), minlength=count)
        several = self._on_several(tets.vertex[own], tets.corners[own], count)
        on = np.bincount(tets.vertex[own].ravel(), minlength=count) > 0
        return np.select([creases == 2, several | (creases > 0), on], [CREASE, CORNER, SURFACE])

    def placed(self, points: Floats) -> Floats:
        """Vertices that have been moved to these points, brought back onto their surfaces."""
        tets, (element, face, which) = self.tets, self.faces
        own, reach = (element, CORNERS[face]), np.zeros(len(points))
        np.maximum.at(reach, tets.vertex[tets.ends].ravel(), np.repeat(tets.lengths, 2))
        on, owner = np.unique(tets.vertex[own].ravel(), return_inverse=True)
        result, shifts = points.copy(), tets.moves[own].reshape(-1, 3)
        which = np.repeat(which, 3)
        result[on] = projected(self.surfaces, points[on, None], owner, which, shifts, reach[on])[
            :, 0
        ]
        return result

    @cached_property
    def bows(self) -> Floats:
        """From each edge's middle to its surfaces."""
        return self.edge_moves(np.zeros((len(self.tets.edges), 3)), np.array([0.5]))[:, 0]

    @property
    def turns(self) -> Floats:
        """The radians by which a surface's normal, or a crease, turns along each edge."""
        tets, (element, face, which) = self.tets, self.faces
        ends = tets.corners[element[..., None], ENDS[FACE_EDGES[face]]]
        cosines = self.surfaces.depths(which, ends)[1].prod(axis=2).sum(axis=2)
        result = 4 * np.arctan(2 * np.linalg.norm(self.bows, axis=1) / tets.lengths)
        labels = tets.edges.label[element, FACE_EDGES[face]]
        np.maximum.at(result, labels, np.arccos(np.clip(cosines, -1, 1)))
        return result

    @cached_property
    def folds(self) -> Floats:
        """The volume by which each upright element would fold, if only those edges were bent."""
        tets, basis, result = self.tets, lagrange(3, 2), np.zeros(len(self.tets))
        rows = np.flatnonzero((self.edge_rank[tets.edges.label] != INSIDE).any(axis=1))
        nodes = basis.barycentric @ tets.corners[rows]
        nodes[:, 4:] += self.bows[tets.edges.label[rows]]
        least = determinants(basis.jacobians(nodes, basis.nodes)).min(axis=1) / len(ENDS)
        result[rows] = np.maximum(_ROOM * tets.volumes[rows] - least, 0)
        return result

    def edge_moves(self, bows: Floats, along: Floats) -> Floats:
        """From points on bowed edges to their surfaces, straight across; shape (edges, m, 3)."""
        tets, (element, face, which) = self.tets, self.faces
        local = FACE_EDGES[face]
        edges, owner = np.unique(tets.edges.label[element, local].ravel(), return_inverse=True)
        ends = tets.corners[tets.ends][edges]
        middles = tets.corners[element[..., None], ENDS[local]].mean(axis=2).reshape(-1, 3)
        shifts = middles - ends[owner].mean(axis=1)
        t, chords, own = along[:, None], np.diff(ends, axis=1), bows[edges, None]
        points = ends[:, :1] + t * chords + 4 * t * (1 - t) * own
        held = (
            owner,
            np.repeat(which, 3),
            shifts,
            tets.lengths[edges],
            chords + 4 * (1 - 2 * t) * own,
        )
        result = np.zeros((len(bows), len(along), 3))
        result[edges] = projected(self.surfaces, points, *held) - points
        return result

    def tilts(self, corners: Floats, side: Ints) -> Floats:
        """For elements, the largest angle between a face and its surface, at a vertex."""
        element, face = np.nonzero(side != NO_SURFACE)
        points = corners[element[:, None], CORNERS[face]]
        across = np.cross(points[:, 1] - points[:, 0], points[:, 2] - points[:, 0])
        slopes = self.surfaces.gradients(side[element, face], points)
        sizes = np.sqrt(np.vecdot(slopes, slopes) * np.vecdot(across, across)[:, None]) + TINY
        result = np.ones(side.shape)
        result[element, face] = (np.abs(np.vecdot(slopes, across[:, None])) / sizes).min(axis=1)
        return np.arccos(np.minimum(result.min(axis=1), 1))


def projected(
    surfaces: Surfaces,
    points: Floats,
    owner: Ints,
    which: Ints,
    shifts: Floats,
    reach: Floats,
    across: Floats | None = None,
) -> Floats:
    """Sets of points, shape (sets, m, 3), each moved onto all of its surfaces by Newton's method.

    Set owner[i], once moved by shifts[i], belongs on surface which[i]. Steps are short beside the
    set's reach, and have no part along `across`. A point that would leave its reach stays.
    """
    found, active = points.copy(), np.ones(len(points), bool)
    fixed = np.zeros((*points.shape, 3)) + _GRAZING * np.eye(3)
    if across is not None:
        fixed += (
            across[..., None] * across[..., None, :] / np.vecdot(across, across)[..., None, None]
        )
    for _ in range(_NEWTON_STEPS):
        if not (rows := active[owner]).any():
            break
        depths, normals = surfaces.depths(which[rows], found[owner[rows]] + shifts[rows, None])
        matrix, pull = fixed[active], np.zeros_like(found[active])
        own = (np.cumsum(active) - 1)[owner[rows]]
        np.add.at(matrix, own, normals[..., None] * normals[..., None, :])
        np.add.at(pull, own, -depths[..., None] * normals)
        steps = np.linalg.solve(matrix, pull[..., None])[..., 0]
        sizes = np.linalg.norm(steps, axis=2, keepdims=True)
        longest = _LONGEST_STEP * reach[active, None, None]
        found[active] += steps * np.minimum(longest / (sizes + TINY), 1)
        active[active] = sizes.max(axis=(1, 2), initial=0) ** 2 > ON_SURFACE * reach[active]
    near = np.linalg.norm(found - points, axis=2, keepdims=True) < reach[:, None, None]
    return np.where(near, found, points)
