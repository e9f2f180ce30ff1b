"""Solve for one source at many frequencies, and turn the outgoing waves into powers.

With the amplitudes alpha and beta of illumination.py, and the power P of one unit channel:

    scattering = P sum |beta|^2,      extinction = -P Re sum conj(alpha) beta.

Their difference is the power that enters the boundary, which is the absorption. A dipole's power is
the imaginary part of the field at the dipole. In a lossless sample that equals the power in the
outgoing waves, which is used instead: it stays accurate when a gap suppresses the emission.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.sparse as sparse

from ..support.numerics.arrays import TINY
from ..support.types import Complexes, Floats, Ints
from . import forecast
from .channels import RadialWaves
from .illumination import Illumination, Lit, LitSystem
from .levels import LEVELS, Level, Refined, first_level, refined, relative_change, wave_change
from .peaks import hiding_steps, step_ends
from .segments import Segment, gradient_weights, material_ids
from .sources import Dipole
from .spectra import interpolated

# An absorption below this share of the extinction is lost in rounding, as is a power through a
# segment below this share of the source's.
_NOISE = 1e-9
_FIT_CAUTION = 2.0  # a fit's error over its difference from the rough one, which may be no worse


@dataclass(frozen=True, eq=False)
class Outcome:
    """What one source gives at one frequency. Widths are in the solver's unit.

    outgoing: the amplitudes beta.
    widths: the extinction, the scattering and the absorption; NaN for a dipole.
    emission: a dipole's total and radiated power, over that in the bare background; else NaN.
    through: the power through the segment with the sample and without it, if one was given.
    fit_error: the relative error of the rational fit, if the outcome is from one.
    """

    outgoing: Complexes
    widths: Floats
    emission: Floats
    through: Floats
    fit_error: float = 0.0

    def change_to(self, finer: "Outcome") -> float:
        """The largest relative change from this outcome to a finer one."""
        has_widths = ~np.isnan(finer.widths).all()  # a source has either widths or an emission
        old, new = (each.widths if has_widths else each.emission for each in (self, finer))
        changes = [
            wave_change(self.outgoing, finer.outgoing),
            relative_change(old, new, _NOISE * new[0] * has_widths + TINY),
            relative_change(self.through, finer.through, _NOISE),
            finer.fit_error,
        ]
        return float(np.nan_to_num(np.max(changes), nan=np.inf, posinf=np.inf))


class Scatterer:
    """One level's outcomes for a source, and for a segment if one is given."""

    def __init__(self, illumination: Illumination, level: Level, segment: Segment | None) -> None:
        self._illumination, self._segment = illumination, segment
        self._lit = LitSystem(illumination, level)
        self.system = system = self._lit.system
        points = segment.points if segment else np.zeros(0, complex)
        self._is_inside = np.abs(points) < system.mesh.radius
        self._taps = system.mesh.locate(points[self._is_inside]) if self._is_inside.any() else None
        self.counts: dict[float, float] = {}
        self._typical_own_field = 0.0
        if (
            illumination.is_inside
            and illumination.orientation.slope
            and system.media.is_lossy.any()
        ):
            top = illumination.body.top
            self._typical_own_field = self._solve(top, system.waves(top), None).own_field[0].real

    def _solve(
        self,
        frequency: float,
        waves: RadialWaves,
        probes: sparse.csr_array | None,
        counts: bool = False,
    ) -> Lit:
        lit = self._lit.solve(
            frequency, waves, probes, keeps_factors=bool(self._taps), counts=counts
        )
        if counts:
            self.counts[frequency] = -lit.response.log_determinant().imag / math.pi
        return lit

    def waves(self, frequency: float) -> RadialWaves:
        """The channels that are needed at a frequency, and at lower ones."""
        return self.system.waves(frequency, for_fields=self._segment is not None)

    def count(self, frequency: float) -> float:
        """The count of resonances of peaks.py."""
        self._solve(frequency, self.system.waves(frequency), None, counts=True)
        return self.counts[frequency]

    def measure(
        self,
        frequency: float,
        waves: RadialWaves,
        probes: sparse.csr_array | None = None,
        counts: bool = False,
    ) -> Complexes:
        """The outputs, with the columns of `Lit`. The rows are the outgoing waves, a dipole's own
        field, the field and its gradient at the segment's points in the mesh, and the probes.

        With probes the outputs are for a fit, and the source's are divided by its `carrier`.
        """
        lit = self._solve(frequency, waves, probes, counts)
        response = lit.response
        # The real part of a dipole's own field can be huge, and would drown the rest in a fit.
        own_field = lit.own_field * self.system.media.is_lossy.any()
        own_field[-1] -= self._typical_own_field
        rows = [lit.outgoing, own_field[None]]
        if self._taps:
            values, gradients = response.matrix.values(response.solution(lit.drives), *self._taps)
            rows += [values, *gradients.swapaxes(0, 1)]
        if probes is None:
            return np.vstack(rows)
        outputs = np.vstack(
            [*rows, response.green[response.channels :][: probes.shape[1]] @ lit.drives]
        )
        outputs[:, -1] /= self._illumination.carrier(frequency)
        return outputs

    def outcome(self, frequency: float, outputs: Complexes, waves: RadialWaves) -> Outcome:
        """The powers, from the source's column of `measure` without the probes' rows."""
        illumination, media = self._illumination, self.system.media
        k, _ = illumination.wavevector(frequency)
        beta, (own_field,), taps = np.split(outputs, len(waves.orders) + np.arange(2))
        if illumination.body.is_empty and not illumination.is_inside:
            beta = 0 * beta  # what the elements give is only their error
        alpha = illumination.incident_amplitudes(k, waves)
        scattering = waves.power(k) * float(np.vdot(beta, beta).real)
        extinction = (
            -waves.power(k) * float(np.vdot(alpha, beta).real)
            if media.is_lossy.any()
            else scattering
        )

        widths, emission, unit_flux = np.full(3, np.nan), np.full(2, np.nan), k
        if not isinstance(illumination.source, Dipole):
            widths[:] = extinction, scattering, extinction - scattering
        else:
            unit_flux = waves.bare_emission(k)
            if illumination.is_inside:
                radiated = k * scattering
                total = own_field.imag if media.is_lossy.any() else radiated
            else:
                total = unit_flux + float((beta @ illumination.felt(k, waves)).imag)
                radiated = total - k * (extinction - scattering)
            emission[:] = total / unit_flux, radiated / unit_flux
        through = self._through(frequency, waves, beta, taps) / (
            unit_flux * media.outside(frequency)[1].real
        )
        return Outcome(beta, widths, emission, through)

    def _through(
        self, frequency: float, waves: RadialWaves, beta: Complexes, taps: Complexes
    ) -> Floats:
        """The flux through the segment with the sample and without it; empty if there is none."""
        if not (segment := self._segment):
            return np.zeros(0)
        illumination, system, is_inside = self._illumination, self.system, self._is_inside
        k, _ = illumination.wavevector(frequency)
        bare_values, bare_gradients = illumination.bare_field(k, segment.points)
        values, gradients = (
            bare * (not illumination.is_inside) for bare in (bare_values, bare_gradients)
        )
        outer_values, outer_gradients = waves.field(k, beta, segment.points[~is_inside])
        values[~is_inside] += outer_values
        gradients[~is_inside] += outer_gradients
        if self._taps:
            values[is_inside], *slopes = taps.reshape(-1, is_inside.sum())
            gradients[is_inside, : len(slopes)] = np.transpose(slopes)
        weights = gradient_weights(system.media, frequency)
        bare_weights = weights[np.full(len(values), system.media.background)]
        weights = weights[self._segment_materials]
        if system.media.field == "H":
            weights = (
                weights
                / system.media.factors_at(segment.points, self._segment_materials)[:, None, None]
            )
        return np.array(
            [
                segment.flux(values, gradients, weights),
                segment.flux(bare_values, bare_gradients, bare_weights),
            ]
        )

    @cached_property
    def _segment_materials(self) -> Ints:
        assert self._segment
        return material_ids(self._segment.points, self.system.mesh, self.system.media)


