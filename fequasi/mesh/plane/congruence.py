"""Find which plane patches are one and the same tile, rotated or mirrored.

A patch is a tile with the shapes that reach it. A quasicrystal has each of its patches in many
orientations. Patches that a rigid motion relates are of one *kind*, which is meshed and assembled
only once.

Method
------
Patches are compared by a canonical form. A patch is described by *landmarks*, which are points with
numerical labels. A tile with m sides has 2 m natural frames: the origin is at one of its corners,
and the real axis runs along either side from there. In each frame the landmarks' coordinates are
rounded, and the landmarks are sorted. The least of these lists is the patch's *signature*. Two
patches are congruent if their signatures are equal, and the frames that gave them show the motion.

The comparison is made twice. The first uses landmarks of the shapes themselves, which is quick. The
second uses landmarks of the *outline*, which is the interfaces that show inside the tile. It joins
the many patches that differ only in what is hidden, such as walls within other walls. An outline
is costly, so only one is made for each signature of the first comparison.

Points are complex numbers x + iy, in units of the lattice constant a.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from operator import itemgetter

import numpy as np

from ...structure.shapes import (
    Ball,
    BallRegion,
    EllipsoidRegion,
    Polygon,
    Region,
    priorities,
    region_of,
)
from ...support.memo import remembered
from ...support.numerics.arrays import distinct, snapped, to_complex, to_real
from ...support.types import Complexes, Floats, Ints
from ..closed.patches import Patch
from ..sizing import Sizing
from .curves import plain_boundary
from .outline import Outline

# Coordinates, labels and tensors are compared in steps of this size, far above their rounding.
_STEP = 1e-9

# The sorted landmarks of a patch. Each is its labels and its two coordinates, in whole steps.
Signature = tuple[tuple[int, ...], ...]


@dataclass(frozen=True)
class Motion:
    """A rigid motion of the plane: z -> origin + rotation z, with |rotation| = 1.

    If `mirrored` is set, z is first mirrored in the real axis. A frame is given as the motion that
    takes coordinates in the frame to points of the plane.
    """

    origin: complex
    rotation: complex
    mirrored: bool

    def __call__(self, points: Complexes) -> Complexes:
        return self.origin + self.rotation * (np.conj(points) if self.mirrored else points)

    def after(self, other: "Motion") -> "Motion":
        """The motion that applies `other` first, and then this one."""
        other_rotation = other.rotation.conjugate() if self.mirrored else other.rotation
        origin = complex(self(np.array(other.origin)))
        return Motion(origin, self.rotation * other_rotation, self.mirrored != other.mirrored)

    @property
    def axes(self) -> Floats:
        """The directions to which the real and the imaginary axis are taken, as rows; (2, 2)."""
        return to_real(self(np.array([1, 1j])) - self.origin)

    @property
    def inverse(self) -> "Motion":
        """The motion that undoes this one."""
        # A mirror in any line through zero is its own inverse.
        rotation = self.rotation if self.mirrored else self.rotation.conjugate()
        translate_back = Motion(-self.origin, 1, False)
        return Motion(0j, rotation, self.mirrored).after(translate_back)


def congruent_outlines(
    patches: Sequence[Patch], sizing: Sizing
) -> tuple[list[Outline], Ints, list[Motion]]:
    """Sort some patches into kinds.

    Returns one outline for each kind, the kind of each patch, and for each patch the motion that
    takes its kind's outline onto it.
    """
    signatures, outlines, motions = [], [], []
    for patch in patches:
        shape_signature, frame = _canonical_form(patch.corners, *_landmarks_of_shapes(patch))
        key = "outline of shapes", shape_signature, sizing, patch.materials, patch.background
        signature, outline, into_frame = remembered(
            key, partial(_shared_outline, patch, frame, sizing)
        )
        signatures.append(signature)
        outlines.append(outline)
        motions.append(frame.after(into_frame))
    distinct_signatures = sorted(set(signatures))
    signature_labels = np.array([distinct_signatures.index(signature) for signature in signatures])

    # A permittivity tensor does not rotate with a tile. So tiles share their matrices only if they
    # also see the same tensors along their own axes.
    axes = np.array([motion.axes for motion in motions])
    tensors = snapped(patches[0].materials.tensors_seen_from(axes), _STEP)
    examples, kinds = distinct(signature_labels, *tensors.T)
    return [outlines[patch] for patch in examples], kinds, motions


def _shared_outline(
    patch: Patch, frame: Motion, sizing: Sizing
) -> tuple[Signature, Outline, Motion]:
    """The outline that stands for all patches which show the same as this one.

    Returns the signature of what shows, the first outline that had this signature, and the motion
    that takes that outline onto the patch, as the patch is seen in `frame`.
    """
    outline = Outline(_moved_patch(patch, frame.inverse), sizing)
    signature, outline_frame = _canonical_form(outline.patch.corners, *outline.landmarks())
    key = "first outline", signature, sizing, patch.materials
    shared_outline, shared_frame = remembered(key, lambda: (outline, outline_frame))
    return signature, shared_outline, outline_frame.after(shared_frame.inverse)


def _canonical_form(corners: Floats, points: Complexes, labels: Floats) -> tuple[Signature, Motion]:
    """The signature of a polygon with landmarks, and the first of its frames that gives it.

    points, labels: the landmarks, with a row of labels for each point.
    """
    # The corners are landmarks too, with labels that no other has.
    corner_points = to_complex(corners)
    points = np.append(corner_points, points)
    labels = np.vstack([np.full((len(corners), labels.shape[1]), -1.0), labels])

    descriptions = []
    for mirrored in (False, True):
        neighbors = np.roll(corner_points, 1 if mirrored else -1)  # the previous or the next corner
        for corner, neighbor in zip(corner_points.tolist(), neighbors.tolist(), strict=True):
            frame = Motion(corner, (neighbor - corner) / abs(neighbor - corner), mirrored)
            table = np.column_stack([labels, to_real(frame.inverse(points))])
            landmarks = map(tuple, snapped(table, _STEP).tolist())
            descriptions.append((tuple(sorted(landmarks)), frame))
    return min(descriptions, key=itemgetter(0))


def _landmarks_of_shapes(patch: Patch) -> tuple[Complexes, Floats]:
    """Landmarks that fix a patch's shapes, their materials, and which of them covers which.

    Returns the points, and a row of labels for each.
    """
    labelled = zip(patch.shapes, patch.shape_materials, priorities(patch.shapes), strict=True)
    landmarks = [
        (*landmark, material_id, priority)
        for shape, material_id, priority in labelled
        for landmark in _landmarks_of(shape)
    ]
    table = np.array(landmarks, dtype=complex) if landmarks else np.zeros((0, 1), complex)
    return table[:, 0], table[:, 1:].real


def _landmarks_of(shape: Region) -> list[tuple[complex, float, float]]:
    """Landmarks that fix one shape, each as (point, radius, length).

    A disc has its centre, with its radius. A polygon has its corners, and the middle of each side
    with the side's length. An ellipse has the points of its hull, which lie on its long axis, with
    its two semi-axes. The longer one is negated, so that it cannot pass for the length of a side.
    """
    if isinstance(shape, EllipsoidRegion):
        points, short_axis = shape.hull()
        long_axis = max(shape.shape.radii)
        return [(point, short_axis, -long_axis) for point in to_complex(points).tolist()]
    landmarks = []
    for curve in plain_boundary(shape):
        landmarks.append((curve.origin, curve.radius, 0.0))
        landmarks.append((curve.origin + curve.span / 2, curve.radius, abs(curve.span)))
    return landmarks


def _moved_patch(patch: Patch, motion: Motion) -> Patch:
    """A patch after a motion, with its corners anticlockwise from the one nearest to the origin."""
    corners = motion(to_complex(patch.corners))
    if motion.mirrored:
        corners = corners[::-1]
    corners = np.roll(corners, -np.abs(corners).argmin())
    shapes = [_moved_shape(shape, motion) for shape in patch.shapes]
    one_copy = np.zeros((1, 2))
    return Patch(to_real(corners), shapes, patch.materials, patch.background, one_copy)


def _moved_shape(shape: Region, motion: Motion) -> Region:
    """A shape after a motion. A box becomes a polygon, and a tensor permittivity is not rotated."""
    if isinstance(shape, EllipsoidRegion):
        return shape.rotated(motion.axes).moved(to_real(np.array(motion.origin)))
    # The origins of a shape's curves are the centre of a disc, or the corners of a polygon.
    origins = to_real(motion(np.array([curve.origin for curve in plain_boundary(shape)])))
    if isinstance(shape, BallRegion):
        return region_of(Ball(origins[0], shape.shape.radius, shape.epsilon))
    return region_of(Polygon(origins, shape.epsilon))
