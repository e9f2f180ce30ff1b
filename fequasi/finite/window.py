"""The window of a search for resonances, and the materials as functions of a complex frequency."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from ..structure.dispersion import Material, Permittivity, analytic_on, permittivity_at
from ..structure.sample import Sample
from ..support import checks
from ..support.errors import InputError
from ..support.types import Bools, Complexes
from .body import Body
from .poles import Contour

# The channels are singular at zero, so a window from zero starts a little above it. A dielectric
# has no resonance until a wavelength inside it is less than ten times its size, and this is half
# that.
_LOWEST_SIZE_PER_WAVELENGTH = 0.05
_LOWEST_SHARE = 1e-3  # a metal has no such bound, and its search starts at this share of the top
_MISFIT_LOOKS = 400  # the frequencies at which a table's loss is compared with its formula's
_SIZING_FREQUENCIES = 32  # at which the materials are looked up, to size the elements
_LOOKS_PER_SIDE = 500  # of the window, at which a permittivity's phase is followed
_WIDEST_WIDENING = 2.0  # a contour may reach this factor beyond the window's ends


@dataclass(frozen=True)
class Window:
    """The complex frequencies with low <= real part < high, and a Q of at least `min_quality`."""

    low: float
    high: float
    min_quality: float

    @property
    def lowest(self) -> float:
        """The lowest real part at which a dispersive material is used."""
        return self.low or _LOWEST_SHARE * self.high

    @property
    def slope(self) -> float:
        """The window's depth below the real axis, over the real part."""
        return 1 / (2 * self.min_quality)

    def holds(self, frequencies: Complexes) -> Bools:
        """Whether each frequency is in the window."""
        is_narrow = -frequencies.imag <= self.slope * frequencies.real
        return (frequencies.real >= self.low) & (frequencies.real < self.high) & is_narrow

    def start(self, body: Body) -> float:
        """The real part at which the search starts."""
        media = body.media
        if self.low or any(
            isinstance(value, Material) or np.max(np.real(value)) < 0 for value in media.true
        ):
            return self.lowest
        optical_size = 2 * body.extent.reach * body.scale * np.sqrt(media.materials.densest.max())
        return float(min(_LOWEST_SIZE_PER_WAVELENGTH / optical_size, self.high / 2))

    def limits(self, body: Body) -> tuple[float, float]:
        """The limits of a contour's real parts. Dispersion is checked only in the window."""
        if any(isinstance(value, Material) for value in body.media.true):
            return self.lowest, self.high
        return self.start(body) / _WIDEST_WIDENING, self.high * _WIDEST_WIDENING

    def body(self, sample: Sample, polarization: str) -> tuple[Body, complex]:
        """The sample with a formula in place of each table, and the largest relative misfit.

        The misfit's real part is that of the whole permittivity. Its imaginary part is that of the
        loss alone, which is what matters to a high Q.
        """
        misfits = [(0.0, 0.0)]

        def formula_for(value: Permittivity) -> Permittivity:
            formula, misfit = analytic_on(value, self.lowest, self.high)
            if misfit:
                looks = np.linspace(self.lowest, self.high, _MISFIT_LOOKS)
                true, fitted = (permittivity_at(each, looks) for each in (value, formula))
                misfits.append((misfit, float(np.abs((fitted - true).imag / true).max())))
            self._require_no_pole(formula)
            return formula

        frequencies = np.linspace(self.lowest, self.high, _SIZING_FREQUENCIES)
        body = Body(sample, polarization, frequencies, substitute=formula_for)
        self._require_no_zero(body)
        return body, complex(*np.max(misfits, axis=0))

    @property
    def _contour(self) -> Contour:
        return Contour.evenly_spaced(self.lowest, self.high, self.slope)

    def _require_no_pole(self, value: Permittivity) -> None:
        poles = value.poles if isinstance(value, Material) else np.zeros(0, complex)
        if (inside := poles[self._contour.holds(poles) | (poles == self.high)]).size:
            raise InputError(
                f"{checks.brief(value)} has a pole at the frequency {inside[0].real:.6g}, where "
                "infinitely many resonances crowd together; choose a window on one side of it"
            )

    def _require_no_zero(self, body: Body) -> None:
        """Refuse a window in which the equation is singular, or resonances crowd together.

        A zero of the background's permittivity is a branch point of its wavenumber. For H, a zero
        of any permittivity is a bulk plasmon, and one of a sum of two is a surface plasmon.
        """
        media = body.media
        points = self._contour.at(np.linspace(0, 4, 4 * _LOOKS_PER_SIDE + 1))
        values = [
            permittivity_at(value, points) for value in media.true if not isinstance(value, tuple)
        ]
        cases = [
            ("the background's permittivity", permittivity_at(media.true[media.background], points))
        ]
        if media.field == "H":
            cases += [("a permittivity", value) for value in values]
            if media.dim == 2:
                cases += [
                    ("the sum of two permittivities", a + b) for a, b in combinations(values, 2)
                ]
        for name, value in cases:
            on_top = value[: _LOOKS_PER_SIDE + 1]
            # A lossless material's zero lies on the top side itself.
            changes_sign = not on_top.imag.any() and (
                np.ptp(np.sign(on_top.real)) or not on_top.all()
            )
            if changes_sign or abs(np.angle(value[1:] / value[:-1]).sum()) > np.pi:
                raise InputError(
                    f"{name} is zero near the frequency {points[np.abs(value).argmin()].real:.4g}, "
                    "where plasmon resonances crowd together without end; choose a window on one "
                    "side of it"
                )
