"""Light a finite sample with one source: cross sections, Purcell factors and fields."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ..spectrum.field_values import Fields
from ..structure.sample import Sample, require_sample
from ..support import checks
from ..support.datasets import along, dataset
from ..support.errors import InputError
from ..support.machine.cores import on_cores
from ..support.printing.display import Shown, Summary, counted
from ..support.printing.tables import Row
from ..support.progress import Progress
from ..support.types import Complexes, Floats, Ints
from . import forecast, request
from .body import Body
from .illumination import Illumination, LitSystem
from .levels import LEVELS, accuracy_notes, warn_of_shortfall
from .near_field import NearField
from .peaks import peak_notes
from .results import SampleSettings, shown, unit_of, verdict
from .scattered import outcomes
from .segments import Segment
from .sources import Beam, Dipole, PlaneWave, Source

if TYPE_CHECKING:
    from xarray import Dataset

_PEAK_CURE = "Add frequencies there, or list the resonances with resonances()."
_HALF_TURN = 180  # degrees
_NO_POWER = 1e-12  # in units of the source's intensity; a smaller power is only rounding


@dataclass(frozen=True, eq=False, repr=False)
class Scattering(Shown):
    """The result of `scatter`: what one source gives, at each of some frequencies.

    A width is a power over the incident intensity: the cross section of a plane sample, in the
    length unit. A beam's intensity is that of a plane wave with the field at its focus. For a stack
    the widths are shares of the incident power.

    Attributes:
        frequencies: shape (frequencies,), as 1/wavelength in the sample's length unit. The arrays
            down to `error` have this shape too.
        extinction: the width that the sample takes out of the incident wave. NaN for a dipole.
        scattering: the part of that width which is scattered.
        absorption: the part which is absorbed.
        purcell: a dipole's power over that in the bare background. NaN for other sources.
        radiated: the part of `purcell` that leaves the sample and is not absorbed.
        error: an estimate of the largest relative error of those values.
        unresolved: the pairs of neighbouring frequencies between which a narrow resonance lies, so
            that the spectrum may have an unseen peak there; shape (pairs, 2).
        outgoing: the amplitudes of the outgoing waves, shape (frequencies, waves), from which
            `far_field` is summed.
        levels: for each frequency, the level of accuracy at which `fields` solves it again.
        source: the `PlaneWave`, `Beam` or `Dipole`.
        settings: a dictionary of the polarisation and the tolerance.
        sample: the structure that was solved.
        notes: sentences on how the result was made, and on anything that fell short.

    Example:
        >>> import fequasi as fq
        >>> rod = fq.Sample([fq.Ball((0, 0), 0.3, 8.9 + 0.5j)])
        >>> result = fq.scatter(rod, [0.4], fq.PlaneWave(), polarization="TM")
        >>> result.extinction.round(3), result.absorption.round(3)
        (array([3.742]), array([0.527]))
    """

    frequencies: Floats
    extinction: Floats
    scattering: Floats
    absorption: Floats
    purcell: Floats
    radiated: Floats
    error: Floats
    unresolved: Floats
    outgoing: Complexes
    levels: Ints
    source: Source
    settings: SampleSettings
    sample: Sample = field(repr=False)
    notes: tuple[str, ...] = ()

    @property
    def converged(self) -> bool:
        """Whether every error is within the tolerance."""
        return bool((self.error <= self.settings["tol"]).all())

    @cached_property
    def _illumination(self) -> Illumination:
        body = Body(self.sample, self.settings["polarization"], self.frequencies)
        return Illumination(body, self.source)

    @cached_property
    def _latest_field(self) -> dict[int, NearField]:
        """The field that was last asked for, by the index of its frequency."""
        return {}

    @on_cores()
    def fields(self, index: int, points: ArrayLike) -> Fields:
        """The total field at one of the frequencies: that of the source plus the sample's.

        The frequency is solved again, so this takes about as long as a call of `scatter` for it.

        Args:
            index: the position of the frequency in `frequencies`.
            points: anywhere, inside the sample or outside; shape (..., d), in the length unit.

        Returns:
            `Fields`, whose E and H have the shape (..., 3).

        Example:
            >>> import fequasi as fq
            >>> rod = fq.Sample([fq.Ball((0, 0), 0.3, 8.9)])
            >>> result = fq.scatter(rod, 0.4, fq.PlaneWave(), polarization="TM")
            >>> abs(result.fields(0, [(0, 0), (2, 0)]).E[:, 2]).round(3)
            array([0.608, 0.955])
        """
        index = request.item_index(index, len(self.frequencies), "frequency")
        places = request.point_array("points", points, self.sample.dim)
        if (near_field := self._latest_field.get(index)) is None:
            self._latest_field.clear()
            near_field = self._latest_field[index] = self._near_field(index)
        return near_field.at(places)

    def _near_field(self, index: int) -> NearField:
        illumination, frequency = self._illumination, float(self.frequencies[index])
        lit_system = LitSystem(illumination, LEVELS[self.levels[index]])
        system = lit_system.system
        waves = system.waves(frequency, for_fields=True)
        lit = lit_system.solve(frequency, waves, keeps_factors=True)
        k, along_layers = illumination.wavevector(frequency)
        beta = lit.outgoing[:, 0]

        def outside(places: Complexes) -> tuple[Complexes, Complexes]:
            values, gradients = waves.field(k, beta, places)
            if illumination.is_inside:
                return values, gradients
            bare_values, bare_gradients = illumination.bare_field(k, places)
            return values + bare_values, gradients + bare_gradients

        solution = lit.response.solution(lit.drives)
        return NearField(
            illumination.body,
            system,
            frequency,
            lit.response.matrix,
            solution,
            outside,
            along_layers,
        )

    def far_field(self, degrees: ArrayLike) -> Complexes:
        """The amplitude F of the field along z far away, where it is F exp(i k r) / sqrt(r).

        The distance r is from the origin. For a plane wave or a beam this is the scattered field,
        and the integral of |F|^2 over the angle in radians is `scattering`. For a dipole it is the
        whole field. A stack has no factor sqrt(r), and only the directions 0 and 180.

        Args:
            degrees: the directions, from the x axis; a number or an array.

        Returns:
            A complex array of shape (frequencies, ...), where ... is the shape of `degrees`.

        Example:
            >>> import fequasi as fq
            >>> rod = fq.Sample([fq.Ball((0, 0), 0.3, 8.9)])
            >>> result = fq.scatter(rod, 0.4, fq.PlaneWave(), polarization="TM")
            >>> (abs(result.far_field([0, 90, 180])) ** 2).round(3)
            array([[1.867, 0.252, 0.289]])
        """
        angles = checks.array("degrees", degrees)
        directions = np.exp(1j * np.radians(angles.ravel()))
        illumination = self._illumination
        rows = [
            illumination.far_field(frequency, beta, directions)
            for frequency, beta in zip(self.frequencies.tolist(), self.outgoing, strict=True)
        ]
        return np.reshape(rows, (len(rows), *angles.shape))

    def power(
        self,
        start: ArrayLike,
        end: ArrayLike | None = None,
        *,
        relative: bool = False,
        progress: Progress | bool | None = None,
    ) -> Floats:
        """The net power through a straight segment, such as a detector, at each frequency.

        Power counts as positive towards the right of the way from `start` to `end`: along +x for a
        segment that runs along +y. The sample is solved again, to the same tolerance.

        Args:
            start: one end, shape (2,), in the length unit. For a stack, the x of a plane.
            end: the other end. A stack takes none.
            relative: whether to divide by the power that the source sends through the segment with
                no sample, which is how a transmission is measured.
            progress: True shows a bar on standard error. A function is called instead with the
                share of the work that is done, from 0 to 1, and a line of text.

        Returns:
            An array of shape (frequencies,). Unless it is `relative`, each is a width; or, for a
            dipole, a share of its whole power in the bare background.

        Example:
            >>> import fequasi as fq
            >>> rod = fq.Sample([fq.Ball((0, 0), 0.3, 8.9)])
            >>> result = fq.scatter(rod, 0.4, fq.PlaneWave(), polarization="TM")
            >>> result.power((1, -1), (1, 1), relative=True).round(3)
            array([0.491])
        """
        illumination, tol = self._illumination, self.settings["tol"]
        frequencies, which = np.unique(self.frequencies, return_inverse=True)
        with on_cores(), forecast.solving(progress):
            solved, _ = outcomes(illumination, frequencies, tol, self._segment(start, end))
        warn_of_shortfall(accuracy_notes(solved, tol, "powers"))
        with_sample, without = np.array([outcome.through for outcome in solved.values])[which].T
        if not relative:
            return with_sample * (
                1 if isinstance(self.source, Dipole) else illumination.body.width_unit
            )
        if not (np.abs(without) > _NO_POWER).all():
            raise InputError(
                "the source alone sends no power through this segment, so there is none to divide "
                "by"
            )
        return with_sample / without

    def _segment(self, start: ArrayLike, end: ArrayLike | None) -> Segment:
        body = self._illumination.body
        given = {"start": start} if end is None else {"start": start, "end": end}
        if len(given) != body.dim:
            raise InputError(
                "give start and end for a segment in a plane, or only the x of a plane in a stack"
            )
        ends = [
            complex(body.to_solver(request.as_complex(checks.vector(*item, body.dim))))
            for item in given.items()
        ]
        if end is None:
            return Segment.across_stack(ends[0])
        if ends[0] == ends[1]:
            raise InputError("the segment has no length: its start and its end are the same point")
        omega = 2 * math.pi * body.scale * self.frequencies.max()
        source = self._illumination.position if isinstance(self.source, Dipole) else None
        return Segment.between(ends[0], ends[1], body.coarse_mesh, body.media, omega, source)

    def _columns(self) -> dict[str, Floats]:
        """The arrays that this kind of source has."""
        if isinstance(self.source, Dipole):
            return {"purcell": self.purcell, "radiated": self.radiated}
        return {
            "extinction": self.extinction,
            "scattering": self.scattering,
            "absorption": self.absorption,
        }

    def to_xarray(self) -> Dataset:
        """The widths, or `purcell` and `radiated`, with `error`, along `frequency`."""
        variables = along(
            "frequency", frequency=self.frequencies, **self._columns(), error=self.error
        )
        variables |= along("", converged=self.converged)
        return dataset(
            variables,
            notes=self.notes,
            settings=self.settings,
            source=repr(self.source),
            length_unit=unit_of(self.sample),
        )

    def _summary(self) -> Summary:
        rows: list[Row] = [
            {"frequency": f"{frequency:.6g}"}
            | {name: shown(values[index], error) for name, values in self._columns().items()}
            | {"error": error}
            for index, (frequency, error) in enumerate(
                zip(self.frequencies, self.error.tolist(), strict=True)
            )
        ]
        heading = (
            f"{self.source!r} at {counted(len(rows), 'frequency', 'frequencies')}, "
            f"{self.settings['polarization']}: {verdict(self.error, self.settings['tol'])}"
        )
        return Summary(heading, rows, self.notes)


def scatter(
    sample: Sample,
    frequencies: ArrayLike,
    source: Source,
    polarization: str | None = None,
    tol: float = request.DEFAULT_TOL,
    *,
    workers: int | None = None,
    progress: Progress | bool | None = None,
) -> Scattering:
    """Light a finite sample with a plane wave, a beam or a dipole.

    A long list of frequencies costs far less than one call for each. A result that misses `tol`
    says so, and gives an `AccuracyWarning`.

    Args:
        sample: the `Sample`, such as one that `sample` has cut from a crystal.
        frequencies: a number or a list, as 1/wavelength in the sample's length unit.
        source: a `PlaneWave`, a `Beam` or a `Dipole`.
        polarization: "TM" for E along the rods, or "TE" for H along them. A stack needs one only at
            oblique incidence, and there "TE" is s and "TM" is p.
        tol: the relative error to aim for, in the widths or the Purcell factor, and the far field.
        workers: the number of cores to use; all by default. The result does not depend on it.
        progress: True shows a bar on standard error. A function is called instead with the share of
            the work that is done, from 0 to 1, and a line of text.

    Returns:
        A `Scattering`, which `plot.response` draws.

    Example:
        >>> import fequasi as fq
        >>> rod = fq.Sample([fq.Ball((0, 0), 0.3, 8.9)])
        >>> fq.scatter(rod, [0.4], fq.Dipole((0.5, 0)), polarization="TM").purcell.round(3)
        array([1.277])
    """
    require_sample(sample)
    given = request.frequency_list(frequencies)
    if not isinstance(source, PlaneWave | Beam | Dipole):
        raise InputError(
            f"source must be a PlaneWave, a Beam or a Dipole, not {checks.brief(source)}"
        )
    is_oblique = isinstance(source, PlaneWave) and bool(source.degrees % _HALF_TURN)
    polarization = request.polarization_of(polarization, sample.dim, is_oblique)
    tol = request.tolerance(tol)
    rising, which = np.unique(given, return_inverse=True)
    with on_cores(request.worker_count(workers)), forecast.solving(progress):
        body = Body(sample, polarization, given)
        solved, unresolved = outcomes(Illumination(body, source), rising, tol)

    values = [solved.values[index] for index in which]
    extinction, scattering, absorption = (
        body.width_unit * np.array([value.widths for value in values]).T
    )
    purcell, radiated = np.array([value.emission for value in values]).T
    size = max(len(value.outgoing) for value in values)
    notes = (*peak_notes(unresolved, _PEAK_CURE), *accuracy_notes(solved, tol, "frequencies"))
    warn_of_shortfall(notes)
    return Scattering(
        frequencies=given,
        extinction=extinction,
        scattering=scattering,
        absorption=absorption,
        purcell=purcell,
        radiated=radiated,
        error=solved.errors[which],
        unresolved=unresolved,
        outgoing=np.array(
            [np.pad(value.outgoing, (0, size - len(value.outgoing))) for value in values]
        ),
        levels=solved.levels[which],
        source=source,
        settings=SampleSettings(polarization=polarization, tol=tol),
        sample=sample,
        notes=notes,
    )
