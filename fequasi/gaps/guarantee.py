"""`guarantee_gap`: an interval in which the infinite structure has no state.

A gap of an approximant (a periodic stand-in for the quasicrystal) need not be a gap of the
quasicrystal, which has local environments that the approximant lacks. But suppose that some
*slices*, which are one approximant at several phason offsets, hold every environment of radius R.
If they are all empty within g of a frequency f0, then the infinite structure is empty within

    sqrt(g^2 - s^2)  of f0,   where   s = j / (2 pi R sqrt(eps_min)).

The spread s is what a wave's frequency gains when the wave is confined to a radius R. The number j
is about 2, and eps_min is the least permittivity. bound.py explains the inequality, and has a
sharper one for TM light in a plane.

Method
------
1. Choose the slices. Each further slice holds environments that the earlier ones lack, and raises
   R. A periodic structure has one slice, and a grid of wavevectors stands for a supercell of it.
2. Choose the elements, and estimate their error on a small approximant.
3. On each slice in turn, find the eigenfrequencies next below and above the user's frequency.
   Eigenvalue counts (the exact numbers of modes below given frequencies) prove that no other lies
   between them. The gap that the slices have in common can only narrow.
4. After each slice, narrow the common gap by the elements' error, and apply the bound. A further
   slice may gain more in R than it loses in g, so the widest result is kept.

The elements' error is the one thing that is estimated, and not proved.

An approximant's *resolution* is its size: the sites in one period of a tiling, or else the cells.
An approximant with no phason strain (`strain_norm`) is a structure that was periodic already.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from itertools import product
from typing import TYPE_CHECKING, Literal

import numpy as np
from numpy.typing import ArrayLike

from ..fem.equation import Equation
from ..geometry.lattice import reduced
from ..mesh.sizing import Sizing
from ..schemes import scheme_for
from ..spectrum import settings
from ..spectrum.settings import Settings, light_text
from ..spectrum.system import System
from ..spectrum.waves import ONE_ANGLE, Light
from ..structure.crystal import Crystal, model_of, sliced_at, unit_name
from ..structure.model import Model
from ..superspace.approximant import Approximant, approximant, unrepeated_approximant
from ..superspace.perpendicular.coverage import covering_radii
from ..superspace.perpendicular.offset_range import is_one_slice
from ..support import checks
from ..support.datasets import along, dataset
from ..support.errors import InputError, NoGuaranteeError
from ..support.machine.cores import on_cores
from ..support.memo import remembering
from ..support.numerics.arrays import round_up
from ..support.printing.digits import interval_text, percent
from ..support.printing.display import Shown, Summary
from ..support.progress import Progress, announce, each, tracking
from ..support.types import Floats, Polarization
from . import forecast
from .bound import (
    confinement_spread,
    corners_bound_bands,
    guaranteed_part,
    obstacle_to_guarantee,
    radius_for_width,
)
from .edge_finder import EdgeFinder
from .elements import relative_element_error

if TYPE_CHECKING:
    from xarray import Dataset

_DEFAULT_RESOLUTION = 1000  # nine tenths of the octagonal rods' gap are then guaranteed
_EXTRA_SLICES = 8  # for environments that the first slice lacks; each costs as much as the first
_PRECISION = 1 / 64  # of a search's default tol; the edges are located to this

# The elements are sized for the top of the gap, which a small approximant shows roughly.
_SMALL_RESOLUTION = 30  # of that approximant
_STRAY_STATES = 2  # so many states inside the gap may belong to the small approximant alone
_HEADROOM = 1.15  # the elements are sized for this many times the upper edge that it shows
_HIGHEST_RATIO = 2.0  # but for no more than this many times the user's frequency

_CLIPPED = "The gap reaches past the range that was searched, so `edges` are not both its own."
_WHAT_IS_PROVED = (
    "This is proved for the infinite structure; only the elements' error is estimated."
)


@dataclass(frozen=True, eq=False, repr=False)
class Guarantee(Shown):
    """The result of `guarantee_gap`: an interval in which the infinite structure has no state.

    The claim is proved, provided that the finite elements err by no more than `error`. Frequencies
    are 1/wavelength in the crystal's length unit.

    Attributes:
        lower: the lower end of the interval.
        upper: the upper end of the interval.
        radius: the radius R, in the length unit, up to which every local environment of the
            infinite structure was solved. A larger radius guarantees more of the gap.
        edges: the ends of the approximant's gap, over the phason offsets and wavevectors that were
            solved. The search for them runs from half of the given frequency to at most twice it;
            `notes` says if the gap goes further. From 5,000 sites, they may lie inside the true
            ends by about as much as `lower` and `upper` lie inside them.
        error: the estimated error of the elements, by which the edges were narrowed first.
        slices: the number of phason offsets at which the approximant was solved.
        notes: sentences on how the result was made.
        settings: a dictionary of the request, and of the resolution that was reached.
        crystal: the structure that was solved.

    Example:
        >>> import fequasi as fq
        >>> proved = fq.guarantee_gap(fq.fibonacci(), frequency=0.21, resolution=300)
        >>> proved.edges[0] < proved.lower < proved.upper < proved.edges[1]
        True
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
        """The distance from `lower` to `upper`."""
        return self.upper - self.lower

    @property
    def ratio(self) -> float:
        """The width over the centre."""
        return 2 * self.width / (self.lower + self.upper)

    def to_xarray(self) -> Dataset:
        """The guarantee's numbers, with `edges` along the dimension `end`."""
        variables = along("", lower=self.lower, upper=self.upper, width=self.width)
        variables |= along("", radius=self.radius, error=self.error, slices=self.slices)
        variables |= along("end", edges=self.edges, end=["lower", "upper"])
        unit = unit_name(self.crystal)
        return dataset(variables, notes=self.notes, settings=self.settings, length_unit=unit)

    def _summary(self) -> Summary:
        error = self.error
        lower, upper = interval_text(self.lower, self.upper, error)
        ratio = percent(self.ratio)
        heading = (
            f"Guaranteed: no state from {lower} to {upper} ({ratio}){light_text(self.settings)}"
        )
        qualifier = "at least " if _CLIPPED in self.notes else ""
        row = {
            "approximant's gap": qualifier + " to ".join(interval_text(*self.edges, error)),
            "environments up to radius": f"{self.radius:.3g}",
            "phason offsets": self.slices,
            "elements' error": error,
        }
        return Summary(heading, [row], [_WHAT_IS_PROVED])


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
    """Prove that the infinite structure has no state in part of the gap around a frequency.

    The proof covers every local environment, however rare. Only the error of the finite elements is
    estimated. The structure must be 1-D or 2-D, and have finitely many local environments of any
    radius: a tiling, a stack of boxes, or a periodic crystal.

    Args:
        crystal: the structure.
        frequency: any frequency in the gap, as 1/wavelength in the crystal's length unit.
        resolution: the least size of the approximant, in sites for a tiling and otherwise in unit
            cells; 1,000 by default. The guaranteed part grows with it. For a periodic structure, it
            is the number of cells in the supercell that a grid of wavevectors stands for.
        polarization: "TM", "TE", or "both" for an interval that is empty in each. In 2-D, TM has E
            along the rods; in a stack, TM is p and TE is s. A stack needs none at normal incidence.
        in_plane: for a stack, the wavevector along the layers, in units of 2 pi over the length
            unit.
        axial: for a 2-D structure, the wavevector along the rods, in units of 2 pi over the length
            unit. Give no polarization with it, since it couples TM and TE.
        incidence: for a stack, one angle from the normal in degrees, in place of `in_plane`.
        ambient: the permittivity of the medium in which `incidence` is measured; 1 by default.
        offset: the phason offset, shape (n - d,), in place of the crystal's own. For a quasicrystal
            the claim holds at every offset. If the structure is periodic, the offset selects one
            slice.
        progress: True shows a bar on standard error. A function is called instead with the share of
            the work that is done, from 0 to 1, and a line of text.

    Returns:
        A `Guarantee`.

    Raises:
        NoGuaranteeError: if nothing can be guaranteed. The message says why.

    Example:
        >>> import fequasi as fq
        >>> proved = fq.guarantee_gap(fq.ammann_beenker(), 0.36, resolution=1393, polarization="TM")
        >>> round(proved.lower, 2), round(proved.upper, 2)
        (0.3, 0.44)
    """
    crystal = sliced_at(crystal, offset)
    model = model_of(crystal)
    frequency = settings.frequency("frequency", checks.positive("frequency", frequency), model)
    resolution = (
        _DEFAULT_RESOLUTION if resolution is None else checks.integer("resolution", resolution)
    )
    if obstacle := obstacle_to_guarantee(model):
        raise NoGuaranteeError(f"nothing can be guaranteed: {obstacle}")
    light = Light(polarization, in_plane, axial, incidence, ambient)
    equations = _equations(light, model)
    scheme = scheme_for(model)
    scheme.require_room(scheme.guarantee_sizing(equations[0], frequency), resolution)
    with tracking(progress, "guarantee"), on_cores(), remembering():
        with forecast.comparing_environments():
            cell = unrepeated_approximant(model, resolution)
            if is_one_slice(model):
                slices = [(cell, math.inf)]
            else:
                slices = covering_radii(model, [cell], _EXTRA_SLICES)
        prover = _Prover(crystal, frequency, resolution, slices)
        guarantees = [
            prover.guarantee(equation, is_one_of_several=len(equations) > 1)
            for equation in each(equations, "polarisation")
        ]
    asked = Settings(frequency=frequency, resolution=prover.resolution)
    return replace(_intersection(guarantees), settings=asked | light.settings())


