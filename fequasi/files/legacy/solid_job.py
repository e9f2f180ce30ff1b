"""The part of format 1's 3-D mesher that runs in Gmsh's helper process.

The solids and their sizes are those of the live mesher. Format 1 also refined towards creases, the
lines where interfaces meet and the field is singular, and it let Gmsh curve the elements.
"""

import math
from typing import Any

import numpy as np

from ...mesh.engine.elements import TETRAHEDRON_NODES
from ...mesh.engine.session import generate, node_table
from ...mesh.engine.volumes import Job, built_solids
from ...support.errors import MeshError
from ...support.types import Floats, Ints

_TETRAHEDRON_TYPES = {1: 4, 2: 11}  # Gmsh's number for each degree
_GRADING_DISTANCE = 1.3  # from a crease, over which the size grows by a; both in units of a
_CREASE_POINTS = 60  # on each crease, to which Gmsh measures that distance


def curved_by_gmsh(job: Job, degree: int) -> list[tuple[Floats, Ints]]:
    """For each patch, its elements' nodes, shape (elements, nodes, 3), and their material ids."""
    with built_solids(job) as solids:
        gmsh = solids.gmsh
        if len(job.patches) == 1 and math.isfinite(job.sizing.corner_size):
            _refine_at_creases(gmsh.model, solids.volumes[0], job.sizing.corner_size)
        generate(gmsh, 3, solids.size)
        gmsh.model.mesh.setOrder(degree)
        points = node_table(gmsh)
        parts = [_elements(gmsh.model, degree, volumes) for volumes in solids.volumes]
    return [(points[node_tags], material_ids) for node_tags, material_ids in parts]


def _elements(model: Any, degree: int, volumes: dict[int, int]) -> tuple[Ints, Ints]:
    """The node tags and the material ids of the tetrahedra in some volumes.

    volumes: the material id of each volume, by its tag.
    """
    node_order = TETRAHEDRON_NODES[: math.comb(degree + 3, 3)]
    by_volume = [
        model.mesh.getElementsByType(_TETRAHEDRON_TYPES[degree], tag)[1] for tag in volumes
    ]
    if not all(map(len, by_volume)):
        raise MeshError("Gmsh left a region without elements")
    node_tags = np.concatenate(by_volume).reshape(-1, len(node_order))[:, node_order].astype(int)
    counts = [len(tags) // len(node_order) for tags in by_volume]
    return node_tags, np.repeat(list(volumes.values()), counts)


def _refine_at_creases(model: Any, volumes: dict[int, int], size: float) -> None:
    """Ask for this size along every crease, and for sizes that grow with the distance from it."""
    creases = [curve for _, curve in model.getEntities(1) if _is_crease(model, volumes, curve)]
    if not creases:
        return
    for curve in creases:
        model.mesh.setTransfiniteCurve(curve, math.ceil(model.occ.getMass(1, curve) / size) + 1)
    fields = model.mesh.field
    distance = fields.add("Distance")
    fields.setNumbers(distance, "CurvesList", creases)
    fields.setNumber(distance, "Sampling", _CREASE_POINTS)
    threshold = fields.add("Threshold")
    settings = {
        "InField": distance,
        "SizeMin": size,
        "SizeMax": size + 1,
        "DistMin": 0,
        "DistMax": _GRADING_DISTANCE,
    }
    for name, value in settings.items():
        fields.setNumber(threshold, name, value)
    fields.setAsBackgroundMesh(threshold)


def _is_crease(model: Any, volumes: dict[int, int], curve: int) -> bool:
    """Whether two interfaces or more meet on a curve that does not lie on the patch's boundary."""
    faces = set(model.getAdjacencies(1, curve)[0].tolist())
    materials_beside = [
        [volumes[tag] for tag in model.getAdjacencies(2, face)[0]] for face in faces
    ]
    interfaces = sum(len(set(materials)) == 2 for materials in materials_beside)
    return interfaces > 1 and min(map(len, materials_beside)) == 2
