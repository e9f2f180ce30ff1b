"""Mesh a finite stack of layers: intervals of the x axis, with a node on every interface."""

import numpy as np

from ...geometry.simplices import lagrange
from ...support.numerics.arrays import cluster_labels, distinct, ragged, round_up
from ..sizing import Sizing
from .mesh import OpenMesh, OpenTile
from .scene import Extent, Scene
from .surroundings import SAME_NODE

_THINNEST_LAYER = 2 * SAME_NODE  # a thinner one is taken for rounding in the numbers given


def mesh_line(scene: Scene, extent: Extent, sizing: Sizing) -> OpenMesh:
    """The mesh of a scene with one dimension. A dipole gets a node, as its field has a kink."""
    radius = extent.reach + extent.margin
    faces = scene.places.real[:, None] + np.outer(scene.radii, [-1, 1])
    focus = [] if extent.focus is None else [extent.focus.real]
    stops = np.concatenate([faces.ravel(), focus, [-radius, radius]])
    examples, stop_numbers = distinct(cluster_labels(stops, _THINNEST_LAYER))
    stops = stops[examples]

    material_id = np.full(len(stops) - 1, scene.background)
    shape_materials = scene.materials.ids_of(form.epsilon for form in scene.forms)[scene.form]
    spans = stop_numbers[: faces.size].reshape(-1, 2)
    for (first, after), material in zip(spans, shape_materials, strict=True):
        material_id[first:after] = material

    thicknesses = np.diff(stops)
    counts = round_up(thicknesses / sizing.size(scene.materials.densest[material_id]))
    layer, step = ragged(counts)
    nodes = np.append(stops[layer] + step * (thicknesses / counts)[layer], radius) + 0j
    tile = OpenTile.in_place(np.column_stack([nodes[:-1], nodes[1:]]), material_id[layer])
    return OpenMesh([tile], lagrange(1, 1), radius)
