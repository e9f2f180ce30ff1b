"""Cut a period's shapes out of a lattice of tetrahedra.

Within each element of the lattice a surface is taken as flat, so the cuts always succeed, whatever
the shapes. They leave slivers, and vertices beside their surfaces, for `improve` to mend.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import permutations, product

import numpy as np

from ...structure.shapes import ContourRegion
from ...structure.surfaces import Surfaces
from ...support.machine.limits import require_memory
from ...support.numerics.arrays import TINY, round_up
from ...support.types import Bools, Floats, Ints
from ..closed.patches import Patch
from .tets import CORNERS, ENDS, NO_SURFACE, Tets, squared_edges

_LEAST_CELLS = 3  # along a period, so that no element meets its own copy
_ARC = 0.65  # radians of a surface along an edge of the lattice
# Where two shapes' surfaces are this near to parallel, they may just touch, and the arc is this.
_PARALLEL, _CONTACT_ARC = 0.97, 0.2
_NEAR = 2.0  # a surface may cross an edge whose values are within this many bends of zero
_STEP, _FINEST_STEP = 1.3, 0.35  # of a level set's own: the lattice's cells, and its shortest cut
_HALVINGS = 45  # of edges, which shorten an element 30,000 times
_ZERO = 1e-9  # in units of a; a vertex this near to a surface is on it
_BYTES = 30_000  # for each element of the lattice, by the time that its parts are mended


def carved(patch: Patch, periods: Floats, size: float) -> tuple[Tets, Surfaces, Ints]:
    """The elements and their surfaces, and the permittivity of each mark."""
    surfaces = Surfaces(patch.shapes, periods=periods)
    steps = [shape.step for shape in patch.shapes if isinstance(shape, ContourRegion)]
    lattice = _lattice(patch.corners[0], periods, min([size, *(_STEP * step for step in steps)]))
    for _ in range(_HALVINGS):
        if not len(coarse := np.flatnonzero(_unresolved(lattice, patch, surfaces))):
            break
        labels = lattice.edges.label[coarse]
        longest = labels[np.arange(len(coarse)), lattice.lengths[labels].argmax(axis=1)]
        lattice = lattice.split(np.unique(longest))[0]
        _require_room(len(lattice))
    planes = [
        _Planes(lattice, surfaces, own, rows) for own, rows in _shapes(lattice, patch, surfaces)
    ]
    tets = replace(lattice, mark=np.arange(len(lattice)))
    for own in planes:
        tets = own.cut(tets)

    owner, side = np.full(len(tets), -1), tets.side.copy()
    for number, own in enumerate(planes):
        rows, faces = own.inside(tets)
        owner[rows], side[rows] = number, faces
    # Between two shapes, the later one's surface shows.
    side[owner[:, None] <= owner[tets.faces.opposite // len(CORNERS)]] = NO_SURFACE
    material_ids = np.append(patch.shape_materials, patch.background)
    materials, mark = np.unique(material_ids[owner], return_inverse=True)
    tets = replace(tets, mark=mark, side=side).shared(surfaces)
    tets.hide_inner_surfaces()
    return tets, surfaces, materials


def _require_room(elements: int) -> None:
    what = f"a lattice of {elements:,} elements, on which to find the surfaces"
    require_memory(_BYTES * elements, what, lambda _: "take a smaller cell, or a lower resolution")


def _lattice(origin: Floats, periods: Floats, size: float) -> Tets:
    """Six elements to a cell, round its shortest diagonal."""
    counts = np.maximum(round_up(np.linalg.norm(periods, axis=1) / size), _LEAST_CELLS)
    _require_room(len(ENDS) * int(counts.prod()))
    steps, signs = periods / counts[:, None], np.array(list(product((1, -1), repeat=3)))
    way = signs[np.linalg.norm(signs @ steps, axis=1).argmin()]
    paths = [np.cumsum([way < 0, *order], axis=0) for order in permutations(np.diag(way))]
    grid = np.indices(tuple(counts)).reshape(3, -1).T
    cell, place = np.divmod((grid[:, None, None] + paths).reshape(-1, 4, 3), counts)
    vertex = np.ravel_multi_index(tuple(np.moveaxis(place, 2, 0)), counts)
    blank = np.zeros(len(vertex), int), np.full(vertex.shape, NO_SURFACE)
    return Tets(origin + grid @ steps, vertex, cell, periods, *blank).upright()


def _shapes(tets: Tets, patch: Patch, surfaces: Surfaces) -> Iterator[tuple[Ints, Ints]]:
    """Each shape's surfaces, and the elements that reach its bounds."""
    low, high = tets.corners.min(axis=1), tets.corners.max(axis=1)
    for shape, start, count in zip(patch.shapes, surfaces.starts, surfaces.counts, strict=True):
        center, half = shape.bounds()
        near = ((low <= center + half + _ZERO) & (high >= center - half - _ZERO)).all(axis=1)
        yield start + np.arange(count), np.flatnonzero(near)


