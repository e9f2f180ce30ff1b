"""A checklist of the local environments of the infinite structure, which slices tick off.

The gap search and the guarantee of a gap must know that every local environment, up to some
radius, occurs in a slice that they solve. A slice is an approximant (a periodic stand-in for the
structure) at one phason offset.

The environment about an *anchor*, the shape or site at its centre, depends only on the anchor's
perpendicular coordinate. So the anchor's acceptance window falls into convex *pieces*, with one
environment on each. Each piece has a *code* for each of some rising radii: a hash that congruent
environments share (see environments.py). A piece is *met* at a radius if some slice has an
environment with the same code there. The checklist keeps, for each piece, the number of radii at
which it has been met.

Example. With the radii (1, 2, 3), let three pieces have been met at 3, 1 and 2 radii. Then every
environment of radius 1 has been met, and the second piece is the next to look for.

Lengths are in cell units: the user's lengths divided by `Model.scales`, so that the unit cell of
superspace has a size of about one.
"""

from collections.abc import Iterator
from copy import copy
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from ...geometry.polytopes import TooManyPiecesError
from ...support.types import Codes, Floats
from ..approximant import Approximant
from .environments import EnvironmentClassifier, Occurrences, WindowPieces, count_radii_met

# The largest unmet piece is sought among only this many, as each volume is a call to Qhull.
_MOST_VOLUMES_COMPARED = 200


class KnownSums(NamedTuple):
    """The sums of the hashes within a radius of some anchors in a slice, shape (anchors, 1)."""

    radius: float
    sums: Codes


NOTHING_KNOWN = KnownSums(-np.inf, np.zeros((1, 1), np.uint64))


class EnvironmentChecklist:
    """The pieces of some windows, and the radius up to which each one's environment has been met.

    radii: the radii at which environments are compared, in rising order. If the ones that were
        asked for would make more than `most_pieces` pieces, the largest are left out, or even all.
    window_pieces: the windows, divided at those radii.
    """

    def __init__(
        self,
        classifier: EnvironmentClassifier,
        windows: WindowPieces,
        radii: Floats,
        most_pieces: float,
    ) -> None:
        self.classifier = classifier
        self.window_pieces, self.radii = _divide_as_far_as_possible(
            classifier, windows, radii, most_pieces
        )
        self._radii_met = np.zeros(len(self.window_pieces), dtype=int)
        self._was_target = np.zeros(len(self.window_pieces), dtype=bool)

    def blank_copy(self) -> Self:
        """A checklist of the same pieces with none met, which saves dividing the windows again."""
        blank = copy(self)
        blank._radii_met = np.zeros_like(self._radii_met)
        blank._was_target = np.zeros_like(self._was_target)
        return blank

    def meet_codes(self, codes: Codes) -> None:
        """Tick off the environments that have these codes, of shape (environments, radii).

        The columns must start with the checklist's radii. Further columns are ignored.
        """
        if len(self.radii) and len(self.window_pieces):
            self._radii_met = np.maximum(
                self._radii_met, count_radii_met(self.window_pieces.codes, codes)
            )

    def meet_slice(
        self, approximant: Approximant, occurrences: Occurrences, known: KnownSums = NOTHING_KNOWN
    ) -> KnownSums:
        """Tick off the environments that a slice has about some copies (occurrences) of anchors.

        known: what this method returned for the same occurrences, from a checklist of smaller
            radii. Only the neighbours beyond those radii are then looked at.
        """
        if not (len(self.radii) and len(self.window_pieces)):
            return known
        # An environment has a sum of its neighbours' hashes under each rotation, and its code is
        # the least of those. The pieces keep all their sums, so the slice's are needed under just
        # one rotation, where the code is the sum itself.
        of_shell = replace(
            self.classifier, rotations=self.classifier.rotations[:1], inner_radius=known.radius
        )
        slice_sums = known.sums + of_shell.codes_in_slice(approximant, occurrences, self.radii)
        piece_sums = self.window_pieces.hash_sums.reshape(-1, len(self.radii))
        met_by_rotation = count_radii_met(piece_sums, slice_sums).reshape(
            len(self.window_pieces), -1
        )
        self._radii_met = np.maximum(self._radii_met, met_by_rotation.max(axis=1))
        return KnownSums(float(self.radii[-1]), slice_sums[:, -1:])

    @property
    def radius_met(self) -> float:
        """The largest of the radii up to which every piece has been met, or else zero."""
        radii_met = self._radii_met.min(initial=len(self.radii))
        return float(self.radii[radii_met - 1]) if radii_met else 0.0

    @property
    def unmet_pieces(self) -> WindowPieces:
        """The pieces that have not been met at the largest radius; all, if there is no radius."""
        return self.window_pieces.take(self._radii_met < max(len(self.radii), 1))

    def targets(self, radius: float = np.inf) -> Iterator[tuple[int, Floats]]:
        """The environments to look for next, until every piece has been met up to a radius.

        Yields the index of an anchor, and a perpendicular coordinate at which that anchor has an
        unmet environment. Whatever is ticked off between two targets is taken into account. Each
        environment is yielded at most once, so the iteration ends even if it is never met.

        The pieces that have been met at the fewest radii come first. What is new in such an
        environment lies near its anchor, so one slice that has it also meets the new environments
        of the anchors nearby. Among these pieces, a large one is preferred.
        """
        radii_wanted = (self.radii <= radius).sum()
        while (unmet := np.flatnonzero((self._radii_met < radii_wanted) & ~self._was_target)).size:
            least_met = unmet[self._radii_met[unmet] == self._radii_met[unmet].min()]
            is_candidate = np.isin(
                np.arange(len(self.window_pieces)), least_met[:_MOST_VOLUMES_COMPARED]
            )
            candidates = self.window_pieces.take(is_candidate)
            largest = int(candidates.volumes.argmax())
            self._was_target |= self.window_pieces.codes[:, -1] == candidates.codes[largest, -1]
            yield int(candidates.anchor[largest]), candidates.polytopes.centers[largest]


def _divide_as_far_as_possible(
    classifier: EnvironmentClassifier, windows: WindowPieces, radii: Floats, most_pieces: float
) -> tuple[WindowPieces, Floats]:
    """The windows divided at as many of the radii as `most_pieces` allows, and those radii.

    After each failure, the largest third of the radii is dropped.
    """
    if not len(windows):
        return windows, radii
    while len(radii):
        try:
            return classifier.divide(windows, radii, most_pieces), radii
        except TooManyPiecesError:
            radii = radii[: len(radii) * 2 // 3]
    return windows, radii
