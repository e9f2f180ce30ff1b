"""The exact shares of the kinds of vertex, in a rhombus tiling whose window has four dimensions.

To cut such a window by all its translates would give far too many pieces. Each kind of vertex is
built up instead, one rhombus at a time, going anticlockwise from an edge along x.

A site has a given rhombus if the other three corners are sites too. Each corner asks that the
site's perpendicular coordinate lie in a translate of the window. So the coordinates that allow some
rhombi form a convex *domain*, which shrinks as rhombi are added. A branch of the search ends when
its domain is empty, or when the rhombi close the circle. The volume of the domain then gives the
share of that vertex, in that one orientation.

Angles are whole *steps* of 180/N degrees, for a tiling with N directions of edge. Lengths are in
units of the edge.
"""

from collections import defaultdict
from collections.abc import Iterator
from functools import cache

import numpy as np
from scipy.optimize import linprog
from scipy.spatial import ConvexHull, HalfspaceIntersection

from ...structure.crystal import bare_tiling, model_of
from ...structure.tilings.catalogue import GridTiling
from ...structure.tilings.stars import directions, orders_of
from ...support.types import Floats
from .offset_range import slice_offset_range

# A domain with less room than this is a face between two others, and holds no share of the sites.
_NO_ROOM = 1e-9

Steps = tuple[int, ...]  # the angles of the rhombi at a vertex, in order


@cache
def grid_star_shares(tiling: GridTiling) -> dict[int, float]:
    """For one star of each kind, the share of the sites that have it in any orientation."""
    offset_range = slice_offset_range(model_of(bare_tiling(tiling, tiling.lattice)))
    window = tiling.acceptance(tiling.lattice)
    search = _Search(tiling, window.normals, offset_range.axes)

    volumes: dict[Steps, float] = defaultdict(float)
    # The sites fall on some parallel planes, which each cut the window in another section.
    planes = offset_range.cubes_covering(np.zeros(len(tiling.lattice) - 2), window.vertices[1])
    for point in planes.centers:
        for steps, volume in search.vertices_in(window.normals @ point - 0.5):
            volumes[steps] += volume

    shares = {}
    for steps, volume in volumes.items():
        star = sum(2**direction for direction in np.cumsum([0, *steps[:-1]]).tolist())
        # The tiling has two symmetries for each step of the circle. Some leave the star unchanged.
        orientations = 2 * sum(steps) / orders_of(steps).count(steps)
        shares[star] = orientations * volume * offset_range.density / tiling.density
    return shares


class _Search:
    """Builds up the vertices in one section of the window.

    All translates of the window have the same normals, so a convex region of the section is given
    by one *constant* for each. The point t is inside if every entry of normals @ t + constants is
    negative.
    """

    def __init__(self, tiling: GridTiling, window_normals: Floats, axes: Floats) -> None:
        self._normals = window_normals @ axes.T
        # Row j is what the constants lose if the window is moved along the edge at j steps.
        self._shifts = directions(tiling) @ tiling.lattice[:, 2:] @ window_normals.T
        self._circle = len(self._shifts)  # in steps

    def vertices_in(self, section: Floats) -> Iterator[tuple[Steps, float]]:
        """Each kind of vertex in the section with these constants, and the volume of its domain."""
        unfinished: list[tuple[Steps, Floats]] = [((), section)]
        for steps, domain in unfinished:  # the list grows
            corners = self._corners(domain)
            if not len(corners):
                continue
            if sum(steps) == self._circle:
                yield steps, ConvexHull(corners).volume
                continue
            least_heights = (corners @ self._normals.T).min(axis=0)
            for step in self._next_steps(steps):
                first, second = self._shifts[[sum(steps), (sum(steps) + step) % self._circle]]
                with_rhombus = section - np.min([first, second, first + second], axis=0)
                if (least_heights + with_rhombus).max() < -_NO_ROOM:  # no one face shuts it out
                    unfinished.append(((*steps, step), np.maximum(domain, with_rhombus)))

    def _next_steps(self, steps: Steps) -> Iterator[int]:
        """The angles that the next rhombus may have, if each kind is to be met in one order only.

        The angles round a vertex can be listed from any of its edges, clockwise or anticlockwise.
        The search keeps only the list that sorts first.
        """
        for step in range(1, min(self._circle // 2 - 1, self._circle - sum(steps)) + 1):
            longer = (*steps, step)
            if sum(longer) == self._circle:
                sorts_first = longer == min(orders_of(longer))
            else:
                parts = [longer[start:] for start in range(len(longer))] + [longer[::-1]]
                sorts_first = all(part >= longer[: len(part)] for part in parts)
            if sorts_first:
                yield step

    def _corners(self, constants: Floats) -> Floats:
        """The corners of a convex region, as rows; none if the region is empty."""
        # Qhull needs an inner point. The unknowns are that point, and its room from all faces.
        with_room = np.column_stack([self._normals, np.ones(len(constants))])
        objective = -np.eye(with_room.shape[1])[-1]
        solution = linprog(objective, with_room, -constants, bounds=(None, None)).x
        if solution[-1] < _NO_ROOM:
            return self._normals[:0]
        faces = np.column_stack([self._normals, constants])
        return HalfspaceIntersection(faces, solution[:-1]).intersections
