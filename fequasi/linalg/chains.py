"""Eigenvalue counts for pieces that are joined end to end, at many shifts at once.

The mesh of a one-dimensional structure consists of such chains. Each piece shares one unknown with
the piece before it, and one with the piece after it. With its interior eliminated, K - shift M of a
piece is a symmetric matrix [[p, x], [x, q]] on those two unknowns. The same information is in the
transfer matrix, which takes (value, flux) at the start of the piece to (value, flux) at its end:

    [[a, b], [c, d]] = [[-p / x, -1 / x], [x - p q / x, -q / x]].

Two neighbours are merged by multiplying their transfer matrices. Merging eliminates the unknown
between them, whose pivot is q_1 + p_2 = b / (b_1 b_2). By Sylvester's law of inertia, each negative
pivot stands for one eigenvalue below the shift. So every stretch of a chain carries its clamped
count: the number of its modes below the shift when both of its ends are held at zero. This way of
counting is the Wittrick-Williams algorithm.

Neighbours are merged in pairs, round after round, until each chain is one stretch. Equal pairs are
merged only once, so a quasiperiodic chain of N pieces costs about sqrt(N) merges. Last, the ends of
the chains are joined to their starts, with Bloch phases.

The matrices of the pieces must be real. Only the Bloch phases may be complex.
"""

from collections.abc import Callable, Iterator
from copy import copy
from dataclasses import dataclass, fields
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..support.numerics.arrays import TINY, distinct, ragged
from ..support.numerics.transfer import CANCELLED, careful_product
from ..support.types import Floats, Ints, Scalars
from .blocks import Block, adjoint

# Stretches times shifts that are held at once; more would fall out of the processor's cache.
_BATCH_ENTRIES = 100_000
# Stands in for the relative distance to a pole, where a shift lies exactly on one.
_OFF_POLE = 1e-16
# Stands in for an entry that is exactly zero and is divided by. Products of a few such quotients
# still do not overflow.
_OFF_ZERO = 1e-100
# Logarithms are clipped to this. Its exponential is finite, and far beyond deciding a sign.
_LARGEST_LOG = 500

# For a problem that is not linear in the shift. The function takes shifts, and gives two arrays c
# and d, of shape (shifts, kinds). A piece's matrix is then c (K - shift d M), with c positive.
Factors = Callable[[Floats], tuple[Floats, Floats]]


@dataclass(frozen=True, eq=False)
class _Stretches:
    """Stretches of chain at several shifts. Every array has shape (shifts, stretches).

    a, b, c, d, log_scale: the transfer matrix is [[a, b], [c, d]] exp(log_scale). The scale is kept
        apart because solutions grow exponentially in a gap, and would overflow.
    clamped: the number of modes below the shift when both ends of the stretch are held at zero.
    """

    a: Floats
    b: Floats
    c: Floats
    d: Floats
    log_scale: Floats
    clamped: Floats

    def take(self, indices: Ints) -> "_Stretches":
        """The stretches with these indices."""
        return _Stretches(*(array.take(indices, axis=1) for array in vars(self).values()))

    def _matrices(self, at: tuple[Ints, ...]) -> Floats:
        """The matrices [[a, b], [c, d]] at some (shift, stretch) indices, shape (m, 2, 2)."""
        return np.column_stack([self.a[at], self.b[at], self.c[at], self.d[at]]).reshape(-1, 2, 2)

    def followed_by(self, later: "_Stretches") -> "_Stretches":
        """Each of these stretches, merged with the later one that has the same index."""
        a = later.a * self.a + later.b * self.c
        b = later.a * self.b + later.b * self.d
        c = later.c * self.a + later.d * self.c
        d = later.c * self.b + later.d * self.d
        norm = np.abs(a) + np.abs(b) + np.abs(c) + np.abs(d) + TINY
        if norm.min(initial=1) < CANCELLED:
            # A product nearly cancels where a localised state sits at the junction.
            at = np.nonzero(norm < CANCELLED)
            product = careful_product(
                later._matrices(at), self._matrices(at), later.log_scale[at], self.log_scale[at]
            )
            a[at], b[at], c[at], d[at] = product.reshape(-1, 4).T
            norm[at] = np.abs(product).sum(axis=(1, 2)) + TINY
        # The pivot of the eliminated unknown is b / (self.b later.b).
        pivot_is_negative = (b < 0) ^ (self.b < 0) ^ (later.b < 0)
        clamped = self.clamped + later.clamped + pivot_is_negative
        log_scale = self.log_scale + later.log_scale + np.log(norm)
        return _Stretches(a / norm, b / norm, c / norm, d / norm, log_scale, clamped)


class _PartialFractions(NamedTuple):
    """The entries p + x, q + x and x of each kind of piece, as functions of the shift s:

        entry = constant + s (slope + s sum(residue / (1 - s / pole))).

    The sum runs over the interior modes of the piece, whose eigenvalues are the poles.

    constant, slope: shape (3, 1, kinds).
    residues: shape (poles, 3, kinds).
    inverse_poles: 1 / pole, which is finite even if M is not definite; shape (poles, 1, kinds).
    """

    constant: Floats
    slope: Floats
    residues: Floats
    inverse_poles: Floats


