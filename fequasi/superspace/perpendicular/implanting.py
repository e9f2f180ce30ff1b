"""A slice of an approximant that holds a chosen pattern of the infinite structure, exactly.

The shear moves every height a little, so no offset may give a pattern whose domain is thinner than
that. The offset that comes nearest is taken, and the few copies that still differ are implanted.
"""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from ...geometry.lattice import points_near
from ...structure.shapes.implant import Implanted
from ...support.numerics.arrays import coincident, distinct, linked, scattered
from ...support.types import Floats
from ..approximant import Approximant
from .environments import Census
from .motifs import stamps_of

WIDEST = 0.45  # of the period; an implant any wider would reach its own image
_OFFSETS = 64  # that are tried, within a Y-cell of the height
_NEAR_MATTERS = 3  # a copy that differs counts as the inverse of its distance to this power
# In units of a. A site that flips vanishes, and appears nearer than this. Half of a flip would be a
# defect, so both are implanted even if one is past the radius.
_FLIP = 0.7
WINDOW_REACH = 3.0  # in units of a; a window's vertices follow the shear from no further off
_SAME_HEIGHT = 1e-3  # of the Y-cell's shortest step


def probe(
    census: Census, cell: Approximant, anchor: int, height: Floats, radius: float, exact: bool
) -> Approximant:
    """The pattern about an anchor at this height, with the anchor on the lattice point at 0.

    The height and the radius are in cell units. With `exact`, the offset is that height itself,
    as it must be where the structure also changes continuously along Y.
    """
    model, dim, scale = census.model, census.model.dim, census.model.scales[-1]
    if not cell.strain:
        return cell.at(height * scale)
    steps, sheared = census.family.steps(cell.y_cell) / scale, stamps_of(cell.model)
    moves = (2 * scattered(0 if exact else _OFFSETS, len(steps)) - 1) @ steps
    offsets = height + np.vstack([0 * height, moves])
    true, bent = model.lattice / model.scales, cell.model.lattice / model.scales
    limit = WIDEST * cell.reach / model.length_scale
    margin = np.abs(steps).sum(axis=0) + cell.strain * (np.sqrt(dim) * limit + WINDOW_REACH)
    center, rows = census.anchors[anchor].center, []
    for stamp, other in zip(census.stamps, sheared, strict=True):
        middle = np.append(center - stamp.center, height - stamp.middle)
        half = np.append(np.full(dim, min(limit, 2 * radius) + stamp.extent), stamp.half + margin)
        cells = points_near(true, middle[None], half)[1]
        wanted = stamp.accepts(height - cells @ true[:, dim:])
        differs = other.accepts(offsets[:, None] - cells @ bent[:, dim:]) != wanted
        places = cells @ true[:, :dim] - middle[:dim]
        distance = np.maximum(np.linalg.norm(places, axis=1) - stamp.extent, 0)
        rows.append((cells, wanted, places, distance, differs.T))
    cells, wanted, places, distance, differs = map(np.concatenate, zip(*rows, strict=True))
    owner = np.repeat(np.arange(len(rows)), [len(row[0]) for row in rows])
    best = int((((1 + distance) ** -_NEAR_MATTERS) @ differs).argmin())
    result = cell.at(offsets[best] * scale)

    for_sites = np.array([stamp.margin > 0 for stamp in sheared])
    differs[for_sites[owner]] = False  # sites cannot be moved
    changed = np.flatnonzero(differs[:, best] & (np.linalg.norm(places, axis=1) < limit))
    flips = linked(len(changed), KDTree(places[changed]).query_pairs(_FLIP, output_type="ndarray"))
    changed = changed[np.isin(flips, flips[distance[changed] <= radius])]
    regions, same = (
        list(result.model.regions),
        _SAME_HEIGHT * np.linalg.norm(cell.y_cell, axis=1).min(),
    )
    for number in np.unique(owner[changed]):
        own, region = changed[owner[changed] == number], sheared[number].region
        points = cells[own] @ cell.model.lattice
        once = distinct(coincident(points[:, dim:], same))[0]  # a true period repeats a copy
        own, points = own[once], points[once]
        extruded = region.extruded(dim)
        assert extruded
        regions[[r is region for r in regions].index(True)] = Implanted(
            region.shape,
            region,
            extruded[0],
            result.model.origin[dim:] - points[:, dim:],
            points[:, :dim],
            wanted[own],
            float(same),
        )
    return replace(result, model=replace(result.model, regions=tuple(regions)))
