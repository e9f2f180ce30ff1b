"""The job that fills 3-D patches with straight tetrahedra, which match wherever patches meet.

A *patch* is a parallelepiped, either a tile or one whole period, with the shapes that reach it. The
job has four steps:

1. OpenCASCADE, the geometry kernel of Gmsh, cuts each patch into volumes of one material
   (solids.py). Volumes are bounded by faces, and faces by curves. Gmsh knows each by a *tag*.
2. Each volume and face gets the element size of its densest material. Each curve is divided evenly,
   into a number of edges that follows from its own geometry and materials alone. So all the tiles
   that share a curve agree on it, though their meshes are made apart.
3. Faces that meet are declared to be copies of each other (matching.py).
4. Gmsh meshes the curves, the faces and the volumes.

Lengths are in units of a.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...support.errors import MeshError
from ...support.numerics.arrays import quasirandom_points
from ...support.types import Floats, Ints
from ..closed.patches import Patch
from ..sizing import Sizing
from .matching import MatchedPolygons, match_polygons
from .session import generate, node_table, session
from .solids import build_patch

# Gmsh's number for a straight triangle.
_TRIANGLE = 2
# Gmsh's number for a straight tetrahedron.
_TETRAHEDRON = 4
_OPTIONS: dict[str, float] = {
    # Sizes come from the callback and the curvature alone.
    "Mesh.MeshSizeFromPoints": 0,
    "Mesh.MeshSizeExtendFromBoundary": 0,
    "Mesh.OptimizeThreshold": 0.4,  # above Gmsh's 0.3, as a poor element folds when it is curved
    "Geometry.OCCBooleanPreserveNumbering": 1,
    "Geometry.OCCUnionUnify": 1,
}
# The points that are returned for each face, from which the mesher tells the surface that it is on.
_SAMPLES_PER_FACE = 6

# A curve that is shorter than this is the pole of a sphere, and is not divided.
_POLE_LENGTH = 1e-9
# A curve is approximated by this many chords, in order to measure how far it turns.
_CHORDS = 8
# The materials round a curve are found at this many points near its middle.
_PROBES = 12
# The probes fill a box of this width, which is well above the tolerances of the geometry.
_PROBE_BOX = 2e-4
# A curve that needs up to this much over a whole number of edges gets no further one. This is no
# round number, so that rounding never puts two copies of a curve on different sides of it.
_EDGE_COUNT_SLACK = 0.0537

# The element size grows by this much for each unit of distance from a spot.
_SPOT_GRADING = 0.8
# The precision to which Gmsh integrates the sizes along a curve, if there are spots. At its own
# 1e-9, that would take most of the time.
_SPOT_PRECISION = 1e-3


@dataclass(frozen=True, eq=False)
class Job:
    """Patches to be meshed, and how.

    matches: the sets of polygons, on the patches' boundaries, that must have the same triangles.
    attempt: selects how the solids are built. OpenCASCADE may fail in one way and not in another.
    spots: points at which smaller elements are wanted, as rows (x, y, z, element size). There may
        be some only if the one patch is a whole period.
    """

    patches: Sequence[Patch]
    matches: list[MatchedPolygons]
    sizing: Sizing
    attempt: int
    spots: Floats = field(default_factory=lambda: np.zeros((0, 4)))

    @property
    def fuses_shapes(self) -> bool:
        """Whether shapes of one material are fused. That is so in attempts 0, 1, 4, 5 and so on."""
        return self.attempt // 2 % 2 == 0

    @property
    def seam_direction(self) -> Floats | None:
        """The way that the seams of all balls and cylinders face; it differs in each attempt.

        In the even attempts on several tiles it is None, and each seam faces out of its tile.
        """
        if len(self.patches) == 1 or self.attempt % 2:
            return quasirandom_points(self.attempt + 2, 3)[-1] - 0.5
        return None

    def quartered_face_centers(self, patch_index: int) -> Floats:
        """The centres of a patch's faces that are matched by quarters, with repeats; shape (m, 3).

        A quarter is a polygon with three corners, of which the last is the centre of its face.
        """
        centers = [
            corners[2]
            for polygons in self.matches
            for index, corners in polygons
            if index == patch_index and len(corners) == 3
        ]
        return np.array(centers).reshape(-1, 3)

    def size_from_spots(self, points: Floats) -> Floats:
        """The largest element size that the spots, and their periodic copies, allow at points."""
        corners = self.patches[0].corners
        periods = corners[[1, 2, 4]] - corners[0]
        in_periods = (points[..., None, :] - self.spots[:, :3]) @ np.linalg.inv(periods)
        distances = np.linalg.norm((in_periods - in_periods.round()) @ periods, axis=-1)
        return (self.spots[:, 3] + _SPOT_GRADING * distances).min(axis=-1, initial=np.inf)


@dataclass(frozen=True, eq=False)
class StraightMesh:
    """The tetrahedra of one patch, and the triangles on the faces of its volumes.

    points: the nodes of the whole job, indexed by their tags; shape (nodes, 3).
    tetrahedra: indices into `points`, shape (elements, 4).
    material_id: the material of each tetrahedron.
    triangles: indices into `points`, shape (triangles, 3).
    face_of_triangle: the index of the face on which each triangle lies.
    face_samples: points on the surface of which each face is a part, shape (faces, samples, 3).
        They may lie beyond the face itself.
    """

    points: Floats
    tetrahedra: Ints
    material_id: Ints
    triangles: Ints
    face_of_triangle: Ints
    face_samples: Floats


@dataclass(frozen=True, eq=False)
class Solids:
    """A Gmsh session that holds a job's solids, with their faces matched and no elements yet.

    volumes: for each patch, the material id of each of its volumes, by the volume's tag.
    size: the callback from which `generate` takes the element size.
    """

    gmsh: Any
    volumes: list[dict[int, int]]
    size: Callable[[int, int, float, float, float, float], float]


def tetrahedralize(job: Job) -> list[StraightMesh]:
    """The straight tetrahedra of each of the job's patches."""
    with built_solids(job) as solids:
        generate(solids.gmsh, 3, solids.size)
        points = node_table(solids.gmsh)
        return [_read_patch(solids.gmsh.model, points, volumes) for volumes in solids.volumes]


