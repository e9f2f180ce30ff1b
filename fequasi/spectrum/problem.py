"""One discretisation of a crystal, as its user sees it.

A `Problem` checks the arguments of each question, reports progress, and leaves the work to its
`System` (system.py). The functions at the end of this module let the rest of the project reach
that system, which is no part of the public interface.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.sparse as sparse
from numpy.typing import ArrayLike

from ..mesh.base import Mesh
from ..structure.crystal import Crystal
from ..structure.frequency_ranges import FrequencyRange
from ..superspace.twists import twist_note
from ..support import checks
from ..support.errors import InputError, TooLargeError
from ..support.loops import at_most
from ..support.printing.display import Shown, Summary, counted
from ..support.progress import Progress, tracking
from ..support.types import Floats
from . import forecast, settings
from .dispersive import system_for
from .loss import check_loss
from .modes import Modes, material_notes, modes_for_user
from .settings import light_text
from .system import System
from .tuning import range_holding, ranges_text

# Frequencies may be asked for up to this multiple of max_frequency, so that a gap which straddles
# max_frequency can still be probed to its upper edge.
HEADROOM = 1.02

# The tolerance of `gap_edges`.
_DEFAULT_EDGE_TOL = 1e-8  # as a share of the frequency
_LEAST_EDGE_TOL = 1e-11  # as a share of the frequency; rounding blurs a count by about this much
_REDUCED_BASIS_SHARE = 0.5  # of the tolerance goes to a reduced basis, and the rest to the search

# A band's estimated frequency is raised by this factor, so that one more mesh is mostly enough.
_REMESH_MARGIN = 1.3
_MOST_REMESHES = 40  # that margin alone passes the highest frequency that is allowed in fewer


@dataclass(frozen=True, eq=False, repr=False)
class Problem(Shown):
    """A meshed structure, which counts and computes modes at any wavevector.

    Make one with `discretize`, and not by calling this class.

    Attributes:
        crystal: the structure as it was given.
        max_frequency: the highest frequency that the elements were sized for, as 1/wavelength in
            the crystal's length unit.

    Example:
        >>> import numpy as np
        >>> import fequasi as fq
        >>> rods = fq.Crystal(np.eye(2), 2, [fq.Ball((0, 0), 0.2, 12.0)])
        >>> problem = fq.discretize(rods, polarization="TM")
        >>> problem.modes(0.0, 0.5, k=(0.5, 0.0)).frequencies.round(3)
        array([0.242, 0.417])
    """

    crystal: Crystal
    _system: System
    max_frequency: float
    # Meshes the structure for another max_frequency. None if the user chose the elements' size.
    _remesh: Callable[[float], Problem] | None = None

    @property
    def mesh(self) -> Mesh:
        """The finite-element mesh. `problem.mesh.write(path)` saves it as a .msh or .vtu file."""
        return self._system.space.mesh

    @property
    def unknowns(self) -> int:
        """The number of unknowns, which is the size of the stiffness and mass matrices."""
        return self._system.space.unknowns

    @property
    def order(self) -> int:
        """The polynomial order of the elements in physical space."""
        return self._system.space.order

    @property
    def notes(self) -> tuple[str, ...]:
        """Sentences on what was approximated. Printing leaves out their details."""
        notes = self._system.notes + material_notes(self.crystal)
        return notes + ((self._lost_twist,) if self._lost_twist else ())

    @property
    def _ranges(self) -> tuple[FrequencyRange, ...]:
        """The ranges of frequency that dispersive materials allow; none if there is no limit."""
        materials = self.mesh.model.materials
        return (materials.ranges or ()) if materials.dispersive_ids else ()

    def _system_for(self, low: float, high: float) -> System:
        """The solver for a window. Raises InputError if a dispersive material rules it out."""
        if not self._ranges:
            return self._system
        return self._systems[range_holding(self._ranges, low, high)]

    @cached_property
    def _systems(self) -> dict[FrequencyRange, System]:
        space, record = self._system.space, self._system.settings
        return {span: system_for(self.crystal, space, record, span.high) for span in self._ranges}

    @cached_property
    def _lost_twist(self) -> str | None:
        """The note that the approximant has lost the twist of its layers; None if it has not."""
        return twist_note(self._system.model, self.mesh.period)

    def matrices(self, k: ArrayLike | None = None) -> tuple[sparse.csr_array, sparse.csr_array]:
        """The stiffness matrix K and the mass matrix M, for use with an eigensolver of your own.

        Args:
            k: the Bloch wavevector, in units of 2 pi over the length unit; zero by default. Give
                one Cartesian component for each physical dimension, or for each dimension of
                superspace.

        Returns:
            Two sparse Hermitian arrays of shape (unknowns, unknowns). The eigenvalues of K v =
            lambda M v are (2 pi f a)^2, for the frequencies f and a = `crystal.length_scale`.

        Example:
            >>> import fequasi as fq
            >>> problem = fq.discretize(fq.fibonacci(), resolution=20)
            >>> stiffness, mass = problem.matrices(k=0.1)
            >>> stiffness.shape == mass.shape == (problem.unknowns, problem.unknowns)
            True
        """
        self._system.model.materials.require_plain("one pair of matrices")
        return self._system.pencil(self._wavevector(k)).matrices()

    def count(
        self,
        frequency: float,
        k: ArrayLike | None = None,
        *,
        progress: Progress | bool | None = None,
    ) -> int:
        """The number of modes below a frequency, found without computing any of them.

        With dispersive materials, this is the count of the structure whose permittivities are
        frozen at that frequency. Two counts with no pole between them differ by the modes between.

        Args:
            frequency: the frequency, as 1/wavelength in the crystal's length unit.
            k: the Bloch wavevector, in units of 2 pi over the length unit; zero by default. Give
                one Cartesian component for each physical dimension, or for each dimension of
                superspace.
            progress: True shows a bar on standard error. A function is called instead with the
                share of the work that is done, from 0 to 1, and a line of text.

        Example:
            >>> import fequasi as fq
            >>> problem = fq.discretize(fq.ammann_beenker(), resolution=41, polarization="TM")
            >>> problem.count(0.31), problem.count(0.43)  # equal, so no mode lies between
            (41, 41)
        """
        frequency = checked_frequency(self, "frequency", frequency)
        wavevector = self._wavevector(k)
        system = self._system_for(frequency, frequency)
        check_loss(system.space, np.array([frequency]))
        with forecast.counting(progress):
            return system.count(frequency, wavevector)

    def modes(
        self,
        low: float,
        high: float,
        k: ArrayLike | None = None,
        *,
        progress: Progress | bool | None = None,
    ) -> Modes:
        """Every mode with low <= frequency < high. Their number is checked against the count.

        Args:
            low: the lower end of the window, as 1/wavelength in the crystal's length unit.
            high: the upper end of the window, which must not be above `max_frequency`.
            k: the Bloch wavevector, in units of 2 pi over the length unit; zero by default. Give
                one Cartesian component for each physical dimension, or for each dimension of
                superspace.
            progress: True shows a bar on standard error. A function is called instead with the
                share of the work that is done, from 0 to 1, and a line of text.

        Returns:
            A `Modes`, with frequencies and fields.

        Example:
            >>> import numpy as np
            >>> import fequasi as fq
            >>> rods = fq.Crystal(np.eye(2), 2, [fq.Ball((0, 0), 0.2, 12.0)])
            >>> problem = fq.discretize(rods, polarization="TM")
            >>> problem.modes(0.4, 0.7, k=(0.5, 0.0)).bands
            array([2, 3])
        """
        low, high = checks.window(low, high)
        checked_frequency(self, "the window's high end", high)
        wavevector = self._wavevector(k)
        system = self._system_for(low, high)
        system.require_modes()
        with tracking(progress, "solving"):
            with forecast.counting_window():
                count_low, count_high = system.counts(np.array([low, high]), wavevector).tolist()
            with forecast.solving_window(count_high - count_low):
                solved = system.modes(low, high, wavevector)
            check_loss(system.space, solved.frequencies if len(solved) else np.array([high]))
            return modes_for_user(solved)

    def bands(
        self,
        first: int,
        last: int,
        k: ArrayLike | None = None,
        *,
        progress: Progress | bool | None = None,
    ) -> Modes:
        """The modes with the band indices from `first` to `last`.

        If `discretize` was given neither `max_frequency` nor `mesh_size`, bands above this mesh's
        range are solved on a finer mesh. Their `settings` say which, and their `vectors` belong to
        it.

        With dispersive materials, the indices start afresh above each pole. The bands are taken
        from the lowest range between poles that has any of them.

        Args:
            first: the index of the lowest band that is wanted. The lowest of all is 1.
            last: the index of the highest band that is wanted, which is included.
            k: the Bloch wavevector, in units of 2 pi over the length unit; zero by default. Give
                one Cartesian component for each physical dimension, or for each dimension of
                superspace.
            progress: True shows a bar on standard error. A function is called instead with the
                share of the work that is done, from 0 to 1, and a line of text.

        Returns:
            A `Modes`, with frequencies and fields.

        Example:
            >>> import numpy as np
            >>> import fequasi as fq
            >>> rods = fq.Crystal(np.eye(2), 2, [fq.Ball((0, 0), 0.2, 12.0)])
            >>> problem = fq.discretize(rods, polarization="TM")
            >>> problem.bands(1, 2, k=(0.5, 0.5)).frequencies.round(3)
            array([0.281, 0.496])
        """
        first = checks.integer("first", first)
        last = checks.integer("last", last, first)
        wavevector = self._wavevector(k)
        self._system.require_modes()
        with tracking(progress, "solving"):
            problem = self._holding_band(first, last, wavevector)
            low, high = problem._window_for_bands(first, last, wavevector)
            solved = problem._system_for(low, high).bands(first, last, wavevector, low, high)
            check_loss(solved.space, solved.frequencies)
            return modes_for_user(solved)

    def _window_for_bands(self, first: int, last: int, k: Floats) -> tuple[float, float]:
        """The window in which to seek some bands. They may lie above it, if a finer mesh helps."""
        for span in self._ranges:
            below, within = self._systems[span].counts(np.array([span.low, span.high]), k).tolist()
            has_some = max(first, below + 1) <= min(last, within)
            if not has_some and span is not self._ranges[-1]:
                continue
            if obstacle := span.below if first <= below else span.above if last > within else None:
                band, side = (first, "below") if first <= below else (last, "above")
                extent = ranges_text([span], span.low, span.high)
                raise InputError(
                    f"band {band} lies {side} the range {extent}, which has "
                    f"{_bands_text(below + 1, within)} at this k: {obstacle.reason}. Ask for the "
                    "bands of one range at a time, or for the modes in a window"
                )
            return span.low, span.high
        return 0.0, self.max_frequency * HEADROOM

    def _highest_band(self, first: int, last: int, k: Floats) -> int:
        """The highest band in the window in which the bands from first to last are sought."""
        low, high = self._window_for_bands(first, last, k)
        with forecast.counting(None):
            return self._system_for(low, high).count(high, k)

    def _holding_band(self, first: int, band: int, k: Floats) -> Problem:
        """This problem, or one for a higher max_frequency, that has the bands up to `band` at k."""
        problem = self
        may_go_on = at_most(_MOST_REMESHES, f"the search for a mesh that holds band {band:,}")
        bands_in_range = problem._highest_band(first, band, k)
        while bands_in_range < band and may_go_on():
            if not self._remesh:
                raise InputError(
                    f"band {band} lies above max_frequency ({self.max_frequency:g}), below which "
                    f"there are {bands_in_range} bands; discretize with a higher max_frequency"
                )
            # Weyl's law: the number of bands grows as the frequency to the power d.
            growth = (band / bands_in_range) ** (1 / self.crystal.dim) if bands_in_range else 1.0
            max_frequency = problem.max_frequency * growth * _REMESH_MARGIN
            if max_frequency * self.crystal.length_scale > settings.MOST_WAVELENGTHS:
                raise TooLargeError(
                    f"band {band:,} lies too high for any mesh; ask for a lower one"
                )
            problem = self._remesh(max_frequency)
            bands_in_range = problem._highest_band(first, band, k)
        return problem

    def gap_edges(
        self,
        frequency: float,
        k: ArrayLike | None = None,
        tol: float | None = None,
        *,
        progress: Progress | bool | None = None,
    ) -> Floats:
        """The nearest eigenfrequencies below and above a frequency, at one wavevector.

        No field is computed, so this is the fast way to the edges of a known gap. For the edges
        over all wavevectors, with an error bar, use `find_gaps`.

        Args:
            frequency: a frequency in the gap, as 1/wavelength in the crystal's length unit.
            k: the Bloch wavevector, in units of 2 pi over the length unit; zero by default. Give
                one Cartesian component for each physical dimension, or for each dimension of
                superspace.
            tol: how closely to locate the two eigenfrequencies of this mesh, in the unit of
                `frequency`. By default it is 1e-8 of the frequency.
            progress: True shows a bar on standard error. A function is called instead with the
                share of the work that is done, from 0 to 1, and a line of text.

        Returns:
            An array of shape (2,).

        Example:
            >>> import fequasi as fq
            >>> problem = fq.discretize(fq.ammann_beenker(), resolution=41, polarization="TM")
            >>> problem.gap_edges(0.35).round(3)
            array([0.292, 0.444])
        """
        frequency = checked_frequency(self, "frequency", checks.positive("frequency", frequency))
        tol = checks.positive("tol", _DEFAULT_EDGE_TOL * frequency if tol is None else tol)
        tol = max(tol, _LEAST_EDGE_TOL * frequency)
        with forecast.locating_edges(progress):
            wavevector = self._wavevector(k)
            edges = self._edges_from_reduced_basis(frequency, wavevector, tol)
            edges = self._edges(frequency, wavevector, tol) if edges is None else edges
        check_loss(self._system.space, edges)
        return edges

    def _edges_from_reduced_basis(self, frequency: float, k: Floats, tol: float) -> Floats | None:
        """The edges from a quicker space, in which each tile keeps only some of its functions.

        The result is None if there is no such space, or if its edges cannot be trusted.
        """
        system = self._system
        top = self.max_frequency * HEADROOM
        reduced_space = system.space.with_reduced_basis(_REDUCED_BASIS_SHARE * tol / top, top)
        if reduced_space is system.space:
            return None
        search_tol = (1 - _REDUCED_BASIS_SHARE) * tol
        edges = replace(system, space=reduced_space).neighbours(frequency, k, search_tol)
        lower, upper = edges
        lower_is_accurate = frequency / 2 < lower  # see `System.neighbours`
        # A reduced basis raises frequencies, so one just above the given one might belong below it.
        upper_is_accurate = frequency + tol < upper < top
        return edges if lower_is_accurate and upper_is_accurate else None

    def _edges(self, frequency: float, k: Floats, tol: float) -> Floats:
        """The edges from this problem's own space. Raises InputError if either is out of range."""
        system = self._system_for(frequency, frequency)
        edges = system.neighbours(frequency, k, tol)
        band_below = system.count(frequency, k)
        if not band_below:
            raise InputError(f"frequency ({frequency:g}) has no mode below it at this k; raise it")
        if edges[0] < frequency / 2:  # too far below for `System.neighbours` to meet the tolerance
            edges[0] = system.bands(band_below, band_below, k, 0.0, frequency).frequencies[0]
        checked_frequency(self, "the next mode above frequency", edges[1])
        self._system_for(*edges)  # which refuses edges beyond a pole, or beyond a table
        return edges

    def _wavevector(self, k: ArrayLike | None) -> Floats:
        """The user's checked k, with all n components."""
        return self._system.model.wavevector(k)

    def _summary(self) -> Summary:
        light = light_text(self._system.settings)
        heading = (
            f"Problem in {counted(self.crystal.dim, 'dimension')}{light}: "
            f"{self.unknowns:,} unknowns of order {self.order}, for frequencies up to "
            f"{self.max_frequency:g}"
        )
        return Summary(heading, notes=self.notes)


def _bands_text(first: int, last: int) -> str:
    if first > last:
        return "no band"
    return f"only band {first}" if first == last else f"the bands {first} to {last}"


def system_of(problem: Problem) -> System:
    """The `System` behind a problem. Raises InputError if the argument is not a `Problem`."""
    checks.instance("problem", problem, Problem)
    return problem._system


def system_in(problem: Problem, low: float, high: float) -> System:
    """The `System` that solves a window, which matters if the materials are dispersive."""
    return problem._system_for(float(low), float(high))


def lost_twist_note(problem: Problem) -> str | None:
    """A note if the problem's approximant removes or badly distorts a twist; otherwise None."""
    return problem._lost_twist


def checked_frequency(problem: Problem, name: str, value: float) -> float:
    """The user's frequency, checked to lie in the range that the problem's mesh was made for.

    name: what to call the value in an error message.
    """
    frequency = settings.frequency(name, value, problem._system.model)
    if frequency > problem.max_frequency * HEADROOM:
        raise InputError(
            f"{name} ({frequency:g}) is above this mesh's max_frequency "
            f"({problem.max_frequency:g}); discretize with max_frequency={frequency:g} or more"
        )
    return frequency
