"""Keep a tiling whole in an approximant, when its acceptance window is given in parts.

A lattice point is a site of a tiling if it falls in the acceptance window, a region of
perpendicular space. A user may cut that window into convex *parts*, to put a different shape on
each kind of site.

An approximant applies a phason strain S, which takes each point (x, y) of superspace to
(x, y - x @ S). A tiling's window is the projection of a superspace polytope on perpendicular space,
so the window must be strained too, or tiles overlap and leave holes. For that, a `Window` needs
`physical`: the physical coordinates x of the polytope's vertices. A user's parts have none. This
module finds the *whole* window that they are parts of, and then moves them together:

1. The whole window is strained, as the catalogue's are. It alone decides where the sites are.
2. All parts are enlarged about one centre, just enough to cover the strained whole.
3. Each part is cut back to the strained whole.

The parts stay convex and still neither overlap nor leave a hole, so every site is in exactly one.
The cuts between them move in proportion to the strain, as the window's own faces do.

The whole window is found by trying a few that are known. The one whose faces the parts touch most
is taken. Lengths are in the user's unit.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from ..structure.model import Model
from ..structure.shapes import Acceptance, Extrusion, ExtrusionRegion, Region, Window
from ..structure.tilings.catalogue import TILINGS
from ..support.memo import remembered
from ..support.types import Floats
from .perpendicular.offset_range import slice_offset_range

# A part may miss the whole window's boundary by this share of the cell's size in perpendicular
# space, as it does if its vertices were typed to four digits.
_TYPING_ERROR = 1e-3
# The parts are enlarged by this share more than they need be, so that rounding leaves no site on
# the whole window's boundary uncovered.
_SPARE_GROWTH = 1e-6


@dataclass(frozen=True, eq=False)
class Partition:
    """A tiling's whole window, and those of a structure's windows that lie within it.

    whole: the whole window, which has physical coordinates and so can be strained.
    parts: the structure's windows that lie within it, and have no physical coordinates.
    axes: orthonormal rows that span the directions in which the phason offset is free. For the
        Penrose tiling these are two of the three perpendicular axes, as its sites fall only in a
        few planes across the third.
    shortfall: the distance by which the parts miss the whole window's faces, through rounding.
    """

    whole: Window
    parts: frozenset[Window]
    axes: Floats
    shortfall: float

    def strained(self, region: Region, strain: Floats) -> Region:
        """A shape after a phason strain. One whose window is a part follows the whole window."""
        if not isinstance(region, ExtrusionRegion):
            return region.strained(strain)
        if not any(acceptance.window in self.parts for acceptance in region.windows):
            return region.strained(strain)
        strained_whole = Acceptance(self.whole).strained(strain)
        growth = self._growth_to_cover(np.array(strained_whole.vertices))
        windows = [
            Window(acceptance.vertices + growth * self._from_center(acceptance.vertices))
            if acceptance.window in self.parts
            else acceptance.strained(strain)
            for acceptance in region.windows
        ]
        # A site must lie in every window of an Extrusion, so adding the whole cuts the part back.
        return ExtrusionRegion(Extrusion(region.base.shape, [*windows, strained_whole]))

    def _from_center(self, points: Floats) -> Floats:
        """Each point's displacement from the whole window's centre, along the free axes alone."""
        return (points - np.mean(self.whole.vertices, axis=0)) @ self.axes.T @ self.axes

    def _growth_to_cover(self, points: Floats) -> float:
        """The share by which the whole window must be enlarged in order to hold these points.

        Along the normal of a face, the enlargement must be the distance from the centre to the
        point, over that from the centre to the face. The largest such ratio counts.
        """
        faces = _unit_faces(self.whole)
        displacements = self._from_center(points)
        # Each point has a centre of its own: the whole window's, moved into the point's plane.
        centers = points - displacements
        to_point = displacements @ faces[:, :-1].T  # shape (points, faces)
        to_face = _depths(centers, faces) - self.shortfall
        # Penrose's window is a solid with two tips. A plane through a tip meets it in one point,
        # which no enlargement changes.
        is_off_tips = to_face > _TYPING_ERROR * to_face.max()
        enlargement = (to_point[is_off_tips] / to_face[is_off_tips]).max()
        return float(enlargement * (1 + _SPARE_GROWTH) - 1)


def strained_model(model: Model, strain: Floats) -> Model:
    """A model after a phason strain, shape (d, n - d), with a window's parts moved together."""
    strained = model.strained(strain)
    partition = partition_of(model)
    if not partition:
        return strained
    regions = tuple(partition.strained(region, strain) for region in model.regions)
    return replace(strained, regions=regions)


def partition_of(model: Model) -> Partition | None:
    """The whole window that a structure's windows are parts of, together with those parts.

    Returns None if no part touches the boundary of a known whole window. Under a strain, each
    window is then treated by itself.
    """
    return remembered((Partition, model), lambda: _find_partition(model))


