"""The sites of a rhombus tiling from de Bruijn's multigrid, in any number of dimensions.

A rhombus tiling with N directions of edge is cut from a lattice of N dimensions, and its acceptance
window is the projection of that lattice's unit cube. Above six dimensions, that window has too
many corners to list, and fills too little of its bounding box for a search of that box. The
multigrid gives the same sites directly (de Bruijn, Indag. Math. 43, 39 (1981)).

The multigrid
-------------
The point x of the slice at the phason offset y has the N lattice coordinates

    z(x) = (x, y) @ inverse(lattice).

The lattice point m is a site if the slice passes through the unit cube about m, so the sites are
the values that round(z(x)) takes. Coordinate j is rounded to another whole number whenever z_j
passes a half-integer, which happens on a *grid* of parallel lines in the plane. The N grids cut the
plane into polygons, with one site for each polygon, and one rhombus for each crossing of two lines.

Call one direction of the plane up. Every polygon then has one lowest corner, and every crossing is
the lowest corner of one polygon. So a list of the crossings gives each site exactly once.

The faces of the window
-----------------------
The *perpendicular coordinate* of a lattice point is the phason offset less the point's own
perpendicular part. The point is a site if that coordinate lies in the window.

The slice misses a cube if and only if some three of the N strips |z_j - m_j| < 1/2 have no point
in common (Helly's theorem). So each three grids give the window one pair of parallel faces.

All of this holds on the strained lattice of an approximant too.
"""

from functools import cached_property
from itertools import combinations

import numpy as np
from scipy.optimize import linprog

from ...support.machine.limits import require_memory
from ...support.numerics.arrays import ragged
from ...support.types import Bools, Complexes, Floats, Ints

# Every phason offset is moved by about this share of the cell, in one fixed direction. Three lines
# then never meet in a point, as they may at a symmetric offset. The share is far above rounding.
_TIE_SHIFT = 1e-7
# Two grids whose crossing has less area than this are parallel, and a point with less clearance
# lies on a face. Both are in lattice coordinates.
_NEGLIGIBLE = 1e-7
# The direction in which a corner counts as low. No line of any grid is at right angles to it.
_UP = np.array([0.0123, 1.0])
# Points are tested against all the faces so many at a time, which fits in the cache.
_POINTS_PER_BATCH = 200
# The memory for each site that is listed, in bytes for each of its lattice coordinates.
_BYTES_PER_COORDINATE = 50


