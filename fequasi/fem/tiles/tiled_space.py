"""The base classes of the finite-element spaces that treat each tile as one large element.

A space cuts its mesh into *pieces*, and eliminates the unknowns inside equal pieces once for all of
them. Here a piece is a whole tile, since a tiling has many tiles of only a few kinds. A *block*
holds the matrices of one kind, and its pieces are that kind's copies, in the order of the mesh.

A *reduced basis* replaces the many basis functions of a tile by a few combinations of them, which
are enough for the modes below some frequency. The matrices are then far smaller.

A tile's matrices must be real, since a mirrored copy of a gyrotropic tile would not have the
matrices of its kind; see `real_matrices.py`. The Bloch phases between tiles may be complex.
"""

from dataclasses import replace
from typing import ClassVar

from ...linalg.pencil import Pencil
from ...mesh.closed.mesh import ClosedMesh
from ...support.types import Scalars
from ..closed_space import ClosedSpace
from ..element_space import ElementSpace
from ..equation import Equation
from ..pieces import Solver
from ..real_matrices import require_real_matrices
from ..reduced_basis import VectorBasis


class TiledSpace(ClosedSpace):
    """A space on one period of a tiling, in which every tile is one piece.

    `mesh.sizing` says what a reduced basis must achieve: frequencies up to `top_frequency` may move
    by about the share `reduction`. A share of zero allows no reduced basis.
    """

    def __init__(
        self, mesh: ClosedMesh, equation: Equation, order: int, solver: Solver = "scipy"
    ) -> None:
        require_real_matrices(mesh)
        super().__init__(mesh, equation, order, solver)

    @property
    def _top(self) -> float:
        """The highest eigenvalue, (2 pi a top_frequency)^2, that a reduced basis must serve."""
        return float((self.unit * self.mesh.sizing.top_frequency) ** 2)

    def _unreduced_mesh(self) -> ClosedMesh:
        """The mesh, with a sizing that allows no reduced basis."""
        return replace(self.mesh, sizing=replace(self.mesh.sizing, reduction=0.0))


class VectorTileSpace(TiledSpace):
    """Tiles for all three components of a field, which always have a reduced basis.

    unreduced_type: the space of single elements with the same weak form.
    """

    unreduced_type: ClassVar[type[ElementSpace]]
    reduced_basis: VectorBasis

    def coefficients(self, pencil: Pencil, vector: Scalars) -> Scalars:
        """A vector's coefficients in each element, expanded from the tiles' reduced bases."""
        return self.reduced_basis.in_elements(self._in_pieces(pencil, vector))

    def _loads_on_pieces(self, loads: Scalars) -> list[Scalars]:
        """Right-hand sides in the tiles' reduced bases, from those on the elements."""
        return self.reduced_basis.loads_on_tiles(loads)

    @property
    def unreduced(self) -> ElementSpace:
        """This problem with no reduced basis, which shows the error of the reduction."""
        return self.unreduced_type(self._unreduced_mesh(), self.equation, self.order)
