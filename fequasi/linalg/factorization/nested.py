"""A factorisation that condenses each distinct cluster of pieces once, and for every k.

Clusters are joined in pairs, up to the two halves of a period whose rim is still open. None of that
knows the Bloch phases, so it is real, and serves all wavevectors at one shift. Every matrix here is
a lower triangle with zeros above, in Fortran's order.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import scipy.sparse as sparse

from ...support.machine.limits import require_memory
from ...support.progress import each
from ...support.types import Floats, Scalars
from ..blocks import Block
from .factor import Factor
from .kernel import Eliminated, Kernel, front_work, growth_limit, threads_for
from .nested_plan import Front, Plan

_KEPT_SHIFTS, KEPT_BYTES = 48, 2e8  # the latest halves that wait for another k
_SOLVING_ROOTS = 3  # copies of the root's matrix, while it is inverted
_PANEL = 128  # columns of the root that are made Hermitian at once
_REAL = np.dtype(float)


class _Step(NamedTuple):
    """Of a front [[A, .], [B, C]]: signs s, G and V with A^-1 = G s G^H and V = B G."""

    signs: Floats
    inverse: Scalars
    coupling: Scalars


def _explicit(step: Eliminated) -> _Step:
    """A cluster's inverse pays for itself, as it serves all the copies in one product."""
    if not (pivots := step.pivots):
        return _Step(np.zeros(0), step.coupling, step.coupling)
    with threads_for(sum(step.coupling.shape)):
        return _Step(np.sign(pivots.values), pivots.inverse_root(), pivots.rotated(step.coupling))


