"""Which 2-D patches are one tile, turned or mirrored."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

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

_STEP = 1e-9  # in units of a, to which places are compared; it is far above their rounding

Signature = tuple[tuple[int, ...], ...]


@dataclass(frozen=True)
class Motion:
    """z -> origin + turn z, after a mirror in the real axis if `mirrored`."""

    origin: complex
    turn: complex
    mirrored: bool

    def __call__(self, points: Complexes) -> Complexes:
        return self.origin + self.turn * (np.conj(points) if self.mirrored else points)

    def after(self, other: "Motion") -> "Motion":
        turn = other.turn.conjugate() if self.mirrored else other.turn
        origin = complex(self(np.array(other.origin)))
        return Motion(origin, self.turn * turn, self.mirrored != other.mirrored)

    @property
    def axes(self) -> Floats:
        """The directions, as rows, in which it puts the real axis and the imaginary one."""
        return to_real(self(np.array([1, 1j])) - self.origin)

    @property
    def inverse(self) -> "Motion":
        turn = self.turn if self.mirrored else self.turn.conjugate()
        return Motion(0j, turn, self.mirrored).after(Motion(-self.origin, 1, False))


def congruent_outlines(
    patches: Sequence[Patch], sizing: Sizing
) -> tuple[list[Outline], Ints, list[Motion]]:
    """One outline for each kind of tile; and each patch's kind, and the motion that places it.

    Patches are compared by their shapes, which is quick, and then by what shows of them. The
    latter joins the many tiles that differ only in walls which their own walls hide. Tiles of one
    kind also have the same tensors in their own frames.
    """
    found = []
    for patch in patches:
        key, motion = _least(patch.corners, *_shape_marks(patch))
        shown, outline, inner = remembered(
            (Outline, key, sizing, patch.materials, patch.background),
            partial(_shown, patch, motion, sizing),
        )
        found.append((shown, outline, motion.after(inner)))
    keys = sorted({shown for shown, _, _ in found})
    kind = np.array([keys.index(shown) for shown, _, _ in found])
    motions = [motion for _, _, motion in found]
    frames = np.array([motion.axes for motion in motions])
    tensors = snapped(patches[0].materials.tensors_seen_from(frames), _STEP)
    first, kind = distinct(kind, *tensors.T)
    return [found[index][1] for index in first], kind, motions


def _shown(patch: Patch, frame: Motion, sizing: Sizing) -> tuple[Signature, Outline, Motion]:
    """What shows in a patch; the first outline that had it; and its motion within the frame."""
    outline = Outline(_moved(patch, frame.inverse), sizing)
    key, motion = _least(outline.patch.corners, *outline.marks())
    first, own = remembered((Motion, key, sizing, patch.materials), lambda: (outline, motion))
    return key, first, motion.after(own.inverse)


def _shape_marks(patch: Patch) -> tuple[Complexes, Floats]:
    """Points with labels that fix the shapes, their materials, and which of them covers which."""
    labelled = zip(patch.shapes, patch.shape_materials, priorities(patch.shapes), strict=True)
    rows = [(*mark, material, rank) for shape, material, rank in labelled for mark in _marks(shape)]
    table = np.array(rows, dtype=complex) if rows else np.zeros((0, 1), complex)
    return table[:, 0], table[:, 1:].real


def _marks(shape: Region) -> list[tuple[complex, float, float]]:
    if isinstance(shape, EllipsoidRegion):  # no side of a polygon has a negative length
        points, radius = shape.hull()
        return [(point, radius, -max(shape.shape.radii)) for point in to_complex(points).tolist()]
    return [
        (curve.origin + t * curve.span, curve.radius, abs(curve.span) * (t > 0))
        for curve in plain_boundary(shape)
        for t in (0, 0.5)
    ]


def _least(corners: Floats, points: Complexes, labels: Floats) -> tuple[Signature, Motion]:
    """The least description of a marked polygon in the frame of any side, and that frame."""
    ring, best = to_complex(corners), list[tuple[Signature, int, Motion]]()
    points = np.append(ring, points)
    labels = np.vstack([np.full((len(ring), labels.shape[1]), -1.0), labels])
    for step in (1, -1):
        for start, end in zip(ring.tolist(), np.roll(ring, -step).tolist(), strict=True):
            frame = Motion(start, (end - start) / abs(end - start), step < 0)
            table = np.column_stack([labels, to_real(frame.inverse(points))])
            rows = snapped(table, _STEP).tolist()
            best.append((tuple(sorted(map(tuple, rows))), len(best), frame))
    key, _, frame = min(best)
    return key, frame


def _moved(patch: Patch, motion: Motion) -> Patch:
    def shape(region: Region) -> Region:
        if isinstance(region, EllipsoidRegion):
            return region.turned(motion.axes).moved(to_real(np.array(motion.origin)))
        points = to_real(motion(np.array([curve.origin for curve in plain_boundary(region)])))
        if isinstance(region, BallRegion):
            return region_of(Ball(points[0], region.shape.radius, region.epsilon))
        return region_of(Polygon(points, region.epsilon))

    ring = motion(to_complex(patch.corners))[:: -1 if motion.mirrored else 1]
    corners = to_real(np.roll(ring, -np.abs(ring).argmin()))
    return Patch(
        corners, list(map(shape, patch.shapes)), patch.materials, patch.background, np.zeros((1, 2))
    )
