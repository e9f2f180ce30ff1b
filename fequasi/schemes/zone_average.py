"""How a scheme averages a density of states over the Brillouin zone.

Strips have that average in closed form. Triangles and tetrahedra need a grid of wavevectors. The
scheme says which it is, in `Scheme.zone_average`, and describes any grid with a `DensityGrid`.
Solving on the grid is the work of `spectrum/densities/`, which hands the scheme a `GridSolver`.

The cost of a grid is measured in *states*: the number of bands below the highest frequency, times
the number of wavevectors.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from ..support.types import Floats


class ZoneAverage(NamedTuple):
    """An integrated density of states, averaged over wavevectors."""

    integrated: Floats  # the states below each frequency, per unit length, area or volume
    note: str = ""  # tells the user how the zone was sampled, if that needs saying


@dataclass(frozen=True, eq=False)
class DensityGrid:
    """The rules for a grid of wavevectors on which a density of states is averaged.

    most_interpolated_bands: up to this many bands are solved on the grid, and interpolated between
        its points. With more bands than this, states are only counted at the points.
    least_counted_states: a grid for counting has this many states, if the budget allows.
    most_counted_states: a grid for counting has up to this many states, where they are cheap.
    picture_states: the grid behind a picture of gaps has this many states.
    shift: how far a grid for counting lies from k = 0, in grid steps along each axis; shape (d,).
        The shift puts the opposite -k of each point between the grid's own points. Under time
        reversal the grid is then as good as one with twice the points.
    """

    most_interpolated_bands: int
    least_counted_states: int
    most_counted_states: int
    picture_states: int
    shift: Floats


# A function that solves on a grid with the given rules, and averages.
GridSolver = Callable[[DensityGrid], ZoneAverage]
