"""Curved tetrahedra in 3-D patches, with the same triangles on sides that meet."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...support.arrays import scattered
from ...support.errors import MeshError
from ...support.types import Floats, Ints
from ..closed.patches import Patch
from ..sizing import Sizing
from .elements import TETRAHEDRON_NODES
from .session import generate, node_table, session
from .solids import SIDES, build_patch

_TETRAHEDRON = {1: 4, 2: 11}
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
# Beside a crease, the size grows by a over this distance, taken to so many points on it.
_GRADING, _CREASE_POINTS = 1.3, 60


def tetrahedralize(
    patches: Sequence[Patch],
    groups: Ints,
    sizing: Sizing,
    densest: float,
    degree: int,
    attempt: int,
) -> list[tuple[Floats, Floats]]:
    """For each patch, its elements' nodes and permittivities.

    `groups`, shape (patches, 6), is equal for sides that must match. Attempts differ in choices
    on which OpenCASCADE may or may not stumble.
    """
    options = _OPTIONS | {"Mesh.MeshSizeFromCurvature": 2 * math.pi / sizing.arc}
    # The attempts go through both ways to turn the seams, with shapes fused and then apart.
    turn = scattered(attempt + 2, 3)[-1] - 0.5 if len(patches) == 1 or attempt % 2 else None
    fuse = attempt // 2 % 2 == 0
    with session(options) as gmsh:
        model = gmsh.model
        volumes = [build_patch(model.occ, patch, turn, fuse) for patch in patches]
        model.occ.synchronize()
        sizes: dict[tuple[int, int], float] = {}
        for patch, own in zip(patches, volumes, strict=True):
            sizes |= _sizes(model, patch, own, sizing, densest)
        if len(patches) == 1 and math.isfinite(sizing.corner):
            _grade_creases(model, volumes[0], sizing.corner)
        _match_sides(model, patches, volumes, groups)
        generate(
            gmsh, 3, lambda dim, tag, x, y, z, usual: min(usual, sizes.get((dim, tag), math.inf))
        )
        model.mesh.setOrder(degree)
        table, result = node_table(gmsh), []
        order = TETRAHEDRON_NODES[: math.comb(degree + 3, 3)]
        for own in volumes:
            cells = [model.mesh.getElementsByType(_TETRAHEDRON[degree], tag)[1] for tag in own]
            if not all(map(len, cells)):
                raise MeshError("Gmsh left a region without elements")
            nodes = table[np.concatenate(cells).reshape(-1, len(order))[:, order]]
            counts = [len(part) // len(order) for part in cells]
            result.append((nodes, np.repeat(list(own.values()), counts)))
    return result


def _sizes(
    model: Any, patch: Patch, volumes: dict[int, float], sizing: Sizing, densest: float
) -> dict[tuple[int, int], float]:
    """Sizes on the patch's volumes and faces. Its curves are cut evenly, by their geometry alone,
    so that every tile round an edge agrees on it."""
    sizes: dict[tuple[int, int], float] = {}
    curves = set()
    for tag, epsilon in volumes.items():
        size = sizes[3, tag] = float(sizing.size(densest if math.isnan(epsilon) else epsilon))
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
        around = np.nan_to_num(patch.epsilon(probes), nan=densest)
        count = max(length / sizing.size(around.max()), angle / sizing.arc)
        model.mesh.setTransfiniteCurve(curve, max(math.ceil(count - _SLACK), 1) + 1)
    return sizes


def _grade_creases(model: Any, volumes: dict[int, float], size: float) -> None:
    """Refine towards the lines where interfaces meet, on which the field is singular."""

    def materials(face: int) -> list[float]:
        return np.nan_to_num([volumes[tag] for tag in model.getAdjacencies(2, face)[0]]).tolist()

    creases = []
    for _, curve in model.getEntities(1):
        around = list(map(materials, set(model.getAdjacencies(1, curve)[0].tolist())))
        if sum(len(set(pair)) == 2 for pair in around) > 1 and min(map(len, around)) == 2:
            creases.append(curve)
            model.mesh.setTransfiniteCurve(curve, math.ceil(model.occ.getMass(1, curve) / size) + 1)
    if creases:
        field = model.mesh.field
        distance, threshold = field.add("Distance"), field.add("Threshold")
        field.setNumbers(distance, "CurvesList", creases)
        field.setNumber(distance, "Sampling", _CREASE_POINTS)
        settings = {
            "InField": distance,
            "SizeMin": size,
            "SizeMax": size + 1,
            "DistMin": 0,
            "DistMax": _GRADING,
        }
        for name, value in settings.items():
            field.setNumber(threshold, name, value)
        field.setAsBackgroundMesh(threshold)


def _match_sides(
    model: Any, patches: Sequence[Patch], volumes: list[dict[int, float]], groups: Ints
) -> None:
    """Make each side a periodic copy of the first in its group, face by face."""
    leaders: dict[int, tuple[Ints, Floats, Floats]] = {}
    for patch, own, labels in zip(patches, volumes, groups, strict=True):
        boundary = model.getBoundary([(3, tag) for tag in own], combined=True, oriented=False)
        tags = np.array([tag for _, tag in boundary])
        marks = np.array(
            [[*model.occ.getCenterOfMass(2, t), model.occ.getMass(2, t)] for t in tags]
        )
        for corners, label in zip(patch.corners[SIDES], labels.tolist(), strict=True):
            normal, middle = np.cross(*(corners[1:3] - corners[0])), corners.mean(axis=0)
            on = np.abs((marks[:, :3] - middle) @ normal) < _NEAR * np.linalg.norm(normal)
            faces, places = tags[on], marks[on] - np.append(middle, 0)
            if label not in leaders:
                leaders[label] = faces, places, middle
                continue
            first_faces, first_places, first_middle = leaders[label]
            distance = np.linalg.norm(places[:, None] - first_places, axis=2)
            if len(faces) != len(first_faces) or distance.min(axis=1).max() > _SAME_FACE:
                raise MeshError("opposite sides of the cell were cut differently")
            move = np.eye(4)
            move[:3, 3] = middle - first_middle
            model.mesh.setPeriodic(2, faces, first_faces[distance.argmin(axis=1)], move.ravel())
