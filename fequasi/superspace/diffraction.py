"""The diffraction pattern of a structure: the positions and the intensities of its Bragg peaks.

The pattern lets a user check a structure's symmetry before solving it. It is that of the exact
quasicrystal, with no phason strain. A "site" is a point of the superspace lattice whose shape is
met by the slice, which is physical space at the crystal's phason offset.

Bragg peaks lie at the physical parts q of the vectors of the reciprocal superspace lattice. Those
are dense, but a peak is bright only if the perpendicular part of its vector is short. The intensity
is the structure factor of point scatterers on the sites x_j:

    I(q) = |sum_j w_j exp(2 pi i q . x_j)|^2 / (sum_j w_j)^2.

The weights w_j fall smoothly to zero at the edge of a large patch, to suppress the edge's fringes.
A structure with no such sites gets its peaks from the Fourier series of its permittivity instead.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from ..geometry.lattice import points_in_ball, points_near, reduced
from ..structure.crystal import Crystal, model_of
from ..structure.model import Model
from ..structure.shapes import MovingRegion
from ..structure.tilings.catalogue import GridTiling
from ..structure.tilings.grids import GridWindow
from ..support import checks
from ..support.datasets import along, dataset
from ..support.numerics.arrays import coincident, distinct
from ..support.printing.digits import vector_text
from ..support.printing.display import Shown, Summary, counted
from ..support.printing.tables import Row
from ..support.types import Complexes, Floats
from .perpendicular.environments import RADIUS_SLACK
from .perpendicular.offset_range import slice_offset_range
from .sites import site_marker
from .tiling_patch import balls_in_one_cell, patch_around

if TYPE_CHECKING:
    from xarray import Dataset

# In units of 1/a. It takes in the brightest rings of the catalogue's tilings.
_DEFAULT_REACH = 2.5
# For each physical dimension, the radius in units of a that holds some thousands of sites.
_PATCH_RADIUS = {1: 4000, 2: 50, 3: 14}
# For each physical dimension, the longest perpendicular wavevector whose peak is computed, in
# cycles per cell. A peak fades as that grows, and fades faster the more axes the window has.
_PERPENDICULAR_REACH = {1: 12, 2: 2.5, 3: 1.2}
_SAME_PEAK = 1e-9  # in units of 1/a; wavevectors that are closer differ only by rounding
# The samples of the permittivity in the superspace cell, for its FFT; 24 to a side for two layers.
_GRID_POINTS = 24**4
# The reciprocal lattice vectors that are summed for a tiling above twelve-fold; seconds of work.
_GRID_ORDERS = 500_000
_PEAKS_PER_CHUNK = 200  # summed at once, which bounds the memory of their phases at all the sites


@dataclass(frozen=True, eq=False, repr=False)
class Diffraction(Shown):
    """The result of `diffraction`: Bragg peaks, with their intensities.

    Attributes:
        wavevectors: shape (peaks, d), in units of 2 pi over the length unit.
        intensities: shape (peaks,). The central peak has the intensity 1.

    Example:
        >>> import fequasi as fq
        >>> peaks = fq.diffraction(fq.fibonacci(), reach=1.0, floor=0.1)
        >>> sorted(peaks.wavevectors[:, 0].round(3).tolist())
        [-0.851, -0.526, 0.0, 0.526, 0.851]
    """

    wavevectors: Floats  # (peaks, d), in units of 2 pi over the length unit
    intensities: Floats

    def to_xarray(self) -> Dataset:
        """A Dataset of `intensity` and `wavevector`, along the dimension `peak`."""
        variables = along("peak", intensity=self.intensities)
        return dataset(variables | along("peak axis", wavevector=self.wavevectors), ["wavevector"])

    def _summary(self) -> Summary:
        rows: list[Row] = [
            {
                "wavevector": vector_text(self.wavevectors[i]),
                "intensity": f"{self.intensities[i]:.2g}",
            }
            for i in np.argsort(-self.intensities, kind="stable")
        ]
        return Summary(f"Diffraction of {counted(len(rows), 'peak')}, the brightest first", rows)


def diffraction(crystal: Crystal, reach: float | None = None, floor: float = 1e-3) -> Diffraction:
    """The Bragg peaks of a structure. Strong gaps open at half of their wavevectors.

    Each site scatters as a point. The waves are summed over a tapered patch of some thousands of
    sites, which gives intensities that are good to about 1%. A few point defects in an infinite
    quasicrystal change no peak. For a tiling above twelve-fold symmetry, the peaks come from the
    Fourier transform of its window instead, and some below 1% may be missing.

    Twisted layers, level sets and smooth structures have no such sites. Their peaks are those of
    the permittivity less its lowest value, from a grid on the superspace cell.

    Args:
        crystal: the structure.
        reach: the longest wavevector to include, in units of 2 pi over the length unit. By default
            it is 2.5 over the lattice constant.
        floor: the least intensity to include, as a share of the central peak's.

    Returns:
        A `Diffraction`.

    Example:
        >>> import fequasi as fq
        >>> len(fq.diffraction(fq.ammann_beenker(), reach=1.3, floor=0.4).intensities)  # 1 + 8
        9
    """
    model = model_of(crystal)
    if reach is None:
        reach = _DEFAULT_REACH / model.length_scale
    reach = checks.positive("reach", reach) * RADIUS_SLACK
    floor = checks.positive("floor", floor)
    if isinstance(model.tiling, GridTiling):
        wavevectors, intensities = _peaks_of_grids(model, reach)
    elif not model.tiling and isinstance(site_marker(model), MovingRegion | None):
        wavevectors, intensities = _peaks_of_permittivity(model, reach)
    else:
        wavevectors, intensities = _peaks_of_sites(model, reach)
    is_bright = intensities >= floor
    return Diffraction(wavevectors[is_bright], intensities[is_bright])


def _peaks_of_sites(model: Model, reach: float) -> tuple[Floats, Floats]:
    """The wavevectors and the intensities of the peaks of point scatterers on the sites."""
    sites, weights = _scatterers(model)
    wavevectors = _possible_peaks(model, reach)
    chunks = np.array_split(wavevectors, 1 + len(wavevectors) // _PEAKS_PER_CHUNK)
    amplitudes = np.concatenate(
        [np.exp(2j * np.pi * chunk @ sites.T) @ weights for chunk in chunks]
    )
    return wavevectors, np.abs(amplitudes / weights.sum()) ** 2


def _scatterers(model: Model) -> tuple[Floats, Floats]:
    """The sites whose waves are summed for the Bragg peaks, and the weight of each."""
    ball_centers = balls_in_one_cell(model)
    if len(ball_centers):  # at a Bragg peak of a periodic crystal, every cell adds the same
        return ball_centers, np.ones(len(ball_centers))
    radius = _PATCH_RADIUS[model.dim] * model.length_scale
    sites = patch_around(replace(model, defects=()), np.zeros(model.dim), radius).sites
    return sites, np.cos(np.pi / 2 * np.linalg.norm(sites, axis=1) / radius) ** 2


def _possible_peaks(model: Model, reach: float) -> Floats:
    """The distinct physical wavevectors, up to `reach`, at which a peak may be bright."""
    dim = model.dim
    reciprocal_basis = np.linalg.inv(model.lattice).T
    perpendicular_reach = _PERPENDICULAR_REACH[dim] / model.scales[-1]
    half = np.where(np.arange(model.ndim) < dim, reach, perpendicular_reach)
    _, orders = points_near(reciprocal_basis, np.zeros((1, model.ndim)), half)
    waves = orders @ reciprocal_basis
    # The Penrose lattice has a third perpendicular axis, along which its sites lie in a few planes.
    # Peaks do not fade along that axis, so it is left out of the length.
    phason_parts = (
        waves[:, dim:] @ slice_offset_range(model).axes.T if model.tiling else waves[:, dim:]
    )
    is_in_reach = np.linalg.norm(waves[:, :dim], axis=1) <= reach
    may_be_bright = np.linalg.norm(phason_parts, axis=1) <= perpendicular_reach
    wavevectors = waves[is_in_reach & may_be_bright, :dim]
    first_occurrences, _ = distinct(coincident(wavevectors * model.length_scale, _SAME_PEAK))
    return wavevectors[first_occurrences]


def _peaks_of_grids(model: Model, reach: float) -> tuple[Floats, Floats]:
    """The wavevectors and the intensities of the peaks, from the transform of a multigrid's window.

    At high symmetry the peaks lie so close together that no patch of sites could tell them apart.
    """
    ndim = model.ndim
    reciprocal_basis = np.linalg.inv(model.lattice).T
    # The orders are those in an ellipsoid, whose half-axes are `physical` and `perpendicular`. The
    # second is as long as the number of orders allows.
    physical = np.sqrt(ndim / 2) * reach
    unit_ball = np.pi ** (ndim / 2) / math.gamma(ndim / 2 + 1)
    perpendicular = (_GRID_ORDERS / (unit_ball * physical**2 * model.volume)) ** (1 / (ndim - 2))
    half_axes = np.where(np.arange(ndim) < 2, physical, perpendicular)
    waves = points_in_ball(reciprocal_basis / half_axes) @ reciprocal_basis
    waves = waves[np.linalg.norm(waves[:, :2], axis=1) <= reach]
    terms = GridWindow(model.lattice).transform(waves[:, 2:])
    terms *= np.exp(-2j * np.pi * waves @ model.origin)
    return _summed(model, waves[:, :2], terms)


def _summed(model: Model, wavevectors: Floats, terms: Complexes) -> tuple[Floats, Floats]:
    """The distinct wavevectors, and their intensities if the terms on each add as amplitudes."""
    first_occurrences, peak = distinct(coincident(wavevectors * model.length_scale, _SAME_PEAK))
    amplitudes = np.zeros(len(first_occurrences), complex)
    np.add.at(amplitudes, peak, terms)
    central_amplitude = amplitudes[peak[np.abs(wavevectors).sum(axis=1).argmin()]]
    return wavevectors[first_occurrences], np.abs(amplitudes / central_amplitude) ** 2


def _peaks_of_permittivity(model: Model, reach: float) -> tuple[Floats, Floats]:
    """The wavevectors and the intensities of the peaks, from an FFT over the superspace cell."""
    basis = reduced(model.lattice, model.scales)
    side = round(_GRID_POINTS ** (1 / model.ndim))
    grid_shape = (side,) * model.ndim
    indices = np.indices(grid_shape).reshape(model.ndim, -1).T
    epsilon = model.materials.to_numbers(
        model.permittivity_at(model.origin + indices @ basis / side)
    )
    # A uniform structure keeps its permittivity, so that it still has the central peak.
    contrast = epsilon - epsilon.min() if np.ptp(epsilon) else epsilon
    coefficients = np.fft.fftn(contrast.reshape(grid_shape)).ravel()

    orders = (indices + side // 2) % side - side // 2  # the FFT lists negative orders last
    wavevectors = (orders @ np.linalg.inv(basis).T)[:, : model.dim]
    is_in_reach = np.linalg.norm(wavevectors, axis=1) <= reach
    wavevectors, coefficients = wavevectors[is_in_reach], coefficients[is_in_reach]

    # On a periodic slice, several coefficients fall on one peak, and their amplitudes add.
    return _summed(model, wavevectors, coefficients)