def _partial_fractions_of(block: Block) -> _PartialFractions:
    """The condensed matrix [[p, x], [x, q]] of each kind of piece, for all shifts at once.

    The row sums p + x and q + x stand in for p and q. K times a constant function is zero, so
    at a small shift the row sums are tiny, and forming them from p, q and x would lose digits.

    Let the interior modes be K-orthonormal, and couple to two functions on the ends by k1 and
    k2 in K, and by m1 and m2 in M. The entry between those functions at a shift s is then

        K - s M - sum((k1 - s m1) (k2 - s m2) / (1 - s / pole)),

    and the terms are those of this expression, sorted by powers of s.
    """
    stiffness, mass = block.stiffness, block.mass
    inverse_root = np.linalg.inv(np.linalg.cholesky(stiffness[:, 2:, 2:]))
    inverse_poles, modes = np.linalg.eigh(inverse_root @ mass[:, 2:, 2:] @ inverse_root.mT)
    stiffness_coupling = stiffness[:, :2, 2:] @ inverse_root.mT @ modes
    mass_coupling = mass[:, :2, 2:] @ inverse_root.mT @ modes

    # Each of the three entries is one row of the 2 x 2 matrix, times weights for its columns.
    row = [0, 1, 1]
    column_weights = np.array([[1.0, 1.0], [1.0, 1.0], [1.0, 0.0]])
    k1, m1 = column_weights @ stiffness_coupling, column_weights @ mass_coupling
    k2, m2 = stiffness_coupling[:, row], mass_coupling[:, row]
    direct_stiffness = (stiffness[:, row, :2] * column_weights).sum(axis=2)
    direct_mass = (mass[:, row, :2] * column_weights).sum(axis=2)

    inverse_pole = inverse_poles[:, None]
    constant = direct_stiffness - (k1 * k2).sum(axis=2)
    slope = -direct_mass + (k1 * m2 + m1 * k2 - k1 * k2 * inverse_pole).sum(axis=2)
    residues = -(m1 - k1 * inverse_pole) * (m2 - k2 * inverse_pole)
    terms = constant.T[:, None], slope.T[:, None], residues.T, inverse_poles.T[:, None]
    return _PartialFractions(*(np.ascontiguousarray(term) for term in terms))