def outcomes(
    illumination: Illumination, frequencies: Floats, tol: float, segment: Segment | None = None
) -> tuple[Refined[Outcome], Floats]:
    """The outcomes at some distinct, rising frequencies; and the steps that may hide a peak.

    Steps are not examined if a segment is given, since that repeats an earlier call.
    """
    hides_peak = None if segment is None else np.zeros(len(frequencies) - 1, bool)

    def solve(level: Level, wanted: Ints) -> list[Outcome]:
        nonlocal hides_peak
        scatterer = Scatterer(illumination, level, segment)
        system, chosen = scatterer.system, frequencies[wanted]
        fits = interpolated(
            system,
            chosen,
            scatterer.measure,
            scatterer.waves,
            tol,
            LEVELS.index(level) - first_level(tol),
        )
        counts = hides_peak is None and len(chosen) > 1

        def directly(index: int) -> Outcome:
            frequency = float(chosen[index])
            waves = scatterer.waves(frequency)
            outputs = scatterer.measure(frequency, waves, None, counts)[:, 0]
            return scatterer.outcome(frequency, outputs, waves)

        # A fit is unsure on a very narrow peak, and where the outputs are tiny, as deep in a gap.
        found = {}
        for index, (best_row, rough_row, waves) in fits.outputs.items():
            frequency = float(chosen[index])
            rows = illumination.carrier(frequency) * np.array([best_row, rough_row])
            best, rough = (scatterer.outcome(frequency, row, waves) for row in rows)
            if (error := _FIT_CAUTION * rough.change_to(best)) < tol:
                found[index] = replace(best, fit_error=error)
        others = [index for index in range(len(chosen)) if index not in found]
        found |= zip(others, forecast.solves(directly, others), strict=True)
        if hides_peak is None:
            hides_peak = fits.hides_peak | hiding_steps(
                chosen, scatterer.count, scatterer.counts, ~fits.is_covered
            )
            hides_peak &= not illumination.body.is_empty
        return [found[index] for index in range(len(chosen))]

    result = refined(len(frequencies), solve, Outcome.change_to, tol, illumination.body.caution)
    assert hides_peak is not None
    return result, step_ends(frequencies, hides_peak)
