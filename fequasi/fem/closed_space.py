"""The space on a closed mesh: Lagrange triangles, or Nedelec tetrahedra."""

from collections.abc import Callable
from functools import cached_property
from itertools import combinations, product

import numpy as np
import skfem

from ..eigen.blocks import Block
from ..eigen.factor import Factorizer
from ..eigen.frontal import Frontal
from ..eigen.pardiso import Pardiso
from ..eigen.pencil import Pencil
from ..eigen.tree import Tree, dissect
from ..mesh.closed.mesh import ClosedMesh
from ..support.arrays import cluster, distinct
from ..support.errors import MeshError
from ..support.types import Array
from .forms import Equation
from .numbering import Topology, number
from .simplex_elements import CurvedMapping, LagrangeTriangle, NedelecTetrahedron
from .space import Glue, Space

SOLVERS: dict[str, Callable[[Tree], Factorizer]] = {"scipy": Frontal, "pardiso": Pardiso}
_CHUNK = 20_000  # elements times quadrature points in one scikit-fem basis
_LARGEST_TILE = 1200  # unknowns; condensing a tile costs their cube


class ClosedSpace(Space):
    """A piece is a whole tile where tiles repeat, and otherwise one element."""

    mesh: ClosedMesh

    def __init__(
        self, mesh: ClosedMesh, equation: Equation, order: int, solver: str = "scipy"
    ) -> None:
        super().__init__(mesh, equation, order)
        dim = mesh.model.dim
        self.element = LagrangeTriangle(order) if dim == 2 else NedelecTetrahedron(order)
        self.floor = 1e-9 if dim == 2 else 1e-6
        topology = Topology(mesh.vertices, mesh.periods)
        if (
            np.bincount(topology.entities(list(combinations(range(dim + 1), dim))).ravel()) != 2
        ).any():
            raise MeshError("the mesh does not close on itself; try another mesh_size")
        if dim == 3:
            scalar = (
                order * (order - 1) // 2 * (topology.entities(self.element.layout[:6]).max() + 1)
            )
            self.gradients = int(topology.vertex.max() + 1 + scalar)
        self._numbering = numbering = number(topology, self.element.layout)

        repeated = len(mesh.material) * 3 <= len(mesh.kind) and not mesh.model.profile
        small = mesh.patches[:, 0].max() * order**2 / 2 <= _LARGEST_TILE
        pieces = self._tiles() if dim == 2 and repeated and small else [self._elements()]
        self.blocks, rows, self._functions = map(list, zip(*pieces, strict=True))
        flat = np.concatenate([part.ravel() for part in rows])
        column = distinct(numbering.unknown.ravel()[flat])[1]
        cells = numbering.cell.reshape(-1, dim)[flat]
        first, shift = distinct(cells @ 64 ** np.arange(dim))
        self.shifts = np.pad(cells[first] @ mesh.cell.periods, [(0, 0), (0, mesh.model.ndim - dim)])
        cuts = np.cumsum([part.size for part in rows])[:-1]
        self.glue = [
            Glue(np.arange(len(own)), own, np.ones(len(own)), moved, (len(own), column.max() + 1))
            for own, moved in zip(np.split(column, cuts), np.split(shift, cuts), strict=True)
        ]

        unknowns = [
            part.column.reshape(-1, b.shared)
            for part, b in zip(self.glue, self.blocks, strict=True)
        ]
        self._factorize = SOLVERS[solver](dissect(unknowns))

    def _assemble(self, elements: Array, equation: Equation) -> tuple[Array, Array]:
        """The stiffness and mass matrices of these elements."""
        mesh, dim, (local, weights) = self.mesh, self.mesh.model.dim, self.element.quadrature()
        parts = []
        for some in np.array_split(elements, 1 + len(elements) * len(local) // _CHUNK):
            nodes = mesh.nodes[mesh.kind[some]]
            corners = nodes[:, : dim + 1].reshape(-1, dim)
            cells = np.arange(len(corners)).reshape(-1, dim + 1)
            apart = (skfem.MeshTri if dim == 2 else skfem.MeshTet)(corners.T.copy(), cells.T.copy())
            mapping = CurvedMapping(apart, mesh.basis, nodes, local)
            rule = local.T, weights
            basis = skfem.Basis(apart, self.element, mapping, quadrature=rule, disable_doflocs=True)
            parts.append(equation.matrices(basis, mesh.epsilon_at(some, local)))
        stiffness, mass = (np.concatenate(part) for part in zip(*parts, strict=True))
        return stiffness, mass

    def _elements(self) -> tuple[Block, Array, Array]:
        """A block of single elements, where its shared functions are, and the order of its own."""
        mesh, layout = self.mesh, self.element.layout
        varies = np.isnan(mesh.material[mesh.kind])
        first, kind = distinct(mesh.kind, varies * np.arange(len(varies)))
        shared = sum(len(entity) <= mesh.model.dim for entity in layout)
        rows = np.arange(self._numbering.unknown.size).reshape(-1, len(layout))[:, :shared]
        return (
            Block(*self._assemble(first, self.equation), shared, kind),
            rows,
            np.arange(len(layout))[None],
        )

    def _tiles(self) -> list[tuple[Block, Array, Array]]:
        """The same for each patch, whose elements are summed into one dense piece."""
        mesh, unknown = self.mesh, self._numbering.unknown
        matrices = self._assemble(distinct(mesh.kind)[0], self.equation)
        uses = np.bincount(unknown.ravel())
        result, start, kind = [], 0, 0
        for size, copies in mesh.patches.tolist():
            own = slice(kind, kind + size)
            local = number(Topology(mesh.nodes[own, :3]), self.element.layout).unknown
            place = distinct(local.ravel())[0]
            shared = np.bincount(local.ravel()) < uses[unknown[start : start + size].ravel()[place]]
            order = np.argsort(~shared, kind="stable")
            local, count = np.argsort(order)[local], len(order)
            entry = (local[:, :, None] * count + local[:, None]).ravel()
            stiffness, mass = (
                np.bincount(entry, part[own].ravel(), count**2).reshape(1, count, count)
                for part in matrices
            )
            block = Block(stiffness, mass, int(shared.sum()), np.zeros(copies, dtype=int))
            corner = (start + size * np.arange(copies)[:, None]) * unknown.shape[1]
            result.append((block, corner + place[order[: block.shared]], local))
            start, kind = start + size * copies, kind + size
        return result

    def pencil(self, k: Array) -> Pencil:
        return Pencil(self.blocks, self._glue_at(k), self._factorize)

    def _shortest(self, k: Array) -> Array:
        """The two shortest k + G, in radians over a."""
        dual = 2 * np.pi * np.linalg.inv(self.mesh.periods).T
        turns = self.mesh.cell.periods @ k[:3]
        waves = (turns - turns.round() + np.array(list(product(range(-2, 3), repeat=3)))) @ dual
        return waves[np.argsort(np.linalg.norm(waves, axis=1))[:2]]

    def lowest(self, k: Array) -> tuple[float, int]:
        """No mode lies below the light line of the densest material; the half is a margin."""
        if not self.gradients:
            return super().lowest(k)
        first, second = (
            0.5 * (self._shortest(k) ** 2).sum(axis=1) / self.mesh.model.epsilon_range[1]
        )
        return (float(first), 0) if first > self.floor else (float(second), 2)

    def static_loads(self, pencil: Pencil, k: Array) -> Array:
        """Uniform transverse currents, which have no divergence and so excite no gradient.

        The third uniform field is a gradient in the limit of small k, and no mode.
        """
        mesh, wave = self.mesh, self._shortest(k)[0]
        across = np.linalg.svd(wave[None])[2][1:] if np.linalg.norm(wave) > 1e-11 else np.eye(3)[:2]
        local, weights = self.element.quadrature()
        jacobians = mesh.basis.jacobians(mesh.nodes, local)
        weights, phases = weights * np.abs(np.linalg.det(jacobians)), np.ones(len(mesh.kind))
        if pencil.dtype.kind == "c":
            weights = weights * np.exp(1j * mesh.basis.tabulate(local)[0] @ mesh.nodes @ wave)
            phases = np.exp(1j * mesh.shift @ wave)
        currents = weights[..., None, None] * (np.linalg.inv(jacobians) @ across.T)
        loads = np.einsum("mfi,emic->efc", self.element.tabulate(local)[0], currents, optimize=True)
        return pencil.glue[0].conj().T @ (phases[:, None, None] * loads[mesh.kind]).reshape(-1, 2)

    def zone_axes(self) -> tuple[Array, Array]:
        periods, model = self.mesh.cell.periods, self.mesh.model
        dual = np.pad(np.linalg.inv(periods).T, [(0, 0), (0, model.ndim - model.dim)])
        return np.linalg.norm(periods, axis=1), dual

    def coefficients(self, pencil: Pencil, vector: Array) -> Array:
        parts = zip(self.blocks, pencil.prolongations, self._functions, strict=True)
        own = [
            (glue @ vector).reshape(len(block.kind), -1)[:, order] for block, glue, order in parts
        ]
        return np.concatenate([part.reshape(-1, part.shape[2]) for part in own])

    def evaluate(self, coefficients: Array, elements: Array, local: Array) -> tuple[Array, Array]:
        chunks = np.array_split(np.arange(len(elements)), 1 + len(elements) // _CHUNK)
        parts = [self._evaluate(coefficients, elements[rows], local[rows]) for rows in chunks]
        value, curl = (np.concatenate(part) for part in zip(*parts, strict=True))
        return value, curl

    def _evaluate(self, coefficients: Array, elements: Array, local: Array) -> tuple[Array, Array]:
        first, same = distinct(*(cluster(axis, 0.0) for axis in local.T))
        values, derivatives = (part[same] for part in self.element.tabulate(local[first]))
        slopes = self.mesh.basis.tabulate(local[first])[1][same]
        jacobian = self.mesh.nodes[self.mesh.kind[elements]].mT @ slopes
        value, derivative = (
            np.einsum("mi,mi...->m...", coefficients[elements], part)
            for part in (values, derivatives)
        )
        pull = np.linalg.inv(jacobian)
        if self.equation.dim < 3:
            return self._scalar_fields(value, np.einsum("mi,mij->mj", derivative, pull))
        curl = np.einsum("mij,mj->mi", jacobian, derivative) / np.linalg.det(jacobian)[:, None]
        return np.einsum("mi,mij->mj", value, pull), curl

    def quadrature(self) -> tuple[Array, Array]:
        return self.element.quadrature()[0], self._volumes

    @cached_property
    def _volumes(self) -> Array:
        mesh, (local, weights) = self.mesh, self.element.quadrature()
        volumes = np.abs(np.linalg.det(mesh.basis.jacobians(mesh.nodes, local))) * weights
        return volumes[mesh.kind] * mesh.model.length_scale**mesh.model.dim
