"""`guarantee_gap`: an interval in which the infinite structure has no state."""

import math
from dataclasses import dataclass, field, replace
from itertools import product
from typing import TYPE_CHECKING, Literal

import numpy as np
from numpy.typing import ArrayLike

from ..fem.forms import Equation
from ..geometry.lattice import reduced
from ..mesh.sizing import Sizing
from ..schemes import scheme_for
from ..spectrum import settings
from ..spectrum.samples import CellSample, Slice
from ..spectrum.settings import Settings, light_text
from ..spectrum.sides import SIDES
from ..spectrum.system import System
from ..spectrum.waves import ONE_ANGLE, Light
from ..structure.crystal import Crystal, model_of, sliced_at, unit_name
from ..structure.model import Model
from ..superspace.approximant import Approximant, approximant, next_approximant
from ..superspace.perpendicular.coverage import covering_radii, has_finite_patterns
from ..superspace.perpendicular.offset_range import is_one_slice
from ..support import checks
from ..support.datasets import along, dataset
from ..support.errors import InputError, NoGuaranteeError
from ..support.machine.threads import blas_threads
from ..support.memo import remembering
from ..support.numerics.arrays import round_up
from ..support.printing.digits import error_text, inward, percent
from ..support.printing.display import Shown, Summary, counted
from ..support.progress import Progress, announce, each, tracking
from ..support.types import Floats, Polarization
from . import forecast
from .bound import blur, corners_bound_bands, guaranteed_part
from .elements import element_share

if TYPE_CHECKING:
    from xarray import Dataset

_RESOLUTION = 1000  # by default; the octagonal rods' gap is then guaranteed but for a tenth
_EXTRA_SLICES = 8  # for patterns that the first lacks; each costs as much as the first
_PRECISION = 1 / 64  # of the default tol, to which the edges are located
_SCOUT_RESOLUTION = 30  # of the approximant that shows how high the gap reaches
# From this resolution, edges are sought by counts from those of an approximant this much smaller.
_GUESSED_FROM, _GUESS_RATIO = 5000, 35
_HIGHEST, _HEADROOM = 2.0, 1.15  # elements are sized up to this times the frequency, or that edge
_CLIPPED = "The gap reaches past the range that was searched, so `edges` are not both its own."


@dataclass(frozen=True, eq=False, repr=False)
class Guarantee(Shown):
    """The infinite structure has no state from `lower` to `upper`, if `error` is not too small.

    radius: R. Every ball of this radius in the structure is congruent to one that was solved.
    edges: those of the gap that the approximant's slices have in common, at k = 0. They are
        sought only from half of the frequency to twice it; `notes` says if the gap reaches further.
    error: the estimated error of the elements, by which the edges were narrowed first.
    slices: the number of the approximant's slices that were solved.
    """

    lower: float
    upper: float
    radius: float
    edges: tuple[float, float]
    error: float
    slices: int
    notes: tuple[str, ...]
    settings: Settings
    crystal: Crystal = field(repr=False)

    @property
    def width(self) -> float:
        """From `lower` to `upper`."""
        return self.upper - self.lower

    @property
    def ratio(self) -> float:
        """Width over centre."""
        return 2 * self.width / (self.lower + self.upper)

    def to_xarray(self) -> "Dataset":
        """Its numbers, with `edges` along the dimension `end`."""
        variables = along("", lower=self.lower, upper=self.upper, width=self.width)
        variables |= along("", radius=self.radius, error=self.error, slices=self.slices)
        variables |= along("end", edges=self.edges, end=["lower", "upper"])
        unit = unit_name(self.crystal)
        return dataset(variables, notes=self.notes, settings=self.settings, length_unit=unit)

    def _summary(self) -> Summary:
        (lower, upper), error = inward(self.lower, self.upper, self.error), self.error
        ratio, verb = percent(self.ratio), "covers at least" if _CLIPPED in self.notes else "is"
        detail = (
            f"{counted(self.slices, 'slice')} held every pattern of radius {self.radius:.3g}. "
            f"The gap there {verb} {' to '.join(inward(*self.edges, error))}, and "
            f"the elements' estimated error is {error_text(error)}."
        )
        heading = (
            f"Guaranteed: no state from {lower} to {upper} ({ratio}){light_text(self.settings)}"
        )
        return Summary(heading, notes=[detail])


