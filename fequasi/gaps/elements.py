"""Estimate the relative error of the finite elements, without solving a large approximant.

The error comes from how well the elements resolve each shape. A large approximant (a periodic
stand-in for the quasicrystal) has the same shapes and elements as a small one, so the smallest
shows the error. It is solved with the given elements, and again with finer ones:

    relative error = 2 max |f_n(given) / f_n(finer) - 1|,

over the highest bands n below a given frequency, at one wavevector. This is an estimate, not a
proof. `guarantee_gap` uses it, and so does a search that has no gap edge to measure the error on.
"""

from dataclasses import replace

import numpy as np

from ..fem.equation import Equation
from ..mesh.sizing import Sizing
from ..schemes import scheme_for
from ..spectrum.dispersive import system_for
from ..spectrum.system import System
from ..structure.crystal import Crystal, model_of
from ..structure.model import Model
from ..superspace.approximant import approximant
from ..support.memo import remembered
from ..support.types import Floats

_RESOLUTION = 7  # sites; this selects a tiling's smallest approximant
_K_PER_FREQUENCY = 0.01  # along each axis; at k = 0 the lowest frequency would be zero
_HEADROOM = 1.3  # bands are sought up to this times `top`, so that both meshes give them all
_MOST_BANDS = 24  # compared besides the highest one; high bands have the largest error
_MARGIN = 2  # on the largest change, for the tiles that the small approximant lacks


def relative_element_error(
    crystal: Crystal,
    equation: Equation,
    sizing: Sizing,
    top: float,
    offset: Floats | None = None,
    model: Model | None = None,
) -> float:
    """The error of these elements as a share of the frequency, for modes up to `top`.

    sizing: the sizes and the order of the elements.
    offset: a phason offset, to select a slice that has rarer shapes.
    model: the crystal's model with its dispersive materials tuned, if it has any.
    """
    model = model or model_of(crystal)
    scheme = scheme_for(model)
    k = model.wavevector([_K_PER_FREQUENCY * top] * model.dim)
    cell = approximant(model, _RESOLUTION)
    if offset is not None:
        cell = cell.at_offset(offset)
    coarse = system_for(crystal, scheme.space_on(cell, equation, sizing))

    def measure() -> float:
        fine = replace(coarse, space=scheme.space_on(cell, equation, scheme.finer_sizing(sizing)))
        return _error_from_change(coarse, fine, top, k)

    # Slices whose meshes are made of the same tiles share one measurement.
    key = relative_element_error, coarse.space.mesh.makeup, equation, sizing, top
    # A reduced basis is allowed to raise the frequencies by `sizing.reduction`.
    return max(remembered(key, measure), sizing.reduction)


def _error_from_change(coarse: System, fine: System, top: float, k: Floats) -> float:
    """The largest relative change of the highest bands below `top`, times the margin."""
    last_band = coarse.count(top, k)
    if not last_band:
        return 0.0
    first_band = max(last_band - _MOST_BANDS, 1)
    coarse_frequencies, fine_frequencies = (
        system.bands(first_band, last_band, k, 0.0, _HEADROOM * top).frequencies
        for system in (coarse, fine)
    )
    return float(_MARGIN * np.abs(coarse_frequencies / fine_frequencies - 1).max())
