"""What the spaces of a whole vector field share: its forms, and the way round its null space."""

from functools import cached_property
from itertools import product

import numpy as np

from ..geometry.simplices import adjugates
from ..linalg.pencil import Pencil
from ..structure.permittivity import in_space
from ..support.types import Floats, Scalars
from .closed_space import ClosedSpace
from .elements.simplex import EdgeElement
from .forms import holds_tensors

_NEAR = range(-2, 3)  # cells along each period; enough for a reduced basis
_LIGHT_LINE_MARGIN = 0.5  # of its eigenvalue
_CACHED = 200_000  # numbers in a product that stays in the cache
_NO_WAVE = 1e-11  # radians over a; a shorter wavevector has no direction to speak of
_FLOOR = 1e-6  # above the rounding of so large a null space


class VectorSpace(ClosedSpace):
    """Edge elements. Their gradients are a null space, which counts and shifts avoid.

    Elements give three components and their curl; a plane is mapped as a slice of space.
    """

    element: EdgeElement

    @cached_property
    def floor(self) -> float:  # type: ignore[override]
        return max(_FLOOR, float(self._below_light_line(np.array([self.equation.axial]))))

    def _below_light_line(self, waves: Floats) -> Floats:
        """An eigenvalue below that of the densest material, for wavevectors as rows."""
        return _LIGHT_LINE_MARGIN * (waves**2).sum(axis=-1) / self.mesh.model.epsilon_range[1]

    def _integrals(
        self, places: Floats, epsilon: Floats, frame: Floats | None = None
    ) -> tuple[Floats, Floats]:
        """The forms as matrix products, as scikit-fem's loop over pairs of functions is slow."""
        local, weights = self.element.quadrature()
        values, curls = self.element.tabulate(local)
        jacobians = in_space(self.mesh.basis.jacobians(places, local))
        adjugate, sizes = adjugates(jacobians)
        for_curls, for_values, weights = jacobians, adjugate.mT, weights / np.abs(sizes)
        if self.equation.field == "E":
            for_values = self._weighted(for_values, epsilon, frame, inverse=False)
        else:
            for_curls = self._weighted(for_curls, epsilon, frame, inverse=True)
        return _products(curls, for_curls, weights), _products(values, for_values, weights)

    def _weighted(
        self, maps: Floats, epsilon: Floats, frame: Floats | None, inverse: bool
    ) -> Floats:
        """Maps whose images have dot products weighted by the permittivity, or by its inverse."""
        if not holds_tensors(epsilon):
            return maps * epsilon[..., None, None] ** (-0.5 if inverse else 0.5)
        tensors = self._tensors(epsilon, frame)
        return np.linalg.cholesky(np.linalg.inv(tensors) if inverse else tensors).mT @ maps

    def _mapped(
        self, value: Scalars, derivative: Scalars, jacobian: Floats
    ) -> tuple[Scalars, Scalars]:
        adjugate, size = adjugates(jacobian := in_space(jacobian))
        curl = np.einsum("mij,mj->mi", jacobian, derivative) / size[:, None]
        value = np.einsum("mi,mij->mj", value, adjugate) / size[:, None]
        return (value * [1, 1, 1j], curl * [1j, 1j, 1]) if self.equation.axial else (value, curl)

    def _shortest(self, k: Floats) -> Floats:
        """The two shortest k + G, with three components, in radians over a."""
        dim = self.mesh.model.dim
        dual = 2 * np.pi * np.linalg.inv(self.mesh.periods).T
        turns = self.mesh.cell.periods @ k[:dim]
        waves = (turns - turns.round() + list(product(_NEAR, repeat=dim))) @ dual
        waves = waves[np.argsort(np.linalg.norm(waves, axis=1))[:2]]
        return np.pad(waves, [(0, 0), (0, 3 - dim)], constant_values=self.equation.axial)

    def lowest(self, k: Floats) -> tuple[float, int]:
        """No mode lies below the light line of the densest material."""
        first, second = self._below_light_line(self._shortest(k)).tolist()
        return (first, 0) if first > _FLOOR else (second, 2)

    def static_loads(self, pencil: Pencil, k: Floats) -> Scalars:
        """Uniform transverse currents, which have no divergence and so excite no gradient.

        The third uniform field is a gradient in the limit of small k, and no mode.
        """
        mesh, wave, dim = self.mesh, self._shortest(k)[0], self.mesh.model.dim
        if np.linalg.norm(wave) > _NO_WAVE:
            across = np.linalg.svd(wave[None])[2][1:]
        else:  # in a plane, one is TE and one TM
            across = np.eye(3)[[0, 4 - dim]]
        local, weights = self.element.quadrature()
        jacobians = in_space(mesh.basis.jacobians(mesh.nodes, local))
        weights, phases = weights * np.abs(np.linalg.det(jacobians)), np.ones(len(mesh.kind))
        if pencil.dtype.kind == "c":
            places = mesh.basis.tabulate(local)[0] @ mesh.nodes
            weights = weights * np.exp(1j * places @ wave[:dim])
            phases = np.exp(1j * mesh.shift @ wave[:dim])
            across = across * [1, 1, -1j if self.equation.axial else 1]
        currents = weights[..., None, None] * (np.linalg.inv(jacobians) @ across.T)
        loads = np.einsum("mfi,emic->efc", self.element.tabulate(local)[0], currents, optimize=True)
        return pencil.modal_loads(self._by_pieces(phases[:, None, None] * loads[mesh.kind]))

    def _by_pieces(self, loads: Scalars) -> list[Scalars]:
        """Loads on each block's copies, from those on the elements."""
        return [loads]


def _products(table: Floats, maps: Floats, weights: Floats) -> Floats:
    """For each element, the weighted sums over points of the mapped functions' dot products."""
    (points, count, _), columns = table.shape, table.mT.copy()
    result, step = np.empty((len(maps), count, count)), 1 + _CACHED // table.size
    for start in range(0, len(maps), step):
        rows = slice(start, start + step)
        scaled = (maps[rows] * np.sqrt(weights[rows, :, None, None])).swapaxes(0, 1)
        mapped = (scaled.reshape(points, -1, 3) @ columns).reshape(points, -1, 3, count)
        for own, part in zip(result[rows], mapped.swapaxes(0, 1), strict=True):
            flat = part.reshape(-1, count)
            np.matmul(flat.T, flat, out=own)
    return result
