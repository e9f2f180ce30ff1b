"""A sparse L D L^H factorisation by the multifrontal method, which also gives the inertia.

The matrix is a sum of small dense Hermitian matrices, one for each piece of the mesh, and is never
assembled as a whole. Its unknowns are eliminated in groups, along a tree (tree.py). Each group has
a front: a dense matrix on the unknowns of the group, which are its pivots, and on the later
unknowns that they touch, which are its border. For each front in turn:

1. Sum the pieces that enter here, and the updates from the front's children in the tree.
2. Eliminate the pivots with LAPACK (kernel.py). The Schur complement that remains on the border is
   the front's update, which waits on a stack for its parent.

By Sylvester's law of inertia, the negative eigenvalues of the fronts' pivot blocks add up to those
of the whole matrix. That number is what makes an eigenvalue count.

SciPy's SuperLU cannot do this job. It works on both triangles, gives the inertia only if it does
not pivot, and stops near 70 million entries. Here each front pivots within its own pivot block.
"""

from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np
import scipy.sparse as sparse

from ...support.machine.limits import require_memory
from ...support.progress import each, step
from ...support.types import Ints, Scalars
from ..blocks import Block
from .factor import Factor
from .kernel import Kernel, growth_limit
from .substitution import FrontFactor, Substitution
from .tree import Front, Tree

# In three dimensions, the entries of a factor grow as this power of the number of unknowns.
FILL_POWER = 4 / 3
# Memory is needed for about this many fronts at once: the front, its update, and those that wait.
_FRONTS_HELD = 3
# The unknowns of an update fall into runs that are adjacent in the parent's front. Each NumPy call
# has a fixed cost, so if the runs are shorter than this on average, they are added entry by entry.
_SHORT_RUN = 6
# If the runs are shorter than this, one call adds a whole run of columns. Longer runs are added
# rectangle by rectangle, which needs no index arrays.
_LONG_RUN = 40


def too_large(share: float) -> str:
    """Advice for the user when only this share of a factorisation fits in memory."""
    unknowns = share ** (1 / FILL_POWER)
    return (
        f"about {unknowns:.0%} of these unknowns would fit: lower resolution by that much, "
        f"or raise mesh_size by a factor of {unknowns ** (-1 / 3):.2f}"
    )


class Frontal:
    """A `Factorizer` for sums of pieces, along one elimination tree that serves every shift and k.

    Each shared function of a piece must be one unknown times one phase. In other words, a Bloch map
    has exactly one entry in each row, in the column that the tree was built from.
    """

    def __init__(self, tree: Tree) -> None:
        self.tree = tree
        self._factor_entries = tree.factor_entries
        self._largest_front_entries = tree.largest_front_entries

    def __call__(
        self,
        blocks: Sequence[Block],
        matrices: Sequence[Scalars],
        bloch_maps: Sequence[sparse.csr_array],
        solving: bool,
    ) -> Factor:
        """Factorise the sum. Without `solving`, the factors are dropped as they are made."""
        kinds = [block.kind for block in blocks]
        phases = [bloch_map.data for bloch_map in bloch_maps]
        return self._factor(kinds, matrices, phases, solving)

    def solver(
        self, matrices: Sequence[Scalars], phases: Sequence[Scalars]
    ) -> Callable[[Scalars], Scalars]:
        """The solver for a sum of pieces of which no two are alike.

        matrices: for each block, the matrix of each piece, shape (pieces, shared, shared).
        phases: for each block, the phase of each function of each piece, shape (pieces * shared,).
        """
        with step():
            kinds = [np.arange(len(matrix_of_piece)) for matrix_of_piece in matrices]
            return self._factor(kinds, matrices, phases, solving=True).solve

    def _factor(
        self,
        kinds: Sequence[Ints],
        matrices: Sequence[Scalars],
        phases: Sequence[Scalars],
        solving: bool,
    ) -> Factor:
        """Eliminate front after front.

        For each block, `kinds` holds the kind of each copy, `matrices` the matrix of each kind, and
        `phases` the phase of each function of each copy.
        """
        dtype = np.result_type(*matrices, *phases)
        entries = solving * self._factor_entries + _FRONTS_HELD * self._largest_front_entries
        require_memory(
            dtype.itemsize * entries,
            f"a factorisation of {len(self.tree.order):,} unknowns",
            too_large,
        )
        phases = [flat.reshape(len(kind), -1) for kind, flat in zip(kinds, phases, strict=True)]
        kernel = Kernel(dtype, solving, growth_limit(matrices))
        waiting_updates: list[Scalars] = []
        factors: list[FrontFactor] = []
        negative = 0
        for front in each(self.tree.fronts):
            dense = _TransposedFront(front, dtype)
            for block, copies, places in front.pieces:
                # A piece adds conj(phase_i) A_ij phase_j. That matrix is Hermitian, so its
                # transpose, which is wanted here, is its complex conjugate.
                transposes = matrices[block][kinds[block][copies]].conj()
                phase = phases[block][copies]
                if (phase != 1).any():
                    transposes = transposes * phase[:, :, None] * phase.conj()[:, None]
                dense.add_matrices(places, transposes.astype(dtype, copy=False))
            for places in front.children:
                dense.add_update(places, waiting_updates.pop())
            eliminated = kernel(dense.pivots.T, dense.coupling.T, dense.border.T)
            negative += eliminated.negative
            waiting_updates.append(eliminated.update.T)
            if pivots := eliminated.pivots:
                pivots.lower = pivots.lower.copy("F")  # a view would keep the whole front alive
                factors.append(FrontFactor(front, pivots, eliminated.coupling))
        return Factor(Substitution(self.tree.order, factors, dtype), negative)


