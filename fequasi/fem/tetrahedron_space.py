"""The space of the whole vector field, on a closed mesh of tetrahedra."""

from itertools import product

import numpy as np
import skfem

from ..eigen.pencil import Pencil
from ..geometry.simplices import EDGES, adjugates
from ..mesh.solid.tets import SAME
from ..support.types import Floats, Scalars
from .closed_space import ClosedSpace
from .forms import VECTOR_FORMS
from .nedelec import NedelecTetrahedron
from .numbering import Topology

_NEAR_CELLS = np.array(list(product(range(-2, 3), repeat=3)))  # enough for a reduced basis
_LIGHT_LINE_MARGIN = 0.5  # of its eigenvalue
_CACHED = 200_000  # numbers in a product that stays in the cache
_NO_WAVE = 1e-11  # radians over a; a shorter wavevector has no direction to speak of


class TetrahedronSpace(ClosedSpace):
    """Nedelec tetrahedra. Their gradients are a null space, which counts and shifts avoid."""

    element_type, mesh_type, forms = NedelecTetrahedron, skfem.MeshTet, VECTOR_FORMS
    element: NedelecTetrahedron
    same_vertex = SAME
    floor = 1e-6  # above the rounding of so large a null space

    def _null_space(self, topology: Topology) -> int:
        """The gradients of the scalar space of the same order."""
        edges, elements = topology.entities(EDGES).max() + 1, len(topology.vertex)
        higher = np.dot(self.element.scalars, [edges, 2 * elements, elements])
        return int(topology.vertex.max() + 1 + higher)

    def _integrals(self, places: Floats, epsilon: Floats) -> tuple[Floats, Floats]:
        """The forms as matrix products, as scikit-fem's loop over pairs of functions is slow."""
        local, weights = self.element.quadrature()
        values, curls = self.element.tabulate(local)
        jacobians = self.mesh.basis.jacobians(places, local)
        adjugate, sizes = adjugates(jacobians)
        curl, field = (own * weights / np.abs(sizes) for own in self.equation.coefficients(epsilon))
        return _products(curls, jacobians, curl), _products(values, adjugate.mT, field)

    def _mapped(
        self, value: Scalars, derivative: Scalars, jacobian: Floats
    ) -> tuple[Scalars, Scalars]:
        curl = np.einsum("mij,mj->mi", jacobian, derivative) / np.linalg.det(jacobian)[:, None]
        return np.einsum("mi,mij->mj", value, np.linalg.inv(jacobian)), curl

    def _shortest(self, k: Floats) -> Floats:
        """The two shortest k + G, in radians over a."""
        dual = 2 * np.pi * np.linalg.inv(self.mesh.periods).T
        turns = self.mesh.cell.periods @ k[:3]
        waves = (turns - turns.round() + _NEAR_CELLS) @ dual
        return waves[np.argsort(np.linalg.norm(waves, axis=1))[:2]]

    def lowest(self, k: Floats) -> tuple[float, int]:
        """No mode lies below the light line of the densest material."""
        squares = (self._shortest(k) ** 2).sum(axis=1)
        first, second = _LIGHT_LINE_MARGIN * squares / self.mesh.model.epsilon_range[1]
        return (float(first), 0) if first > self.floor else (float(second), 2)

    def static_loads(self, pencil: Pencil, k: Floats) -> Scalars:
        """Uniform transverse currents, which have no divergence and so excite no gradient.

        The third uniform field is a gradient in the limit of small k, and no mode.
        """
        mesh, wave = self.mesh, self._shortest(k)[0]
        directed = np.linalg.norm(wave) > _NO_WAVE
        across = np.linalg.svd(wave[None])[2][1:] if directed else np.eye(3)[:2]
        local, weights = self.element.quadrature()
        jacobians = mesh.basis.jacobians(mesh.nodes, local)
        weights, phases = weights * np.abs(np.linalg.det(jacobians)), np.ones(len(mesh.kind))
        if pencil.dtype.kind == "c":
            weights = weights * np.exp(1j * mesh.basis.tabulate(local)[0] @ mesh.nodes @ wave)
            phases = np.exp(1j * mesh.shift @ wave)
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
