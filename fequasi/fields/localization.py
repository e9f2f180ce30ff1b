"""Where a mode peaks, and how fast it falls off from there.

A localised mode has an amplitude that falls as exp(-r / L), and so an energy density that falls as
exp(-2 r / L). The decay length L comes from a straight line through the logarithm of the density's
envelope, which is its largest value in each shell round the peak.
"""

from collections.abc import Sequence

import numpy as np

from ..mesh.domains.base import Domain
from ..support.types import Floats

# The envelope has reached the next defect once it rises by this factor from its minimum. The ripple
# within one layer is less.
_NEXT_PEAK = 10
# Below this share of the peak, the density is rounding: it is the square of a vector's accuracy.
_ROUNDING = 1e-18
_LEAST_SHELLS = 4  # fewer points do not show a straight line
_LOCALISED = (
    0.05  # the density must fall to this share of the peak, or the fall is too short to fit
)


def peak_positions(domain: Domain, densities: Sequence[Floats]) -> Floats:
    """For each mode, the centre of the element with the highest energy density; (modes, n)."""
    if not densities:
        return np.zeros((0, len(domain.lattice)))
    return domain.centers(np.array([density.argmax() for density in densities]))


def decay_length(domain: Domain, densities: Floats) -> float:
    """The distance in which the amplitude falls by e, from each element's energy density.

    The fit runs from the peak to the envelope's first deep minimum, where the tail of the next
    defect takes over. The result is infinite for a mode that is not localised.
    """
    radii, envelope = _envelope(domain, densities)
    ended = (envelope > _NEXT_PEAK * np.minimum.accumulate(envelope)) | (envelope < _ROUNDING)
    shells = int(envelope[: ended.argmax() if ended.any() else None].argmin()) + 1
    if shells < _LEAST_SHELLS or envelope[shells - 1] > _LOCALISED:
        return np.inf
    slope = np.polyfit(radii[:shells], np.log(envelope[:shells]), 1)[0]
    return float(-2 / slope) if slope < 0 else np.inf


def _envelope(domain: Domain, densities: Floats) -> tuple[Floats, Floats]:
    """For shells one element thick: where the density is highest, and its share of the peak."""
    distances = domain.distances(int(densities.argmax()))
    reached = np.isfinite(distances)
    distances, densities = distances[reached], densities[reached]
    shell = np.round(distances / domain.sizes.max()).astype(int)
    envelope, radii = np.zeros((2, shell.max() + 1))
    np.maximum.at(envelope, shell, densities)
    highest = densities == envelope[shell]
    radii[shell[highest]] = distances[highest]
    return radii[envelope > 0], envelope[envelope > 0] / envelope.max()
