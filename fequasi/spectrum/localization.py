"""How fast a mode falls off from its peak."""

import numpy as np

from ..support.types import Floats

_NEXT_PEAK = 10  # the envelope's rise from its minimum; the ripple within a layer is less
_ROUNDING = 1e-18  # of the peak's energy: the square of a vector's accuracy
_LEAST_SHELLS = 4  # fewer do not show a line
_LOCALISED = 0.05  # of the peak's energy; a shallower fall is too short to fit


def decay_length(distances: Floats, energy: Floats, step: float) -> float:
    """The amplitude's 1/e length, from a line through the logarithm of the energy's envelope.

    The fit runs from the peak to the envelope's first deep minimum, where the tail of the next
    defect takes over. A mode whose energy falls less than twentyfold by then is not localised.
    """
    reached = np.isfinite(distances)
    shell = np.round(distances[reached] / step).astype(int)
    envelope, radius = np.zeros((2, shell.max() + 1))
    np.maximum.at(envelope, shell, energy[reached])
    peaks = energy[reached] == envelope[shell]
    radius[shell[peaks]] = distances[reached][peaks]
    radius, envelope = radius[envelope > 0], envelope[envelope > 0] / envelope.max()
    ended = (envelope > _NEXT_PEAK * np.minimum.accumulate(envelope)) | (envelope < _ROUNDING)
    stop = int(envelope[: ended.argmax() if ended.any() else None].argmin()) + 1
    if stop < _LEAST_SHELLS or envelope[stop - 1] > _LOCALISED:
        return np.inf
    slope = np.polyfit(radius[:stop], np.log(envelope[:stop]), 1)[0]
    return float(-2 / slope) if slope < 0 else np.inf
