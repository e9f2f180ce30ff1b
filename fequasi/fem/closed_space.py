"""What the spaces on a closed mesh share: numbering, assembly, condensed pieces and their glue."""

from abc import abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import ClassVar, Literal

import numpy as np
import scipy.sparse as sparse

from ..linalg.blocks import Block
from ..linalg.factorization.factor import Factorizer
from ..linalg.factorization.frontal import Frontal
from ..linalg.factorization.pardiso import Pardiso
from ..linalg.factorization.tree import Tree, dissect
from ..linalg.pencil import Pencil
from ..mesh.closed.mesh import ClosedMesh
from ..structure.permittivity import in_space
from ..support.numerics.arrays import cluster, distinct
from ..support.types import Floats, Ints, Scalars
from .bloch import Bloch, BlockMap, bloch_phases
from .boundary import UNPAIRED, BoundaryCondition, Face, Tag, tagged_faces, with_conditions
from .cell_levels import CellLevels, is_affordable, open_unknowns
from .elements.simplex import SimplexElement
from .forms import Equation
from .numbering import Topology, number
from .space import Space

Solver = Literal["scipy", "pardiso"]
SOLVERS: dict[Solver, Callable[[Tree], Factorizer]] = {"scipy": Frontal, "pardiso": Pardiso}
_CHUNK = 20_000  # points at which a field is evaluated at once
_LEAST_ERROR = 1e-10  # of a frequency, for the quick levels; their rounding is not far below
_CELL_BASE = 64  # packs a period's coordinates into one key; a piece reaches over a few at most


