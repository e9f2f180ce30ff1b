"""The first and the last step of each search on closed meshes: meshing, and the report."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...geometry.approximant import Approximant
from ...geometry.perpendicular.sampling import changes_continuously
from ...geometry.perpendicular.stamps import stamps_of
from ...mesh.sizing import Sizing
from ...schemes import ClosedScheme
from ...spectrum.settings import Settings
from ...spectrum.system import System
from ...support.progress import stage
from ...support.types import Floats
from ..error_bars import ErrorBars
from ..gap import Gap, StatesInGap
from ..interim import unsure
from ..request import Request, Search, shortfall
from .zone import Zone, ZoneGap

_NARROWING = 0.5  # of the shear, times the frequency; a gap's width changes by up to about this
_BORDERLINE = 0.5  # of min_width; a smaller change only moves gaps across that threshold
# For reports of progress: about the factorisations of a search, for each window and for each
# min_width in them; or in all, for a crystal's, which solves for whole sets of levels.
_PER_WINDOW, _PER_WIDTH, _PER_CRYSTAL = 35, 3.2, 65
_GUESSED, _COSTLY = 0.7, 0.4  # times those: with edges to start from; where modes replace counts
_CANDIDATES = "These are the gaps of one mesh, and nothing has been compared with them."


class PastTopError(Exception):
    """A gap reaches beyond the frequency that the mesh was made for."""


@dataclass(frozen=True)
class Task:
    """A request, with the highest frequency at which its meshes are trusted, and their slice."""

    request: Request
    scheme: ClosedScheme
    top: float
    cell: Approximant

    def on(self, cell: Approximant) -> "Task":
        """The same for another slice."""
        return replace(self, cell=cell)

    @property
    def narrowing(self) -> float:
        """What its shear may take from a gap that changes continuously, as a share of min_width."""
        return _NARROWING * self.cell.strain * self.request.high / self.request.min_width

    @property
    def is_windowless(self) -> bool:
        """Whether the structure changes continuously along Y, and in no other way."""
        model = self.request.model
        windows = model.tiling or stamps_of(model)
        return changes_continuously(model) and not (windows or model.has_jumps)

    @property
    def may_hide_gaps(self) -> bool:
        """Whether that could close one which is clearly wide enough to report."""
        return self.narrowing > _BORDERLINE

    def with_hidden_gaps(self, search: Search) -> Search:
        """A search that started on this slice, with a shortfall if its shear may close a gap."""
        if not self.may_hide_gaps:
            return search
        width = (1 + self.narrowing) * self.request.min_width
        hidden = f"gaps narrower than {width:.2g} may be missing"
        if search.shortfall:
            return replace(search, shortfall=f"{hidden}, and {search.shortfall}")
        cause = f"Y is sheared by {self.cell.strain:.2g}; raise min_width or max_resolution"
        return replace(search, shortfall=f"{hidden}, since {cause}")

    def zone(self, sizing: Sizing, precision: float = 0.0, headroom: float = 1.0) -> Zone:
        """Mesh and assemble, to be asked for band edges up to the top times the headroom."""
        space = self.scheme.space_on(self.cell, self.request.equation, sizing)
        return Zone(
            System(self.request.crystal, space), self.scheme, self.top * headroom, precision
        )

    def find(
        self, zone: Zone, windows: Floats, width: float, alike: Sequence[ZoneGap] = ()
    ) -> list[ZoneGap]:
        """The zone's gaps, all of which end below the top."""
        widths = float(np.diff(windows).sum()) / self.request.min_width
        steps = _PER_WINDOW * len(windows) + _PER_WIDTH * widths
        steps *= (_GUESSED if alike else 1) if self.scheme.cheap_counts else _COSTLY
        with stage(1.0, steps=steps if zone.precision else _PER_CRYSTAL):
            found = zone.gaps(windows, width, self.request.tol, alike)
        if any(gap.upper >= self.top for gap in found):
            raise PastTopError
        return found

    def offer(self, zone: Zone, found: Sequence[ZoneGap], bars: ErrorBars | None = None) -> None:
        """Pass on one slice's gaps. Without error bars they are only candidates."""
        own = bars or ErrorBars(elements=np.zeros(len(found)))
        search = report(zone, self.gaps(zone, found, own), "")
        self.request.offer(search if bars else unsure(search, _CANDIDATES))

    def gaps(self, zone: Zone, found: Sequence[ZoneGap], bars: ErrorBars) -> list[Gap]:
        """Those that were asked for, as they are reported."""
        return [
            Gap(
                float(gap.lower),
                float(gap.upper),
                error,
                label=(),
                converged=error <= self.request.tol,
                density=gap.band / zone.mesh.measure,
                band=gap.band,
                states_inside=gap.states_inside,
            )
            for gap, error in zip(found, bars.total.tolist(), strict=True)
            if self.request.wants(gap.lower, gap.upper)
        ]


def report(zone: Zone, gaps: list[Gap], cure: str, states: tuple[StatesInGap, ...] = ()) -> Search:
    """The outcome on the finest mesh. `cure` is told if a gap missed the tolerance."""
    space = zone.space
    mesh = Settings(resolution=zone.mesh.resolution, order=space.order, unknowns=space.unknowns)
    notes = (*zone.system.notes, *map(str, states))
    return Search(gaps, mesh, notes, shortfall(gaps, cure), states)