def _equations(light: Light, model: Model) -> list[Equation]:
    """The equation of each polarisation. The bound needs one angle, at which light can travel."""
    rows = light.equations(model)
    if len(rows[0]) > 1:
        raise InputError(ONE_ANGLE)
    if any(equation.fades for (equation,) in rows):  # evanescent in some material
        raise NoGuaranteeError(
            "nothing can be guaranteed: at this incidence light is totally reflected in some "
            "layers; give in_plane"
        )
    return [equation for (equation,) in rows]


def _intersection(guarantees: list[Guarantee]) -> Guarantee:
    """The guarantee that holds for all the polarisations, from one guarantee for each."""
    lower = max(guarantee.lower for guarantee in guarantees)
    upper = min(guarantee.upper for guarantee in guarantees)
    if lower >= upper:
        raise NoGuaranteeError(
            "nothing can be guaranteed: the parts that are for TM and for TE do not overlap; "
            "raise resolution"
        )
    lower_edges, upper_edges = zip(*(guarantee.edges for guarantee in guarantees), strict=True)
    return replace(
        guarantees[0],
        lower=lower,
        upper=upper,
        radius=min(guarantee.radius for guarantee in guarantees),
        edges=(max(lower_edges), min(upper_edges)),
        error=max(guarantee.error for guarantee in guarantees),
        slices=max(guarantee.slices for guarantee in guarantees),
        notes=tuple(dict.fromkeys(note for guarantee in guarantees for note in guarantee.notes)),
    )


