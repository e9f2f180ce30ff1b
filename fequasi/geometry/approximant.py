"""Close the slice on itself by a small shear of Y: a rational approximant in the unit cell."""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np

from ..support.types import Floats, Ints, Reals
from .crystal import Crystal, crystal_of
from .density import closure_of
from .lattice import exact_vectors, reduction
from .model import Copies, Model
from .shapes import Region, Shape, region_of
from .sites import site_marker

_NO_STRAIN = 1e-11  # a smaller shear is the rounding of a lattice that is rational already
# A period is searched a little past its faces, which are then moved by more than rounding, so that
# a site on a face is counted once.
_PAST_FACES, _FACE_SHIFT = 0.5001, 3.1e-7
# Y is magnified before the lattice is reduced, which brings the vectors that lie in X to the front.
# For a sheared lattice that takes _STRETCH times the period's volume squared; any more than the
# limits would magnify rounding too.
_STRETCH, _MOST_STRETCH, _RATIONAL_STRETCH = 1e3, 1e9, 1e8
# Without a tiling, periods are sought at these magnifications, up to the reach of double precision.
_MAGNIFICATIONS = 1.5 ** np.arange(90)
# The search ends once the smallest, or the largest, of the periods on offer is this many times the
# size that was asked for. None further on could make up for its cost.
_SMALLEST_TOO_LARGE, _LARGEST_TOO_LARGE = 30, 1e4
_TIE = 1e-9  # relative; the first of equal scores is taken, on any machine
_DENSITY_MARGIN = 1.02  # a tiling's approximant has about its density, and is counted only if near


@dataclass(frozen=True, eq=False)
class Approximant:
    """A structure whose slice is periodic, with the X-geometry of the one that it came from."""

    model: Model  # with the sheared lattice
    cells: Ints  # (d, n): the periods, in lattice coordinates
    strain: float  # the norm of the shear, in cell units; zero if nothing was approximated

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
        return self._copies(marker).cells if marker else np.zeros((0, self.model.ndim), int)

    @property
    def resolution(self) -> int:
        """Sites for a tiling, and otherwise the period's size in units of a^d."""
        model = self.model
        if model.tiling:
            return len(self.sites)
        return max(int(self.volume / model.length_scale**model.dim), 1)

    @property
    def notes(self) -> tuple[str, ...]:
        if self.model.ordinary:
            return ()
        if not self.strain:
            return ("The slice is periodic, so this is the exact structure at the given offset.",)
        size = f"{len(self.sites):,} sites" if self.model.tiling else f"size {self.volume:.6g}"
        return (
            f"The mesh is a rational approximant of {size}: Y is sheared by {self.strain:.2g}.",
        )

    def _copies(self, region: Region) -> Copies:
        """The shape's copies in one period, which is centred on the origin."""
        periods, dim = self.periods, self.model.dim
        half = _PAST_FACES * np.abs(periods).sum(axis=0)
        found = self.model.copies_in(region, np.zeros(dim), half)
        place = found.cells @ self.model.lattice[:, :dim] @ np.linalg.inv(periods)
        keep = (np.floor(place + 0.5 + _FACE_SHIFT) == 0).all(axis=1)
        return Copies(found.sections, found.section[keep], found.cells[keep])

    def regions(self) -> tuple[list[Region], Ints, Floats]:
        """Physical shapes in rising priority, then each copy's shape and position."""
        model, periods = self.model, self.periods
        steps = model.lattice[:, : model.dim]
        sections: list[Region] = []
        which, positions = [np.zeros(0, int)], [np.zeros((0, model.dim))]
        for index, region in enumerate(model.regions):
            found = self._copies(region)
            section, places = found.section + len(sections), found.cells @ steps
            sections += found.sections
            for defect in model.defects:
                if defect.shape == index and len(places):
                    away = (places - defect.cell @ steps) @ np.linalg.inv(periods)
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
    def _across(self) -> Floats:
        """Lattice vectors, shape (n - d, n), whose Y-parts step from one Y-cell to the next."""
        model = self.model
        stretch = _STRETCH * (self.volume / model.length_scale**model.dim) ** 2
        return _flattest_first(model, min(stretch, _MOST_STRETCH))[model.dim :] @ model.lattice

    def to_slice(self, points: Floats) -> Floats:
        """For superspace points, the lattice vector that brings the slice's Y-cell to each."""
        if self.model.ordinary:
            return np.zeros_like(points)
        dim = self.model.dim
        height = (points - self.model.origin)[:, dim:]
        return np.round(height @ np.linalg.inv(self._across[:, dim:])) @ self._across


