"""Choose the square of physical space that a picture shows, so that point defects are in it."""

from dataclasses import dataclass

import numpy as np

from ..structure.defects import defect_centers
from ..structure.model import Model
from ..support.printing.display import counted
from ..support.types import Bools, Floats

# A defect is kept this many lattice constants from the picture's edge, to show its surroundings.
_MARGIN = 1.0
# A picture grows to at most this many times its default side, or single rods could not be made out.
_MAX_GROWTH = 4.0


@dataclass(frozen=True, eq=False)
class View:
    """A square in the x-y plane.

    center, side: the square's position and size.
    defects: the centres of all the structure's point defects, shown or not, shape (defects, d).
    """

    center: Floats
    side: float
    defects: Floats

    def defects_outside(self) -> Bools:
        """Which of the defects lie outside the square."""
        return np.abs(self.defects[:, :2] - self.center).max(axis=1) > self.side / 2


def view_of(model: Model, default_side: float, side: float | None) -> View:
    """The square to show, which is about the origin if the user has given its `side`.

    Otherwise it moves and grows as far as is needed to hold the point defects. If they are too far
    apart for that, it is centred on the first.
    """
    defects = np.concatenate(defect_centers(model))
    positions = defects[:, :2]
    margin = _MARGIN * model.length_scale
    default_holds_all = np.abs(positions).max(initial=0) + margin <= default_side / 2
    if side or default_holds_all:
        return View(np.zeros(2), side or default_side, defects)
    low, high = positions.min(axis=0), positions.max(axis=0)
    needed_side = float((high - low).max()) + 2 * margin
    if needed_side > _MAX_GROWTH * default_side:
        return View(positions[0], default_side, defects)
    return View((low + high) / 2, max(needed_side, default_side), defects)


def hidden_defects_title(count: int) -> str:
    """A title for a picture that leaves out this many point defects; empty if there are none."""
    return f"{counted(count, 'point defect')} outside this view" if count else ""
