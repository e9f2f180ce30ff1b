"""Elements whose inner unknowns can be eliminated cheaply at any frequency, in any material.

An element's *shared* functions belong to its vertices and edges, and its *inner* ones vanish there.
The basis is changed once, in two ways:

1. Each shared function is continued inwards with the least stiffness. K then does not couple it to
   the inner functions.
2. The inner functions become the element's own modes with a clamped boundary. K is then diagonal
   on them, with the entries `eigenvalues`, and M is the identity.

Eliminating the inner unknowns from a K + b M thus needs no solve, only a division by the *pivots*
a eigenvalue + b. The space of functions has not changed, so nothing is approximated.
"""

from collections.abc import Callable
from dataclasses import dataclass, fields

import numpy as np
from scipy.special import roots_legendre

from ...geometry.simplices import lagrange
from ...mesh.open.mesh import OpenMesh
from ...structure.permittivity import embedded_in_3d
from ...support.machine.cores import in_parallel
from ...support.numerics.arrays import to_real
from ...support.types import Complexes, Floats, Ints
from ..elements.simplex import LagrangeTriangle
from ..equation import Equation, Field
from ..weak_forms.base import ElementMatrices
from ..weak_forms.scalar import scalar_matrices

_ELEMENTS_AT_ONCE = 500  # bounds the memory for their whole matrices, and is the share of a thread


@dataclass(frozen=True, eq=False)
class Elements:
    """The distinct elements of a mesh, along the first axis of each array.

    stiffness, mass: between the s shared functions, shape (elements, s, s).
    coupling: the mass between the i inner functions and the shared ones, (elements, i, s).
    eigenvalues: shape (elements, i).
    continuations, modes: the values at the inner nodes of the shared functions, (elements, i, s),
        and of the inner ones, (elements, i, i).
    """

    stiffness: Floats
    mass: Floats
    coupling: Floats
    eigenvalues: Floats
    continuations: Floats
    modes: Floats

    @classmethod
    def of(cls, stiffness: Floats, mass: Floats, shared: int) -> "Elements":
        """The elements with these matrices, in which the `shared` functions come first."""
        outer, inner = slice(shared), slice(shared, None)
        to_unit_mass = np.linalg.inv(np.linalg.cholesky(mass[:, inner, inner]))
        eigenvalues, vectors = np.linalg.eigh(
            to_unit_mass @ stiffness[:, inner, inner] @ to_unit_mass.mT
        )
        modes = to_unit_mass.mT @ vectors
        # The continuations, at first as mixtures of the modes.
        mixtures = -(modes.mT @ stiffness[:, inner, outer]) / eigenvalues[..., None]
        old_coupling = modes.mT @ mass[:, inner, outer]
        coupling = old_coupling + mixtures
        return cls(
            stiffness=stiffness[:, outer, outer]
            - mixtures.mT @ (eigenvalues[..., None] * mixtures),
            mass=mass[:, outer, outer] + old_coupling.mT @ mixtures + mixtures.mT @ coupling,
            coupling=coupling,
            eigenvalues=eigenvalues,
            continuations=modes @ mixtures,
            modes=modes,
        )

    def condensed(self, a: np.ndarray, b: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each element's a K + b M on its shared functions alone, and its pivots."""
        pivots = a[:, None] * self.eigenvalues + b[:, None]
        weights = -(b[:, None] ** 2) / pivots
        weighted = weights[..., None] * self.coupling
        # The real coupling acts on both parts of complex numbers at once.
        matrices = (self.coupling.mT @ weighted.view(float)).view(weighted.dtype)
        matrices += a[:, None, None] * self.stiffness
        matrices += b[:, None, None] * self.mass
        return matrices, pivots


@dataclass(frozen=True, eq=False)
class Filling:
    """The parts of a plane's permittivity that the numbers a and b cannot stand for.

    field: the one along z.
    tensors: for each material, the tensor to build into K, shape (materials, 3, 3); or None. Only
        H_z needs any.
    factors: gives a factor on the permittivity, from points and their materials; or None. A mesh
        with such a factor has only one tile.
    """

    field: Field
    tensors: Floats | None
    factors: Callable[[Complexes, Ints], Floats] | None


def elements_of(mesh: OpenMesh, order: int, filling: Filling) -> Elements:
    """The elements of every tile of a mesh, in order."""
    nodes = to_real(np.concatenate([tile.nodes for tile in mesh.tiles]))
    epsilon = np.ones((len(nodes), 1))
    if (tensors := filling.tensors) is not None:
        # All copies of a tile see the same tensors along their own axes, so the first one serves.
        frames = [
            embedded_in_3d(to_real(tile.rotated(np.array([1, 1j]))[0])) for tile in mesh.tiles
        ]
        by_tile = zip(frames, mesh.tiles, strict=True)
        epsilon = np.concatenate(
            [frame @ tensors[tile.material_id] @ frame.T for frame, tile in by_tile]
        )[:, None]
    if filling.factors:
        (tile,) = mesh.tiles
        values, _ = mesh.basis.tabulate(LagrangeTriangle(order).quadrature()[0])
        factors = filling.factors(tile.nodes @ values.T, tile.material_id[:, None])
        epsilon = epsilon * factors.reshape(factors.shape + (1,) * (epsilon.ndim - 2))
    shared = int((lagrange(mesh.basis.dim, order).multi_indices == 0).any(axis=1).sum())
    matrices_of = _MATRICES[mesh.basis.dim]

    def some_elements(first: int) -> Elements:
        some = slice(first, first + _ELEMENTS_AT_ONCE)
        return Elements.of(
            *matrices_of(mesh, order, filling.field, nodes[some], epsilon[some]), shared
        )

    parts = in_parallel(some_elements, range(0, len(nodes), _ELEMENTS_AT_ONCE))
    names = [field.name for field in fields(Elements)]
    return Elements(*(np.concatenate([getattr(part, name) for part in parts]) for name in names))


def _triangle_matrices(
    mesh: OpenMesh, order: int, field: Field, nodes: Floats, epsilon: Floats
) -> ElementMatrices:
    return scalar_matrices(LagrangeTriangle(order), mesh.basis, Equation(2, field), nodes, epsilon)


def _interval_matrices(
    mesh: OpenMesh, order: int, field: Field, nodes: Floats, epsilon: Floats
) -> ElementMatrices:
    points, weights = roots_legendre(order + 1)
    values, slopes = lagrange(1, order).tabulate((points[:, None] + 1) / 2)
    stiffness, mass = ((table.T * weights / 2) @ table for table in (slopes[..., 0], values))
    lengths = np.diff(nodes[..., 0])[..., None]
    return stiffness / lengths, mass * lengths


_MATRICES = {1: _interval_matrices, 2: _triangle_matrices}  # by the number of dimensions
