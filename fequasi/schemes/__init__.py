"""Each kind of discretisation: its element, sizes, defaults and way of refining.

This is where the dimensions differ. Later packages ask `scheme_for`, and do not branch on them.
"""

from ..structure.model import Model
from .base import Scheme
from .closed import ClosedScheme
from .strips import Strips
from .tetrahedra import Tetrahedra
from .triangles import Triangles

# By the number of physical dimensions.
CLOSED_SCHEMES: dict[int, type[ClosedScheme]] = {2: Triangles, 3: Tetrahedra}
SCHEMES: dict[int, type[Scheme]] = {1: Strips, **CLOSED_SCHEMES}


def scheme_for(model: Model) -> Scheme:
    """The way in which this structure is discretised."""
    return SCHEMES[model.dim](model)


__all__ = [
    "CLOSED_SCHEMES",
    "ClosedScheme",
    "Scheme",
    "Strips",
    "Tetrahedra",
    "Triangles",
    "scheme_for",
]
