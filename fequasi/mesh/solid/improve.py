"""Bring a mesh of straight tetrahedra to its wanted sizes, and give its elements a good shape.

Every element costs many unknowns, and a nearly flat one folds, or turns partly inside out, when it
is curved. Gmsh leaves small elements wherever the faces of the period cut the shapes, and carving
leaves slivers all over. Here a period has no boundary, since its opposite faces are joined, so all
of those can go. The boundary of a tile is left as it is.

The method is local mesh modification, with the usual four operations:

- *Collapse* removes a vertex by sliding it along an edge onto its neighbour (collapse.py).
- *Split* puts a new vertex on an edge that is too long or too curved (splitting.py).
- *Swap* replaces an edge by others. It is a split, and then a collapse of the new vertex.
- *Smoothing* moves vertices (smoothing.py).

Each *pass* makes one operation in many places at once. Collapses and swaps are chosen so that they
share no element, and each can then be judged alone. An element is judged by its *quality*, which is
1 if it is regular and 0 if it is flat, and by its `Features.fold_volumes`. Random factors vary the
choices from pass to pass. They are seeded, so the mesh is the same in every run.
"""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from ...support.types import Floats, Ints
from .collapse import Collapses
from .features import CREASE, Features
from .limits import Limits
from .smoothing import settled, smoothed
from .splitting import split_edges
from .tets import TetMesh, squared_edge_lengths

# A collapse may lower an element's quality to this, for the sake of having fewer elements.
_COARSE_QUALITY = 0.2
# An edge is a candidate for a swap if one of its elements has a quality below this.
_FAIR_QUALITY = 0.4
# A swap must beat its required quality by this much, which is more than rounding.
_QUALITY_MARGIN = 1e-7

# A pass judges all the allowed collapses if there are at most this many.
_FEW_COLLAPSES = 8000
# If collapses are many, a pass judges only this many of each vertex, the shorter ones first.
_COLLAPSES_PER_VERTEX = 3
# The rounds in `_independent`. After these, few more candidates fit between the chosen ones.
_CHOOSING_ROUNDS = 4
# A pass that collapses or splits less than this share of the number of elements is the last.
_STALLED_SHARE = 0.02

# An edge is split only at this many times its greatest length, so that the halves do not collapse
# into one again.
_SPLIT_LENGTH = 1.45
# An edge is split only at this many times its greatest arc, so that its halves stay too.
_SPLIT_ARC = 1.55
# No edge is split unless it is this many times the shortest feature. Where a surface has a kink, no
# length would be short enough.
_SHORTEST_SPLIT = 8
# Gmsh can lay one triangle far round a thin rod. An edge of more radians than this is split first.
_WRAPPED_ARC = 1.8

# The passes of swaps in each polish.
_SWAP_PASSES = 4
# The passes of smoothing in each polish.
_SMOOTHING_PASSES = 2
# The most rounds of coarsening and polishing, and the most passes of splitting.
_MOST_ROUNDS = 10
# Another round follows if the last one removed at least this share of the elements.
_WORTHWHILE_SHARE = 0.12
# Another round also follows if the last one left less than this share of the folds' volume.
_WORTHWHILE_FOLDS_LEFT = 0.8

# A period that still has folds can be meshed again with smaller elements there, but a tile must
# keep matching its neighbours. So a tile gets this many random attempts at its folds instead.
_UNFOLDING_TRIALS = 12
# No attempt is made if the volume at stake is under this many times a negligible fold.
_HARMLESS_FOLDS = 1000


def improved(features: Features, limits: Limits) -> Features:
    """A mesh with fewer elements and fewer folds, from a fair one whose volumes are positive."""
    improver = _Improver(features, limits)
    improver.refine(length_factor=math.inf, arc=_WRAPPED_ARC)
    for _ in range(_MOST_ROUNDS):
        folds_before = improver.features.fold_volumes.sum()
        share_removed = improver.coarsen_and_polish()
        folds_after = improver.features.fold_volumes.sum()
        has_unfolded = folds_after < _WORTHWHILE_FOLDS_LEFT * folds_before - limits.negligible_fold
        if share_removed < _WORTHWHILE_SHARE and not has_unfolded:
            break
    is_tile = features.tets.is_boundary_face.any()
    if is_tile:
        for _ in range(_UNFOLDING_TRIALS):
            improver.try_unfolding()
    return improver.features


