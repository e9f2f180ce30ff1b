"""Close the slice on itself by a small shear of Y: a rational approximant in the unit cell."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations

import numpy as np

from ..support.types import Array
from .crystal import Crystal
from .density import slice_closure
from .lattice import exact_vectors, reduction
from .shapes import Shape
from .sites import Copies, copies_in, site_marker


@dataclass(frozen=True, eq=False)
class Approximant:
    """A crystal whose slice is periodic, with the X-geometry of the one that it came from."""

    crystal: Crystal  # with the sheared lattice
    cells: Array  # (d, n): the periods, in lattice coordinates
    strain: float  # the norm of the shear, in cell units; zero if nothing was approximated

    @property
    def periods(self) -> Array:
        """The periods' X-parts, shape (d, d)."""
        return self.cells @ self.crystal.lattice[:, : self.crystal.dim]

    @property
    def volume(self) -> float:
        return float(abs(np.linalg.det(self.periods)))

    @cached_property
    def sites(self) -> Array:
        """The lattice coordinates of the sites in one period."""
        marker = site_marker(self.crystal)
        return self._copies(marker).cells if marker else np.zeros((0, self.crystal.ndim), int)

    @property
    def resolution(self) -> int:
        """Sites for a tiling, and otherwise the period's size in units of a^d."""
        crystal = self.crystal
        return (
            len(self.sites)
            if crystal._tiling
            else max(int(self.volume / crystal.length_scale**crystal.dim), 1)
        )

    @property
    def notes(self) -> tuple[str, ...]:
        if self.crystal.ndim == self.crystal.dim:
            return ()
        if not self.strain:
            return ("The slice is periodic, so this is the exact structure at the given offset.",)
        size = f"{len(self.sites):,} sites" if self.crystal._tiling else f"size {self.volume:.6g}"
        return (
            f"The mesh is a rational approximant of {size}: Y is sheared by {self.strain:.2g}.",
        )

    def _copies(self, shape: Shape) -> Copies:
        """The shape's copies in one period, which is centred on the origin."""
        periods, dim = self.periods, self.crystal.dim
        found = copies_in(self.crystal, shape, np.zeros(dim), 0.5001 * np.abs(periods).sum(axis=0))
        place = found.cells @ self.crystal.lattice[:, :dim] @ np.linalg.inv(periods)
        keep = (np.floor(place + 0.5 + 3.1e-7) == 0).all(axis=1)
        return Copies(found.sections, found.section[keep], found.cells[keep])

    def shapes(self) -> tuple[list[Shape], Array, Array]:
        """Physical shapes in rising priority, then each copy's shape and position."""
        crystal, dim = self.crystal, self.crystal.dim
        sections: list[Shape] = []
        which, positions = [np.zeros(0, int)], [np.zeros((0, dim))]
        for index, shape in enumerate(crystal.shapes):
            found = self._copies(shape)
            section, places = found.section + len(sections), found.cells @ crystal.lattice[:, :dim]
            sections += found.sections
            for defect in crystal._defects:
                if defect.shape == index and len(places):
                    away = (places - defect.cell @ crystal.lattice[:, :dim]) @ np.linalg.inv(
                        self.periods
                    )
                    nearest = np.linalg.norm((away - away.round()) @ self.periods, axis=1).argmin()
                    section[nearest] = len(sections) if defect.replacement else -1
                    sections += [defect.replacement] if defect.replacement else []
            which.append(section[section >= 0])
            positions.append(places[section >= 0])
        return sections, np.concatenate(which), np.concatenate(positions)

    @cached_property
    def _across(self) -> Array:
        """Lattice vectors, shape (n - d, n), whose Y-parts step from one Y-cell to the next."""
        crystal, dim = self.crystal, self.crystal.dim
        scaled = crystal.lattice / crystal._scales
        stretch = 1e3 * (self.volume / crystal.length_scale**dim) ** 2
        rows = reduction(scaled * np.where(np.arange(crystal.ndim) < dim, 1, min(stretch, 1e9)))
        order = np.argsort(np.linalg.norm(rows @ scaled[:, dim:], axis=1))
        return rows[order[dim:]] @ crystal.lattice

    def to_slice(self, points: Array) -> Array:
        """For superspace points, the lattice vector that brings the slice's Y-cell to each."""
        dim = self.crystal.dim
        if dim == self.crystal.ndim:
            return np.zeros_like(points)
        height = (points - self.crystal._origin)[:, dim:]
        return np.round(height @ np.linalg.inv(self._across[:, dim:])) @ self._across


