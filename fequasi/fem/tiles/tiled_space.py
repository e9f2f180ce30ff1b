"""What the spaces whose pieces are whole tiles have in common.

A block is one kind of tile, and its pieces are the copies of that kind, in the order of the mesh.
All matrices in this package are real, for the reasons in `real_matrices.py`.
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
    """A closed space in which every tile is one piece.

    The mesh's sizing says what a reduced basis must achieve: frequencies up to `top_frequency` may
    move by about the share `reduction`.
    """

    def __init__(
        self, mesh: ClosedMesh, equation: Equation, order: int, solver: Solver = "scipy"
    ) -> None:
        require_real_matrices(mesh)
        super().__init__(mesh, equation, order, solver)

    @property
    def _top(self) -> float:
        """The highest eigenvalue that a reduced basis must serve."""
        return float((self.unit * self.mesh.sizing.top_frequency) ** 2)

    def _unreduced_mesh(self) -> ClosedMesh:
        """The mesh, with a sizing that allows no reduced basis."""
        return replace(self.mesh, sizing=replace(self.mesh.sizing, reduction=0.0))


class VectorTileSpace(TiledSpace):
    """Tiles for a whole vector field. They always have a reduced basis.

    unreduced_type: the space of single elements with the same weak form.
    """

    unreduced_type: ClassVar[type[ElementSpace]]
    reduced_basis: VectorBasis

    def coefficients(self, pencil: Pencil, vector: Scalars) -> Scalars:
        return self.reduced_basis.in_elements(self._in_pieces(pencil, vector))

    def _loads_on_pieces(self, loads: Scalars) -> list[Scalars]:
        return self.reduced_basis.loads_on_tiles(loads)

    @property
    def unreduced(self) -> ElementSpace:
        return self.unreduced_type(self._unreduced_mesh(), self.equation, self.order)
