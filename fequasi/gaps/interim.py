"""What a search knows before its end: for its progress reports, and for Ctrl-C."""

from dataclasses import replace

from ..support.display import counted
from ..support.progress import announce
from .gap import gap_text
from .request import Search

INTERRUPTED = "the search was interrupted, so gaps may be missing, or may yet narrow or close"
# Of the work on a mesh that is expected not to be needed, as the forecast may be wrong.
_IF_NEEDED = 0.1
_MOST_SHARE = 0.93  # the rest is for the error bars and guarantees that follow the last mesh


class Interim:
    """The latest outcome that a search has offered."""

    def __init__(self) -> None:
        self.latest = Search([], {}, (), None)

    def __call__(self, search: Search) -> None:
        self.latest, text = search, "no gap"
        if gaps := search.gaps:
            noun = "possible gap" if any(gap.error >= gap.width for gap in gaps) else "gap"
            widest = gap_text(max(gaps, key=lambda gap: gap.width))
            text = f"{counted(len(gaps), noun)}{', the widest' * (len(gaps) > 1)}: {widest}"
        announce(text)

    def interrupted(self) -> Search:
        """No gap is marked as converged, since what was to follow might have changed it."""
        gaps = [replace(gap, converged=False) for gap in self.latest.gaps]
        return replace(self.latest, gaps=gaps, shortfall=INTERRUPTED)


def unsure(search: Search, why: str) -> Search:
    """The same gaps as candidates: each may yet close, so its error is at least its width."""
    gaps = [replace(g, error=max(g.error, g.width), guaranteed=None) for g in search.gaps]
    return replace(search, gaps=gaps, notes=(*search.notes, why))


def share_of_work(
    cost: float, resolution: float, growth: float, needed: float, most: float
) -> float:
    """That of one mesh, among itself and the finer ones that are likely to follow.

    Those grow by a factor until they reach the resolution that is needed, or the most that can be
    afforded. Each costs as much as its resolution.
    """
    later = 0.0
    while growth * resolution <= most:
        if resolution >= needed:
            later += _IF_NEEDED * growth * resolution
            break
        resolution *= growth
        later += resolution
    return _MOST_SHARE * cost / (cost + later)
