"""The power that one periodic strip, or one stack, sends into each diffraction order.

A plane wave of unit amplitude meets the face at lower x, with the wavevector (k_0, along). There
the field of order zero is 1 + r, and its outward flux is i k_0 p (r - 1). That is the channel's own
admittance times 1 + r, plus the drive -2 i k_0 p. Order m carries the share |amplitude|^2 k_m / k_0
of the incident power, if its k_m is real.

The unknown is the total field, and the far face is reached only through the elements between. So a
transmission of 1e-10, or far less, has the same relative error as a large one.
"""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..support.types import Floats, Ints
from . import forecast
from .body import Body
from .channels import DiffractionOrders
from .levels import Level, Refined, refined, relative_change
from .peaks import hiding_steps
from .system import Response, System

LEAST_TRANSMISSION = (
    1e-250  # below this, a share is near the end of floating point, and has no error
)


@dataclass(frozen=True, eq=False)
class Shares:
    """The shares of the incident power in the orders that travel, at one frequency and angle."""

    orders: Ints
    reflected: Floats
    transmitted: Floats

    def total_change(self, other: "Shares") -> float:
        """The change to other shares: relative in the transmission, and absolute in reflection."""
        transmitted = relative_change(
            self.transmitted.sum(), other.transmitted.sum(), LEAST_TRANSMISSION
        )
        return max(transmitted, abs(other.reflected.sum() - self.reflected.sum()))

    def change_to(self, finer: "Shares") -> float:
        """Likewise, but also for each order: as a share of the transmission, or of the incident."""
        total = max(finer.transmitted.sum(), LEAST_TRANSMISSION)
        return max(
            self.total_change(finer),
            relative_change(self.transmitted, finer.transmitted, total),
            relative_change(self.reflected, finer.reflected, 1.0),
        )


def _solved(system: System, frequency: float, degrees: float, counts: bool) -> tuple[Shares, float]:
    """The shares at one frequency and angle, and the count of peaks.py if it is asked for."""
    mesh, k = system.mesh, system.wavenumber(frequency).real
    along = k * math.sin(math.radians(degrees))
    channels = DiffractionOrders.enough(
        k, along, mesh.period, mesh.radius - system.reach, system.channel_share
    )
    matrix = system.matrix(frequency, along)
    loads = system.space.boundary_loads(
        channels.patterns(system.space.boundary.points), matrix.phase
    )
    admittances = 1j * system.media.outside(frequency)[1] * np.tile(channels.across, 2)
    response = Response(matrix, [loads], admittances, counts=counts, conjugates=True)

    incident = int(np.flatnonzero(channels.orders == 0)[0])
    amplitudes = channels.amplitudes(-2 * admittances[incident] * response.green[:, incident])
    amplitudes[0, incident] -= 1
    flows = channels.across.real / channels.across[incident].real
    reflected, transmitted = np.abs(amplitudes) ** 2 * flows
    travels = flows > 0
    shares = Shares(channels.orders[travels], reflected[travels], transmitted[travels])
    return shares, -response.log_determinant().imag / math.pi if counts else 0.0


def shares_of(
    body: Body, frequencies: Floats, angles: Floats, tol: float
) -> tuple[Refined[Shares], np.ndarray]:
    """The shares at every angle and rising frequency, listed angle by angle.

    The second result says which steps between frequencies may hide a peak, at any of the angles.
    """
    cases = [
        (frequency, degrees) for degrees in angles.tolist() for frequency in frequencies.tolist()
    ]
    hides_peak = np.zeros(len(frequencies) - 1, bool)
    is_examined = body.is_empty or len(frequencies) == 1

    def solve(level: Level, wanted: Ints) -> list[Shares]:
        nonlocal is_examined
        system = body.system(level)
        counts = not is_examined
        solved = forecast.solves(
            lambda case: _solved(system, case[0], case[1], counts), [cases[i] for i in wanted]
        )
        for row, degrees in enumerate(angles.tolist() if counts else []):
            at_angle = solved[row * len(frequencies) :][: len(frequencies)]
            known = {
                frequency: count
                for frequency, (_, count) in zip(frequencies.tolist(), at_angle, strict=True)
            }
            count = partial(_count, system, degrees)
            hides_peak[hiding_steps(frequencies, count, known, ~hides_peak)] = True
        is_examined = True
        return [shares for shares, _ in solved]

    return refined(len(cases), solve, Shares.change_to, tol, body.caution), hides_peak


def _count(system: System, degrees: float, frequency: float) -> float:
    return _solved(system, frequency, degrees, counts=True)[1]