def guarantee_gap(
    crystal: Crystal,
    frequency: float,
    resolution: int | None = None,
    polarization: Polarization | Literal["both"] | None = None,
    *,
    in_plane: float = 0.0,
    axial: float | None = None,
    incidence: float | None = None,
    ambient: float | None = None,
    offset: ArrayLike | None = None,
    progress: Progress | bool | None = None,
) -> Guarantee:
    """The guaranteed part of the gap around a frequency. It raises NoGuaranteeError if none is.

    The structure has d = 1 or 2, and finitely many patterns: it is made of extrusions and boxes,
    or is periodic. The part grows with the resolution, which is 1,000 by default. For a periodic
    structure that is the number of cells in the supercell which a grid of k stands for.

    polarization, in_plane, axial, ambient, offset, progress: as for `find_gaps`.
    incidence: one angle, as for `discretize`.
    """
    crystal = sliced_at(crystal, offset)
    model = model_of(crystal)
    frequency = settings.frequency("frequency", checks.positive("frequency", frequency), model)
    resolution = _RESOLUTION if resolution is None else checks.integer("resolution", resolution)
    _require_finite_patterns(model)
    light = Light(polarization, in_plane, axial, incidence, ambient)
    equations = _equations(light, model)
    scheme = scheme_for(model)
    scheme.require_room(scheme.guarantee_sizing(equations[0], frequency), resolution)
    with tracking(progress, "guarantee"), blas_threads(), remembering():
        with forecast.comparing_environments():
            cell = next_approximant(model, resolution)
            alone = is_one_slice(model)
            slices = [(cell, math.inf)] if alone else covering_radii(model, [cell], _EXTRA_SLICES)
        attempt = _Attempt(crystal, frequency, resolution, slices)
        parts = [attempt.guarantee(e, len(equations) > 1) for e in each(equations, "polarisation")]
    asked = Settings(frequency=frequency, resolution=attempt.resolution)
    return replace(_common(parts), settings=asked | light.settings())


def _equations(light: Light, model: Model) -> list[Equation]:
    """One for each polarisation."""
    rows = light.equations(model)
    if len(rows[0]) > 1:
        raise InputError(ONE_ANGLE)
    if any(equation.fades for (equation,) in rows):
        raise NoGuaranteeError(
            "nothing can be guaranteed: at this incidence light is totally reflected in some "
            "layers; give in_plane"
        )
    return [equation for (equation,) in rows]


def _require_finite_patterns(model: Model) -> None:
    if not scheme_for(model).bump:
        raise NoGuaranteeError("nothing can be guaranteed when dim is 3; use find_gaps")
    periodic = is_one_slice(model)
    if model.has_jumps:
        cause = "the background function has jumps, which no mesh follows"
    elif model.defects and not periodic:
        cause = "a point defect is no pattern of the infinite structure; leave it out"
    elif not periodic and not has_finite_patterns(model):
        cause = "the structure changes continuously along Y, so its patterns are endless"
    else:
        return
    raise NoGuaranteeError(f"nothing can be guaranteed: {cause}")


def _common(parts: list[Guarantee]) -> Guarantee:
    """What the polarisations have in common."""
    lower, upper = max(part.lower for part in parts), min(part.upper for part in parts)
    if lower >= upper:
        raise NoGuaranteeError(
            "nothing can be guaranteed: the parts that are for TM and for TE do not overlap; "
            "raise resolution"
        )
    return replace(
        parts[0],
        lower=lower,
        upper=upper,
        radius=min(part.radius for part in parts),
        edges=(max(part.edges[0] for part in parts), min(part.edges[1] for part in parts)),
        error=max(part.error for part in parts),
        slices=max(part.slices for part in parts),
        notes=tuple(dict.fromkeys(note for part in parts for note in part.notes)),
    )


