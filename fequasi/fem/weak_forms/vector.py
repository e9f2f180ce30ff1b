"""The weak forms for a whole vector field, on edge (Nedelec) elements.

For every test function v, whose complex conjugate is v*:

    E:   integral of  curl v* . curl E          = omega^2 integral of  v* . eps E
    H:   integral of  curl v* . eps^-1 curl H   = omega^2 integral of  v* . H

An element has the Jacobian J. By the covariant Piola map, a value is J^-T times the reference
value, and a curl is J / det J times the reference curl. A triangle is mapped like a 3-D element,
with z left as it is. Lengths are in units of the lattice constant a. A 2-D structure is uniform
along z, and `axial` is the wavevector's component in that direction.

Every gradient has zero curl, so the stiffness has a large null space of fields that are no modes.
Edge elements hold those gradients exactly, and their number is known. It is subtracted from every
eigenvalue count (the number of eigenvalues below a value). The eigensolver's *shifts*, the values
of omega^2 near which it looks, keep above zero. They can, because no mode lies below the light line
of the densest material:

    omega^2 >= |k + G|^2 / eps_max,    with G the reciprocal vector that makes this least.

As k + G goes to zero, two modes sink to the null space. These are the static modes. No shift can
part them from the gradients, so they are found as the response to *loads* (right-hand sides) that
excite no gradient.
"""

from itertools import product

import numpy as np
import scipy.sparse as sparse

from ...geometry.simplices import EDGES, adjugates
from ...mesh.closed.mesh import ClosedMesh
from ...structure.permittivity import embedded_in_3d
from ...support.numerics.arrays import distinct
from ...support.types import Floats, Ints, Scalars
from ..elements.axial import AxialTriangle
from ..elements.nedelec import NedelecTetrahedron
from ..elements.simplex import EdgeElement
from ..equation import Equation, holds_tensors
from ..numbering import Numbering, Topology
from .base import ElementMatrices, WeakForm

# Reciprocal cells along each axis in which the shortest k + G is sought. They are enough if the
# periods are the lattice's shortest basis.
_NEARBY_CELLS = range(-2, 3)
_LIGHT_LINE_SHARE = 0.5  # of the light line's eigenvalue; a shift here is clear of all modes
_LEAST_FLOOR = 1e-6  # above the rounding of the eigenvalues of so large a null space
_NO_WAVE = 1e-11  # radians per length a; a shorter wavevector has no direction to speak of
_CACHED_NUMBERS = 200_000  # in one matrix product, so that it stays in the cache
_ENTRY_ROUNDING = 1e-14  # the relative rounding of an entry, once it is assembled and factorised

# The matrices, (elements, points, 3, 3), that map the test functions, which are real; and those
# that map the trial functions, or None if they are the same.
_Maps = tuple[Floats, Scalars | None]


