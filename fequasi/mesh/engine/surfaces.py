"""Fill polygons with triangles, keeping the nodes and edges that are given."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ...support.types import Floats, Ints
from .session import generate, node_table, session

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
class Skeleton:
    """Points, of which the first `rim` go round the polygon, and edges to keep inside it."""

    points: Floats
    rim: int
    edges: Ints
    size: Callable[[float, float], float]  # of the triangles at a point


def triangulate(skeletons: Sequence[Skeleton]) -> list[tuple[Floats, Ints]]:
    """For each skeleton, the points (its own first) and the triangles."""
    with session(_OPTIONS) as gmsh:
        geo, parts = gmsh.model.geo, []
        for skeleton in skeletons:
            tags = [geo.addPoint(x, y, 0) for x, y in skeleton.points.tolist()]
            rim = [(i, (i + 1) % skeleton.rim) for i in range(skeleton.rim)]
            lines = [geo.addLine(tags[a], tags[b]) for a, b in rim + skeleton.edges.tolist()]
            for line in lines:
                geo.mesh.setTransfiniteCurve(line, 2)
            surface = geo.addPlaneSurface([geo.addCurveLoop(lines[: skeleton.rim])])
            parts.append((surface, tags, lines[skeleton.rim :]))
        geo.synchronize()
        for surface, _, inner in parts:
            gmsh.model.mesh.embed(1, inner, 2, surface)
        sizes = {part[0]: one.size for part, one in zip(parts, skeletons, strict=True)}
        generate(gmsh, 2, lambda dim, tag, x, y, z, usual: sizes[tag](x, y) if dim == 2 else usual)
        table, result = node_table(gmsh), []
        given = gmsh.model.mesh.getNodes(0, returnParametricCoord=False)[0]  # in the points' order
        for surface, tags, _ in parts:
            nodes = np.append(given[np.array(tags) - 1], gmsh.model.mesh.getNodes(2, surface)[0])
            order = np.argsort(nodes)
            corners = gmsh.model.mesh.getElementsByType(_TRIANGLE, surface)[1]
            triangles = order[np.searchsorted(nodes[order], corners)].reshape(-1, 3)
            result.append((table[nodes, :2], triangles))
    return result
