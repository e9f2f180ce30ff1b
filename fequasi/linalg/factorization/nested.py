"""A factorisation for planes that does most of its work once for all wavevectors.

The period is first left *open*, with its opposite sides not joined (open_period.py). All that lies
inside it is eliminated, in *clusters* of rising size. The last clusters are the *halves* of the
period. Up to there no Bloch phase has appeared. The updates of the halves, which are the Schur
complements on their borders, thus serve every wavevector at one shift, and they are real if the
pieces are. Only the *root*, the matrix on the joined borders, is factorised for each wavevector.

In a tiling, one cluster stands for many copies. By Sylvester's law of inertia, every copy adds the
negative eigenvalues of its pivots to those of the whole matrix.

In three dimensions the faces of a period hold too many of its unknowns for this to pay, so
frontal.py serves there.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy.sparse as sparse

from ...support.machine.cores import usable_cores
from ...support.machine.limits import require_memory
from ...support.machine.recent import Recent
from ...support.memo import remembered
from ...support.types import Scalars
from ..blocks import Block
from .elimination import Eliminated, Elimination, growth_limit, laid_end_to_end, panel_heights
from .factor import Factor
from .kernel import PieceMatrices
from .open_period import OpenPeriod

# The clusters are kept for the latest shifts, in case another wavevector needs them: for this many
# shifts on each core.
_KEPT_SHIFTS = 4
# The clusters that are kept may take up this much memory in all.
KEPT_BYTES = 2e8


class _Condensed(NamedTuple):
    """The clusters at one shift, and the largest diagonal entry that the root may then have."""

    clusters: Eliminated
    limit: float


class Nested:
    """The factorisation of one open period. With its phases bound, it is a `Factorizer`."""

    def __init__(self, period: OpenPeriod) -> None:
        self.period = period
        self._clusters = Elimination(period.clusters)
        half_sizes = period.clusters.sizes[period.clusters.outputs]
        self._root = Elimination(period.root, panel_heights(half_sizes))
        # All the meshes of a search share one cache, and so one limit on its memory.
        new_cache = partial(Recent, _KEPT_SHIFTS * usable_cores(), KEPT_BYTES)
        self._recent: Recent[_Condensed] = remembered(Nested, new_cache)

    def __call__(
        self,
        phases: Scalars,
        blocks: Sequence[Block],
        shift: float,
        bloch_maps: Sequence[sparse.csr_array],
        solving: bool,
    ) -> Factor:
        """Factorise the sum of the pieces at one wavevector.

        phases: the Bloch phase factors, which the period's `phase_index` points into. The period
            and the phases together must describe the same sum as the Bloch maps.
        """
        period = self.period
        cluster_dtype = np.result_type(*(block.dtype for block in blocks))
        root_dtype = np.result_type(cluster_dtype, phases)
        half_bytes = cluster_dtype.itemsize * int((period.root.pieces.size**2).sum()) / 2
        cluster_bytes = cluster_dtype.itemsize * self._clusters.entries_needed(solving)
        root_bytes = root_dtype.itemsize * self._root.entries_needed(solving)
        working_bytes = cluster_bytes + root_bytes if solving else max(cluster_bytes, root_bytes)
        require_memory(
            half_bytes + working_bytes,
            f"a factorisation of {bloch_maps[0].shape[1]:,} unknowns",
            lambda share: f"about {share:.0%} of them would fit: lower resolution by that much",
        )

        factor_bytes = cluster_dtype.itemsize * period.clusters.factor_entries
        clusters, limit = self._recent.get(
            (period, *blocks, shift, solving),
            partial(self._condense, blocks, shift, solving),
            size=half_bytes + solving * factor_bytes,
        )
        outer_phases = phases[period.phase_index[period.outer_unknowns]]
        halves = PieceMatrices(clusters.outputs, clusters.output_starts, outer_phases)
        root = self._root(halves, limit, solving)
        solve = _solver(period, clusters, root, outer_phases) if solving else root.solve
        return Factor(solve, clusters.negative + root.negative)

    def _condense(self, blocks: Sequence[Block], shift: float, solving: bool) -> _Condensed:
        """Eliminate every cluster."""
        period = self.period
        matrices = [block.schur(shift) for block in blocks]
        entries, starts = laid_end_to_end(matrices, [block.kind for block in blocks])
        pieces = PieceMatrices(entries, starts[period.pieces], period.piece_signs)
        limit = growth_limit(matrices)
        return _Condensed(self._clusters(pieces, limit, solving), limit)


def _solver(
    period: OpenPeriod, clusters: Eliminated, root: Eliminated, outer_phases: Scalars
) -> Callable[[Scalars], Scalars]:
    """The function that solves the factorised system, for right-hand sides of shape (n, m).

    A vector x on the open unknowns starts as the right-hand side. A forward sweep through the
    clusters (substitution.py) leaves loads on the borders of the halves. Those are joined with
    their Bloch phases, the root is solved, and a backward sweep carries its solution inward.
    """
    # The halves share the unknowns between them, which must be taken only once.
    outer_unknowns, first_occurrences = np.unique(period.outer_unknowns, return_index=True)
    root_places = period.root.pieces.places[first_occurrences]
    outer_phases = outer_phases[first_occurrences, None]

    def solve(load: Scalars) -> Scalars:
        dtype = np.result_type(load, root.dtype)
        x = np.ascontiguousarray(load.take(period.joined_unknown, axis=0), dtype)
        x[outer_unknowns] = 0  # the load on these is added once, at the root
        clusters.substitute(x, is_forward=True)

        on_root = load[period.root_unknowns].astype(dtype)
        np.add.at(on_root, root_places, outer_phases.conj() * x[outer_unknowns])
        on_root = root.solve(on_root)
        x[outer_unknowns] = outer_phases * on_root[root_places]

        clusters.substitute(x, is_forward=False)
        solution = np.empty(load.shape, dtype)
        solution[period.joined_unknown] = x
        solution[period.root_unknowns] = on_root
        return solution

    return solve