@contextmanager
def built_solids(job: Job) -> Iterator[Solids]:
    """Build and intersect the job's shapes, in a Gmsh session that ends with this context."""
    elements_per_circle = 2 * math.pi / job.sizing.arc_angle
    options = _OPTIONS | {"Mesh.MeshSizeFromCurvature": elements_per_circle}
    if len(job.spots):
        options["Mesh.LcIntegrationPrecision"] = _SPOT_PRECISION
    with session(options) as gmsh:
        model = gmsh.model
        volumes = [
            build_patch(
                model.occ,
                patch,
                job.seam_direction,
                job.fuses_shapes,
                job.quartered_face_centers(i),
            )
            for i, patch in enumerate(job.patches)
        ]
        model.occ.synchronize()
        sizes: dict[tuple[int, int], float] = {}
        for patch, patch_volumes in zip(job.patches, volumes, strict=True):
            sizes |= _size_patch(model, patch, patch_volumes, job)
        match_polygons(model, volumes, job.matches)

        def size(dim: int, tag: int, x: float, y: float, z: float, proposed: float) -> float:
            size_here = min(proposed, sizes.get((dim, tag), math.inf))
            if len(job.spots):
                return min(size_here, float(job.size_from_spots(np.array([x, y, z]))))
            return size_here

        yield Solids(gmsh, volumes, size)


