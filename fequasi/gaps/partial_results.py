"""What a search for band gaps knows before its end, for its reports of progress and for Ctrl-C.

The search offers an `Outcome`, its gaps so far with their notes, whenever that changes. Gaps that
rest on one mesh alone have no trustworthy error yet, so `as_candidates` first marks them as unsure.
"""

from collections import Counter
from dataclasses import replace

from ..support.printing.display import counted
from ..support.progress import announce
from .gap import UNKNOWN_PART, Gap, gap_text
from .request import Outcome

_INTERRUPTED = "the search was interrupted, so gaps may be missing, or may yet narrow or close"
_ONE_MESH_ONLY = "These gaps come from one mesh, and have not been checked on another."


class PartialResults:
    """Keeps the latest outcome that a search has offered, and shows it in reports of progress."""

    def __init__(self) -> None:
        self._latest = Outcome(gaps=[], mesh_settings={}, notes=(), shortfall=None)

    def update(self, outcome: Outcome) -> None:
        """Take in a newer outcome."""
        self._latest = outcome
        announce(_headline(outcome.gaps))

    def interrupted(self) -> Outcome:
        """The latest outcome, with no gap marked as converged, as later steps might change it."""
        gaps = [replace(gap, converged=False) for gap in self._latest.gaps]
        return replace(self._latest, gaps=gaps, shortfall=_INTERRUPTED)


def _headline(gaps: list[Gap]) -> str:
    """A few words on the gaps so far: their number, and the edges of the widest."""
    if not gaps:
        return "no gap"
    noun = "possible gap" if any(gap.error >= gap.width for gap in gaps) else "gap"
    widest = max(gaps, key=lambda gap: gap.width)
    qualifier = ", the widest" if len(gaps) > 1 else ""
    return f"{counted(len(gaps), noun)}{qualifier}: {gap_text(widest)}"


def as_candidates(outcome: Outcome, why: str = _ONE_MESH_ONLY) -> Outcome:
    """The outcome, with its gaps marked as ones that may yet close, and with a note on why.

    Each gap loses its guaranteed range, and gets an error of at least its width. The increase is
    listed as an unknown part of the error, so that the parts still sum to the whole.
    """
    gaps = []
    for gap in outcome.gaps:
        extra = {UNKNOWN_PART: gap.width - gap.error} if gap.width > gap.error else {}
        error_parts = dict(Counter(gap.error_parts) + Counter(extra))
        error = max(gap.error, gap.width)
        gaps.append(replace(gap, error=error, guaranteed=None, error_parts=error_parts))
    return replace(outcome, gaps=gaps, notes=(*outcome.notes, why))
