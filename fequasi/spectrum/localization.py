"""How fast a mode falls off from its peak."""

import numpy as np

from ..support.types import Array


def decay_length(distances: Array, energy: Array, step: float) -> float:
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
    ended = (envelope > 10 * np.minimum.accumulate(envelope)) | (envelope < 1e-18)
    stop = int(envelope[: ended.argmax() if ended.any() else None].argmin()) + 1
    if stop < 4 or envelope[stop - 1] > 0.05:
        return np.inf
    slope = np.polyfit(radius[:stop], np.log(envelope[:stop]), 1)[0]
    return float(-2 / slope) if slope < 0 else np.inf
