"""The field that one source gives in and round a finite sample.

A source outside the mesh sends in a sum of regular waves, with the *incident amplitudes* alpha. The
sample answers with outgoing waves, whose amplitudes are beta; see channels.py. On the boundary, of
radius R, each channel then has

    u = alpha J + beta H,        p du/dr = D u + g,        g = -alpha p k W / H,

where D is its admittance and W = J H' - J' H is the Wronskian. So the source is a drive g on
the channels. A dipole inside the mesh is a port of its own, and has no incident amplitudes.

The unknown is the total field, and not the scattered one. Deep in a gap the two parts of the field
would cancel, and a small total would be lost in their errors.
"""

import math
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sparse
from scipy.special import roots_legendre

from ..support import checks
from ..support.errors import InputError
from ..support.types import Complexes
from .body import Body
from .channels import RadialWaves
from .emitters import Emitters, Orientation
from .levels import Level
from .request import as_complex
from .sources import Beam, Dipole, PlaneWave, Source
from .system import Response, System

_BEAM_WIDTHS = 6.0  # a beam's plane waves are summed out to where their amplitude is exp(-6^2)
_LEAST_BEAM_WAVES = 48  # enough for the Gaussian alone; more are added for the phases
_LEAST_COSINE = 1e-6  # a wave that meets a stack at a smaller cosine only grazes it
# A dipole further than this many margins from the shapes is left outside the mesh.
_OUTSIDE_MARGINS = 3


