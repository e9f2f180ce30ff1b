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
no function comes nearer to f0 than g. Hence (f - f0)^2 + s^2 >= g^2.
docs/theory/guarantee.md has the steps.

A sharper bound for TM light in a plane
---------------------------------------
Here E_z obeys -Laplacian u = lambda eps u, with lambda = (2 pi f)^2, and the same argument works on
that equation directly. If no slice has an eigenvalue between lambda_1 and lambda_2, then every
eigenvalue lambda of the infinite structure obeys

    (lambda - lambda_1) (lambda_2 - lambda)
        <=  2 a lambda + b + a max(2 lambda - lambda_1 - lambda_2, 0),

where a = |grad chi|^2 / eps_min and b = |Laplacian chi|^2 / eps_min^2, for the bump chi. This
bound gains most at a gap's lower edge. Both bounds hold, so their intervals are joined.
"""

import math
from collections.abc import Sequence

import numpy as np

from ..fem.equation import Equation
from ..schemes import scheme_for
from ..structure.model import Model
from ..structure.tilings.catalogue import GridTiling
from ..superspace.approximant import Approximant
from ..superspace.perpendicular.coverage import covering_radii, has_finite_local_complexity
from ..superspace.perpendicular.offset_range import is_one_slice

# Only so many of a search's slices have their environments compared. Later ones add little to R.
_MOST_SLICES = 12

# The bump of the sharper bound is (1 - r^2 / R^2)^(7/4), scaled to unit norm. A power above 3/2
# keeps its Laplacian square-integrable, and a higher one raises its gradient. For R = 1:
_SQUARED_GRADIENT = 6.3
_SQUARED_LAPLACIAN = 132.3

_RADIUS_RANGE = 1e-3, 1e9  # in lattice constants; the radius for a width is sought within this
_RADIUS_HALVINGS = 40  # of the logarithm of that range, which finds the radius to ten digits


def obstacle_to_guarantee(model: Model) -> str | None:
    """Why no finite set of meshes can guarantee a gap of this structure; None if one can."""
    if not scheme_for(model).bump_gradient:
        return "there is no bound when dim is 3; use find_gaps"
    if not model.materials.are_plain:
        return (
            f"the bound holds for constant, positive permittivities, but {model.materials.trouble}"
        )
    if model.has_jumps:
        return "the background function has jumps, which no mesh follows"
    if is_one_slice(model):  # a periodic structure
        return None
    if model.defects:
        return "a point defect is no local environment of the infinite structure; leave it out"
    if isinstance(model.tiling, GridTiling):
        return "a tiling above twelve-fold symmetry has too many local environments to list"
    if not has_finite_local_complexity(model):
        return (
            "the structure changes continuously with the phason offset, so it has endlessly many "
            "local environments"
        )
    return None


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
    general = _by_first_order_form(model, equation, lower, upper, radius)
    sharper = None
    if scheme_for(model).is_helmholtz(equation) and 0 < radius < math.inf and 0 < lower < upper:
        sharper = _by_second_order_form(model, equation, lower, upper, radius)
    if general and sharper and general[0] < sharper[1] and sharper[0] < general[1]:
        return min(general[0], sharper[0]), max(general[1], sharper[1])  # their union
    return max(general, sharper, key=width_of)


def width_of(interval: tuple[float, float] | None) -> float:
    """The width of an interval, where None stands for an empty one."""
    return interval[1] - interval[0] if interval else 0.0


def _by_first_order_form(
    model: Model, equation: Equation, lower: float, upper: float, radius: float
) -> tuple[float, float] | None:
    """`guaranteed_part`, by the bound that holds for any field."""
    center = (lower + upper) / 2
    half_width = (upper - lower) / 2
    spread = confinement_spread(model, equation, radius)
    if half_width <= spread:
        return None
    proved_half_width = math.sqrt(half_width**2 - spread**2)
    return center - proved_half_width, center + proved_half_width


def _by_second_order_form(
    model: Model, equation: Equation, lower: float, upper: float, radius: float
) -> tuple[float, float] | None:
    """`guaranteed_part`, by the sharper bound for TM light in a plane."""
    least_permittivity, _ = equation.squared_indices(model)
    a = _SQUARED_GRADIENT / (least_permittivity * radius**2)
    b = _SQUARED_LAPLACIAN / (least_permittivity * radius**2) ** 2
    first, second = (2 * math.pi * lower) ** 2, (2 * math.pi * upper) ** 2
    # The maximum makes two quadratics, lambda^2 - 2 middle lambda + constant. The inequality fails,
    # so that no eigenvalue can exist, where both are negative.
    middles = (first + second) / 2 - a * np.array([1, 2])
    constants = first * second + b - a * (first + second) * np.array([0, 1])
    if (middles**2 <= constants).any():
        return None
    distances = np.sqrt(middles**2 - constants)
    low, high = (middles - distances).max(), (middles + distances).min()
    if not first < low < high < second:
        return None
    return math.sqrt(low) / (2 * math.pi), math.sqrt(high) / (2 * math.pi)


def corners_bound_bands(model: Model) -> bool:
    """Whether every band has its extrema at the centre and the corners of the Brillouin zone.

    The bands of a stack of layers (dim 1) do, but only while time reversal makes each an even
    function of k. A gap at those wavevectors is then a gap of any number of periods, so a ball need
    not fit in one period.
    """
    return scheme_for(model).corners_bound_bands and model.materials.time_reversal_symmetric


def radius_for_width(
    model: Model, equation: Equation, lower: float, upper: float, width: float
) -> float:
    """The least R at which over `width` of an empty interval is guaranteed; else infinity."""

    def is_enough(radius: float) -> bool:
        return width_of(guaranteed_part(model, equation, lower, upper, radius)) > width

    too_small, enough = (model.length_scale * radius for radius in _RADIUS_RANGE)
    if not is_enough(enough):
        return math.inf
    for _ in range(_RADIUS_HALVINGS):
        middle = math.sqrt(too_small * enough)
        too_small, enough = (too_small, middle) if is_enough(middle) else (middle, enough)
    return enough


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
