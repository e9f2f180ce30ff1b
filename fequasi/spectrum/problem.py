"""One discretisation of a crystal, and the questions that it answers."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import scipy.sparse as sparse

from ..eigen.edges import neighbours
from ..eigen.pencil import Pencil
from ..eigen.windows import Interval, eigenpairs, polished
from ..fem.space import Space
from ..geometry.crystal import Crystal, model_of
from ..mesh.base import Mesh
from ..support import checks
from ..support.errors import InputError
from ..support.limits import require_memory
from ..support.threads import blas_threads
from ..support.types import Array
from . import jumps, settings
from .modes import Modes

HEADROOM = 1.02  # a gap that straddles max_frequency can still be probed to its upper edge


@dataclass(frozen=True, eq=False, repr=False)
class Problem:
    """The result of `discretize`.

    Frequencies are 1/wavelength. `k` is Cartesian, in units of 2 pi over the length unit, with
    d or n components, and defaults to zero.
    """

    crystal: Crystal
    _space: Space
    max_frequency: float
    _settings: dict[str, Any]
    _recent: dict[bytes, Pencil] = field(default_factory=dict, init=False)

    def __repr__(self) -> str:
        return (
            f"Problem(dim={self.crystal.dim}, unknowns={self.unknowns}, order={self.order}, "
            f"max_frequency={self.max_frequency:g})"
        )

    @property
    def mesh(self) -> Mesh:
        """The mesh; `mesh.write(path)` saves it as .msh or .vtu."""
        return self._space.mesh

    @property
    def unknowns(self) -> int:
        """The size of K and M."""
        return self._space.unknowns

    @property
    def order(self) -> int:
        """The polynomial order along X."""
        return self._space.order

    @property
    def notes(self) -> tuple[str, ...]:
        """Whatever was approximated or chosen on the caller's behalf."""
        return self.mesh.notes + (jumps.NOTE,) * model_of(self.crystal).has_jumps

    def matrices(self, k: Any = None) -> tuple[sparse.csr_array, sparse.csr_array]:
        """K and M, whose eigenvalues are (2 pi f a)^2, with a = crystal.length_scale."""
        return self._pencil(self._wavevector(k)).matrices()

    def count(self, frequency: float, k: Any = None) -> int:
        """The number of modes below the frequency."""
        value = self._frequency("frequency", frequency)
        return int(self._counts(np.array([value]), self._wavevector(k))[0])

    def modes(self, low: float, high: float, k: Any = None) -> Modes:
        """Every mode with low <= f < high. Their number is checked against the count."""
        low, high = checks.window(low, high)
        self._frequency("the window's high end", high)
        return self._modes(low, high, self._wavevector(k))

    def bands(self, first: int, last: int, k: Any = None) -> Modes:
        """The modes with band indices from first to last. The lowest band is 1."""
        first = checks.integer("first", first)
        last = checks.integer("last", last, first)
        wavevector, top = self._wavevector(k), self.max_frequency * HEADROOM
        if last > (most := self.count(top, wavevector)):
            raise InputError(
                f"band {last} lies above max_frequency ({self.max_frequency:g}), below which "
                f"there are {most} bands; discretize with a higher max_frequency"
            )
        return self._bands(first, last, wavevector, 0.0, top)

    def gap_edges(self, frequency: float, k: Any = None, tol: float | None = None) -> Array:
        """The nearest frequencies below and above this one at k, each within `tol` on this mesh.

        No eigenvector is computed, so it is the fast way to the edges of a known gap. By default
        `tol` is 1e-8 of the frequency.
        """
        value = self._frequency("frequency", checks.positive("frequency", frequency))
        tol = max(checks.positive("tol", 1e-8 * value if tol is None else tol), 1e-11 * value)
        wavevector, unit = self._wavevector(k), 2 * np.pi * self.crystal.length_scale
        pencil, shift = self._pencil(wavevector), float(self._shifts(np.array(value)))
        with blas_threads():
            # An error e in f is 2 f e in f^2; half the frequency is allowed for below.
            found = neighbours(pencil, shift, unit**2 * value * tol * np.array([1.0, 2.0]))
        edges = np.sqrt(np.maximum(found, 0)) / unit
        if not (band := self.count(value, k)):
            raise InputError(f"frequency ({value:g}) has no mode below it at this k; raise it")
        if edges[0] < value / 2:
            edges[0] = self._bands(band, band, wavevector, 0.0, value).frequencies[0]
        self._frequency("the next mode above frequency", edges[1])
        return edges

    def _frequency(self, name: str, value: Any) -> float:
        result = settings.frequency(name, value, self.crystal)
        if result > self.max_frequency * HEADROOM:
            raise InputError(
                f"{name} ({result:g}) is above this mesh's max_frequency "
                f"({self.max_frequency:g}); discretize with max_frequency={result:g} or more"
            )
        return result

    def _wavevector(self, k: Any) -> Array:
        dim, ndim = self.crystal.dim, self.crystal.ndim
        return np.zeros(ndim) if k is None else checks.padded("k", checks.vector("k", k), dim, ndim)

    def _pencil(self, k: Array) -> Pencil:
        """The pencil at k. The latest is kept, with the counts that it has made."""
        pencil = self._recent.get(k.tobytes())
        if pencil is None:
            pencil = self._space.pencil(k)
            self._recent.clear()
            self._recent[k.tobytes()] = pencil
        return pencil

    def _shifts(self, frequencies: Array) -> Array:
        values = (2 * np.pi * self.crystal.length_scale * frequencies) ** 2
        return np.maximum(values, self._space.floor)

    def _counts(self, frequencies: Array, k: Array) -> Array:
        result = np.zeros(len(frequencies), dtype=int)
        with blas_threads():
            counts = self._pencil(k).counts(self._shifts(frequencies[frequencies > 0]))
        result[frequencies > 0] = counts - self._space.gradients
        return result

    def _bands(self, first: int, last: int, k: Array, low: float, high: float) -> Modes:
        """Bands that lie between two frequencies, after closing in on them by counts."""
        below, upto = self._counts(np.array([low, high]), k)
        spare = 0 if self._pencil(k).counts_are_cheap else max(6, (last - first) // 4)
        inner_low, inner_high = high, low
        while True:
            if first - 1 - below > spare and inner_low - low > 1e-9 * high:
                middle = (low + min(inner_low, high)) / 2
            elif upto - last > spare and high - inner_high > 1e-9 * high:
                middle = (high + max(inner_high, low)) / 2
            else:
                break
            count = self._counts(np.array([middle]), k)[0]
            if count < first:
                low, below = middle, count
            else:
                inner_low = min(inner_low, middle)
            if count >= last:
                high, upto = middle, count
            else:
                inner_high = max(inner_high, middle)
        return self._modes(low, high, k)[first - 1 - below : last - below]

    def _vectors(self, k: Array, wanted: Interval) -> Iterator[Array]:
        """Modal vectors, slice by slice, with no gradient among them."""
        space, pencil = self._space, self._pencil(k)
        clear, static = space.lowest(k)
        if wanted.below < min(static, wanted.upto):
            yield polished(pencil, space.static_loads(pencil, k), clear)[
                :, wanted.below : wanted.upto
            ]
        below, upto = (
            max(count, static) + space.gradients for count in (wanted.below, wanted.upto)
        )
        rest = Interval(max(wanted.low, clear), wanted.high, below, upto)
        for _, vectors in eigenpairs(pencil, rest, space.gradients > 0):
            yield vectors

    def _modes(self, low: float, high: float, k: Array) -> Modes:
        space, pencil = self._space, self._pencil(k)
        below, upto = self._counts(np.array([low, high]), k).tolist()
        count = max(upto - below, 0)
        require_memory(
            pencil.size * pencil.dtype.itemsize * (1.2 * count + 8.0 * min(count, 30)),
            f"a window of {count} modes with {pencil.size} unknowns each",
            lambda share: f"ask for about {int(share * count)} modes at a time",
        )
        start, end = self._shifts(np.array([low, high])).tolist()
        vectors = np.zeros((pencil.size, count), pencil.dtype, order="F")
        values, residuals, done = np.zeros(count), np.zeros(count), 0
        with blas_threads():
            for modal in self._vectors(
                k, Interval(start if low else 0.0, end, below, below + count)
            ):
                part = slice(done, done + modal.shape[1])
                vectors[:, part] = nodal = _real_at_peak(pencil.nodal(modal))
                values[part], residuals[part] = _rayleigh(pencil, nodal, end)
                done = part.stop
        if pencil.dtype.kind == "f":
            values[values < min(0.1 * space.floor, 1e-9)] = 0.0  # the static mode, to rounding
        frequencies = np.sqrt(np.maximum(values, 0)) / (2 * np.pi * self.crystal.length_scale)
        order = np.argsort(frequencies, kind="stable")
        moved = np.flatnonzero(order != np.arange(count))
        vectors[:, moved] = vectors[:, order[moved]]
        bands = np.arange(below + 1, below + count + 1)
        asked = self._settings | {"low": low, "high": high}
        return Modes(
            frequencies[order], bands, residuals[order], vectors, k, asked, self.crystal, space
        )


def _real_at_peak(vectors: Array) -> Array:
    """Fix each vector's free phase."""
    peak = vectors[np.abs(vectors).argmax(axis=0), np.arange(vectors.shape[1])]
    return vectors * (np.abs(peak) / peak)


def _rayleigh(pencil: Pencil, vectors: Array, scale: float) -> tuple[Array, Array]:
    """Rayleigh quotients and residuals from the uncondensed matrices, to check the fast path."""
    stiff, heavy = pencil.apply(vectors)
    values = np.vecdot(vectors.T, stiff.T).real / np.vecdot(vectors.T, heavy.T).real
    misfit = np.linalg.norm(stiff - heavy * values, axis=0)
    return values, misfit / (scale * np.linalg.norm(heavy, axis=0))
