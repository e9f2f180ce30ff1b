"""The matrices of a space at any frequency, if some of its materials are dispersive.

With dispersion the eigenproblem is not linear in lambda = (2 pi a f)^2:

    T(f) u = (K(f) - lambda M(f)) u = 0.

A dispersive material is uniform and isotropic, so its part of each matrix only needs scaling. That
part is assembled once, with the permittivity 1, as K_1 and M_1. With s for the slant of a fixed
angle of incidence, which is otherwise zero, the material adds to T(f)

    K_1 - lambda (eps - s^2) M_1    for E,        (K_1 - lambda (eps - s^2) M_1) / eps    for H.

The rest of the solver needs a linear pencil with a positive mass. So this module gives a pencil
that equals T at one frequency, the *anchor*. Its count at the anchor is the true one, and a mode
that it has at the anchor is a true mode.

As a rule that pencil has the permittivities frozen at the anchor. For one component of E it is the
tangent to T instead. The mass then has the weight d(f^2 eps) / d(f^2), which is positive in a metal
too, and the rest of the term moves into the stiffness. For a Drude metal, f^2 eps is linear in f^2,
and the tangent is exact at all frequencies.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..linalg.blocks import Block, Repeated
from ..linalg.pencil import Pencil
from ..structure.frequency_ranges import FrequencyRange
from ..structure.materials import Materials
from ..support.types import Floats, Ints, Scalars
from .equation import Equation

# The least weight of a material in the tangent's mass. Any positive weight gives the same count at
# the anchor, and a much smaller one would cost digits.
_LEAST_MASS = 1e-2


class Term(NamedTuple):
    """A part of a block's matrices, in which each kind of piece has a single material.

    material_id: that of each kind, shape (kinds,).
    stiffness, mass: shape (kinds, size, size); K_1 and M_1 where the material is dispersive.
    """

    material_id: Ints
    stiffness: Scalars
    mass: Scalars


class Weights(NamedTuple):
    """For each material id, the factors that give a linear pencil from the assembled matrices.

    K = stiffness K_1 + potential M_1, and M = mass M_1.
    """

    stiffness: Floats
    potential: Floats
    mass: Floats


@dataclass(frozen=True, eq=False)
class Dispersion:
    """How the blocks of one space depend on frequency.

    unit: 2 pi a, the square root of an eigenvalue over its frequency.
    blocks: as they were assembled.
    terms: for each block, the terms whose sum it is.
    """

    materials: Materials
    equation: Equation
    unit: float
    blocks: Sequence[Block]
    terms: Sequence[Sequence[Term]]

    def factors(self, frequencies: Floats, span: FrequencyRange) -> tuple[Floats, Floats]:
        """Each material's factors c and d in c (K_1 - lambda d M_1); shape (frequencies, ids)."""
        overall, on_mass = np.ones((2, len(frequencies), len(self.materials)))
        ids, epsilon = self.materials.dispersive_ids, self._epsilon(frequencies, span)
        on_mass[:, ids] = epsilon - self.equation.slant**2
        if self.equation.field == "H":
            overall[:, ids] = 1 / epsilon
        return overall, on_mass

    def weights(self, anchor: float, span: FrequencyRange) -> Weights:
        """The weights of the linear pencil that equals T at the frequency `anchor`."""
        (overall,), (on_mass,) = self.factors(np.array([anchor]), span)
        mass = overall * on_mass
        if not self.equation.allows_metals:
            return Weights(overall, np.zeros_like(mass), mass)
        ids = self.materials.dispersive_ids
        (slopes,) = self.materials.dispersive_slopes(np.array([anchor]), span)
        # A mass no less than the frozen one leaves the stiffness positive.
        mass[ids] = np.maximum(slopes - self.equation.slant**2, on_mass[ids]).clip(_LEAST_MASS)
        return Weights(overall, (self.unit * anchor) ** 2 * (mass - on_mass), mass)

    def blocks_at(self, anchor: float, span: FrequencyRange) -> list[Block]:
        """The blocks of the linear pencil that equals T at the frequency `anchor`."""
        weights = self.weights(anchor, span)
        linear_blocks = []
        for block, terms in zip(self.blocks, self.terms, strict=True):
            stiffness, mass = np.zeros_like(block.stiffness), np.zeros_like(block.mass)
            for term in terms:
                by_kind = Weights(*(weight[term.material_id, None, None] for weight in weights))
                stiffness += by_kind.stiffness * term.stiffness
                if by_kind.potential.any():
                    stiffness += by_kind.potential * term.mass
                mass += by_kind.mass * term.mass
            linear_blocks.append(Block(stiffness, mass, block.shared, block.kind))
        return linear_blocks

    def misfits(self, anchor: float, frequencies: Floats, span: FrequencyRange) -> Floats:
        """How far the anchor's pencil is from T at each frequency, which must be positive.

        The misfit is the largest relative error in a material's weight. An eigenfrequency of that
        pencil is wrong by a smaller share than its misfit.
        """
        ids = self.materials.dispersive_ids
        if not self.equation.allows_metals:
            frozen = self._epsilon(np.array([anchor]), span)
            return np.abs(self._epsilon(frequencies, span) / frozen - 1).max(axis=1)
        _, potential, mass = self.weights(anchor, span)
        linear = mass - potential / (self.unit * frequencies[:, None]) ** 2
        return np.abs((linear - self.factors(frequencies, span)[1]) / mass)[:, ids].max(axis=1)

    def forms(self, pencil: Pencil, vector: Scalars) -> tuple[Floats, Floats]:
        """u^H K_1 u and u^H M_1 u in each material, by id, for a nodal vector of any anchor."""
        forms = np.zeros((2, len(self.materials)))
        for block, terms, prolongation in zip(
            self.blocks, self.terms, pencil.prolongations, strict=True
        ):
            on_pieces = prolongation @ vector[:, None]
            for term in terms:
                for form, matrices in zip(forms, (term.stiffness, term.mass), strict=True):
                    products = on_pieces.conj() * (Repeated(matrices, block.kind) @ on_pieces)
                    by_piece = products.real.reshape(len(block.kind), -1).sum(axis=1)
                    form += np.bincount(term.material_id[block.kind], by_piece, len(form))
        return forms[0], forms[1]

    def _epsilon(self, frequencies: Floats, span: FrequencyRange) -> Floats:
        return self.materials.dispersive_values(frequencies, span).real
