"""The solver's view of a problem: eigenvalue counts and modes, with no argument checked.

At each wavevector k, a finite-element space gives a *pencil*: the pair of matrices in

    K(k) u = lambda M(k) u,     lambda = (2 pi a f)^2,

where f is the frequency and a the lattice constant. `System` turns questions about frequencies into
questions about this pencil, which linalg/ answers.

The basic question is the *count*: the number of modes below a frequency. By Sylvester's law of
inertia, that is the number of negative pivots of K - lambda M, so it needs no eigenvector. Counts
give each mode its band index, and show that no mode of a window was missed.

Two kinds of solution lie at or near zero frequency:

- *Gradients* are the null space of K when the unknown is a whole vector field. They are not modes
  of light, and no count or band index here includes them.
- *Static modes* are true modes whose frequency is zero or nearly so, such as a uniform field at
  k = 0. Counts cannot part them from each other or from the gradients.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ..fem.equation import FADES_NOTE
from ..fem.space import Space
from ..fields.from_space import FieldMaker
from ..linalg.neighbours import estimate_neighbour, neighbours
from ..linalg.pencil import Pencil
from ..linalg.windows import Interval, eigenpairs, eigenvectors_near_zero
from ..structure.crystal import Crystal, model_of
from ..structure.model import Model
from ..support import progress
from ..support.errors import InputError
from ..support.loops import MOST_HALVINGS, MOST_STEPS, at_most
from ..support.machine.cores import on_cores
from ..support.machine.limits import require_memory
from ..support.printing.notes import with_details
from ..support.types import Floats, Ints, Scalars
from . import forecast
from .eigenmodes import Eigenmodes
from .settings import Settings

JUMPS_NOTE = with_details(
    "The background function has jumps; give its regions as shapes for full accuracy.",
    "the mesh does not follow the jumps, so frequencies converge slowly. Keep the function for "
    "what is smooth. A LevelSet follows the contour of any smooth function.",
)

# Where a count costs a factorisation, it is cheaper to compute some unwanted modes than to narrow a
# window further. Each side of the window may hold the larger of these two numbers of them.
_SPARE_MODES = 6
_SPARE_SHARE = 0.25  # of the modes that are wanted
_DEGENERATE = 1e-9  # relative; bands this close are not told apart by counts
_WIDEN = 2  # the factor by which a window grows, until it holds the wanted bands

# The memory for a window of modes, in vectors.
_VECTORS_PER_MODE = 1.2  # for each mode that is returned
_WORK_VECTORS_PER_MODE = 8.0  # for each mode of the batch that the eigensolver is working on
_LARGEST_BATCH = 30  # about the most modes in such a batch

# An eigenvalue is a zero that rounding has moved if it is below both of these.
STATIC_EIGENVALUE = 1e-9
_STATIC_SHARE_OF_FLOOR = 0.1  # of `Space.floor`, below which a mode cannot be told from zero


@dataclass(frozen=True, eq=False)
class System:
    """A finite-element space that answers questions in frequencies.

    Frequencies are 1/wavelength, and every k is a superspace wavevector with n components.

    crystal, settings: the structure and the user's choices, which are only passed on to results.
    """

    crystal: Crystal
    space: Space
    settings: Settings = field(default_factory=lambda: Settings())
    # At most one entry, whose key is the bytes of its wavevector.
    _latest_pencil: dict[bytes, Pencil] = field(default_factory=dict, init=False, repr=False)

    def __post_init__(self) -> None:
        assert not self.space.dispersion, "a space with dispersion needs `system_for`"

    @property
    def model(self) -> Model:
        """The structure as it was given. `space.mesh.model` may be an approximant of it."""
        return model_of(self.crystal)

    @property
    def notes(self) -> tuple[str, ...]:
        """Sentences on whatever was approximated or chosen on the user's behalf."""
        jumps = (JUMPS_NOTE,) if self.model.has_jumps else ()
        return self.space.mesh.notes + self.space.notes + jumps

    @cached_property
    def field_maker(self) -> FieldMaker:
        """The object that turns this system's eigenvectors into fields."""
        return FieldMaker(self.space, self.model)

    def pencil(self, k: Floats) -> Pencil:
        """The pencil at k. The latest one is kept, as it remembers the counts that it has made."""
        pencil = self._latest_pencil.get(k.tobytes())
        if pencil is None:
            pencil = self.space.pencil(k)
            self._latest_pencil.clear()
            self._latest_pencil[k.tobytes()] = pencil
        return pencil

    def linear(self, anchor: float) -> "System":
        """A system with no dispersion that agrees with this one at a frequency. Here, itself."""
        return self

    def require_modes(self) -> None:
        """Raise InputError if this system's modes can be counted but not computed.

        A layer that reflects totally at a fixed angle makes M indefinite. Counts still hold then,
        but the eigensolver needs a positive M.
        """
        if self.space.equation.fades:
            raise InputError(f"{FADES_NOTE}; for those, give in_plane")

    # Counts, and the frequencies beside a given one.

    def counts(self, frequencies: Floats, k: Floats) -> Ints:
        """The number of modes below each frequency."""
        is_positive = frequencies > 0
        with on_cores():
            with_gradients = self.pencil(k).counts(self.space.eigenvalues(frequencies[is_positive]))
        counts = np.zeros(len(frequencies), dtype=int)
        counts[is_positive] = with_gradients - self.space.gradients
        return counts

    def count(self, frequency: float, k: Floats) -> int:
        """The number of modes below one frequency."""
        return int(self.counts(np.array([frequency]), k)[0])

    def neighbours(self, frequency: float, k: Floats, tol: float) -> Floats:
        """The eigenfrequency next below the given frequency, and that next above it; shape (2,).

        Each is within `tol`, except for a lower one that lies below half of the given frequency.
        """
        self.require_modes()
        pencil = self.pencil(k)
        unit = self.space.unit
        shift = float(self.space.eigenvalues(np.array(frequency)))
        # An error e in f is an error 2 f e in f^2. For the lower one, f may be half of `frequency`.
        eigenvalue_tols = unit**2 * frequency * tol * np.array([1.0, 2.0])
        with on_cores():
            eigenvalues = neighbours(pencil, shift, eigenvalue_tols)
        return np.sqrt(np.maximum(eigenvalues, 0)) / unit

    def count_and_neighbour(
        self, frequency: float, k: Floats, side: int, tol: float
    ) -> tuple[int, float]:
        """The count at a frequency, and an estimate of the next eigenfrequency on one side of it.

        side: 0 for the eigenfrequency below, and 1 for that above.

        The estimate is most likely within `tol`, though no count confirms that. It never lies
        nearer to the given frequency than the true eigenfrequency does.
        """
        pencil = self.pencil(k)
        unit = self.space.unit
        shift = float(self.space.eigenvalues(np.array(frequency)))
        with on_cores():
            count, eigenvalue = estimate_neighbour(
                pencil, shift, side, 2 * unit**2 * frequency * tol
            )
        return count - self.space.gradients, float(np.sqrt(max(eigenvalue, 0)) / unit)

    # Modes.

    def bands(self, first: int, last: int, k: Floats, low: float, high: float) -> Eigenmodes:
        """The modes with band indices from first to last, which must lie between low and high."""
        low, high, bands_below = self._narrowed_window(first, last, k, low, high)
        return self.modes(low, high, k)[first - 1 - bands_below : last - bands_below]

    def _narrowed_window(
        self, first: int, last: int, k: Floats, low: float, high: float
    ) -> tuple[float, float, int]:
        """Narrow a window by bisection, until it holds few bands but those from first to last.

        Returns the new low and high ends, and the number of bands below the low end.
        """
        count_low, count_high = self.counts(np.array([low, high]), k).tolist()
        if self.pencil(k).counts_are_cheap:
            spare_modes = 0
            # A periodic slice has a static mode for each phason offset. No count can part those,
            # so the window takes all of them or none.
            static_modes = self.count(np.sqrt(self.space.floor) / self.space.unit, k)
            first = 1 if first <= static_modes else first
            last = max(last, static_modes)
        else:
            spare_modes = max(_SPARE_MODES, int((last - first) * _SPARE_SHARE))

        # The first band lies between `low` and `above_first`, and the last band between
        # `below_last` and `high`. Each count may tighten both of these brackets.
        above_first, below_last = high, low
        may_go_on = at_most(MOST_STEPS, "closing in on the bands")
        while may_go_on():
            narrowest = _DEGENERATE * high
            if first - 1 - count_low > spare_modes and above_first - low > narrowest:
                middle = (low + min(above_first, high)) / 2
            elif count_high - last > spare_modes and high - below_last > narrowest:
                middle = (high + max(below_last, low)) / 2
            else:
                break
            count = self.count(middle, k)
            if count < first:
                low, count_low = middle, count
            else:
                above_first = min(above_first, middle)
            if count >= last:
                high, count_high = middle, count
            else:
                below_last = max(below_last, middle)
        return low, high, count_low

    def modes(self, low: float, high: float, k: Floats) -> Eigenmodes:
        """Every mode with low <= f < high, in rising order of frequency."""
        self.require_modes()
        count_low, count_high = self.counts(np.array([low, high]), k).tolist()
        mode_count = max(count_high - count_low, 0)
        _require_room_for_modes(self.pencil(k), mode_count)

        low_eigenvalue, high_eigenvalue = self.space.eigenvalues(np.array([low, high])).tolist()
        if not low:  # zero was raised to the space's floor, which would leave out the static modes
            low_eigenvalue = 0.0
        window = Interval(low_eigenvalue, high_eigenvalue, count_low, count_low + mode_count)
        eigenvalues, vectors, residuals = self._solve(k, window)

        frequencies = np.sqrt(np.maximum(eigenvalues, 0)) / self.space.unit
        rising = np.argsort(frequencies, kind="stable")
        # Few vectors are out of order, and moving only those saves a copy of them all.
        misplaced = np.flatnonzero(rising != np.arange(mode_count))
        vectors[:, misplaced] = vectors[:, rising[misplaced]]
        return Eigenmodes(
            frequencies=frequencies[rising],
            bands=np.arange(count_low + 1, count_low + mode_count + 1),
            residuals=residuals[rising],
            vectors=vectors,
            k=k,
            settings=self.settings | Settings(low=low, high=high),
            crystal=self.crystal,
            maker=self.field_maker,
        )

    def _solve(self, k: Floats, window: Interval) -> tuple[Floats, Scalars, Floats]:
        """The eigenvalues in a window, their vectors as columns, and their relative residuals.

        The window's counts leave out the gradients. The order is rising, but for rounding.
        """
        pencil = self.pencil(k)
        vectors = np.zeros((pencil.size, window.count), pencil.dtype, order="F")
        eigenvalues, residuals = np.zeros(window.count), np.zeros(window.count)
        solved = 0
        with on_cores(), forecast.eigenvectors(window.count):
            for modal_vectors in self._modal_batches(k, window):
                columns = slice(solved, solved + modal_vectors.shape[1])
                batch = _real_at_peak(pencil.nodal(modal_vectors))
                vectors[:, columns] = batch
                eigenvalues[columns], residuals[columns] = _rayleigh(pencil, batch, window.high)
                solved = columns.stop
                progress.reach(solved / window.count)
        # A mode of exactly zero frequency has no phase across a period. So it needs real Bloch
        # phases, but not real materials.
        if all(bloch_map.dtype.kind == "f" for bloch_map in pencil.bloch_maps):
            eigenvalues[
                eigenvalues < min(_STATIC_SHARE_OF_FLOOR * self.space.floor, STATIC_EIGENVALUE)
            ] = 0.0
        return eigenvalues, vectors, residuals

    def _modal_batches(self, k: Floats, window: Interval) -> Iterator[Scalars]:
        """The eigenvectors in a window, as columns, a batch at a time and with no gradient.

        They are in the pencil's modal coordinates, in which the interiors of elements are diagonal.
        """
        space, pencil = self.space, self.pencil(k)
        # An eigenvalue above the null space, and the number of modes below it.
        above_static, static_modes = space.clear_of_null_space(k)
        if window.count_at_low < min(static_modes, window.count_at_high):
            static_vectors = eigenvectors_near_zero(
                pencil, space.static_loads(pencil, k), above_static
            )
            yield static_vectors[:, window.count_at_low : window.count_at_high]
        # The pencil's own counts include the gradients.
        above_null_space = Interval(
            max(window.low, above_static),
            window.high,
            max(window.count_at_low, static_modes) + space.gradients,
            max(window.count_at_high, static_modes) + space.gradients,
        )
        for _, vectors in eigenpairs(pencil, above_null_space, null_space=space.gradients > 0):
            yield vectors


