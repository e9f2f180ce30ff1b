"""A multifrontal LDL^H factorisation on SciPy's LAPACK, which also gives the inertia.

SuperLU works on both triangles, gives the inertia only if it does not pivot, and stops near 70
million entries. Here each front is dense, and pivots within its own block (Bunch-Kaufman).
"""

from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np
import scipy.sparse as sparse

from ...support.machine.limits import require_memory
from ...support.progress import each, step
from ...support.types import Floats, Ints, Scalars
from ..blocks import Block
from .factor import Factor
from .kernel import Kernel, front_work, growth_limit
from .substitution import Substitution
from .tree import Front, Tree

FILL_POWER = 4 / 3  # a factor's entries go as this power of the unknowns, in three dimensions
_FRONTS_HELD = 3  # at once: the front, its update, and those that wait
# An update is added entry by entry if its runs are shorter than this on average, by columns if they
# are shorter than this, and else by blocks. Each call has a fixed cost.
_SHORT_RUN, _LONG_RUN = 6, 40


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
        return self.factor([b.kind for b in blocks], local, [part.data for part in glue], solving)

    def solver(
        self, matrices: Sequence[Floats], phases: Sequence[Scalars]
    ) -> Callable[[Scalars], Scalars]:
        """For pieces that each have their own matrix."""
        with step():
            kinds = [np.arange(len(own)) for own in matrices]
            return self.factor(kinds, matrices, phases, True).solve

    def factor(
        self,
        kinds: Sequence[Ints],
        local: Sequence[Floats],
        phases: Sequence[Scalars],
        solving: bool,
    ) -> Factor:
        """From each block's kinds and matrices, and a phase for each copy's every function."""
        dtype = np.result_type(*phases)
        require_memory(
            dtype.itemsize * (solving * self._entries[0] + _FRONTS_HELD * self._entries[1]),
            f"a factorisation of {len(self.tree.order):,} unknowns",
            too_large,
        )
        phases = [part.reshape(len(own), -1) for own, part in zip(kinds, phases, strict=True)]
        kernel = Kernel(dtype, solving, growth_limit(local))
        updates, kept, negative = list[Scalars](), [], 0
        for front in each(self.tree.fronts, cost=_work):
            dense = _Dense(front, dtype)
            for block, copies, places in front.pieces:
                phase = phases[block][copies]
                values = local[block][kinds[block][copies]]
                if (phase != 1).any():
                    values = values * phase[:, :, None] * phase.conj()[:, None]
                dense.add_pieces(places, values.astype(dtype, copy=False))
            for places in front.children:
                dense.add_update(places, updates.pop())
            done = kernel(dense.pivots.T, dense.coupling.T, dense.border.T)
            negative += done.negative
            updates.append(done.update.T)
            if done.pivots:
                done.pivots.lower = done.pivots.lower.copy("F")  # so that the front can go
                kept.append((front, done.pivots, done.coupling))
        return Factor(Substitution(self.tree.order, kept, dtype), negative)


def _work(front: Front) -> float:
    pivots = front.stop - front.start
    return front_work(pivots, pivots + len(front.border))


class _Dense:
    """A front's transpose, so that LAPACK reads its upper triangle as the lower.

    The pivots' columns are stored apart from the rest, so that each block is contiguous.
    """

    def __init__(self, front: Front, dtype: np.dtype) -> None:
        own, size = front.stop - front.start, front.stop - front.start + len(front.border)
        self._flat, self._own = np.zeros(size**2, dtype), own
        self._left = self._flat[: size * own].reshape(size, own)
        self._right = self._flat[size * own :].reshape(size, size - own)
        self.pivots, self.coupling, self.border = self._left[:own], *np.split(self._right, [own])

    def add_pieces(self, places: Ints, values: Scalars) -> None:
        """Add each of some matrices at its own row of places."""
        right = places >= self._own
        strides = np.where(right, self._right.shape[1], self._own)
        starts = places + right * (self._left.size - self._own)
        entries = places[:, :, None] * strides[:, None] + starts[:, None]
        np.add.at(self._flat, entries.ravel(), values.ravel())

    def add_update(self, places: Ints, update: Scalars) -> None:
        """Add an upper triangle at rising places, by runs of adjacent columns."""
        breaks = (np.diff(places) != 1) | (places[1:] == self._own)
        cuts = [0, *(np.flatnonzero(breaks) + 1).tolist(), len(places)]
        if _SHORT_RUN * len(cuts) > len(places):
            return self.add_pieces(places[None], update)
        runs = [(slice(a, b), slice(places[a], places[a] + b - a)) for a, b in pairwise(cuts)]
        for count, (own, wider) in enumerate(runs, start=1):
            if wider.start < self._own:
                columns = self._left[:, wider]
            else:
                columns = self._right[:, wider.start - self._own : wider.stop - self._own]
            if _LONG_RUN * len(cuts) > len(places):
                columns[places[: own.stop]] += update[: own.stop, own]  # type: ignore[arg-type]
                continue
            for own_rows, wider_rows in runs[:count]:
                columns[wider_rows] += update[own_rows, own]  # type: ignore[arg-type]
