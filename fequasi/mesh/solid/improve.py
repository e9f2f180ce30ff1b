"""Bring a period's mesh to its sizes, and give its elements a good shape.

The period has no sides here, so the small elements that a cell's sides cut off can go.
"""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from ...support.types import Floats, Ints
from .collapse import Limits, Slides, apart
from .features import CREASE, Features
from .smoothing import settled, smoothed
from .tets import Tets, squared_edges

_COARSE, _FAIR = 0.2, 0.4  # qualities: given away for fewer elements; and below which edges swap
_TRIED, _FEW = 3, 8000  # edges of each vertex in one pass, the shorter first; all, up to so many
_STALLED = 0.02  # a pass that removes less than this share of the elements is the last
# An edge is cut at this many times its limit, so that the halves do not slide together again.
_TOO_LONG, _TOO_BENT = 1.45, 1.55
_CUT_FROM = 8  # times the shortest feature; where a surface has a kink, no length would do
_WRAPPED = 1.8  # radians; Gmsh can lay one triangle so far round a thin rod, and it is then cut
_SWAPS, _SMOOTHINGS = 4, 2  # passes in a round
# Rounds go on while one removes this share of the elements, or leaves under this of the folds.
_MOST_ROUNDS, _DONE, _UNFOLDING = 10, 0.12, 0.8
# A tile cannot be meshed again without its neighbours, so it gets so many tries at its folds, while
# they are over so many times the negligible.
_TRIALS, _HARMLESS = 12, 1000
_FLAT = 1e-7  # a quality that is all but rounding


def improved(features: Features, limits: Limits) -> Features:
    """A fair mesh, with fewer elements and fewer folds."""
    improver = _Improver(features, limits)
    improver.refine(math.inf, _WRAPPED)
    for _ in range(_MOST_ROUNDS):
        before = improver.features.folds.sum()
        gone, after = improver.round(), improver.features.folds.sum()
        if gone < _DONE and after >= _UNFOLDING * before - limits.negligible:
            break
    for _ in range(_TRIALS * bool(features.tets.outer.any())):
        improver.unfold()
    return improver.features


def mended(features: Features, limits: Limits) -> Features:
    """A fair mesh, from a carved one. Its slivers all fold, so only the arc is heeded."""
    improver = _Improver(features, replace(limits, negligible=math.inf))
    for _ in range(_MOST_ROUNDS):
        if improver.round() < _DONE:
            break
    for _ in range(_MOST_ROUNDS):
        if improver.refine(_TOO_LONG, _TOO_BENT * limits.arc) < _STALLED * len(improver.tets):
            break
    return improver.features


