"""What the rest of the project may ask of a finite-element space.

A space is an equation that is discretised on a mesh. Its main product is the pencil at a wavevector
k, which is the pair of matrices in K(k) u = lambda M(k) u. Lengths in the matrices are in units of
the lattice constant a, so lambda = (2 pi a f)^2 for the frequency f.

The mesh is cut into *pieces*, which are single elements or whole tiles of a tiling. A vector u
lists the interface unknowns, which pieces share, and then the interior unknowns of each piece.
`Space.coefficients` turns it into the coefficients in each element. With a *reduced basis*, each
tile keeps only the few mixtures of its functions that modes of low frequency need.

Physical space has d dimensions, and superspace, which adds perpendicular space, has n.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import Self

import numpy as np

from ..linalg.blocks import Block
from ..linalg.pencil import Pencil
from ..mesh.base import Mesh
from ..structure.frequency_ranges import FrequencyRange
from ..support.machine.recent import Recent
from ..support.types import Floats, Scalars
from .dispersion import Dispersion, Term
from .elements.simplex import SimplexElement
from .elements.strip import StripElement
from .equation import Equation
from .pieces import Pieces
from .reduced_cell import ReducedCell

# A space with dispersion keeps its matrices at the latest few frequencies, since a search asks for
# one frequency at several wavevectors. They may take up this much memory in all.
_KEPT_ANCHORS = 8
_KEPT_BYTES = 2e8
_BYTES_PER_MATRIX_BYTE = 4  # of the stiffness: the mass and the interior modes are kept beside it


class Space(ABC):
    """An equation on a mesh, with elements of one order.

    element: the polynomials on the reference element.
    pieces: the matrices of the elements or tiles, and how they are joined.
    floor: the eigenvalue below which a mode cannot be told from zero.
    """

    element: StripElement | SimplexElement
    pieces: Pieces
    floor: float

    def __init__(self, mesh: Mesh, equation: Equation, order: int) -> None:
        self.mesh = mesh
        self.equation = equation
        self.order = order

    @property
    def blocks(self) -> Sequence[Block]:
        """The matrices of the pieces, in groups of equal size."""
        return self.pieces.blocks

    @property
    def gradients(self) -> int:
        """The dimension of the null space of K: the gradient fields, which have no curl.

        No count of modes or band index includes them. A scalar field has none.
        """
        return self.pieces.gradients

    @property
    def unknowns(self) -> int:
        """The length of a vector."""
        interior = sum(len(block.kind) * block.interior_size for block in self.blocks)
        return self.pieces.bloch_map.interface_unknowns + interior

    @property
    def unit(self) -> float:
        """2 pi a: the square root of an eigenvalue, over its frequency."""
        return 2 * np.pi * self.mesh.model.length_scale

    def eigenvalues(self, frequencies: Floats) -> Floats:
        """The eigenvalues that belong to these frequencies, raised to at least the floor."""
        return np.maximum((self.unit * frequencies) ** 2, self.floor)

    # Dispersion.

    @cached_property
    def dispersion(self) -> Dispersion | None:
        """How the matrices depend on frequency; None if they do not.

        If they do, this space's own `blocks` and `pencil` give each dispersive material the
        permittivity 1. They then serve only to number the unknowns, and `anchored` gives the rest.
        """
        materials = self.mesh.model.materials
        if not materials.dispersive_ids:
            return None
        return Dispersion(materials, self.equation, self.unit, self.blocks, self._terms())

    def _terms(self) -> list[list[Term]]:
        """For each block, its matrices material by material."""
        raise NotImplementedError(f"a {type(self).__name__} takes no dispersive material")

    def anchored(self, anchor: float, span: FrequencyRange) -> "Space":
        """A space with no dispersion and the same unknowns, which is right at one frequency."""
        dispersion = self.dispersion
        assert dispersion
        size = _BYTES_PER_MATRIX_BYTE * sum(block.stiffness.nbytes for block in self.blocks)
        return self._anchored.get(
            (anchor, span), lambda: self._with_blocks(dispersion.blocks_at(anchor, span)), size
        )

    @cached_property
    def _anchored(self) -> Recent["Space"]:
        return Recent(_KEPT_ANCHORS, _KEPT_BYTES)

    def _with_blocks(self, blocks: Sequence[Block]) -> Self:
        """A copy with other matrices, which shares the numbering and the plan of factorisation."""
        space = copy(self)
        space.pieces = replace(self.pieces, blocks=blocks)
        space.dispersion = None
        space._anchored = Recent(0)  # so that the copy and the cache do not keep each other alive
        return space

    def on(self, mesh: Mesh) -> Self:
        """A space with the same equation and order, on another mesh of this kind."""
        return type(self)(mesh, self.equation, self.order)

    @property
    def notes(self) -> tuple[str, ...]:
        """Sentences for the user about whatever was approximated beyond the mesh."""
        return ()

    def energies(self, pencil: Pencil, vector: Scalars, value: float) -> Floats | None:
        """A mode's energy in each element, if there is a quicker way than from its fields.

        With the eigenvalue `value`, that is u^H (M + K / value) u for the element's matrices.
        """
        return None

    def with_reduced_basis(self, error: float, top: float) -> "Space":
        """A quicker space, whose frequencies up to `top` are high by about the share `error`.

        Where there is no such space, or it would not pay, the result is this space itself.
        """
        return self

    @property
    def unreduced(self) -> "Space":
        """The space with no reduced basis. Its frequencies show what the reduction costs."""
        return self

    def pencil(self, k: Floats) -> Pencil:
        """K(k) and M(k), at a wavevector with n components, in cycles per unit length."""
        return self.pieces.pencil(k)

    def clear_of_null_space(self, k: Floats) -> tuple[float, int]:
        """An eigenvalue above the null space, and the number of modes below it.

        Such modes are called static, and occur near k = 0. A shift-and-invert eigensolver cannot
        tell them from the null space.
        """
        return 0.0, 0

    def static_loads(self, pencil: Pencil, k: Floats) -> Scalars:
        """Right-hand sides, as columns, that excite the static modes and no gradient."""
        return np.zeros((pencil.size, 0))

    def reduced_cell(self, top: float, error: float, bands: int) -> ReducedCell | None:
        """A small model that gives the frequencies below `top` at any k, if one is worth making.

        error: the share by which those frequencies may be too high.
        bands: about how many lie below `top`.
        """
        return None

    @abstractmethod
    def zone_axes(self) -> tuple[Floats, Floats]:
        """The lengths of the d periods, and the reciprocal vectors, shape (d, n).

        Reciprocal vector i advances the phase across period i by one cycle.
        """

    @abstractmethod
    def coefficients(self, pencil: Pencil, vector: Scalars) -> Scalars:
        """A vector's coefficients in each element, shape (elements, functions)."""

    def energy_norm(self, coefficients: Scalars) -> float:
        """The square root of the energy of a vector with u^H M u = 1, from its coefficients.

        The result differs from one only at a fixed angle of incidence. The wavevector along the
        layers then grows with the frequency, so its term moves from K into M.
        """
        return 1.0

    @abstractmethod
    def quadrature(self) -> tuple[Floats, Floats]:
        """Reference points, shape (m, d), and their weights in the user's unit, (elements, m)."""
