"""A factorisation for plane tilings that eliminates each distinct cluster of pieces only once.

A quasiperiodic tiling repeats the same clusters of tiles at every scale. One period is therefore
built up from clusters that are joined in pairs (nested_plan.py). Each distinct cluster has a front,
a dense Hermitian matrix

    [[A, B^H],
     [B, C  ]]

on its pivots, the unknowns that no piece outside the cluster holds, and on its border. Eliminating
the pivots leaves the update C - B A^-1 B^H, which is summed into the fronts of larger clusters.
This is nested dissection, with the work shared between equal subdomains. By Sylvester's law of
inertia, every copy of a cluster adds the negative eigenvalues of A to those of the whole matrix.

The last clusters are the two halves of the period, whose opposite sides are not yet joined. Up to
there no Bloch phase has appeared. The updates of the halves thus serve every wavevector at one
shift, and they are real if the pieces are. Only the root, the matrix on the joined borders of the
halves, is factorised for each wavevector.

Every front and update here is stored as a lower triangle with zeros above, in Fortran's order.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import scipy.sparse as sparse

from ...support.machine.limits import require_memory
from ...support.progress import each
from ...support.types import Floats, Scalars
from ..blocks import Block, adjoint
from .factor import Factor
from .kernel import Eliminated, Kernel, growth_limit, threads_for
from .nested_plan import ClusterFront, Plan

# The halves are kept for this many of the latest shifts, in case another wavevector needs them.
_KEPT_SHIFTS = 48
# The halves that are kept may take up this much memory in all.
KEPT_BYTES = 2e8
# While the root is inverted for solves, memory is needed for this many matrices of its size.
_ROOTS_WHILE_INVERTING = 3
# The root is made Hermitian in panels of this many columns, which keeps the temporary arrays small.
_PANEL_COLUMNS = 128


class _Condensed(NamedTuple):
    """The period at one shift, with every cluster eliminated.

    negative: the number of negative eigenvalues of all the clusters' pivot blocks.
    triangles: for each half, the lower triangle T for which its update is T + T^H.
    """

    negative: int
    triangles: list[Scalars]


class _Inverse(NamedTuple):
    """What solves need of a front [[A, B^H], [B, C]], in the form A^-1 = G diag(s) G^H.

    signs: s, which are +1 or -1, shape (pivots,).
    root: G, shape (pivots, pivots).
    coupling: V = B G, shape (border, pivots).
    """

    signs: Floats
    root: Scalars
    coupling: Scalars


class Nested:
    """The nested factorisation along one plan. With its phases bound, it is a `Factorizer`."""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self._peak_entries = {solving: plan.peak_entries(solving) for solving in (False, True)}
        self._kept: dict[bytes, _Condensed] = {}  # by the pieces' matrices; the latest is last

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
        cluster_dtype = np.result_type(*matrices)
        root_dtype = np.result_type(cluster_dtype, phases)
        self._require_memory(cluster_dtype, root_dtype, bloch_maps[0].shape[1], solving)

        key = b"".join(matrix.tobytes() for matrix in matrices)
        condensed = None if solving else self._kept.get(key)
        inverses: list[_Inverse] = []
        if condensed is None:
            condensed, inverses = self._condense(matrices, cluster_dtype, solving)
        self._keep(key, condensed)

        root = self._root_matrix(condensed.triangles, phases, root_dtype)
        eliminated = Kernel(root_dtype, solving)(root, root[:0], root[:0, :0])  # it has no border
        solve = _solver(self.plan, inverses, _inverse(eliminated), phases, cluster_dtype)
        return Factor(solve, condensed.negative + eliminated.negative)

    def _require_memory(
        self, cluster_dtype: np.dtype, root_dtype: np.dtype, unknowns: int, solving: bool
    ) -> None:
        """Raise an error unless there is memory for the clusters, and afterwards for the root."""
        peak_entries, final_entries = self._peak_entries[solving]
        root_entries = len(self.plan.root) ** 2 * (_ROOTS_WHILE_INVERTING if solving else 1)
        for_clusters = cluster_dtype.itemsize * peak_entries
        for_root = cluster_dtype.itemsize * final_entries + root_dtype.itemsize * root_entries
        require_memory(
            max(for_clusters, for_root),
            f"a factorisation of {unknowns:,} unknowns",
            lambda share: f"about {share:.0%} of them would fit: lower resolution by that much",
        )

    def _keep(self, key: bytes, condensed: _Condensed) -> None:
        """Remember these halves as the latest, and forget the oldest that there is no room for."""
        bytes_each = sum(triangle.nbytes for triangle in condensed.triangles)
        room = min(_KEPT_SHIFTS, int(KEPT_BYTES // bytes_each))
        # The dictionary is replaced and never changed, as another thread may be reading it.
        others = [item for item in list(self._kept.items()) if item[0] != key]
        self._kept = dict([*others, (key, condensed)][-room:] if room else [])

    def _condense(
        self, matrices: Sequence[Scalars], dtype: np.dtype, solving: bool
    ) -> tuple[_Condensed, list[_Inverse]]:
        """Eliminate every cluster. With `solving`, the list holds the inverse of each front."""
        plan = self.plan
        kernel = Kernel(dtype, solving, growth_limit(matrices))
        piece_triangles = [np.tril(matrix_of_kind[0]) for matrix_of_kind in matrices]
        updates: dict[int, Scalars] = {}
        inverses = []
        negative = 0
        for index, front in enumerate(each(plan.fronts)):
            signed_pieces = [piece_triangles[block] * signs for block, signs in front.pieces]
            add_up = _sum_by_entries if front.scatters else _sum_by_rectangles
            summed = add_up(
                front, signed_pieces or [updates[child] for child in front.children], dtype
            )
            for child in plan.freed_by(index):
                del updates[child]
            eliminated = kernel(*summed)
            copies = len(front.unknowns)
            negative += copies * eliminated.negative
            updates[index] = eliminated.update
            if solving:
                inverses.append(_inverse(eliminated))
        for update in updates.values():  # only the halves are left; T + T^H doubles the diagonal
            np.fill_diagonal(update, update.diagonal() / 2)
        return _Condensed(negative, [updates[half.front] for half in plan.halves]), inverses

    def _root_matrix(self, triangles: list[Scalars], phases: Scalars, dtype: np.dtype) -> Scalars:
        """The sum of P^H (T + T^H) P over the halves, of which only the lower triangle is valid.

        P takes the unknowns of the root to the border of a half, with their Bloch phases.
        """
        plan = self.plan
        size = len(plan.root)
        root: np.ndarray = np.zeros((size, size), dtype, order="F")
        # First sum P^H T P, whose entries land on both sides of the diagonal.
        for half, triangle in zip(plan.halves, triangles, strict=True):
            first_unknowns = half.unknowns[[run.source.start for run in half.runs]]
            run_phases = phases[plan.phase_index[first_unknowns]].tolist()
            runs = list(zip(half.runs, run_phases, strict=True))
            for index, ((rows, source_rows), row_phase) in enumerate(runs):
                for (columns, source_columns), column_phase in runs[: index + 1]:
                    phase = row_phase.conjugate() * column_phase
                    source = triangle[source_rows, source_columns]
                    target = root[rows, columns]
                    target += source if phase == 1 else phase * source
        # Then add the adjoint of that sum.
        for start in range(0, size, _PANEL_COLUMNS):
            panel = slice(start, start + _PANEL_COLUMNS)
            root[start:, panel] += adjoint(root[panel, start:])
        return root


def _sum_by_entries(
    front: ClusterFront, sources: list[Scalars], dtype: np.dtype
) -> Sequence[Scalars]:
    """The blocks A, B and C of a front, from the lower triangles that its `scatters` place."""
    pivots, border = front.pivot_count, front.border_size
    flat = np.zeros(pivots**2 + border * (pivots + border), dtype)
    for (places, targets), source in zip(front.scatters, sources, strict=True):
        if source.dtype.kind == "c":
            # An entry that would land above the diagonal goes to its mirror image, as a conjugate.
            mirrored = places[..., :, None] < places[..., None, :]
            source = np.where(mirrored, source.conj(), source)
        np.add.at(flat, targets, source.ravel("K"))
    pivot_block = flat[: pivots**2].reshape(pivots, pivots).T
    lower_blocks = flat[pivots**2 :].reshape(pivots + border, border).T
    return pivot_block, lower_blocks[:, :pivots], lower_blocks[:, pivots:]


def _sum_by_rectangles(
    front: ClusterFront, sources: list[Scalars], dtype: np.dtype
) -> Sequence[Scalars]:
    """The blocks A, B and C of a front, from the lower triangles that its `rectangles` place."""
    pivots, border = front.pivot_count, front.border_size
    shapes = (pivots, pivots), (border, pivots), (border, border)
    blocks = [np.zeros(shape, dtype, order="F") for shape in shapes]
    for rectangles, source in zip(front.rectangles, sources, strict=True):
        for block, in_block, in_source, mirrored in rectangles:
            target = blocks[block][in_block]
            target += source[in_source].conj().T if mirrored else source[in_source]
    return blocks


def _inverse(eliminated: Eliminated) -> _Inverse:
    """The explicit inverse of a front's pivot block, which is empty if no factors were kept.

    The inverse costs more to make than triangular factors, but then serves all copies of a cluster
    in one matrix product.
    """
    pivots, coupling = eliminated.pivots, eliminated.coupling
    if not pivots:
        return _Inverse(np.zeros(0), coupling, coupling)
    with threads_for(sum(coupling.shape)):
        return _Inverse(np.sign(pivots.values), pivots.inverse_root(), pivots.times_root(coupling))


def _solver(
    plan: Plan,
    inverses: list[_Inverse],
    root_inverse: _Inverse,
    phases: Scalars,
    cluster_dtype: np.dtype,
) -> Callable[[Scalars], Scalars]:
    """The function that solves the factorised system, for right-hand sides of shape (n, m).

    A vector x on the open unknowns starts as the right-hand side. With p for the pivots of a
    cluster and b for its border, three stages turn it into the solution:

        from small clusters to large:    x_p <- s G^H x_p,    then x_b <- x_b - V x_p;
        at the root:                     join the sides, solve, and spread the result again;
        from large clusters to small:    x_p <- G (x_p - s V^H x_b).

    The vectors are held as rows, so that all copies of a cluster make one product from the right.
    If the clusters are real, the real and imaginary parts of a vector are rows of their own, and
    the products stay real.
    """
    if not inverses:  # the factor was made only to count, and is never asked to solve
        return lambda load: load[:0]
    on_halves = np.concatenate([half.unknowns for half in plan.halves])
    outer_unknowns, first_occurrences = np.unique(on_halves, return_index=True)
    root_places = np.concatenate([half.places for half in plan.halves])[first_occurrences]
    outer_phases = phases[plan.phase_index[outer_unknowns]]
    gather = sparse.csr_array((outer_phases.conj(), (root_places, np.arange(len(outer_unknowns)))))
    spread = gather.conj().T.tocsr()
    clusters = [
        (front.unknowns[:, : front.pivot_count].ravel(), front.border.ravel(), inverse)
        for front, inverse in zip(plan.fronts, inverses, strict=True)
        if front.pivot_count
    ]

    def solve(load: Scalars) -> Scalars:
        dtype = np.result_type(load, phases, cluster_dtype)
        open_load = np.ascontiguousarray(load[plan.joined_unknown], dtype)
        open_load[outer_unknowns] = 0  # the load on these is added once, at the root
        x = np.ascontiguousarray(open_load.view(cluster_dtype).T)
        row_count = len(x)

        # Conjugating the vectors before and after a product is cheaper than conjugating the matrix.
        for pivots, border, (signs, root, coupling) in clusters:
            on_pivots = x.take(pivots, 1).reshape(-1, len(signs))
            on_pivots = (on_pivots.conj() @ root).conj() * signs
            x[:, pivots] = on_pivots.reshape(row_count, -1)
            reactions = (on_pivots @ coupling.T).reshape(row_count, -1)
            for row, reaction in zip(x, reactions, strict=True):
                np.subtract.at(row, border, reaction)  # copies of a cluster may share unknowns

        on_outer = np.ascontiguousarray(x[:, outer_unknowns].T).view(dtype)
        on_root = load[plan.root] + gather @ on_outer
        on_root = (root_inverse.root.T @ on_root.conj()).conj()
        on_root = root_inverse.root @ (root_inverse.signs[:, None] * on_root)
        x[:, outer_unknowns] = np.ascontiguousarray(spread @ on_root).view(cluster_dtype).T

        for pivots, border, (signs, root, coupling) in reversed(clusters):
            on_pivots = x.take(pivots, 1).reshape(-1, len(signs))
            on_border = x.take(border, 1).reshape(len(on_pivots), -1)
            on_pivots -= (on_border.conj() @ coupling).conj() * signs
            x[:, pivots] = (on_pivots @ root.T).reshape(row_count, -1)

        solution = np.empty(load.shape, dtype)
        solution[plan.joined_unknown] = np.ascontiguousarray(x.T).view(dtype)
        solution[plan.root] = on_root
        return solution

    return solve