class Chains:
    """Chains of pieces, with a plan for merging them that serves every shift.

    block: the pieces, chain by chain and in order along each. The two shared unknowns of a piece
        are its start and its end.
    chain: the index of the chain that each piece belongs to.
    factors: if given, these scale each piece's matrices at each shift.
    cost: the number of transfer matrices that are computed for one shift.
    """

    def __init__(self, block: Block, chain: Ints, factors: Factors | None = None) -> None:
        if block.dtype.kind == "c":
            raise ValueError(
                "chains need real matrices, because they count eigenvalues by the signs of the "
                "entries of real transfer matrices; count complex ones by a frontal factorisation"
            )
        self._block = block
        self._factors = factors
        # For each round of merging, the kinds of the earlier and later halves of each new kind.
        self._rounds: list[tuple[Ints, Ints]] = []
        # In every round, kind 0 is a stretch of no length. It partners the odd one out in a chain.
        kind = block.kind + 1
        lengths = np.bincount(chain)
        while lengths.max() > 1:
            chain_of_pair, place_in_chain = ragged((lengths + 1) // 2)
            pair_start = (np.cumsum(lengths) - lengths)[chain_of_pair] + 2 * place_in_chain
            has_partner = 2 * place_in_chain + 1 < lengths[chain_of_pair]
            earlier = np.append(0, kind[pair_start])
            later = np.append(0, np.append(kind, 0)[pair_start + 1] * has_partner)
            distinct_pairs, kind_of_pair = distinct(earlier, later)
            self._rounds.append((earlier[distinct_pairs], later[distinct_pairs]))
            kind = kind_of_pair[1:]
            lengths = (lengths + 1) // 2
        self._kind_of_chain = kind
        self.cost = len(block.stiffness) + sum(len(earlier) for earlier, _ in self._rounds)

    def with_block(self, block: Block) -> "Chains":
        """A copy of these chains with the block's matrices, which is not yet factorised."""
        chains = copy(self)
        chains._block, chains._factors = block, None
        chains._partial_fractions = _partial_fractions_of(block)
        return chains

    def _whole_chains(self, shifts: Floats) -> Iterator[_Stretches]:
        """Each chain as one stretch, for one batch of the shifts after another."""
        batch_size = max(1, _BATCH_ENTRIES // max(self.cost, len(self._kind_of_chain)))
        for start in range(0, max(len(shifts), 1), batch_size):
            stretches = self._single_pieces(shifts[start : start + batch_size])
            for earlier, later in self._rounds:
                stretches = stretches.take(earlier).followed_by(stretches.take(later))
            yield stretches.take(self._kind_of_chain)

    @cached_property
    def _partial_fractions(self) -> _PartialFractions:
        return _partial_fractions_of(self._block)

    def _single_pieces(self, shifts: Floats) -> _Stretches:
        """The stretch of no length, and then each kind of piece, at these shifts."""
        constant, slope, residues, inverse_poles = self._partial_fractions
        overall, on_mass = self._factors(shifts) if self._factors else (None, 1.0)
        shifts = shifts[:, None] * on_mass
        pole_distance = 1 - shifts * inverse_poles  # shape (poles, shifts, kinds)
        pole_distance[pole_distance == 0] = _OFF_POLE
        fractions = np.einsum("pek,psk->esk", residues, 1 / pole_distance)
        entries = constant + shifts * (slope + shifts * fractions)
        start_sum, end_sum, x = entries if overall is None else overall * entries
        b = -1 / np.where(x == 0, -_OFF_ZERO, x)

        kinds = x.shape[1]
        pieces = _Stretches(*np.zeros((len(fields(_Stretches)), len(shifts), 1 + kinds)))
        pieces.a[:, 0] = pieces.d[:, 0] = 1.0
        pieces.a[:, 1:] = 1 + start_sum * b
        pieces.b[:, 1:] = b
        pieces.c[:, 1:] = start_sum + end_sum + start_sum * end_sum * b
        pieces.d[:, 1:] = 1 + end_sum * b
        pieces.clamped[:, 1:] = (pole_distance < 0).sum(axis=0)
        return pieces

    def rotation_numbers(self, shifts: Floats) -> Floats:
        """The rotation number of each chain at each shift, shape (chains, shifts).

        The rotation number is the number of states below the shift in one period, if the chain is
        repeated without end. It is an integer in a gap. Across a band it rises by one, as the Bloch
        phase, whose cosine is half the trace of the transfer matrix, changes by pi.
        """
        batches = []
        for chains in self._whole_chains(shifts):
            scale = np.exp(np.minimum(chains.log_scale, _LARGEST_LOG))
            half_trace = (chains.a + chains.d) * scale / 2
            # The trace falls across the first band, rises across the second, and so on.
            cosine = np.where(chains.clamped % 2, -half_trace, half_trace)
            batches.append(chains.clamped + np.arccos(np.clip(cosine, -1, 1)) / np.pi)
        return np.concatenate(batches).T

    def log_growths(self, shifts: Floats) -> Floats:
        """About the logarithm of a solution's growth along each chain, shape (chains, shifts).

        The value is log |trace| of the transfer matrix, or zero if that is negative. In a gap it
        approaches the length of the chain over the decay length. In a band it is at most log 2.
        """
        logs = [
            chains.log_scale + np.log(np.abs(chains.a + chains.d) + TINY)
            for chains in self._whole_chains(shifts)
        ]
        return np.maximum(np.concatenate(logs).T, 0)

    def counts(self, shifts: Floats, phases: Scalars, joint: Floats | None) -> Ints:
        """The number of eigenvalues below each shift, shape (cases, shifts), for closed chains.

        The value at the end of chain i is phases[case, i] sum_j joint[i, j] start_j, where start_j
        is the value at the start of chain j.

        phases: Bloch phase factors, shape (cases, chains). A case is usually one wavevector.
        joint: shape (chains, chains), or None if each chain closes on its own start.
        """
        batches = [_closed_counts(chains, phases, joint) for chains in self._whole_chains(shifts)]
        return np.concatenate(batches).T


def _closed_counts(chains: _Stretches, phases: Scalars, joint: Floats | None) -> Ints:
    """Eigenvalue counts of shape (shifts, cases), with ends joined as in `Chains.counts`.

    One unknown is left for each chain, at its start. The negative eigenvalues of K - shift M on
    those unknowns add to the clamped counts.
    """
    clamped = chains.clamped.sum(axis=1, keepdims=True).astype(int)
    inverse_scale = np.exp(-np.maximum(chains.log_scale, -_LARGEST_LOG))
    if joint is None:
        # The chains do not couple, and the pivot of each is (trace - 2 cos(Bloch phase)) / b.
        numerator = (chains.a + chains.d)[:, None] - 2 * inverse_scale[:, None] * phases.real
        return clamped + ((numerator < 0) ^ (chains.b < 0)[:, None]).sum(axis=2)
    # Go back to each chain's matrix [[p, x], [x, q]]. The axes are (shifts, cases, chains, chains).
    b = np.where(chains.b == 0, _OFF_ZERO, chains.b)
    p, x, q = ((entry / b)[:, None, :, None] for entry in (chains.a, -inverse_scale, chains.d))
    starts_to_ends = phases[..., None] * joint
    coupling = x * starts_to_ends
    from_ends = adjoint(starts_to_ends) @ (q * starts_to_ends)
    on_starts = p * np.eye(len(joint)) + coupling + adjoint(coupling) + from_ends
    return clamped + (np.linalg.eigvalsh(on_starts) < 0).sum(axis=2)
