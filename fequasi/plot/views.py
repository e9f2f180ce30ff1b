"""Choose the square of physical space that a picture shows, so that point defects are in it."""

from dataclasses import dataclass

import numpy as np

from ..structure.defects import defect_centers
from ..structure.model import Model
from ..support.printing.display import counted
from ..support.types import Bools, Floats

_MARGIN = 1.0  # in units of a; a defect is kept this far from the picture's edge
_MOST_GROWTH = 4.0  # of the usual side; in a wider picture, single rods could not be made out


@dataclass(frozen=True, eq=False)
class View:
    """A square in the x-y plane, and the centres of all the structure's point defects."""

    center: Floats
    side: float
    defects: Floats  # (defects, d)

    def outside(self) -> Bools:
        """Which of the defects the square does not hold."""
        return np.abs(self.defects[:, :2] - self.center).max(axis=1) > self.side / 2


def view_of(model: Model, usual_side: float, side: float | None) -> View:
    """A square about the origin. If the user gave no side, it moves and grows to hold defects."""
    defects = np.concatenate(defect_centers(model))
    view = View(np.zeros(2), side or usual_side, defects)
    margin = _MARGIN * model.length_scale
    if side or np.abs(defects[:, :2]).max(initial=0) + margin <= usual_side / 2:
        return view
    low, high = defects[:, :2].min(axis=0), defects[:, :2].max(axis=0)
    needed = float((high - low).max()) + 2 * margin
    if needed > _MOST_GROWTH * usual_side:
        return View(defects[0, :2], usual_side, defects)
    return View((low + high) / 2, max(needed, usual_side), defects)


def hidden_defects(count: int) -> str:
    """A title for a picture that leaves out this many point defects."""
    return f"{counted(count, 'point defect')} outside this view" if count else ""
