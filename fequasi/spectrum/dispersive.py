"""Counts and modes of a structure whose permittivities depend on frequency.

The eigenproblem T(f) u = 0 is then not linear. At any one frequency, the *anchor*, a linear pencil
equals T (fem/dispersion.py), and an ordinary `System` solves that pencil.

A count at f is that of the pencil anchored at f. The count never falls as f rises, so it numbers
the bands, just as it does without dispersion. See docs/theory/counts.md.

Band n is found by *safeguarded iteration*:

1. Solve the linear pencil for its band n, with the vector u.
2. Find the frequency at which u^H T(f) u = 0. This *Rayleigh functional* is wrong only by the
   square of the error in u.
3. Move the anchor there, and repeat until the pencil fits T at that frequency.

Each round doubles the correct digits. Step 1 also shows on which side of the anchor the band lies,
so bisection can take over if the iteration strays. Bands that one pencil fits together, such as
degenerate ones, are taken from that one pencil, and so are orthogonal.
"""

from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
from scipy.optimize import brentq

from ..fem.dispersion import Dispersion
from ..fem.space import Space
from ..structure.crystal import Crystal
from ..structure.frequency_ranges import FrequencyRange
from ..support.loops import MOST_STEPS, at_most
from ..support.machine.cores import in_parallel, on_cores
from ..support.types import Floats, Ints
from .eigenmodes import Eigenmodes
from .settings import Settings
from .sides import LOWER, inward
from .system import System, bands_near

# A band is accepted once the linear pencil fits the true permittivities there to this share.
_FITS = 1e-9
# The next band comes from the same pencil if its misfit is larger by no more than this. The
# Rayleigh functional removes most of such an error, and no degenerate group is ever divided.
_FITS_TOO = 1e-7
_MOST_MISFIT = 1e-6  # in a dense spectrum, a group is cut before its misfits add up to this
_SPARE_BANDS = 2  # solved beyond the expected end of a group, to show that it ends there
# The first window round a guessed frequency reaches this share of it to each side, at least and at
# most. Between those limits it reaches as far as the guess's misfit.
_LEAST_REACH = 1e-6
_MOST_REACH = 0.05
_FREE_ROUNDS = 6  # after so many rounds on one band, every second anchor comes from bisection
_NARROWEST = 1e-13  # relative; a bracket this narrow is only rounding
_LANCZOS_ROUNDS = 6  # of the secant method for a neighbour, before its mode is computed instead


def system_for(
    crystal: Crystal, space: Space, settings: Settings | None = None, near: float = 0.0
) -> System:
    """The solver for any space.

    near: a frequency that chooses among the ranges to which dispersive materials are tuned.
    """
    if not space.dispersion:
        return System(crystal, space, settings or Settings())
    ranges = space.dispersion.materials.ranges
    assert ranges
    span = min(ranges, key=lambda span: max(span.low - near, near - span.high))
    return DispersiveSystem(crystal, space, settings or Settings(), span=span)