def _unresolved(tets: Tets, patch: Patch, surfaces: Surfaces) -> Bools:
    """Elements in which some surface is far from flat."""
    result, facing = np.zeros(len(tets), bool), np.zeros((len(tets), 3))
    turns, sizes = np.zeros(len(tets)), np.sqrt(squared_edges(tets.corners).max(axis=1))
    for shape, (own, rows) in zip(patch.shapes, _shapes(tets, patch, surfaces), strict=True):
        if isinstance(shape, ContourRegion):
            rows = rows[sizes[rows] > _FINEST_STEP * shape.step]
        corners = tets.corners[rows]
        points = np.hstack([corners, corners[:, ENDS].mean(axis=2)])
        values = np.array([surfaces.values(np.full(len(rows), one), points) for one in own])
        bends = np.abs(values[..., 4:] - values[..., ENDS].mean(axis=3)).max(axis=2)
        reached = (values.max(axis=2) > -_NEAR * bends).all(axis=0)
        for one, value, bend in zip(own, values, bends, strict=True):
            near = reached & (value.min(axis=1) < _NEAR * bend)
            at = rows[near]
            slopes = surfaces.gradients(np.full(len(at), one), corners[near].mean(axis=1))
            steep = np.linalg.norm(slopes, axis=1) + TINY**0.5
            turn, normals = 2 * 4 * bend[near] / (steep * sizes[at]), slopes / steep[:, None]
            cosines = np.abs(np.vecdot(normals, facing[at]))
            contact = (cosines > _PARALLEL) & (cosines < 1 - _ZERO)
            turns[at], facing[at] = np.maximum(turns[at], turn), normals
            result[at] |= turns[at] > np.where(contact, _CONTACT_ARC, _ARC)
    return result


class _Planes:
    """One shape's surfaces, as linear functions in the elements of the lattice that it reaches.

    The parts of those elements carry their number as a mark.
    """

    def __init__(self, lattice: Tets, surfaces: Surfaces, own: Ints, rows: Ints) -> None:
        corners = lattice.corners[rows]
        values = np.stack([surfaces.values(np.full(len(rows), one), corners) for one in own], 2)
        reached = (values.max(axis=1) > 0).all(axis=1)
        rows, corners, values = rows[reached], corners[reached], values[reached]
        self._surfaces, self._row = own, np.full(len(lattice), -1)
        self._row[rows] = np.arange(len(rows))
        self._origins, self._levels = corners[:, :1], values[:, :1]
        self._slopes = np.linalg.solve(corners[:, 1:] - self._origins, values[:, 1:] - self._levels)
        self._zeros = _ZERO * np.linalg.norm(self._slopes, axis=1).max(axis=0, initial=0)

    def _values(self, tets: Tets) -> tuple[Ints, Floats]:
        """The elements that it reaches, and the functions at their corners."""
        rows = np.flatnonzero(self._row[tets.mark] >= 0)
        own = self._row[tets.mark[rows]]
        values = self._levels[own] + (tets.corners[rows] - self._origins[own]) @ self._slopes[own]
        values = np.where(np.abs(values) < self._zeros, 0.0, values)
        reached = (values.max(axis=1) > 0).all(axis=1)
        return rows[reached], values[reached]

    def cut(self, tets: Tets) -> Tets:
        # On the cell's sides an edge is seen twice, and one surface may cross it at two places.
        for surface in np.repeat(np.arange(len(self._surfaces)), 4):
            rows, values = self._values(tets)
            ends = values[:, ENDS, surface]
            row, edge = np.nonzero(ends.prod(axis=2) < 0)
            if not len(row):
                continue
            chosen, first = np.unique(tets.edges.label[rows[row], edge], return_index=True)
            row, edge = row[first], edge[first]
            shares = ends[row, edge, 0] / (ends[row, edge, 0] - ends[row, edge, 1])
            along = tets.vertex[rows[row], ENDS[edge, 0]] == tets.vertex[tets.ends][chosen, 0]
            tets = tets.split(chosen, np.where(along, shares, 1 - shares))[0]
        return tets

    def inside(self, tets: Tets) -> tuple[Ints, Ints]:
        """The elements within the shape, and the surface that is nearest to each of their faces."""
        rows, values = self._values(tets)
        within = (values.sum(axis=1) > 0).all(axis=1)
        away = np.abs(values[within][:, CORNERS]).sum(axis=2) / self._zeros
        return rows[within], self._surfaces[away.argmin(axis=2)]
