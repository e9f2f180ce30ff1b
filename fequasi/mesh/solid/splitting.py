"""Split edges of a mesh of tetrahedra, and with them every element that has those edges.

Splitting refines the mesh, cuts it along a surface, and makes the thin layers at creases.

The method is repeated bisection. A new vertex on one edge divides an element into two, and each
half is divided again while it still has an edge to be split. All elements take their edges in one
order, the longest first. How a face is divided then depends on its own three edges alone, so the
two elements at that face divide it alike, and the mesh stays conforming.

The *children* of an element are described by its ten *nodes*: 0 to 3 are its corners, and 4 + i is
the new vertex on its edge i.
"""

import numpy as np

from ...support.types import Floats, Ints
from .tets import EDGE_BETWEEN, EDGE_CORNERS, FACE_CORNERS, NO_EDGE, NO_SURFACE, TetMesh

# The two corners between which each node lies, shape (10, 2). A corner lists itself twice.
_NODE_ENDS = np.vstack([np.column_stack([np.arange(4), np.arange(4)]), EDGE_CORNERS])
# The parent's edge that joins two nodes, shape (10, 10). It is NO_EDGE unless both are corners.
_EDGE_BETWEEN_NODES = np.pad(EDGE_BETWEEN, (0, len(EDGE_CORNERS)), constant_values=NO_EDGE)
# The corners between which each node lies, as a set of bits.
_NODE_BITS = np.bitwise_or.reduce(1 << _NODE_ENDS, axis=1)
# The parent's face that has a given set of corners, indexed by those bits; or else _NO_FACE.
_NO_FACE = len(FACE_CORNERS)
_FACE_OF_BITS = np.full(2**4, _NO_FACE)
_FACE_OF_BITS[(1 << FACE_CORNERS).sum(axis=1)] = np.arange(len(FACE_CORNERS))


def split_edges(tets: TetMesh, edges: Ints, fractions: Floats | float = 0.5) -> TetMesh:
    """The mesh with a new vertex on each of some edges. These vertices come last, in that order.

    fractions: how far each new vertex is from the first of the `edge_ends` towards the second.
    """
    return _split(tets, edges, fractions)[0]


def split_with_parents(
    tets: TetMesh, edges: Ints, fractions: Floats
) -> tuple[TetMesh, Ints, Floats]:
    """The mesh that `split_edges` gives, and where each of its elements lies in the old mesh.

    Returns the mesh, the old element that holds each new one, and the barycentric coordinates of
    the new one's corners in the old one, shape (elements, 4 corners, 4 coordinates).
    """
    children, parents, nodes = _split(tets, edges, fractions)
    node_ends = _NODE_ENDS[nodes]
    starts = tets.corners[parents[:, None], node_ends[..., 0]]
    ends = tets.corners[parents[:, None], node_ends[..., 1]]
    is_old_corner = nodes < 4
    lengths = np.linalg.norm(ends - starts, axis=2) + is_old_corner  # which avoids 0 / 0
    along = (np.linalg.norm(children.corners - starts, axis=2) / lengths)[..., None]
    end_coordinates = np.eye(4)[node_ends]
    barycentric = (1 - along) * end_coordinates[:, :, 0] + along * end_coordinates[:, :, 1]
    return children, parents, barycentric


def _split(tets: TetMesh, edges: Ints, fractions: Floats | float) -> tuple[TetMesh, Ints, Ints]:
    """The mesh with these edges split, each element's parent, and its four nodes in that parent."""
    edge_labels = tets.edges.labels
    ends = tets.corners[tets.edge_ends][edges]
    new_points = ends[:, 0] + np.reshape(fractions, (-1, 1)) * (ends[:, 1] - ends[:, 0])
    new_vertex_of_edge = np.zeros(len(tets.edges), int)
    new_vertex_of_edge[edges] = len(tets.points) + np.arange(len(edges))

    priorities = np.zeros(len(tets.edges), int)
    shortest_first = edges[np.argsort(tets.edge_lengths[edges], kind="stable")]
    priorities[shortest_first] = 1 + np.arange(len(edges))
    parents, nodes = _bisect(priorities[edge_labels])

    # A new vertex lies on the first periodic copy of its edge. An element with another copy finds
    # the shift between the two from the cells of their ends.
    cell_sums = tets.cells[:, EDGE_CORNERS].sum(axis=2)
    first_cell_sums = cell_sums.reshape(-1, 3)[tets.edges.first_uses]
    new_cells = (cell_sums - first_cell_sums[edge_labels]) // 2
    node_vertices = np.hstack([tets.vertices, new_vertex_of_edge[edge_labels]])
    node_cells = np.hstack([tets.cells, new_cells])

    # A child's face that is part of a face of its parent inherits that face's surface.
    parent_faces = _FACE_OF_BITS[np.bitwise_or.reduce(_NODE_BITS[nodes][:, FACE_CORNERS], axis=2)]
    face_surfaces = np.pad(tets.face_surfaces, [(0, 0), (0, 1)], constant_values=NO_SURFACE)

    children = TetMesh(
        points=np.vstack([tets.points, new_points]),
        vertices=node_vertices[parents[:, None], nodes],
        cells=node_cells[parents[:, None], nodes],
        periods=tets.periods,
        marks=tets.marks[parents],
        face_surfaces=face_surfaces[parents[:, None], parent_faces],
    )
    return children, parents, nodes


def _bisect(priorities: Ints) -> tuple[Ints, Ints]:
    """Bisect elements until no child has an edge that is to be split.

    priorities: for each edge of each element, shape (elements, 6). The highest is split first, and
        an edge with zero stays whole.

    Returns the parent of each child, and the child's nodes in that parent, shape (children, 4).
    """
    priorities = np.pad(priorities, [(0, 0), (0, 1)])  # the column NO_EDGE is never split
    parents = np.arange(len(priorities))
    nodes = np.tile(np.arange(4), (len(priorities), 1))
    finished_parents, finished_nodes = [], []
    while len(parents):
        parent_edges = _EDGE_BETWEEN_NODES[
            nodes[:, EDGE_CORNERS[:, 0]], nodes[:, EDGE_CORNERS[:, 1]]
        ]
        child_priorities = priorities[parents[:, None], parent_edges]
        is_split = child_priorities.any(axis=1)
        finished_parents.append(parents[~is_split])
        finished_nodes.append(nodes[~is_split])

        # In each of the two halves, the new node takes the place of one end of the split edge.
        children = np.arange(is_split.sum())
        next_edges = child_priorities[is_split].argmax(axis=1)
        new_nodes = 4 + parent_edges[is_split][children, next_edges]
        halves = np.stack([nodes[is_split]] * 2)
        for half, replaced_corners in zip(halves, EDGE_CORNERS[next_edges].T, strict=True):
            half[children, replaced_corners] = new_nodes
        parents = np.tile(parents[is_split], 2)
        nodes = halves.reshape(-1, 4)
    return np.concatenate(finished_parents), np.concatenate(finished_nodes)