class GridWindow:
    """The acceptance window of a rhombus tiling: the projection of the unit cube about the origin.

    lattice: the tiling's lattice, scaled and perhaps strained, shape (N, N).
    """

    def __init__(self, lattice: Floats) -> None:
        self._physical, self._perpendicular = np.split(lattice, [2], axis=1)
        # Column j of the first is the gradient of z_j in the plane, and so normal to grid j.
        self._grid_normals, self._from_offset = np.split(np.linalg.inv(lattice), [2])
        # The cosines of whole numbers have no rational relation, so no face runs along this.
        generic_direction = np.cos(np.arange(len(lattice) - 2) ** 2)
        self._tie_shift = _TIE_SHIFT * np.abs(self._perpendicular).max() * generic_direction

    @property
    def vertices(self) -> Floats:
        """Two opposite corners of a box round the window, which stand in for its many vertices."""
        half_widths = np.abs(self._perpendicular).sum(axis=0) / 2 + np.abs(self._tie_shift)
        return np.array([-half_widths, half_widths])

    @cached_property
    def normals(self) -> Floats:
        """The faces' normals as rows, scaled so that normal . y is one half on each face."""
        triples = np.array(list(combinations(range(len(self._physical)), 3)))
        # With these weights, shape (triples, 3), a sum of three lattice coordinates is constant
        # along the slice. Over the cube, that sum reaches half the sum of the weights' sizes.
        weights = np.cross(*self._grid_normals[:, triples])
        weights /= np.abs(weights).sum(axis=1, keepdims=True)
        normals = (self._from_offset[:, triples] * weights).sum(axis=2).T
        return np.vstack([normals, -normals])

    @cached_property
    def faces(self) -> Floats:
        """The faces as rows (normal, constant), with normal . y + constant negative inside."""
        return np.column_stack([self.normals, self.normals @ self._tie_shift - 0.5])

    def contains(self, y: Floats) -> Bools:
        """Which of the perpendicular coordinates, shape (m, N - 2), lie inside the window."""
        normals = self.normals[: len(self.normals) // 2]  # the others are their opposites
        batches = np.array_split(y + self._tie_shift, 1 + len(y) // _POINTS_PER_BATCH)
        return np.concatenate([np.abs(normals @ batch.T).max(axis=0) < 0.5 for batch in batches])

    @property
    def gives_a_tiling(self) -> bool:
        """Whether each two grids cross in the same sense as their two edges do.

        A large phason strain can reverse that sense, and some rhombi then lie over others.
        """
        pairs = np.array(list(combinations(range(len(self._physical)), 2)))
        senses = np.linalg.det(self._grid_normals.T[pairs]) * np.linalg.det(self._physical[pairs])
        return bool((senses > _NEGLIGIBLE).all())

    def sites_in_boxes(self, centers: Floats, half_widths: Floats) -> tuple[Ints, Ints]:
        """The sites in some boxes of physical space, each on its own slice.

        centers: superspace points, shape (boxes, N). Each gives a box's centre and its slice.
        half_widths: those of every box, shape (2,).

        Returns the index of each site's box, and its lattice coordinates, shape (sites, N).
        """
        normals, grid_count = self._grid_normals, len(self._physical)
        at_centers = (
            centers[:, :2] @ normals + (centers[:, 2:] + self._tie_shift) @ self._from_offset
        )
        # The polygon of a site x is at x + f @ edges, with each f_j within 1/2. Along that vector,
        # z_i changes by f @ (edges @ normals)_i. So only the lines on which z_i is within this
        # reach of its value at the box's centre can have sites in the box.
        reaches = half_widths @ np.abs(normals) + np.abs(self._physical @ normals).sum(axis=0) / 2
        first_lines = np.ceil(at_centers - reaches - 0.5) + 0.5
        line_counts = np.floor(at_centers + reaches - first_lines).astype(int) + 1
        expected = len(centers) * np.prod(2 * half_widths) / self._area_per_site
        require_memory(
            expected * grid_count * _BYTES_PER_COORDINATE,
            f"a region with {expected:.3g} sites",
            lambda _: "check that the region and the tiling's edge use one length unit",
        )

        boxes, sites = [], []
        for pair in map(list, combinations(range(grid_count), 2)):
            box, number = ragged(line_counts[:, pair].prod(axis=1))
            lines = first_lines[:, pair][box] + np.column_stack(
                np.divmod(number, line_counts[box, pair[1]])
            )
            # Each row is the move in the plane that raises one of the pair's z by one, and keeps
            # the other.
            along_lines = np.linalg.inv(normals[:, pair])
            crossings = (lines - at_centers[:, pair][box]) @ along_lines
            cells = np.rint(at_centers[box] + crossings @ normals)
            cells[:, pair] = (
                lines + np.sign(along_lines @ _UP) / 2
            )  # the polygon above the crossing
            is_inside = (np.abs(cells @ self._physical - centers[box, :2]) <= half_widths).all(
                axis=1
            )
            boxes.append(box[is_inside])
            sites.append(cells[is_inside].astype(np.int64))
        return np.concatenate(boxes), np.concatenate(sites)

    @property
    def _area_per_site(self) -> float:
        """One over the density of the crossings, which is also that of the sites."""
        products = np.outer(*self._grid_normals)
        return float(2 / np.abs(products - products.T).sum())

    def transform(self, wavevectors: Floats) -> Complexes:
        """The mean of exp(2 pi i k . y) over the window, for each row k of perpendicular space.

        The sites that belong to the crossings of two grids fill a parallelepiped in the window. It
        is spanned by the other N - 2 lattice vectors, and so its transform is a product of sincs.
        Its centre is half a step from the origin along each of the pair's own two vectors, away
        from the polygon above the crossing, which gives a phase.
        """
        cycles = wavevectors @ self._perpendicular.T  # along each lattice vector
        sincs = np.sinc(cycles)
        total = np.zeros(len(wavevectors), complex)
        for pair in map(list, combinations(range(len(self._physical)), 2)):
            normals = self._grid_normals[:, pair]
            share = abs(np.linalg.det(normals)) * self._area_per_site
            phases = cycles[:, pair] @ np.sign(np.linalg.inv(normals) @ _UP)
            total += share * np.exp(-1j * np.pi * phases) * np.delete(sincs, pair, 1).prod(axis=1)
        return total

    def best_offset(self, sites: Ints, start: Floats, axes: Floats) -> tuple[Floats, bool]:
        """The phason offset that comes nearest to making some lattice points all sites.

        sites: their lattice coordinates, shape (sites, N).
        start, axes: the offset may move from `start` along the rows of `axes`.

        Returns the offset, and whether they are all sites there. Each point must lie inside each
        face, so to maximise the least clearance from a face is a linear programme.
        """
        normals, constants = self.faces[:, :-1], self.faces[:, -1]
        heights = ((start - sites @ self._perpendicular) @ normals.T).max(axis=0) + constants
        moves = axes * np.abs(self._perpendicular).max()  # so that the unknowns are near to one
        # The unknowns are the move along each axis, and last the clearance.
        constraints = np.column_stack([normals @ moves.T, np.ones(len(normals))])
        objective = -np.eye(len(axes) + 1)[-1]
        solution = linprog(objective, constraints, -heights, bounds=(None, None)).x
        return start + solution[:-1] @ moves, bool(solution[-1] > _NEGLIGIBLE)
