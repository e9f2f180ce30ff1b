"""Motifs, and hashes that tell whether two arrangements of them are congruent.

A *motif* is a physical shape together with its acceptance window, a convex polytope in
perpendicular space. On the slice at phason offset y0, a lattice point R has a copy of the shape if
its perpendicular coordinate, y0 - R_perp, lies in the window. For example, the octagonal tiling of
rods has one motif: a disc, with an octagon as its window. Superspace has n dimensions, of which d
are physical and n - d perpendicular.

The project compares very many local environments, each a set of copies about some centre. To make
that cheap, each copy gets a 64-bit hash of its outline, position, material and priority (which
shape wins where two overlap). The sum of these hashes does not depend on the order of the copies,
so it names the whole environment. Two different environments share a sum about once in 2^64. To
recognise congruent environments, the hashes are taken under each of a list of *rotations*, which
here include mirrors.

Not every shape is a motif:

- A shape that changes continuously with the offset, such as a ball in superspace, is left out.
- An `OnSites` shape, such as a wall between two sites, is present wherever certain sites of a
  tiling are. A structure may have a hundred such shapes, and the sites decide them all. So one
  motif, a point on each site, *stands for* them.

Lengths are in cell units, which are the user's lengths divided by `Model.scales`: one scale for the
physical axes and one for the perpendicular ones, which give the unit cell a size of about one.
"""

from dataclasses import dataclass, replace
from itertools import combinations, product

import numpy as np

from ...structure.model import Model
from ...structure.shapes import PolygonRegion, Region, priorities
from ...structure.tilings.grids import GridWindow
from ...structure.tilings.on_sites import OnSitesRegion
from ...support.numerics.arrays import snapped
from ...support.types import Bools, Codes, Floats
from ..sites import site_marker

# Coordinates are rounded to this before they are hashed. It is the smallest feature that a plane
# mesh resolves.
_POSITION_STEP = 1e-7
# The bounding radius that is given to a site which stands for shapes. An environment of a given
# radius then holds about the same sites as it would in a tiling of rods.
SITE_RADIUS = 0.25
# A matrix M counts as orthogonal if M M^T is this near to the identity, which allows for rounding.
_ORTHOGONALITY_TOLERANCE = 1e-9


@dataclass(frozen=True, eq=False)
class Motif:
    """A physical shape, and the acceptance window that says which lattice points have a copy."""

    region: Region  # the superspace shape that the motif describes, in the user's unit
    center: Floats  # (d,): the centre of the physical shape, measured from its lattice point
    # (points, d), measured from the centre: a polygon's corners, say, or just a ball's centre.
    # Together with `signature`, these points identify the shape.
    outline: Floats
    bounding_radius: float  # the shape lies within this distance of its centre
    # A hash of the permittivity, the priority, and the radius by which the shape reaches beyond its
    # outline. That radius is a ball's own, and is zero for a polygon.
    signature: float
    # (faces, n - d + 1): rows (unit normal, constant). Inside, normal . y + constant is negative.
    window_faces: Floats
    window_center: Floats  # (n - d,): the centre of a box that holds the window
    window_half_widths: Floats  # (n - d,): the half-widths of that box
    stands_for_shapes: bool = False  # whether the copies are sites that decide `OnSites` shapes

    def accepts(self, perp_coordinates: Floats) -> Bools:
        """Whether each perpendicular coordinate, of shape (..., n - d), lies in the window."""
        normals, constants = self.window_faces[:, :-1], self.window_faces[:, -1]
        return np.logical_and.reduce(perp_coordinates @ normals.T + constants < 0, -1)

    def accepts_each(self, offsets: Floats, perp_parts: Floats) -> Bools:
        """`accepts` for each offset less each perpendicular part; shape (offsets, parts).

        The offsets must lie close together. Only the parts near a face are then tried at them all.
        """
        normals, constants = self.window_faces[:, :-1], self.window_faces[:, -1]
        heights = ((offsets[0] - perp_parts) @ normals.T + constants).max(axis=1)
        largest_change = np.abs((offsets - offsets[0]) @ normals.T).max()
        is_near_face = np.abs(heights) <= 2 * largest_change
        is_accepted = np.tile(heights < 0, (len(offsets), 1))
        is_accepted[:, is_near_face] = self.accepts(offsets[:, None] - perp_parts[is_near_face])
        return is_accepted

    def hashes(self, positions: Floats, rotations: Floats) -> Codes:
        """A hash for a copy centred on each position, after each rotation about the origin.

        positions: shape (copies, d).
        rotations: shape (rotations, d, d). A row vector x is rotated to x @ rotation.

        Returns shape (copies, rotations).
        """
        # The axes are (copies, rotations, points of the outline, d).
        points = (positions[:, None] + self.outline)[:, None] @ rotations
        rounded = snapped(points, _POSITION_STEP).view(np.uint64)
        point_hashes = np.full(rounded.shape[:-1], np.float64(self.signature).view(np.uint64))
        for axis in range(rounded.shape[-1]):
            point_hashes = scrambled(scrambled(point_hashes) + rounded[..., axis])
        # The sum ignores the order of the points, which a symmetry of the shape may permute.
        return scrambled(point_hashes.sum(axis=-1))


