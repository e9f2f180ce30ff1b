"""Straight tetrahedra in 3-D patches, with the same triangles on sides that meet."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...support.errors import MeshError
from ...support.numerics.arrays import scattered
from ...support.types import Floats, Ints
from ..closed.patches import Patch
from ..sizing import Sizing
from .session import generate, node_table, session
from .solids import build_patch

_TRIANGLE, _TETRAHEDRON = 2, 4  # as Gmsh numbers its types
_SAMPLES = 6  # on a face, by which its surface is known
_NEAR = 1e-5  # in units of a; OpenCASCADE's own tolerance is 1e-7
_SAME_FACE = 10 * _NEAR  # in its centre and its area, which OpenCASCADE only integrates
_OPTIONS: dict[str, float] = {
    # Sizes come from the callback and the curvature alone.
    "Mesh.MeshSizeFromPoints": 0,
    "Mesh.MeshSizeExtendFromBoundary": 0,
    "Mesh.OptimizeThreshold": 0.4,  # above Gmsh's 0.3, as a poor element folds when it is curved
    "Geometry.OCCBooleanPreserveNumbering": 1,
    "Geometry.OCCUnionUnify": 1,
}
_POLE = 1e-9  # in units of a; a shorter curve is a sphere's pole
_CHORDS = 8  # along a curve, to measure how far it turns
_PROBES, _PROBE_BOX = 12, 2e-4  # points that find a curve's materials, in a box wider than _NEAR
# A curve that needs this much over a whole number of elements gets no more. It is no round number,
# so that copies of a curve never fall on both sides of it.
_SLACK = 0.0537
_SPOT_GRADING = 0.8  # the size's growth with the distance from a spot
_SPOT_PRECISION = 1e-3  # of the sizes along a curve; at Gmsh's 1e-9, they take most of the time


@dataclass(frozen=True, eq=False)
class Job:
    """Patches to mesh.

    matches: for each set of polygons on their sides that must have the same triangles, each one's
        patch and corners. The corners correspond in order.
    attempt: these differ in choices on which OpenCASCADE may or may not stumble.
    spots: if the one patch is a period, rows of a place and the size that is wanted there.
    """

    patches: Sequence[Patch]
    matches: list[list[tuple[int, Floats]]]
    sizing: Sizing
    attempt: int
    spots: Floats = field(default_factory=lambda: np.zeros((0, 4)))

    def size_at(self, points: Floats) -> Floats:
        """The most that the spots allow, in any period."""
        corners = self.patches[0].corners
        periods = corners[[1, 2, 4]] - corners[0]
        away = (points[..., None, :] - self.spots[:, :3]) @ np.linalg.inv(periods)
        distances = np.linalg.norm((away - away.round()) @ periods, axis=-1)
        return (self.spots[:, 3] + _SPOT_GRADING * distances).min(axis=-1, initial=np.inf)

    def hubs(self, patch: int) -> Floats:
        """The middles of its sides that are matched by quarters."""
        own = (ring for rings in self.matches for i, ring in rings if i == patch)
        return np.array([ring[2] for ring in own if len(ring) == 3]).reshape(-1, 3)


@dataclass(frozen=True, eq=False)
class Straight:
    """A patch's tetrahedra, and the triangles on its faces. Both index `points`.

    face, samples: for each triangle, its face; and for each face, points on its whole surface.
    """

    points: Floats
    tetrahedra: Ints
    material_id: Ints
    triangles: Ints
    face: Ints
    samples: Floats


@dataclass(frozen=True, eq=False)
class Solids:
    """A Gmsh session that holds a job's solids, with their sides matched and no elements yet.

    volumes: for each patch, the tags of its volumes, each with its material id.
    size: the callback from which `generate` takes the element size.
    """

    gmsh: Any
    volumes: list[dict[int, int]]
    size: Callable[[int, int, float, float, float, float], float]


@contextmanager
def built_solids(job: Job) -> Iterator[Solids]:
    """Build and intersect the job's shapes, in a Gmsh session that ends with this context."""
    patches, sizing, attempt = job.patches, job.sizing, job.attempt
    options = _OPTIONS | {"Mesh.MeshSizeFromCurvature": 2 * math.pi / sizing.arc}
    if len(job.spots):
        options["Mesh.LcIntegrationPrecision"] = _SPOT_PRECISION
    # The attempts go through both ways to turn the seams, with shapes fused and then apart.
    turn = scattered(attempt + 2, 3)[-1] - 0.5 if len(patches) == 1 or attempt % 2 else None
    fuse = attempt // 2 % 2 == 0
    with session(options) as gmsh:
        model = gmsh.model
        volumes = [
            build_patch(model.occ, patch, turn, fuse, job.hubs(i))
            for i, patch in enumerate(patches)
        ]
        model.occ.synchronize()
        sizes: dict[tuple[int, int], float] = {}
        for patch, own in zip(patches, volumes, strict=True):
            sizes |= _sizes(model, patch, own, job)
        _match_sides(model, volumes, job.matches)

        def size(dim: int, tag: int, x: float, y: float, z: float, usual: float) -> float:
            near = float(job.size_at(np.array([x, y, z]))) if len(job.spots) else math.inf
            return min(usual, near, sizes.get((dim, tag), math.inf))

        yield Solids(gmsh, volumes, size)