class _Attempt:
    """Slices, each with the radius that it and the earlier ones cover."""

    def __init__(
        self,
        crystal: Crystal,
        frequency: float,
        resolution: int,
        slices: list[tuple[Approximant, float]],
    ) -> None:
        self._crystal, self._frequency = crystal, frequency
        self._model, self._cell = model_of(crystal), slices[0][0]
        self._scheme = scheme_for(self._model)
        # A periodic structure is solved on one cell, whose grid of k stands for the given number.
        self.resolution = max(self._cell.resolution, 0 if self._cell.strain else resolution)
        self._precision = _PRECISION * self._scheme.defaults.tol / self._model.length_scale
        self._wavevectors, widest = self._grid(resolution, slices[-1][1])
        self._slices = [(cell, min(radius, widest)) for cell, radius in slices]

    def _grid(self, resolution: int, radius: float) -> tuple[Floats, float]:
        """The wavevectors to solve at, and the radius of a ball that fits in their supercell."""
        cell, dim = self._cell, self._model.dim
        lengths = np.linalg.norm(cell.periods, axis=1)
        side = min(2 * radius, cell.reach) if cell.strain else (resolution * cell.unit) ** (1 / dim)
        counts = np.maximum(round_up(side / lengths), 1)
        widest = np.linalg.norm(reduced(counts[:, None] * cell.periods), axis=1).min() / 2
        if corners_bound_bands(self._model):
            counts, widest = np.full(dim, 2), math.inf
        places = np.array(list(product(*map(range, counts))))
        if self._model.materials.time_reversal_symmetric:  # then one of k and -k serves for both
            places = places[[tuple(p) <= tuple(-p % counts) for p in places]]
        k = places / counts @ np.linalg.inv(cell.periods).T
        return np.pad(k, [(0, 0), (0, self._model.ndim - dim)]), float(widest)

    def guarantee(self, equation: Equation, several: bool) -> Guarantee:
        """From as many of the slices as give the widest interval; one of `several`, or alone."""
        model, cell = self._model, self._cell
        if not (most := self._slices[-1][1]):
            raise self._too_small(equation, most)
        with forecast.element_error():
            top = self._top(equation)
            loss = blur(model, equation, most) ** 2 / (2 * (top / _HEADROOM - self._frequency))
            sizing = self._scheme.guarantee_sizing(equation, top, loss)
            offsets = [None, *(one.model.origin[model.dim :] for one, _ in self._slices[1:2])]
            share = max(element_share(self._crystal, equation, sizing, top, y) for y in offsets)
        edges, best = np.array([self._frequency / 2, top]), None
        slices = forecast.guarantee_slices(self._slices)
        for count, (one, radius) in enumerate(slices, start=1):
            system = self._system(one, equation, sizing)
            try:
                edges = self._narrowed(system, edges)
            except NoGuaranteeError:
                if best:
                    break
                raise
            share = max(share, self._scheme.shape_share(system.space))
            (lower, upper), error = edges.tolist(), share * float(edges[1])
            part = guaranteed_part(model, equation, lower + error, upper - error, radius)
            if part and (not best or part[1] - part[0] > best.width):
                notes = cell.notes + (_CLIPPED,) * (lower == self._frequency / 2 or upper == top)
                best = Guarantee(
                    *part, radius, (lower, upper), error, count, notes, {}, self._crystal
                )
                sure = "no state from {} to {}".format(*inward(*part, error))
                announce(sure + " in this polarisation" * several)
            if np.ptp(edges) <= 2 * blur(model, equation, most):
                break
        if not best:
            raise self._too_small(equation, most, edges)
        return best

    def _too_small(
        self, equation: Equation, radius: float, edges: Floats | None = None
    ) -> NoGuaranteeError:
        text = f"resolution {self.resolution:,} holds every pattern only up to radius {radius:.3g}"
        if edges is not None:
            needed = blur(self._model, equation, 1.0) / (np.ptp(edges) / 2)
            text += f", and the gap from {edges[0]:.6g} to {edges[1]:.6g} needs over {needed:.3g}"
        return NoGuaranteeError(f"nothing can be guaranteed: {text}; raise resolution")

    def _system(self, cell: Approximant, equation: Equation, sizing: Sizing) -> System:
        return System(self._crystal, self._scheme.space_on(cell, equation, sizing))

    def _top(self, equation: Equation) -> float:
        """A frequency a little above the gap, from a small approximant."""
        highest = _HIGHEST * self._frequency
        small = approximant(self._model, min(_SCOUT_RESOLUTION, self._cell.resolution))
        system = self._system(small, equation, self._scheme.guarantee_sizing(equation, highest))
        origin, trial = self._model.wavevector(None), self._frequency
        below = system.count(trial, origin)
        # A few states may be the small approximant's alone.
        while trial < highest and system.count(trial, origin) <= below + 2:
            trial *= math.sqrt(_HEADROOM)
        return min(_HEADROOM * trial, highest)

    def _edges(self, system: System, band: int, k: Floats, top: float) -> Floats:
        """Frequencies just inside the levels on either side of ours, above so many bands."""
        frequency, precision, resolution = self._frequency, self._precision, self._cell.resolution
        if resolution < _GUESSED_FROM or not self._model.tiling:
            return system.neighbours(frequency, k, precision) + precision * np.array([1, -1])
        small = approximant(self._model, resolution // _GUESS_RATIO)
        scout = replace(system, space=self._scheme.sibling(system.space, small))
        near = scout.neighbours(frequency, 0 * k, precision).clip(frequency / 2, top)
        slice_: Slice = Slice(self._crystal, system.space.mesh.period, lambda: system.space)
        sample, sides = (
            CellSample(slice_, self._cell.periods @ k[: self._model.dim]),
            np.array(SIDES),
        )
        return sample.levels(band + sides, sides, near, 2 * precision)

    def _narrowed(self, system: System, edges: Floats) -> Floats:
        """The part of an interval about the frequency that is empty on one more slice."""
        frequency, bands = self._frequency, set[int]()
        for k in self._wavevectors:
            fresh = not bands and edges[0] == frequency / 2
            below, upto = (0, 1) if fresh else system.counts(edges, k).tolist()
            if below != upto and (below := system.count(frequency, k)):
                found = self._edges(system, below, k, float(edges[1]))
                edges = np.array([max(edges[0], found[0]), min(edges[1], found[1])])
            bands.add(below)
            if len(bands) > 1 or not below or not edges[0] < frequency < edges[1]:
                raise NoGuaranteeError(
                    f"nothing can be guaranteed: frequency ({frequency:g}) lies in no gap between "
                    "bands; find_gaps lists the gaps"
                )
        return edges