@dataclass(frozen=True, eq=False)
class DispersiveSystem(System):
    """A `System` for a space with dispersive materials. `System` documents the public methods.

    span: the frequencies at which the answers are true. Outside it, each material keeps the
        permittivity that it has at the nearer end.
    """

    span: FrequencyRange = field(kw_only=True)
    # By the bytes of the wavevector and the frequency.
    _known_counts: dict[tuple[bytes, float], int] = field(
        default_factory=dict, init=False, repr=False
    )

    def __post_init__(self) -> None:
        assert self.space.dispersion

    @property
    def _dispersion(self) -> Dispersion:
        assert self.space.dispersion
        return self.space.dispersion

    def _resolved(self, frequencies: Floats | float) -> Floats:
        """The frequencies, raised to the lowest that the space can tell from zero."""
        return np.sqrt(self.space.eigenvalues(np.asarray(frequencies))) / self.space.unit

    def linear(self, anchor: float) -> System:
        """The ordinary system that agrees with this one at the frequency `anchor`."""
        space = self.space.anchored(float(self._resolved(anchor)), self.span)
        return System(self.crystal, space, self.settings)

    # Counts, and the frequencies beside a given one.

    def counts(self, frequencies: Floats, k: Floats) -> Ints:
        keys = [(k.tobytes(), frequency) for frequency in frequencies.tolist()]
        new = [key for key in dict.fromkeys(keys) if key not in self._known_counts]

        def count(key: tuple[bytes, float]) -> int:
            _, frequency = key
            return self.linear(frequency).count(frequency, k) if frequency > 0 else 0

        with on_cores():
            self._known_counts.update(zip(new, in_parallel(count, new), strict=True))
        return np.array([self._known_counts[key] for key in keys], dtype=int)

    def neighbours(self, frequency: float, k: Floats, tol: float) -> Floats:
        band = self.count(frequency, k)
        below = self._band_beside(band, frequency, k) if band else 0.0
        return np.array([below, self._band_beside(band + 1, frequency, k)])

    def _band_beside(self, band: int, frequency: float, k: Floats) -> float:
        """The eigenfrequency of a band that lies near the given frequency."""
        low, high = frequency * (1 - _MOST_REACH), frequency * (1 + _MOST_REACH)
        return float(bands_near(self, band, band, k, low, high).frequencies[0])

    def count_and_neighbour(
        self, frequency: float, k: Floats, side: int, tol: float
    ) -> tuple[int, float]:
        """As in `System`, by Lanczos at one shift, while the secant method moves the anchor."""
        count, estimate = self.linear(frequency).count_and_neighbour(frequency, k, side, tol)
        self._known_counts[k.tobytes(), frequency] = count
        if side == LOWER and not count:
            return count, 0.0
        anchor, previous = frequency, None
        for _ in range(_LANCZOS_ROUNDS):
            excess = estimate - anchor  # which is zero at the eigenfrequency
            error = min(self._misfits(anchor, np.array([estimate]))[0] * estimate, 2 * abs(excess))
            if error <= tol / 2:
                return count, max(estimate - inward(side) * error, 0.0)
            # The excess falls about as fast as the anchor rises, or faster.
            slope = min((excess - previous[1]) / (anchor - previous[0]), -0.5) if previous else -1
            previous = anchor, excess
            anchor = max(anchor - excess / slope, anchor / 2)
            linear = self.linear(anchor)
            its_count, estimate = linear.count_and_neighbour(frequency, k, side, tol)
            if its_count != count:  # a band has crossed the shift, so the estimate is another's
                break
        return count, self._band_beside(count + side, frequency, k)

    # Modes.

    def modes(self, low: float, high: float, k: Floats) -> Eigenmodes:
        count_low, count_high = self.counts(np.array([low, high]), k).tolist()
        return self.bands(count_low + 1, count_high, k, low, high)

    @on_cores()
    def bands(self, first: int, last: int, k: Floats, low: float, high: float) -> Eigenmodes:
        self.require_modes()
        count_low, count_high = self.counts(np.array([low, high]), k).tolist()
        first, last = max(first, count_low + 1), min(last, count_high)
        groups = self._groups(first, last, k, low, high) if first <= last else []
        frequencies = np.concatenate([np.zeros(0), *(group.frequencies for group in groups)])
        residuals = np.concatenate([np.zeros(0), *(group.residuals for group in groups)])
        vectors = np.hstack([np.zeros((self.space.unknowns, 0)), *(g.vectors for g in groups)])
        rising = np.argsort(frequencies, kind="stable")
        return Eigenmodes(
            frequencies=frequencies[rising],
            bands=first + np.arange(len(rising)),
            residuals=residuals[rising],
            vectors=vectors[:, rising],
            k=k,
            settings=self.settings | Settings(low=low, high=high),
            crystal=self.crystal,
            maker=self.field_maker,
        )

    def _groups(
        self, first: int, last: int, k: Floats, low: float, high: float
    ) -> list[Eigenmodes]:
        """The bands from first to last, in groups that each come from one linear pencil."""
        groups = []
        # For each band, the best frequency so far and the misfit of the pencil that gave it.
        guesses, misfits = np.zeros((2, last - first + 1))
        anchor, window = (low + high) / 2, (low, high)
        band, size = first, len(guesses)  # the first pencil gives a guess for every band
        bracket, rounds = [low, high], 0
        may_go_on = at_most(MOST_STEPS * len(guesses), "the iteration for a dispersive mode")
        while may_go_on():
            trial = bands_near(self.linear(anchor), band, min(band + size - 1, last), k, *window)
            rows = trial.bands - first
            guesses[rows] = [self._functional(trial[i], low, high) for i in range(len(trial))]
            misfits[rows] = self._misfits(anchor, guesses[rows])
            bracket[int(trial.frequencies[0] < anchor)] = anchor
            rounds += 1
            # A functional that is held at an end of the window does not show that a mode is there.
            misfit = max(misfits[rows[0]], self._misfits(anchor, trial.frequencies[:1])[0])
            if misfit <= _FITS or bracket[1] - bracket[0] <= _NARROWEST * high:
                taken = _group_size(misfits[rows])
                if taken == len(trial) and trial.bands[-1] < last:  # the group may go on
                    size *= 2
                    continue
                groups.append(_accepted(trial, guesses[rows], misfits[rows], high)[:taken])
                band, bracket, rounds = band + taken, [low, high], 0
                if band > last:
                    break
            anchor = float(guesses[band - first])
            if not bracket[0] <= anchor <= bracket[1] or (rounds > _FREE_ROUNDS and rounds % 2):
                anchor = sum(bracket) / 2
            size = _group_size(self._misfits(anchor, guesses[band - first :])) + _SPARE_BANDS
            rows = np.arange(band, min(band + size, last + 1)) - first
            reach = np.clip(misfits[rows].max(), _LEAST_REACH, _MOST_REACH) * high
            window = max(guesses[rows].min() - reach, 0.0), guesses[rows].max() + reach
        return groups

    def _misfits(self, anchor: float, frequencies: Floats) -> Floats:
        anchor = float(self._resolved(anchor))
        return self._dispersion.misfits(anchor, self._resolved(frequencies), self.span)

    def _functional(self, mode: Eigenmodes, low: float, high: float) -> float:
        """The frequency at which u^H T(f) u = 0 for one vector; or the nearer of low and high."""
        if not mode.frequencies[0]:  # a static mode has no stiffness, whatever the permittivities
            return low
        forms = self._dispersion.forms(self.pencil(mode.k), mode.vectors[:, 0])
        balance = partial(self._balance, *forms)
        if balance(low) <= 0:
            return low
        if balance(high) >= 0:
            return high
        return float(brentq(balance, low, high, xtol=np.spacing(high)))

    def _balance(self, stiffness: Floats, mass: Floats, frequency: float) -> float:
        """u^H T(f) u, from the vector's forms in each material. The value falls as f rises."""
        resolved = self._resolved(np.array([frequency]))
        (overall,), (on_mass,) = self._dispersion.factors(resolved, self.span)
        # A metal's term stays finite as the frequency goes to zero, and a dielectric's vanishes.
        frequencies = np.where(on_mass < 0, resolved, frequency)
        return float(overall @ (stiffness - (self.space.unit * frequencies) ** 2 * on_mass * mass))


def _group_size(misfits: Floats) -> int:
    """How many of some consecutive bands to take from the pencil that has these misfits at them."""
    steps = np.abs(np.diff(misfits))
    linked = 1 + int(np.cumprod(steps <= _FITS_TOO).sum())
    fitting = 1 + int(np.cumprod(misfits[1:] <= _MOST_MISFIT).sum())
    # A cut at the widest step falls between degenerate groups.
    return linked if linked <= fitting else 1 + int(steps[:fitting].argmax())


def _accepted(trial: Eigenmodes, frequencies: Floats, misfits: Floats, high: float) -> Eigenmodes:
    """A linear pencil's modes with their true frequencies, and residuals on the scale of `high`."""
    own_scale = trial.settings["high"]
    residuals = (trial.residuals * own_scale**2 + misfits * frequencies**2) / high**2
    return replace(trial, frequencies=frequencies.copy(), residuals=residuals)