def bands_near(
    system: System, first: int, last: int, k: Floats, low: float, high: float
) -> Eigenmodes:
    """The bands from first to last, which are likely to lie between two frequencies."""
    may_go_on = at_most(MOST_HALVINGS, "the search for the bottom of a band")
    while system.count(low, k) >= first and may_go_on():
        low = max(high - _WIDEN * (high - low), 0.0)
    may_go_on = at_most(MOST_HALVINGS, "the search for the top of a band")
    while system.count(high, k) < last and may_go_on():
        high = low + _WIDEN * (high - low)
    return system.bands(first, last, k, low, high)


def _require_room_for_modes(pencil: Pencil, mode_count: int) -> None:
    """Raise TooLargeError unless this many modes can be computed and held in memory."""
    batch_size = min(mode_count, _LARGEST_BATCH)
    vector_count = _VECTORS_PER_MODE * mode_count + _WORK_VECTORS_PER_MODE * batch_size
    require_memory(
        pencil.size * pencil.dtype.itemsize * vector_count,
        f"a window of {mode_count} modes with {pencil.size} unknowns each",
        lambda share: f"ask for about {int(share * mode_count)} modes at a time",
    )


def _real_at_peak(vectors: Scalars) -> Scalars:
    """The columns, each with its free phase chosen to make its largest entry real and positive."""
    peaks = vectors[np.abs(vectors).argmax(axis=0), np.arange(vectors.shape[1])]
    return vectors * (np.abs(peaks) / peaks)


def _rayleigh(pencil: Pencil, vectors: Scalars, scale: float) -> tuple[Floats, Floats]:
    """Each column's Rayleigh quotient lambda, and its residual |K u - lambda M u| / (scale |M u|).

    Both come from the matrices as they were assembled. They therefore check the eigensolver, which
    works with the interiors of the elements eliminated.
    """
    stiffness_products, mass_products = pencil.apply(vectors)
    quotients = (
        np.vecdot(vectors.T, stiffness_products.T).real / np.vecdot(vectors.T, mass_products.T).real
    )
    misfits = np.linalg.norm(stiffness_products - mass_products * quotients, axis=0)
    return quotients, misfits / (scale * np.linalg.norm(mass_products, axis=0))
