"""The modes in a result file, and the check that their vectors belong to a given space.

A stored vector v with frequency f belongs to a space if it solves that space's eigenproblem,

    K v = lambda M v,    lambda = (2 pi f a)^2,

where a is the structure's length scale. On the right mesh the residual K v - lambda M v is
rounding. On any other mesh, or with the unknowns in another order, it is at least about as large
as M v itself.
"""

from dataclasses import dataclass

import numpy as np

from ...fem.equation import Equation
from ...fem.space import Space
from ...linalg.pencil import Pencil
from ...schemes import scheme_for
from ...spectrum.dispersive import system_for
from ...spectrum.waves import Light
from ...structure.crystal import Crystal, model_of
from ...structure.model import Model
from ...support.types import Floats, Ints, Record, Scalars

# The residual that any vector is allowed, over (1 + lambda) |M v|. The releases allowed the same.
_ALLOWED_RESIDUAL = 1e-6
# A very thin element has very large entries in K, whose rounding leaves more than that. The file
# records the residual that the solver reached, and another machine may round so many times worse.
_OVER_STORED_RESIDUAL = 10


@dataclass(frozen=True, eq=False)
class SavedModes:
    """The contents of a file of modes.

    settings: the arguments of `discretize` that gave the modes, and the window `low` to `high`.
    arrays: the file's variables by name. `vectors` is real or complex, shape (unknowns, modes).
    """

    crystal: Crystal
    settings: Record
    arrays: Record

    @property
    def model(self) -> Model:
        return model_of(self.crystal)

    @property
    def frequencies(self) -> Floats:
        return np.asarray(self.arrays["frequencies"])

    @property
    def bands(self) -> Ints:
        return np.asarray(self.arrays["bands"])

    @property
    def k(self) -> Floats:
        return np.asarray(self.arrays["k"])

    @property
    def vectors(self) -> Scalars:
        return np.asarray(self.arrays["vectors"])

    @property
    def light(self) -> Light:
        """The polarisation and the direction. Format 1 lacks the last three of these settings."""
        settings = self.settings
        return Light(
            polarization=settings["polarization"],
            in_plane=settings["in_plane"],
            axial=settings.get("axial"),
            incidence=settings.get("incidence"),
            ambient=settings.get("ambient"),
        )

    @property
    def equation(self) -> Equation:
        """The equation that the modes solve."""
        return scheme_for(self.model).for_modes(self.light.equation(self.model))

    def belong_to(self, space: Space, in_reduced_basis: bool) -> bool:
        """Whether every stored vector is an eigenvector of the space, at its stored frequency.

        in_reduced_basis: whether the modes may have been solved with a reduced basis on each tile,
            and then written in terms of all the space's functions. Such a residual vanishes only
            within that basis. The vector itself lies in the basis, so the residual is tested along
            the vector alone, which compares the Rayleigh quotient with lambda.
        """
        if space.unknowns != len(self.vectors):
            return False
        system = system_for(self.crystal, space, near=self.frequencies.max(initial=0))
        return all(
            self._solves(
                system.linear(frequency).pencil(self.k), space.unit, index, in_reduced_basis
            )
            for index, frequency in enumerate(self.frequencies.tolist())
        )

    def _solves(self, pencil: Pencil, unit: float, index: int, in_reduced_basis: bool) -> bool:
        """Whether one stored vector is an eigenvector of K and M. `unit` is 2 pi a."""
        vector = self.vectors[:, [index]]
        eigenvalue = (unit * self.frequencies[index]) ** 2
        stiffness_product, mass_product = pencil.apply(vector)
        residual = stiffness_product - eigenvalue * mass_product
        if in_reduced_basis:
            residual = vector.conj().T @ residual
            mass_product = vector.conj().T @ mass_product
        # The file's residuals are in units of the eigenvalue at the high end of the window.
        stored_residual = self.arrays["residuals"][index] * (unit * self.settings["high"]) ** 2
        allowed = _ALLOWED_RESIDUAL * (1 + eigenvalue) + _OVER_STORED_RESIDUAL * stored_residual
        return bool(np.linalg.norm(residual) < allowed * np.linalg.norm(mass_product))
