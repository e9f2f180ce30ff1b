"""What a weak form on curved triangles or tetrahedra offers.

A weak form turns the wave equation into integrals. With the element's functions f_m, the stiffness
matrix K[m, n] is an integral of the derivatives of f_m and f_n, and the mass matrix M[m, n] is one
of their values. The row m belongs to the test function. A mode solves K u = omega^2 M u.
The matrices are complex if the permittivities are, and Hermitian if those are.

A form also knows the null space of K, which is the set of fields with no curl that are not modes.
For the vector field, two true modes sink towards that null space as the Bloch wavevector k goes to
zero. No shift of the eigensolver can part these *static modes* from it, so they are found as the
response to *loads*, or right-hand sides, that excite no gradient.

A form knows nothing of how elements are joined. Lengths are in units of a, the lattice constant.
"""

from abc import ABC, abstractmethod

import numpy as np

from ...mesh.closed.mesh import ClosedMesh
from ...structure.permittivity import embedded_in_3d
from ...support.types import Floats, Ints, Scalars
from ..elements.simplex import SimplexElement
from ..equation import Equation
from ..numbering import Numbering, Topology

# The stiffness and the mass matrices of some elements, each (elements, functions, functions).
# Both have the permittivities' type, real or complex.
ElementMatrices = tuple[np.ndarray, np.ndarray]


class WeakForm(ABC):
    """One equation, with one element of one order, on one mesh.

    floor: the eigenvalue below which a mode cannot be told from the null space, or from zero.
    """

    floor: float

    def __init__(self, mesh: ClosedMesh, equation: Equation, element: SimplexElement) -> None:
        self.mesh = mesh
        self.equation = equation
        self.element = element

    @staticmethod
    @abstractmethod
    def element_for(equation: Equation, order: int) -> SimplexElement:
        """The element of this order that suits the form."""

    @abstractmethod
    def matrices(self, nodes: Floats, epsilon: Scalars) -> ElementMatrices:
        """The stiffness and mass matrices of any elements.

        nodes: those that give the elements' curved shapes, (elements, nodes, d).
        epsilon: the permittivity at the quadrature points, (elements, points), with two more axes
            for tensors. One point stands for all in a uniform element.
        """

    def on_elements(self, elements: Ints) -> ElementMatrices:
        """The matrices of these elements of the mesh."""
        epsilon = self.mesh.permittivity_at(elements, self.element.quadrature()[0])
        return self.matrices(self.mesh.nodes[self.mesh.kind[elements]], epsilon)

    def on_tile(
        self, nodes: Floats, material_ids: Ints, frame: Floats | None = None
    ) -> ElementMatrices:
        """The matrices of a tile's elements, each of one uniform material.

        frame: the axes, as rows, of the nodes' coordinates, if those are rotated or mirrored.
        """
        materials = self.mesh.model.materials
        epsilon = materials.permittivities[material_ids, None]
        if materials.anisotropic and frame is not None:
            epsilon = embedded_in_3d(frame) @ epsilon @ embedded_in_3d(frame).T
        return self.matrices(nodes, epsilon)

    def null_space_size(self, topology: Topology, numbering: Numbering) -> int:
        """The dimension of the null space on a periodic mesh of single elements."""
        return 0

    def lowest(self, k: Floats) -> tuple[float, int]:
        """A shift between the null space and the modes, and the number of static modes below it."""
        return 0.0, 0

    def static_loads(self, k: Floats, with_phases: bool) -> Scalars | None:
        """Loads that excite those static modes and no gradient; None if there is no null space.

        The shape is (elements, functions, static modes). Without their Bloch phases the loads are
        real, which serves at k = 0.
        """
        return None
