"""Make a slice of an approximant that holds a chosen local environment of the infinite structure.

Superspace has n dimensions, of which d are physical. A *slice* is physical space at one phason
offset, and an approximant is a periodic stand-in for the quasicrystal.

A lattice point has a copy of a shape if its perpendicular coordinate lies in the shape's acceptance
window. So the environment about an *anchor*, the shape or site at its centre, depends only on the
anchor's perpendicular coordinate y. In the infinite structure, the slice at the phason offset y has
that environment at the origin.

The solver needs the environment in an approximant, which has a phason strain. The strain shifts
the perpendicular coordinate of each neighbour in proportion to its distance, and so pushes some
neighbours into or out of their windows. A rare environment exists only in a thin range of y, and
may then occur at no offset at all. The cure has two steps.

1. Try some offsets near y. Take the one whose slice differs least from the infinite structure
   about the origin. A difference counts for more, the nearer it is.
2. *Implant* the copies that still differ within the radius that was asked for: add those that are
   missing, and remove those that should not be there. The changes repeat in every period.

In a tiling the differences are phason flips, in which a site vanishes and appears close by. In the
Fibonacci chain, for example, a flip swaps a long step with the short step next to it.

Lengths are in cell units, which are the user's lengths divided by `Model.scales`. The physical
unit is thus the lattice constant a.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from ...geometry.lattice import points_near
from ...structure.shapes.implant import Implanted
from ...structure.shapes.window import TIE_BREAK
from ...support.numerics.arrays import coincident, component_labels, distinct, quasirandom_points
from ...support.types import Bools, Floats, Ints
from ..approximant import Approximant
from .environments import EnvironmentClassifier
from .motifs import Motif, motifs_of

# Copies are implanted up to this share of the period from the anchor. Any further out, the
# implanted region would reach its own image in the next period.
WIDEST_IMPLANT = 0.45
# Each corner of a window is the projection of a superspace point, which lies within this physical
# distance of the lattice point. So this distance bounds how far the phason strain moves a corner.
WINDOW_REACH = 3.0
# The number of offsets that are tried besides y. They lie within one step of y, where a step is a
# move of the offset after which the approximant's slices repeat.
_TRIAL_OFFSETS = 64
# A copy that differs costs (1 + distance) to minus this power, so that the near ones decide.
_COST_POWER = 3
# A site that flips appears within this distance of where it vanished. Half of a flip would be a
# defect, so both halves are implanted even if one lies beyond the radius.
_LONGEST_FLIP = 0.7
# Two copies in a slice are images of each other if their perpendicular coordinates agree to this
# share of the shortest step. Those of other copies differ by whole steps.
_SAME_COPY_SHARE = 1e-3
_OFF_FACES = 1e-8  # far above the distance at which a point is on a face, and below any domain


@dataclass(frozen=True, eq=False)
class _Neighbors:
    """The copies that may stand near the anchor, in the infinite structure or in a trial slice."""

    motif: Ints  # (copies,): the index of each copy's motif, which is a shape with its window
    lattice_coordinates: Ints  # (copies, n)
    positions: Floats  # (copies, d): from the anchor's centre to the copy's
    distances: Floats  # (copies,): from the anchor's centre to the copy's bounding ball
    is_wanted: Bools  # (copies,): whether the infinite structure has the copy
    is_wrong: Bools  # (copies, trial offsets): whether that slice disagrees about the copy


def slice_with_environment(
    classifier: EnvironmentClassifier,
    approximant: Approximant,
    anchor: int,
    perp_coordinate: Floats,
    radius: float,
    exact: bool,
) -> Approximant:
    """A slice that has a chosen environment of the infinite structure about the origin.

    classifier: gives the infinite structure, its motifs and its anchors.
    anchor, perp_coordinate: the environment is the one about the anchor with this index, at this
        perpendicular coordinate. The anchor will be on the lattice point at the origin.
    radius: how far out the slice is to agree, but at most `WIDEST_IMPLANT` times the period.
    exact: whether the phason offset must be `perp_coordinate` itself, to within `_OFF_FACES`. That
        is needed if the structure also changes continuously with the offset.

    Some shapes, such as walls, are present wherever certain sites of a tiling are. Those cannot be
    implanted. The sites are compared in their place, and count only in the choice of the offset.
    """
    model = classifier.model
    perp_scale = model.scales[-1]
    if not approximant.strain_norm:
        return approximant.at_offset(perp_coordinate * perp_scale)

    steps = classifier.offset_range.repeat_steps(approximant.offset_cell) / perp_scale
    moves = (2 * quasirandom_points(0 if exact else _TRIAL_OFFSETS, len(steps)) - 1) @ steps
    trial_offsets = perp_coordinate + np.vstack([np.zeros_like(perp_coordinate), moves])

    if model.tiling:
        # At the centre of a domain, lattice points may lie on the window's faces to within
        # rounding. Some would then count as inside and others not, and the tiles would not fit.
        axes = classifier.offset_range.axes
        trial_offsets += _OFF_FACES * TIE_BREAK[: axes.shape[1]] @ axes.T @ axes
    widest_radius = WIDEST_IMPLANT * approximant.faithful_width / model.length_scale
    # The trial offset and the strain move a copy relative to its window by at most this much.
    strain_shift = approximant.strain_norm * (np.sqrt(model.dim) * widest_radius + WINDOW_REACH)
    perp_margins = np.abs(steps).sum(axis=0) + strain_shift
    strained_motifs = motifs_of(approximant.model)
    neighbors = _compare_neighbors(
        classifier,
        approximant,
        strained_motifs,
        classifier.anchors[anchor].center,
        trial_offsets,
        np.append(np.full(model.dim, min(widest_radius, 2 * radius)), perp_margins),
    )
    costs = ((1 + neighbors.distances) ** -_COST_POWER) @ neighbors.is_wrong
    best_trial = int(costs.argmin())
    best_offset = trial_offsets[best_trial] * perp_scale

    is_site = np.array([motif.stands_for_shapes for motif in strained_motifs])[neighbors.motif]
    is_in_reach = np.linalg.norm(neighbors.positions, axis=1) < widest_radius
    wrong_copies = np.flatnonzero(neighbors.is_wrong[:, best_trial] & ~is_site & is_in_reach)
    to_implant = _whole_flips_within(radius, neighbors, wrong_copies)
    return _slice_with_implants(approximant, best_offset, strained_motifs, neighbors, to_implant)


def _compare_neighbors(
    classifier: EnvironmentClassifier,
    approximant: Approximant,
    strained_motifs: list[Motif],
    anchor_center: Floats,
    trial_offsets: Floats,
    search_half_widths: Floats,
) -> _Neighbors:
    """The copies near the anchor, and which of them each trial slice gets wrong.

    trial_offsets: shape (trials, n - d). The first is the anchor's true perpendicular coordinate.
    search_half_widths: shape (n,). A copy is considered if its shape comes this near to the anchor
        along each physical axis, and its window this near along each perpendicular axis.
    """
    model, dim = classifier.model, classifier.model.dim
    perp_coordinate = trial_offsets[0]
    true_lattice = model.lattice / model.scales
    strained_lattice = approximant.model.lattice / model.scales

    by_motif = []
    for index, (motif, strained) in enumerate(zip(classifier.motifs, strained_motifs, strict=True)):
        to_anchor = anchor_center - motif.center
        box_center = np.append(to_anchor, perp_coordinate - motif.window_center)
        motif_size = np.append(np.full(dim, motif.bounding_radius), motif.window_half_widths)
        box_half_widths = search_half_widths + motif_size
        coordinates = points_near(true_lattice, box_center[None], box_half_widths)[1]

        is_wanted = motif.accepts(perp_coordinate - coordinates @ true_lattice[:, dim:])
        in_trials = strained.accepts_each(trial_offsets, coordinates @ strained_lattice[:, dim:])
        is_wrong = (in_trials != is_wanted).T
        positions = coordinates @ true_lattice[:, :dim] - to_anchor
        distances = np.maximum(np.linalg.norm(positions, axis=1) - motif.bounding_radius, 0)
        motif_indices = np.full(len(coordinates), index)
        by_motif.append((motif_indices, coordinates, positions, distances, is_wanted, is_wrong))
    return _Neighbors(*map(np.concatenate, zip(*by_motif, strict=True)))


def _whole_flips_within(radius: float, neighbors: _Neighbors, wrong_copies: Ints) -> Ints:
    """The wrong copies that lie within the radius, or belong to one flip with a copy that does.

    Both `wrong_copies` and the result are indices into `neighbors`.
    """
    tree = KDTree(neighbors.positions[wrong_copies])
    flip_of = component_labels(
        len(wrong_copies), tree.query_pairs(_LONGEST_FLIP, output_type="ndarray")
    )
    near_flips = flip_of[neighbors.distances[wrong_copies] <= radius]
    return wrong_copies[np.isin(flip_of, near_flips)]


def _slice_with_implants(
    approximant: Approximant,
    phason_offset: Floats,
    strained_motifs: list[Motif],
    neighbors: _Neighbors,
    to_implant: Ints,
) -> Approximant:
    """The slice at an offset, with some neighbours added or removed to match the true structure.

    `to_implant` holds indices into `neighbors`. The offset, like every length in this function, is
    in the user's unit.
    """
    slice_ = approximant.at_offset(phason_offset)
    model, dim = slice_.model, slice_.model.dim
    tolerance = _SAME_COPY_SHARE * np.linalg.norm(approximant.offset_cell, axis=1).min()
    regions = list(model.regions)
    for motif_index in np.unique(neighbors.motif[to_implant]):
        copies = to_implant[neighbors.motif[to_implant] == motif_index]
        lattice_points = neighbors.lattice_coordinates[copies] @ model.lattice
        # If the infinite structure is periodic in some direction, a short period may repeat a copy
        # within the radius. One implant serves all its images.
        one_of_each = distinct(coincident(lattice_points[:, dim:], tolerance))[0]
        copies, lattice_points = copies[one_of_each], lattice_points[one_of_each]

        region = strained_motifs[motif_index].region
        shape_and_window = region.extruded(dim)
        assert shape_and_window
        physical_shape = shape_and_window[0]
        perp_coordinates = model.origin[dim:] - lattice_points[:, dim:]
        region_index = [other is region for other in regions].index(True)
        regions[region_index] = Implanted(
            region.shape,
            region,
            physical_shape,
            perp_coordinates,
            lattice_points[:, :dim],
            neighbors.is_wanted[copies],
            float(tolerance),
        )
    return replace(slice_, model=replace(model, regions=tuple(regions)))
