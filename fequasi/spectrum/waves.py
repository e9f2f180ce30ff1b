"""From the user's polarisation, wavevector or angle, to the equations that are solved.

    Light  ->  one or more of Wave  ->  one Equation for each

`Light` is the request as it was typed. A `Wave` is one checked case of that request. The
structure's scheme turns each wave into an `Equation`, or says why it does not suit the structure.
"""

from dataclasses import dataclass, fields, replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from ..fem.equation import Equation
from ..schemes import scheme_for
from ..schemes.wave import Wave
from ..structure.model import Model
from ..support import checks
from ..support.errors import InputError
from ..support.types import Polarization, Record
from .settings import Settings, frequency

ONE_ANGLE = "incidence must be one angle here; only find_gaps takes a range"
_GRAZING_ANGLE = 90.0  # in degrees from the normal; no angle of incidence is larger


@dataclass(frozen=True)
class Light:
    """The arguments of `discretize` and of the searches that choose the light, as they were given.

    `Light` differs from the `Wave` of schemes/wave.py in two ways. Its values are not checked until
    a method needs them. And it may stand for up to four cases: `polarization` may be "both", and
    `incidence` may be the two ends of a range of angles. A `Wave` is a single, checked case.

    `discretize` explains each field.
    """

    polarization: Polarization | Literal["both"] | None = None
    in_plane: float = 0.0
    axial: float | None = None
    incidence: ArrayLike | None = None
    ambient: float | None = None

    @classmethod
    def from_settings(cls, settings: Settings) -> "Light":
        """The light with which a result was made, from the result's settings."""
        recorded: Record = dict(settings)
        names = [field.name for field in fields(cls)]
        return cls(**{name: recorded[name] for name in names if name in recorded})

    def equation(self, model: Model) -> Equation:
        """The equation of a single case. Raises InputError if there are several cases."""
        wave, *other_angles = self._waves(model)
        if other_angles:
            raise InputError(ONE_ANGLE)
        return scheme_for(model).equation(wave)

    def equations(self, model: Model) -> list[list[Equation]]:
        """The equations of all cases: a row for each polarisation, with an entry for each angle.

        TM comes before TE, and the smaller angle before the larger.
        """
        scheme = scheme_for(model)
        return [
            [scheme.equation(replace(wave, polarization=name)) for wave in self._waves(model)]
            for name in self._polarizations(model)
        ]

    def single_cases(self, model: Model) -> list["Light"]:
        """Each case as a `Light` of its own, which has one polarisation and one angle."""
        return [
            replace(self, polarization=name, incidence=wave.incidence)
            for name in self._polarizations(model)
            for wave in self._waves(model)
        ]

    def settings(self) -> Settings:
        """The record of this light that a result keeps. The values must have been checked."""
        settings = Settings(polarization=self.polarization, in_plane=float(self.in_plane))
        if self.axial is not None:
            settings["axial"] = float(self.axial)
        if self.incidence is not None:
            settings["incidence"] = np.asarray(self.incidence, float).tolist()
            settings["ambient"] = self._checked_ambient
        return settings

    def _polarizations(self, model: Model) -> list[Polarization | Literal["both"] | None]:
        """The polarisation of each separate solve. None is a solve for TM and TE together."""
        wants_both = isinstance(self.polarization, str) and self.polarization.lower() == "both"
        # With `axial`, any named polarisation is passed on, for the scheme to refuse.
        if not wants_both or self.axial is not None:
            return [self.polarization]
        return [None] if scheme_for(model).is_coupled else ["TM", "TE"]

    @property
    def _checked_ambient(self) -> float:
        """The permittivity of the medium in which an angle is measured; by default, vacuum's."""
        return 1.0 if self.ambient is None else checks.permittivity("ambient", self.ambient)

    def _waves(self, model: Model) -> list[Wave]:
        """One checked wave for each angle of incidence, or a single wave if there is no angle."""
        # A wavevector has the unit of a frequency, so the same check catches a wrong unit.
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
        return [
            replace(wave, incidence=angle, ambient=self._checked_ambient)
            for angle in _checked_angles(self.incidence)
        ]


def _checked_angles(incidence: ArrayLike) -> list[float]:
    """The one or two distinct angles of the user's `incidence`, in rising order."""
    angles = np.atleast_1d(checks.array("incidence", incidence))
    if angles.shape not in ((1,), (2,)) or angles.min() < 0 or angles.max() > _GRAZING_ANGLE:
        raise InputError(
            "incidence must be an angle from the normal, from 0 to 90 degrees, or the two ends "
            f"of a range of them; not {checks.brief(incidence)}"
        )
    return np.unique(angles).tolist()
