"""Which samples a structure offers: its approximants, their elements, and how far to trust them.

Stacks, crystals, tilings and moire layers differ in their `Plan` and their `Budget`. The loop and
the evidence are the same for all of them.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import ClassVar, Generic

import numpy as np

from ...fem.closed_space import ClosedSpace
from ...fem.strip_space import StripSpace
from ...geometry.lattice import reduced
from ...mesh.sizing import Sizing
from ...schemes import ClosedScheme, Strips, scheme_for
from ...spectrum.samples import AnySpace, CellSample, StripSample
from ...spectrum.system import System
from ...superspace.approximant import (
    Approximant,
    approximant,
    drifting_approximant,
    next_approximant,
)
from ...superspace.perpendicular.motifs import stamps_of
from ...superspace.perpendicular.offset_range import is_one_slice, whole_family
from ...superspace.perpendicular.sampling import changes_continuously
from ...support.loops import MOST_STEPS, at_most
from ...support.memo import remembered
from ...support.numerics.arrays import round_up
from ...support.types import Floats, Ints
from ..request import Request
from .budget import MOST_ELEMENT_KINDS, budget_for
from .counters import AnySample, CellCounter, Counter, StripCounter

# How far an approximant's levels may be from those of the infinite structure, as a share of the
# frequency. validation/random_structures.py shows the margins that these leave.
_PER_STRAIN_WITH_WINDOWS = 0.2  # times the phason strain, which only rearranges a few shapes
_PER_STRAIN = 0.25  # times the phason strain, where that distorts the shapes
_PER_AREA = 0.5  # over the square of the period in cells, for the environments that it lacks
_CONFINEMENT = 8  # a length L moves the edge of a gap of width w by 1 / (this epsilon w L^2)
_PER_REFINEMENT = 0.1  # the factor on the elements' error at each refinement

FEWEST_CELLS = 38  # a smaller approximant lacks too many environments to rule out a gap
_SCAN_ERROR = 1 / 4  # of min_width; the levels of the first approximant should err by no more
_GROWTH = 1.9  # at least, between approximants; closer ones could agree for that reason alone
_LESS_STRAIN = 1 / 3  # at most, between approximants of a structure that changes continuously
_SMALLEST_TILING = 15  # sites
_SMALLEST_CELL = 4  # cells of any other structure

# Along each period. Without time reversal a band need not be level at the centre and the corners of
# the zone, and a grid of those alone could show none of the band's width.
_FEWEST_NONRECIPROCAL_WAVEVECTORS = 4

# At a slight twist no affordable approximant holds the moire cell. The offsets of one small
# approximant then stand for it, if the true slice drifts across them slowly enough.
_DRIFT = 0.1  # Y-cells in one period, at most
_SLOW_DRIFT = 0.03  # below this, the small approximant is tried even if a large one is affordable
_LARGEST_DRIFTING = 30  # cells
_LARGEST_MOIRE = 600  # cells; a few minutes' work

_DECAY_LENGTHS = 8  # a stack's first towers are this long, for the narrowest gap that is wanted
_FEWEST_PERIODS = 40  # in those towers
_MOST_WITH_JUMPS = 600  # periods in them, which leaves room in the budget for a second mesh
_STRIP_GROWTH = 2.5  # of the resolution at each step; the error falls as its inverse square
_SPAN_SHARE = (
    0.6  # towers are often longer than was asked, so growth counts from this share of them
)
_SHRINK = 0.6  # of every strip element at a refinement; at order 8 that gains 3,000-fold
_SEAM_STATES = 4  # that the seam may trap in a gap, and as many again for each tower


@dataclass(frozen=True, eq=False)
class Mesh:
    """The recipe for the meshes of one approximant.

    cell: the slice that is solved first. None for a stack with n = 2, which needs no approximant.
    refinements: how often the elements have been refined.
    is_periodic: whether it is solved as an ordinary crystal, or as a family of them.
    """

    cell: Approximant | None
    resolution: int
    sizing: Sizing
    refinements: int = 0
    is_periodic: bool = False

    @property
    def strain(self) -> float:
        return self.cell.strain if self.cell else 0.0


class Plan(ABC, Generic[AnySpace, AnySample]):
    """The samples that one request may use. `top` is the highest frequency that they must serve."""

    sample_type: type[AnySample]
    lists_common_states: ClassVar[bool]  # between two gaps; a stack has thin bands beyond number
    carries_offsets: ClassVar[bool]  # from one approximant to the next

    def __init__(self, request: Request, top: float) -> None:
        self.request, self.top = request, top
        self.model = model = request.model
        self.scheme = scheme_for(model)
        self.has_windows = not model.ordinary and bool(model.tiling or stamps_of(model))
        self.budget = budget_for(model, self.has_windows)

    @cached_property
    def has_offsets(self) -> bool:
        """Whether other slices of an approximant can differ from the first."""
        return not is_one_slice(self.model)

    @cached_property
    def is_continuous(self) -> bool:
        """Whether levels move continuously with the offset, between any jumps at windows."""
        return self.has_offsets and changes_continuously(self.model)

    @cached_property
    def shares_bands(self) -> bool:
        """Whether all the slices of an approximant number their bands alike."""
        return self.is_continuous and not self.has_windows and not self.model.has_jumps

    def offset_steps(self, cell: Approximant) -> np.ndarray:
        """The steps of the offset after which an approximant's slices repeat."""
        return whole_family(self.model).steps(cell.y_cell)

    def space(self, mesh: Mesh) -> AnySpace:
        if mesh.cell:
            self.scheme.require_room(mesh.sizing, mesh.resolution)
            return self.scheme.space_on(mesh.cell, self.request.equation, mesh.sizing)
        return self.scheme.space(self.request.equation, mesh.sizing, mesh.resolution)

    def opposite(self, space: AnySpace) -> AnySpace | None:
        """A space on the same mesh whose levels err in the other direction, if there is one."""
        return None

    def richer(self, mesh: Mesh, space: AnySpace) -> AnySpace:
        """A space of higher order for the same slice, which shows the elements' error."""
        return self.scheme.richer(space)

    @abstractmethod
    def counter(self, mesh: Mesh, space: AnySpace) -> Counter[AnySample]:
        """The way in which an approximant's samples are counted."""

    def symmetric_images(self, cell: Approximant | None, place: Floats) -> Floats:
        """The wavevectors into which a slice's rotations and mirrors take this one."""
        return place[None]

    @abstractmethod
    def supercell_radius(self, mesh: Mesh) -> float:
        """The radius of the balls of a periodic structure that its wavevectors stand for."""

    @abstractmethod
    def resolution_reached(self, mesh: Mesh, space: AnySpace) -> int:
        """The resolution to report."""

    @abstractmethod
    def notes(self, space: AnySpace) -> tuple[str, ...]:
        """The notes to report."""

    def wavevector_counts(self, mesh: Mesh) -> Ints:
        """The wavevectors along each period. One sample of a stack covers all of its zone."""
        return np.ones(1, int)

    @abstractmethod
    def extent(self, mesh: Mesh, space: AnySpace) -> tuple[float, bool]:
        """An approximant's length, area or volume, and whether it is the structure itself."""

    @abstractmethod
    def first(self) -> Mesh:
        """The approximant on which the whole window is searched."""

    @abstractmethod
    def larger(self, mesh: Mesh, space: AnySpace) -> Mesh | None:
        """The next approximant, whatever it costs; None if this one is exact."""

    def smaller(self, mesh: Mesh) -> Mesh | None:
        """An approximant to compare with, for when no larger one can be afforded."""
        return None

    @abstractmethod
    def refined(self, mesh: Mesh, space: AnySpace) -> Mesh | None:
        """The recipe for this approximant with finer elements; None if those are at their limit."""

    @abstractmethod
    def most_resolution(self, mesh: Mesh, space: AnySpace) -> float:
        """The highest resolution that can be afforded, to judge by this space."""

    def strain_error(self, mesh: Mesh) -> float:
        """The least error that an approximant's levels are given, as a share of the frequency."""
        distorts = self.is_continuous or not self.has_windows
        return (_PER_STRAIN if distorts else _PER_STRAIN_WITH_WINDOWS) * mesh.strain

    def transverse_part(self, frequency: float) -> float:
        """The part of a frequency that the arrangement of the shapes can change.

        With an axial wavevector no level lies below the light line f0 of the highest index. The
        arrangement only sets f^2 - f0^2, so a given share of that moves f by less.
        """
        axial = self.request.equation.axial / (2 * math.pi * self.model.length_scale)
        light_line = axial / math.sqrt(self.model.epsilon_range[1])
        return frequency - light_line**2 / frequency if axial else frequency

    def can_rule_out_gaps(self, error: float) -> bool:
        """Whether levels with this error can show that a range holds no gap of min_width."""
        return error <= _SCAN_ERROR * self.request.min_width + self.request.slack

    @abstractmethod
    def level_error(self, mesh: Mesh, space: AnySpace) -> tuple[float, float]:
        """How far any level may be from the truth: a share of its frequency, plus a distance."""

    def spurious_states(self, space: AnySpace) -> int:
        """How many states a mesh may put in a gap, beyond those that the search can recognise."""
        return 0


