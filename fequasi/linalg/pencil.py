"""The assembled eigenproblem at one wavevector: eigenvalue counts, solves and products.

A pencil is the pair (K, M) of the problem K u = lambda M u. Here both are sums over pieces, which
are elements or whole tiles:

    K = P^H diag(K of each piece) P,    M = P^H diag(M of each piece) P.

Each piece has interior unknowns, and unknowns that it shares with its neighbours. The shared ones,
counted once each, are the interface unknowns. The Bloch map P hands these out to the pieces, with
their Bloch phases.

Only the interface is ever factorised. At a shift (a trial value of lambda), each piece eliminates
its interior from K - shift M, and the Schur complements that remain are assembled into S. By
Sylvester's law of inertia,

    eigenvalues below the shift = negative eigenvalues of S + interior modes below the shift.

A vector lists the interface unknowns, and then the interiors, block by block and copy by copy. In
nodal coordinates an interior is given by the coefficients of its basis functions. In modal
coordinates it is given by the amplitudes of its own modes, which makes M and the solves cheap;
blocks.py has the formulas. Iterations use modal coordinates, and `Pencil.nodal` converts back.
"""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
import scipy.sparse as sparse

from ..support.errors import SolverError
from ..support.machine.cores import in_parallel
from ..support.progress import step
from ..support.types import Floats, Ints, Scalars
from .blocks import Block, Repeated
from .factorization.factor import Factor, Factorizer, UnstableError, assemble, superlu

# Where a factorisation is unstable, the shift is lowered by these shares of itself, in turn.
_NUDGES = (0, 1e-11, 1e-9, 1e-8, 1e-7, 1e-6)
# Where no nudge is enough, eigenvalues are counted at this relative distance on each side.
_AROUND_POLE = 1e-5
# Up to this many shared unknowns in a piece, M is assembled for its products. With more, assembling
# M for each wavevector costs more than it saves.
_MOST_SHARED_TO_ASSEMBLE = 4


