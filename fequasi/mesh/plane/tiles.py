"""How the tiles of a plane tiling lie in one period, and where they meet.

The solver treats each tile as one large element, whose unknowns lie on the vertices and edges of
the tiling. This module numbers those vertices and edges. It also finds which sides of tiles must
have the same nodes, so that the tiles' meshes fit together.

Terms
-----
A *kind* of tile is meshed once. A *patch* is a kind in one orientation, and a *tile* is a copy of a
patch at one place in the period.

A *corner* and a *side* belong to one polygon. A *vertex* and an *edge* belong to the tiling, and
are shared by the polygons that meet there. Vertices and edges together are called *joints*. A
*slot* is one corner of one tile, together with the side that leaves it. Every edge has a fixed
direction, called *upward*, and a side runs either with it or against it.

The period is *open* while its opposite boundaries count as different joints, and *closed* once the
joints that differ by a period are identified.

Points are complex numbers x + iy, in units of the lattice constant a.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...support.errors import MeshError
from ...support.numerics.arrays import (
    OFF_FACES,
    cluster_labels,
    component_labels,
    distinct,
    ragged,
    to_real,
)
from ...support.types import Bools, Complexes, Floats, Ints
from .congruence import Motion

# Points this close are one. It is far above the rounding of a distant corner, and far below the
# distance between any two joints.
_SAME_POINT = 1e-7
# An edge points upward if it has a positive component along this vector, to which no edge of a
# tiling is at right angles.
_UPWARD = 0.8 + 0.6j


@dataclass(frozen=True, eq=False)
class Tile:
    """The mesh of one kind of tile, in the tile's own frame."""

    corners: Complexes  # anticlockwise; side i runs from corner i to the next
    nodes: Floats  # (elements, nodes, 2): the nodes of the curved triangles
    material_id: Ints  # (elements,)


def points_upward(vectors: Complexes) -> Bools:
    """Whether each vector runs in the fixed direction of the edge along which it lies."""
    return (vectors / _UPWARD).real > 0


class Joints:
    """The vertices and edges of some polygons that meet side to side.

    Polygon i has the corners `outlines[outline[i]] + places[i]`. Slots are listed polygon by
    polygon, and each of these attributes has one entry for each slot:

    tile: the slot's polygon.
    side: the index of the slot's side among the sides of all the outlines.
    points: the position of the slot's corner.
    side_vectors: the slot's side, as a vector.
    upward: whether that side runs in the direction of its edge.
    vertex, head: the vertices at the start and at the end of that side.
    edge: the edge on which that side lies.
    """

    def __init__(self, outlines: Sequence[Complexes], outline: Ints, places: Complexes) -> None:
        corner_counts = np.array(list(map(len, outlines)))
        first_sides = np.cumsum(corner_counts) - corner_counts
        self.tile, corner = ragged(corner_counts[outline])
        outline_of_slot = outline[self.tile]
        self.side = first_sides[outline_of_slot] + corner

        side_vectors = np.concatenate([np.roll(corners, -1) - corners for corners in outlines])
        side_is_upward = points_upward(side_vectors)
        self.points = np.concatenate(outlines)[self.side] + places[self.tile]
        self.side_vectors = side_vectors[self.side]
        self.upward = side_is_upward[self.side]

        _, self.vertex = _distinct_points(to_real(self.points))
        first_slot = np.arange(len(corner)) - corner  # of the same polygon
        next_slot = first_slot + (corner + 1) % corner_counts[outline_of_slot]
        self.head = self.vertex[next_slot]

        # An edge is known by its lower vertex, and by the vector that leads upward from there.
        upward_vectors = np.where(side_is_upward, side_vectors, -side_vectors)
        _, vector_of_side = _distinct_points(to_real(upward_vectors))
        lower_vertex = np.where(self.upward, self.vertex, self.head)
        _, self.edge = distinct(lower_vertex * len(side_vectors) + vector_of_side[self.side])

    @cached_property
    def joint(self) -> Ints:
        """Each slot's vertex and edge as joints, shape (slots, 2). All vertices come first."""
        vertex_count = self.vertex.max() + 1
        return np.column_stack([self.vertex, vertex_count + self.edge])

    @cached_property
    def places(self) -> Complexes:
        """The position of each joint. For an edge, that is its middle."""
        places = np.zeros(self.joint.max() + 1, complex)
        places[self.joint] = np.column_stack([self.points, self.points + self.side_vectors / 2])
        return places


def _distinct_points(points: Floats) -> tuple[Ints, Ints]:
    """The first of each set of coinciding points, shape (m, 2), and the set of every point."""
    x_labels, y_labels = (cluster_labels(coordinate, _SAME_POINT) for coordinate in points.T)
    return distinct(x_labels * len(points) + y_labels)


@dataclass(frozen=True, eq=False)
class SideGroups:
    """The sides of all kinds of tile, in groups that must have the same nodes.

    Two sides are in one group if they meet anywhere, or if a chain of sides that meet links them.

    group: the group of each side. Sides are listed kind by kind.
    forward: whether each side runs in the direction of its group.
    mirrored: for each group, whether it also meets itself the other way round. Its nodes must then
        be symmetric about its middle.
    """

    group: Ints
    forward: Bools
    mirrored: Bools


