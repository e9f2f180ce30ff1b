"""Choose the approximants on which the states of point defects are computed.

An approximant matches the quasicrystal best round one point, and repeats whatever it holds. So
defects that lie together, as those of one cavity do, get an approximant that is matched at their
middle and is wide enough for them all. Defects that lie far apart get one approximant each.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from ...structure.defects import SAME_PLACE, center_of_defect, misfit_note
from ...structure.model import Model
from ...structure.shapes import LevelSetRegion
from ...superspace.approximant import Approximant, approximant, unrepeated_approximant
from ...support.loops import MOST_STEPS, at_most
from ...support.numerics.arrays import component_labels, quasirandom_points
from ...support.types import Floats
from .plan import FEWEST_CELLS

# The least resolution (sites, or else unit cells) of the approximant that gives a defect's states,
# so that the defect's periodic images are far apart. `point_defect` gives a crystal as many cells.
_LEAST_RESOLUTION = 49
# In lattice constants: the first two shells of neighbours, which hold most of a bound state.
_SURROUNDINGS = 2.0
# A nudge of the offset is up to this many times what the strain moves the surroundings. A Penrose
# window's faces are 36 degrees apart, so a nudge between two needs 1 / sin(18) to outweigh that.
_LARGEST_NUDGE = 4.0
_NUDGES = 100  # that are tried: several between each two directions of a window's faces


@dataclass(frozen=True)
class Cluster:
    """Some defects that lie together, and the approximants that hold just those.

    cells: the last gives the states that are reported. A much smaller one comes first if there is
        one, to show that the number of states does not grow. Empty if none is large enough.
    is_faithful: whether the last has the quasicrystal's own sites round the defects. That is not
        examined for a lone defect.
    """

    center: Floats
    cells: list[Approximant]
    is_faithful: bool = True


def clusters_of(model: Model, host_resolution: int, most_resolution: float) -> list[Cluster]:
    """The defects of a quasicrystal in clusters, which are too far apart to affect each other."""
    if host_resolution >= _LEAST_RESOLUTION:
        first = unrepeated_approximant(model, host_resolution)
    else:
        first = approximant(model, _LEAST_RESOLUTION)
    defects = model.placed_defects
    centers = np.reshape([center_of_defect(model, defect) for defect in defects], (-1, model.dim))
    # Defects need be no further apart than a lone one is from its images, in the least cell.
    apart = approximant(model, _LEAST_RESOLUTION).width
    pairs = KDTree(centers).query_pairs(apart, output_type="ndarray")
    labels = component_labels(len(centers), pairs)
    clusters = []
    for label in np.unique(labels):
        members = tuple(defects[index] for index in np.flatnonzero(labels == label))
        part = replace(model, defects=members)
        clusters.append(_cluster(part, centers[labels == label], first, most_resolution))
    return clusters


def _cluster(model: Model, centers: Floats, first: Approximant, most_resolution: float) -> Cluster:
    """The cluster of all of a model's defects, on `first` or on a larger approximant."""
    middle = (centers.min(axis=0) + centers.max(axis=0)) / 2
    span = 2 * np.linalg.norm(centers - middle, axis=1).max()
    small = unrepeated_approximant(model, FEWEST_CELLS)
    if len(centers) == 1:
        cells = [small, first] if small.resolution < first.resolution / 2 else [first]
        return Cluster(middle, [_matched(model, cell, centers) for cell in cells])

    clearance = min(first.width, _LEAST_RESOLUTION ** (1 / model.dim) * model.length_scale)
    best, fewest_faults = [], np.inf
    cell = first
    may_go_on = at_most(MOST_STEPS, "the search for an approximant that holds the defects")
    while fewest_faults and (cell is first or cell.resolution <= most_resolution) and may_go_on():
        if cell.width >= span + clearance:
            matched = _matched(model, cell, centers)
            faults = _misplaced_shapes(model, matched.model, centers)
            if faults < fewest_faults and not misfit_note(matched.model, matched.periods):
                best, fewest_faults = [matched], faults
        if fewest_faults:
            cell = unrepeated_approximant(model, cell.resolution + 1)
    return Cluster(middle, best, not fewest_faults)


def _matched(model: Model, cell: Approximant, centers: Floats) -> Approximant:
    """An approximant with a model's defects, at an offset where the two agree round them.

    The phason strain S takes x @ S from the perpendicular part of a lattice point at x. Taking as
    much from the offset leaves the lattice points near x where they were in the window. Even so,
    the strain may push out a site that lies on the very boundary, as many do in a Penrose tiling
    with no offset. A further nudge of the offset in the right direction keeps each on its side.
    """
    middle = (centers.min(axis=0) + centers.max(axis=0)) / 2
    offset = model.origin[model.dim :] - middle @ cell.strain_matrix

    def nudged(nudge: Floats | float) -> Approximant:
        moved = cell.at_offset(offset + nudge)
        return replace(moved, model=replace(moved.model, defects=model.defects))

    if not all(region.is_stepwise(model.dim) for region in model.regions):
        return nudged(0.0)  # a nudge would move the shapes
    radius = np.linalg.norm(centers - middle, axis=1).max() + _SURROUNDINGS * model.length_scale
    _, strains, directions = np.linalg.svd(cell.strain_matrix, full_matrices=False)
    shares = 2 * quasirandom_points(_NUDGES, len(directions)) - 1
    nudges = _LARGEST_NUDGE * radius * strains.max() * shares @ directions
    trials = map(nudged, [0.0, *nudges])
    faithful = (each for each in trials if not _misplaced_shapes(model, each.model, centers))
    return next(faithful, nudged(0.0))


def _misplaced_shapes(true: Model, strained: Model, centers: Floats) -> int:
    """How many shapes round the defects are in only one of a quasicrystal and its approximant."""
    scale, count = true.length_scale, 0
    for regions in zip(true.regions, strained.regions, strict=True):
        if isinstance(regions[0], LevelSetRegion):
            continue
        places = []
        for model, region in zip((true, strained), regions, strict=True):
            center, half_widths = (part[: true.dim] for part in region.bounds())
            reach = half_widths + (_SURROUNDINGS + SAME_PLACE) * scale
            copies = model.copies_in(region, centers - center, reach)
            places.append(np.unique(copies.positions + center, axis=0))
        for these, those in (places, places[::-1]):
            near = these[KDTree(centers).query(these)[0] <= _SURROUNDINGS * scale]
            count += int((KDTree(those).query(near)[0] > SAME_PLACE * scale).sum())
    return count