class Nested:
    """Given the phases, it is a `Factorizer`."""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self._peaks = {solving: plan.peak_entries(solving) for solving in (False, True)}
        self._kept: dict[bytes, tuple[int, list[Floats]]] = {}

    def __call__(
        self,
        phases: Scalars,
        blocks: Sequence[Block],
        local: Sequence[Floats],
        glue: Sequence[sparse.csr_array],
        solving: bool,
    ) -> Factor:
        plan, (peak, left) = self.plan, self._peaks[solving]
        root = phases.itemsize * len(plan.root) ** 2 * (_SOLVING_ROOTS if solving else 1)
        require_memory(
            max(_REAL.itemsize * peak, _REAL.itemsize * left + root),
            f"a factorisation of {glue[0].shape[1]:,} unknowns",
            lambda share: f"about {share:.0%} of them would fit: lower resolution by that much",
        )
        key, steps = b"".join(part.tobytes() for part in local), list[_Step]()
        known = None if solving else self._kept.get(key)
        negative, halves = known or self._condense(local, steps if solving else None)
        self._keep(key, negative, halves)
        matrix = self._glued(halves, phases)
        last = Kernel(phases.dtype, solving)(matrix, matrix[:0], matrix[:0, :0])
        return Factor(_solver(plan, steps, _explicit(last), phases), negative + last.negative)

    def _keep(self, key: bytes, negative: int, halves: list[Floats]) -> None:
        room = min(_KEPT_SHIFTS, int(KEPT_BYTES // sum(half.nbytes for half in halves)))
        recent = [item for item in list(self._kept.items()) if item[0] != key]
        self._kept = dict([*recent, (key, (negative, halves))][-room:] if room else [])

    def _condense(
        self, local: Sequence[Floats], steps: list[_Step] | None
    ) -> tuple[int, list[Floats]]:
        """The negative pivots, and for each half the triangle T for which its matrix is T + T^T."""
        plan, negative = self.plan, 0
        kernel = Kernel(_REAL, steps is not None, growth_limit(local))
        lower = [np.tril(part[0]) for part in local]
        updates: dict[int, Floats] = {}
        for index, front in enumerate(each(plan.fronts, cost=_work)):
            sources = [lower[block] * signs for block, signs in front.pieces]
            summed = _summed(front, sources or [updates[part] for part in front.parts])
            for part in {part for part in front.parts if plan.last_use[part] == index}:
                del updates[part]
            step = kernel(*summed)
            negative, updates[index] = (
                negative + len(front.unknowns) * step.negative,
                step.update.real,
            )
            if steps is not None:
                steps.append(_explicit(step))
        for half in updates.values():
            np.fill_diagonal(half, half.diagonal() / 2)
        return negative, [updates[half.front] for half in plan.halves]

    def _glued(self, triangles: list[Floats], phases: Scalars) -> Scalars:
        """The sum of P^H (T + T^T) P over the halves."""
        size = len(self.plan.root)
        root: np.ndarray = np.zeros((size, size), phases.dtype, order="F")
        for half, triangle in zip(self.plan.halves, triangles, strict=True):
            own = phases[self.plan.shift[half.unknowns[[run.start for _, run in half.runs]]]]
            runs = list(zip(half.runs, own.tolist(), strict=True))
            for count, ((rows, i), left) in enumerate(runs, start=1):
                for (columns, j), right in runs[:count]:
                    target, turn = root[rows, columns], left.conjugate() * right
                    target += triangle[i, j] if turn == 1 else turn * triangle[i, j]
        for start in range(0, size, _PANEL):
            panel = slice(start, start + _PANEL)
            root[start:, panel] += root[panel, start:].conj().T
        return root


def _work(front: Front) -> float:
    return front_work(front.pivots, front.unknowns.shape[1])


def _summed(front: Front, sources: list[Floats]) -> tuple[Floats, Floats, Floats]:
    """The front's three blocks."""
    pivots, border = front.pivots, len(front.held)
    if front.entries:
        flat = np.zeros(pivots**2 + border * (pivots + border))
        for entries, source in zip(front.entries, sources, strict=True):
            np.add.at(flat, entries, source.ravel("K"))
        below = flat[pivots**2 :].reshape(pivots + border, border).T
        return flat[: pivots**2].reshape(pivots, pivots).T, below[:, :pivots], below[:, pivots:]
    shapes = (pivots, pivots), (border, pivots), (border, border)
    blocks = [np.zeros(shape, order="F") for shape in shapes]
    for copies, source in zip(front.copies, sources, strict=True):
        for block, there, here, transposed in copies:
            target = blocks[block][there]
            target += source[here].T if transposed else source[here]
    return blocks[0], blocks[1], blocks[2]


def _solver(
    plan: Plan, steps: list[_Step], last: _Step, phases: Scalars
) -> Callable[[Scalars], Scalars]:
    """It works on rows of real numbers, so that each cluster's copies make one real product."""
    if not steps:
        return lambda load: load[:0]
    every = np.concatenate([half.unknowns for half in plan.halves])
    rim, first = np.unique(every, return_index=True)
    places = np.concatenate([half.places for half in plan.halves])[first], np.arange(len(rim))
    gather = sparse.csr_array((phases[plan.shift[rim]].conj(), places))
    spread = gather.conj().T.tocsr()
    fronts = [
        (front.unknowns[:, : front.pivots].ravel(), front.border.ravel(), step)
        for front, step in zip(plan.fronts, steps, strict=True)
        if front.pivots
    ]

    def solve(load: Scalars) -> Scalars:
        work = np.ascontiguousarray(load[plan.column], np.result_type(load, phases))
        work[rim] = 0
        rows = np.ascontiguousarray(work.view(float).T)
        for inner, border, step in fronts:
            own = rows.take(inner, 1).reshape(-1, len(step.signs)) @ step.inverse * step.signs
            rows[:, inner] = own.reshape(len(rows), -1)
            for row, values in zip(
                rows, (own @ step.coupling.T).reshape(len(rows), -1), strict=True
            ):
                np.subtract.at(row, border, values)
        outer = load[plan.root] + gather @ np.ascontiguousarray(rows[:, rim].T).view(work.dtype)
        outer = last.inverse @ (last.signs[:, None] * (last.inverse.T @ outer.conj()).conj())
        rows[:, rim] = np.ascontiguousarray(spread @ outer).view(float).T
        for inner, border, step in reversed(fronts):
            own = rows.take(inner, 1).reshape(-1, len(step.signs))
            own -= rows.take(border, 1).reshape(len(own), -1) @ step.coupling * step.signs
            rows[:, inner] = (own @ step.inverse.T).reshape(len(rows), -1)
        result = np.empty(load.shape, work.dtype)
        result[plan.column] = np.ascontiguousarray(rows.T).view(work.dtype)
        result[plan.root] = outer
        return result

    return solve