class VectorForm(WeakForm):
    """The form for E or H with all three components."""

    element: EdgeElement

    def __init__(self, mesh: ClosedMesh, equation: Equation, element: EdgeElement) -> None:
        super().__init__(mesh, equation, element)
        # Below this eigenvalue, a mode cannot be told from the null space.
        self.floor = max(_LEAST_FLOOR, float(self._below_light_line(np.array([equation.axial]))))

    def matrices(self, nodes: Floats, epsilon: Scalars) -> ElementMatrices:
        local, weights = self.element.quadrature()
        values, curls = self.element.tabulate(local)
        jacobians = embedded_in_3d(self.mesh.basis.jacobians(nodes, local))
        adjugate, determinants = adjugates(jacobians)
        # Both maps lack a factor 1 / det J. Its square, times |det J|, is in the weights.
        weights = weights / np.abs(determinants)
        curl_maps: _Maps = jacobians, None
        value_maps: _Maps = adjugate.mT, None
        if self.equation.field == "E":
            value_maps = _weighted(adjugate.mT, epsilon, inverse=False)
        else:
            curl_maps = _weighted(jacobians, epsilon, inverse=True)
        dtype = np.result_type(epsilon, float)
        stiffness = _dot_products(curls, curl_maps, weights).astype(dtype, copy=False)
        return stiffness, _dot_products(values, value_maps, weights).astype(dtype, copy=False)

    def lowest(self, k: Floats) -> tuple[float, int]:
        """A shift that is clear of the null space, and the number of static modes below it.

        The shift lies below the lowest light line. If that is too near zero, its two modes are
        static, and the shift lies below the next line instead.
        """
        lowest_line, next_line = self._below_light_line(self._shortest_waves(k)).tolist()
        return (lowest_line, 0) if lowest_line > _LEAST_FLOOR else (next_line, 2)

    def static_loads(self, k: Floats, with_phases: bool) -> Scalars:
        """The loads of two plane-wave currents, which are transverse to the shortest k + G.

        Such a current has no divergence, and so excites no gradient. The third, longitudinal
        direction is a gradient in the limit of small k, and no mode.

        with_phases: whether to include exp(i (k + G) . x). Without it the loads are real, which
            serves at k = 0.

        Returns the integral of each function times each current, shape (elements, functions, 2).
        """
        mesh = self.mesh
        dim = mesh.model.dim
        wave = self._shortest_waves(k)[0]
        if np.linalg.norm(wave) > _NO_WAVE:
            directions = np.linalg.svd(wave[None])[2][1:]
        else:  # x and y in 3-D; x and z in 2-D, so that one is TE and one TM
            directions = np.eye(3)[[0, 4 - dim]]
        local, weights = self.element.quadrature()
        jacobians = embedded_in_3d(mesh.basis.jacobians(mesh.nodes, local))
        weights = weights * np.abs(np.linalg.det(jacobians))
        # Each element is a copy of one `kind`, translated by `mesh.shift`. The integrals are done
        # once for each kind, and a copy only adds the phase of its translation.
        copy_phases = np.ones(len(mesh.kind))
        if with_phases:
            points = mesh.basis.tabulate(local)[0] @ mesh.nodes
            weights = weights * np.exp(1j * points @ wave[:dim])
            copy_phases = np.exp(1j * mesh.shift @ wave[:dim])
            # With `axial`, a test function's z component carries a factor i, which is conjugated.
            directions = directions * [1, 1, -1j if self.equation.axial else 1]
        currents = weights[..., None, None] * (np.linalg.inv(jacobians) @ directions.T)
        loads = np.einsum("mfi,emic->efc", self.element.tabulate(local)[0], currents, optimize=True)
        return copy_phases[:, None, None] * loads[mesh.kind]

    def _below_light_line(self, waves: Floats) -> Floats:
        """An eigenvalue safely below the densest material's, for wavevectors as rows."""
        return _LIGHT_LINE_SHARE * (waves**2).sum(axis=-1) / self.mesh.model.epsilon_range[1]

    def _shortest_waves(self, k: Floats) -> Floats:
        """The two shortest k + G, shape (2, 3), in radians per length a."""
        dim = self.mesh.model.dim
        reciprocal = 2 * np.pi * np.linalg.inv(self.mesh.periods).T
        cycles = self.mesh.cell.periods @ k[:dim]
        waves = (cycles - cycles.round() + list(product(_NEARBY_CELLS, repeat=dim))) @ reciprocal
        shortest = waves[np.argsort(np.linalg.norm(waves, axis=1))[:2]]
        return np.pad(shortest, [(0, 0), (0, 3 - dim)], constant_values=self.equation.axial)


class TetrahedronForm(VectorForm):
    """The form in three dimensions, on Nedelec tetrahedra."""

    element: NedelecTetrahedron

    @staticmethod
    def element_for(equation: Equation, order: int) -> NedelecTetrahedron:
        return NedelecTetrahedron(order)

    def null_space_size(self, topology: Topology, numbering: Numbering) -> int:
        """One gradient for each function of the continuous scalar space of the same order."""
        vertices = topology.vertex.max() + 1
        edges = topology.entities(EDGES).max() + 1
        elements = len(topology.vertex)
        faces = 2 * elements  # each element has four, and each face has two elements
        # `scalars` holds the number of scalar functions on one edge, one face and one inside.
        return int(vertices + np.dot(self.element.scalars, [edges, faces, elements]))


