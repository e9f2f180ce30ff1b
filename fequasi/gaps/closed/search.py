"""Choose the search for a closed mesh, and the range of frequencies that it is sized for."""

from ...geometry.approximant import approximant
from ...schemes import ClosedScheme
from ..request import Request, Search
from .approximants import search_approximants
from .crystals import search_crystal
from .task import PastTopError, Task

_HEADROOM = 1.15  # the elements are sized this far above the window, as a gap may reach past it
_RAISE = 1.3  # if one reaches further still; each step starts the search again


def search_closed(request: Request, scheme: ClosedScheme) -> Search:
    """The gaps of a structure with two or three physical dimensions."""
    search = search_approximants if approximant(request.model, 1).strain else search_crystal
    top = _HEADROOM * request.high
    while True:
        try:
            return search(Task(request, scheme, top), scheme.search_sizing(request.equation, top))
        except PastTopError:
            top *= _RAISE