@dataclass
class _Improver:
    """It holds the latest mesh, which is upright. Choices that tie are made by seeded chance.

    No step is kept if its elements would fold more than those that they replace.
    """

    features: Features
    limits: Limits
    _random: np.random.Generator = field(default_factory=lambda: np.random.default_rng(0))

    @property
    def tets(self) -> Tets:
        return self.features.tets

    def _on(self, tets: Tets) -> Features:
        return Features(tets, self.features.surfaces)

    def _folds(self, features: Features) -> Floats:
        return features.folds if self.limits.heeds_folds else np.zeros(len(features.tets))

    def round(self) -> float:
        """Coarsen and polish. Gives the share of the elements that went."""
        before = len(self.tets)
        while self._coarsen() > _STALLED:
            pass
        self.polish()
        return 1 - len(self.tets) / before

    def polish(self) -> None:
        self.features = settled(self.features)
        for _ in range(_SWAPS):
            self._swap()
        for _ in range(_SMOOTHINGS):
            self.features = smoothed(self.features, self.limits)

    def refine(self, longest: float, arc: float) -> int:
        """Cut the edges beyond so many times their limit, or this arc; and say how many."""
        tets, limits = self.tets, self.limits
        long = tets.lengths[tets.edges.label] > longest * limits.longest[tets.mark, None]
        edges = tets.edges.any(long) | (self.features.turns > arc)
        edges[tets.pinned_edges] = False
        if len(chosen := np.flatnonzero(edges & (tets.lengths > _CUT_FROM * limits.shortest))):
            self.features = self._on(tets.split(chosen)[0])
            self.polish()
        return len(chosen)

    @property
    def _harm(self) -> float:
        """The volume of the folds, and of what vertices beside their surfaces leave out."""
        tets = self.tets
        away = np.linalg.norm(self.features.placed(tets.points) - tets.points, axis=1)
        areas = squared_edges(tets.corners).min(axis=1) / len(tets.side.T)
        return float(self.features.folds.sum() + away[tets.vertex].sum(axis=1) @ areas)

    def unfold(self) -> None:
        """Cut some edges of the worst element, by chance, and keep the outcome if it is better."""
        tets, folds = self.tets, self.features.folds
        if (harm := self._harm) < _HARMLESS * self.limits.negligible:
            return
        trial, edges = (
            replace(self),
            tets.edges.label[np.argmax(folds * self._random.random(len(tets)))],
        )
        if len(edges := np.setdiff1d(edges, tets.pinned_edges)):
            weights = tets.lengths[edges] * self._random.random(len(edges))
            trial.features = self._on(tets.split(edges[np.argsort(-weights)[:2]])[0])
        trial.polish()
        if trial._harm < harm:
            self.features = trial.features

    def _coarsen(self) -> float:
        """The share of the elements that one pass removes."""
        tets, slides = self.tets, Slides(self.features, self.limits)
        tried: Ints = np.flatnonzero(slides.allowed)
        keys = slides.lengths * self._random.uniform(1, 2, len(slides.lengths))
        if len(tried) > _FEW:
            tried = tried[np.lexsort((keys[tried], slides.tail[tried]))]
            tails = slides.tail[tried]
            tried = tried[np.arange(len(tried)) - np.searchsorted(tails, tails) < _TRIED]
        if not len(tried):
            return 0.0
        least = np.clip(tets.least(tets.quality), 0, _COARSE)[slides.tail[tried]]
        scores = slides.judged(tried, least) / (keys[tried] + self.limits.shortest)
        best = slides.best(tried, scores)
        if not len(best := best[scores[best] > 0]):
            return 0.0
        chosen = tried[best][apart(tets.vertex, slides.tail[tried[best]], scores[best])]
        before = np.bincount(tets.vertex.ravel(), np.repeat(self._folds(self.features), 4))
        self.features = self._on(slides.made(chosen))
        more = slides.left(chosen, self._folds(self.features)) - before[slides.tail[chosen]]
        if not (good := more <= self.limits.negligible).all():
            self.features = self._on(slides.made(chosen[good]) if good.any() else tets)
        return 1 - len(self.tets) / len(tets)

    def _swap(self) -> None:
        """Cut edges of poor elements, and slide each new vertex to where it leaves the best."""
        tets, features, count = self.tets, self.features, len(self.tets.points)
        worst, labels = np.ones(len(tets.edges)), np.sort(tets.edges.label, axis=1)
        np.minimum.at(worst, labels, tets.quality[:, None])
        folds = np.bincount(labels.ravel(), np.repeat(self._folds(features), labels.shape[1]))
        folded, twice = folds > self.limits.negligible, labels[:, 1:][np.diff(labels, axis=1) == 0]
        wanted = ((worst < _FAIR) | folded) & (features.edge_rank < CREASE)
        wanted[tets.pinned_edges] = False
        if not len(poor := np.setdiff1d(np.flatnonzero(wanted), twice)):
            return
        urgency = (folded - worst)[poor] * self._random.uniform(size=len(poor))
        chosen = poor[apart(labels, poor, urgency)]
        slides = Slides(self._on(tets.split(chosen)[0]), self.limits)
        tried = np.flatnonzero(slides.tail >= count)
        edge = chosen[slides.tail[tried] - count]
        # Where nothing is better, the vertex slides back along its edge.
        away = np.abs(slides.lengths[tried] - tets.lengths[edge] / 2)
        ends = slides.head[tried, None] == tets.vertex[tets.ends][edge]
        back = tried[slides.best(tried, np.where(ends[:, 0], -away, -np.inf))]
        least = np.maximum(np.where(folded, np.minimum(worst, _COARSE) / 2, worst), 0) + _FLAT
        scores = slides.judged(tried, least[edge]) * (slides.allowed[tried] & ~ends.any(axis=1))
        best = slides.best(tried, scores)
        taken = np.where(scores[best] > 0, tried[best], back)
        after = self._on(slides.made(taken))
        gain = folds[chosen] - slides.left(taken, self._folds(after))
        good = np.where(scores[best] > worst[chosen], gain > -self.limits.negligible, gain > 0)
        good &= scores[best] > 0
        if (good == (scores[best] > 0)).all():
            self.features = after
        elif good.any():
            self.features = self._on(slides.made(np.where(good, taken, back)))