def _size_patch(
    model: Any, patch: Patch, volumes: dict[int, int], job: Job
) -> dict[tuple[int, int], float]:
    """Divide a patch's curves evenly, and return the element sizes for the rest of it.

    The keys of the result are Gmsh's pairs (dimension, tag). A curve that passes near to a spot is
    not divided, but gets a size too, so that Gmsh can grade its edges.
    """
    sizes: dict[tuple[int, int], float] = {}
    curves = set()
    for volume, material_id in volumes.items():
        size = float(job.sizing.size(patch.materials.densest[material_id]))
        sizes[3, volume] = size
        for face in _bounding_tags(model, 3, volume):
            sizes[2, face] = min(sizes.get((2, face), size), size)
            curves.update(_bounding_tags(model, 2, face))

    for curve in sorted(curves):
        length = model.occ.getMass(1, curve)
        if length < _POLE_LENGTH:
            continue
        (start,), (stop,) = model.getParametrizationBounds(1, curve)
        points = model.getValue(1, curve, np.linspace(start, stop, _CHORDS + 1)).reshape(-1, 3)
        edge_count = _edge_count(points, length, patch, job.sizing)
        if job.size_from_spots(points).min() < length / edge_count:
            sizes[1, curve] = length / edge_count
        else:
            model.mesh.setTransfiniteCurve(curve, edge_count + 1)
    return sizes


def _bounding_tags(model: Any, dim: int, tag: int) -> list[int]:
    """The tags of the faces that bound a volume, or of the curves that bound a face."""
    _, lower_tags = model.getAdjacencies(dim, tag)
    return lower_tags.tolist()


def _edge_count(points: Floats, length: float, patch: Patch, sizing: Sizing) -> int:
    """The number of edges on a curve, such that none is too long or turns too far.

    points: the ends of the curve's `_CHORDS` chords, in order.
    """
    directions = np.diff(points, axis=0)
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    half_angles = np.arcsin(np.linalg.norm(np.diff(directions, axis=0), axis=1) / 2)
    # There is one angle fewer than there are chords, so their sum is scaled up to the whole curve.
    total_angle = 2 * _CHORDS / (_CHORDS - 1) * half_angles.sum()

    probes = points[_CHORDS // 2] + _PROBE_BOX * (quasirandom_points(_PROBES, 3) - 0.5)
    densest_nearby = patch.materials.densest[patch.material_at(probes)].max()
    needed = max(length / sizing.size(densest_nearby), total_angle / sizing.arc_angle)
    return max(math.ceil(needed - _EDGE_COUNT_SLACK), 1)


def _read_patch(model: Any, points: Floats, volumes: dict[int, int]) -> StraightMesh:
    """The mesh that Gmsh has made of one patch, given the material id of each volume by its tag."""
    tetrahedra_by_volume = [
        model.mesh.getElementsByType(_TETRAHEDRON, volume)[1].reshape(-1, 4) for volume in volumes
    ]
    tetrahedron_counts = list(map(len, tetrahedra_by_volume))
    if not all(tetrahedron_counts):
        raise MeshError("Gmsh left a region without elements")
    faces = sorted({face for volume in volumes for face in _bounding_tags(model, 3, volume)})
    triangles_by_face = [
        model.mesh.getElementsByType(_TRIANGLE, face)[1].reshape(-1, 3) for face in faces
    ]
    return StraightMesh(
        points=points,
        tetrahedra=np.concatenate(tetrahedra_by_volume).astype(int),
        material_id=np.repeat(list(volumes.values()), tetrahedron_counts),
        triangles=np.concatenate(triangles_by_face).astype(int),
        face_of_triangle=np.repeat(np.arange(len(faces)), list(map(len, triangles_by_face))),
        face_samples=np.array([_surface_samples(model, face) for face in faces]),
    )


def _surface_samples(model: Any, face: int) -> Floats:
    """Points on a face's surface, spread over the range of its parameters; shape (samples, 3)."""
    lowest, highest = model.getParametrizationBounds(2, face)
    parameters = lowest + quasirandom_points(_SAMPLES_PER_FACE, 2) * (highest - lowest)
    return model.getValue(2, face, parameters.ravel()).reshape(-1, 3)
