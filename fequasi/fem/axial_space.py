"""The space of the whole field E on a closed mesh of triangles, for a wavevector along the rods."""

import numpy as np
import scipy.sparse as sparse

from ..support.numerics.arrays import distinct
from ..support.types import Floats, Ints
from .cell_levels import CellLevels
from .elements.axial import AxialTriangle
from .numbering import Topology
from .triangle_space import TriangleSpace
from .vector_space import VectorSpace

_ROUNDING = 1e-14  # of an entry, once it is assembled and factorised


class AxialSpace(VectorSpace):
    """Edge and nodal elements, each a piece of its own."""

    element: AxialTriangle
    same_vertex = TriangleSpace.same_vertex

    def _element(self) -> AxialTriangle:
        return AxialTriangle(self.order, self.equation.axial)

    def _null_space(self, topology: Topology) -> int:
        """One gradient for each nodal function."""
        return len(np.unique(self._numbering.unknown[:, self.element.nodal]))

    def _integrals(
        self, places: Floats, epsilon: Floats, frame: Floats | None = None
    ) -> tuple[Floats, Floats]:
        """A vertex's gradient is a sum of Whitney functions whose curls cancel. In a tiny element,
        rounding could lift it among the modes, so their stiffness is lowered by more than that."""
        stiffness, mass = super()._integrals(places, epsilon, frame)
        stiffness[:, self.element.whitney, self.element.whitney] *= 1 - _ROUNDING
        return stiffness, mass

    def quick_levels(self, top: float, error: float, bands: int) -> CellLevels | None:
        return self._cell_levels(top, error, bands)

    def _gradients_in(self, local: Ints) -> sparse.csr_array:
        return assigned(local, self.element.gradients())


def assigned(local: Ints, matrix: Floats) -> sparse.csr_array:
    """The map between unknowns that is this one in every element, given each one's unknowns."""
    row, column = np.nonzero(matrix)
    rows, columns = local[:, row].ravel(), local[:, column].ravel()
    first, size = distinct(rows, columns)[0], local.max() + 1
    values = np.tile(matrix[row, column], len(local))[first]
    return sparse.csr_array((values, (rows[first], columns[first])), (size, size))