def _wavevector_grid(
    model: Model, cell: Approximant, resolution: int, radius: float
) -> tuple[Floats, float]:
    """The superspace wavevectors to solve at, and the largest radius R that they allow.

    The bound needs a ball of radius R to fit in one period. A grid of N wavevectors along a period
    has the spectrum that a supercell of N periods has at k = 0, so the ball need only fit in that
    supercell.

    radius: the radius of the environments that the slices hold.
    """
    dim = model.dim
    if corners_bound_bands(model):
        grid_counts = np.full(dim, 2)  # the zone's centre and its corners
        largest_radius = math.inf
    else:
        if cell.strain_norm:  # no approximant resembles the quasicrystal beyond `faithful_width`
            supercell_side = min(2 * radius, cell.faithful_width)
        else:  # a square or a line of `resolution` cells
            supercell_side = (resolution * cell.resolution_unit) ** (1 / dim)
        grid_counts = np.maximum(round_up(supercell_side / np.linalg.norm(cell.periods, axis=1)), 1)
        supercell = reduced(grid_counts[:, None] * cell.periods)
        largest_radius = float(np.linalg.norm(supercell, axis=1).min() / 2)
    indices = np.array(list(product(*map(range, grid_counts))))
    if model.materials.time_reversal_symmetric:  # then one of k and -k serves for both
        indices = indices[[tuple(index) <= tuple(-index % grid_counts) for index in indices]]
    physical_k = indices / grid_counts @ np.linalg.inv(cell.periods).T
    return np.pad(physical_k, [(0, 0), (0, model.ndim - dim)]), largest_radius


