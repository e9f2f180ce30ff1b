"""What a search knows before its end: for its progress reports, and for Ctrl-C."""

from collections import Counter
from dataclasses import replace

from ..support.printing.display import counted
from ..support.progress import announce
from .gap import UNKNOWN_PART, gap_text
from .request import Search

INTERRUPTED = "the search was interrupted, so gaps may be missing, or may yet narrow or close"
_CANDIDATES = "These are the gaps of one mesh, and nothing has been compared with them."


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


def unsure(search: Search, why: str = _CANDIDATES) -> Search:
    """The same gaps as candidates: each may yet close, so its error is at least its width."""
    gaps = []
    for gap in search.gaps:
        more = {UNKNOWN_PART: gap.width - gap.error} if gap.width > gap.error else {}
        parts = dict(Counter(gap.error_parts) + Counter(more))
        gaps.append(
            replace(gap, error=max(gap.error, gap.width), guaranteed=None, error_parts=parts)
        )
    return replace(search, gaps=gaps, notes=(*search.notes, why))