def mended(features: Features, limits: Limits) -> Features:
    """A fair mesh, from a carved one whose volumes are positive.

    All the slivers of a carved mesh would fold, so folds are ignored here. The limit on the arc
    alone keeps the mesh near to the surfaces.
    """
    improver = _Improver(features, replace(limits, negligible_fold=math.inf))
    for _ in range(_MOST_ROUNDS):
        if improver.coarsen_and_polish() < _WORTHWHILE_SHARE:
            break
    for _ in range(_MOST_ROUNDS):
        split_count = improver.refine(_SPLIT_LENGTH, _SPLIT_ARC * limits.arc)
        if split_count < _STALLED_SHARE * len(improver.tets):
            break
    return improver.features


@dataclass
class _Improver:
    """A mesh that is being improved. Each method replaces `features` with the latest mesh.

    All volumes stay positive. A collapse, a swap or a step of smoothing is kept only if its
    elements would fold no more than those that they replace.
    """

    features: Features
    limits: Limits
    random: np.random.Generator = field(default_factory=lambda: np.random.default_rng(0))

    @property
    def tets(self) -> TetMesh:
        """The latest mesh."""
        return self.features.tets

    def _with_surfaces(self, tets: TetMesh) -> Features:
        """Another mesh of the same surfaces."""
        return Features(tets, self.features.surfaces)

    def _heeded_folds(self, features: Features) -> Floats:
        """The fold volume of each element, or zeros if the limits ignore folds."""
        return features.fold_volumes if self.limits.heeds_folds else np.zeros(len(features.tets))

    def coarsen_and_polish(self) -> float:
        """Collapse edges while that pays, and polish. Returns the share of elements removed."""
        count_before = len(self.tets)
        while self._collapse_pass() > _STALLED_SHARE:
            pass
        self.polish()
        return 1 - len(self.tets) / count_before

    def polish(self) -> None:
        """Put the vertices on their surfaces, swap poor edges, and smooth."""
        self.features = settled(self.features)
        for _ in range(_SWAP_PASSES):
            self._swap_pass()
        for _ in range(_SMOOTHING_PASSES):
            self.features = smoothed(self.features, self.limits)

    def refine(self, length_factor: float, arc: float) -> int:
        """Split the edges that are too long or too curved, and polish. Returns their number.

        length_factor: an edge is too long at this many times the limit for its material.
        arc: an edge is too curved at this many radians.
        """
        tets, limits = self.tets, self.limits
        split_lengths = length_factor * limits.longest_edges[tets.marks, None]
        is_long = tets.edges.marked_anywhere(tets.edge_lengths[tets.edges.labels] > split_lengths)
        is_wanted = is_long | (self.features.edge_arcs > arc)
        is_wanted[tets.pinned_edges] = False
        is_wanted &= tets.edge_lengths > _SHORTEST_SPLIT * limits.shortest_feature
        edges = np.flatnonzero(is_wanted)
        if len(edges):
            self.features = self._with_surfaces(split_edges(tets, edges))
            self.polish()
        return len(edges)

    def try_unfolding(self) -> None:
        """Split two edges of a badly folded element, polish, and keep the outcome if it is better.

        The element and its edges are drawn at random, in favour of large folds and long edges.
        """
        tets = self.tets
        volume_at_stake = _volume_at_stake(self.features)
        if volume_at_stake < _HARMLESS_FOLDS * self.limits.negligible_fold:
            return
        element = np.argmax(self.features.fold_volumes * self.random.random(len(tets)))
        free_edges = np.setdiff1d(tets.edges.labels[element], tets.pinned_edges)
        trial = _Improver(self.features, self.limits, self.random)
        if len(free_edges):
            weights = tets.edge_lengths[free_edges] * self.random.random(len(free_edges))
            edges = free_edges[np.argsort(-weights)[:2]]
            trial.features = self._with_surfaces(split_edges(tets, edges))
        trial.polish()
        if _volume_at_stake(trial.features) < volume_at_stake:
            self.features = trial.features

    def _collapse_pass(self) -> float:
        """Make one pass of collapses. Returns the share of the elements that it removed."""
        tets = self.tets
        collapses = Collapses(self.features, self.limits)
        chosen = self._choose_collapses(collapses)
        if not len(chosen):
            return 0.0

        corner_folds = np.repeat(self._heeded_folds(self.features), 4)
        folds_before = np.bincount(tets.vertices.ravel(), corner_folds)[collapses.tails[chosen]]
        self.features = self._with_surfaces(collapses.mesh_after(chosen))
        folds_after = collapses.sums_over_stars(chosen, self._heeded_folds(self.features))
        is_harmless = folds_after - folds_before <= self.limits.negligible_fold
        if not is_harmless.all():
            kept = chosen[is_harmless]
            self.features = self._with_surfaces(collapses.mesh_after(kept) if len(kept) else tets)
        return 1 - len(self.tets) / len(tets)

    def _choose_collapses(self, collapses: Collapses) -> Ints:
        """Collapses that share no element, in favour of short edges and of good elements left."""
        tets = self.tets
        candidates: Ints = np.flatnonzero(collapses.is_allowed)
        noisy_lengths = collapses.lengths * self.random.uniform(1, 2, len(collapses.lengths))
        if len(candidates) > _FEW_COLLAPSES:
            by_tail = np.lexsort((noisy_lengths[candidates], collapses.tails[candidates]))
            candidates = candidates[by_tail]
            tails = collapses.tails[candidates]
            index_at_tail = np.arange(len(candidates)) - np.searchsorted(tails, tails)
            candidates = candidates[index_at_tail < _COLLAPSES_PER_VERTEX]
        if not len(candidates):
            return candidates

        required = np.clip(tets.worst_qualities(), 0, _COARSE_QUALITY)[collapses.tails[candidates]]
        qualities = collapses.qualities_left(candidates, required)
        scores = qualities / (noisy_lengths[candidates] + self.limits.shortest_feature)
        best = collapses.best_for_each_tail(candidates, scores)
        best = best[scores[best] > 0]
        winners = candidates[best]
        if not len(winners):
            return winners
        return winners[_independent(tets.vertices, collapses.tails[winners], scores[best])]

    def _swap_pass(self) -> None:
        """Make one pass of swaps, at the edges of elements that are poor or would fold.

        Each chosen edge is split at its midpoint. The new vertex then collapses onto the neighbour
        at which it leaves the best elements. If there is none that helps, it collapses onto an end
        of its edge, which restores the elements that were there.
        """
        tets, negligible_fold = self.tets, self.limits.negligible_fold
        edges, worst_qualities, folds_before = self._choose_swaps()
        if not len(edges):
            return
        # To be rid of a fold, a swap may give up some quality.
        relaxed_qualities = np.minimum(worst_qualities, _COARSE_QUALITY) / 2
        required = np.where(folds_before > negligible_fold, relaxed_qualities, worst_qualities)
        required = np.maximum(required, 0) + _QUALITY_MARGIN

        collapses = Collapses(self._with_surfaces(split_edges(tets, edges)), self.limits)
        swaps, new_qualities, undoings = _collapses_of_midpoints(tets, edges, collapses, required)
        is_possible = new_qualities > 0
        tried = np.where(is_possible, swaps, undoings)
        swapped = self._with_surfaces(collapses.mesh_after(tried))

        # A swap must raise the quality and add no fold, or else lessen the folds.
        fold_gains = folds_before - collapses.sums_over_stars(tried, self._heeded_folds(swapped))
        raises_quality = new_qualities > worst_qualities
        is_kept = np.where(raises_quality, fold_gains > -negligible_fold, fold_gains > 0)
        is_kept &= is_possible
        if (is_kept == is_possible).all():
            self.features = swapped
        elif is_kept.any():
            kept = np.where(is_kept, swaps, undoings)
            self.features = self._with_surfaces(collapses.mesh_after(kept))

    def _choose_swaps(self) -> tuple[Ints, Floats, Floats]:
        """Edges to swap, which share no element.

        Returns the edges, the least quality of the elements round each, and the sum of those
        elements' fold volumes.
        """
        tets = self.tets
        element_edges = np.sort(tets.edges.labels, axis=1)
        worst_qualities = np.ones(len(tets.edges))
        np.minimum.at(worst_qualities, element_edges, tets.qualities[:, None])
        element_folds = np.repeat(self._heeded_folds(self.features), element_edges.shape[1])
        folds = np.bincount(element_edges.ravel(), element_folds).astype(float)
        is_folded = folds > self.limits.negligible_fold

        is_wanted = (worst_qualities < _FAIR_QUALITY) | is_folded
        is_wanted &= self.features.edge_constraints < CREASE
        is_wanted[tets.pinned_edges] = False
        # In a small period, an element can have two copies of one edge. Such an edge stays.
        is_wanted[element_edges[:, 1:][np.diff(element_edges, axis=1) == 0]] = False

        edges: Ints = np.flatnonzero(is_wanted)
        if len(edges):
            urgencies = (is_folded - worst_qualities)[edges] * self.random.uniform(size=len(edges))
            edges = edges[_independent(element_edges, edges, urgencies)]
        return edges, worst_qualities[edges], folds[edges]