class _Prover:
    """Proves a part of the gap around one frequency to be empty, for one equation at a time.

    slices: slices of one approximant. Each comes with the radius R up to which it and the earlier
        ones hold every environment.
    resolution: the resolution that was reached.
    """

    def __init__(
        self,
        crystal: Crystal,
        frequency: float,
        resolution: int,
        slices: list[tuple[Approximant, float]],
    ) -> None:
        self._crystal = crystal
        self._frequency = frequency
        self._model = model = model_of(crystal)
        self._scheme = scheme_for(model)
        self._precision = _PRECISION * self._scheme.defaults.tol / model.length_scale
        self._first_cell = cell = slices[0][0]
        # A periodic structure is solved on one cell, whose grid of k stands for the given number.
        self.resolution = cell.resolution if cell.strain_norm else max(cell.resolution, resolution)
        self._wavevectors, allowed_radius = _wavevector_grid(model, cell, resolution, slices[-1][1])
        self._slices = [(other, min(radius, allowed_radius)) for other, radius in slices]
        self._largest_radius = self._slices[-1][1]

    def guarantee(self, equation: Equation, is_one_of_several: bool) -> Guarantee:
        """The guarantee from as many of the slices as give the widest interval.

        is_one_of_several: whether another polarisation is solved too, which reports of progress
            must then say.
        """
        if not self._largest_radius:
            raise self._radius_too_small(equation)
        least_spread = confinement_spread(self._model, equation, self._largest_radius)
        with forecast.element_error():
            bottom, top = self._frequency / 2, self._above_the_gap(equation)
            sizing, relative_error = self._elements(equation, top, least_spread)
        edges = np.array([bottom, top])
        best: Guarantee | None = None
        for solved, (cell, radius) in enumerate(forecast.guarantee_slices(self._slices), start=1):
            system = self._system(cell, equation, sizing)
            try:
                edges = self._narrowed(system, edges, least_spread)
            except NoGuaranteeError:
                if best:
                    break
                raise
            relative_error = max(relative_error, self._scheme.geometry_error(system.space))
            lower, upper = edges.tolist()
            error = relative_error * upper
            proved = guaranteed_part(self._model, equation, lower + error, upper - error, radius)
            if proved and (not best or proved[1] - proved[0] > best.width):
                notes = self._first_cell.notes
                if lower == bottom or upper == top:
                    notes += (_CLIPPED,)
                best = Guarantee(
                    *proved, radius, (lower, upper), error, solved, notes, {}, self._crystal
                )
                claim = "no state from {} to {}".format(*interval_text(*proved, error))
                announce(f"{claim} in this polarisation" if is_one_of_several else claim)
            if not guaranteed_part(self._model, equation, lower, upper, self._largest_radius):
                break  # no further slice could leave anything
        if not best:
            raise self._radius_too_small(equation, edges)
        return best

    def _above_the_gap(self, equation: Equation) -> float:
        """A frequency a little above the gap's upper edge, from counts on a small approximant."""
        highest = _HIGHEST_RATIO * self._frequency
        cell = approximant(self._model, min(_SMALL_RESOLUTION, self._first_cell.resolution))
        system = self._system(cell, equation, self._scheme.guarantee_sizing(equation, highest))
        k = self._model.wavevector(None)
        trial = self._frequency
        bands_below = system.count(trial, k)
        while trial < highest and system.count(trial, k) <= bands_below + _STRAY_STATES:
            trial *= math.sqrt(_HEADROOM)
        return min(_HEADROOM * trial, highest)

    def _elements(self, equation: Equation, top: float, spread: float) -> tuple[Sizing, float]:
        """The element sizes for frequencies up to `top`, and their error as a share of frequency.

        The bound itself costs each edge about s^2 / (2 g), so far finer elements would be wasted.
        """
        half_width = top / _HEADROOM - self._frequency  # about g
        sizing = self._scheme.guarantee_sizing(equation, top, spread**2 / (2 * half_width))
        # The error is measured at the structure's own phason offset (None), and at that of the
        # second slice, if there is one, which has the rare shapes that the first lacks.
        offsets = [None, *(cell.model.origin[self._model.dim :] for cell, _ in self._slices[1:2])]
        relative_error = max(
            relative_element_error(self._crystal, equation, sizing, top, offset)
            for offset in offsets
        )
        return sizing, relative_error

    def _system(self, cell: Approximant, equation: Equation, sizing: Sizing) -> System:
        """A solver for one slice."""
        return System(self._crystal, self._scheme.space_on(cell, equation, sizing))

    def _narrowed(self, system: System, edges: Floats, spread: float) -> Floats:
        """The part of an interval around the frequency that is empty on one more slice.

        Every wavevector must have the same number of bands below the frequency. Otherwise a band
        passes through it. `spread` is the least s that the bound can have.
        """
        frequency = self._frequency
        band_counts: set[int] = set()
        for k in self._wavevectors:
            # Equal counts at both ends show that the interval is empty here too. That test is
            # skipped until something has narrowed the interval, as it would nearly always fail.
            is_untouched = not band_counts and edges[0] == frequency / 2
            is_empty = False
            if not is_untouched:
                bands_below, bands_below_upper_end = system.counts(edges, k).tolist()
                is_empty = bands_below == bands_below_upper_end
            if not is_empty:
                finder = EdgeFinder(frequency, float(edges[1]), spread, self._precision)
                bands_below, (lower, upper), _ = finder.gap_of(system, k)
                edges = np.array([max(edges[0], lower), min(edges[1], upper)])
            band_counts.add(bands_below)
            if len(band_counts) > 1 or not bands_below or not edges[0] < frequency < edges[1]:
                raise NoGuaranteeError(
                    f"nothing can be guaranteed: frequency ({frequency:g}) lies in no gap between "
                    "bands; find_gaps lists the gaps"
                )
        return edges

    def _radius_too_small(
        self, equation: Equation, edges: Floats | None = None
    ) -> NoGuaranteeError:
        """The error to raise if the bound leaves nothing. With the gap, it names the R needed."""
        text = (
            f"resolution {self.resolution:,} holds every local environment only up to radius "
            f"{self._largest_radius:.3g}"
        )
        if edges is not None:
            needed = radius_for_width(self._model, equation, edges[0], edges[1], width=0.0)
            text += f", and the gap from {edges[0]:.6g} to {edges[1]:.6g} needs over {needed:.3g}"
        return NoGuaranteeError(f"nothing can be guaranteed: {text}; raise resolution")
