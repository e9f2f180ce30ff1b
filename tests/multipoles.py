"""Multiple scattering by separate round rods: a judge that shares nothing with the finite elements.

Round rod j, the field is a sum over n of (a J_n(k r) + b H_n(k r)) exp(i n theta). The rod ties
each b to its a, and Graf's addition theorem turns the other rods' outgoing waves into part of a.
"""

from itertools import pairwise

import numpy as np
from scipy.linalg import eigvals
from scipy.special import h1vp, hankel1, jv, jvp

import fequasi as fq


def random_rods(rng, count, lossy=False, metal=False):
    """A sample of rods or holes that do not touch, in a random unit of length; and that unit."""
    unit = 10.0 ** rng.integers(-2, 4)
    origin = rng.normal(size=2) * 5
    background = float(rng.choice([1.0, 1.0, 2.25, 9.0]))
    rods = []
    while len(rods) < count:
        center, radius = rng.uniform(-0.6, 0.6, 2) * np.sqrt(count), rng.uniform(0.1, 0.35)
        if all(np.linalg.norm(center - other) > 1.35 * (radius + size) for other, size in rods):
            rods.append((center, radius))
    shapes = []
    for center, radius in rods:
        epsilon = rng.uniform(1, 3) if background > 5 else rng.uniform(4, 13)
        if metal and rng.random() < 0.5:
            epsilon = fq.drude(rng.uniform(3, 5) / unit, 0.05 / unit)
        elif lossy:
            epsilon += 1j * rng.uniform(0, 1)
        shapes.append(fq.Ball((origin + center) * unit, radius * unit, epsilon))
    return fq.Sample(shapes, background), unit


class Multipoles:
    """The rods of a sample at one frequency, which may be complex, with orders up to `top`."""

    def __init__(self, sample, frequency, polarization, top=10):
        self.centers = np.array([complex(*rod.center) for rod in sample.shapes])
        self.orders = n = np.arange(-top, top + 1)
        self.k = k = 2 * np.pi * frequency * np.sqrt(sample.background)
        numerators, denominators, scales = [], [], []
        for rod in sample.shapes:
            epsilon = fq.Material(rod.epsilon).permittivity(frequency)
            inner = 2 * np.pi * frequency * np.sqrt(epsilon + 0j)
            jump = inner * (1 if polarization == "TM" else sample.background / epsilon)
            x, y = k * rod.radius, inner * rod.radius
            # Dividing by y^|n| leaves functions with no branch point, and numbers near one.
            value, slope = (f(n, y) / y ** abs(n) for f in (jv, jvp))
            numerators.append(k * jvp(n, x) * value - jump * jv(n, x) * slope)
            denominators.append(k * h1vp(n, x) * value - jump * hankel1(n, x) * slope)
            scales.append(abs(hankel1(n, abs(x))))
        self.numerators, self.denominators, self.scales = map(
            np.concatenate, (numerators, denominators, scales)
        )
        apart = self.centers[:, None] - self.centers + np.eye(len(self.centers))
        steps = np.arange(-2 * top, 2 * top + 1)
        table = self.waves(apart, steps) * (1 - np.eye(len(apart)))[..., None]
        by_pair = table[:, :, n - n[:, None] + 2 * top]
        self.coupling = by_pair.transpose(0, 2, 1, 3).reshape(len(self.scales), -1)

    def waves(self, offsets, orders):
        """H_n(k r) exp(i n theta), with a last axis for the orders."""
        offsets = np.asarray(offsets)[..., None]
        return hankel1(orders, self.k * abs(offsets)) * np.exp(1j * orders * np.angle(offsets))

    @property
    def matrix(self):
        """The system for the scaled b, which is singular at a resonance and has no pole."""
        return (np.diag(self.denominators) + self.numerators[:, None] * self.coupling) / self.scales

    def outgoing(self, incident):
        """The b of every rod, from the a that a source alone gives."""
        rows = abs(self.matrix).max(axis=1)
        scaled = np.linalg.solve(self.matrix / rows[:, None], -self.numerators * incident / rows)
        return scaled / self.scales

    def plane_wave(self, degrees):
        """The a of a unit plane wave."""
        turn = np.exp(-1j * np.radians(degrees))
        phases = np.exp(1j * self.k * (self.centers * turn).real)
        return np.outer(phases, (1j * turn) ** self.orders).ravel()

    def line_source(self, position):
        """The a of the field (i/4) H_0 about a point x + iy."""
        return 0.25j * self.waves(self.centers - position, -self.orders).ravel()

    def scattered(self, outgoing, points):
        """The rods' field at points x + iy outside them."""
        offsets = np.asarray(points)[..., None] - self.centers
        return self.waves(offsets, self.orders).reshape(*np.shape(points), -1) @ outgoing

    def far_field(self, outgoing, degrees):
        """The F of F exp(i k r) / sqrt(r)."""
        size = np.sqrt(2 / (np.pi * self.k * 1j))
        return np.array([size * np.vdot(self.plane_wave(angle), outgoing) for angle in degrees])

    def widths(self, degrees):
        """The extinction and the scattering of a plane wave."""
        incident = self.plane_wave(degrees)
        outgoing = self.outgoing(incident)
        angles = np.arange(0, 360, 2)
        scattering = 2 * np.pi * np.mean(abs(self.far_field(outgoing, angles)) ** 2)
        return -4 / self.k * np.vdot(incident, outgoing).real, scattering

    def purcell(self, position, direction=None):
        """For a dipole at x + iy: along z, or along the unit vector `direction` in the plane.

        A dipole in the plane is two opposite line sources, side by side across its direction.
        """
        if direction is None:
            return 1 + 4 * self.scattered(self.outgoing(self.line_source(position)), position).imag
        step = 1e-4 * 1j * direction / self.k
        points, signs = position + np.array([step, -step]), np.array([1, -1])
        outgoing = self.outgoing(signs @ [self.line_source(point) for point in points])
        return 1 + 8 * (signs @ self.scattered(outgoing, points)).imag / abs(2 * step * self.k) ** 2


