"""A multifrontal LDL^H factorisation on SciPy's LAPACK, which also gives the inertia.

SuperLU works on both triangles, gives the inertia only if it does not pivot, and stops near 70
million entries. Here each front is dense, and pivots within its own block (Bunch-Kaufman).
"""

from collections.abc import Sequence
from contextlib import nullcontext
from itertools import pairwise

import numpy as np
import scipy.sparse as sparse
from scipy.linalg import get_blas_funcs, get_lapack_funcs

from ..support.limits import require_memory
from ..support.threads import all_blas_threads
from ..support.types import Floats, Ints, Scalars
from .blocks import Block
from .factor import Factor, UnstableError
from .tree import Front, Tree

_GROWTH = 1e7  # of an update over the matrix itself; beyond it, the shift is too near a pole
_LARGE = 1200  # the size of a front that gains from more threads
_LEAST_GROWTH = 10  # over its largest entry; always allowed, as a sum of pieces can reach it
FILL_POWER = 4 / 3  # a factor's entries go as this power of the unknowns, in three dimensions
_FRONTS_HELD = 3  # at once: the front, its update, and those that wait
# An update is added entry by entry if its runs are shorter than this on average, by columns if they
# are shorter than this, and else by blocks. Each call has a fixed cost.
_SHORT_RUN, _LONG_RUN = 6, 40
_PANEL = 64  # columns of workspace, with which LAPACK works by blocks


def too_large(share: float) -> str:
    """What would fit, given the share of a factorisation that does."""
    unknowns = share ** (1 / FILL_POWER)
    return (
        f"about {unknowns:.0%} of these unknowns would fit: lower resolution by that much, "
        f"or raise mesh_size by a factor of {unknowns ** (-1 / 3):.2f}"
    )


class Frontal:
    """Factorises sums of pieces along one elimination tree."""

    def __init__(self, tree: Tree) -> None:
        self.tree = tree
        self._entries = tree.factor_entries, tree.largest_front

    def __call__(
        self,
        blocks: Sequence[Block],
        local: Sequence[Floats],
        glue: Sequence[sparse.csr_array],
        solving: bool,
    ) -> Factor:
        """Without `solving`, the factors are dropped as they are made."""
        dtype = np.result_type(*(part.dtype for part in glue))
        require_memory(
            dtype.itemsize * (solving * self._entries[0] + _FRONTS_HELD * self._entries[1]),
            f"a factorisation of {len(self.tree.order):,} unknowns",
            too_large,
        )
        phases = [
            part.data.reshape(-1, block.shared) for block, part in zip(blocks, glue, strict=True)
        ]
        limit = _GROWTH * max(np.median(np.abs(part.diagonal(axis1=1, axis2=2))) for part in local)
        limit = max(limit, _LEAST_GROWTH * max(np.abs(part).max() for part in local))
        kernel, updates, kept, negative = _Kernel(dtype), list[Scalars](), [], 0
        scratch = np.empty(int(self._entries[1]), dtype)  # fresh pages for each front cost more
        for front in self.tree.fronts:
            size = front.stop - front.start + len(front.border)
            # `dense` is the front's transpose, so that LAPACK reads its upper triangle as lower.
            dense = scratch[: size**2].reshape(size, size)
            dense[:] = 0
            for block, copies, places in front.pieces:
                phase = phases[block][copies]
                values = local[block][blocks[block].kind[copies]]
                if (phase != 1).any():
                    values = values * phase[:, :, None] * phase.conj()[:, None]
                entries = (places[:, :, None] * size + places[:, None]).ravel()
                np.add.at(dense.ravel(), entries, values.ravel().astype(dtype, copy=False))
            for places in front.children:
                _add(dense, places, updates.pop())
            with all_blas_threads() if size > _LARGE else nullcontext():
                signs, inverse, coupling, update = kernel(
                    dense.T, front.stop - front.start, solving
                )
            if not np.abs(update.diagonal()).max(initial=0) < limit:
                raise UnstableError("a front is nearly singular")
            negative += int((signs < 0).sum())
            updates.append(update.T)
            if solving:
                kept.append((front, signs[:, None], inverse, coupling))
        return Factor(lambda load: _solve(self.tree.order, kept, load), negative)


