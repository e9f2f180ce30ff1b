"""The job that fills polygons with triangles, and keeps the points and edges that it is given.

The plane mesher has already divided the boundary and every interface into straight edges. Gmsh only
adds points between them, by constrained Delaunay triangulation, and divides none of those edges. So
neighbouring polygons still fit together, and the edges can later be bent onto the true curves.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ...support.types import Floats, Ints
from .session import generate, node_table, session

# Gmsh's number for a straight triangle.
_TRIANGLE = 2
_OPTIONS: dict[str, float] = {
    "Mesh.Algorithm": 5,  # Delaunay; the frontal one can leave the inside of a circle unrefined
    "Mesh.Smoothing": 5,
    # Sizes come from the callback alone.
    "Mesh.MeshSizeExtendFromBoundary": 0,
    "Mesh.MeshSizeFromPoints": 0,
    # Points are neither merged nor perturbed on the scale of the narrowest gap between shapes.
    "Geometry.Tolerance": 1e-13,
    "Mesh.RandomFactor": 1e-12,
}


@dataclass(frozen=True)
class ConstrainedPolygon:
    """A polygon to be triangulated, with the points and edges that its mesh must have.

    points: shape (m, 2). The polygon's own corners come first, in order round it.
    boundary_count: the number of those corners.
    edges: the edges inside the polygon, as pairs of indices into `points`.
    size: gives the wanted size of the triangles at a point (x, y).
    """

    points: Floats
    boundary_count: int
    edges: Ints
    size: Callable[[float, float], float]


class _Tags(NamedTuple):
    """The numbers by which Gmsh knows the parts of one polygon."""

    surface: int
    points: list[int]
    inner_lines: list[int]


def triangulate(polygons: Sequence[ConstrainedPolygon]) -> list[tuple[Floats, Ints]]:
    """For each polygon, the points of its mesh, shape (m, 2), and its triangles, as indices.

    The points that were given come first, in their order.
    """
    with session(_OPTIONS) as gmsh:
        polygon_tags = [_add_polygon(gmsh.model.geo, polygon) for polygon in polygons]
        gmsh.model.geo.synchronize()
        mesh = gmsh.model.mesh
        size_functions = {}
        for polygon, tags in zip(polygons, polygon_tags, strict=True):
            mesh.embed(1, tags.inner_lines, 2, tags.surface)
            size_functions[tags.surface] = polygon.size

        def size(dim: int, tag: int, x: float, y: float, z: float, proposed: float) -> float:
            return size_functions[tag](x, y) if dim == 2 else proposed

        generate(gmsh, 2, size)
        coordinates = node_table(gmsh)
        # Gmsh lists the nodes on the given points in the order of those points' tags, from 1.
        point_nodes = mesh.getNodes(0, returnParametricCoord=False)[0]
        return [_read_polygon(mesh, tags, point_nodes, coordinates) for tags in polygon_tags]


def _add_polygon(geo: Any, polygon: ConstrainedPolygon) -> _Tags:
    """Add a polygon and its inner edges to Gmsh's geometry, as lines that will not be divided."""
    points = [geo.addPoint(x, y, 0) for x, y in polygon.points.tolist()]
    corner_count = polygon.boundary_count
    boundary_edges = [(i, (i + 1) % corner_count) for i in range(corner_count)]
    lines = [geo.addLine(points[i], points[j]) for i, j in boundary_edges + polygon.edges.tolist()]
    for line in lines:
        geo.mesh.setTransfiniteCurve(line, 2)  # two nodes, which are its ends
    surface = geo.addPlaneSurface([geo.addCurveLoop(lines[:corner_count])])
    return _Tags(surface, points, lines[corner_count:])


def _read_polygon(
    mesh: Any, tags: _Tags, point_nodes: Ints, coordinates: Floats
) -> tuple[Floats, Ints]:
    """The points and triangles that Gmsh has made in one polygon.

    point_nodes: the tag of the node on each given point, of all the polygons.
    coordinates: the position of every node, by its tag.
    """
    added_nodes = mesh.getNodes(2, tags.surface)[0]
    nodes = np.append(point_nodes[np.array(tags.points) - 1], added_nodes)
    corner_nodes = mesh.getElementsByType(_TRIANGLE, tags.surface)[1]
    # Turn the tags of the triangles' corners into indices into `nodes`.
    order = np.argsort(nodes)
    triangles = order[np.searchsorted(nodes[order], corner_nodes)].reshape(-1, 3)
    return coordinates[nodes, :2], triangles
