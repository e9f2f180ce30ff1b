"""Keep a tiling whole in an approximant, when its acceptance window is given in parts.

An approximant shears the lattice (phason strain). A tiling's window is the shadow in perpendicular
space of a superspace polytope, so the window must be sheared too, or sites appear and go missing.
To be sheared, a `Window` needs `physical`: the physical coordinates of that polytope's vertices. A
user's parts of a window have none. This module finds the whole window that they are parts of, and
then moves them together:

1. The whole window is sheared, as the catalogue's are. It alone decides where the sites are.
2. All parts are enlarged about one centre, just enough to cover the sheared whole.
3. Each part is cut back to the sheared whole.

The parts stay convex and still neither overlap nor leave a hole, so every site is in exactly one.
The cuts between them move in proportion to the strain, as the window's own faces do.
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
from .perpendicular.offset_range import slice_family

# A part may miss the whole window's boundary by this share of the cell's size in perpendicular
# space, as it does if its vertices were typed to four digits.
_TYPED = 1e-3
# Relative. The parts are enlarged by this much more than they need be, so that rounding leaves no
# site on the whole window's boundary uncovered.
_SPARE = 1e-6


@dataclass(frozen=True, eq=False)
class Partition:
    """A tiling's whole window, and those of a structure's windows that lie within it.

    axes: orthonormal rows that span the directions in which the phason offset is free. For the
        Penrose tiling these are two of the three perpendicular axes.
    shortfall: the distance by which the parts miss the whole window's faces, through rounding.
    """

    whole: Window
    parts: frozenset[Window]
    axes: Floats
    shortfall: float

    def sheared(self, region: Region, shear: Floats) -> Region:
        """The shape under the phason strain that takes each point (x, y) to (x, y - x @ shear)."""
        if not isinstance(region, ExtrusionRegion):
            return region.sheared(shear)
        if not any(acceptance.window in self.parts for acceptance in region.windows):
            return region.sheared(shear)
        whole = Acceptance(self.whole).sheared(shear)
        growth = self._growth_to_cover(np.array(whole.vertices))
        windows = [
            Window(acceptance.vertices + growth * self._from_center(acceptance.vertices))
            if acceptance.window in self.parts
            else acceptance.sheared(shear)
            for acceptance in region.windows
        ]
        # A site must lie in every window of an Extrusion, so adding `whole` cuts the part back.
        return ExtrusionRegion(Extrusion(region.base.shape, [*windows, whole]))

    def _from_center(self, points: Floats) -> Floats:
        """Each point's displacement from the whole window's centre, along the free axes alone."""
        return (points - np.mean(self.whole.vertices, axis=0)) @ self.axes.T @ self.axes

    def _growth_to_cover(self, points: Floats) -> float:
        """The share by which the whole window must be enlarged in order to hold these points."""
        faces, outward = _unit_faces(self.whole), self._from_center(points)
        # Each point has a centre of its own: the whole window's, moved into the point's plane.
        centers = points - outward
        to_point = outward @ faces[:, :-1].T  # shape (points, faces), along each face's normal
        to_face = _depths(centers, faces) - self.shortfall
        # Penrose's window is a solid with two tips. A plane through a tip meets it in one point,
        # which no enlargement changes.
        off_tips = to_face > _TYPED * to_face.max()
        return float((to_point[off_tips] / to_face[off_tips]).max() * (1 + _SPARE) - 1)


def sheared_model(model: Model, shear: Floats) -> Model:
    """`Model.sheared`, but with any parts of a tiling's window moved together."""
    sheared = model.sheared(shear)
    if not (partition := partition_of(model)):
        return sheared
    return replace(sheared, regions=tuple(partition.sheared(r, shear) for r in model.regions))


def partition_of(model: Model) -> Partition | None:
    """The whole window that the structure's windows are parts of, with those parts.

    None if no part touches the boundary of a known whole window. Each then moves by itself.
    """
    return remembered((Partition, model), lambda: _find_partition(model))


def _find_partition(model: Model) -> Partition | None:
    windows = [
        acceptance.window
        for region in model.regions
        if isinstance(region, ExtrusionRegion)
        for acceptance in region.windows
    ]
    plain = [window for window in dict.fromkeys(windows) if window.physical is None]
    if not plain or not len(axes := slice_family(model).axes):
        return None
    corners = {window: _corners_in_reach(model, window) for window in plain}
    corners = {window: points for window, points in corners.items() if len(points)}
    if not corners:
        return None
    tolerance, best, most_touched = _TYPED * model.scales[-1], None, 0.0
    for whole in _candidates(model, windows, np.concatenate(list(corners.values()))):
        faces = _unit_faces(whole)
        depths = {window: _depths(points, faces).min(axis=0) for window, points in corners.items()}
        parts = frozenset(window for window in depths if depths[window].min() > -tolerance)
        if not parts:
            continue
        # For each face of the whole, the distance to the nearest part.
        nearest = np.min([depths[window] for window in parts], axis=0)
        touched = nearest < tolerance
        if touched.mean() > most_touched:
            shortfall = float(nearest[touched].max(initial=0))
            best, most_touched = Partition(whole, parts, axes, shortfall), touched.mean()
    return best


def _candidates(model: Model, windows: list[Window], corners: Floats) -> Iterator[Window]:
    """Whole windows that might have been cut up. `corners` are those of all the possible parts."""
    if model.tiling:
        if not model.tiling.fractal:  # a fractal window is no polytope, and has no convex parts
            yield model.tiling.window(model.lattice)
        return
    # A whole window that the user gave. The first one defines the structure's sites.
    yield from [window for window in windows if window.physical is not None][:1]
    # The shadow of the unit cube is the window of a rhombus tiling, of any symmetry.
    cube = np.array(list(product((0.0, 1.0), repeat=model.ndim)))
    hulls = [cube - 0.5, cube]
    hulls += [
        t.hull for t in TILINGS.values() if (t.dim, len(t.lattice)) == (model.dim, model.ndim)
    ]
    shadows = [np.split(hull @ model.lattice, [model.dim], axis=1) for hull in hulls]
    for physical, vertices in shadows:
        yield Window(vertices, physical)
    for physical, vertices in shadows:  # the user may have moved the window, and the offset with it
        if (
            np.abs(np.ptp(vertices, axis=0) - np.ptp(corners, axis=0)).max()
            < _TYPED * model.scales[-1]
        ):
            yield Window(vertices + _middle(corners) - _middle(vertices), physical)


def _middle(points: Floats) -> Floats:
    return (points.min(axis=0) + points.max(axis=0)) / 2


def _corners_in_reach(model: Model, window: Window) -> Floats:
    """The corners of those sections of a window that the sites can fall in.

    The Penrose tiling's sites fall in four planes, so a part may be any slab about such a plane.
    """
    family, scale = slice_family(model), model.scales[-1]
    vertices, faces = np.array(window.vertices), _unit_faces(window)
    if not len(family.waves):  # the sites are not confined to planes
        return vertices
    faces[:, -1] /= scale
    planes = family.within(_middle(vertices) / scale, np.ptp(vertices, axis=0) / scale / 2)
    return planes.clipped(faces).points * scale


def _unit_faces(window: Window) -> Floats:
    """Rows (unit outward normal, offset)."""
    faces = Acceptance(window).faces
    return faces / np.linalg.norm(faces[:, :-1], axis=1, keepdims=True)


def _depths(points: Floats, faces: Floats) -> Floats:
    """How far inside each face each point lies, shape (points, faces)."""
    return -(points @ faces[:, :-1].T + faces[:, -1])