def _collapses_of_midpoints(
    tets: TetMesh, edges: Ints, collapses: Collapses, required_qualities: Floats
) -> tuple[Ints, Floats, Ints]:
    """The two ways to remove the new vertex on each of some edges that have been split.

    tets, edges: the mesh before the split, and the edges in it.
    collapses: those of the mesh after the split.
    required_qualities: for each edge, the quality that a swap must beat.

    Returns, for each edge, the collapse that makes the best swap, the least quality that this
    leaves, and the collapse that undoes the split. The quality is not positive if no swap will do.
    """
    old_vertex_count = len(tets.points)
    candidates = np.flatnonzero(collapses.tails >= old_vertex_count)
    edge_indices = collapses.tails[candidates] - old_vertex_count
    split_edge = edges[edge_indices]
    heads_for_end = collapses.heads[candidates, None] == tets.vertices[tets.edge_ends][split_edge]

    # In a small period, a midpoint can be joined to several copies of its edge's first end. The one
    # on the edge itself is known by its distance.
    length_errors = np.abs(collapses.lengths[candidates] - tets.edge_lengths[split_edge] / 2)
    undoing_scores = np.where(heads_for_end[:, 0], -length_errors, -np.inf)
    undoings = candidates[collapses.best_for_each_tail(candidates, undoing_scores)]

    is_swap = collapses.is_allowed[candidates] & ~heads_for_end.any(axis=1)
    qualities = collapses.qualities_left(candidates, required_qualities[edge_indices]) * is_swap
    best = collapses.best_for_each_tail(candidates, qualities)
    return candidates[best], qualities[best], undoings


