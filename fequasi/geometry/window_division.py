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
from itertools import chain
from typing import Generic, Self, TypeVar

import numpy as np

from ..support.machine.compiled import compiled
from ..support.machine.cores import in_parallel
from ..support.progress import step
from ..support.types import Bools, Codes, Floats, Ints
from .polytopes import PointGroups, TooManyPiecesError

# Pairs of a group and a window are handled in batches of about this many, to bound the memory.
_PAIRS_PER_BATCH = 100_000
_NO_CUT = -1  # in place of the window that cuts a group

Groups = TypeVar("Groups", bound=PointGroups)


@dataclass(frozen=True, eq=False)
class ConvexWindows:
    """Convex sets that share one list of face normals, and each carry hashes.

    A point y is in window i if every entry of normals @ y + offsets[i] is negative.
    """

    normals: Floats  # (faces, coordinates), of unit length
    offsets: Floats  # (windows, faces); minus infinity for a face that the window lacks
    hashes: Codes  # (windows, ...); each entry along the further axes is summed separately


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

    finished_counts: list[int] = []  # of the pieces from each step, on every thread

    def divide(batch: _Batch[Groups]) -> list[tuple[Groups, Codes]]:
        """The pieces of a batch and their sums, in several parts."""
        finished: list[tuple[Groups, Codes]] = []
        while group_count := len(batch.groups):  # each round halves the groups that are left
            if len(batch.pair_group) > _PAIRS_PER_BATCH and group_count > 1:
                in_first_half = np.arange(group_count) < group_count // 2
                halves = [batch.take(~in_first_half), batch.take(in_first_half)]
                return [*finished, *chain(*in_parallel(divide, halves))]

            batch, cutting_windows, cutting_faces = _decide_pairs(batch, windows, hashes)
            is_crossed = cutting_windows != _NO_CUT
            finished.append((batch.groups.take(~is_crossed), batch.sums[~is_crossed]))
            finished_counts.append(group_count - int(is_crossed.sum()))
            if sum(finished_counts) + is_crossed.sum() > most_pieces:
                raise TooManyPiecesError
            if not is_crossed.any():
                break
            faces = cutting_faces[is_crossed]
            offsets = windows.offsets[cutting_windows[is_crossed], faces]
            batch = batch.take(is_crossed).halved(windows.normals[faces], offsets)
        return finished

    batch_count = 1 + len(groups) * window_count // _PAIRS_PER_BATCH
    by_batch = in_parallel(
        lambda members: divide(_first_batch(groups, members, hashes)),
        np.array_split(np.arange(len(groups)), batch_count),
    )
    # The empty first entry gives the results their type and shape, even if there is no group.
    no_pieces = groups.take(np.zeros(len(groups), bool)), hashes[:0]
    pieces, piece_sums = zip(no_pieces, *chain(*by_batch), strict=True)
    return pieces[0].joined(*pieces[1:]), np.concatenate(piece_sums).reshape(-1, *hash_shape)


def _first_batch(groups: Groups, members: Ints, hashes: Codes) -> _Batch[Groups]:
    """The groups whose numbers are in `members`, each with a zero sum and with every window."""
    window_count, hashes_per_window = hashes.shape
    pair_numbers = np.arange(len(members) * window_count)
    pair_group, pair_window = np.divmod(pair_numbers, max(window_count, 1))
    sums = np.zeros((len(members), hashes_per_window), np.uint64)
    is_member = np.isin(np.arange(len(groups)), members)
    return _Batch(groups.take(is_member), sums, pair_group, pair_window)


@step()
def _decide_pairs(
    batch: _Batch[Groups], windows: ConvexWindows, hashes: Codes
) -> tuple[_Batch[Groups], Ints, Ints]:
    """Add the hash of each window that holds its group, and keep only the undecided pairs.

    Returns the new batch; and for each group, the window and the face that cut it deepest.
    """
    groups = batch.groups
    sums = batch.sums.copy()
    cuts = np.full((2, len(groups)), _NO_CUT)
    is_undecided = np.zeros(len(batch.pair_group), bool)
    _compare(
        (batch.pair_group, batch.pair_window, is_undecided),
        (*groups.ranges_along(windows.normals), float(groups.thinnest_cut)),
        (np.ascontiguousarray(windows.offsets), np.ascontiguousarray(hashes)),
        (sums, cuts, np.full(len(groups), -np.inf)),
    )
    pair_group, pair_window = batch.pair_group[is_undecided], batch.pair_window[is_undecided]
    return _Batch(groups, sums, pair_group, pair_window), cuts[0], cuts[1]


@compiled
def _compare(
    pairs: tuple[Ints, Ints, Bools],
    ranges: tuple[Floats, Floats, float],
    windows: tuple[Floats, Codes],
    findings: tuple[Codes, Ints, Floats],
) -> None:
    """Find how the window of each pair lies relative to its group.

    pairs: the group and the window of each. The third array is set where a pair stays undecided,
        which means that some face cuts the group and none shuts it out.
    ranges: the least and the greatest projection of each group on each normal, and the thinnest
        sliver that a cut may leave.
    windows: their offsets and their hashes.
    findings: for each group, its sums, its deepest cut as (window, face), and that cut's depth. The
        depth is the thickness of the thinner half. These arrays are changed in place.
    """
    pair_group, pair_window, is_undecided = pairs
    least, greatest, thinnest_cut = ranges
    offsets, hashes = windows
    sums, cuts, depths = findings
    for pair in range(len(pair_group)):
        group, window = pair_group[pair], pair_window[pair]
        is_shut_out = False
        depth, deepest_face = -np.inf, _NO_CUT
        for face in range(offsets.shape[1]):
            # The signed distances of the group from the face run from `lowest` to `highest`.
            lowest = least[group, face] + offsets[window, face]
            highest = greatest[group, face] + offsets[window, face]
            if lowest < -thinnest_cut and highest >= thinnest_cut:
                if min(-lowest, highest) > depth:
                    depth, deepest_face = min(-lowest, highest), face
            elif lowest >= -highest:  # the middle of the group's range is outside the face
                is_shut_out = True
                break
        if is_shut_out:
            continue
        if deepest_face == _NO_CUT:
            for i in range(hashes.shape[1]):
                sums[group, i] += hashes[window, i]
        else:
            is_undecided[pair] = True
            if depth > depths[group]:
                depths[group], cuts[0, group], cuts[1, group] = depth, window, deepest_face
