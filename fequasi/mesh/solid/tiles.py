"""How the tiles of a three-dimensional period lie, and which of their edges and faces meet.

A period has many tiles but only a few kinds of tile, and each kind is meshed once. The copies of
those meshes must fit together. So any two faces that meet anywhere in the period must have the same
triangles, and a face that meets a rotated or mirrored copy of itself must have symmetric ones. This
module finds those conditions for the mesher. It also tells the finite elements how the unknowns on
the edges and faces of neighbouring tiles correspond.

Terms
-----
A *tile* is a parallelepiped, with its eight corners in binary order. A *patch* is a tile with the
shapes that reach it, and stands for all tiles that are translated copies of it. A *kind* stands for
all patches that are rotated or mirrored copies of one another.

A *port* is one edge, or one face, of one kind of tile. A *listing* of a port is an order of its
corners: an edge has two, and a face has eight, which start at any corner and go either way round.

Method
------
Wherever two tiles meet, each listing of the one's port coincides with a listing of the other's.
These pairs are the links of a graph, whose connected components are sets of listings that must see
the same mesh. Ports with listings in one component form a *group*. If a port has several listings
in one component, they are its *symmetries*. Lengths are in units of a.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...support.errors import MeshError
from ...support.numerics.arrays import coincident, component_labels, distinct
from ...support.types import Floats, Ints
from ..closed.patches import Patch
from ..engine.matching import MatchedPolygons
from ..engine.solids import TILE_FACES
from .congruence import canonical_form

# The corners of a tile, as they are given.
_CORNERS = np.arange(8)
# The two corners of each of a tile's twelve edges. Their indices differ in one bit.
_TILE_EDGES = np.array([(i, i + bit) for bit in (1, 2, 4) for i in range(8) if not i & bit])
# The listings of an edge, as orders of its corners. The first changes nothing.
_EDGE_LISTINGS = np.array([[0, 1], [1, 0]])
# The listings of a face: four rotations, and then four mirrors. The first changes nothing.
_FACE_LISTINGS = np.array([np.roll(np.arange(4), -i)[::way] for way in (1, -1) for i in range(4)])
# Edges or faces whose centres are this close are one. That is far above the rounding of a distant
# corner, and far below the distance between any two.
_SAME_CENTER = 1e-7


@dataclass(frozen=True, eq=False)
class Meetings:
    """How the edges of a period's tiles meet, or how their faces do.

    Below, p is the number of ports of a tile (12 edges or 6 faces), and c is the number of corners
    of a port (2 or 4). A *place* is an edge or a face of the period, at which several tiles meet.

    group: the group of each port, shape (kinds, p). The ports of one group have the same mesh.
    corners: the tile's corners that each port has, shape (kinds, p, c). They are in the port's
        *standard listing*, in which the corners of all ports of a group correspond.
    symmetries: for each group, the orders of those corners in which a port meets itself, shape
        (symmetries, c). The first changes nothing.
    place: the place of each port of each tile, shape (tiles, p).
    symmetry_index: for each port of each tile, the index of the symmetry that lays its standard
        listing on that of the first tile at the same place; shape (tiles, p).
    periods_crossed: for each port of each tile, the whole periods by which it is shifted from that
        of the first tile at the same place; shape (tiles * p, 1, 3).
    """

    group: Ints
    corners: Ints
    symmetries: list[Ints]
    place: Ints
    symmetry_index: Ints
    periods_crossed: Ints

    def members(self, group: int) -> list[tuple[int, int]]:
        """The ports of one group, each as a kind of tile and the index of its edge or face."""
        return [(kind, port) for kind, port in np.argwhere(self.group == group).tolist()]


def _find_meetings(
    tile_corners: Floats, tile_kinds: Ints, port_corners: Ints, listings: Ints, periods: Floats
) -> Meetings:
    """How the edges, or the faces, of all the tiles of a period meet.

    tile_corners: the positions of each tile's corners, in its kind's order; shape (tiles, 8, 3).
    port_corners: the corners of each of a tile's edges or faces, shape (p, c).
    listings: all the listings of such a port, shape (listings, c).

    Here an *occurrence* is one port of one tile, and the ports of all kinds are numbered in a row.
    """
    ports_per_tile, corners_per_port = port_corners.shape
    kind_count = tile_kinds.max() + 1
    port_of_occurrence = (tile_kinds[:, None] * ports_per_tile + np.arange(ports_per_tile)).ravel()
    # Entry [a, b] is the listing that results if listing a is put in the order of listing b.
    composed = (listings[:, listings][:, :, None] == listings).all(axis=3).argmax(axis=2)

    # For each occurrence, find the first one at its place, and the listing that coincides with it.
    points = tile_corners[:, port_corners].reshape(-1, corners_per_port, 3)
    centers = points.mean(axis=1, keepdims=True)
    first_at_place, places = distinct(coincident(centers[:, 0], _SAME_CENTER, periods))
    partners = first_at_place[places]
    from_centers = points - centers
    mismatches = np.abs(from_centers[:, listings] - from_centers[partners, None]).sum(axis=(2, 3))
    aligned_listings = mismatches.argmin(axis=1)

    # The graph has a node for each listing of each port. Column b of `nodes` is the listing of each
    # occurrence that coincides with listing b of its partner.
    nodes = port_of_occurrence[:, None] * len(listings) + composed[aligned_listings]
    links = np.stack([nodes, nodes[partners]], axis=-1).reshape(-1, 2)
    node_count = kind_count * ports_per_tile * len(listings)
    components = component_labels(node_count, links).reshape(-1, len(listings))

    # The least component among a port's listings names its group, and gives its standard listing.
    standard_listings = components.argmin(axis=1)
    least_components = components.min(axis=1)
    leaders, groups = distinct(least_components)
    symmetries = [
        np.flatnonzero(
            components[port, composed[standard_listings[port]]] == least_components[port]
        )
        for port in leaders
    ]

    # Find the symmetry that takes each occurrence's standard listing onto that of its partner.
    standard_of_occurrence = standard_listings[port_of_occurrence]
    onto_partner = composed[aligned_listings, standard_of_occurrence[partners]]
    reorderings = (composed[standard_of_occurrence] == onto_partner[:, None]).argmax(axis=1)
    symmetry_indices = [
        np.searchsorted(symmetries[group], reordering)
        for group, reordering in zip(groups[port_of_occurrence], reorderings, strict=True)
    ]

    all_port_corners = np.tile(port_corners, (kind_count, 1))
    standard_corners = np.take_along_axis(all_port_corners, listings[standard_listings], axis=1)
    return Meetings(
        group=groups.reshape(-1, ports_per_tile),
        corners=standard_corners.reshape(-1, ports_per_tile, corners_per_port),
        symmetries=[listings[group_symmetries] for group_symmetries in symmetries],
        place=places.reshape(-1, ports_per_tile),
        symmetry_index=np.array(symmetry_indices).reshape(-1, ports_per_tile),
        periods_crossed=((centers - centers[partners]) @ np.linalg.inv(periods))
        .round()
        .astype(int),
    )


@dataclass(frozen=True, eq=False)
class Stacking:
    """How the tiles of one period lie. Tiles are numbered patch by patch, and then copy by copy.

    patches: all the patches of the period.
    kinds: one patch of each kind, which is the one that is meshed.
    kind_of_patch: the index in `kinds` of each patch's kind.
    corners: each patch's corners, in the order of those of its kind; shape (patches, 8, 3).
    periods: the lattice vectors, as rows.
    """

    patches: Sequence[Patch]
    kinds: list[Patch]
    kind_of_patch: Ints
    corners: Floats
    periods: Floats

    @cached_property
    def patch_of_tile(self) -> Ints:
        """The index of the patch of which each tile is a copy."""
        copy_counts = [len(patch.copies) for patch in self.patches]
        return np.repeat(np.arange(len(self.patches)), copy_counts)

    @cached_property
    def edges(self) -> Meetings:
        """How the tiles' edges meet."""
        return self._meetings(_TILE_EDGES, _EDGE_LISTINGS)

    @cached_property
    def faces(self) -> Meetings:
        """How the tiles' faces meet. Raises MeshError unless each meets exactly one other."""
        faces = self._meetings(TILE_FACES, _FACE_LISTINGS)
        if (np.bincount(faces.place.ravel()) != 2).any():
            raise MeshError("the tiles do not meet side to side; raise resolution")
        return faces

    def _meetings(self, port_corners: Ints, listings: Ints) -> Meetings:
        """How the edges or the faces meet, given their corners in a tile and their listings."""
        translations = np.concatenate([patch.copies for patch in self.patches])
        tile_corners = self.corners[self.patch_of_tile] + translations[:, None]
        tile_kinds = self.kind_of_patch[self.patch_of_tile]
        return _find_meetings(tile_corners, tile_kinds, port_corners, listings, self.periods)

    def moved(self, patch: int, points: Floats) -> Floats:
        """Points in the tile of a patch's kind, carried to where they lie in that patch."""
        source = self.kinds[self.kind_of_patch[patch]].corners
        target = self.corners[patch]
        rotation = np.linalg.solve(source[[1, 2, 4]] - source[0], target[[1, 2, 4]] - target[0])
        return (points - source[0]) @ rotation + target[0]

    def matches(self) -> list[MatchedPolygons]:
        """The sets of polygons, on the faces of the kinds, that must have the same triangles.

        Gmsh can copy a mesh from one polygon to another, but cannot make a mesh symmetric. So a
        face with symmetries is cut along its diagonals, and its quarters are matched.
        """
        meetings = self.faces
        matches: list[MatchedPolygons] = []
        for group, symmetries in enumerate(meetings.symmetries):
            faces = [
                (kind, self.kinds[kind].corners[meetings.corners[kind, face]])
                for kind, face in meetings.members(group)
            ]
            matches += [faces] if len(symmetries) == 1 else _matched_quarters(faces, symmetries)
        return matches


