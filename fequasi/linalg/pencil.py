"""The pencil (P^H K P, P^H M P) of glued pieces, worked on through its condensed skeleton."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
import scipy.sparse as sparse

from ..support.errors import SolverError
from ..support.progress import step
from ..support.types import Floats, Ints, Scalars
from .blocks import Block, Repeated
from .factorization.factor import Factor, Factorizer, UnstableError, assemble, superlu

# Relative steps down from a shift at which the factorisation is unstable, the smallest first.
_NUDGES = (0, 1e-11, 1e-9, 1e-8, 1e-7, 1e-6)
_AROUND_POLE = 1e-5  # a relative step to each side, for a count where none of those is enough
_SMALL_PIECE = 32  # shared unknowns; up to here a sparse product is the faster


class Pencil:
    """Vectors list the skeleton's unknowns, then each block's interiors, copy by copy.

    `glue` holds, for each block, the sparse map from the skeleton to its copies' shared
    unknowns. Iterations use modal coordinates for the interiors; `nodal` converts them.
    `counter`, if given, counts at many shifts without a factorisation.
    """

    def __init__(
        self,
        blocks: Sequence[Block],
        glue: Sequence[sparse.csr_array],
        factorize: Factorizer = superlu,
        counter: Callable[[Floats], Ints] | None = None,
    ) -> None:
        self.blocks, self.glue = blocks, glue
        self.counts_are_cheap = counter is not None
        self._factorize, self._counter = factorize, counter
        self._known_counts: dict[float, int] = {}
        self.dtype = np.result_type(*(part.dtype for part in glue))
        self.skeleton = glue[0].shape[1]
        self.size = self.skeleton + sum(len(block.kind) * block.inner for block in blocks)
        self._shared = _slices([part.shape[0] for part in glue])
        self._inner = _slices([len(b.kind) * b.inner for b in blocks])

    @cached_property
    def _spread(self) -> sparse.csr_array:
        return sparse.vstack(self.glue, format="csr")

    @cached_property
    def _gather(self) -> sparse.csr_array:
        return self._spread.conj().T.tocsr()

    @cached_property
    def _skeleton_mass(self) -> list[Repeated]:
        return [Repeated(block.shared_mass, block.kind) for block in self.blocks]

    @cached_property
    def _assembled_mass(self) -> sparse.csr_array | None:
        """The skeleton's mass as one matrix, or None if large pieces stay dense blocks."""
        if self.blocks[0].shared > _SMALL_PIECE:
            return None
        return assemble(self.blocks, [block.shared_mass for block in self.blocks], self.glue)

    def mass(self, vectors: Scalars) -> Scalars:
        """M times vectors in modal coordinates."""
        outer, inner = vectors[: self.skeleton], vectors[self.skeleton :]
        if self._assembled_mass is not None:
            return np.concatenate([self._assembled_mass @ outer, inner])
        shared = self._spread @ outer
        parts = [
            m @ shared[rows] for m, rows in zip(self._skeleton_mass, self._shared, strict=True)
        ]
        return np.concatenate([self._gather @ np.concatenate(parts), inner])

    def _factor(self, shift: float, solving: bool) -> tuple[float, Factor]:
        """The skeleton's factor at the shift, or just below it if that is singular."""
        for nudge in _NUDGES:
            moved = shift - nudge * abs(shift)
            if any((block.interior.values == moved).any() for block in self.blocks):
                continue
            local = [block.schur(moved) for block in self.blocks]
            try:
                with step():
                    factor = self._factorize(self.blocks, local, self.glue, solving)
            except UnstableError:
                continue
            if factor.negative is not None:
                count = factor.negative + sum(block.count(moved) for block in self.blocks)
                self._known_counts[shift] = self._known_counts[moved] = count
            return moved, factor
        raise SolverError(f"K - shift M has no stable factorisation near shift {shift:.12g}")

    def counts(self, shifts: Floats) -> Ints:
        """Eigenvalues below each shift, by Sylvester's law of inertia."""
        if self._counter:
            return self._counter(shifts)
        for shift in shifts.tolist():
            if shift not in self._known_counts:
                self._known_counts[shift] = self._count(shift)
        return np.array([self._known_counts[shift] for shift in shifts.tolist()], dtype=int)

    def _count(self, shift: float) -> int:
        """One count. A resonance of part of the mesh can make a range of shifts unstable.

        Counts never fall as the shift rises, so equal counts on both sides give the one between.
        """
        try:
            return self._known_counts[self._factor(shift, solving=False)[0]]
        except SolverError:
            sides = shift * (1 - _AROUND_POLE), shift * (1 + _AROUND_POLE)
            below, above = (self._known_counts[self._factor(s, solving=False)[0]] for s in sides)
            if below != above:
                raise
            return below

    def inverse(self, shift: float) -> tuple[float, Callable[[Scalars], Scalars]]:
        """The shift that was used, and the solver of K - shift M in modal coordinates."""
        shift, factor = self._factor(shift, solving=True)
        forward, backward, values = zip(*(block.operators for block in self.blocks), strict=True)
        scale = 1 / (np.concatenate(values) - shift)[:, None]
        cut = self.skeleton

        def solve(load: Scalars) -> Scalars:
            if cut == self.size:
                return factor.solve(load)
            inner = scale * load[cut:]
            pushed = [part @ inner[rows] for part, rows in zip(forward, self._inner, strict=True)]
            outer = factor.solve(load[:cut] - self._gather @ np.concatenate(pushed))
            shared = self._spread @ outer
            pulled = [
                part @ shared[rows] for part, rows in zip(backward, self._shared, strict=True)
            ]
            inner -= scale * np.concatenate(pulled)
            return np.concatenate([outer, inner])

        return shift, solve

    def nodal(self, vectors: Scalars) -> Scalars:
        """Vectors in the elements' own bases, from modal coordinates."""
        outer, inner = vectors[: self.skeleton], vectors[self.skeleton :]
        parts = zip(self.blocks, self.glue, self._inner, strict=True)
        inside = [block.nodal(glue @ outer, inner[rows]) for block, glue, rows in parts]
        return np.concatenate([outer, *inside])

    def modal_loads(self, loads: Sequence[Scalars]) -> Scalars:
        """Right-hand sides in modal coordinates, from those on each block's copies."""
        shared, inner = zip(*map(Block.modal_loads, self.blocks, loads), strict=True)
        return np.concatenate([self._gather @ np.concatenate(shared), *inner])

    @cached_property
    def prolongations(self) -> list[sparse.csr_array]:
        """P for each block: from nodal vectors to every unknown of every copy."""
        result = []
        for block, glue, rows in zip(self.blocks, self.glue, self._inner, strict=True):
            copies, count = len(block.kind), rows.stop - rows.start
            wide = sparse.csr_array(
                (glue.data, glue.indices, glue.indptr), (glue.shape[0], self.size)
            )
            own = sparse.eye_array(count, self.size, k=self.skeleton + rows.start, format="csr")
            shared = np.arange(glue.shape[0]).reshape(copies, block.shared)
            inner = glue.shape[0] + np.arange(count).reshape(copies, block.inner)
            result.append(sparse.vstack([wide, own], "csr")[np.hstack([shared, inner]).ravel()])
        return result

    def matrices(self) -> tuple[sparse.csr_array, sparse.csr_array]:
        """K and M for nodal vectors, assembled with no condensation."""
        stiffness, mass = zip(
            *((block.stiffness, block.mass) for block in self.blocks), strict=True
        )
        glue = self.prolongations
        return assemble(self.blocks, stiffness, glue), assemble(self.blocks, mass, glue)

    @cached_property
    def _plain(self) -> list[tuple[Repeated, Repeated]]:
        return [(Repeated(b.stiffness, b.kind), Repeated(b.mass, b.kind)) for b in self.blocks]

    def apply(self, vectors: Scalars) -> tuple[Scalars, Scalars]:
        """K and M times nodal vectors, from the pieces' own matrices."""
        stiff, heavy = np.zeros((2, *vectors.shape), np.result_type(self.dtype, vectors))
        for (stiffness, mass), part in zip(self._plain, self.prolongations, strict=True):
            local, back = part @ vectors, part.conj().T
            stiff += back @ (stiffness @ local)
            heavy += back @ (mass @ local)
        return stiff, heavy


def _slices(sizes: Sequence[int]) -> list[slice]:
    ends = np.cumsum(sizes)
    return [slice(int(end - size), int(end)) for end, size in zip(ends, sizes, strict=True)]
