"""Divide polytopes, or groups of points, by the boundaries of many overlapping convex windows.

In a quasicrystal, each possible neighbour of a site is present if the site's perpendicular
coordinate lies in a certain convex window. Two sites therefore have the same neighbours if they
lie in the same windows. This module cuts a region into *pieces* that no window's boundary crosses,
and tells which windows hold each piece.

A list of windows for each piece would be too large. Each window therefore comes with a 64-bit
hash, and a piece gets the sum of the hashes of the windows that hold it, modulo 2^64.

Example. Divide the interval (0, 3) by the window (-1, 2) with hash a, and the window (1, 4) with
hash b. The pieces are (0, 1), (1, 2) and (2, 3), with the sums a, a + b and b.

A *group* is a set of points to be sorted, or else a convex polytope that is given by its corners.
The method is binary space partitioning, on many groups at once. Each group has a list of the
windows that are still undecided for it, which at first is all of them.

1. A window that holds the whole group adds its hash to the group's sum, and leaves the list. So
   does a window with a face that shuts out the whole group, but it adds nothing.
2. A group whose list is empty is a finished piece.
3. Any other group is cut in two, along that face of its listed windows which passes most nearly
   through its middle. Both halves inherit the sum and the list.

A cut follows the whole plane of a face, so neighbouring pieces may have the same sum.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Generic, Self, TypeVar

import numpy as np
from scipy.sparse import coo_array

from ..support.progress import step
from ..support.types import Bools, Codes, Floats, Ints
from .polytopes import PointGroups, TooManyPiecesError

# Pairs of a group and a window are handled in batches of about this many, to bound the memory.
_PAIRS_PER_BATCH = 100_000
_NO_CUT = -1.0  # in place of the depth of a cut, which is never negative

Groups = TypeVar("Groups", bound=PointGroups)


@dataclass(frozen=True, eq=False)
class ConvexWindows:
    """Convex sets that share one list of face normals, and each carry hashes.

    A point y is in window i if every entry of normals @ y + offsets[i] is negative.
    """

    normals: Floats  # (faces, coordinates), of unit length
    offsets: Floats  # (windows, faces); minus infinity for a face that the window lacks
    hashes: Codes  # (windows, ...); each entry along the further axes is summed separately

    @cached_property
    def offsets_by_face(self) -> Floats:
        """The transpose of `offsets`. NumPy reduces a short axis quickly only if it comes first."""
        return np.ascontiguousarray(self.offsets.T)


@dataclass(frozen=True, eq=False)
class _Batch(Generic[Groups]):
    """Groups that are still being divided, and the pairs (group, window) that are undecided."""

    groups: Groups
    sums: Codes  # (groups, hashes of a window): over the windows known to hold each group
    pair_group: Ints  # (pairs,)
    pair_window: Ints  # (pairs,)

    def take(self, chosen: Bools) -> Self:
        """The groups that a mask selects, with their sums and their pairs."""
        is_kept = chosen[self.pair_group]
        new_numbers = np.cumsum(chosen) - 1
        return type(self)(
            self.groups.take(chosen),
            self.sums[chosen],
            new_numbers[self.pair_group[is_kept]],
            self.pair_window[is_kept],
        )

    def halved(self, normals: Floats, offsets: Floats) -> Self:
        """Each group cut in two by its own plane. Both halves inherit its sum and its windows."""
        group_of = self.groups.group_of
        distances = np.vecdot(self.groups.points, normals[group_of]) + offsets[group_of]
        return type(self)(
            self.groups.halved(distances),
            np.repeat(self.sums, 2, axis=0),
            np.append(2 * self.pair_group, 2 * self.pair_group + 1),
            np.tile(self.pair_window, 2),
        )


def divide_by_windows(
    groups: Groups, windows: ConvexWindows, most_pieces: float = np.inf
) -> tuple[Groups, Codes]:
    """Cut polytopes, or split groups of points, until no window's boundary crosses any.

    Returns the pieces, and for each the sum of the hashes of the windows that hold it. The sums
    have the shape of `windows.hashes`, with pieces in place of windows. Raises
    `TooManyPiecesError` as soon as it is clear that there are more than `most_pieces`.
    """
    window_count = len(windows.offsets)
    hash_shape = windows.hashes.shape[1:]
    hashes = windows.hashes.reshape(window_count, int(np.prod(hash_shape)))

    # The empty first entries give the results their type and shape, even if there is no group.
    pieces = [groups.take(np.zeros(len(groups), bool))]
    piece_sums = [hashes[:0]]
    piece_count = 0

    batch_count = 1 + len(groups) * window_count // _PAIRS_PER_BATCH
    for members in np.array_split(np.arange(len(groups)), batch_count):
        pending = [_first_batch(groups, members, hashes)]
        while pending:
            batch = pending.pop()
            group_count = len(batch.groups)
            if len(batch.pair_group) > _PAIRS_PER_BATCH and group_count > 1:
                in_first_half = np.arange(group_count) < group_count // 2
                pending += [batch.take(in_first_half), batch.take(~in_first_half)]
                continue
            if not group_count:
                continue

            batch, depths = _decide_pairs(batch, windows, hashes)
            is_crossed = np.bincount(batch.pair_group, minlength=group_count) > 0
            pieces.append(batch.groups.take(~is_crossed))
            piece_sums.append(batch.sums[~is_crossed])
            piece_count += len(piece_sums[-1])
            if piece_count + is_crossed.sum() > most_pieces:
                raise TooManyPiecesError

            if len(batch.pair_group):
                pairs, faces = _deepest_cuts(batch.pair_group, depths)
                offsets = windows.offsets[batch.pair_window[pairs], faces]
                pending.append(batch.take(is_crossed).halved(windows.normals[faces], offsets))
    return pieces[0].joined(*pieces[1:]), np.concatenate(piece_sums).reshape(-1, *hash_shape)


def _first_batch(groups: Groups, members: Ints, hashes: Codes) -> _Batch[Groups]:
    """The groups whose numbers are in `members`, each with a zero sum and with every window."""
    window_count, hashes_per_window = hashes.shape
    pair_numbers = np.arange(len(members) * window_count)
    pair_group, pair_window = np.divmod(pair_numbers, max(window_count, 1))
    sums = np.zeros((len(members), hashes_per_window), np.uint64)
    is_member = np.isin(np.arange(len(groups)), members)
    return _Batch(groups.take(is_member), sums, pair_group, pair_window)


def _decide_pairs(
    batch: _Batch[Groups], windows: ConvexWindows, hashes: Codes
) -> tuple[_Batch[Groups], Floats]:
    """Add the hash of each window that holds its group, and keep only the undecided pairs.

    Returns the new batch, and the depth of each face's cut for its pairs, shape (faces, pairs).
    """
    is_held, undecided, depths = _compare(batch, windows)
    ones = np.ones(is_held.sum(), np.uint64)
    holding = coo_array(
        (ones, (batch.pair_group[is_held], batch.pair_window[is_held])),
        shape=(len(batch.groups), len(hashes)),
    )
    sums = batch.sums + holding @ hashes
    pair_group, pair_window = batch.pair_group[undecided], batch.pair_window[undecided]
    return _Batch(batch.groups, sums, pair_group, pair_window), depths


@step()
def _compare(batch: _Batch[Groups], windows: ConvexWindows) -> tuple[Bools, Ints, Floats]:
    """How the window of each pair lies relative to its group.

    Returns three arrays:
    - for each pair, whether the window holds the whole group;
    - the indices of the undecided pairs, in which a face cuts the group and none shuts it out;
    - for these pairs, the depth of each face's cut, shape (faces, undecided pairs). The depth is
      the thickness of the thinner half, or `_NO_CUT`.
    """
    groups = batch.groups
    # The signed distances of a group from a face run from `lowest` to `highest`. These arrays, of
    # shape (faces, pairs), are the largest of the whole division, so they are changed in place.
    offsets = windows.offsets_by_face.take(batch.pair_window, axis=1)
    ranges = groups.ranges_along(windows.normals)
    lowest, highest = (end.T.take(batch.pair_group, axis=1) for end in ranges)
    lowest += offsets
    highest += offsets

    # A face cuts a group only if it would leave no sliver thinner than `thinnest_cut`.
    cuts = (lowest < -groups.thinnest_cut) & (highest >= groups.thinnest_cut)
    # A face that does not cut has the group on the side where the middle of its range is.
    is_not_shut_out: Bools = np.logical_and.reduce(cuts | (lowest < -highest))
    is_cut = cuts.any(axis=0)
    is_held = is_not_shut_out & ~is_cut
    undecided = np.flatnonzero(is_not_shut_out & is_cut)

    depths = np.minimum(np.negative(lowest, out=lowest), highest, out=lowest)
    return is_held, undecided, np.where(cuts.take(undecided, 1), depths.take(undecided, 1), _NO_CUT)


def _deepest_cuts(pair_group: Ints, depths: Floats) -> tuple[Ints, Ints]:
    """For each group that has pairs, the index of the pair and of the face that cut it deepest.

    `depths` has shape (faces, pairs). In a tie, the first pair is taken.
    """
    pair_depths = depths.max(axis=0)
    group_depths = np.full(pair_group.max() + 1, _NO_CUT)
    np.maximum.at(group_depths, pair_group, pair_depths)
    deepest = np.flatnonzero(pair_depths == group_depths[pair_group])
    first_of_each_group = np.unique(pair_group[deepest], return_index=True)[1]
    pairs = deepest[first_of_each_group]
    return pairs, depths[:, pairs].argmax(axis=0)