class ClosedSpace(Space):
    """A piece is one element, unless a subclass makes it a whole tile."""

    mesh: ClosedMesh
    same_vertex: ClassVar[float]  # in units of a; how far apart the mesher may leave one's copies

    def __init__(
        self, mesh: ClosedMesh, equation: Equation, order: int, solver: Solver = "scipy"
    ) -> None:
        super().__init__(mesh, equation, order)
        self.element = self._element()
        self.bloch = Bloch.on_period(mesh)
        self._connect(solver)

    @abstractmethod
    def _element(self) -> SimplexElement:
        """That of its order."""

    def _connect(self, solver: Solver) -> None:
        """Make the blocks, their glue, and what factorises them."""
        mesh, dim = self.mesh, self.mesh.model.dim
        topology = Topology(mesh.vertices, self.same_vertex)
        faces = tagged_faces(topology, mesh.vertices, mesh.periods, self.same_vertex)
        topology = with_conditions(topology, faces, self._boundary_conditions(faces), mesh.periods)
        self._numbering = numbering = number(topology, self.element.layout)
        self.gradients = self._null_space(topology)

        self.blocks, rows, self._functions = map(list, zip(*self._pieces(), strict=True))
        flat = np.concatenate([part.ravel() for part in rows])
        column = distinct(numbering.unknown.ravel()[flat])[1]
        cells = numbering.cell.reshape(-1, dim)[flat]
        first, shift = distinct(cells @ _CELL_BASE ** np.arange(dim))
        cuts = np.cumsum([part.size for part in rows])[:-1]
        maps = [
            BlockMap(None, own, np.ones(len(own)), moved, (len(own), column.max() + 1))
            for own, moved in zip(np.split(column, cuts), np.split(shift, cuts), strict=True)
        ]
        self.bloch_map = self.bloch.map(maps, cells[first])

        unknowns = [
            part.column.reshape(-1, b.shared)
            for part, b in zip(self.glue, self.blocks, strict=True)
        ]
        self._factorize = SOLVERS[solver](dissect(unknowns))

    def _boundary_conditions(self, faces: dict[Tag, Face]) -> dict[Tag, BoundaryCondition]:
        return {tag: self.bloch for tag in faces if tag != UNPAIRED}

    def _null_space(self, topology: Topology) -> int:
        """The number of functions with no curl, which are no modes."""
        return 0

    @abstractmethod
    def _mapped(
        self, value: Scalars, derivative: Scalars, jacobian: Floats
    ) -> tuple[Scalars, Scalars]:
        """The field and its curl, from the value and derivative in the reference element."""

    def _assemble(self, elements: Ints) -> tuple[Floats, Floats]:
        """The stiffness and mass matrices of these elements."""
        epsilon = self.mesh.permittivity_at(elements, self.element.quadrature()[0])
        return self._integrals(self.mesh.nodes[self.mesh.kind[elements]], epsilon)

    @abstractmethod
    def _integrals(
        self, places: Floats, epsilon: Floats, frame: Floats | None = None
    ) -> tuple[Floats, Floats]:
        """The same from elements' nodes, and their permittivities at the quadrature points.

        `frame` holds the axes of the nodes' coordinates, as rows, if those are a turned tile's.
        """

    def _uniform_permittivities(self, material_ids: Ints) -> Floats:
        """For `_integrals`: the permittivities of elements whose materials do not vary."""
        return self.mesh.model.materials.permittivities[material_ids, None]

    def _tensors(self, tensors: Floats, frame: Floats | None) -> Floats:
        """The permittivity tensors in the frame whose axes are these rows."""
        return tensors if frame is None else in_space(frame) @ tensors @ in_space(frame).T

    def _pieces(self) -> list[tuple[Block, Ints, Ints]]:
        """Blocks, each with where its shared functions are, and the order of its own."""
        mesh, layout = self.mesh, self.element.layout
        varies = mesh.model.materials.varies[mesh.material_id[mesh.kind]]
        first, kind = distinct(mesh.kind, varies * np.arange(len(varies)))
        shared = sum(len(entity) <= mesh.model.dim for entity in layout)
        rows = np.arange(self._numbering.unknown.size).reshape(-1, len(layout))[:, :shared]
        return [(Block(*self._assemble(first), shared, kind), rows, np.arange(len(layout))[None])]

    def pencil(self, k: Floats) -> Pencil:
        phases = bloch_phases(self.bloch_map.cycles(k))
        return Pencil(self.blocks, self.bloch_map.matrices(phases), self._factorize)

    def quick_levels(self, top: float, error: float, bands: int) -> CellLevels | None:
        """Frequencies below the top at any k, high by about that share; if there is such a way."""
        return None

    def _cell_levels(self, top: float, error: float, bands: int) -> CellLevels | None:
        """That way, for a plane whose pieces are single elements."""
        local, column, cells = open_unknowns(self._numbering)
        if error < _LEAST_ERROR or not is_affordable(self.unknowns, len(column), bands):
            return None
        (block,) = self.blocks
        matrices = block.stiffness[block.kind], block.mass[block.kind]
        shifts = self.bloch.shifts(cells)
        rim, gradients = (column, shifts), self._gradients_in(local)
        return CellLevels(matrices, local, rim, self.unit, top, error, gradients)

    def _gradients_in(self, local: Ints) -> sparse.csr_array | None:
        """If there is a null space: for each nodal unknown of this numbering, its gradient."""
        return None

    def zone_axes(self) -> tuple[Floats, Floats]:
        periods, model = self.mesh.cell.periods, self.mesh.model
        dual = np.pad(np.linalg.inv(periods).T, [(0, 0), (0, model.ndim - model.dim)])
        return np.linalg.norm(periods, axis=1), dual

    def coefficients(self, pencil: Pencil, vector: Scalars) -> Scalars:
        parts = zip(self.blocks, pencil.prolongations, self._functions, strict=True)
        own = [
            (glue @ vector).reshape(len(block.kind), -1)[:, order] for block, glue, order in parts
        ]
        return np.concatenate([part.reshape(-1, part.shape[2]) for part in own])

    def evaluate(
        self, coefficients: Scalars, elements: Ints, local: Floats
    ) -> tuple[Scalars, Scalars]:
        chunks = np.array_split(np.arange(len(elements)), 1 + len(elements) // _CHUNK)
        parts = [self._evaluate(coefficients, elements[rows], local[rows]) for rows in chunks]
        value, curl = (np.concatenate(part) for part in zip(*parts, strict=True))
        return value, curl

    def _evaluate(
        self, coefficients: Scalars, elements: Ints, local: Floats
    ) -> tuple[Scalars, Scalars]:
        first, same = distinct(*(cluster(axis, 0.0) for axis in local.T))
        values, derivatives = (part[same] for part in self.element.tabulate(local[first]))
        slopes = self.mesh.basis.tabulate(local[first])[1][same]
        jacobian = self.mesh.nodes[self.mesh.kind[elements]].mT @ slopes
        value, derivative = (
            np.einsum("mi,mi...->m...", coefficients[elements], part)
            for part in (values, derivatives)
        )
        return self._mapped(value, derivative, jacobian)

    def at_quadrature(self, coefficients: Scalars, elements: Ints) -> tuple[Scalars, Scalars]:
        mesh, local = self.mesh, self.element.quadrature()[0]
        value, derivative = (
            np.tensordot(coefficients[elements], part, (1, 1)).reshape(-1, *part.shape[2:])
            for part in self.element.tabulate(local)
        )
        kinds, which = np.unique(mesh.kind[elements], return_inverse=True)
        jacobians = mesh.basis.jacobians(mesh.nodes[kinds], local)[which]
        return self._mapped(value, derivative, jacobians.reshape(-1, *jacobians.shape[2:]))

    def quadrature(self) -> tuple[Floats, Floats]:
        return self.element.quadrature()[0], self._volumes

    @cached_property
    def _volumes(self) -> Floats:
        mesh, (local, weights) = self.mesh, self.element.quadrature()
        volumes = np.abs(np.linalg.det(mesh.basis.jacobians(mesh.nodes, local))) * weights
        return volumes[mesh.kind] * mesh.model.length_scale**mesh.model.dim