@dataclass(frozen=True, eq=False)
class Layout:
    """The tiles of one period. They are listed patch by patch, and the patches kind by kind.

    outlines: the corners of each patch, in the order of its kind's. Those of a mirrored patch
        therefore run clockwise.
    kind: the kind of each patch.
    motions: for each patch, the rigid motion that takes its kind's own frame to the patch.
    patch: the patch of each tile.
    places: the translation that takes each tile's patch to the tile.
    periods: the two periods as rows, shape (2, 2).
    lines: for each period, the lines of sites that cross it, parallel to the other period. They are
        given by where they cross, as shares of the period, and by their marks. The smaller its mark
        is, the better a line is to cut along; see superspace/site_lines.py.

    The tiles may lie in any copy of the period. The solver wants them in one parallelogram, whose
    sides are the best of the lines. `periods_moved` and `anchors` gather them there.
    """

    outlines: list[Complexes]
    kind: Ints
    motions: list[Motion]
    patch: Ints
    places: Complexes
    periods: Floats
    lines: list[tuple[Floats, Floats]]

    @cached_property
    def _unmoved_shares(self) -> Floats:
        """Each tile's middle in shares of the periods, from the corner of the parallelogram."""
        best_lines = np.array([shares[marks.argmin()] for shares, marks in self.lines])
        # The corner is moved a little, so that no tile's middle lies exactly on a side.
        corner = best_lines + _SAME_POINT / np.linalg.norm(self.periods, axis=1)
        patch_middles = np.array([corners.mean() for corners in self.outlines])
        middles = patch_middles[self.patch] + self.places
        return to_real(middles) @ np.linalg.inv(self.periods) - corner

    @cached_property
    def periods_moved(self) -> Ints:
        """The whole periods that bring each tile's middle into the parallelogram; (tiles, 2)."""
        return -np.floor(self._unmoved_shares).astype(int)

    @property
    def shares(self) -> Floats:
        """Each gathered tile's middle, from 0 to 1 across the parallelogram; shape (tiles, 2)."""
        return self._unmoved_shares + self.periods_moved

    @cached_property
    def anchors(self) -> Complexes:
        """The `places` of the tiles, once they are gathered in the parallelogram."""
        return self.places + self.periods_moved @ self.periods @ np.array([1, 1j])

    @cached_property
    def joints(self) -> Joints:
        """The joints of the gathered tiles, with the period left open."""
        return Joints(self.outlines, self.patch, self.anchors)

    @cached_property
    def closed_joints(self) -> tuple[Ints, Ints]:
        """What becomes of the open period's joints when the period is closed.

        Returns each joint's index in the closed period, and the whole periods, shape (joints, 2),
        by which it lies beyond the first open joint that has the same index.
        """
        shares = to_real(self.joints.places) @ np.linalg.inv(self.periods)
        lengths = np.linalg.norm(self.periods, axis=1)
        first_joints, closed_joint = _distinct_points((shares + OFF_FACES) % 1.0 * lengths)
        periods_crossed = (shares - shares[first_joints][closed_joint]).round().astype(int)

        edge_of_slot = closed_joint[self.joints.joint[:, 1]]
        sides_per_edge = np.bincount(edge_of_slot)
        if (sides_per_edge[edge_of_slot] != 2).any():
            raise MeshError("the tiles do not meet side to side; raise resolution")
        return closed_joint, periods_crossed

    @cached_property
    def side(self) -> Ints:
        """For each slot, the index of its side among the sides of all kinds of tile."""
        corner_counts = np.array(list(map(len, self.outlines)))
        example_patches, _ = distinct(self.kind)
        sides_per_kind = corner_counts[example_patches]
        first_side_of_kind = np.cumsum(sides_per_kind) - sides_per_kind
        # `joints.side` counts the sides of all patches, so each of those is translated.
        patch, corner = ragged(corner_counts)
        return (first_side_of_kind[self.kind[patch]] + corner)[self.joints.side]

    @cached_property
    def groups(self) -> SideGroups:
        """The groups of sides that must have the same nodes."""
        closed_joint, _ = self.closed_joints
        slots_by_edge = np.argsort(closed_joint[self.joints.joint[:, 1]], kind="stable")
        pairs = slots_by_edge.reshape(-1, 2)  # each edge has exactly two slots
        return linked_groups(self.side.max() + 1, self.side[pairs], self.joints.upward[pairs])


def linked_groups(side_count: int, sides: Ints, upward: Bools) -> SideGroups:
    """The groups of sides, from the two sides on each edge and whether each runs upward there.

    Both arrays have the shape (edges, 2). The groups come from the connected components of a graph
    with two nodes for each side s. Node 2 s + 1 is the side as it runs, and node 2 s is the side
    reversed. Each edge links its two sides when both are taken upward, and again when both are
    reversed.
    """
    node_count = 2 * side_count
    links = 2 * sides + upward.astype(int)
    distinct_links, _ = distinct(links @ [1, node_count])
    links = links[distinct_links]
    reversed_links = links ^ 1  # this swaps the nodes 2 s and 2 s + 1
    components = component_labels(node_count, np.vstack([links, reversed_links]))

    # A group is a component together with its reverse. The lower label gives its direction.
    when_reversed, as_it_runs = components.reshape(-1, 2).T
    first_sides, group = distinct(np.minimum(when_reversed, as_it_runs))
    return SideGroups(
        group=group,
        forward=as_it_runs <= when_reversed,
        mirrored=(as_it_runs == when_reversed)[first_sides],
    )


@dataclass(frozen=True, eq=False)
class Tiled:
    """The mesh of a plane tiling, as copies of a few tiles."""

    tiles: list[Tile]  # the mesh of each kind
    layout: Layout