def approximant(crystal: Crystal, resolution: int) -> Approximant:
    """A good approximant with at least this resolution; the crystal itself if it is periodic."""
    dim = crystal.dim
    if crystal.ndim == dim:
        return Approximant(crystal, reduction(crystal.lattice), 0.0)
    if tiling := crystal._tiling:
        cells = tiling.periods
        while (
            1.02 * tiling.density * abs(np.linalg.det(cells @ tiling.lattice[:, :dim])) + 1
            < resolution
        ):
            cells = cells @ tiling.inflation
        while (result := _sheared(crystal, cells)).resolution < resolution:
            cells = cells @ tiling.inflation
        return result
    cells = _periods(crystal, resolution)
    return _sheared(crystal, reduction(cells @ crystal.lattice[:, :dim]) @ cells)


def _sheared(crystal: Crystal, cells: Array) -> Approximant:
    dim, scales = crystal.dim, crystal._scales
    cells = np.round(cells).astype(np.int64)
    vectors = exact_vectors(crystal.lattice, cells)
    shear = np.linalg.solve(vectors[:, :dim], vectors[:, dim:])
    forward = np.eye(crystal.ndim)
    forward[:dim, dim:] = shear
    profile = crystal._smooth
    result = replace(
        crystal,
        lattice=crystal.lattice @ np.linalg.inv(forward),
        shapes=[shape._sheared(shear) for shape in crystal.shapes],
        background=(lambda points: profile(points @ forward)) if profile else crystal.background,
    )
    result.__dict__["_scales"] = scales  # units must not drift with the resolution
    strain = float(np.linalg.norm(shear, 2) * scales[0] / scales[-1])
    return Approximant(result, cells, strain if strain > 1e-11 else 0.0)


def _periods(crystal: Crystal, resolution: int) -> Array:
    """d primitive lattice vectors that span enough of X, with as little Y as can be."""
    dim, size = crystal.dim, crystal.ndim
    scaled = crystal.lattice / crystal._scales
    if slice_closure(crystal).dimension == dim:
        rows = reduction(scaled * np.where(np.arange(size) < dim, 1, 1e8))
        return rows[np.argsort(np.linalg.norm(rows @ scaled[:, dim:], axis=1))[:dim]]
    best, choice = np.inf, np.zeros((dim, size), dtype=int)
    minors = np.array(list(combinations(range(size), dim)))
    for weight in 1.5 ** np.arange(90):
        rows = reduction(scaled * np.where(np.arange(size) < dim, 1, weight))
        pairs = [a + sign * b for a, b in combinations(rows, 2) for sign in (1, -1)]
        rows = np.vstack([rows, *pairs])
        sets = rows[np.array(list(combinations(range(len(rows)), dim)))]
        vectors = sets @ scaled
        volumes = np.abs(np.linalg.det(vectors[..., :dim]))
        divisors = np.gcd.reduce(
            np.round(np.linalg.det(sets[:, :, minors].swapaxes(1, 2))).astype(np.int64), axis=1
        )
        usable = (volumes >= resolution) & (divisors == 1)
        if usable.any():
            sets, vectors, volumes = sets[usable], vectors[usable], volumes[usable]
            shears = np.linalg.solve(vectors[..., :dim], vectors[..., dim:])
            # A typical shear falls as volume^(-n / (d (n - d))); the 1 is for the cost.
            scores = np.linalg.norm(shears, axis=(1, 2)) * volumes ** (
                size / (dim * (size - dim)) + 1
            )
            if scores.min() < best * (1 - 1e-9):
                best, choice = scores.min(), sets[np.argmax(scores <= scores.min() * (1 + 1e-9))]
            if volumes.min() > 30 * resolution or volumes.max() > 1e4 * resolution:
                break
    assert math.isfinite(best)
    return choice
