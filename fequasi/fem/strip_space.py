"""The space on a strip mesh: continuous along each tower, and unitary across the seam."""

from functools import cached_property, partial

import numpy as np
import skfem

from ..linalg.blocks import Block
from ..linalg.chains import Chains
from ..linalg.pencil import Pencil
from ..mesh.strips.mesh import StripMesh
from ..support.numerics.arrays import distinct
from ..support.types import Floats, Ints, Scalars
from .bloch import Bloch, BlochMap, BlockMap, bloch_phases
from .elements.strip import StripElement
from .forms import Equation
from .space import Space

_CHUNK = 20_000  # elements in one scikit-fem basis
_ROTATIONS = 1_000_000  # strips times shifts that are held at once
_RCOND = 1e-15  # only rounding is dropped, as return vectors are all but parallel


class StripSpace(Space):
    """Unknowns are scaled by the root of the strip's width, so every Y-cell has width one."""

    mesh: StripMesh
    floor = 1e-12

    def __init__(self, mesh: StripMesh, equation: Equation, order: int) -> None:
        super().__init__(mesh, equation, order)
        self.element = StripElement(order)
        first = distinct(mesh.kind)[0]
        parts = [self._assemble(first[i : i + _CHUNK]) for i in range(0, len(first), _CHUNK)]
        stiffness, mass = (np.concatenate(part) for part in zip(*parts, strict=True))
        self.blocks = [Block(stiffness, mass, 2, mesh.kind)]
        self._tower = mesh.towers.tower[mesh.strip]
        self.bloch = Bloch(mesh.model.lattice)

    def _assemble(self, elements: Ints) -> tuple[Floats, Floats]:
        corners = self.mesh.corners[self.mesh.kind[elements]]
        cells = np.arange(4 * len(elements)).reshape(-1, 4)
        quads = skfem.MeshQuad(corners.reshape(-1, 2).T.copy(), cells.T.copy())
        local, weights = self.element.quadrature()
        rule = np.array([local[:, 0], np.full(len(local), 0.5)]), weights
        basis = skfem.Basis(quads, self.element, quadrature=rule, disable_doflocs=True)
        return self.equation.matrices(basis, self.mesh.permittivity_at(elements, local))

    @cached_property
    def bloch_map(self) -> BlochMap:  # type: ignore[override]
        """Each element owns its left end. Its right end is the next one's, or the seam's."""
        count, joint = len(self._tower), self.mesh.towers.joint
        first = np.flatnonzero(np.diff(self._tower, prepend=-1))
        last = np.append(first[1:], count) - 1
        # The seam's unknowns come last, so that elimination along a tower fills in little.
        unknown = np.argsort(np.append(np.delete(np.arange(count), first), first))
        inner = np.delete(np.arange(count), last)
        weight: Floats
        if joint is None:
            end, start, weight = np.arange(len(first)), np.arange(len(first)), np.ones(len(first))
        else:
            end, start = np.nonzero(joint)
            weight = joint[end, start]
        plain = count + len(inner)
        maps = [
            BlockMap(
                np.concatenate([2 * np.arange(count), 2 * inner + 1, 2 * last[end] + 1]),
                unknown[np.concatenate([np.arange(count), inner + 1, first[start]])],
                np.append(np.ones(plain), weight),
                np.append(np.full(plain, len(first)), end),
                (2 * count, count),
            )
        ]
        return self.bloch.map(maps, np.pad(self.mesh.towers.cells, [(0, 1), (0, 0)]))

    @cached_property
    def tower_chains(self) -> Chains:
        return Chains(self.blocks[0], self._tower)

    @cached_property
    def strip_chains(self) -> Chains:
        same = len(self.mesh.towers.tower) == len(self.mesh.towers.cells)
        return self.tower_chains if same else Chains(self.blocks[0], self.mesh.strip)

    def density(self, frequencies: Floats) -> Floats:
        """States per unit length below each frequency, over all k. Strips count by their width."""
        towers, shifts = self.mesh.towers, self.eigenvalues(frequencies)
        parts = np.array_split(shifts, 1 + len(shifts) * len(towers.width) // _ROTATIONS)
        states = [towers.width @ self.strip_chains.rotations(part) for part in parts]
        return np.concatenate(states) / (towers.width @ towers.length)

    def pencil(self, k: Floats) -> Pencil:
        turns = self.bloch_map.cycles(k)
        if self.equation.drifts:
            turns[:-1] -= np.bincount(self._tower, self.drift_phases) / (2 * np.pi)
        phases = bloch_phases(turns)
        counter = partial(self._counts, phases[None, :-1])
        return Pencil(self.blocks, self.bloch_map.matrices(phases), counter=counter)

    def _counts(self, phases: Scalars, shifts: Floats) -> Ints:
        return self.tower_chains.counts(shifts, phases, self.mesh.towers.joint)[0]

    @cached_property
    def drift_phases(self) -> Floats:
        """The phase that H gains across each element, and that the unknowns leave out."""
        mesh = self.mesh
        rates = self.equation.drift(mesh.model.materials.permittivities[mesh.material_id])
        return (self.equation.in_plane * rates * mesh.corners[:, 1, 0])[mesh.kind]

    def _drift_to(self, elements: Ints, local: Floats) -> Floats:
        """The same from the start of their tower, up to points in elements."""
        before = np.cumsum(self.drift_phases) - self.drift_phases
        start = np.searchsorted(self._tower, self._tower[elements])
        return before[elements] - before[start] + local[:, 0] * self.drift_phases[elements]

    def size(self, coefficients: Scalars) -> float:
        if not self.equation.slant:
            return 1.0
        mesh, (local, weights) = self.mesh, self.quadrature()
        epsilon = mesh.permittivity_at(np.arange(len(mesh.kind)), local)
        squares = np.abs(coefficients @ self.element.tabulate(local)[0].T) ** 2
        energy = weights * squares * self.equation.weights(epsilon)[2]
        return float(np.sqrt(energy.sum() / mesh.model.length_scale))

    def zone_axes(self) -> tuple[Floats, Floats]:
        """Every tower gets the same phase, so a path's phase counts its crossings of the seam."""
        towers, scales = self.mesh.towers, self.mesh.model.scales
        returns = np.unique(self.bloch.shifts(towers.cells), axis=0) / scales
        wavevector = np.linalg.lstsq(returns, np.ones(len(returns)), rcond=_RCOND)[0] / scales
        return np.bincount(towers.tower, towers.length).min(keepdims=True), wavevector[None]

    def coefficients(self, pencil: Pencil, vector: Scalars) -> Scalars:
        return (pencil.prolongations[0] @ vector).reshape(len(self._tower), -1)

    def evaluate(
        self, coefficients: Scalars, elements: Ints, local: Floats
    ) -> tuple[Scalars, Scalars]:
        values, slopes = self.element.tabulate(local)
        own, lengths = coefficients[elements], self.mesh.corners[self.mesh.kind[elements], 1, :1]
        gradient = np.einsum("mi,mid->md", own, slopes) / lengths
        value = np.einsum("mi,mi->m", own, values)
        if self.equation.drifts:
            phase = np.exp(1j * self._drift_to(elements, local))
            value, gradient = phase * value, phase[:, None] * gradient
        return self.equation.along_z(value, gradient)

    def quadrature(self) -> tuple[Floats, Floats]:
        local, weights = self.element.quadrature()
        return local, np.outer(self.mesh.sizes, weights)
