"""Choose how closely a layout follows its sample, and the grid on which its vertices lie.

An edge in the file misses the true one for two reasons: a curve becomes a polygon, and vertices are
rounded to the grid. The tolerance bounds the sum of the two. Lengths are in the layout's unit.
"""

import math
from dataclasses import dataclass

import numpy as np

from ...support.errors import InputError
from ...support.types import Floats

# The steps by which rounding can move an edge: half a cell's diagonal at each vertex, and half a
# step more where a piece is cut, with a little to spare.
_ROUNDING_STEPS = 1.5
_LEAST_STEPS = 2  # in the tolerance, which leaves half a step for the curves
_USUAL_STEPS = 5  # in the tolerance, at least, if the grid is free: most is then left for curves
# The default tolerance, as a share of the median shape's radius. A circle gets about 44 sides.
_TYPICAL_SHARE = 1 / 500
# The share for STL, which takes 200 bytes for each vertex. A circle gets about 24 sides.
_SOLID_SHARE = 1 / 100
# Where sizes differ widely, the default is lowered to this share of the smallest shape's radius.
_SMALLEST_SHARE = 1 / 20
_MOST_LOWERING = 10  # of the default, so that one speck does not multiply every shape's vertices
# The largest coordinate, in steps. GDSII has 32 bits with a sign, and layout editors keep to those
# in any format. Just under half of their range lets the difference of two coordinates fit as well.
_MOST_STEPS = 2**30 - 2**24
_MOST_SOLID_STEPS = 2**22  # STL's single precision then errs by a quarter of a step at most
_SLACK = 1 + 1e-9  # so that a length which is a round number but for rounding counts as one


@dataclass(frozen=True)
class Resolution:
    """The tolerance and the grid, and a note if the default tolerance could not be had."""

    tolerance: float
    grid: float
    note: str | None = None

    @property
    def curve_steps(self) -> float:
        """How far a polygon may lie from its curve before rounding, in steps."""
        return self.tolerance / self.grid - _ROUNDING_STEPS


def choose_resolution(
    radii: Floats, reach: float, is_solid: bool, tolerance: float | None, grid: float | None
) -> Resolution:
    """The resolution, given whichever of the tolerance and the grid the user has chosen.

    radii: half the width of each shape.
    reach: the largest coordinate.
    is_solid: whether the format is STL.
    """
    typical = float(np.median(radii))
    most_steps = _MOST_SOLID_STEPS if is_solid else _MOST_STEPS
    usual = (_SOLID_SHARE if is_solid else _TYPICAL_SHARE) * typical
    default = _rounded_down(np.clip(_SMALLEST_SHARE * radii.min(), usual / _MOST_LOWERING, usual))
    finest = 10.0 ** math.ceil(math.log10(reach / most_steps))
    too_far = (
        f"the layout reaches {reach:.6g} from the origin, so this format needs a grid of at least "
        f"{finest:g}, and a tolerance of at least {_LEAST_STEPS * finest:g}; raise those, or move "
        "the sample nearer to the origin"
    )
    if grid is not None:
        if reach / grid > most_steps:
            raise InputError(f"grid={grid:g} is too fine: {too_far}")
        if tolerance is not None and tolerance * _SLACK < _LEAST_STEPS * grid:
            raise InputError(
                f"tolerance={tolerance:g} cannot be held on a grid of {grid:g}, as rounding moves "
                f"the edges too; make the tolerance at least {_LEAST_STEPS} times the grid"
            )
        return Resolution(tolerance or max(default, _LEAST_STEPS * grid), grid)

    # A loose tolerance is for curves with few sides, and need not move straight edges as well.
    wanted = min(tolerance or default, _SMALLEST_SHARE * radii.min())
    grid = max(_power_of_ten_below(wanted / _USUAL_STEPS), finest)
    if (tolerance or default) * _SLACK >= _LEAST_STEPS * grid:
        return Resolution(tolerance or default, grid)
    if tolerance is not None:
        raise InputError(f"tolerance={tolerance:g} is too small: {too_far}")
    if _LEAST_STEPS * grid > _SMALLEST_SHARE * typical:
        raise InputError(f"shapes of radius {typical:.3g} would be distorted: {too_far}")
    note = f"The tolerance is wider than the usual {default:g}, as the format holds no finer grid."
    return Resolution(_LEAST_STEPS * grid, grid, note)


def _power_of_ten_below(length: float) -> float:
    return float(f"1e{math.floor(math.log10(length * _SLACK))}")


def _rounded_down(length: float) -> float:
    """A length cut to its first digit."""
    power = _power_of_ten_below(length)
    return float(f"{math.floor(length * _SLACK / power) * power:.0e}")
