"""The first and the last step of each search on closed meshes: meshing, and the report."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from ...geometry.approximant import Approximant
from ...mesh.sizing import Sizing
from ...schemes import ClosedScheme
from ...spectrum.settings import Settings
from ...spectrum.system import System
from ...support.types import Floats
from ..error_bars import ErrorBars
from ..gap import Gap, StatesInGap
from ..request import Request, Search, shortfall
from .zone import Zone, ZoneGap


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
        found = zone.gaps(windows, width, self.request.tol, alike)
        if any(gap.upper >= self.top for gap in found):
            raise PastTopError
        return found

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
