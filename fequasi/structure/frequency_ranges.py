"""The ranges of frequency in which eigenvalue counts hold for dispersive materials.

The solver counts the modes below a frequency f with every permittivity taken at f. That number
rises by one at each mode, and never falls, as long as f^2 eps(f) rises in every material; see
docs/theory/counts.md. An *obstacle* is a stretch of frequency in which a material gives no such
count. There are five kinds:

- a pole, below which endlessly many modes crowd together;
- the frequencies outside a table;
- anomalous dispersion, where the real part of the permittivity falls;
- a permittivity that is not positive, unless the equation is for one component of E;
- loss, unless the caller treats it as a perturbation.

Poles and the ends of tables are known exactly. The rest are found by sampling each material.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..support.types import Bools, Floats
from .dispersion import Material
from .dispersion.measured import Measured

# A material is sampled at so many frequencies, which are a quarter of a percent apart if they span
# the four decades below. More are added beside each pole, and at each row of a table.
_SAMPLES = 4000
_LOWEST_SAMPLE = 1e-4  # as a share of the highest
_BESIDE_POLE = np.geomspace(1e-9, 1e-2, 60)  # distances from a pole, as shares of its frequency
_SAME_SAMPLE = 1e-10  # relative; between closer samples, a slope would be mostly rounding
# The permittivity may fall by this share of the rise in frequency, d log(eps) / d log(f). Counts
# would hold down to -2, and the electric energy is positive down to -1. The noise of a measured
# table is mostly well within this limit.
_MOST_FALL = 0.5
_ROUNDING = 1e-14  # relative; a permittivity that falls by less is level


@dataclass(frozen=True)
class Demands:
    """What a calculation needs of the permittivities.

    above: every permittivity must exceed this. It is minus infinity if metals can be solved.
    slant: the wavevector along a stack's layers over that in vacuum, at a fixed angle of incidence.
    allows_loss: whether the imaginary parts may be set aside, as a perturbation.
    """

    above: float
    slant: float
    allows_loss: bool


@dataclass(frozen=True)
class Obstacle:
    """A stretch of frequency, from `low` to `high`, in which modes cannot be counted.

    reason: a clause that names the material, the frequency and the trouble.
    needs_margin: whether the permittivity is extreme beside the stretch, as it is near a pole.
    """

    low: float
    high: float
    reason: str
    needs_margin: bool


@dataclass(frozen=True)
class FrequencyRange:
    """A range of frequency that holds no obstacle.

    below, above: the obstacle beyond each end; None if the range could go on.
    """

    low: float
    high: float
    below: Obstacle | None = None
    above: Obstacle | None = None

    def holds(self, low: float, high: float) -> bool:
        """Whether a window lies within the range."""
        return self.low <= low and high <= self.high


def obstacles_of(material: Material, demands: Demands, marks: Sequence[float]) -> list[Obstacle]:
    """A dispersive material's obstacles, up to the highest of some frequencies.

    marks: frequencies that are to be judged exactly, such as the ends of the user's window.
    """
    first, last = material.frequency_range
    known = f"{material} is known only at frequencies from {first:.6g} to {last:.6g}"
    obstacles = []
    if first > 0:
        obstacles.append(Obstacle(-math.inf, first, known, needs_margin=False))
    if last < math.inf:
        obstacles.append(Obstacle(last, math.inf, known, needs_margin=False))
    # The pole of a Drude metal at zero is no obstacle, as f^2 eps(f) is finite there.
    poles = [pole.real for pole in material.poles if not pole.imag and first < pole.real < last]
    for pole in poles:
        reason = f"{material} has a pole at the frequency {pole:.6g}, where modes crowd without end"
        obstacles.append(Obstacle(pole, pole, reason, needs_margin=True))
    frequencies = sample_frequencies(material, first, min(last, max(marks)), marks)
    for between_poles in np.split(frequencies, np.searchsorted(frequencies, sorted(poles))):
        if len(between_poles) > 1:
            start = max(edge for edge in (first, *poles) if edge <= between_poles[0])
            obstacles += _sampled_obstacles(material, demands, between_poles, start)
    return obstacles


def sample_frequencies(
    material: Material, low: float, high: float, marks: Sequence[float] = ()
) -> Floats:
    """Rising frequencies from low to high that show all of a material's features, but no pole."""
    low = low or _LOWEST_SAMPLE * high
    if low > high:
        return np.zeros(0)
    poles, law = material.poles, material.epsilon
    beside_poles = np.outer(poles.real, 1 + np.append(-_BESIDE_POLE, _BESIDE_POLE)).ravel()
    rows = law.row_frequencies if isinstance(law, Measured) else np.zeros(0)
    samples = np.unique(np.hstack([np.geomspace(low, high, _SAMPLES), beside_poles, rows, marks]))
    samples = samples[(low <= samples) & (samples <= high)]
    is_on_pole = (np.abs(samples[:, None] - poles) < _SAME_SAMPLE * samples[:, None]).any(axis=1)
    is_repeat = np.diff(samples, prepend=0) < _SAME_SAMPLE * samples
    return samples[~is_on_pole & ~is_repeat]


