"""From a gap of approximants to an interval in which the infinite structure has no state.

docs/method.md gives the argument.
"""

import math
from collections.abc import Sequence

from ..fem.forms import Equation
from ..schemes import scheme_for
from ..structure.model import Model
from ..superspace.approximant import Approximant
from ..superspace.perpendicular.coverage import covering_radii, has_finite_patterns

_MOST_SLICES = 12  # of a search's, whose patterns are compared; later ones add little to the radius


def blur(model: Model, equation: Equation, radius: float) -> float:
    """The spread in frequency that a mode gains when it is confined to a ball of this radius."""
    bump, least = scheme_for(model).bump_for(equation), equation.squared_indices(model)[0]
    if not bump or not radius:
        return math.inf
    if radius == math.inf:
        return 0.0
    return bump / (2 * math.pi * radius * math.sqrt(least)) if least else math.inf


def guaranteed_part(
    model: Model, equation: Equation, lower: float, upper: float, radius: float
) -> tuple[float, float] | None:
    """Of an interval that is empty on slices which hold every ball of this radius."""
    center, half, spread = (lower + upper) / 2, (upper - lower) / 2, blur(model, equation, radius)
    if half <= spread:
        return None
    half = math.sqrt(half**2 - spread**2)
    return center - half, center + half


def corners_bound_bands(model: Model) -> bool:
    """Whether every band has its extrema at the centre and the corners of the Brillouin zone.

    That is so for a stack, but only while time reversal makes each band an even function of k.
    """
    return scheme_for(model).corners_bound_bands and model.materials.time_reversal_symmetric


def covered_radius(model: Model, slices: Sequence[Approximant]) -> float:
    """That of the balls which these slices hold; zero if no guarantee can rest on them."""
    scheme = scheme_for(model)
    if not scheme.bump or not has_finite_patterns(model):
        return 0.0
    radius = covering_radii(model, slices[:_MOST_SLICES])[-1][1]
    return radius if corners_bound_bands(model) else min(radius, slices[0].width / 2)