def nearest_resonance(sample, guess, polarization, top=10):
    """The resonance to which Newton's method leads from a complex frequency."""
    for _ in range(3):
        step = 1e-6 * abs(guess)
        here, above, below = (
            Multipoles(sample, guess + shift, polarization, top).matrix
            for shift in (0, step, -step)
        )
        rows = (
            abs(above).max(axis=1, keepdims=True)
            + abs(here - above).max(axis=1, keepdims=True) * 1e4
        )
        moves = eigvals(here / rows, (above - below) / (2 * step) / rows)
        guess -= moves[np.nanargmin(abs(moves))]
    return guess


def resonance_count(sample, low, high, min_quality, polarization, top=6):
    """The resonances in a window, by the phase of the determinant at closely spaced points."""
    up, down = 1 + 0.02j, 1 - 0.5j / min_quality
    corners = [high * up, low * up, low * down, high * down, high * up]
    corners[1:2] = [low + 0.02j * low, low]
    places = np.linspace(0, len(corners) - 1, 25 * (len(corners) - 1) + 1)
    phases = {}
    for _ in range(30):
        for place in set(places) - set(phases):
            point = np.interp(place, np.arange(len(corners)), corners)
            phases[place] = np.linalg.slogdet(Multipoles(sample, point, polarization, top).matrix)[
                0
            ]
        turns = np.angle([phases[b] / phases[a] for a, b in pairwise(places)])
        if (abs(turns) < 0.5).all():
            return round(turns.sum() / (2 * np.pi))
        places = np.union1d(places, ((places[1:] + places[:-1]) / 2)[abs(turns) >= 0.5])
    raise AssertionError("a resonance lies on the contour")
