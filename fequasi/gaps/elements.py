"""The elements' error on an approximant. It is that of a few tiles, so the smallest one shows it.

A guarantee uses this estimate, and so does a search that has no gap edge to measure it on.
"""

from dataclasses import replace

import numpy as np

from ..fem.forms import Equation
from ..mesh.sizing import Sizing
from ..schemes import scheme_for
from ..spectrum.system import System
from ..structure.crystal import Crystal, model_of
from ..superspace.approximant import approximant
from ..support.memo import remembered
from ..support.types import Floats

_PROBE_RESOLUTION = 7  # a tiling's smallest approximant
_PROBE_K = 0.01  # of the top frequency, along each axis; at k = 0 the lowest mode would be zero
_PROBE_HEADROOM = 1.3  # so that the finer space's window holds every mode of the coarser one's
_MOST_MODES = 24  # the highest, whose error is the largest
_PROBE_CHANGE = 2  # times the largest change there, for the tiles that it lacks


def element_share(
    crystal: Crystal, equation: Equation, sizing: Sizing, top: float, offset: Floats | None = None
) -> float:
    """As a share of the frequency. An offset selects a slice with rarer shapes."""
    model = model_of(crystal)
    scheme, k = scheme_for(model), model.wavevector([_PROBE_K * top] * model.dim)
    cell = approximant(model, _PROBE_RESOLUTION)
    cell = cell if offset is None else cell.at(offset)
    coarse = System(crystal, scheme.space_on(cell, equation, sizing))

    def share() -> float:
        fine = replace(coarse, space=scheme.space_on(cell, equation, scheme.finer(sizing)))
        return _change(coarse, fine, top, k)

    key = element_share, coarse.space.mesh.makeup, equation, sizing, top
    return max(remembered(key, share), sizing.reduction)


def _change(coarse: System, fine: System, top: float, k: Floats) -> float:
    if not (last := coarse.count(top, k)):
        return 0.0
    ours, better = (
        system.bands(max(last - _MOST_MODES, 1), last, k, 0.0, _PROBE_HEADROOM * top).frequencies
        for system in (coarse, fine)
    )
    return float(_PROBE_CHANGE * np.abs(ours / better - 1).max())
