"""A quasicrystal: compare its gaps on successive approximants."""

from dataclasses import replace

import numpy as np

from ...geometry.approximant import approximant
from ...mesh.sizing import Sizing
from ...support.types import Floats
from ..error_bars import ErrorBars
from ..gap import Gap
from ..request import Search
from .errors import approximant_error, contact_error, element_share, jump_error, largest_share
from .states import with_states
from .task import Task, report
from .zone import Zone, ZoneGap, edges_of

# Of min_width. Narrower gaps are found too, to keep both sides of one that a few states have split.
_NARROWEST = 0.6
_MOST_SHARE = 0.6  # of the progress bar; the last approximant is most of the work


def search_approximants(task: Task, sizing: Sizing) -> Search:
    """Add larger approximants until the gaps have converged, or the effort runs out."""
    ladder, resolution = _Ladder(task, sizing), task.scheme.first_resolution
    while True:
        zone = ladder.climb(resolution)
        found, states = with_states(ladder.zones, ladder.found[-1])
        gaps = task.gaps(zone, found, ladder.error_bars(found))
        resolution = task.scheme.next_resolution(zone.mesh.resolution)
        following = approximant(task.request.model, resolution).resolution
        if ladder.is_enough(gaps, following):
            break
    cure = (
        f"resolution {zone.mesh.resolution:,} is the limit on effort; raise tol, or "
        f"max_resolution to {following:,}"
    )
    search = report(zone, gaps, cure, states)
    if len(ladder.zones) == 1 and not search.shortfall:
        return replace(search, shortfall=f"there is one approximant only, as {cure}")
    return search


class _Ladder:
    """The approximants so far, and the gaps of each."""

    def __init__(self, task: Task, sizing: Sizing) -> None:
        request, scheme = task.request, task.scheme
        self._task, self._sizing = task, scheme.approximant_sizing(sizing, request.tol, task.top)
        self._precision = min(request.tol, request.min_width) * scheme.edge_precision
        self.zones: list[Zone] = []
        self.found: list[list[ZoneGap]] = []
        # The errors of the elements and of jumps, as shares of the frequency. They are those of the
        # tiles, so they are measured once, on the first approximant that has a gap.
        self._shares: tuple[float, float] | None = None

    def climb(self, resolution: int) -> Zone:
        """Mesh one more approximant, and find its gaps."""
        task, request = self._task, self._task.request
        resolution = min(resolution, request.max_resolution or resolution)
        zone = task.zone(self._sizing, resolution, self._precision)
        share = min(_MOST_SHARE, zone.space.unknowns / task.scheme.approximant_effort)
        request.progress(share, f"resolution {zone.mesh.resolution:,}")
        self.found.append(task.find(zone, self._windows(), _NARROWEST * request.min_width))
        self.zones.append(zone)
        return zone

    def _windows(self) -> Floats:
        """Where to look. More sites add states, so a gap opens only where one nearly was."""
        request = self._task.request
        if len(self.found) < 2:
            return np.array([[request.low, request.high]])
        near = edges_of(self.found[-1]) + np.array([-request.min_width, request.min_width])
        return np.clip(near, request.low, request.high)

    def error_bars(self, gaps: list[ZoneGap]) -> ErrorBars:
        """For gaps of the last approximant, which may be joined across isolated states."""
        task, zone, own = self._task, self.zones[-1], self.found[-1]
        if self._shares is None and own:
            jumps = largest_share(jump_error(zone, own, task.request.min_width), own)
            self._shares = element_share(task, self._sizing, zone, own), jumps
        (elements, jumps), uppers = self._shares or (0.0, 0.0), edges_of(gaps)[:, 1]
        return ErrorBars(
            resolution=approximant_error(gaps, self.found[:-1]),
            search=self._precision,
            elements=elements * uppers,
            jumps=jumps * uppers,
            contacts=contact_error(zone, gaps),
        )

    def is_enough(self, gaps: list[Gap], following: int) -> bool:
        """Whether to stop short of the approximant of that resolution."""
        task, zone = self._task, self.zones[-1]
        affordable = zone.mesh.resolution * task.scheme.approximant_effort / zone.space.unknowns
        if following > (task.request.max_resolution or affordable):
            return True
        return len(self.zones) > 1 and all(gap.converged for gap in gaps)