def _elements(model: Any, volumes: dict[int, int]) -> tuple[Ints, Ints]:
    """The tetrahedra in some volumes: the tags of their vertices, and their material ids."""
    cells = [model.mesh.getElementsByType(_TETRAHEDRON, tag)[1] for tag in volumes]
    if not all(map(len, cells)):
        raise MeshError("Gmsh left a region without elements")
    tags = np.concatenate(cells).reshape(-1, 4).astype(int)
    return tags, np.repeat(list(volumes.values()), [len(part) // 4 for part in cells])


def tetrahedralize(job: Job) -> list[Straight]:
    """The straight tetrahedra of each of the job's patches."""
    with built_solids(job) as solids:
        generate(solids.gmsh, 3, solids.size)
        model, table, result = solids.gmsh.model, node_table(solids.gmsh), []
        for own in solids.volumes:
            faces = sorted({int(face) for tag in own for face in model.getAdjacencies(3, tag)[1]})
            cells = [model.mesh.getElementsByType(_TRIANGLE, face)[1] for face in faces]
            triangles = np.concatenate(cells).reshape(-1, 3).astype(int)
            face = np.repeat(np.arange(len(faces)), [len(part) // 3 for part in cells])
            samples = np.array([_samples(model, tag) for tag in faces])
            result.append(Straight(table, *_elements(model, own), triangles, face, samples))
    return result


def _samples(model: Any, face: int) -> Floats:
    low, high = model.getParametrizationBounds(2, face)
    return model.getValue(2, face, (low + scattered(_SAMPLES, 2) * (high - low)).ravel()).reshape(
        -1, 3
    )


def _sizes(
    model: Any, patch: Patch, volumes: dict[int, int], job: Job
) -> dict[tuple[int, int], float]:
    """Sizes on the patch's volumes and faces. Its curves are cut evenly, by their geometry alone,
    so that every tile round an edge agrees on it; but for those beside a spot."""
    sizes: dict[tuple[int, int], float] = {}
    curves, sizing, densest = set(), job.sizing, patch.materials.densest
    for tag, material in volumes.items():
        size = sizes[3, tag] = float(sizing.size(densest[material]))
        for face in model.getAdjacencies(3, tag)[1].tolist():
            sizes[2, face] = min(sizes.get((2, face), size), size)
            curves |= set(model.getAdjacencies(2, face)[1].tolist())
    for curve in sorted(curves):
        length = model.occ.getMass(1, curve)
        if length < _POLE:
            continue
        (start,), (stop,) = model.getParametrizationBounds(1, curve)
        steps = np.linspace(start, stop, _CHORDS + 1)
        points = model.getValue(1, curve, steps).reshape(-1, 3)
        chords = np.diff(points, axis=0)
        chords /= np.linalg.norm(chords, axis=1, keepdims=True)
        half_turns = np.arcsin(np.linalg.norm(np.diff(chords, axis=0), axis=1) / 2)
        angle = 2 * _CHORDS / (_CHORDS - 1) * half_turns.sum()  # one turn fewer than chords
        probes = points[_CHORDS // 2] + _PROBE_BOX * (scattered(_PROBES, 3) - 0.5)
        around = densest[patch.material_at(probes)]
        count = max(length / sizing.size(around.max()), angle / sizing.arc)
        count = max(math.ceil(count - _SLACK), 1)
        if job.size_at(points).min() < length / count:
            sizes[1, curve] = length / count
        else:
            model.mesh.setTransfiniteCurve(curve, count + 1)
    return sizes


def _match_sides(
    model: Any, volumes: list[dict[int, int]], matches: list[list[tuple[int, Floats]]]
) -> None:
    """Make each polygon a copy of the first in its set, face by face."""
    outer: list[tuple[Ints, Floats]] = []
    for own in volumes:
        boundary = model.getBoundary([(3, tag) for tag in own], combined=True, oriented=False)
        tags = np.array([tag for _, tag in boundary])
        rows = [[*model.occ.getCenterOfMass(2, t), model.occ.getMass(2, t)] for t in tags]
        outer.append((tags, np.array(rows)))
    for polygons in matches:
        found = []
        for patch, corners in polygons:
            (tags, marks), frame = outer[patch], _frame(corners)
            places = marks[:, :3] @ frame[:3, :3] - frame[:3, 3] @ frame[:3, :3]
            ring = (corners - frame[:3, 3]) @ frame[:3, :3]
            within = np.cross(np.roll(ring, -1, axis=0) - ring, places[:, None] - ring)[..., 2] > 0
            on = (np.abs(places[:, 2]) < _NEAR) & within.all(axis=1)
            found.append((tags[on], np.column_stack([places[on], marks[on, 3]]), frame))
        (first_faces, first_places, first_frame), *others = found
        for faces, places, frame in others:
            distance = np.linalg.norm(places[:, None] - first_places, axis=2)
            if len(faces) != len(first_faces) or distance.min(axis=1).max() > _SAME_FACE:
                raise MeshError("opposite sides of the cell were cut differently")
            move = frame @ np.linalg.inv(first_frame)
            if np.allclose(move[:3, :3], np.eye(3)):
                move[:3] = np.column_stack([np.eye(3), frame[:3, 3] - first_frame[:3, 3]])
            model.mesh.setPeriodic(2, faces, first_faces[distance.argmin(axis=1)], move.ravel())


def _frame(corners: Floats) -> Floats:
    """The affine map that lays the plane z = 0 on a polygon, which then runs anticlockwise."""
    along, normal = corners[1] - corners[0], np.cross(*(corners[1:3] - corners[0]))
    axes = np.column_stack([along, np.cross(normal, along), normal])
    top = np.column_stack([axes / np.linalg.norm(axes, axis=0), corners.mean(axis=0)])
    return np.vstack([top, np.eye(4)[3]])