def _find_partition(model: Model) -> Partition | None:
    """The partition of the known whole window that has the largest share of its faces touched."""
    windows = [
        acceptance.window
        for region in model.regions
        if isinstance(region, ExtrusionRegion)
        for acceptance in region.windows
    ]
    possible_parts = [window for window in dict.fromkeys(windows) if window.physical is None]
    if not possible_parts:
        return None
    free_axes = slice_offset_range(model).axes
    if not len(free_axes):  # the slice is periodic already
        return None
    corners_of = {window: _corners_in_reach(model, window) for window in possible_parts}
    corners_of = {window: corners for window, corners in corners_of.items() if len(corners)}
    if not corners_of:
        return None

    tolerance = _TYPING_ERROR * model.scales[-1]
    best_partition = None
    best_share_touched = 0.0
    for whole in _known_wholes(model, windows, np.concatenate(list(corners_of.values()))):
        faces = _unit_faces(whole)
        # How far each window stays inside each face of the whole; negative if it sticks out.
        clearances = {
            window: _depths(corners, faces).min(axis=0) for window, corners in corners_of.items()
        }
        parts = frozenset(window for window in clearances if clearances[window].min() > -tolerance)
        if not parts:
            continue
        to_nearest_part = np.min([clearances[part] for part in parts], axis=0)  # for each face
        is_touched = to_nearest_part < tolerance
        if is_touched.mean() > best_share_touched:
            shortfall = float(to_nearest_part[is_touched].max(initial=0))
            best_partition = Partition(whole, parts, free_axes, shortfall)
            best_share_touched = is_touched.mean()
    return best_partition


def _known_wholes(model: Model, windows: list[Window], corners: Floats) -> Iterator[Window]:
    """The whole windows that the user might have cut up, each with its physical coordinates.

    windows: all the windows of the structure's shapes.
    corners: the corners of all the windows that may be parts, shape (corners, n - d).
    """
    if model.tiling:
        if model.tiling.has_window:
            yield model.tiling.window(model.lattice)
        return

    # The user may have given a whole window too. The first such defines the structure's sites.
    given_wholes = [window for window in windows if window.physical is not None]
    yield from given_wholes[:1]

    # The projection of the unit cube is the window of a rhombus tiling, of any symmetry. The cube
    # may have its centre or a corner at the origin. The catalogue's windows are tried as well.
    cube = np.array(list(product((0.0, 1.0), repeat=model.ndim)))
    polytopes = [cube - 0.5, cube]  # their vertices, in lattice coordinates
    polytopes += [
        tiling.hull
        for tiling in TILINGS.values()
        if tiling.dim == model.dim and len(tiling.lattice) == model.ndim
    ]
    projections = [
        np.split(polytope @ model.lattice, [model.dim], axis=1) for polytope in polytopes
    ]
    for physical, vertices in projections:
        yield Window(vertices, physical)

    # The user may have moved the window, and the phason offset with it. A window whose bounding box
    # is as large as that of the parts is therefore tried again, moved onto them.
    for physical, vertices in projections:
        size_mismatch = np.abs(np.ptp(vertices, axis=0) - np.ptp(corners, axis=0)).max()
        if size_mismatch < _TYPING_ERROR * model.scales[-1]:
            yield Window(vertices + _box_center(corners) - _box_center(vertices), physical)


def _box_center(points: Floats) -> Floats:
    """The centre of the box round some points."""
    return (points.min(axis=0) + points.max(axis=0)) / 2


def _corners_in_reach(model: Model, window: Window) -> Floats:
    """The corners of those sections of a window that lattice points can fall in.

    For most structures these are the window's own vertices. But the Penrose tiling's sites fall in
    four planes, so a part may be any slab about such a plane, and only its section there counts.
    """
    offset_range = slice_offset_range(model)
    vertices = np.array(window.vertices)
    if not len(offset_range.reciprocal_vectors):  # the lattice points are not confined to planes
        return vertices
    scale = model.scales[-1]  # the offset range works in cell units
    faces = _unit_faces(window)
    faces[:, -1] /= scale
    half_widths = np.ptp(vertices, axis=0) / scale / 2
    planes = offset_range.cubes_covering(_box_center(vertices) / scale, half_widths)
    return planes.clipped(faces).points * scale


def _unit_faces(window: Window) -> Floats:
    """A window's faces as rows (unit outward normal, constant), shape (faces, n - d + 1).

    normal . y + constant is the distance of the point y outside the face.
    """
    faces = Acceptance(window).faces
    return faces / np.linalg.norm(faces[:, :-1], axis=1, keepdims=True)


def _depths(points: Floats, faces: Floats) -> Floats:
    """How far inside each face each point lies, shape (points, faces); negative if outside."""
    return -(points @ faces[:, :-1].T + faces[:, -1])
