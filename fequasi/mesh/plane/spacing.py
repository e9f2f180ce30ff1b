"""Place nodes along a curve so that the distances between them follow a varying element size.

If the size that is wanted at the arc length s is h(s), then a stretch of curve needs

    N = integral of ds / h(s)

elements. N is rounded up, and the nodes are put at equal steps of that integral. This is the usual
equidistribution principle. The integral is taken over a fixed set of samples, so the work is done
in two steps: `sample_parameters` says where the sizes are needed, and `spaced_nodes` uses them.

A position on the curve is a parameter t from 0 to 1, in proportion to length. A *stop* is a
parameter at which there must be a node, and a *stretch* lies between two stops.
"""

import math

import numpy as np

from ...support.types import Floats

# A stretch that needs this little more than a whole number of elements gets no extra one.
_COUNT_SLACK = 0.02
# Samples that crowd towards both ends of a stretch, to within 2e-6 of its length. They follow the
# small sizes at a corner.
_CROWDED_SAMPLES = (1 + np.tanh(np.linspace(-6.5, 6.5, 41)) / math.tanh(6.5)) / 2
# Even samples, for the middle of a stretch, where the crowded ones are far apart.
_EVEN_SAMPLES = np.linspace(0.03, 0.97, 18)
# All samples, as shares of the stretch. The first is 0 and the last is 1.
_SAMPLES = np.sort(np.append(_CROWDED_SAMPLES, _EVEN_SAMPLES))


def sample_parameters(stops: Floats) -> Floats:
    """The parameters at which sizes are needed, with one row for each stretch between two stops."""
    return stops[:-1, None] + np.diff(stops)[:, None] * _SAMPLES


def spaced_nodes(samples: Floats, sizes: Floats, length: float) -> Floats:
    """The parameters of the nodes along a curve, in order, with every stop among them.

    samples: rising parameters, with a row for each stretch that runs from its start to its end.
    sizes: the element size that is wanted at each sample.
    length: the length of the whole curve, from t = 0 to t = 1.
    """
    nodes = [samples[0, :1]]
    for t, size in zip(samples, sizes, strict=True):
        elements_between = np.diff(t) * length * 2 / (size[1:] + size[:-1])
        elements_so_far = np.append(0, np.cumsum(elements_between))
        needed = elements_so_far[-1]
        count = max(math.ceil(needed - _COUNT_SLACK), 1)
        nodes.append(np.interp(np.arange(1, count + 1) * needed / count, elements_so_far, t))
    return np.concatenate(nodes)
