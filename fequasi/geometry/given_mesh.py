"""A caller's own periodic mesh, standing in for shapes."""

from dataclasses import dataclass

import numpy as np

from ..support.types import Floats
from .simplices import Locator, lagrange


@dataclass(frozen=True, eq=False)
class GivenMesh:
    """Triangles or tetrahedra that fill one unit cell."""

    nodes: Floats  # (elements, nodes, d), in the order of `lagrange(d, degree)`
    degree: int
    epsilon: Floats  # (elements,)

    def epsilon_at(self, points: Floats, lattice: Floats) -> Floats:
        count, _, dim = self.nodes.shape
        basis = lagrange(dim, self.degree)
        locator = Locator(basis, self.nodes, np.arange(count), np.zeros((count, dim)), lattice)
        return self.epsilon[locator.find(points)[0]]
