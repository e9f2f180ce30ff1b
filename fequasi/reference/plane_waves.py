"""The plane-wave method for a one-dimensional quasicrystal, in its two-dimensional superspace.

This is the method of Rodriguez, McCauley, Avniel and Johnson, Phys. Rev. B 77, 104201 (2008), which
is kept to compare the finite elements with. The quasicrystal is a line along x through a periodic
permittivity eps(x, y), where y is the perpendicular coordinate. The magnetic field obeys

    -d/dx (1 / eps) dH/dx = (2 pi f)^2 H,

with no derivative along y. Writing H as a sum of h_G exp(2 pi i (k + G) . r) over reciprocal
lattice vectors G turns that into a dense Hermitian eigenproblem:

    sum over G' of (k + G)_x  eta[G, G']  (k + G')_x  h_G' = f^2 h_G.

Here eta is the inverse of the Toeplitz matrix of Fourier coefficients, eps[G - G']. This "inverse
rule" converges faster at an interface than the coefficients of 1 / eps would.
"""

from __future__ import annotations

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

_BYTES_PER_ENTRY = 50.0  # of the eigenproblem; three complex matrices are held at once
_CHUNK_SIZE = 2000  # coordinates at which a field is summed at once, to bound the memory
# Imaginary parts below this share of the largest Fourier coefficient are only rounding.
_NEGLIGIBLE_IMAGINARY = 1e-9
# Samples along each side of the cell for the FFT, if shapes make jumps in a smooth background.
_SAMPLES_WITH_SHAPES = 1024
# Without shapes, the samples for each wave along a side. The differences G - G' need half as many.
_SAMPLES_PER_WAVE = 4
_GAUSS_POINTS = 20  # on one panel of the quadrature, which spans about two of the shortest waves
_PANEL_ROUNDING = 1e-9  # a number of panels that is only this far above a whole one is not raised