def _matched_quarters(faces: MatchedPolygons, symmetries: Ints) -> list[MatchedPolygons]:
    """The sets of quarters that must match, in a group of faces that has symmetries.

    Quarter i is the triangle of the corners i - 1 and i and the centre. There is one set for each
    orbit, which is the quarters into which the symmetries carry a given one.
    """
    quarter_by_orbit = {
        frozenset(map(frozenset, symmetries[:, [i - 1, i]].tolist())): i for i in range(4)
    }
    return [
        [
            (kind, np.vstack([corners[symmetry[[i - 1, i]]], corners.mean(axis=0)]))
            for kind, corners in faces
            for symmetry in symmetries
        ]
        for i in quarter_by_orbit.values()
    ]


def sort_into_kinds(patches: Sequence[Patch], periods: Floats, share_rotated: bool) -> Stacking:
    """Sort a period's patches into kinds.

    share_rotated: whether patches of spheres and rods are of one kind if a rotation or a mirror
        takes one to the other, and keeps every permittivity tensor. If not, each patch is a kind.
    """
    kinds: list[Patch] = []
    # For each description: its kind, and where each corner of that kind is in its canonical order.
    known: dict[bytes | int, tuple[int, Ints]] = {}
    kind_of_patch, corners = [], []
    for index, patch in enumerate(patches):
        form = canonical_form(patch) if share_rotated else None
        description, canonical_order = form or (index, _CORNERS)
        if description not in known:
            known[description] = len(kinds), np.argsort(canonical_order)
            kinds.append(patch)
        kind, canonical_places = known[description]
        kind_of_patch.append(kind)
        corners.append(patch.corners[canonical_order[canonical_places]])
    return Stacking(patches, kinds, np.array(kind_of_patch), np.array(corners), periods)


@dataclass(frozen=True, eq=False)
class SolidTile:
    """The mesh of one kind of tile. Each element's corners are sorted, as in a `ClosedMesh`."""

    corners: Floats  # of the tile, shape (8, 3)
    nodes: Floats  # of its curved elements, shape (elements, nodes, 3)
    material_id: Ints  # (elements,)


@dataclass(frozen=True, eq=False)
class TiledSolidMesh:
    """The mesh of a period, as copies of a few meshed tiles."""

    tiles: list[SolidTile]  # one for each kind
    stacking: Stacking  # where their copies lie
