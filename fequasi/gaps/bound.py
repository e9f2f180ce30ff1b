"""From a gap of approximants to an interval in which the infinite structure has no state.

An approximant is a periodic stand-in for a quasicrystal, and a *slice* is an approximant at one
phason offset. A gap of some slices says something exact about the quasicrystal, if those slices
hold all its local environments up to some radius.

The bound
---------
Suppose that every ball of radius R in the infinite structure is congruent to a ball in one of the
slices, whose periods are at least 2 R long. Suppose that no slice has an eigenfrequency within g of
f0 at k = 0. Then the infinite structure has none within

    sqrt(g^2 - s^2)  of f0,   where   s = j / (2 pi R sqrt(eps_min)).

Here eps_min is the least permittivity. The number j is the least norm that the gradient can have,
for a bump of unit radius and unit norm: pi / 2 on a line, and 2.4048 in a plane. For TM or TE light
in a plane, sqrt(3 / 4) of that is enough. `Scheme.bump_gradient_for` gives j.

Why it holds
------------
Suppose that the infinite structure had a mode at f. Multiply it by a smooth bump of radius R. The
product fits into one of the slices, where it is a trial function. Confining a wave to a radius R
spreads its frequency by at most s, as in the uncertainty principle, so the product's mean square
distance from f0 is at most (f - f0)^2 + s^2, on average over the positions of the bump. On a slice,
no function comes nearer to f0 than g. Hence (f - f0)^2 + s^2 >= g^2. docs/method.md has the steps.
"""

import math
from collections.abc import Sequence

from ..fem.equation import Equation
from ..schemes import scheme_for
from ..structure.model import Model
from ..superspace.approximant import Approximant
from ..superspace.perpendicular.coverage import covering_radii, has_finite_local_complexity

# Only so many of a search's slices have their environments compared. Later ones add little to R.
_MOST_SLICES = 12


def confinement_spread(model: Model, equation: Equation, radius: float) -> float:
    """The spread s in frequency that a mode gains when it is confined to a ball of this radius.

    The spread is infinite wherever the bound does not apply.
    """
    bump_gradient = scheme_for(model).bump_gradient_for(equation)  # j; zero in three dimensions
    least_permittivity, _ = equation.squared_indices(model)  # lower at oblique incidence
    if not bump_gradient or not radius:
        return math.inf
    if radius == math.inf:
        return 0.0
    if not least_permittivity:
        return math.inf
    return bump_gradient / (2 * math.pi * radius * math.sqrt(least_permittivity))


def guaranteed_part(
    model: Model, equation: Equation, lower: float, upper: float, radius: float
) -> tuple[float, float] | None:
    """The part of an interval that the bound proves to be empty; None if there is no such part.

    The interval from `lower` to `upper` is empty on slices that hold every ball of this radius.
    """
    center = (lower + upper) / 2
    half_width = (upper - lower) / 2
    spread = confinement_spread(model, equation, radius)
    if half_width <= spread:
        return None
    proved_half_width = math.sqrt(half_width**2 - spread**2)
    return center - proved_half_width, center + proved_half_width


def corners_bound_bands(model: Model) -> bool:
    """Whether every band has its extrema at the centre and the corners of the Brillouin zone.

    The bands of a stack of layers (dim 1) do, but only while time reversal makes each an even
    function of k. A gap at those wavevectors is then a gap of any number of periods, so a ball need
    not fit in one period.
    """
    return scheme_for(model).corners_bound_bands and model.materials.time_reversal_symmetric


def radius_for_width(model: Model, equation: Equation, width: float, proved_width: float) -> float:
    """The radius R at which the bound leaves so much of an empty interval; infinite if none does."""
    if width <= proved_width:
        return math.inf
    allowed_spread = math.sqrt(width**2 - proved_width**2) / 2
    return confinement_spread(model, equation, 1.0) / allowed_spread  # the spread goes as 1 / R


def covering_slices(
    model: Model, slices: Sequence[Approximant], most_further: int = 0, wanted_radius: float = 0.0
) -> list[tuple[Approximant, float]]:
    """Slices of one approximant, each with the radius R of the bound for it and those before it.

    The given slices come first. Up to `most_further` more are made, if the wanted radius needs
    them. The list is empty if the bound does not apply.
    """
    if not scheme_for(model).bump_gradient or not has_finite_local_complexity(model):
        return []
    largest = math.inf if corners_bound_bands(model) else slices[0].width / 2
    radii = covering_radii(model, slices[:_MOST_SLICES], most_further, wanted_radius)
    return [(cell, min(radius, largest)) for cell, radius in radii]
