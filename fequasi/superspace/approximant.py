"""Close the slice on itself by a small shear of Y: a rational approximant in the unit cell."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..geometry.lattice import exact_vectors, reduction
from ..structure.crystal import Crystal, crystal_of
from ..structure.model import Copies, Model
from ..structure.shapes import Region, Shape, region_of
from ..support.types import Floats, Ints, Reals
from .periods import TRUE_PERIOD, best_periods, flattest_first, resolution_unit, small_periods
from .sites import site_marker
from .window_parts import sheared_model

ONE_SLICE = "The slice is periodic, so this is the exact structure at the given offset."

_NO_STRAIN = 1e-11  # a smaller shear is the rounding of a lattice that is rational already
# A period is searched a little past its faces, which are then moved by more than rounding, so that
# a site on a face is counted once.
_PAST_FACES, _FACE_SHIFT = 0.5001, 3.1e-7
# Y is magnified by _STRETCH times the period's volume squared, which brings the vectors that lie in
# X to the front of a reduced basis. Any more than the limit would magnify rounding too.
_STRETCH, _MOST_STRETCH = 1e3, 1e9
_DENSITY_MARGIN = 1.02  # a tiling's approximant has about its density, and is counted only if near


@dataclass(frozen=True, eq=False)
class Approximant:
    """A structure whose slice is periodic, with the X-geometry of the one that it came from."""

    model: Model  # with the sheared lattice
    cells: Ints  # (d, n): the periods, in lattice coordinates
    strain: float  # the norm of the shear, in cell units; zero if nothing was approximated
    rises: Floats  # (d, n - d): the periods' Y-parts before the shear
    unit: float  # the length, area or volume that counts as one in the resolution

    @property
    def crystal(self) -> Crystal:
        """The approximant as a user would describe it."""
        return crystal_of(self.model)

    @property
    def periods(self) -> Floats:
        """The periods' X-parts, shape (d, d)."""
        return self.cells @ self.model.lattice[:, : self.model.dim]

    @property
    def volume(self) -> float:
        return float(abs(np.linalg.det(self.periods)))

    @cached_property
    def sites(self) -> Ints:
        """The lattice coordinates of the sites in one period."""
        marker = site_marker(self.model)
        return self.copies(marker).cells if marker else np.zeros((0, self.model.ndim), int)

    @property
    def resolution(self) -> int:
        """Sites for a tiling, and otherwise the period's size in cells."""
        if self.model.tiling:
            return len(self.sites)
        return max(int(self.volume / self.unit * (1 + _NO_STRAIN)), 1)

    @property
    def width(self) -> float:
        """The shortest distance from a point to a copy of itself."""
        periods = self.periods
        return float(np.linalg.norm(reduction(periods) @ periods, axis=1).min())

    @property
    def reach(self) -> float:
        """The same, but for copies that the true slice has too; as far as it can follow that."""
        false = np.linalg.norm(self.rises, axis=1) > TRUE_PERIOD * self.model.scales[-1]
        if false.all() or not false.any():
            return self.width
        return float(np.linalg.norm(self.periods[false], axis=1).min())

    @property
    def y_cell(self) -> Floats:
        """Rows that span the Y-cell. Moving the offset by one only translates the slice."""
        return self.perpendicular_steps[:, self.model.dim :]

    @property
    def drift(self) -> float:
        """The Y-cells through which the true slice passes in one period."""
        return float(np.linalg.norm(self.rises @ np.linalg.inv(self.y_cell), 2))

    @property
    def shear(self) -> Floats:
        """The Y that the lattice has lost for each unit of X, shape (d, n - d)."""
        return np.linalg.solve(self.periods, self.rises)

    def at(self, offset: Floats) -> "Approximant":
        """Another slice of the same sheared crystal. A point defect belongs to the first alone."""
        return replace(self, model=replace(self.model, offset=tuple(offset.tolist()), defects=()))

    @property
    def notes(self) -> tuple[str, ...]:
        if self.model.ordinary:
            return ()
        if not self.strain:
            return (ONE_SLICE,)
        size = f"{len(self.sites):,} sites" if self.model.tiling else f"size {self.volume:.6g}"
        lengths = " x ".join(f"{length:.4g}" for length in np.linalg.norm(self.periods, axis=1))
        steps = np.linalg.norm(self.y_cell, axis=1) / self.model.scales[-1]
        steps = np.sort(steps)[: self.model.dim if self.model.tiling else None]
        return (
            f"The mesh is a rational approximant of {size}: Y is sheared by {self.strain:.2g}. "
            f"It measures {lengths}, and samples Y in steps of "
            f"{' x '.join(f'{step:.2g}' for step in steps)} of the cell.",
        )

    def copies(self, region: Region) -> Copies:
        """The shape's copies in one period, which is centred on the origin."""
        periods, dim = self.periods, self.model.dim
        half = _PAST_FACES * np.abs(periods).sum(axis=0)
        found = self.model.copies_in(region, np.zeros(dim), half)
        place = found.cells @ self.model.lattice[:, :dim] @ np.linalg.inv(periods)
        keep = (np.floor(place + 0.5 + _FACE_SHIFT) == 0).all(axis=1)
        return found.take(keep)

    def regions(self) -> tuple[list[Region], Ints, Floats]:
        """Physical shapes in rising priority, then each copy's shape and position."""
        model, periods = self.model, self.periods
        sections: list[Region] = []
        which, positions = [np.zeros(0, int)], list[Floats]([np.zeros((0, model.dim))])
        for index, region in enumerate(model.regions):
            found = self.copies(region)
            section, places = found.section + len(sections), found.places
            sections += found.sections
            for defect in model.defects:
                if defect.shape == index and len(places):
                    away = (places - model.place_of(defect)) @ np.linalg.inv(periods)
                    nearest = np.linalg.norm((away - away.round()) @ periods, axis=1).argmin()
                    section[nearest] = len(sections) if defect.replacement else -1
                    sections += [region_of(defect.replacement)] if defect.replacement else []
            which.append(section[section >= 0])
            positions.append(places[section >= 0])
        return sections, np.concatenate(which), np.concatenate(positions)

    def shapes(self) -> tuple[list[Shape], Ints, Floats]:
        """The same as a user would describe them, such as for another solver."""
        sections, which, positions = self.regions()
        return [section.shape for section in sections], which, positions

    @cached_property
    def perpendicular_steps(self) -> Floats:
        """Lattice vectors, shape (n - d, n), whose Y-parts step from one Y-cell to the next."""
        model = self.model
        if model.ordinary:
            return np.zeros((0, model.ndim))
        stretch = _STRETCH * (self.volume / model.length_scale**model.dim) ** 2
        return flattest_first(model, min(stretch, _MOST_STRETCH))[model.dim :] @ model.lattice


