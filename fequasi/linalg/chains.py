"""Counts for pieces that are joined end to end, at many shifts at once.

A condensed piece relates (value, flux) at its two ends by a 2 x 2 matrix. Neighbours are merged
in pairs, and each merge eliminates one unknown, whose pivot's sign adds to the count. Equal
pairs are merged once, so a quasiperiodic chain of N pieces costs about sqrt(N).
"""

from collections.abc import Iterator
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from ..support.numerics.arrays import TINY, distinct, ragged
from ..support.numerics.transfer import CANCELLED, careful_product
from ..support.types import Floats, Ints, Scalars
from .blocks import Block

_BATCH = 100_000  # pieces times shifts held at once; more would fall out of the cache
# Stand-ins for an exact zero: for a distance to a pole, and for an entry that is divided by. The
# latter leaves room for products of a few such quotients.
_OFF_POLE, _OFF_ZERO = 1e-16, 1e-100
_LARGEST_LOG = 500  # its exponential is finite, and far beyond deciding a sign


@dataclass(frozen=True, eq=False)
class Links:
    """For each shift and piece: the matrix [[a, b], [c, d]] exp(log), and the modes below the
    shift when both ends are clamped. Every array has shape (shifts, pieces)."""

    a: Floats
    b: Floats
    c: Floats
    d: Floats
    log: Floats
    clamped: Floats

    def take(self, rows: Ints) -> "Links":
        return Links(*(part.take(rows, axis=1) for part in vars(self).values()))

    def _matrices(self, at: tuple[Ints, ...]) -> Floats:
        return np.column_stack([self.a[at], self.b[at], self.c[at], self.d[at]]).reshape(-1, 2, 2)

    def then(self, other: "Links") -> "Links":
        """These pieces, each followed by one of the others."""
        a, b = other.a * self.a + other.b * self.c, other.a * self.b + other.b * self.d
        c, d = other.c * self.a + other.d * self.c, other.c * self.b + other.d * self.d
        size = np.abs(a) + np.abs(b) + np.abs(c) + np.abs(d) + TINY
        if size.min(initial=1) < CANCELLED:
            at = np.nonzero(size < CANCELLED)
            product = careful_product(
                other._matrices(at), self._matrices(at), other.log[at], self.log[at]
            )
            a[at], b[at], c[at], d[at] = product.reshape(-1, 4).T
            size[at] = np.abs(product).sum(axis=(1, 2)) + TINY
        # The eliminated unknown's pivot is b / (self.b other.b), so it has their signs' product.
        negative = (b < 0) ^ (self.b < 0) ^ (other.b < 0)
        clamped = self.clamped + other.clamped + negative
        log = self.log + other.log + np.log(size)
        return Links(a / size, b / size, c / size, d / size, log, clamped)


