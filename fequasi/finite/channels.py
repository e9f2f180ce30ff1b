"""The waves outside a finite sample's mesh, which close the problem exactly.

Outside the mesh the field is a sum of *channels*. Each has a pattern along the boundary, and a
known dependence on the distance from it. For a channel that only carries light outwards, the
outward flux p du/dn is therefore a known multiple of its value on the boundary. That multiple is
the channel's *admittance*, and all of them together are the Dirichlet-to-Neumann map.

Round a sample, channel m is the wave H_n(k r) t_m(theta), with the outgoing Hankel function H_n.
The *patterns* t_m are 1, cos theta, sin theta, cos 2 theta, ..., each of unit norm over the angle.
A wave that comes from far away is a sum of the *regular* waves J_n(k r) t_m(theta). A stack has the
same form with just two directions, and so with an even channel and an odd one.

Points and directions are complex numbers x + iy, and k is in radians over the solver's unit.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from scipy.special import hankel1, jv

from ..support.loops import MOST_STEPS, at_most
from ..support.types import Complexes, Floats, Ints

_POINTS_AT_ONCE = 200_000  # points times channels; bounds the memory for tables of waves
_LARGEST_WAVE = 1e60  # on the boundary; this leaves room for the growth at lower frequencies


@dataclass(frozen=True)
class RadialWaves(ABC):
    """The channels round a sample, up to the angular order `top`.

    divisors: H_n of a very high order would overflow. So from some order on, H_(n+1) is divided by
        `divisors[n]` and by all those before. Such a channel carries no power to speak of.
    """

    top: int
    divisors: tuple[float, ...] = ()

    @classmethod
    @abstractmethod
    def enough(cls, k: float, inner: float, outer: float, share: float) -> "RadialWaves":
        """The channels that keep more than `share` of their intensity between these two radii."""

    @property
    @abstractmethod
    def orders(self) -> Ints:
        """The order n of each channel."""

    @abstractmethod
    def patterns(self, directions: Complexes) -> tuple[Floats, Floats]:
        """Each t_m, and its derivative by the angle, along unit vectors; (directions, channels)."""

    @abstractmethod
    def outgoing(self, x: np.ndarray) -> tuple[Complexes, Complexes]:
        """Each channel's H_n(x), and its derivative; both of shape (len(x), channels)."""

    @abstractmethod
    def regular(self, x: float) -> Floats:
        """Each channel's J_n(x)."""

    @abstractmethod
    def power(self, k: float) -> float:
        """The power in a channel of unit amplitude, over a unit plane wave's intensity."""

    @abstractmethod
    def far_phases(self, k: float) -> Complexes:
        """Each channel's H_n(k r) far away, without the factor exp(i k r) / r^((d - 1) / 2)."""

    def plane_waves(self, directions: Complexes) -> np.ndarray:
        """Unit plane waves as sums of regular waves; shape (directions, channels)."""
        patterns, _ = self.patterns(directions)
        return np.power(1j, self.orders) * patterns / patterns[:, :1] ** 2

    def source_strength(self, k: float) -> complex:
        """The c for which a unit point source at y gives c sum of J_m(y) H_m(x), for |x| > |y|."""
        return 1j / (k * self.power(k))

    def bare_emission(self, k: float) -> float:
        """The imaginary part of a unit point source's field at the source itself."""
        return abs(self.source_strength(k)) * self.patterns(np.ones(1, complex))[0][0, 0] ** 2

    def log_product(self, x: complex) -> complex:
        """The sum of log H_n(x) over the channels, on a branch that is continuous for real x."""
        values = self.outgoing(np.array([x]))[0][0]
        steps = np.log(values[1:] / values[:-1])  # each has a phase from -pi/2 to 0
        first = np.log(values[0] * np.exp(-1j * x)) + 1j * x
        return complex(len(values) * first + np.cumsum(steps).sum())

    def waves(self, k: complex, points: Complexes) -> tuple[Complexes, Complexes]:
        """The outgoing waves at m points, (m, channels), and their gradients, (m, 2, channels)."""
        radii = np.abs(points)
        directions = points / radii
        values, slopes = self.outgoing(k * radii)
        patterns, turned = self.patterns(directions)
        radial, angular = k * slopes * patterns, values * turned / radii[:, None]
        cosines, sines = directions.real[:, None], directions.imag[:, None]
        gradients = [cosines * radial - sines * angular, sines * radial + cosines * angular]
        return values * patterns, np.stack(gradients, axis=1)

    def field(
        self, k: complex, amplitudes: Complexes, points: Complexes
    ) -> tuple[Complexes, Complexes]:
        """A sum of outgoing waves at m points, shape (m,), and its gradient, shape (m, 2)."""
        parts = []
        for some in np.array_split(points, 1 + len(points) * len(amplitudes) // _POINTS_AT_ONCE):
            parts.append([table @ amplitudes for table in self.waves(k, some)])
        values, gradients = map(np.concatenate, zip(*parts, strict=True))
        return values, gradients


class CylindricalWaves(RadialWaves):
    """The channels round a sample in a plane."""

    @classmethod
    def enough(cls, k: float, inner: float, outer: float, share: float) -> "CylindricalWaves":
        x = k * np.array([inner, outer])
        ratios = hankel1(1, x) / hankel1(0, x)  # H_n / H_(n-1), which cannot overflow
        decay, size = 1.0, abs(hankel1(0, x[1]))
        divisors: list[float] = []
        may_go_on = at_most(MOST_STEPS, "counting the outgoing waves")
        while decay > share and may_go_on():
            decay *= abs(ratios[1] / ratios[0]) ** 2
            size *= abs(ratios[1])
            divisors.append(max(size / _LARGEST_WAVE, 1.0))
            size /= divisors[-1]
            ratios = 2 * len(divisors) / x - 1 / ratios
        return cls(len(divisors), tuple(divisors))

    @property
    def orders(self) -> Ints:
        return np.arange(1, 2 * self.top + 2) // 2

    def patterns(self, directions: Complexes) -> tuple[Floats, Floats]:
        orders = self.orders
        waves: np.ndarray = np.exp(1j * np.outer(np.angle(directions), orders)) / math.sqrt(math.pi)
        waves[:, 0] /= math.sqrt(2)
        waves[:, 2::2] *= -1j  # whose real parts are then the sines
        return waves.real, -orders * waves.imag

    def outgoing(self, x: np.ndarray) -> tuple[Complexes, Complexes]:
        table = np.empty((self.top + 2, len(x)), complex)
        divisors = np.ones(self.top + 1)
        divisors[: len(self.divisors)] = self.divisors
        table[:2] = hankel1([[0], [1]], x) / [[1], [divisors[0]]]
        for order in range(1, self.top + 1):  # this recurrence is stable upwards
            following = 2 * order / x * table[order] - table[order - 1] / divisors[order - 1]
            table[order + 1] = following / divisors[order]
        orders = self.orders
        values = table[orders].T
        return values, orders / x[:, None] * values - table[orders + 1].T * divisors[orders]

    def regular(self, x: float) -> Floats:
        return jv(self.orders, x)

    def power(self, k: float) -> float:
        return 2 / (math.pi * k)

    def far_phases(self, k: float) -> Complexes:
        return math.sqrt(self.power(k)) * (-1j) ** self.orders / 1j**0.5


class LineWaves(RadialWaves):
    """The two channels of a stack: H_0 = exp(i x) is even, and H_1 = -i exp(i x) is odd."""

    @classmethod
    def enough(cls, k: float, inner: float, outer: float, share: float) -> "LineWaves":
        return cls(1)

    @property
    def orders(self) -> Ints:
        return np.arange(2)

    def patterns(self, directions: Complexes) -> tuple[Floats, Floats]:
        patterns = np.sign(directions.real)[:, None] ** self.orders / math.sqrt(2)
        return patterns, 0 * patterns

    def outgoing(self, x: np.ndarray) -> tuple[Complexes, Complexes]:
        values = np.outer(np.exp(1j * x), (-1j) ** self.orders)
        return values, 1j * values

    def regular(self, x: float) -> Floats:
        return np.array([math.cos(x), math.sin(x)])

    def power(self, k: float) -> float:
        return 1.0

    def far_phases(self, k: float) -> Complexes:
        return (-1j) ** self.orders


@dataclass(frozen=True, eq=False)
class DiffractionOrders:
    """The channels of a strip: the plane waves exp(i (along y + across |x|)), on each of its faces.

    The channels list every order on the face at lower x, and then on the other. A stack has only
    the order zero.

    along: each order's wavevector along y.
    across: that along x, which is imaginary for an evanescent order, and zero for a grazing one.
    """

    orders: Ints
    along: Floats
    across: Complexes
    period: float

    @classmethod
    def enough(
        cls, k: float, along: float, period: float, margin: float, share: float
    ) -> "DiffractionOrders":
        """The orders that keep more than `share` of their intensity across the margin.

        along: the incident wave's wavevector along y.
        """
        orders, step = np.zeros(1, int), 0.0
        if period:
            step = 2 * math.pi / period
            largest = math.hypot(k, math.log(share) / (2 * margin))
            orders = np.arange(
                math.floor((-largest - along) / step), math.ceil((largest - along) / step) + 1
            )
        wavevectors = along + step * orders
        return cls(orders, wavevectors, np.sqrt(k**2 - wavevectors**2 + 0j), period)

    @property
    def _are_paired(self) -> bool:
        """Whether the orders m and -m are mirror images, as at normal incidence."""
        return bool((self.along == -self.along[::-1]).all())

    def patterns(self, points: Complexes) -> np.ndarray:
        """Each channel's pattern, of unit norm, at points on the faces; shape (points, channels).

        Paired orders have equal admittances, so any mixtures of the two serve as channels. Real
        ones, cos + sin, keep the elimination of a lossless strip real, and four times as quick.
        """
        waves = np.exp(1j * np.outer(points.imag, self.along)) / math.sqrt(self.period or 1)
        if self._are_paired:
            waves = waves.real + waves.imag
        is_upper = points.real[:, None] > 0
        return np.hstack([waves * ~is_upper, waves * is_upper])

    def amplitudes(self, values: np.ndarray) -> np.ndarray:
        """The orders' amplitudes on the two faces, shape (2, orders), from the channels' values."""
        by_face = values.reshape(2, -1)
        if self._are_paired:
            return ((1 - 1j) * by_face + (1 + 1j) * by_face[:, ::-1]) / 2
        return by_face
