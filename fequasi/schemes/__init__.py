"""The kinds of discretisation, one for each number d of physical dimensions.

A *scheme* makes every choice that depends on d: the element, its sizes, the defaults, and how to
refine. Later packages call `scheme_for`, put their questions to the result, and never branch on d.

    d   scheme        mesh
    1   `Strips`      rows of elements along the slice, across the superspace cell
    2   `Triangles`   curved triangles on one period of a crystal or of an approximant
    3   `Tetrahedra`  curved tetrahedra on such a period

base.py lists the questions, and closed.py holds what triangles and tetrahedra share. baseline.py is
a deliberately naive discretisation of a stack, to compare the strips with. lean_triangles.py sizes
the triangles of a cell with very many shapes.
"""

from ..structure.model import Model
from .base import Scheme
from .closed import ClosedScheme
from .strips import Strips
from .tetrahedra import Tetrahedra
from .triangles import Triangles

# Both tables are keyed by the number of physical dimensions.
CLOSED_SCHEMES: dict[int, type[ClosedScheme]] = {2: Triangles, 3: Tetrahedra}
SCHEMES: dict[int, type[Scheme]] = {1: Strips, **CLOSED_SCHEMES}


def scheme_for(model: Model) -> Scheme:
    """The scheme that discretises this structure."""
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