class StackPlan(Plan[StripSpace, StripSample]):
    """One physical dimension. For n = 2 the strips fill the cell, so there are no offsets.

    A stack's mesh is a few long strips, called towers, whose ends are joined at a seam.
    """

    scheme: Strips
    sample_type = StripSample
    lists_common_states = False
    carries_offsets = False

    @cached_property
    def has_offsets(self) -> bool:
        return self.request.has_several_perpendicular_axes and not is_one_slice(self.model)

    def counter(self, mesh: Mesh, space: StripSpace) -> StripCounter:
        return StripCounter()

    def supercell_radius(self, mesh: Mesh) -> float:
        return math.inf

    def resolution_reached(self, mesh: Mesh, space: StripSpace) -> int:
        return mesh.resolution

    def notes(self, space: StripSpace) -> tuple[str, ...]:
        return space.mesh.notes

    @cached_property
    def mean_permittivity(self) -> float:
        return float(np.mean(self.request.equation.squared_indices(self.model)))

    def confinement(self, width: np.ndarray | float, length: float) -> np.ndarray | float:
        """How far a length of stack moves the edge of a gap of this width, at most about."""
        return 1 / (_CONFINEMENT * self.mean_permittivity * width * length**2)

    def extent(self, mesh: Mesh, space: StripSpace) -> tuple[float, bool]:
        return space.mesh.towers.span, space.mesh.towers.exact

    def first(self) -> Mesh:
        request, model = self.request, self.model
        # In the middle of a gap of width w, a field decays over 1 / (pi n w).
        decay = 1 / (math.pi * math.sqrt(self.mean_permittivity) * request.min_width)
        most = _MOST_WITH_JUMPS if model.has_jumps else self.budget.scan
        wanted = max(_DECAY_LENGTHS * decay / model.length_scale, _FEWEST_PERIODS)
        resolution = int(round_up(min(wanted, most)))
        if request.max_resolution:  # leave room for a second mesh to compare with
            resolution = min(resolution, max(request.max_resolution // 3, 1))
        return self._mesh(resolution, request.sizing(self.top))

    def _mesh(self, resolution: int, sizing: Sizing, refinements: int = 0) -> Mesh:
        self.scheme.require_room(sizing, resolution)
        cell = None if self.scheme.cuts_exactly else approximant(self.model, resolution)
        return Mesh(cell, resolution, sizing, refinements)

    def _reached(self, mesh: Mesh, space: StripSpace) -> float:
        return max(mesh.resolution, _SPAN_SHARE * space.mesh.towers.span / self.model.length_scale)

    def larger(self, mesh: Mesh, space: StripSpace) -> Mesh | None:
        if space.mesh.towers.exact:
            return None
        reached, most = self._reached(mesh, space), self.most_resolution(mesh, space)
        resolution = int(min(_STRIP_GROWTH * reached, max(most, math.ceil(_GROWTH * reached))))
        return self._mesh(resolution, mesh.sizing, mesh.refinements)

    def most_resolution(self, mesh: Mesh, space: StripSpace) -> float:
        room = (
            self.budget.size / len(space.mesh.kind),
            MOST_ELEMENT_KINDS / len(space.mesh.material_id),
        )
        return self.request.max_resolution or self._reached(mesh, space) * min(room)

    def refined(self, mesh: Mesh, space: StripSpace) -> Mesh | None:
        if mesh.refinements == self.budget.refinements or self.request.keeps_elements:
            return None
        if len(space.mesh.material_id) >= MOST_ELEMENT_KINDS:
            return None
        optical, largest = _SHRINK * mesh.sizing.optical, _SHRINK * float(space.mesh.sizes.max())
        sizing = replace(mesh.sizing, optical=optical, largest=largest)
        return replace(mesh, sizing=sizing, refinements=mesh.refinements + 1)

    def level_error(self, mesh: Mesh, space: StripSpace) -> tuple[float, float]:
        towers = space.mesh.towers
        if towers.joint is None:
            return self.strain_error(mesh), 0.0
        length = towers.clearance + self.model.length_scale
        return 0.0, float(self.confinement(self.request.min_width, length))

    def spurious_states(self, space: StripSpace) -> int:
        towers = space.mesh.towers
        joined = 0 if towers.joint is None else len(towers.joint)
        return 0 if towers.exact else _SEAM_STATES * (1 + joined)


class CellPlan(Plan[ClosedSpace, CellSample]):
    """Two or three physical dimensions, where each mesh is one closed cell."""

    scheme: ClosedScheme
    sample_type = CellSample
    lists_common_states = True
    carries_offsets = True

    def counter(self, mesh: Mesh, space: ClosedSpace) -> CellCounter:
        tiled, listed = bool(space.mesh.tiled), self.budget.listed_bands
        return CellCounter(mesh.is_periodic, tiled, self.top, self.request.tol, listed)

    def symmetric_images(self, cell: Approximant | None, place: Floats) -> Floats:
        assert cell
        return place @ remembered((CellPlan, cell), partial(self.scheme.symmetries, cell))

    def supercell_radius(self, mesh: Mesh) -> float:
        assert mesh.cell
        supercell = reduced(self.wavevector_counts(mesh)[:, None] * mesh.cell.periods)
        return float(np.linalg.norm(supercell, axis=1).min()) / 2

    def resolution_reached(self, mesh: Mesh, space: ClosedSpace) -> int:
        return int(space.mesh.resolution)

    def notes(self, space: ClosedSpace) -> tuple[str, ...]:
        return System(self.request.crystal, space).notes

    def opposite(self, space: ClosedSpace) -> ClosedSpace | None:
        return self.scheme.opposite(space)

    def richer(self, mesh: Mesh, space: ClosedSpace) -> ClosedSpace:
        assert mesh.cell
        return self.scheme.space_on(mesh.cell, space.equation, self.scheme.finer(mesh.sizing))

    def wavevector_counts(self, mesh: Mesh) -> Ints:
        assert mesh.cell
        lengths = np.linalg.norm(mesh.cell.periods, axis=1) / self.model.length_scale
        counts = self.budget.wavevector_counts(lengths)
        if self.model.materials.time_reversal_symmetric:
            return counts
        return np.maximum(counts, _FEWEST_NONRECIPROCAL_WAVEVECTORS)

    def extent(self, mesh: Mesh, space: ClosedSpace) -> tuple[float, bool]:
        return space.mesh.measure, not mesh.strain

    def first(self) -> Mesh:
        if not (smallest := approximant(self.model, 1)).strain:
            return self.mesh_on(smallest, is_periodic=True)
        scanned = self._scanned
        if self.has_windows or not (
            small := drifting_approximant(self.model, _DRIFT, _LARGEST_DRIFTING)
        ):
            return scanned
        most = self.request.max_resolution or _LARGEST_MOIRE
        is_useful = scanned.strain < small.strain / 2 and scanned.resolution <= most
        return scanned if is_useful and small.drift >= _SLOW_DRIFT else self.mesh_on(small, True)

    @cached_property
    def _candidates(self) -> list[Mesh]:
        """All the approximants in order of size, up to the first that is good enough to scan."""
        request, scan = self.request, self.budget.scan
        most = request.max_resolution or scan
        least = _SMALLEST_TILING if self.model.tiling else _SMALLEST_CELL
        meshes = [self.mesh_on(next_approximant(self.model, min(least, most, scan)))]
        may_go_on = at_most(MOST_STEPS, "the search for a first approximant")
        while scan >= FEWEST_CELLS and may_go_on():
            error = self.strain_error(last := meshes[-1]) * request.high
            if error <= _SCAN_ERROR * request.min_width and last.resolution >= FEWEST_CELLS:
                break
            if (cell := next_approximant(self.model, last.resolution + 1)).resolution > most:
                break
            meshes.append(self.mesh_on(cell))
        return meshes

    @property
    def _scanned(self) -> Mesh:
        """The best of those."""
        large = [mesh for mesh in self._candidates if mesh.resolution >= FEWEST_CELLS]
        return min(large or self._candidates, key=self.strain_error)

    def _improves(self, cell: Approximant, earlier: Approximant) -> bool:
        """Whether one approximant is so much better than another that their difference tells."""
        has_less_strain = self.has_windows or cell.strain < _LESS_STRAIN * earlier.strain
        return has_less_strain and cell.resolution >= _GROWTH * earlier.resolution

    def _following(self, earlier: Approximant) -> Approximant:
        cell = next_approximant(self.model, math.ceil(_GROWTH * earlier.resolution))
        may_go_on = at_most(MOST_STEPS, "the sequence of approximants")
        while (
            not self._improves(cell, earlier) and cell.resolution < self.budget.size and may_go_on()
        ):
            cell = next_approximant(self.model, cell.resolution + 1)
        cheap = next_approximant(self.model, max(cell.resolution, self.budget.cheap_resolution))
        return cheap if cheap.resolution <= (self.request.max_resolution or math.inf) else cell

    def mesh_on(self, cell: Approximant, is_periodic: bool = False) -> Mesh:
        """An approximant with the elements that a search starts with."""
        request, scheme = self.request, self.scheme
        sizing = request.sizing(self.top)
        if is_periodic:
            sizing = sizing if request.keeps_elements else scheme.crystal_sizings(sizing)[0]
        elif request.keeps_elements:
            sizing = scheme.within_tolerance(sizing, request.tol, self.top)
        else:
            sizing = scheme.approximant_sizing(sizing, request.tol, self.top)
        return Mesh(cell, cell.resolution, sizing, is_periodic=is_periodic)

    def larger(self, mesh: Mesh, space: ClosedSpace) -> Mesh | None:
        if not mesh.cell or not mesh.strain:
            return None
        scanned = self._scanned
        if mesh.is_periodic and scanned.strain < mesh.strain / 2:
            return scanned
        cell = self._following(mesh.cell)
        if mesh.is_periodic:
            return self.mesh_on(cell)
        return replace(mesh, cell=cell, resolution=cell.resolution)

    def smaller(self, mesh: Mesh) -> Mesh | None:
        if mesh.is_periodic:
            return None
        smaller = [m for m in self._candidates if _GROWTH * m.resolution <= mesh.resolution]
        return min(smaller, key=self.strain_error, default=None)

    def most_resolution(self, mesh: Mesh, space: ClosedSpace) -> float:
        affordable = mesh.resolution * self.budget.size / space.unknowns
        return self.request.max_resolution or (_LARGEST_MOIRE if mesh.is_periodic else affordable)

    def refined(self, mesh: Mesh, space: ClosedSpace) -> Mesh | None:
        scheme, step = self.scheme, mesh.refinements + 1
        if self.request.keeps_elements:
            return None
        if not mesh.is_periodic:
            is_allowed = step <= self.budget.refinements and not self.model.has_jumps
            finer = replace(mesh, sizing=scheme.finer(mesh.sizing), refinements=step)
            return finer if is_allowed else None
        sizings = scheme.crystal_sizings(self.request.sizing(self.top))
        if step == len(sizings) or (step > 1 and space.unknowns > self.budget.refined_size):
            return None
        return replace(mesh, sizing=sizings[step], refinements=step)

    def strain_error(self, mesh: Mesh) -> float:
        from_strain = super().strain_error(mesh)
        if not mesh.strain or not self.has_windows:
            return from_strain
        return max(from_strain, _PER_AREA / mesh.resolution ** (2 / self.model.dim))

    def level_error(self, mesh: Mesh, space: ClosedSpace) -> tuple[float, float]:
        elements = self.budget.element_error * _PER_REFINEMENT**mesh.refinements
        is_too_small = self.has_windows and mesh.strain and mesh.resolution < FEWEST_CELLS
        return max(self.strain_error(mesh), elements), self.request.min_width * bool(is_too_small)