def _add(dense: Scalars, places: Ints, update: Scalars) -> None:
    """dense[places, places] += update, on the upper triangle, by runs of adjacent columns."""
    cuts = [0, *(np.flatnonzero(np.diff(places) != 1) + 1).tolist(), len(places)]
    if _SHORT_RUN * len(cuts) > len(places):
        np.add.at(dense.ravel(), (places[:, None] * len(dense) + places).ravel(), update.ravel())
        return
    runs = [(slice(a, b), slice(places[a], places[a] + b - a)) for a, b in pairwise(cuts)]
    for count, (own, wider) in enumerate(runs, start=1):
        if _LONG_RUN * len(cuts) > len(places):
            dense[places[: own.stop], wider] += update[: own.stop, own]  # type: ignore[arg-type]
            continue
        for own_rows, wider_rows in runs[:count]:
            dense[wider_rows, wider] += update[own_rows, own]  # type: ignore[arg-type]


class _Kernel:
    """The partial factorisation of one front [[A, .], [B, C]], in its lower triangle."""

    def __init__(self, dtype: np.dtype) -> None:
        complex_ = dtype.kind == "c"
        names = ("hetrf" if complex_ else "sytrf", "syconv", "trtri")
        self._ldl, self._convert, self._invert = get_lapack_funcs(names, dtype=dtype)
        self._square, self._divide = get_blas_funcs(
            ("herk" if complex_ else "syrk", "trsm"), dtype=dtype
        )

    def __call__(
        self, front: Scalars, pivots: int, solving: bool
    ) -> tuple[Floats, Scalars, Scalars, Scalars]:
        """Signs s, G and V with inv(A) = G s G^H and V = B G, and the update C - V s V^H."""
        lower, swaps, info = self._ldl(front[:pivots, :pivots], lower=1, lwork=_PANEL * pivots)
        if info:
            raise UnstableError("a pivot is zero")
        lower, off, _ = self._convert(lower, swaps, lower=1, overwrite_a=1)
        order, pairs = _permutation(swaps)
        values = lower.diagonal().real.copy()
        pair = pairs[:, None] + np.arange(2)
        twos = np.zeros((len(pairs), 2, 2), front.dtype)
        twos[:, [0, 1], [0, 1]], twos[:, 1, 0] = values[pair], off[pairs]
        values[pair], turns = np.linalg.eigh(twos)
        signs, scale = np.sign(values), 1 / np.sqrt(np.abs(values))

        def rotated(columns: Scalars) -> Scalars:
            if len(pairs):
                a, b = columns[:, pairs], columns[:, pairs + 1]
                columns[:, pairs] = a * turns[:, 0, 0] + b * turns[:, 1, 0]
                columns[:, pairs + 1] = a * turns[:, 0, 1] + b * turns[:, 1, 1]
            columns *= scale
            return columns

        inverse = coupling = np.zeros((0, pivots), front.dtype)
        update = front[pivots:, pivots:].copy(order="F")
        if len(update):
            coupling = front.T[order, pivots:].T
            side = {"side": 1, "lower": 1, "trans_a": 2, "diag": 1, "overwrite_b": 1}
            coupling = rotated(self._divide(1.0, lower, coupling, **side))
            for sign in np.unique(signs):
                part = coupling if (signs == sign).all() else coupling.T[signs == sign].T
                update = self._square(-sign, part, beta=1.0, c=update, lower=1, overwrite_c=1)
        if solving:
            np.fill_diagonal(lower, 1.0)
            inverse = np.tril(self._invert(lower, lower=1, unitdiag=1, overwrite_c=1)[0])
            inverse = rotated(inverse.conj().T)[np.argsort(order)]
        return signs, inverse, coupling, update


def _permutation(swaps: Ints) -> tuple[Ints, Ints]:
    """LAPACK's interchanges as an order, and the first row of each 2 x 2 pivot."""
    order = np.arange(len(swaps))
    pairs = np.flatnonzero(swaps < 0)[::2]
    target = np.abs(swaps) - 1
    target[pairs] = pairs
    for row in np.flatnonzero(target != order).tolist():
        order[row], order[target[row]] = order[target[row]], order[row]
    return order, pairs


def _solve(
    order: Ints, kept: list[tuple[Front, Floats, Scalars, Scalars]], load: Scalars
) -> Scalars:
    work = load[order]
    for front, signs, inverse, coupling in kept:
        own = work[front.start : front.stop]
        own[:] = signs * (inverse.T @ own.conj()).conj()
        work[front.border] -= coupling @ own  # type: ignore[arg-type]
    for front, signs, inverse, coupling in reversed(kept):
        own = work[front.start : front.stop]
        own[:] = inverse @ (own - signs * (coupling.T @ work[front.border].conj()).conj())
    result = np.empty_like(work)
    result[order] = work
    return result