class Pencil:
    """The Hermitian matrices K and M of all pieces, joined by the Bloch map.

    blocks: the pieces.
    bloch_maps: for each block, the map from the interface unknowns to the shared unknowns of its
        copies, shape (copies * shared, interface unknowns).
    factorize: what factorises the assembled Schur complement. The default, SuperLU, can solve but
        cannot count, so it needs a `counter`.
    counter: a function that gives the eigenvalue counts at many shifts, with no factorisation.

    Attributes:
    size: the number of unknowns, interface and interior together.
    dtype: complex if any block or any Bloch phase is complex, and otherwise real.
    counts_are_cheap: whether there is a `counter`, so that a count costs far less than a solve.
    """

    def __init__(
        self,
        blocks: Sequence[Block],
        bloch_maps: Sequence[sparse.csr_array],
        factorize: Factorizer = superlu,
        counter: Callable[[Floats], Ints] | None = None,
    ) -> None:
        self.blocks = blocks
        self.bloch_maps = bloch_maps
        self.counts_are_cheap = counter is not None
        self._factorize = factorize
        self._counter = counter
        self._known_counts: dict[float, int] = {}
        self.dtype = np.result_type(*(operand.dtype for operand in (*blocks, *bloch_maps)))
        interior_sizes = [len(block.kind) * block.interior_size for block in blocks]
        self._interface_size = bloch_maps[0].shape[1]
        self.size = self._interface_size + sum(interior_sizes)
        # Each block's rows among the shared unknowns of all copies, and among all the interiors.
        self._shared_rows = _consecutive([bloch_map.shape[0] for bloch_map in bloch_maps])
        self._interior_rows = _consecutive(interior_sizes)

    @cached_property
    def _spread(self) -> sparse.csr_array:
        """The Bloch map P of all blocks together, from the interface to the shared unknowns."""
        return sparse.vstack(self.bloch_maps, format="csr")

    @cached_property
    def _gather(self) -> sparse.csr_array:
        """P^H, which sums loads on the pieces' shared unknowns into loads on the interface."""
        return self._spread.conj().T.tocsr()

    @cached_property
    def _interface_mass(self) -> sparse.csr_array | None:
        """M on the interface in modal coordinates, or None if the pieces are better kept dense."""
        if self.blocks[0].shared > _MOST_SHARED_TO_ASSEMBLE:
            return None
        return assemble(self.blocks, [block.shared_mass for block in self.blocks], self.bloch_maps)

    def mass(self, vectors: Scalars) -> Scalars:
        """M times vectors of shape (size, m), in modal coordinates."""
        interface = vectors[: self._interface_size]
        interior = vectors[self._interface_size :]  # M is the identity here
        if self._interface_mass is not None:
            return np.concatenate([self._interface_mass @ interface, interior])
        masses = [block.repeated_shared_mass for block in self.blocks]
        on_shared = _by_block(masses, self._spread @ interface, self._shared_rows)
        return np.concatenate([self._gather @ on_shared, interior])

    def _factor(self, shift: float, solving: bool) -> tuple[float, Factor]:
        """Factorise the assembled Schur complement, and remember the count if that gives one.

        Returns the shift that was used, and the factor. Where the factorisation is unstable, the
        shift that is used lies a little below the one that was asked for.
        """
        for nudge in _NUDGES:
            nudged = shift - nudge * abs(shift)
            if any((block.interior.values == nudged).any() for block in self.blocks):
                continue  # exactly on a pole of a Schur complement
            try:
                with step():
                    factor = self._factorize(self.blocks, nudged, self.bloch_maps, solving)
            except UnstableError:
                continue
            if factor.negative is not None:
                count = factor.negative + sum(block.interior_count(nudged) for block in self.blocks)
                self._known_counts[shift] = self._known_counts[nudged] = count
            return nudged, factor
        raise SolverError(f"K - shift M has no stable factorisation near shift {shift:.12g}")

    def counts(self, shifts: Floats) -> Ints:
        """The number of eigenvalues below each shift. No shift is factorised twice for this."""
        if self._counter:
            return self._counter(shifts)
        new = [shift for shift in dict.fromkeys(shifts.tolist()) if shift not in self._known_counts]
        self._known_counts.update(zip(new, in_parallel(self._count, new), strict=True))
        return np.array([self._known_counts[shift] for shift in shifts.tolist()], dtype=int)

    def _count(self, shift: float) -> int:
        """The number of eigenvalues below one shift, even where no nudge gives a stable factor.

        A resonance of part of the mesh can make a whole range of shifts unstable. Counts never fall
        as the shift rises, so equal counts on both sides of that range give the count within it.
        """
        try:
            return self._count_by_factorizing(shift)
        except SolverError:
            count_below = self._count_by_factorizing(shift * (1 - _AROUND_POLE))
            count_above = self._count_by_factorizing(shift * (1 + _AROUND_POLE))
            if count_below != count_above:
                raise
            return count_below

    def _count_by_factorizing(self, shift: float) -> int:
        used_shift, _ = self._factor(shift, solving=False)
        return self._known_counts[used_shift]

    def inverse(self, shift: float) -> tuple[float, Callable[[Scalars], Scalars]]:
        """The shift that was used, and a function that solves (K - shift M) u = load there.

        The shift is lowered a little if the factorisation is unstable. The function takes loads of
        the pencil's `dtype` and of shape (size, m), and works in modal coordinates.
        """
        shift, factor = self._factor(shift, solving=True)
        stiffnesses = [block.modal_stiffness for block in self.blocks]
        to_shared = [stiffness.to_shared for stiffness in stiffnesses]
        to_interior = [stiffness.to_interior for stiffness in stiffnesses]
        interior_values = np.concatenate([stiffness.diagonal for stiffness in stiffnesses])
        interior_inverse = 1 / (interior_values - shift)[:, None]
        interface_size = self._interface_size

        def solve(load: Scalars) -> Scalars:
            if interface_size == self.size:
                return factor.solve(load)
            # Block elimination. First solve the interiors with the interface held at zero.
            interior = interior_inverse * load[interface_size:]
            # Then solve the interface, under its own load less the reaction of those interiors.
            reaction = _by_block(to_shared, interior, self._interior_rows)
            interface = factor.solve(load[:interface_size] - self._gather @ reaction)
            # Last, add the response of the interiors to the interface.
            drive = _by_block(to_interior, self._spread @ interface, self._shared_rows)
            interior -= interior_inverse * drive
            return np.concatenate([interface, interior])

        return shift, solve

    def nodal(self, vectors: Scalars) -> Scalars:
        """Vectors of shape (size, m) in nodal coordinates, from the same in modal coordinates."""
        interface = vectors[: self._interface_size]
        amplitudes = vectors[self._interface_size :]
        interiors = [
            block.nodal(bloch_map @ interface, amplitudes[rows])
            for block, bloch_map, rows in zip(
                self.blocks, self.bloch_maps, self._interior_rows, strict=True
            )
        ]
        return np.concatenate([interface, *interiors])

    def modal_loads(self, loads: Sequence[Scalars]) -> Scalars:
        """Assembled right-hand sides in modal coordinates, shape (size, m).

        loads: for each block, the nodal loads on its copies, shape (copies, unknowns of one, m).
        """
        on_shared, on_modes = zip(*map(Block.modal_loads, self.blocks, loads), strict=True)
        return np.concatenate([self._gather @ np.concatenate(on_shared), *on_modes])

    @cached_property
    def prolongations(self) -> list[sparse.csr_array]:
        """For each block, the map from a nodal vector to all unknowns of all its copies.

        Each map is the block's Bloch map, with rows added that pick out the interior unknowns. The
        rows go copy by copy, and within a copy in the order of the piece's own matrices.
        """
        prolongations = []
        for block, bloch_map, rows in zip(
            self.blocks, self.bloch_maps, self._interior_rows, strict=True
        ):
            copies = len(block.kind)
            shared_size = copies * block.shared
            interior_size = copies * block.interior_size
            arrays = bloch_map.data, bloch_map.indices, bloch_map.indptr
            to_shared = sparse.csr_array(arrays, (shared_size, self.size))
            to_interior = sparse.eye_array(
                interior_size, self.size, k=self._interface_size + rows.start, format="csr"
            )
            shared_rows = np.arange(shared_size).reshape(copies, block.shared)
            interior_rows = shared_size + np.arange(interior_size).reshape(
                copies, block.interior_size
            )
            copy_by_copy = np.hstack([shared_rows, interior_rows]).ravel()
            prolongations.append(sparse.vstack([to_shared, to_interior], "csr")[copy_by_copy])
        return prolongations

    def matrices(self) -> tuple[sparse.csr_array, sparse.csr_array]:
        """K and M as sparse matrices in nodal coordinates, assembled with no condensation."""
        blocks = self.blocks
        stiffness = assemble(blocks, [block.stiffness for block in blocks], self.prolongations)
        mass = assemble(blocks, [block.mass for block in blocks], self.prolongations)
        return stiffness, mass

    @cached_property
    def _unassembled(self) -> list[tuple[Repeated, Repeated]]:
        """For each block, the block-diagonal K and M of its copies, in nodal coordinates."""
        return [
            (Repeated(block.stiffness, block.kind), Repeated(block.mass, block.kind))
            for block in self.blocks
        ]

    def apply(self, vectors: Scalars) -> tuple[Scalars, Scalars]:
        """K times nodal vectors and M times them, each of shape (size, m), with no assembly."""
        dtype = np.result_type(self.dtype, vectors)
        stiffness_product, mass_product = np.zeros((2, *vectors.shape), dtype)
        for (stiffness, mass), spread in zip(self._unassembled, self.prolongations, strict=True):
            on_pieces = spread @ vectors
            gather = spread.conj().T
            stiffness_product += gather @ (stiffness @ on_pieces)
            mass_product += gather @ (mass @ on_pieces)
        return stiffness_product, mass_product


def _by_block(matrices: Sequence[Repeated], vectors: Scalars, rows: Sequence[slice]) -> Scalars:
    """The products of each block's matrix with that block's rows of the vectors, stacked."""
    pairs = zip(matrices, rows, strict=True)
    return np.concatenate([matrix @ vectors[block_rows] for matrix, block_rows in pairs])


def _consecutive(sizes: Sequence[int]) -> list[slice]:
    """Ranges of these sizes, laid end to end from zero."""
    ends = np.cumsum(sizes)
    return [slice(int(end - size), int(end)) for end, size in zip(ends, sizes, strict=True)]
