"""A factorisation for plane tilings that eliminates each distinct cluster of pieces only once.

A quasiperiodic tiling repeats the same clusters of tiles at every scale. One period is therefore
built up from clusters that are joined in pairs (nested_plan.py). Each distinct cluster has one front
(fronts.py). Its pivots are the unknowns that no piece outside the cluster holds, and its update is
summed into the fronts of larger clusters. This is nested dissection, with the work shared between
equal subdomains. By Sylvester's law of inertia, every copy of a cluster adds the negative
eigenvalues of its pivots to those of the whole matrix.

The last clusters are the two halves of the period, whose opposite sides are not yet joined. Up to
there no Bloch phase has appeared. The updates of the halves thus serve every wavevector at one
shift, and they are real if the pieces are. Only the root, the matrix on the joined borders of the
halves, is factorised for each wavevector.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy.sparse as sparse

from ...support.machine.cores import usable_cores
from ...support.machine.limits import require_memory
from ...support.machine.recent import Recent
from ...support.types import Scalars
from ..blocks import Block
from .elimination import Eliminated, Elimination, growth_limit, panel_heights
from .factor import Factor
from .kernel import PieceMatrices
from .nested_plan import Plan

# The clusters are kept for the latest shifts, in case another wavevector needs them: for this many
# shifts on each core.
_KEPT_SHIFTS = 4
# The clusters that are kept may take up this much memory in all.
KEPT_BYTES = 2e8


class _Condensed(NamedTuple):
    """The period at one shift, with every cluster eliminated.

    negative: the number of negative eigenvalues of all the clusters' pivots.
    halves: the updates of the halves, end to end.
    starts: where each of those begins.
    clusters: the factors of the clusters, if solves are to follow.
    """

    negative: int
    halves: Scalars
    starts: np.ndarray
    clusters: Eliminated | None


class Nested:
    """The nested factorisation along one plan. With its phases bound, it is a `Factorizer`."""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self._clusters = Elimination(plan.clusters)
        self._root = Elimination(plan.root, panel_heights(plan.clusters.sizes[plan.halves]))
        self._recent: Recent[_Condensed] = Recent(_KEPT_SHIFTS * usable_cores(), KEPT_BYTES)

    def __call__(
        self,
        phases: Scalars,
        blocks: Sequence[Block],
        matrices: Sequence[Scalars],
        bloch_maps: Sequence[sparse.csr_array],
        solving: bool,
    ) -> Factor:
        """Factorise the sum of the pieces at one wavevector.

        phases: the Bloch phase factors, which the plan's `phase_index` points into. The plan and
            the phases together must describe the same sum as the Bloch maps.
        """
        plan = self.plan
        cluster_dtype = np.result_type(*matrices)
        root_dtype = np.result_type(cluster_dtype, phases)
        half_entries = int((plan.root.pieces.size**2).sum()) // 2
        cluster_bytes = cluster_dtype.itemsize * self._clusters.entries_needed(solving)
        root_bytes = root_dtype.itemsize * self._root.entries_needed(solving)
        half_bytes = cluster_dtype.itemsize * half_entries
        require_memory(
            half_bytes
            + (cluster_bytes + root_bytes if solving else max(cluster_bytes, root_bytes)),
            f"a factorisation of {bloch_maps[0].shape[1]:,} unknowns",
            lambda share: f"about {share:.0%} of them would fit: lower resolution by that much",
        )

        limit = growth_limit(matrices)
        key = solving, *(matrix.tobytes() for matrix in matrices)
        kept_bytes = half_bytes + solving * cluster_dtype.itemsize * plan.clusters.factor_entries
        condense = partial(self._condense, matrices, limit, solving)
        condensed = self._recent.get(key, condense, kept_bytes)

        outer_phases = phases[plan.phase_index[plan.outer_unknowns]]
        halves = PieceMatrices(condensed.halves, condensed.starts, outer_phases)
        root = self._root(halves, limit, solving)
        solve = _solver(plan, condensed.clusters, root, outer_phases)
        return Factor(solve, condensed.negative + root.negative)

    def _condense(self, matrices: Sequence[Scalars], limit: float, solving: bool) -> _Condensed:
        """Eliminate every cluster. Each block of pieces has a single kind, and so one matrix."""
        plan = self.plan
        block_starts = np.cumsum([0, *(matrix.size for matrix in matrices)])
        entries = np.concatenate([matrix.ravel() for matrix in matrices])
        pieces = PieceMatrices(entries, block_starts[plan.piece_blocks], plan.piece_signs)
        clusters = self._clusters(pieces, limit, solving)
        halves, starts = clusters.take_updates(plan.halves)
        return _Condensed(clusters.negative, halves, starts, clusters if solving else None)


def _solver(
    plan: Plan, clusters: Eliminated | None, root: Eliminated, outer_phases: Scalars
) -> Callable[[Scalars], Scalars]:
    """The function that solves the factorised system, for right-hand sides of shape (n, m).

    A vector x on the open unknowns starts as the right-hand side. A forward sweep through the
    clusters (substitution.py) leaves loads on the borders of the halves. Those are joined with
    their Bloch phases, the root is solved, and a backward sweep carries its solution inward.
    """
    if not clusters:  # the factor was made only to count, and is never asked to solve
        return lambda load: load[:0]
    # The halves share the unknowns between them, which must be taken only once.
    outer_unknowns, first_occurrences = np.unique(plan.outer_unknowns, return_index=True)
    root_places = plan.root.pieces.places[first_occurrences]
    outer_phases = outer_phases[first_occurrences, None]

    def solve(load: Scalars) -> Scalars:
        dtype = np.result_type(load, root.dtype)
        x = np.ascontiguousarray(load.take(plan.joined_unknown, axis=0), dtype)
        x[outer_unknowns] = 0  # the load on these is added once, at the root
        clusters.substitute(x, is_forward=True)

        on_root = load[plan.root_unknowns].astype(dtype)
        np.add.at(on_root, root_places, outer_phases.conj() * x[outer_unknowns])
        on_root = root.solve(on_root)
        x[outer_unknowns] = outer_phases * on_root[root_places]

        clusters.substitute(x, is_forward=False)
        solution = np.empty(load.shape, dtype)
        solution[plan.joined_unknown] = x
        solution[plan.root_unknowns] = on_root
        return solution

    return solve