def approximant(model: Model, resolution: int) -> Approximant:
    """A good approximant with at least this resolution; the structure itself if it is periodic."""
    return _chosen(model, resolution, repeats=True)


def next_approximant(model: Model, resolution: int) -> Approximant:
    """The same, but never a smaller one repeated, with which it would agree for no good reason."""
    return _chosen(model, resolution, repeats=False)


def drifting_approximant(model: Model, most_drift: float, largest: int) -> Approximant | None:
    """The smallest that has less than this `drift`, if there is one up to that resolution."""
    cells = [approximant_with(model, periods) for periods in small_periods(model, largest)]
    return next((cell for cell in cells if cell.drift < most_drift), None)


def _chosen(model: Model, resolution: int, repeats: bool) -> Approximant:
    dim = model.dim
    if model.ordinary:
        return Approximant(
            model, reduction(model.lattice), 0.0, np.zeros((dim, 0)), model.length_scale**dim
        )
    if tiling := model.tiling:
        cells, density = tiling.periods, _DENSITY_MARGIN * tiling.density
        while density * abs(np.linalg.det(cells @ tiling.lattice[:, :dim])) + 1 < resolution:
            cells = cells @ tiling.inflation
        while (result := approximant_with(model, cells)).resolution < resolution:
            cells = cells @ tiling.inflation
        return result
    return approximant_with(model, best_periods(model, resolution, repeats))


def approximant_with(model: Model, cells: Reals) -> Approximant:
    whole = np.round(cells).astype(np.int64)
    vectors = exact_vectors(model.lattice, whole)
    shear = np.linalg.solve(vectors[:, : model.dim], vectors[:, model.dim :])
    strain = float(np.linalg.norm(shear, 2) * model.scales[0] / model.scales[-1])
    strain, rises = strain if strain > _NO_STRAIN else 0.0, vectors[:, model.dim :]
    sheared = sheared_model(model, shear) if strain else model.sheared(shear)
    return Approximant(sheared, whole, strain, rises, resolution_unit(model))