class _TransposedFront:
    """The dense matrix of one front while it is summed, stored as its transpose.

    NumPy's upper triangle of the transpose, row by row, is LAPACK's lower triangle of the matrix,
    column by column. Only that triangle needs to be right. The pivots' columns are stored before
    all the others, so that each of three blocks is contiguous and LAPACK copies none:

        [[pivots, coupling],
         [unused, border  ]].
    """

    def __init__(self, front: Front, dtype: np.dtype) -> None:
        pivot_count = front.stop - front.start
        size = pivot_count + len(front.border)
        self._pivot_count = pivot_count
        self._flat = np.zeros(size**2, dtype)
        self._pivot_columns = self._flat[: size * pivot_count].reshape(size, pivot_count)
        self._border_columns = self._flat[size * pivot_count :].reshape(size, size - pivot_count)
        self.pivots = self._pivot_columns[:pivot_count]
        self.coupling = self._border_columns[:pivot_count]
        self.border = self._border_columns[pivot_count:]

    def add_matrices(self, places: Ints, matrices: Scalars) -> None:
        """Add matrices of shape (m, n, n), whose unknowns have these places, shape (m, n)."""
        in_border = places >= self._pivot_count
        # For each column: where its first entry is in the flat array, and the step to the next row.
        column_starts = places + in_border * (self._pivot_columns.size - self._pivot_count)
        row_strides = np.where(in_border, self._border_columns.shape[1], self._pivot_count)
        targets = places[:, :, None] * row_strides[:, None] + column_starts[:, None]
        np.add.at(self._flat, targets.ravel(), matrices.ravel())

    def add_update(self, places: Ints, update: np.ndarray) -> None:
        """Add the upper triangle of a child's update, whose unknowns have these rising places."""
        pivot_count = self._pivot_count
        ends_run = (np.diff(places) != 1) | (places[1:] == pivot_count)
        cuts = [0, *(np.flatnonzero(ends_run) + 1).tolist(), len(places)]
        if _SHORT_RUN * len(cuts) > len(places):
            self.add_matrices(places[None], update)
            return
        # Each run of adjacent unknowns, as a range in the update and a range in this front.
        runs = [
            (slice(start, stop), slice(places[start], places[start] + stop - start))
            for start, stop in pairwise(cuts)
        ]
        for index, (source, target) in enumerate(runs):
            if target.start < pivot_count:
                columns = self._pivot_columns[:, target]
            else:
                in_border = slice(target.start - pivot_count, target.stop - pivot_count)
                columns = self._border_columns[:, in_border]
            if _LONG_RUN * len(cuts) > len(places):
                columns[places[: source.stop]] += update[: source.stop, source]
            else:
                for source_rows, target_rows in runs[: index + 1]:
                    columns[target_rows] += update[source_rows, source]
