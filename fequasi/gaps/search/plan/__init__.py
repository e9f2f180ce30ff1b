"""Which approximants and elements a structure offers to the search, and how far to trust them.

base.py says what every plan is asked. stack.py answers for one physical dimension, and cell.py for
two and three. large_cell.py adapts that to a plane crystal with many shapes in its cell. The rest
of the search is the same for all of them.
"""

from .base import MeshRecipe, Plan
from .cell import FEWEST_CELLS, CellPlan
from .stack import StackPlan

__all__ = ["FEWEST_CELLS", "CellPlan", "MeshRecipe", "Plan", "StackPlan"]
