"""The plane-wave method of Rodriguez et al. (2008): dense, with the inverse rule."""

from dataclasses import dataclass

import numpy as np
import scipy.linalg
from numpy.typing import ArrayLike

from ..geometry.lattice import points_near, reduced
from ..structure.crystal import Crystal, model_of
from ..structure.layers import layers
from ..structure.model import Model
from ..support import checks
from ..support.errors import InputError
from ..support.machine.limits import require_memory
from ..support.numerics.arrays import ragged
from ..support.printing.display import Shown, Summary, counted
from ..support.types import Complexes, Floats, Scalars

_BYTES = 50.0  # for each entry: three complex matrices are held at once
_CHUNK = 2000  # coordinates at which a field is summed at once
_SYMMETRIC = 1e-9  # relative; smaller imaginary parts are the rounding of a real table
# Samples along each side of the cell: where shapes make jumps, and otherwise for each wave, which
# is twice what the table's indices need.
_SAMPLES_WITH_SHAPES, _SAMPLES_PER_WAVE = 1024, 4
_GAUSS_POINTS = 20  # on a panel, which spans about two periods of the shortest wave
_WHOLE = 1e-9  # a number of panels this near to a whole one is that


@dataclass(frozen=True, eq=False, repr=False)
class PlaneWaves(Shown):
    """A plane-wave basis for d = 1 and n = 2. It leaves a few spurious modes in the gaps."""

    reciprocal: Floats  # (waves, 2), in units of 2 pi over the length unit
    inverse_epsilon: Scalars  # the inverse of the Toeplitz matrix of eps, which converges fastest

    @property
    def unknowns(self) -> int:
        """The number of waves."""
        return len(self.reciprocal)

    def frequencies(self, k: ArrayLike | None = None) -> Floats:
        """All frequencies, sorted. Only the physical part of k has any effect."""
        values = scipy.linalg.eigvalsh(self._operator(k), overwrite_a=True, check_finite=False)
        return np.sqrt(np.maximum(values, 0))

    def field(self, frequency: float, points: ArrayLike, k: ArrayLike | None = None) -> Complexes:
        """The periodic part of H at points of shape (..., 2), for the mode nearest a frequency."""
        index = int(np.abs(self.frequencies(k) - checks.number("frequency", frequency)).argmin())
        vector = scipy.linalg.eigh(self._operator(k), subset_by_index=(index, index))[1][:, 0]
        places = checks.padded("points", points, 2, 2)
        rows = np.array_split(places.reshape(-1, 2), 1 + places.size // _CHUNK)
        waves = [np.exp(2j * np.pi * part @ self.reciprocal.T) @ vector for part in rows]
        return np.concatenate(waves).reshape(places.shape[:-1])

    def _operator(self, k: ArrayLike | None) -> Scalars:
        along = self.reciprocal[:, 0] + (0 if k is None else checks.padded("k", k, 1, 2)[0])
        return along[:, None] * self.inverse_epsilon * along

    def _summary(self) -> Summary:
        return Summary(f"PlaneWaves: a basis of {counted(self.unknowns, 'wave')}")


def plane_waves(crystal: Crystal, resolution: int = 51) -> PlaneWaves:
    """A basis of resolution x resolution waves, real if the crystal is symmetric about 0."""
    model = model_of(crystal)
    if (crystal.dim, crystal.ndim) != (1, 2):
        raise InputError("crystal must have dim 1 and a 2-D lattice for the plane-wave method")
    if model.materials.anisotropic:
        raise InputError("crystal has a tensor permittivity; plane waves take numbers alone")
    size = checks.integer("resolution", resolution, 2)
    require_memory(
        _BYTES * size**4,
        f"a dense matrix of {size} x {size} plane waves",
        lambda share: f"a resolution of {int(size * share ** (1 / 4))} would fit",
    )
    basis = reduced(crystal.lattice, model.scales)
    dual = np.linalg.inv(basis).T
    table: Scalars = (_sampled if model.profile else _integrated)(model, basis, size)
    if np.abs(table.imag).max() < _SYMMETRIC * np.abs(table).max():
        table = table.real
    first, second = np.divmod(np.arange(size**2), size)
    toeplitz = table[first[:, None] - first + size - 1, second[:, None] - second + size - 1]
    waves = (np.column_stack([first, second]) - size // 2) @ dual
    return PlaneWaves(waves, scipy.linalg.inv(toeplitz, overwrite_a=True, check_finite=False))


def _sampled(model: Model, basis: Floats, size: int) -> Complexes:
    """Fourier coefficients of eps for indices from 1 - size to size - 1, by FFT."""
    count = _SAMPLES_WITH_SHAPES if model.regions else _SAMPLES_PER_WAVE * size
    grid = np.stack(np.meshgrid(*[np.arange(count) / count] * 2, indexing="ij"), axis=-1)
    index = np.arange(1 - size, size)
    return np.fft.fft2(model.permittivity_at(grid @ basis), norm="forward")[np.ix_(index, index)]


def _integrated(model: Model, basis: Floats, size: int) -> Complexes:
    """The same, exactly along x and by Gauss quadrature between edges along y.

    The cell used is the parallelogram of one lattice vector, swept along x.
    """
    side = basis[np.abs(basis[:, 1]).argmax()]
    other = basis[1 - np.abs(basis[:, 1]).argmax()]
    side, other = side * np.sign(side[1]), other * (np.sign(other[1]) or 1.0)
    corners = np.array([0.0, other[1], side[1], side[1] + other[1]])
    heights = [corners]
    for region in model.regions:
        for start, _, height in region.ledges():
            center = (side + other) / 2 - [start, height]
            half = np.abs(basis).sum(axis=0) / 2 + [2 * region.bounds()[1][0], 0]
            heights.append(points_near(basis, center[None], half)[1] @ basis[:, 1] + height)
    cuts = np.unique(np.clip(np.concatenate(heights), 0, corners[3]))
    panel, step = ragged(np.ceil(np.diff(cuts) / corners[3] * size / 2 - _WHOLE).astype(int))
    spans = np.diff(cuts)[panel] / np.bincount(panel)[panel]
    nodes, weights = np.polynomial.legendre.leggauss(_GAUSS_POINTS)
    y = (cuts[panel, None] + spans[:, None] * (step[:, None] + (nodes + 1) / 2)).ravel()
    weights = np.outer(spans, weights / 2).ravel()

    # Along a line, both lattice coordinates must stay between 0 and 1.
    dual = np.linalg.inv(np.array([side, other]))
    with np.errstate(divide="ignore", over="ignore"):
        limits = np.sort((np.array([0, 1]) - np.outer(y, dual[1])[..., None]) / dual[0, :, None])
    left, right = limits[..., 0].max(axis=1), limits[..., 1].min(axis=1)
    found = layers(model, np.column_stack([left, y]), right - left)
    middle = np.column_stack([left[found.line] + found.start + found.thickness / 2, y[found.line]])
    epsilon = model.materials.permittivities[found.material]
    mass = epsilon * found.thickness * weights[found.line] / model.volume

    index, dual = np.arange(1 - size, size), np.linalg.inv(basis).T
    first, second = (np.exp(-2j * np.pi * np.outer(index, middle @ row)) for row in dual)
    half_table = [
        (second * np.sinc(np.outer(m * dual[0, 0] + index * dual[1, 0], found.thickness)))
        @ (phase * mass)
        for m, phase in zip(index[size - 1 :], first[size - 1 :], strict=True)
    ]
    return np.vstack([np.conj(half_table)[:0:-1, ::-1], half_table])
