"""One discretisation of a crystal, as its user sees it: checked questions to a `System`."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.sparse as sparse
from numpy.typing import ArrayLike

from ..mesh.base import Mesh
from ..structure.crystal import Crystal
from ..superspace.twists import twist_note
from ..support import checks
from ..support.errors import InputError, TooLargeError
from ..support.loops import at_most
from ..support.printing.display import Shown, Summary, counted
from ..support.progress import Progress, tracking
from ..support.types import Floats
from . import forecast, settings
from .modes import Modes, modes_for_user
from .settings import light_text
from .system import System

HEADROOM = 1.02  # a gap that straddles max_frequency can still be probed to its upper edge
# Of `gap_edges`, as shares of the frequency: the default, and the rounding of a count.
_EDGE_TOL, _LEAST_EDGE_TOL = 1e-8, 1e-11
_REMESH_MARGIN = 1.3  # on the estimate of a band's frequency, so that one more mesh mostly serves
_MOST_REMESHES = 40  # that margin alone passes the highest frequency that is allowed in fewer
_QUICK_SHARE = 0.5  # of its tol, which tiles with fewer functions may take


@dataclass(frozen=True, eq=False, repr=False)
class Problem(Shown):
    """The result of `discretize`.

    Frequencies are 1/wavelength. `k` is Cartesian, in units of 2 pi over the length unit, with
    d or n components, and defaults to zero. `progress` is as for `find_gaps`.
    """

    crystal: Crystal
    _system: System
    max_frequency: float
    # Meshes the structure for another max_frequency. None if the user chose the elements' size.
    _remesh: "Callable[[float], Problem] | None" = None

    @property
    def mesh(self) -> Mesh:
        """The mesh; `mesh.write(path)` saves it as .msh or .vtu."""
        return self._system.space.mesh

    @property
    def unknowns(self) -> int:
        """The size of K and M."""
        return self._system.space.unknowns

    @property
    def order(self) -> int:
        """The polynomial order along X."""
        return self._system.space.order

    @property
    def notes(self) -> tuple[str, ...]:
        """Whatever was approximated or chosen on the caller's behalf."""
        return self._system.notes + ((self._lost_twist,) if self._lost_twist else ())

    @cached_property
    def _lost_twist(self) -> str | None:
        return twist_note(self._system.model, self.mesh.period)

    def matrices(self, k: ArrayLike | None = None) -> tuple[sparse.csr_array, sparse.csr_array]:
        """K and M, whose eigenvalues are (2 pi f a)^2, with a = crystal.length_scale."""
        return self._system.pencil(self._wavevector(k)).matrices()

    def count(
        self,
        frequency: float,
        k: ArrayLike | None = None,
        *,
        progress: Progress | bool | None = None,
    ) -> int:
        """The number of modes below the frequency."""
        value, wavevector = in_range(self, "frequency", frequency), self._wavevector(k)
        with forecast.counting(progress):
            return self._system.count(value, wavevector)

    def modes(
        self,
        low: float,
        high: float,
        k: ArrayLike | None = None,
        *,
        progress: Progress | bool | None = None,
    ) -> Modes:
        """Every mode with low <= f < high. Their number is checked against the count."""
        low, high = checks.window(low, high)
        in_range(self, "the window's high end", high)
        system, wavevector = self._system, self._wavevector(k)
        system.require_modes()
        with tracking(progress, "solving"):
            with forecast.counting_window():
                below, upto = system.counts(np.array([low, high]), wavevector).tolist()
            with forecast.solving_window(upto - below):
                return modes_for_user(system.modes(low, high, wavevector))

    def bands(
        self,
        first: int,
        last: int,
        k: ArrayLike | None = None,
        *,
        progress: Progress | bool | None = None,
    ) -> Modes:
        """The modes with band indices from first to last. The lowest band is 1.

        If `discretize` was given neither max_frequency nor mesh_size, bands above this mesh's range
        are solved on a finer mesh. Their `settings` say which, and their `vectors` belong to it.
        """
        first = checks.integer("first", first)
        last = checks.integer("last", last, first)
        wavevector = self._wavevector(k)
        self._system.require_modes()
        with tracking(progress, "solving"):
            problem = self._holding_band(last, wavevector)
            top = problem.max_frequency * HEADROOM
            return modes_for_user(problem._system.bands(first, last, wavevector, 0.0, top))

    def _holding_band(self, band: int, k: Floats) -> "Problem":
        """This problem, or one for a higher max_frequency, in whose range the band lies at k."""
        problem = self
        may_go_on = at_most(_MOST_REMESHES, f"the search for a mesh that holds band {band:,}")
        while (held := problem.count(problem.max_frequency * HEADROOM, k)) < band and may_go_on():
            if not self._remesh:
                raise InputError(
                    f"band {band} lies above max_frequency ({self.max_frequency:g}), below which "
                    f"there are {held} bands; discretize with a higher max_frequency"
                )
            # Weyl's law: the number of bands grows as the frequency to the power d.
            growth = (band / held) ** (1 / self.crystal.dim) if held else 1.0
            higher = problem.max_frequency * growth * _REMESH_MARGIN
            if higher * self.crystal.length_scale > settings.MOST_WAVELENGTHS:
                raise TooLargeError(
                    f"band {band:,} lies too high for any mesh; ask for a lower one"
                )
            problem = self._remesh(higher)
        return problem

    def gap_edges(
        self,
        frequency: float,
        k: ArrayLike | None = None,
        tol: float | None = None,
        *,
        progress: Progress | bool | None = None,
    ) -> Floats:
        """The nearest frequencies below and above this one at k, each within `tol` on this mesh.

        No eigenvector is computed, so it is the fast way to the edges of a known gap. By default
        `tol` is 1e-8 of the frequency.
        """
        value = in_range(self, "frequency", checks.positive("frequency", frequency))
        tol = checks.positive("tol", _EDGE_TOL * value if tol is None else tol)
        with forecast.locating_edges(progress):
            return self._edges(value, self._wavevector(k), tol)

    def _edges(self, value: float, wavevector: Floats, tol: float) -> Floats:
        system = self._system
        tol, top = max(tol, _LEAST_EDGE_TOL * value), self.max_frequency * HEADROOM
        if (fewer := system.space.within(_QUICK_SHARE * tol / top, top)) is not system.space:
            edges = replace(system, space=fewer).neighbours(
                value, wavevector, (1 - _QUICK_SHARE) * tol
            )
            # A level just above the frequency might belong below it.
            if value / 2 < edges[0] and value + tol < edges[1] < top:
                return edges
        edges = system.neighbours(value, wavevector, tol)
        if not (band := system.count(value, wavevector)):
            raise InputError(f"frequency ({value:g}) has no mode below it at this k; raise it")
        if edges[0] < value / 2:
            edges[0] = system.bands(band, band, wavevector, 0.0, value).frequencies[0]
        in_range(self, "the next mode above frequency", edges[1])
        return edges

    def _wavevector(self, k: ArrayLike | None) -> Floats:
        return self._system.model.wavevector(k)

    def _summary(self) -> Summary:
        light = light_text(self._system.settings)
        heading = (
            f"Problem in {counted(self.crystal.dim, 'dimension')}{light}: "
            f"{self.unknowns:,} unknowns of order {self.order}, for frequencies up to "
            f"{self.max_frequency:g}"
        )
        return Summary(heading, notes=self.notes)


def system_of(problem: Problem) -> System:
    """The solver's view of a problem. Anything else is refused."""
    checks.instance("problem", problem, Problem)
    return problem._system


def lost_twist(problem: Problem) -> str | None:
    """The note that says so, if the problem's approximant removes or badly distorts a twist."""
    return problem._lost_twist


def in_range(problem: Problem, name: str, value: float) -> float:
    """A checked frequency that the problem's mesh was made for."""
    result = settings.frequency(name, value, problem._system.model)
    if result > problem.max_frequency * HEADROOM:
        raise InputError(
            f"{name} ({result:g}) is above this mesh's max_frequency "
            f"({problem.max_frequency:g}); discretize with max_frequency={result:g} or more"
        )
    return result
