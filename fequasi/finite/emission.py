"""A map of the Purcell factor: the emission of a dipole at each of many points, at one frequency.

By reciprocity, the wave that a dipole sends into a channel equals what the dipole feels of a wave
that comes in through that channel. So one solve for each channel gives the radiated power at every
point at once. In a lossless sample that is the whole power. With loss, each dipole is also solved
as a port of its own, which takes much longer.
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
from ..support.types import Complexes, Floats, Ints
from . import forecast, request
from .body import Body
from .emitters import Emitters, Orientation
from .levels import Level, accuracy_notes, refined, relative_change, warn_of_shortfall, wave_change
from .results import SampleSettings, unit_of, verdict
from .sources import dipole_direction
from .system import Response, System

if TYPE_CHECKING:
    from xarray import Dataset

# A lossy element beside a dipole absorbs some of its unresolved near field, so the power settles
# unevenly from level to level. `rods` in validation/samples.py shows how much of this is used.
_LOSSY_CAUTION = 3.0
_DIPOLES_AT_ONCE = (
    200  # as ports of one elimination, whose cost grows as the square of their number
)


@dataclass(frozen=True, eq=False, repr=False)
class PurcellMap(Shown):
    """The result of `purcell_map`: a dipole's Purcell factor at each of some points.

    Attributes:
        frequency: as 1/wavelength in the sample's length unit.
        points: the dipoles' positions, shape (..., d), in the length unit.
        purcell: the whole power, shape (...). NaN where it has no finite, definite value: inside a
            lossy material, except for an electric current along z; and for an electric dipole in
            the plane on an interface.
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
        """`purcell`, `radiated` and `error`, along `point`; or `point_0`, ... for a grid."""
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
            f"{self.frequency:g}, {self.settings['polarization']}: "
            f"{verdict(self.error, self.settings['tol'])}"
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
    dipole, which a map does not, so it is the better choice near a lossy shape, where a map may not
    converge.

    Args:
        sample: the `Sample`, such as one that `sample` has cut from a crystal.
        frequency: as 1/wavelength in the sample's length unit.
        points: the dipoles' positions, shape (..., d), in the length unit.
        direction: that of every dipole, along z or in the x-y plane; shape (3,).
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
        array([0.37 , 1.277])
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

        def solve(level: Level, wanted: Ints) -> list[Complexes]:
            system = body.system(level)
            return list(_powers(system, frequency, Emitters(system, places[wanted], orientation)))

        def caution() -> float:
            return max(body.caution(), _LOSSY_CAUTION if body.media.is_lossy.any() else 1.0)

        solved = refined(len(places), solve, _change, tol, caution)

    purcell, radiated = np.transpose([row[:2].real for row in solved.values])
    notes = accuracy_notes(solved, tol, "points")
    if undefined := int(np.isnan(purcell).sum()):
        where = "in a lossy or anisotropic material, or on an interface"
        notes.insert(0, f"The power is NaN at {counted(undefined, 'point')} {where}.")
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


def _change(coarser: Complexes, finer: Complexes) -> float:
    if np.isnan(finer[0]):
        return 0.0
    # A power changes twice as much as its waves do. And with no small elements at the dipole, its
    # waves converge only about half as fast as those of `scatter`.
    return max(
        relative_change(coarser[:2], finer[:2], TINY), 4 * wave_change(coarser[2:], finer[2:])
    )


def _powers(system: System, frequency: float, emitters: Emitters) -> Complexes:
    """A row for each dipole: its whole and its radiated power over that in the background, and then
    its outgoing waves."""
    k, weight = system.wavenumber(frequency).real, system.media.outside(frequency)[1].real
    waves, matrix = system.waves(frequency), system.matrix(frequency)
    channels, admittances = system.channel_loads(waves), system.admittances(waves, frequency, k)
    response = Response(matrix, [channels], admittances, keeps_factors=True)
    # A channel with the value c H on the boundary has the amplitude c, and a power that is known.
    hankel = waves.outgoing(np.array([k * system.mesh.radius]))[0][0]
    incoming = response.solution(np.diag(weight / (hankel * system.pattern_scale)))

    def rows_of(chosen: Ints) -> np.ndarray:
        outgoing = emitters.measured(matrix, frequency, incoming, chosen)
        total = radiated = k * waves.power(k) * (np.abs(outgoing) ** 2).sum(axis=1)
        if system.media.is_lossy.any():
            loads, self_terms = emitters.loads(matrix, frequency, chosen)
            green = Response(matrix, [channels, loads], admittances).green
            total = weight * (green.diagonal()[len(admittances) :] + self_terms).imag
        return np.column_stack([total, radiated, outgoing]) / waves.bare_emission(k)

    # Dipoles that are near each other go together, so that most fronts have none of them.
    order = np.argsort(emitters.elements, kind="stable")
    batches = np.array_split(order, 1 + (len(order) - 1) // _DIPOLES_AT_ONCE)
    rows = np.concatenate(forecast.solves(rows_of, batches, "sets of points"))[np.argsort(order)]
    rows[emitters.is_undefined] = np.nan
    return rows