@dataclass(frozen=True, eq=False, repr=False)
class PlaneWaves(Shown):
    """A plane-wave basis for a stack with a 2-D superspace. `plane_waves` makes one.

    The method leaves a few spurious modes in the gaps.

    Attributes:
        reciprocal: the reciprocal lattice vector of each wave, shape (waves, 2), in units of 2 pi
            over the length unit.
        inverse_epsilon: the inverse of the Toeplitz matrix of the permittivity's Fourier
            coefficients, shape (waves, waves).

    Example:
        >>> import fequasi as fq
        >>> fq.reference.plane_waves(fq.fibonacci(), resolution=9).unknowns
        81
    """

    reciprocal: Floats
    inverse_epsilon: Scalars

    @property
    def unknowns(self) -> int:
        """The number of waves."""
        return len(self.reciprocal)

    def frequencies(self, k: ArrayLike | None = None) -> Floats:
        """All the eigenfrequencies of this basis at one wavevector.

        Args:
            k: the Bloch wavevector, a number or shape (2,), in units of 2 pi over the length unit;
                zero by default. Only its physical part has any effect.

        Returns:
            The sorted frequencies, shape (waves,), as 1/wavelength in the crystal's length unit.

        Example:
            >>> import fequasi as fq
            >>> fq.reference.plane_waves(fq.fibonacci(), 9).frequencies(k=0.1).shape
            (81,)
        """
        values = scipy.linalg.eigvalsh(self._operator(k), overwrite_a=True, check_finite=False)
        return np.sqrt(np.maximum(values, 0))

    def field(self, frequency: float, points: ArrayLike, k: ArrayLike | None = None) -> Complexes:
        """The periodic part of the magnetic field of one mode.

        Args:
            frequency: the mode nearest to this frequency is taken; as 1/wavelength in the crystal's
                length unit.
            points: superspace points in the length unit, shape (..., 2).
            k: the Bloch wavevector, a number or shape (2,), in units of 2 pi over the length unit;
                zero by default.

        Returns:
            Complex values, shape (...).

        Example:
            >>> import fequasi as fq
            >>> fq.reference.plane_waves(fq.fibonacci(), 9).field(0.2, [(0, 0), (0.5, 0)]).shape
            (2,)
        """
        index = int(np.abs(self.frequencies(k) - checks.number("frequency", frequency)).argmin())
        amplitudes = scipy.linalg.eigh(self._operator(k), subset_by_index=(index, index))[1][:, 0]
        points = checks.superspace_vectors("points", points, 2, 2)
        chunks = np.array_split(points.reshape(-1, 2), 1 + points.size // _CHUNK_SIZE)
        values = [np.exp(2j * np.pi * chunk @ self.reciprocal.T) @ amplitudes for chunk in chunks]
        return np.concatenate(values).reshape(points.shape[:-1])

    def _operator(self, k: ArrayLike | None) -> Scalars:
        """The Hermitian matrix whose eigenvalues are the squared frequencies."""
        k_x = 0 if k is None else checks.superspace_vectors("k", k, 1, 2)[0]
        wavenumbers = self.reciprocal[:, 0] + k_x
        return wavenumbers[:, None] * self.inverse_epsilon * wavenumbers

    def _summary(self) -> Summary:
        return Summary(f"PlaneWaves: a basis of {counted(self.unknowns, 'wave')}")


def plane_waves(crystal: Crystal, resolution: int = 51) -> PlaneWaves:
    """Set up the plane-wave method of Rodriguez et al. (2008) for a stack, to compare with.

    If the crystal is symmetric under inversion through the origin, the matrices are real.

    Args:
        crystal: a 1-D structure with a 2-D superspace, and with real, positive numbers as
            its permittivities.
        resolution: the number of plane waves along each of the two axes.

    Returns:
        A `PlaneWaves`, with resolution^2 waves.

    Example:
        >>> import fequasi as fq
        >>> waves = fq.reference.plane_waves(fq.fibonacci(), resolution=15)
        >>> round(float(waves.frequencies(k=0.01)[0]), 3)  # about k over the mean index
        0.005
    """
    model = model_of(crystal)
    if (crystal.dim, crystal.ndim) != (1, 2):
        raise InputError("crystal must have dim 1 and a 2-D lattice for the plane-wave method")
    if model.materials.anisotropic:
        raise InputError("crystal has a tensor permittivity; plane waves take numbers alone")
    if not model.materials.are_plain:
        raise InputError(
            "crystal has a lossy, negative or dispersive permittivity; plane waves take real, "
            "positive numbers alone, so use transfer_matrix"
        )
    size = checks.integer("resolution", resolution, 2)
    require_memory(
        _BYTES_PER_ENTRY * size**4,
        f"a dense matrix of {size} x {size} plane waves",
        lambda share: f"a resolution of {int(size * share ** (1 / 4))} would fit",
    )
    basis = reduced(crystal.lattice, model.scales)
    fourier_transform = _coefficients_by_fft if model.profile else _coefficients_by_quadrature
    coefficients: Scalars = fourier_transform(model, basis, size)
    if np.abs(coefficients.imag).max() < _NEGLIGIBLE_IMAGINARY * np.abs(coefficients).max():
        coefficients = coefficients.real

    # Wave (m, n) has G = (m - size // 2) b1 + (n - size // 2) b2, for the reciprocal basis b1, b2.
    m, n = np.divmod(np.arange(size**2), size)
    reciprocal = (np.column_stack([m, n]) - size // 2) @ np.linalg.inv(basis).T
    toeplitz = coefficients[m[:, None] - m + size - 1, n[:, None] - n + size - 1]
    return PlaneWaves(reciprocal, scipy.linalg.inv(toeplitz, overwrite_a=True, check_finite=False))


def _coefficients_by_fft(model: Model, basis: Floats, size: int) -> Complexes:
    """The Fourier coefficients of the permittivity, from its values on a grid.

    Both indices of the table that is returned run from 1 - size to size - 1.
    """
    count = _SAMPLES_WITH_SHAPES if model.regions else _SAMPLES_PER_WAVE * size
    fractions = np.arange(count) / count
    grid = np.stack(np.meshgrid(fractions, fractions, indexing="ij"), axis=-1)
    orders = np.arange(1 - size, size)
    return np.fft.fft2(model.permittivity_at(grid @ basis), norm="forward")[np.ix_(orders, orders)]


def _coefficients_by_quadrature(model: Model, basis: Floats, size: int) -> Complexes:
    """The Fourier coefficients of a permittivity that is made of uniform shapes.

    Both indices of the table that is returned run from 1 - size to size - 1.

    The integral over the unit cell is done by Gauss quadrature along y. At each y, the line along x
    is cut into uniform layers. A layer of thickness d with its middle at r contributes exactly
    eps d sinc(G_x d) exp(-2 pi i G . r), so no grid blurs the interfaces.
    """
    cell = _upward_sides(basis)
    y, weights = _quadrature_along_y(_break_points(model, basis, cell), size)
    left, right = _ends_of_lines(cell, y)
    cut = layers(model, np.column_stack([left, y]), right - left)
    middles = np.column_stack([left[cut.line] + cut.start + cut.thickness / 2, y[cut.line]])
    epsilon = model.materials.permittivities[cut.material]
    strengths = epsilon * cut.thickness * weights[cut.line] / model.volume

    # For G = m b1 + n b2, the phase factor is the product of one for m and one for n.
    orders = np.arange(1 - size, size)
    b1, b2 = np.linalg.inv(basis).T
    m_phases = np.exp(-2j * np.pi * np.outer(orders, middles @ b1))  # shape (orders, layers)
    n_phases = np.exp(-2j * np.pi * np.outer(orders, middles @ b2))
    table_rows = []
    for m, m_phase in zip(orders[size - 1 :], m_phases[size - 1 :], strict=True):
        g_x = m * b1[0] + orders * b2[0]
        form_factors = np.sinc(np.outer(g_x, cut.thickness))
        table_rows.append((n_phases * form_factors) @ (m_phase * strengths))
    # The loop gave the rows with m >= 0. As eps is real, the coefficient at -G is the conjugate.
    return np.vstack([np.conj(table_rows)[:0:-1, ::-1], table_rows])


def _upward_sides(basis: Floats) -> Floats:
    """The sides of a unit cell as rows, with y >= 0 in both, and the taller one first."""
    taller_index = np.abs(basis[:, 1]).argmax()
    taller, shorter = basis[taller_index], basis[1 - taller_index]
    return np.array([taller * np.sign(taller[1]), shorter * (np.sign(shorter[1]) or 1.0)])


def _break_points(model: Model, basis: Floats, cell: Floats) -> Floats:
    """The values of y at which the layers in a unit cell change abruptly, in rising order.

    These are the corners of the cell, and the edges and tangents of shapes that are parallel to x.
    The first is 0, and the last is the top of the cell, whose sides are the rows of `cell`.
    """
    taller, shorter = cell
    top = taller[1] + shorter[1]
    break_points = [np.array([0.0, shorter[1], taller[1], top])]
    for region in model.regions:
        for x, _, y in region.ledges():
            # The lattice vectors that bring this edge into the cell's bounding box. The box is
            # widened by the width of the shape, since only one end of the edge is tested.
            center = (taller + shorter) / 2 - [x, y]
            half = np.abs(basis).sum(axis=0) / 2 + [2 * region.bounds()[1][0], 0]
            _, translations = points_near(basis, center[None], half)
            break_points.append(translations @ basis[:, 1] + y)
    return np.unique(np.clip(np.concatenate(break_points), 0, top))


def _quadrature_along_y(break_points: Floats, size: int) -> tuple[Floats, Floats]:
    """The points and weights of a Gauss rule on panels that straddle no break point.

    The whole range gets about size / 2 panels, and each interval gets its share, rounded up.
    """
    widths = np.diff(break_points)
    panel_counts = np.ceil(widths / break_points[-1] * size / 2 - _PANEL_ROUNDING).astype(int)
    interval, index_in_interval = ragged(panel_counts)
    panel_widths = widths[interval] / panel_counts[interval]
    nodes, weights = np.polynomial.legendre.leggauss(_GAUSS_POINTS)  # for the range from -1 to 1
    in_panels = index_in_interval[:, None] + (nodes + 1) / 2
    y = break_points[interval, None] + panel_widths[:, None] * in_panels
    return y.ravel(), np.outer(panel_widths, weights / 2).ravel()


def _ends_of_lines(cell: Floats, y: Floats) -> tuple[Floats, Floats]:
    """The values of x at which the line at each y enters a unit cell, and leaves it."""
    # Inside the cell, both lattice coordinates, x * per_x + y * per_y, lie between 0 and 1. A side
    # that is parallel to x gives infinite limits.
    per_x, per_y = np.linalg.inv(cell)
    with np.errstate(divide="ignore", over="ignore"):
        limits = np.sort((np.array([0, 1]) - np.outer(y, per_y)[..., None]) / per_x[:, None])
    return limits[..., 0].max(axis=1), limits[..., 1].min(axis=1)
