"""The parts of a large plane mesh that are made again after a few of its edges have been halved.

A curved edge is halved where it makes a triangle fold. Meshing the whole patch again after that
would cost more with every shape, since some other triangle would then be likely to fold. So only
the triangles round some *seed* vertices are removed. Each connected hole is a *cavity*.

Gmsh is given each cavity as a simple polygon: one loop, with no island inside it and no vertex at
which it touches itself. A cavity that is not simple is enlarged by a ring of triangles until it is.
"""

from dataclasses import dataclass

import numpy as np

from ...support.numerics.arrays import component_labels, distinct
from ...support.types import Bools, Ints

# The most rings of triangles that are taken round the seeds. After that, mending is given up.
_MOST_RINGS = 6


@dataclass(frozen=True)
class Cavity:
    """Some triangles of a mesh that together fill a simple polygon."""

    triangles: Ints  # their indices in the mesh
    boundary: Ints  # the indices of the polygon's vertices, in order round it


def cavities(triangles: Ints, seeds: Ints) -> list[Cavity] | None:
    """Cavities that hold all triangles at the seed vertices, and share no vertex with each other.

    triangles: the vertex indices of a mesh, shape (m, 3). All must run the same way round.

    Returns None if the cavities cannot all be made simple.
    """
    is_taken = np.zeros(len(triangles), bool)
    for _ in range(_MOST_RINGS):
        is_taken |= np.isin(triangles, seeds).any(axis=1)
        simple, not_simple = [], []
        for group in _connected_groups(triangles, is_taken):
            boundary = _boundary_loop(triangles[group])
            if boundary is None:
                not_simple.append(group)
            else:
                simple.append(Cavity(group, boundary))
        if not not_simple:
            return simple
        seeds = triangles[np.concatenate(not_simple)]
    return None


def directed_sides(triangles: Ints) -> Ints:
    """The three sides of every triangle, as rows (from vertex, to vertex)."""
    return triangles[:, [[0, 1], [1, 2], [2, 0]]].reshape(-1, 2)


def _connected_groups(triangles: Ints, is_taken: Bools) -> list[Ints]:
    """The indices of the taken triangles, in groups that are connected through shared vertices."""
    taken = np.flatnonzero(is_taken)
    links = triangles[taken][:, [[0, 1], [1, 2]]].reshape(-1, 2)  # two sides link all 3 vertices
    component_of_vertex = component_labels(triangles.max() + 1, links)
    _, group = distinct(component_of_vertex[triangles[taken, 0]])
    group_ends = np.cumsum(np.bincount(group))
    return np.split(taken[np.argsort(group, kind="stable")], group_ends[:-1])


def _boundary_loop(triangles: Ints) -> Ints | None:
    """The vertices round some triangles, in order; None unless they make one simple loop."""
    sides = set(map(tuple, directed_sides(triangles).tolist()))
    # A side between two of the triangles occurs once in each direction.
    outer_sides = sorted((start, end) for start, end in sides if (end, start) not in sides)
    next_vertex = dict(outer_sides)
    if len(next_vertex) < len(outer_sides):  # two sides leave one vertex, where the loop touches
        return None
    loop = [outer_sides[0][0]]
    while next_vertex[loop[-1]] != loop[0] and len(loop) <= len(outer_sides):
        loop.append(next_vertex[loop[-1]])
    return np.array(loop) if len(loop) == len(outer_sides) else None
