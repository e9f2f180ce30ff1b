"""A finite-element space: matrices of pieces, and the map P(k) that glues them."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Self

import numpy as np

from ..linalg.blocks import Block
from ..linalg.pencil import Pencil
from ..mesh.base import Mesh
from ..support.types import Floats, Ints, Scalars
from .bloch import BlochMap, BlockMap
from .bloch import bloch_phases as bloch_phases
from .forms import Equation


class Space(ABC):
    """The discrete problem on a mesh, with lengths in units of a."""

    mesh: Mesh
    equation: Equation
    order: int
    blocks: Sequence[Block]
    bloch_map: BlochMap
    floor: float  # eigenvalues below this cannot be told from zero
    gradients = 0  # the null space's dimension, which no count or band index includes

    def __init__(self, mesh: Mesh, equation: Equation, order: int) -> None:
        self.mesh, self.equation, self.order = mesh, equation, order

    @property
    def glue(self) -> Sequence[BlockMap]:
        return self.bloch_map.by_block

    @property
    def unknowns(self) -> int:
        return int(self.glue[0].shape[1]) + sum(
            len(block.kind) * block.inner for block in self.blocks
        )

    @property
    def unit(self) -> float:
        """The root of an eigenvalue, over its frequency."""
        return 2 * np.pi * self.mesh.model.length_scale

    def eigenvalues(self, frequencies: Floats) -> Floats:
        """Shifts at these frequencies, kept above the floor."""
        return np.maximum((self.unit * frequencies) ** 2, self.floor)

    def on(self, mesh: Mesh) -> Self:
        """The same equation and order on another mesh of this kind."""
        return type(self)(mesh, self.equation, self.order)

    @property
    def notes(self) -> tuple[str, ...]:
        """Whatever was approximated beyond the mesh."""
        return ()

    def energies(self, pencil: Pencil, vector: Scalars, value: float) -> Floats | None:
        """A mode's energy in each element, if there is a quicker way than from its fields."""
        return None

    def within(self, error: float, top: float) -> "Space":
        """A quicker space if there is one, whose levels up to the top are high by that share."""
        return self

    @property
    def unreduced(self) -> "Space":
        """The space with all the functions of its elements, which is this one as a rule."""
        return self

    def expanded(self, k: Floats, vectors: Scalars) -> Scalars:
        """Nodal vectors as those of that space."""
        return vectors

    @abstractmethod
    def pencil(self, k: Floats) -> Pencil:
        """The pencil at a superspace wavevector."""

    def lowest(self, k: Floats) -> tuple[float, int]:
        """A shift above the null space, and the number of static modes, which lie below it."""
        return 0.0, 0

    def static_loads(self, pencil: Pencil, k: Floats) -> Scalars:
        """Right-hand sides that excite those static modes, and no gradient."""
        return np.zeros((pencil.size, 0))

    @abstractmethod
    def zone_axes(self) -> tuple[Floats, Floats]:
        """The lengths of the d periods, and wavevectors (d, n) that each turn one's phase once."""

    @abstractmethod
    def coefficients(self, pencil: Pencil, vector: Scalars) -> Scalars:
        """A nodal vector's coefficients in each element, shape (elements, functions)."""

    def size(self, coefficients: Scalars) -> float:
        """The root of a unit vector's energy. At a fixed angle, M holds only a part of that."""
        return 1.0

    @abstractmethod
    def evaluate(
        self, coefficients: Scalars, elements: Ints, local: Floats
    ) -> tuple[Scalars, Scalars]:
        """The field and its curl along X, each (m, 3), at one reference point in each element."""

    def at_quadrature(self, coefficients: Scalars, elements: Ints) -> tuple[Scalars, Scalars]:
        """The same at every quadrature point of these elements, in turn."""
        local = self.quadrature()[0]
        every = np.repeat(elements, len(local)), np.tile(local, (len(elements), 1))
        return self.evaluate(coefficients, *every)

    @abstractmethod
    def quadrature(self) -> tuple[Floats, Floats]:
        """Reference points, shape (m, d), and physical weights, shape (elements, m)."""