class Chains:
    """Chains of a block's pieces, which have two shared unknowns each and come in order."""

    def __init__(self, block: Block, chain: Ints) -> None:
        self._block = block
        self._merges: list[tuple[Ints, Ints]] = []
        kind, lengths = block.kind + 1, np.bincount(chain)  # kind 0 is a piece of no length
        while lengths.max() > 1:
            owner, step = ragged((lengths + 1) // 2)
            first = (np.cumsum(lengths) - lengths)[owner] + 2 * step
            left = np.append(0, kind[first])
            right = np.append(kind, 0)[first + 1] * (2 * step + 1 < lengths[owner])
            right = np.append(0, right)
            unique, kind = distinct(left, right)
            self._merges.append((left[unique], right[unique]))
            kind, lengths = kind[1:], (lengths + 1) // 2
        self._result = kind
        self.cost = len(block.stiffness) + sum(len(left) for left, _ in self._merges)

    def _condense(self, shifts: Floats) -> Iterator[Links]:
        batch = max(1, _BATCH // max(self.cost, len(self._result)))
        for start in range(0, max(len(shifts), 1), batch):
            links = self._pieces(shifts[start : start + batch])
            for left, right in self._merges:
                links = links.take(left).then(links.take(right))
            yield links.take(self._result)

    @cached_property
    def _terms(self) -> tuple[Floats, Floats, Floats, Floats]:
        """Each piece's two row sums and its off-diagonal entry, as partial fractions in the shift.

        An entry is constant + shift (slope + shift sum(residue / (1 - shift / pole))). Row sums are
        used because the stiffness annihilates constants, and that must cancel exactly. The last
        array holds 1 / pole, so that the mass need not be definite.
        """
        block = self._block
        root = np.linalg.inv(np.linalg.cholesky(block.stiffness[:, 2:, 2:]))
        values, vectors = np.linalg.eigh(root @ block.mass[:, 2:, 2:] @ root.mT)
        pushed, heavy = (m[:, :2, 2:] @ root.mT @ vectors for m in (block.stiffness, block.mass))
        mix, column = np.array([[1.0, 1.0], [1.0, 1.0], [1.0, 0.0]]), [0, 1, 1]
        k1, m1, k2, m2 = mix @ pushed, mix @ heavy, pushed[:, column], heavy[:, column]
        stiffness, mass = (
            (m[:, column, :2] * mix).sum(axis=2) for m in (block.stiffness, block.mass)
        )
        own = values[:, None]
        constant = stiffness - (k1 * k2).sum(axis=2)
        slope = -mass + (k1 * m2 + m1 * k2 - k1 * k2 * own).sum(axis=2)
        residue = -(m1 - k1 * own) * (m2 - k2 * own)
        parts = constant.T[:, None], slope.T[:, None], residue.T, values.T[:, None]
        return tuple(np.ascontiguousarray(part) for part in parts)  # type: ignore[return-value]

    def _pieces(self, shifts: Floats) -> Links:
        constant, slope, residue, inverse_poles = self._terms
        shifts = shifts[:, None]
        distance = 1 - shifts * inverse_poles
        distance[distance == 0] = _OFF_POLE
        fractions = np.einsum("pek,psk->esk", residue, 1 / distance)
        left, right, cross = constant + shifts * (slope + shifts * fractions)
        inverse = -1 / np.where(cross == 0, -_OFF_ZERO, cross)
        links = Links(*np.zeros((len(fields(Links)), len(shifts), left.shape[1] + 1)))
        links.a[:, 0] = links.d[:, 0] = 1.0  # kind 0, the piece of no length
        links.a[:, 1:], links.d[:, 1:] = 1 + left * inverse, 1 + right * inverse
        links.b[:, 1:], links.c[:, 1:] = inverse, left + right + left * right * inverse
        links.clamped[:, 1:] = (distance < 0).sum(axis=0)
        return links

    def rotations(self, shifts: Floats) -> Floats:
        """States below each shift in one period of each chain, were it repeated without end.

        Shape (chains, shifts). The value is an integer exactly when the shift is in a gap.
        """
        parts = []
        for links in self._condense(shifts):
            trace = (links.a + links.d) * np.exp(np.minimum(links.log, _LARGEST_LOG)) / 2
            turn = np.arccos(np.clip(np.where(links.clamped % 2, -trace, trace), -1, 1))
            parts.append(links.clamped + turn / np.pi)
        return np.concatenate(parts).T

    def growths(self, shifts: Floats) -> Floats:
        """The log of a solution's growth over one period of each chain, shape (chains, shifts)."""
        parts = self._condense(shifts)
        logs = [links.log + np.log(np.abs(links.a + links.d) + TINY) for links in parts]
        return np.maximum(np.concatenate(logs).T, 0)

    def counts(self, shifts: Floats, phases: Scalars, joint: Floats | None) -> Ints:
        """Eigenvalues below each shift when end_i = phase_i sum_j joint[i, j] start_j.

        `phases` has shape (cases, chains), and the result (cases, shifts).
        """
        return np.concatenate([_close(part, phases, joint) for part in self._condense(shifts)]).T


def _close(links: Links, phases: Scalars, joint: Floats | None) -> Ints:
    """Counts of shape (shifts, cases), with the chains' ends eliminated too."""
    clamped = links.clamped.sum(axis=1, keepdims=True).astype(int)
    unit = np.exp(-np.maximum(links.log, -_LARGEST_LOG))
    if joint is None:
        # Each chain has one unknown left, whose pivot is (trace - 2 cos(phase)) / b.
        numerator = (links.a + links.d)[:, None] - 2 * unit[:, None] * phases.real
        return clamped + ((numerator < 0) ^ (links.b < 0)[:, None]).sum(axis=2)
    b = np.where(links.b == 0, _OFF_ZERO, links.b)
    start, cross, end = ((part / b)[:, None, :, None] for part in (links.a, -unit, links.d))
    glue = phases[..., None] * joint
    half = cross * glue
    seam = start * np.eye(len(joint)) + half + half.conj().mT + glue.conj().mT @ (end * glue)
    return clamped + (np.linalg.eigvalsh(seam) < 0).sum(axis=2)