def scrambled(values: Codes) -> Codes:
    """Numbers whose bits each depend on all bits of the input, by the finaliser of SplitMix64."""
    values = (values ^ (values >> 30)) * np.uint64(0xBF58476D1CE4E5B9)
    values = (values ^ (values >> 27)) * np.uint64(0x94D049BB133111EB)
    return values ^ (values >> np.uint64(31))


def motifs_of(model: Model) -> list[Motif]:
    """The motifs of a structure, in the order of its shapes.

    Each shape that is a physical shape times a convex window gives one. If there are `OnSites`
    shapes, the sites that stand for them come last, unless their window is a fractal.
    """
    motifs = [
        motif
        for region, priority in zip(model.regions, priorities(model.regions), strict=True)
        if (motif := _motif_if_extruded(model, region, priority))
    ]
    if site_margin(model) and (sites := site_motif(model)):
        motifs.append(replace(sites, bounding_radius=SITE_RADIUS, stands_for_shapes=True))
    return motifs


def site_margin(model: Model) -> float:
    """The greatest distance from a point of an `OnSites` shape to a site that the shape needs.

    If two places have the same sites within a radius R, they have the same such shapes within R
    less this margin. The margin is zero if the structure has no such shape.
    """
    margins = [0.0]
    for region in model.regions:
        if isinstance(region, OnSitesRegion) and model.tiling:
            outline, radius = region.base.hull()
            # `steps` leads from the shape's lattice point to each site that it needs.
            from_sites = outline[:, None] - region.steps[:, : model.dim]
            margins.append(np.linalg.norm(from_sites, axis=2).max() + radius)
    return float(max(margins) / model.length_scale)


def site_motif(model: Model) -> Motif | None:
    """A bare point on each of a structure's sites; None if their window is not convex."""
    marker = site_marker(model)
    if isinstance(marker, OnSitesRegion) and isinstance(marker.window, GridWindow):
        return _as_point(_make_motif(model, marker, 0, marker.base, marker.window.faces))
    return point_motif(model, marker) if marker else None


def point_motif(model: Model, region: Region) -> Motif | None:
    """A bare point on each lattice point that has a copy of a shape.

    Returns None if the shape is not a physical shape times a convex window.
    """
    motif = _motif_if_extruded(model, region, priority=0)
    return _as_point(motif) if motif else None


def _as_point(motif: Motif) -> Motif:
    """A motif with the same window, whose shape is a point on its lattice point."""
    origin = np.zeros_like(motif.center)
    return replace(motif, center=origin, outline=origin[None], bounding_radius=0.0, signature=0.0)


def _motif_if_extruded(model: Model, region: Region, priority: int) -> Motif | None:
    """The motif of a shape; None if the shape is not a physical shape times a convex window."""
    shape_and_window = region.extruded(model.dim)
    if not shape_and_window:
        return None
    return _make_motif(model, region, priority, *shape_and_window)