def approximant(model: Model, resolution: int) -> Approximant:
    """A good approximant with at least this resolution; the structure itself if it is periodic."""
    dim = model.dim
    if model.ordinary:
        return Approximant(model, reduction(model.lattice), 0.0)
    if tiling := model.tiling:
        cells, density = tiling.periods, _DENSITY_MARGIN * tiling.density
        while density * abs(np.linalg.det(cells @ tiling.lattice[:, :dim])) + 1 < resolution:
            cells = cells @ tiling.inflation
        while (result := _sheared(model, cells)).resolution < resolution:
            cells = cells @ tiling.inflation
        return result
    periods = _periods(model, resolution)
    return _sheared(model, reduction(periods @ model.lattice[:, :dim]) @ periods)


def _sheared(model: Model, cells: Reals) -> Approximant:
    whole = np.round(cells).astype(np.int64)
    vectors = exact_vectors(model.lattice, whole)
    shear = np.linalg.solve(vectors[:, : model.dim], vectors[:, model.dim :])
    strain = float(np.linalg.norm(shear, 2) * model.scales[0] / model.scales[-1])
    return Approximant(model.sheared(shear), whole, strain if strain > _NO_STRAIN else 0.0)


def _magnified_basis(model: Model, stretch: float) -> Ints:
    """A basis that is short once Y is magnified, in lattice coordinates."""
    weights = np.where(np.arange(model.ndim) < model.dim, 1, stretch)
    return reduction(model.lattice / model.scales * weights)


def _flattest_first(model: Model, stretch: float) -> Ints:
    """The same, in the order of their Y-parts' lengths."""
    rows, heights = _magnified_basis(model, stretch), (model.lattice / model.scales)[:, model.dim :]
    return rows[np.argsort(np.linalg.norm(rows @ heights, axis=1))]


def _periods(model: Model, resolution: int) -> Ints:
    """d primitive lattice vectors that span enough of X, with as little Y as can be."""
    dim, size = model.dim, model.ndim
    if closure_of(model).dimension == dim:
        return _flattest_first(model, _RATIONAL_STRETCH)[:dim]
    best, choice = np.inf, np.zeros((dim, size), dtype=int)
    minors = np.array(list(combinations(range(size), dim)))
    for stretch in _MAGNIFICATIONS:
        rows = _magnified_basis(model, stretch)
        pairs = [a + sign * b for a, b in combinations(rows, 2) for sign in (1, -1)]
        rows = np.vstack([rows, *pairs])
        sets = rows[np.array(list(combinations(range(len(rows)), dim)))]
        vectors = sets @ (model.lattice / model.scales)
        volumes = np.abs(np.linalg.det(vectors[..., :dim]))
        divisors = np.gcd.reduce(
            np.round(np.linalg.det(sets[:, :, minors].swapaxes(1, 2))).astype(np.int64), axis=1
        )
        usable = (volumes >= resolution) & (divisors == 1)
        if not usable.any():
            continue
        sets, vectors, volumes = sets[usable], vectors[usable], volumes[usable]
        shears = np.linalg.solve(vectors[..., :dim], vectors[..., dim:])
        # A typical shear falls as volume^(-n / (d (n - d))); the 1 is for the cost.
        scores = np.linalg.norm(shears, axis=(1, 2)) * volumes ** (size / (dim * (size - dim)) + 1)
        if scores.min() < best * (1 - _TIE):
            best, choice = scores.min(), sets[np.argmax(scores <= scores.min() * (1 + _TIE))]
        if (
            volumes.min() > _SMALLEST_TOO_LARGE * resolution
            or volumes.max() > _LARGEST_TOO_LARGE * resolution
        ):
            break
    assert math.isfinite(best)
    return choice
