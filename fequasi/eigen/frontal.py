"""A multifrontal LDL^H factorisation on SciPy's LAPACK, which also gives the inertia.

SuperLU works on both triangles, gives the inertia only if it does not pivot, and stops near 70
million entries. Here each front is dense, and pivots within its own block (Bunch-Kaufman).
"""

from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np
import scipy.sparse as sparse

from ..support.limits import require_memory
from ..support.types import Floats, Ints, Scalars
from .blocks import Block
from .factor import Factor
from .kernel import Kernel, growth_limit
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
        dtype = np.result_type(*phases)
        solve = self.factor([np.arange(len(own)) for own in matrices], matrices, phases, True).solve
        return lambda load: solve(load.astype(dtype, copy=False))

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
        scratch = np.empty(int(self._entries[1]), dtype)  # fresh pages for each front cost more
        for front in self.tree.fronts:
            size = front.stop - front.start + len(front.border)
            # `dense` is the front's transpose, so that LAPACK reads its upper triangle as lower.
            dense = scratch[: size**2].reshape(size, size)
            dense[:] = 0
            for block, copies, places in front.pieces:
                phase = phases[block][copies]
                values = local[block][kinds[block][copies]]
                if (phase != 1).any():
                    values = values * phase[:, :, None] * phase.conj()[:, None]
                entries = (places[:, :, None] * size + places[:, None]).ravel()
                np.add.at(dense.ravel(), entries, values.ravel().astype(dtype, copy=False))
            for places in front.children:
                _add(dense, places, updates.pop())
            own, rest = slice(front.stop - front.start), slice(front.stop - front.start, None)
            parts = (own, own), (own, rest), (rest, rest)
            step = kernel(*(dense[part].copy().T for part in parts))
            negative += step.negative
            updates.append(step.update.T)
            if solving:
                kept.append((front, step.signs[:, None], step.inverse, step.coupling))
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
