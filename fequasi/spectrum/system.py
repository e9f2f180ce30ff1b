"""The solver's view of a problem: counts and modes, with no argument checked."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ..fem.forms import FADES_NOTE
from ..fem.space import Space
from ..fields.from_space import FieldMaker
from ..linalg.neighbours import estimate, neighbours
from ..linalg.pencil import Pencil
from ..linalg.windows import Interval, eigenpairs, polished
from ..structure.crystal import Crystal, model_of
from ..structure.model import Model
from ..support import progress
from ..support.errors import InputError
from ..support.loops import MOST_STEPS, at_most
from ..support.machine.limits import require_memory
from ..support.machine.threads import blas_threads
from ..support.types import Floats, Ints, Scalars
from . import forecast
from .eigenmodes import Eigenmodes
from .settings import Settings

JUMPS_NOTE = (
    "The background function has jumps, which the mesh does not follow, so frequencies converge "
    "slowly. For full accuracy, give the regions as shapes, and keep the function for what is "
    "smooth. A LevelSet follows the contour of any smooth function."
)

# Where a count costs a factorisation, it is cheaper to compute some unwanted modes than to close in
# further: this many on each side, or this share of those that are wanted.
_SPARE_MODES, _SPARE_SHARE = 6, 0.25
_DEGENERATE = 1e-9  # relative; bands this close are not told apart by counts
# Vectors in memory: this many for each mode that is kept, and for each in one slice of ARPACK's.
_KEPT_VECTORS, _WORK_VECTORS, _LARGEST_SLICE = 1.2, 8.0, 30
# An eigenvalue below this share of the space's floor, and below this, is a rounded zero.
_STATIC_SHARE, STATIC = 0.1, 1e-9


@dataclass(frozen=True, eq=False)
class System:
    """A space, asked in frequencies. Every k has n components.

    crystal, settings: passed on to the results.
    """

    crystal: Crystal
    space: Space
    settings: Settings = field(default_factory=lambda: Settings())
    _recent: dict[bytes, Pencil] = field(default_factory=dict, init=False, repr=False)

    @property
    def model(self) -> Model:
        """The structure as it was given; `space.mesh.model` is the one that was meshed."""
        return model_of(self.crystal)

    @property
    def notes(self) -> tuple[str, ...]:
        """Whatever was approximated or chosen on the caller's behalf."""
        return self.space.mesh.notes + self.space.notes + (JUMPS_NOTE,) * self.model.has_jumps

    @cached_property
    def field_maker(self) -> FieldMaker:
        """What turns this system's eigenvectors into fields."""
        return FieldMaker(self.space, self.model)

    def pencil(self, k: Floats) -> Pencil:
        """The pencil at k. The latest is kept, with the counts that it has made."""
        pencil = self._recent.get(k.tobytes())
        if pencil is None:
            pencil = self.space.pencil(k)
            self._recent.clear()
            self._recent[k.tobytes()] = pencil
        return pencil

    def require_modes(self) -> None:
        """Counts alone do without a positive M."""
        if self.space.equation.fades:
            raise InputError(f"{FADES_NOTE}; for those, give in_plane")

    def counts(self, frequencies: Floats, k: Floats) -> Ints:
        """The number of modes below each frequency."""
        result = np.zeros(len(frequencies), dtype=int)
        with blas_threads():
            counts = self.pencil(k).counts(self.space.eigenvalues(frequencies[frequencies > 0]))
        result[frequencies > 0] = counts - self.space.gradients
        return result

    def count(self, frequency: float, k: Floats) -> int:
        """The same for one."""
        return int(self.counts(np.array([frequency]), k)[0])

    def neighbours(self, frequency: float, k: Floats, tol: float) -> Floats:
        """The frequencies next below and above, to `tol` if the lower is over half of this one."""
        self.require_modes()
        pencil, unit = self.pencil(k), self.space.unit
        shift = float(self.space.eigenvalues(np.array(frequency)))
        with blas_threads():
            # An error e in f is 2 f e in f^2; half the frequency is allowed for below.
            found = neighbours(pencil, shift, unit**2 * frequency * tol * np.array([1.0, 2.0]))
        return np.sqrt(np.maximum(found, 0)) / unit

    def estimate(self, frequency: float, k: Floats, side: int, tol: float) -> tuple[int, float]:
        """The count, and the next frequency below (side 0) or above, which may be a little far."""
        pencil, unit = self.pencil(k), self.space.unit
        shift = float(self.space.eigenvalues(np.array(frequency)))
        with blas_threads():
            count, value = estimate(pencil, shift, side, 2 * unit**2 * frequency * tol)
        return count - self.space.gradients, float(np.sqrt(max(value, 0)) / unit)

    def bands(self, first: int, last: int, k: Floats, low: float, high: float) -> Eigenmodes:
        """Bands that lie between two frequencies, after closing in on them by counts."""
        below, upto = self.counts(np.array([low, high]), k)
        cheap = self.pencil(k).counts_are_cheap
        spare = 0 if cheap else max(_SPARE_MODES, int((last - first) * _SPARE_SHARE))
        inner_low, inner_high = high, low  # known to be above the first band, and below the last
        # No count can part the static modes, of which a periodic slice has one for each offset.
        static = self.count(np.sqrt(self.space.floor) / self.space.unit, k) if cheap else 0
        lowest, highest = 1 if first <= static else first, max(last, static)
        may_go_on = at_most(MOST_STEPS, "closing in on the bands")
        while may_go_on():
            if lowest - 1 - below > spare and inner_low - low > _DEGENERATE * high:
                middle = (low + min(inner_low, high)) / 2
            elif upto - highest > spare and high - inner_high > _DEGENERATE * high:
                middle = (high + max(inner_high, low)) / 2
            else:
                break
            count = self.count(middle, k)
            if count < lowest:
                low, below = middle, count
            else:
                inner_low = min(inner_low, middle)
            if count >= highest:
                high, upto = middle, count
            else:
                inner_high = max(inner_high, middle)
        return self.modes(low, high, k)[first - 1 - below : last - below]

    def modes(self, low: float, high: float, k: Floats) -> Eigenmodes:
        """Every mode with low <= f < high."""
        self.require_modes()
        space, pencil = self.space, self.pencil(k)
        below, upto = self.counts(np.array([low, high]), k).tolist()
        count = max(upto - below, 0)
        held = _KEPT_VECTORS * count + _WORK_VECTORS * min(count, _LARGEST_SLICE)
        require_memory(
            pencil.size * pencil.dtype.itemsize * held,
            f"a window of {count} modes with {pencil.size} unknowns each",
            lambda share: f"ask for about {int(share * count)} modes at a time",
        )
        start, end = space.eigenvalues(np.array([low, high])).tolist()
        wanted = Interval(start if low else 0.0, end, below, below + count)
        vectors = np.zeros((pencil.size, count), pencil.dtype, order="F")
        values, residuals, done = np.zeros(count), np.zeros(count), 0
        with blas_threads(), forecast.eigenvectors(count):
            for modal in self._vectors(k, wanted):
                part = slice(done, done + modal.shape[1])
                vectors[:, part] = nodal = _real_at_peak(pencil.nodal(modal))
                values[part], residuals[part] = _rayleigh(pencil, nodal, end)
                done = part.stop
                progress.reach(done / count)
        if all(bloch_map.dtype.kind == "f" for bloch_map in pencil.bloch_maps):
            values[values < min(_STATIC_SHARE * space.floor, STATIC)] = 0.0
        frequencies = np.sqrt(np.maximum(values, 0)) / space.unit
        order = np.argsort(frequencies, kind="stable")
        moved = np.flatnonzero(order != np.arange(count))
        vectors[:, moved] = vectors[:, order[moved]]
        bands = np.arange(below + 1, below + count + 1)
        asked = self.settings | Settings(low=low, high=high)
        arrays = frequencies[order], bands, residuals[order], vectors, k
        return Eigenmodes(*arrays, asked, self.crystal, self.field_maker)

    def _vectors(self, k: Floats, wanted: Interval) -> Iterator[Scalars]:
        """Modal vectors, slice by slice, with no gradient among them."""
        space, pencil = self.space, self.pencil(k)
        clear, static = space.lowest(k)
        if wanted.below < min(static, wanted.upto):
            vectors = polished(pencil, space.static_loads(pencil, k), clear)
            yield vectors[:, wanted.below : wanted.upto]
        below, upto = (
            max(count, static) + space.gradients for count in (wanted.below, wanted.upto)
        )
        rest = Interval(max(wanted.low, clear), wanted.high, below, upto)
        for _, vectors in eigenpairs(pencil, rest, space.gradients > 0):
            yield vectors


def _real_at_peak(vectors: Scalars) -> Scalars:
    """Fix each vector's free phase."""
    peak = vectors[np.abs(vectors).argmax(axis=0), np.arange(vectors.shape[1])]
    return vectors * (np.abs(peak) / peak)


def _rayleigh(pencil: Pencil, vectors: Scalars, scale: float) -> tuple[Floats, Floats]:
    """Rayleigh quotients and residuals from the uncondensed matrices, to check the fast path."""
    stiff, heavy = pencil.apply(vectors)
    values = np.vecdot(vectors.T, stiff.T).real / np.vecdot(vectors.T, heavy.T).real
    misfit = np.linalg.norm(stiff - heavy * values, axis=0)
    return values, misfit / (scale * np.linalg.norm(heavy, axis=0))
