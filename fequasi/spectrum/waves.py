"""From a caller's polarisation, wavevector or angle, to the equations that are solved."""

from dataclasses import dataclass, fields, replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from ..fem.forms import Equation
from ..schemes import scheme_for
from ..schemes.wave import Wave
from ..structure.model import Model
from ..support import checks
from ..support.errors import InputError
from ..support.types import Polarization, Record
from .settings import Settings, frequency

ONE_ANGLE = "incidence must be one angle here; only find_gaps takes a range"
_GRAZING = 90.0  # degrees


@dataclass(frozen=True)
class Light:
    """These arguments of `discretize` and of the searches, as they were given."""

    polarization: Polarization | Literal["both"] | None = None
    in_plane: float = 0.0
    axial: float | None = None
    incidence: ArrayLike | None = None
    ambient: float | None = None

    @classmethod
    def of(cls, settings: Settings) -> "Light":
        """That of a result."""
        given: Record = dict(settings)
        return cls(**{own.name: given[own.name] for own in fields(cls) if own.name in given})

    def equation(self, model: Model) -> Equation:
        """That of one polarisation, at one angle."""
        wave, *others = self._waves(model)
        if others:
            raise InputError(ONE_ANGLE)
        return scheme_for(model).equation(wave)

    def equations(self, model: Model) -> list[list[Equation]]:
        """For each polarisation, with "both" for TM and then TE; and each end of a range."""
        scheme = scheme_for(model)
        return [
            [scheme.equation(replace(wave, polarization=name)) for wave in self._waves(model)]
            for name in self._polarizations(model)
        ]

    def parts(self, model: Model) -> list["Light"]:
        """The same cases in one list, each with one equation."""
        return [
            replace(self, polarization=name, incidence=wave.incidence)
            for name in self._polarizations(model)
            for wave in self._waves(model)
        ]

    def _polarizations(self, model: Model) -> list[Polarization | Literal["both"] | None]:
        both = isinstance(self.polarization, str) and self.polarization.lower() == "both"
        if not both or self.axial is not None:
            return [self.polarization]
        return [None] if scheme_for(model).is_coupled else ["TM", "TE"]

    def settings(self) -> Settings:
        """For a result, once they have been checked."""
        result = Settings(polarization=self.polarization, in_plane=float(self.in_plane))
        if self.axial is not None:
            result["axial"] = float(self.axial)
        if self.incidence is not None:
            result["incidence"] = np.asarray(self.incidence, float).tolist()
            result["ambient"] = self._ambient
        return result

    @property
    def _ambient(self) -> float:
        return 1.0 if self.ambient is None else checks.permittivity("ambient", self.ambient)

    def _waves(self, model: Model) -> list[Wave]:
        wave = Wave(self.polarization, checks.number("in_plane", self.in_plane))
        frequency("in_plane", abs(wave.in_plane), model)
        if self.axial is not None:
            wave = replace(wave, axial=checks.number("axial", self.axial))
            frequency("axial", abs(self.axial), model)
        if self.incidence is None:
            if self.ambient is not None:
                raise InputError(
                    "ambient is the medium of an angle of incidence; give incidence too"
                )
            return [wave]
        if wave.in_plane:
            raise InputError("incidence stands in place of in_plane; give one of them")
        angles = np.atleast_1d(checks.array("incidence", self.incidence))
        if angles.shape not in ((1,), (2,)) or angles.min() < 0 or angles.max() > _GRAZING:
            raise InputError(
                "incidence must be an angle from the normal, from 0 to 90 degrees, or the two ends "
                f"of a range of them; not {checks.brief(self.incidence)}"
            )
        return [
            replace(wave, incidence=a, ambient=self._ambient) for a in np.unique(angles).tolist()
        ]
