"""The 1-D meshes of the releases.

A stack's superspace cell is cut into strips that run along physical space, and `Towers` lists them.
At a rational slope each strip is one period of the slice at its own phason offset. If the layers
change smoothly with that offset, the number of strips comes from rounding a product up. The
releases took the plain ceiling, and so cut one strip more than the present code does wherever
rounding had put a whole product just above its value.
"""

from dataclasses import replace

import numpy as np

from ...mesh.sizing import Sizing
from ...mesh.strips.mesh import StripMesh, mesh_strips
from ...mesh.strips.towers import Towers, closed_strips, cut_towers, offsets_of_jumps
from ...structure.model import Model
from ...support.types import Floats
from .grades import graded

_LEAST_SHARE = 0.25  # of an equal share of the strips, for a thin range of offsets


def released_towers(model: Model, resolution: int) -> Towers:
    """The strips into which both releases cut a stack whose superspace is a plane."""
    towers = cut_towers(model, resolution)
    if not towers.periodic or towers.exact:
        return towers
    period = towers.length[0]
    strip_count = resolution * model.length_scale / period
    edges = _strip_edges(offsets_of_jumps(model, period), strip_count)
    return closed_strips(model, towers.return_cells[0], period, edges)


def strip_mesh(model: Model, towers: Towers, sizing: Sizing) -> StripMesh:
    """The elements along the strips, with those in a tensor sized by its grade."""
    graded_model, true_ids = graded(model)
    mesh = mesh_strips(graded_model, towers, sizing)
    return replace(mesh, model=model, material_id=true_ids[mesh.material_id])


def _strip_edges(jumps: Floats, strip_count: float) -> Floats:
    """The edges of about so many strips, which are narrowest beside the offsets in `jumps`."""
    edges = [jumps[-1:]]
    for start, span in zip(jumps[:-1], np.diff(jumps), strict=True):
        share = max(span / np.ptp(jumps), _LEAST_SHARE / len(jumps))
        count = int(np.ceil(strip_count * share)) + 1
        edges.append(start + span * (1 - np.cos(np.pi * np.arange(count) / count)) / 2)
    return np.sort(np.concatenate(edges))
