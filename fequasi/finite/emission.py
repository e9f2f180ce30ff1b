"""A map of the Purcell factor: the emission of a dipole at each of many points, at one frequency.

By reciprocity, the wave that a dipole sends into a channel equals what the dipole feels of a wave
that comes in through that channel. So one solve for each channel gives the radiated power at every
point at once. In a lossless sample that is the whole power. With loss, each dipole is also solved as
a port of its own, which takes much longer.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ..structure.sample import Sample, require_sample
from ..support import checks
from ..support.datasets import along, dataset
from ..support.errors import InputError
from ..support.machine.cores import on_cores
from ..support.numerics.arrays import TINY
from ..support.printing.display import Shown, Summary, counted
from ..support.progress import Progress
from ..support.types import Floats, Ints
from . import forecast, request
from .body import Body
from .emitters import Emitters, Orientation
from .levels import Level, accuracy_notes, refined, relative_change, warn_of_shortfall
from .results import SampleSettings, unit_of, verdict
from .sources import dipole_direction
from .system import Response, System

if TYPE_CHECKING:
    from xarray import Dataset

_DIPOLES_AT_ONCE = (
    200  # as ports of one elimination, whose cost grows as the square of their number
)


@dataclass(frozen=True, eq=False, repr=False)
class PurcellMap(Shown):
    """The result of `purcell_map`: a dipole's power at each point, over that in the bare background.

    Attributes:
        frequency: as 1/wavelength in the sample's length unit.
        points: the dipoles' positions, shape (..., d), in the length unit.
        purcell: the whole power, shape (...). NaN where it has no finite, definite value: for TE
            inside a lossy material, and for an electric dipole in the plane on an interface.
        radiated: the part of `purcell` that leaves the sample and is not absorbed.
        error: an estimate of the relative error at each point.
        settings: a dictionary of the polarisation, the dipoles' direction and the tolerance.
        sample: the structure that was solved.
        notes: sentences on how the result was made, and on anything that fell short.

    Example:
        >>> import fequasi as fq
        >>> rod = fq.Sample([fq.Ball((0, 0), 0.3, 8.9)])
        >>> fq.purcell_map(rod, 0.4, [(0, 0), (0.5, 0)], polarization="TM").purcell.shape
        (2,)
    """

    frequency: float
    points: Floats
    purcell: Floats
    radiated: Floats
    error: Floats
    settings: SampleSettings
    sample: Sample = field(repr=False)
    notes: tuple[str, ...] = ()

    @property
    def converged(self) -> bool:
        """Whether every error is within the tolerance."""
        return not (self.error > self.settings["tol"]).any()

    def to_xarray(self) -> Dataset:
        """`purcell`, `radiated`, `error` and `points`, along `point`; or `point_0`, ... for a grid."""
        rank = self.purcell.ndim
        dims = "point" if rank == 1 else " ".join(f"point_{axis}" for axis in range(rank))
        variables = along(dims, purcell=self.purcell, radiated=self.radiated, error=self.error)
        variables |= along(f"{dims} axis", points=self.points)
        variables |= along("", frequency=self.frequency, converged=self.converged)
        return dataset(
            variables, ["points"], self.notes, self.settings, length_unit=unit_of(self.sample)
        )

    def _summary(self) -> Summary:
        defined = self.purcell[~np.isnan(self.purcell)]
        values = f"from {defined.min():.4g} to {defined.max():.4g}" if defined.size else "undefined"
        heading = (
            f"Purcell factor {values} at {counted(self.purcell.size, 'point')}, at the frequency "
            f"{self.frequency:g}, {self.settings['polarization']}: {verdict(self.error, self.settings['tol'])}"
        )
        return Summary(heading, notes=self.notes)


def purcell_map(
    sample: Sample,
    frequency: float,
    points: ArrayLike,
    direction: ArrayLike = (0, 0, 1),
    polarization: str | None = None,
    tol: float = request.DEFAULT_TOL,
    *,
    workers: int | None = None,
    progress: Progress | bool | None = None,
) -> PurcellMap:
    """The Purcell factor of a dipole at each of many points, at one frequency.

    For a spectrum at one point, use `scatter` with a `Dipole`. That also refines the mesh at the
    dipole, which a map does not, so it is the better choice very near to a metal.

    Args:
        sample: the `Sample`, such as one that `sample` has cut from a crystal.
        frequency: as 1/wavelength in the sample's length unit.
        points: the dipoles' positions, shape (..., d), in the length unit.
        direction: that of every dipole, as for `Dipole`: along z, or in the x-y plane.
        polarization: "TM" for E along the rods, or "TE" for H along them. A stack needs none.
        tol: the relative error to aim for at each point.
        workers: the number of cores to use; all by default. The result does not depend on it.
        progress: True shows a bar on standard error. A function is called instead with the share of
            the work that is done, from 0 to 1, and a line of text.

    Returns:
        A `PurcellMap`, which `plot.purcell` draws.

    Example:
        >>> import fequasi as fq
        >>> rod = fq.Sample([fq.Ball((0, 0), 0.3, 8.9)])
        >>> fq.purcell_map(rod, 0.4, [(0, 0), (0.5, 0)], polarization="TM").purcell.round(3)
        0
    """
    require_sample(sample)
    frequency = checks.positive("frequency", frequency)
    given = request.point_array("points", points, sample.dim)
    if not given.size:
        raise InputError("points is empty; give at least one position")
    direction = dipole_direction(direction)
    orientation = Orientation.of(direction, sample.dim)
    polarization = request.polarization_of(polarization, sample.dim)
    tol = request.tolerance(tol)

    with on_cores(request.worker_count(workers)), forecast.solving(progress):
        body = Body(sample, polarization, np.array([frequency]))
        places = body.to_solver(request.as_complex(given)).ravel()
        body.include(float(np.abs(places).max()))

        def solve(level: Level, wanted: Ints) -> list[Floats]:
            system = body.system(level)
            return list(_powers(system, frequency, Emitters(system, places[wanted], orientation)))

        solved = refined(len(places), solve, _change, tol)

    purcell, radiated = np.transpose(solved.values)
    notes = accuracy_notes(solved, tol, "points")
    if undefined := int(np.isnan(purcell).sum()):
        notes.insert(
            0,
            f"The power is NaN at {counted(undefined, 'point')} in a lossy or anisotropic material, or on an interface.",
        )
    warn_of_shortfall(notes)
    shape = given.shape[:-1]
    return PurcellMap(
        frequency=frequency,
        points=given,
        purcell=purcell.reshape(shape),
        radiated=radiated.reshape(shape),
        error=np.where(np.isnan(purcell), np.nan, solved.errors).reshape(shape),
        settings=SampleSettings(polarization=polarization, direction=list(direction), tol=tol),
        sample=sample,
        notes=tuple(notes),
    )


def _change(coarser: Floats, finer: Floats) -> float:
    return 0.0 if np.isnan(finer[0]) else relative_change(coarser, finer, TINY)


def _powers(system: System, frequency: float, emitters: Emitters) -> Floats:
    """Each dipole's whole and radiated power over that in the background, shape (dipoles, 2)."""
    k, weight = system.wavenumber(frequency).real, system.media.outside(frequency)[1].real
    waves, matrix = system.waves(frequency), system.matrix(frequency)
    channels, admittances = system.channel_loads(waves), system.admittances(waves, frequency, k)
    response = Response(matrix, [channels], admittances, keeps_factors=True)
    # A channel with the value c on the boundary carries the power |c|^2 Im D.
    incoming = response.solution(np.diag(np.sqrt(admittances.imag.clip(0))))

    def powers_of(chosen: Ints) -> Floats:
        radiated = (np.abs(emitters.measured(matrix, frequency, incoming, chosen)) ** 2).sum(axis=1)
        if not system.media.is_lossy.any():
            return np.column_stack([radiated, radiated])
        loads, self_terms = emitters.loads(matrix, frequency, chosen)
        own_fields = Response(matrix, [channels, loads], admittances).green.diagonal()[
            len(admittances) :
        ]
        return np.column_stack([(own_fields + self_terms).imag, radiated])

    # Dipoles that are near each other go together, so that most fronts have none of them.
    order = np.argsort(emitters.elements, kind="stable")
    batches = np.array_split(order, 1 + (len(order) - 1) // _DIPOLES_AT_ONCE)
    powers = np.empty((len(order), 2))
    powers[order] = np.concatenate(forecast.solves(powers_of, batches, "sets of points"))
    powers[emitters.is_undefined] = np.nan
    return powers * weight / waves.bare_emission(k)
