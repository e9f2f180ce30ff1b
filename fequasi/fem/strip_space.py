"""The finite-element space for one physical dimension, on a mesh of strips.

A 1-D quasicrystal is a line through a periodic plane, along x. Its equation has no derivative along
the perpendicular direction y. The unit cell of the plane is cut into towers, which are long thin
rectangles along x. A tower is usually one strip, which is a row of elements. A very long, nearly
periodic tower is shortened to several strips, each one period that may stand for many. The field is
a polynomial along x in each element, continuous along the tower, and constant across it. An
ordinary stack, or an approximant, is a single tower.

Every tower starts on one short segment along y, the seam, and ends on a lattice copy of it. The
lattice vector R_i from the seam to that copy is the return vector of tower i. The Bloch condition
at the seam is

    end_i = exp(2 pi i k . R_i) sum_j U[i, j] start_j.

U is the mesh's `joint`: an orthogonal matrix, so that the seam reflects nothing. Where each tower
closes on itself, U is the identity. Unknowns are scaled by the square root of the strip's width,
so the element matrices are those of a strip of width one.

The Bloch map P(k) is the sparse matrix that gives the two end values of every element from the
unknowns. Elements of one length and one material are of one *kind*, and share their matrices.

At oblique incidence, an anisotropic layer whose axes are tilted adds a phase to H that grows along
x: the *drift*. The unknowns leave that phase out, and `pencil` and `coefficients` allow for it.

Eigenvalues are counted with no factorisation, by the transfer matrices of `linalg/chains.py`.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Self

import numpy as np

from ..linalg.blocks import Block
from ..linalg.chains import Chains, Factors
from ..linalg.pencil import Pencil
from ..mesh.strips.mesh import StripMesh
from ..support.numerics.arrays import distinct
from ..support.types import Floats, Ints, Scalars
from .bloch import Bloch, BlockMap, bloch_phases
from .dispersion import Term
from .elements.strip import StripElement
from .equation import Equation
from .pieces import Pieces
from .real_matrices import require_lossless
from .space import Space
from .weak_forms.base import ElementMatrices
from .weak_forms.strip import strip_matrices

_CHUNK = 20_000  # elements in one scikit-fem basis, which bounds its memory
_MOST_ROTATIONS = 1_000_000  # strips times frequencies whose rotation numbers are held at once
# Return vectors are all but parallel, so a fit to them may drop no singular value above rounding.
_SINGULAR_SHARE = 1e-15


class StripSpace(Space):
    """One component of the field on a strip mesh. Each element shares its two end values."""

    mesh: StripMesh
    element: StripElement
    floor = 1e-12  # smaller eigenvalues count as zero; above the rounding of a constant field's

    def __init__(self, mesh: StripMesh, equation: Equation, order: int) -> None:
        super().__init__(mesh, equation, order)
        require_lossless(mesh)
        self.element = StripElement(order)
        self.bloch = Bloch(mesh.model.lattice)
        examples = distinct(mesh.kind)[0]
        chunks = [self._assemble(examples[i : i + _CHUNK]) for i in range(0, len(examples), _CHUNK)]
        stiffness, mass = (np.concatenate(matrices) for matrices in zip(*chunks, strict=True))
        self._block = Block(stiffness, mass, shared=2, kind=mesh.kind)
        self._tower = mesh.towers.tower[mesh.strip]  # of each element

    def _assemble(self, elements: Ints) -> ElementMatrices:
        corners = self.mesh.corners[self.mesh.kind[elements]]
        epsilon = self.mesh.permittivity_at(elements, self.element.quadrature()[0])
        stiffness, mass = strip_matrices(self.equation, self.element, corners, epsilon)
        material_ids = self.mesh.material_id[self.mesh.kind[elements]]
        is_scaled = np.isin(material_ids, self.mesh.model.materials.dispersive_ids)
        if self.equation.slant and is_scaled.any():  # `Dispersion` adds the slant's term itself
            upright = replace(self.equation, slant=0.0)
            _, mass[is_scaled] = strip_matrices(
                upright, self.element, corners[is_scaled], epsilon[is_scaled]
            )
        return stiffness, mass

    def _terms(self) -> list[list[Term]]:
        return [[Term(self.mesh.material_id, self._block.stiffness, self._block.mass)]]

    def _with_blocks(self, blocks: Sequence[Block]) -> Self:
        (block,) = blocks
        chains = self.tower_chains.with_block(block)
        space = super()._with_blocks(blocks)
        space._block, space.tower_chains = block, chains
        return space

    @property
    def _factors(self) -> Factors | None:
        """What lets one sweep count at many frequencies, each with its own permittivities."""
        return self._factors_at if self.mesh.model.materials.dispersive_ids else None

    def _factors_at(self, shifts: Floats) -> tuple[Floats, Floats]:
        ranges = self.mesh.model.materials.ranges
        assert self.dispersion and ranges and len(ranges) == 1  # as it is in a search
        overall, on_mass = self.dispersion.factors(np.sqrt(shifts) / self.unit, ranges[0])
        return overall[:, self.mesh.material_id], on_mass[:, self.mesh.material_id]

    @cached_property
    def pieces(self) -> Pieces:  # type: ignore[override]
        """The elements and their Bloch map, which is not made until it is needed.

        The map's lattice vectors are the towers' return vectors, and then zero.
        """
        cells = np.pad(self.mesh.towers.return_cells, [(0, 1), (0, 0)])
        return Pieces([self._block], self.bloch.map([self._end_map()], cells))

    def _end_map(self) -> BlockMap:
        """The rows of P(k): row 2 e is the left end of element e, and row 2 e + 1 its right end.

        Each left end is an unknown. A right end is the next element's left end, or else the seam's
        mixture of the towers' starts.
        """
        elements = np.arange(len(self._tower))
        tower_starts = np.flatnonzero(np.diff(self._tower, prepend=-1))
        tower_ends = np.append(tower_starts[1:], len(elements)) - 1
        followed = np.delete(elements, tower_ends)
        # The seam's unknowns come last, so that elimination along a tower fills in little.
        unknown = np.argsort(np.append(np.delete(elements, tower_starts), tower_starts))

        ending, starting, seam_values = self._seam_entries()
        rows = np.concatenate([2 * elements, 2 * followed + 1, 2 * tower_ends[ending] + 1])
        columns = unknown[np.concatenate([elements, followed + 1, tower_starts[starting]])]
        off_seam = len(elements) + len(followed)
        values = np.append(np.ones(off_seam), seam_values)
        # Each entry takes its Bloch phase from one of the map's lattice vectors: at the seam from
        # the return vector of the tower that ends, and elsewhere from the last, which is zero.
        zero_vector = len(tower_starts)
        phase_index = np.append(np.full(off_seam, zero_vector), ending)
        return BlockMap(rows, columns, values, phase_index, (2 * len(elements), len(elements)))

    def _seam_entries(self) -> tuple[Ints, Ints, Floats]:
        """The nonzero entries of U: the tower that ends, the one that starts, and the value."""
        joint = self.mesh.towers.joint
        if joint is None:
            towers = np.arange(len(self.mesh.towers.return_cells))
            return towers, towers, np.ones(len(towers))
        ending, starting = np.nonzero(joint)
        return ending, starting, joint[ending, starting]

    @cached_property
    def tower_chains(self) -> Chains:
        """The transfer matrices of whole towers."""
        return Chains(self._block, self._tower, self._factors)

    @cached_property
    def strip_chains(self) -> Chains:
        """The transfer matrices of whole strips."""
        towers = self.mesh.towers
        strips_are_towers = len(towers.tower) == len(towers.return_cells)
        if strips_are_towers:
            return self.tower_chains
        return Chains(self._block, self.mesh.strip, self._factors)

    def density(self, frequencies: Floats) -> Floats:
        """The states per unit length below each frequency, over all k.

        A strip's rotation number is its count of states per copy, were it repeated without end.
        Strips are weighted by their widths.
        """
        towers = self.mesh.towers
        values = self.eigenvalues(frequencies)
        chunks = np.array_split(values, 1 + len(values) * len(towers.width) // _MOST_ROTATIONS)
        states = [towers.width @ self.strip_chains.rotation_numbers(chunk) for chunk in chunks]
        return np.concatenate(states) / (towers.width @ towers.length)

    def pencil(self, k: Floats) -> Pencil:
        """The stiffness and mass matrices at a superspace wavevector, and a way to count modes."""
        bloch_map = self.pieces.bloch_map
        cycles = bloch_map.cycles(k)
        if self.equation.drifts:  # the unknowns lack the drift, so their Bloch phase lacks it too
            cycles[:-1] -= np.bincount(self._tower, self._drift_phases) / (2 * np.pi)
        phases = bloch_phases(cycles)
        counter = partial(self._counts, phases[None, :-1])
        return Pencil(self.blocks, bloch_map.matrices(phases), counter=counter)

    def _counts(self, tower_phases: Scalars, shifts: Floats) -> Ints:
        """The number of eigenvalues below each of `shifts`, for Bloch phases (1, towers)."""
        return self.tower_chains.counts(shifts, tower_phases, self.mesh.towers.joint)[0]

    @cached_property
    def _drift_phases(self) -> Floats:
        """The phase, in radians, that a tilted tensor adds to H across each element.

        The unknowns leave this phase out, which keeps the matrices real. See `Equation.drift`.
        """
        mesh = self.mesh
        rates = self.equation.drift(mesh.model.materials.permittivities[mesh.material_id])
        lengths = mesh.corners[:, 1, 0]
        return (self.equation.in_plane * rates * lengths)[mesh.kind]

    def energy_norm(self, coefficients: Scalars) -> float:
        """The square root of the energy of a mode with u^H M u = 1.

        At a fixed angle of incidence (`slant`), the mass matrix M holds only a part of the energy.
        """
        if not self.equation.slant:
            return 1.0
        mesh = self.mesh
        local, weights = self.quadrature()
        epsilon = mesh.permittivity_at(np.arange(len(mesh.kind)), local)
        squares = np.abs(coefficients @ self.element.tabulate(local)[0].T) ** 2
        energy = weights * squares * self.equation.weights(epsilon)[2].real
        return float(np.sqrt(energy.sum() / mesh.model.length_scale))

    def zone_axes(self) -> tuple[Floats, Floats]:
        """A period and a reciprocal vector, which define a Brillouin zone for the strips.

        The period is the shortest tower's length. The reciprocal vector gives every tower one cycle
        of phase, so that the phase along a path counts the path's crossings of the seam.
        """
        towers = self.mesh.towers
        scales = self.mesh.model.scales
        returns = np.unique(self.bloch.shifts(towers.return_cells), axis=0) / scales
        one_cycle = np.ones(len(returns))
        wavevector = np.linalg.lstsq(returns, one_cycle, rcond=_SINGULAR_SHARE)[0] / scales
        return np.bincount(towers.tower, towers.length).min(keepdims=True), wavevector[None]

    def coefficients(self, pencil: Pencil, vector: Scalars) -> Scalars:
        """A vector's coefficients in each element, with the drift's phase up to its left end."""
        in_elements = (pencil.prolongations[0] @ vector).reshape(len(self._tower), -1)
        if not self.equation.drifts:
            return in_elements
        before = np.cumsum(self._drift_phases) - self._drift_phases
        tower_start = np.searchsorted(self._tower, self._tower)
        return np.exp(1j * (before - before[tower_start]))[:, None] * in_elements

    def quadrature(self) -> tuple[Floats, Floats]:
        local, weights = self.element.quadrature()
        return local, np.outer(self.mesh.sizes, weights)
