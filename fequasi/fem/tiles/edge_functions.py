"""A few functions on an edge between plane tiles that stand for all of them, up to some frequency.

These functions are the edges' part of a tiling's reduced basis, which has far fewer unknowns than
its elements. An *edge* is where the *sides* of two tiles meet. Sides that ever meet form a *group*,
and all edges of a group must keep the same functions. Tiles of one *kind* share one mesh.

On an edge, a scalar field is a straight line between its two end values, plus a sine series with
one term for each mesh node between the ends. The difference of the end values is the *rise*.

`edge_samples.py` solves the wave equation on the tiles around an edge, for many boundary values. A
*sample* is the covariance of the rise r and the sine coefficients s over those fields, for one
local environment at one frequency. The principal components of the samples (a proper orthogonal
decomposition) follow in three steps:

1. Fit s = c r by least squares. The fitted part costs no unknown, since it joins the functions of
   the two corners. A constant field has no rise, and so stays exact.
2. Let C be the covariance of s - c r, summed over the samples, and let s^T A s be the energy that
   sines bring to the two tiles. Solve A C A f = w A f. Then w is the energy that the sampled fields
   have in function f.
3. Drop the functions of least w, as long as their sum stays within the tolerance in every sample.
   That sum bounds the energy lost by any sampled field of unit energy.

If a group meets itself in reverse, even and odd functions are found apart, so that reversing an
edge still only changes signs.

If all three components of the field are solved for, a side is `paired`, and has two sets of
functions. The sines of E_z are followed by the functions for the field along the edge, which are
the *slopes* (derivatives along the edge) of the straight line and of the sines. Both sets keep the
same combinations of sines, so the gradient of a kept function is kept too.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.linalg

from ...linalg.blocks import Block
from ...mesh.plane.tiles import Layout
from ...support.machine.cores import in_parallel
from ...support.memo import topic_cache
from ...support.types import Bools, Floats, Ints
from .edge_samples import EdgeSampler, reversal_signs

# The sampled fields are rougher than modes, so they overstate the loss if few functions are kept.
# Below this tolerance many are kept, and a mode can lose nearly twice the share that was sampled.
# `reduction` in validation/accuracy.py compares the result with that of all the functions.
_TIGHT_TOLERANCE = 3e-5
_SHARE_IF_TIGHT = 1 / 3  # of a tight tolerance is used, which makes up for that with a margin


@dataclass(frozen=True, eq=False)
class EdgeBasis:
    """What the edges of one group keep, in terms of the sines, and in the group's direction.

    rise_correction: c, the sines that go with a unit rise.
    functions: the kept ones, shape (sines, kept), with the most used first.
    odd: which of the kept ones change sign when the edge is reversed.
    """

    rise_correction: Floats
    functions: Floats
    odd: Bools


def edge_bases(
    layout: Layout,
    blocks: Sequence[Block],
    sines: Sequence[Ints],
    top: float,
    tolerance: float,
    paired: bool,
) -> list[EdgeBasis]:
    """A basis for each group of sides, which misses at most this share of a sample's energy.

    blocks: the matrices of each kind of tile, with all its shared functions.
    sines: for each kind, the number of sines on each side.
    top: the highest eigenvalue that the bases must serve.
    """
    if tolerance < _TIGHT_TOLERANCE:
        tolerance *= _SHARE_IF_TIGHT
    samples = _samples_by_group(layout, blocks, sines, top, paired)
    energies, slope_weights = _sine_energies(layout, blocks, sines, top, paired)
    bases = []
    for group, mirrored in enumerate(layout.groups.mirrored):
        covariances = np.array(samples[group])
        if paired:  # samples of E_z and of the field along the edge alternate
            covariances = covariances[::2] + np.mean(slope_weights[group]) * covariances[1::2]
        in_both_tiles = 2 * np.mean(energies[group], axis=0)
        bases.append(_principal_functions(covariances, in_both_tiles, mirrored, tolerance))
    return bases


def _samples_by_group(
    layout: Layout, blocks: Sequence[Block], sines: Sequence[Ints], top: float, paired: bool
) -> list[list[Floats]]:
    """For each group, the covariances from all the local environments that its edges have.

    A search samples each environment once for all its meshes.
    """
    groups = layout.groups
    known = topic_cache(
        (edge_bases, top, *blocks, groups.group.tobytes(), groups.forward.tobytes())
    )
    sampler = EdgeSampler(layout, blocks, sines, top, paired)
    samples: list[list[Floats]] = [[] for _ in groups.mirrored]
    # A slot is one corner of one tile, together with the side that leaves that corner.
    slots = sampler.environments()
    new = [environment for environment in slots if environment not in known]
    covariances = in_parallel(sampler.covariances, [slots[environment] for environment in new])
    known.update(zip(new, covariances, strict=True))
    for environment, slot in slots.items():
        samples[groups.group[layout.side[slot]]] += known[environment]
    return samples


def _sine_energies(
    layout: Layout, blocks: Sequence[Block], sines: Sequence[Ints], top: float, paired: bool
) -> tuple[list[list[Floats]], list[list[float]]]:
    """For each group, two lists with an entry for each side in it.

    The first holds the energy matrix of the side's sines, when they are continued into the tile
    with the least energy. The second, which serves paired sides, holds the mean ratio of the energy
    of a sine's slope to that of the sine.
    """
    groups = layout.groups
    energies: list[list[Floats]] = [[] for _ in groups.mirrored]
    slope_weights: list[list[float]] = [[] for _ in groups.mirrored]
    every_side = iter(zip(groups.group, groups.forward, strict=True))
    for block, counts in zip(blocks, sines, strict=True):
        # A gradient has no stiffness, so the energy of a vector field is that of K + top M.
        energy = block.schur(-top if paired else 0.0)[0]
        # Each corner's function is followed by its side's sines, and then by the slopes if paired.
        slot_sizes = (counts + 1) * (2 if paired else 1)
        for end, size, count in zip(np.cumsum(slot_sizes), slot_sizes, counts, strict=True):
            group, forward = next(every_side)
            corner = end - size
            side = slice(corner + 1, corner + 1 + count)
            signs = np.ones(count) if forward else reversal_signs(count)[1:]
            energies[group].append(energy[side, side] * np.outer(signs, signs))
            ratios = energy.diagonal()[end - count : end] / energy.diagonal()[side]
            slope_weights[group].append(np.mean(ratios) if count else 1.0)
    return energies, slope_weights


def _principal_functions(
    covariances: Floats, energy: Floats, mirrored: bool, tolerance: float
) -> EdgeBasis:
    """The three steps of the module's description, for one group.

    covariances: of the rise and the sines, shape (samples, 1 + sines, 1 + sines).
    energy: A, shape (sines, sines).
    mirrored: whether the group meets itself in reverse.
    """
    count = len(energy)
    is_odd = (reversal_signs(count) < 0) & mirrored
    may_mix = is_odd[:, None] == is_odd
    covariances = covariances * may_mix
    energy = energy * may_mix[1:, 1:]
    odd_sines = is_odd[1:]

    total = covariances.sum(axis=0)
    rise_correction = total[1:, 0] / total[0, 0]

    to_remainder = energy @ np.column_stack([-rise_correction, np.eye(count)])
    remainders = to_remainder @ covariances @ to_remainder.T  # A C A, for each sample
    functions = np.zeros((count, count))
    for parity in np.unique(odd_sines):
        members = np.flatnonzero(odd_sines == parity)
        square = np.ix_(members, members)
        functions[square] = scipy.linalg.eigh(remainders.sum(axis=0)[square], energy[square])[1]

    shares = ((remainders @ functions) * functions).sum(axis=1)  # (samples, functions)
    least_first = np.argsort(shares.sum(axis=0))
    worst_loss = np.cumsum(shares[:, least_first], axis=1).max(axis=0)
    kept = least_first[worst_loss > tolerance][::-1]
    return EdgeBasis(rise_correction, functions[:, kept], odd_sines[kept])