def _make_motif(
    model: Model, region: Region, priority: int, physical_shape: Region, window_faces: Floats
) -> Motif:
    """The motif, in cell units, of a physical shape and a window that are in the user's unit.

    priority: the shape's rank. Where shapes overlap, the one of higher rank gives the material.
    """
    physical_scale, perp_scale = model.scales[0], model.scales[-1]

    outline, radius = physical_shape.hull()
    if isinstance(physical_shape, PolygonRegion):
        # The corners alone do not say how they are joined, so add the midpoints of the edges.
        outline = np.vstack([outline, (outline + np.roll(outline, 1, axis=0)) / 2])
    center = outline.mean(axis=0) / physical_scale
    outline = outline / physical_scale - center
    radius = radius / physical_scale
    signature = hash((round(radius / _POSITION_STEP), region.epsilon, int(priority)))

    unit_faces = window_faces / np.linalg.norm(window_faces[:, :-1], axis=1, keepdims=True)
    unit_faces[:, -1] /= perp_scale
    box_center, box_half_widths = region.bounds()
    return Motif(
        region=region,
        center=center,
        outline=outline,
        bounding_radius=float(np.linalg.norm(outline, axis=1).max() + radius),
        signature=float(signature),
        window_faces=unit_faces,
        window_center=box_center[model.dim :] / perp_scale,
        window_half_widths=box_half_widths[model.dim :] / perp_scale,
    )


def candidate_rotations(model: Model) -> Floats:
    """The rotations and mirrors under which environments are compared, shape (rotations, d, d).

    The candidates are the orthogonal maps that carry d of the lattice's directions onto others.
    The octagonal tiling has 16. A candidate need not be a symmetry of the structure, since the
    hashes compare the shapes themselves. Only what the hashes cannot see is tested here. A rotation
    must keep every permittivity tensor, and must carry the `OnSites` shapes onto one another.
    """
    dim = model.dim
    lattice_vectors = model.tiling.edges @ model.lattice if model.tiling else model.lattice
    directions = lattice_vectors[:, :dim] / model.length_scale

    # A linear map is fixed by the images of d independent vectors, so try every choice of images.
    bases = np.array(list(combinations(directions, dim)))
    basis = bases[np.abs(np.linalg.det(bases)).argmax()]
    images = np.array(list(product([*directions, *-directions], repeat=dim)))
    maps = np.linalg.solve(basis, images)
    misfits = np.abs(maps @ maps.mT - np.eye(dim)).max(axis=(1, 2))
    rotations = maps[misfits < _ORTHOGONALITY_TOLERANCE]

    rounded = np.round(rotations / _POSITION_STEP) + 0.0  # adding zero turns -0.0 into 0.0
    rotations = rotations[np.unique(rounded, axis=0, return_index=True)[1]]
    rotations = rotations[model.materials.unchanged_by(rotations)]

    hashes = _on_sites_hashes(model, np.concatenate([np.eye(dim)[None], rotations]))
    unrotated, rotated = hashes[:, :1], hashes[:, 1:]
    return rotations[(rotated == unrotated).all(axis=0)]


def _on_sites_hashes(model: Model, rotations: Floats) -> Codes:
    """A hash of each `OnSites` shape together with the sites that it needs, under each rotation.

    Each rotation has a column. The columns are sorted, so two are equal if their rotations give
    the same set of shapes. A row of zeros keeps the array from being empty.
    """
    hashes = [np.zeros(len(rotations), np.uint64)]
    at_origin = np.zeros((1, model.dim))
    no_faces = np.zeros((0, model.ndim - model.dim + 1))
    for region, priority in zip(model.regions, priorities(model.regions), strict=True):
        if isinstance(region, OnSitesRegion) and region.shape.kinds:
            shape = _make_motif(model, region, priority, region.base, no_faces)
            site_positions = region.steps[:, : model.dim] / model.length_scale - shape.center
            sites = replace(shape, outline=site_positions, signature=0.0)
            shape_hashes = shape.hashes(at_origin, rotations)[0]
            site_hashes = sites.hashes(at_origin, rotations)[0]
            hashes.append(scrambled(shape_hashes) + site_hashes)
    return np.sort(hashes, axis=0)