def _sampled_obstacles(
    material: Material, demands: Demands, frequencies: Floats, start: float
) -> Iterator[Obstacle]:
    """The obstacles among rising frequencies with no pole between them.

    start: the pole, or the end of the material's range, below the first frequency.
    """
    values = material.permittivity(frequencies)
    real = values.real
    ends = np.append(start, frequencies[1:])

    is_too_low = real <= demands.above
    for low, high in _runs(ends, is_too_low[:-1] | is_too_low[1:]):
        trouble = (
            f"reflects light totally at this incidence, at frequencies from {low:.4g} to {high:.4g}"
            if demands.above
            else f"has a permittivity that is not positive at frequencies from {low:.4g} to "
            f"{high:.4g}, which only TM light in a plane and TE light in a stack allow"
        )
        yield Obstacle(low, high, f"{material} {trouble}", needs_margin=True)

    allowed_fall = _MOST_FALL * (real[1:] - demands.slant**2).clip(0) * np.diff(np.log(frequencies))
    for low, high in _runs(ends, -np.diff(real) > allowed_fall + _ROUNDING * np.abs(real[1:])):
        trouble = f"its permittivity falls as the frequency rises from {low:.4g} to {high:.4g}"
        reason = f"{material} has anomalous dispersion: {trouble}"
        yield Obstacle(low, high, reason, needs_margin=True)

    is_lossy = (values.imag > 0) & (not demands.allows_loss)
    is_measured = isinstance(material.epsilon, Measured)
    cure = "read_material drops it with lossless=True" if is_measured else "leave out the damping"
    for low, high in _runs(ends, is_lossy[:-1] | is_lossy[1:]):
        trouble = f"absorbs at frequencies from {low:.4g} to {high:.4g}"
        reason = f"{material} {trouble}, and a gap is sharp only without loss ({cure})"
        yield Obstacle(low, high, reason, needs_margin=False)


def _runs(ends: Floats, is_marked: Bools) -> list[list[float]]:
    """The two ends of each run of marked intervals. Interval i lies between ends i and i + 1."""
    changes = np.flatnonzero(np.diff(is_marked, prepend=False, append=False))
    return list(ends[changes].reshape(-1, 2).tolist())


def ranges_between(obstacles: Sequence[Obstacle], top: float) -> list[FrequencyRange]:
    """The ranges that the obstacles leave between zero and `top`, in rising order."""
    ranges = []
    start, below = 0.0, None
    for obstacle in sorted(obstacles, key=lambda obstacle: (obstacle.low, obstacle.high)):
        if start < obstacle.low <= top:
            ranges.append(FrequencyRange(start, obstacle.low, below, obstacle))
        if obstacle.low <= top and obstacle.high > start:
            start, below = obstacle.high, obstacle
    if start < top:
        ranges.append(FrequencyRange(start, top, below))
    return ranges