def _volume_at_stake(features: Features) -> float:
    """The volume of the folds, plus a rough one for the vertices that are off their surfaces."""
    tets = features.tets
    distances = np.linalg.norm(features.onto_surfaces(tets.points) - tets.points, axis=1)
    areas_per_corner = squared_edge_lengths(tets.corners).min(axis=1) / 4
    missed_volume = distances[tets.vertices].sum(axis=1) @ areas_per_corner
    return float(features.fold_volumes.sum() + missed_volume)


def _independent(element_labels: Ints, candidates: Ints, scores: Floats) -> Ints:
    """Indices into `candidates` of vertices, or of edges, no two of which share an element.

    element_labels: the vertices, or the edges, of each element.

    The choice is greedy. In each round, a candidate is chosen if it has the highest score in all
    its elements, and the others in those elements then drop out.
    """
    label_count = element_labels.max() + 1
    ranks = np.zeros(label_count, int)  # zero for all that are not in the running
    ranks[candidates[np.argsort(scores, kind="stable")]] = 1 + np.arange(len(candidates))
    is_chosen = np.zeros(label_count, bool)
    for _ in range(_CHOOSING_ROUNDS):
        element_ranks = ranks[element_labels]
        is_beaten = ranks == 0
        is_beaten[element_labels[element_ranks < element_ranks.max(axis=1, keepdims=True)]] = True
        is_chosen |= ~is_beaten
        ranks[element_labels[is_chosen[element_labels].any(axis=1)]] = 0
    return np.flatnonzero(is_chosen[candidates])