class Illumination:
    """One source, in the solver's units. A dipole near the sample is taken into the body's mesh.

    is_inside: whether the source is a dipole within the mesh.
    """

    def __init__(self, body: Body, source: Source) -> None:
        self.body, self.source = body, source
        self.is_inside = False
        self._cosine = 1.0  # the share of the wavevector that is across a stack's layers
        self._sine = 0.0
        if isinstance(source, Dipole):
            self._place_dipole(source)
        elif body.dim == 1:
            angle = math.radians(source.degrees)
            self._cosine, self._sine = abs(math.cos(angle)), math.sin(angle)
            if isinstance(source, Beam):
                raise InputError(
                    "a stack is the same at every y, and takes no Beam; use a PlaneWave"
                )
            if self._cosine < _LEAST_COSINE:
                raise InputError(
                    f"a wave at {source.degrees:g} degrees runs along the layers, and never enters"
                )

    def _place_dipole(self, dipole: Dipole) -> None:
        body = self.body
        position = checks.vector("the dipole's position", dipole.position, body.dim)
        self.orientation = Orientation.of(dipole.direction, body.dim)
        self.position = complex(body.to_solver(as_complex(position)))
        distance, extent = abs(self.position), body.extent
        self.is_inside = (
            distance < extent.reach + _OUTSIDE_MARGINS * extent.margin
            or distance < body.coarse_mesh.radius + extent.margin
        )
        if self.is_inside:
            body.include(distance, self.position)

    def wavevector(self, frequency: float) -> tuple[float, float]:
        """The channels' wavenumber, and the wavevector along the layers of a stack."""
        k = 2 * math.pi * self.body.scale * frequency * self.body.media.outside(frequency)[0].real
        return k * self._cosine, k * self._sine

    def _plane_waves(self, k: float, reach: float) -> tuple[Complexes, Complexes]:
        """The directions and amplitudes of plane waves that sum to the source out to `reach`."""
        body, source = self.body, self.source
        assert isinstance(source, PlaneWave | Beam)
        axis = np.exp(1j * np.radians([source.degrees]))
        if isinstance(source, PlaneWave):
            directions = axis if body.dim == 2 else np.sign(axis.real) + 0j
            origin, weights = complex(body.to_solver(np.array(0j))), np.ones(1)
        else:
            origin = complex(body.to_solver(as_complex(np.array(source.focus))))
            spread = 2 * body.scale / (k * source.waist)  # the sine at which the amplitude is 1/e
            widest = math.asin(min(1.0, _BEAM_WIDTHS * spread))
            nodes, weights = roots_legendre(
                _LEAST_BEAM_WAVES + math.ceil(k * (reach + abs(origin)) * widest)
            )
            angles = widest * nodes
            weights = weights * np.cos(angles) * np.exp(-((np.sin(angles) / spread) ** 2))
            directions, weights = axis * np.exp(1j * angles), weights / weights.sum()
        return directions, weights * np.exp(-1j * k * (directions.conj() * origin).real)

    def incident_amplitudes(self, k: float, waves: RadialWaves) -> Complexes:
        """The amplitudes alpha of the regular waves."""
        if self.is_inside:
            return np.zeros(len(waves.orders), complex)
        if isinstance(self.source, Dipole):
            return waves.source_strength(k) * self.felt(k, waves)
        directions, amplitudes = self._plane_waves(k, waves.top / k)
        return amplitudes @ waves.plane_waves(directions)

    def carrier(self, frequency: float) -> complex:
        """The amplitude with which the source arrives at the sample, in one of the lowest channels.

        The phase of a distant source turns quickly with frequency. Divided by this amplitude, the
        field changes only as fast as the sample itself makes it.
        """
        lowest = self.body.waves(1)
        here, at_top = (
            self.incident_amplitudes(self.wavevector(each)[0], lowest)
            for each in (frequency, self.body.top)
        )
        return complex(here[np.abs(at_top).argmax()]) or 1.0

    def felt(self, k: float, waves: RadialWaves) -> Complexes:
        """What a dipole outside the mesh measures of each outgoing wave."""
        return self.orientation.measured(
            *waves.waves(k, np.array([self.position])), k, self.body.dim
        )[0]

    def _bare_amplitudes(self, k: float) -> Complexes:
        """The outgoing waves of a dipole with no sample, about its own position."""
        lowest = self.body.waves(1)
        axes = np.array([1, 1j])[: self.body.dim]
        patterns, _ = lowest.patterns(axes)
        # At the origin only J_0 has a value, and only J_1 a slope, which is k / d.
        values = patterns[:1] * (lowest.orders == 0)
        gradients = k / self.body.dim * patterns[None] * (lowest.orders == 1)
        return (
            lowest.source_strength(k)
            * self.orientation.measured(values, gradients, k, self.body.dim)[0]
        )

    def bare_field(self, k: float, points: Complexes) -> tuple[Complexes, Complexes]:
        """The source's field with no sample at m points, and its gradient, shape (m, 2)."""
        if isinstance(self.source, Dipole):
            with np.errstate(divide="ignore", invalid="ignore"):  # NaN at the dipole itself
                return self.body.waves(1).field(k, self._bare_amplitudes(k), points - self.position)
        values, gradients = np.zeros(len(points), complex), np.zeros((len(points), 2), complex)
        for direction, amplitude in zip(
            *self._plane_waves(k, np.abs(points).max(initial=0)), strict=True
        ):
            wave = amplitude * np.exp(1j * k * (direction.conjugate() * points).real)
            values += wave
            gradients += 1j * k * np.outer(wave, [direction.real, direction.imag])
        return values, gradients

    def far_field(self, frequency: float, beta: Complexes, directions: Complexes) -> Complexes:
        """The far field of the outgoing waves beta, and of a dipole outside the mesh, along unit
        vectors. Its phase and its unit are those of the user's coordinates."""
        body, (k, _) = self.body, self.wavevector(frequency)
        if body.dim == 1:
            directions = np.sign(directions.real) + 0j
        origin = complex(body.to_solver(np.array(0j)))

        def seen_from_origin(amplitudes: Complexes, center: complex) -> Complexes:
            waves = body.waves(len(amplitudes) // 2)
            delays = np.exp(1j * k * (directions.conj() * (origin - center)).real)
            return delays * (waves.patterns(directions)[0] @ (waves.far_phases(k) * amplitudes))

        field = seen_from_origin(beta, 0j)
        if isinstance(self.source, Dipole) and not self.is_inside:
            field += seen_from_origin(self._bare_amplitudes(k), self.position)
        return math.sqrt(body.width_unit) * field


@dataclass(frozen=True, eq=False)
class Lit:
    """A sample with its source, solved at one frequency.

    drives: shape (ports, columns). The last column is the source's. If there are probes, the others
        are for each incident channel, and then for each probe.
    outgoing: for each column, the amplitudes beta.
    own_field: for each column, what a dipole inside the mesh measures; otherwise zero.
    """

    response: Response
    drives: Complexes
    outgoing: Complexes
    own_field: Complexes


class LitSystem:
    """A source with the body's system at one level."""

    def __init__(self, illumination: Illumination, level: Level) -> None:
        self.illumination = illumination
        self.system: System = illumination.body.system(level)
        self._emitter = None
        if illumination.is_inside:
            self._emitter = Emitters(
                self.system, np.array([illumination.position]), illumination.orientation
            )
            self._emitter.require_defined()

    def solve(
        self,
        frequency: float,
        waves: RadialWaves,
        probes: sparse.csr_array | None = None,
        **options: bool,
    ) -> Lit:
        """The solution for the source, and for any probes. The options are those of `Response`."""
        system = self.system
        k, along = self.illumination.wavevector(frequency)
        weight = system.media.outside(frequency)[1]
        matrix = system.matrix(frequency, along)
        loads = [system.channel_loads(waves)] + ([] if probes is None else [probes])
        self_term = 0.0
        if self._emitter:
            dipole, (self_term,) = self._emitter.loads(matrix, frequency)
            loads.append(dipole)
        response = Response(matrix, loads, system.admittances(waves, frequency, k), **options)

        channels, ports = response.channels, len(response.green)
        columns = 1 if probes is None else channels + probes.shape[1] + 1
        drives = np.eye(ports, columns, dtype=complex)
        incident = drives[:channels].copy()
        incident[:, -1] = self.illumination.incident_amplitudes(k, waves)
        x = k * system.mesh.radius
        hankel = waves.outgoing(np.array([x]))[0].T
        drives[:channels] = (
            -1j * k * weight * waves.power(k) * incident / (hankel * system.pattern_scale)
        )
        if self._emitter:
            drives[-1, -1] = weight

        values = response.green @ drives
        outgoing = (
            values[:channels] / system.pattern_scale - incident * waves.regular(x)[:, None]
        ) / hankel
        own_field = values[-1] + self_term * drives[-1] if self._emitter else 0 * values[-1]
        return Lit(response, drives, outgoing, own_field)
