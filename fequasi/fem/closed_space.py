"""A finite-element space on a closed mesh: curved triangles or tetrahedra that fill one period.

The period is that of a crystal, or of an approximant, which is a periodic structure close to a
quasicrystal. The mesh is *closed* in that its opposite faces are joined. A space gives the *pencil*
at a wavevector k: the matrices of K(k) u = lambda M(k) u. Every such space is made of three parts:

    form            a `WeakForm`: the element, the integrals of its matrices, and the null space.
    pieces          the mesh, cut into single elements or into tiles, and joined by the Bloch map.
    reduced_basis   a `ReducedBasis` if tiles keep only some of their functions; otherwise None.

A *tile* is a meshed tile of a tiling, treated as one large element. A *block* holds the pieces that
have equally many functions. The *Bloch map*, with one sparse *prolongation* for each block, gives
the pieces' coefficients from u, with their Bloch phases. For a vector field, K has a *null space*
of gradients, which are not modes.

A subclass names its form in `form_type`, and makes the other two parts in `_cut`.
"""

from abc import abstractmethod
from functools import cached_property
from typing import ClassVar

import numpy as np

from ..linalg.pencil import Pencil
from ..mesh.closed.mesh import ClosedMesh
from ..support.types import Floats, Scalars
from .bloch import Bloch
from .elements.simplex import SimplexElement
from .equation import Equation
from .pieces import Pieces, Solver
from .reduced_basis import ReducedBasis
from .space import Space
from .weak_forms.base import WeakForm


class ClosedSpace(Space):
    """A weak form on the pieces of one period, with an optional reduced basis."""

    form_type: ClassVar[type[WeakForm]]
    mesh: ClosedMesh
    element: SimplexElement

    def __init__(
        self, mesh: ClosedMesh, equation: Equation, order: int, solver: Solver = "scipy"
    ) -> None:
        super().__init__(mesh, equation, order)
        self.solver = solver
        self.element = self._element()
        self.form = self.form_type(mesh, equation, self.element)
        self.floor = self.form.floor  # an eigenvalue below this cannot be told from zero
        self.bloch = Bloch.on_period(mesh)
        self.pieces, self.reduced_basis = self._cut()

    def _element(self) -> SimplexElement:
        """The form's usual element. A subclass may choose one with another quadrature."""
        return self.form_type.element_for(self.equation, self.order)

    @abstractmethod
    def _cut(self) -> tuple[Pieces, ReducedBasis | None]:
        """Cut the mesh into pieces, integrate their matrices, perhaps reduce them, and join all."""

    @property
    def notes(self) -> tuple[str, ...]:
        return (self.reduced_basis.note,) if self.reduced_basis else ()

    def _in_pieces(self, pencil: Pencil, vector: Scalars) -> list[Scalars]:
        """A vector's coefficients in each block's pieces, shape (pieces, functions)."""
        return [
            (prolongation @ vector).reshape(len(block.kind), -1)
            for block, prolongation in zip(self.blocks, pencil.prolongations, strict=True)
        ]

    def clear_of_null_space(self, k: Floats) -> tuple[float, int]:
        """An eigenvalue above the null space, and the number of *static* modes, those below it."""
        return self.form.lowest(k)

    def static_loads(self, pencil: Pencil, k: Floats) -> Scalars:
        """Right-hand sides, as columns, that excite the static modes and no gradient."""
        loads = self.form.static_loads(k, with_phases=pencil.dtype.kind == "c")
        if loads is None:
            return super().static_loads(pencil, k)
        return pencil.modal_loads(self._loads_on_pieces(loads))

    def _loads_on_pieces(self, loads: Scalars) -> list[Scalars]:
        """Loads on each block's pieces, from those on the elements. Tiles override this."""
        return [loads]

    def zone_axes(self) -> tuple[Floats, Floats]:
        """The periods' lengths, and their reciprocal vectors as rows, padded to superspace."""
        periods = self.mesh.cell.periods
        perpendicular_axes = self.mesh.model.ndim - self.mesh.model.dim
        reciprocal = np.pad(np.linalg.inv(periods).T, [(0, 0), (0, perpendicular_axes)])
        return np.linalg.norm(periods, axis=1), reciprocal

    def quadrature(self) -> tuple[Floats, Floats]:
        """The quadrature points on the reference element, and their weights in every element."""
        return self.element.quadrature()[0], self._volumes

    @cached_property
    def _volumes(self) -> Floats:
        """The area or volume that each quadrature point stands for, shape (elements, points)."""
        mesh = self.mesh
        local, weights = self.element.quadrature()
        # Elements of one kind are copies of each other, and `mesh.nodes` lists each kind once.
        by_kind = np.abs(np.linalg.det(mesh.basis.jacobians(mesh.nodes, local))) * weights
        return by_kind[mesh.kind] * mesh.model.length_scale**mesh.model.dim
