"""A caller's own periodic mesh, standing in for shapes."""

from dataclasses import dataclass

import numpy as np

from ..geometry.simplices import Locator, lagrange
from ..support.types import Floats, Ints
from .permittivity import Permittivity, permittivity


@dataclass(frozen=True, eq=False)
class GivenMesh:
    """Triangles or tetrahedra that fill one unit cell."""

    nodes: Floats  # (elements, nodes, d), in the order of `lagrange(d, degree)`
    degree: int
    epsilon: Floats  # numbers, shape (elements,), or tensors, shape (elements, 3, 3)

    @property
    def permittivities(self) -> list[Permittivity]:
        """The permittivity of each element, in the form that a shape keeps."""
        if self.epsilon.ndim == 1:
            return list(self.epsilon.tolist())
        tensors, which = np.unique(self.epsilon, axis=0, return_inverse=True)
        kept = [permittivity("epsilon", tensor) for tensor in tensors]
        return [kept[index] for index in which.ravel()]

    def elements_at(self, points: Floats, lattice: Floats) -> Ints:
        """The element that holds each point, when the mesh repeats on this lattice."""
        count, _, dim = self.nodes.shape
        basis = lagrange(dim, self.degree)
        locator = Locator(basis, self.nodes, np.arange(count), np.zeros((count, dim)), lattice)
        return locator.find(points)[0]