class AxialForm(VectorForm):
    """The form in a plane, for a field E that varies as exp(i axial z) along the rods.

    E_z has Lagrange functions. Unless `axial` is zero, the element stores E_z without a factor i,
    which keeps the matrices real. E in the plane has edge functions, and the three of the lowest
    order, one on each edge, are the *Whitney functions*.
    """

    element: AxialTriangle

    @staticmethod
    def element_for(equation: Equation, order: int) -> AxialTriangle:
        return AxialTriangle(order, equation.axial)

    def matrices(self, nodes: Floats, epsilon: Scalars) -> ElementMatrices:
        """The vector form's matrices, with the Whitney functions' stiffness lowered by a trifle.

        The gradient of a vertex's function holds Whitney functions whose curls cancel. In a tiny
        element those curls are huge, and their rounding could lift the gradient among the modes.
        Lowering the diagonal by more than the rounding can only push it below zero.
        """
        if self.equation.axial and holds_tensors(epsilon) and np.iscomplexobj(epsilon):
            # The tensor takes up the factor i that the element leaves out of E_z. Only entries
            # that couple z to the plane change. Real tensors with them are refused earlier.
            factors = np.array([1, 1, 1j])
            epsilon = factors.conj()[:, None] * epsilon * factors
        stiffness, mass = super().matrices(nodes, epsilon)
        stiffness[:, self.element.whitney, self.element.whitney] *= 1 - _ENTRY_ROUNDING
        return stiffness, mass

    def null_space_size(self, topology: Topology, numbering: Numbering) -> int:
        """One gradient for each Lagrange unknown."""
        return len(np.unique(numbering.unknown[:, self.element.nodal]))

    def gradient_matrix(self, element_unknowns: Ints, along_z: bool = True) -> sparse.csr_array:
        """The square matrix whose column j is the gradient of unknown j, if that is a Lagrange one.

        The other columns are zero. `element_unknowns` has the shape (elements, functions). Without
        `along_z`, the columns hold only the gradients' parts in the plane.
        """
        in_one_element = self.element.gradients(along_z)
        row, column = np.nonzero(in_one_element)
        rows = element_unknowns[:, row].ravel()
        columns = element_unknowns[:, column].ravel()
        entries = np.tile(in_one_element[row, column], len(element_unknowns))
        once = distinct(rows, columns)[0]  # neighbours repeat an entry, which must not be summed
        size = element_unknowns.max() + 1
        return sparse.csr_array((entries[once], (rows[once], columns[once])), (size, size))


def _weighted(maps: Floats, epsilon: Scalars, inverse: bool) -> _Maps:
    """Maps whose images have the dot product v . eps u, or v . eps^-1 u.

    A real permittivity is positive, and each side gets a square root of it. That halves the work,
    and makes the matrix exactly symmetric. A complex one goes to the trial functions whole.
    """
    if not holds_tensors(epsilon):
        numbers = epsilon[..., None, None]
        if np.iscomplexobj(epsilon):
            return maps, maps / numbers if inverse else maps * numbers
        return maps * numbers.real ** (-0.5 if inverse else 0.5), None
    tensors = np.linalg.inv(epsilon) if inverse else epsilon
    if np.iscomplexobj(tensors):
        return maps, tensors @ maps
    return np.linalg.cholesky(tensors.real).mT @ maps, None


def _dot_products(table: Floats, maps: _Maps, weights: Floats) -> Scalars:
    """For each element, the weighted sums over points of the mapped functions' dot products.

    table: the reference functions' values or curls, shape (points, functions, 3).
    weights: shape (elements, points).

    Matrix products do this far faster than a loop over pairs of functions would.
    """
    test_maps, trial_maps = maps
    points, functions, _ = table.shape
    columns = table.mT.copy()

    def mapped(chunk_maps: Scalars, chunk_weights: Floats) -> Scalars:
        """The functions times the roots of the weights, shape (elements, points, 3, functions)."""
        scaled = (chunk_maps * np.sqrt(chunk_weights[..., None, None])).swapaxes(0, 1)
        fields = scaled.reshape(points, -1, 3) @ columns
        return fields.reshape(points, -1, 3, functions).swapaxes(0, 1)

    dtype = test_maps.dtype if trial_maps is None else trial_maps.dtype
    matrices = np.empty((len(weights), functions, functions), dtype)
    chunk_size = 1 + _CACHED_NUMBERS // table.size
    for start in range(0, len(weights), chunk_size):
        chunk = slice(start, start + chunk_size)
        tests = mapped(test_maps[chunk], weights[chunk])
        trials = None if trial_maps is None else mapped(trial_maps[chunk], weights[chunk])
        for element, matrix in enumerate(matrices[chunk]):
            test = tests[element].reshape(-1, functions)
            trial = test if trials is None else trials[element].reshape(-1, functions)
            np.matmul(test.T, trial, out=matrix)
    return matrices
