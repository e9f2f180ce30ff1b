"""A periodic mesh that the user supplies, in place of shapes and a background."""

from dataclasses import dataclass

import numpy as np

from ..geometry.curved import CurvedSimplices
from ..geometry.locator import Locator
from ..support.types import Floats, Ints
from .permittivity import Permittivity, permittivity


@dataclass(frozen=True, eq=False)
class GivenMesh:
    """Triangles or tetrahedra that fill one unit cell of an ordinary crystal.

    nodes: the positions of each element's nodes, shape (elements, nodes, d), in the order of
        `lagrange(d, degree)`.
    degree: the polynomial degree of the elements' geometry: 1 if they are straight.
    epsilon: the permittivities, as numbers, shape (elements,), or tensors, shape (elements, 3, 3).
    """

    nodes: Floats
    degree: int
    epsilon: Floats

    @property
    def permittivities(self) -> list[Permittivity]:
        """The permittivity of each element, in the form that a shape keeps."""
        if self.epsilon.ndim == 1:
            return list(self.epsilon.tolist())
        tensors, tensor_indices = np.unique(self.epsilon, axis=0, return_inverse=True)
        checked = [permittivity("epsilon", tensor) for tensor in tensors]
        return [checked[index] for index in tensor_indices.ravel()]

    def elements_at(self, points: Floats, lattice: Floats) -> Ints:
        """The index of the element that holds each point, when the mesh repeats on this lattice."""
        element_count, _, dim = self.nodes.shape
        simplices = CurvedSimplices.through(self.nodes, self.degree)
        no_shifts = np.zeros((element_count, dim))
        locator = Locator(simplices, np.arange(element_count), no_shifts, lattice)
        return locator.find(points)[0]
