"""Shapes that are present wherever a given group of sites of a catalogue tiling is.

A site is a lattice point that the tiling's acceptance window selects, and so a vertex of the
tiling. A rod on a vertex needs one site, a wall on an edge two, and a rod inside a tile needs all
the vertices of that tile.

For a convex window, an `Extrusion` with one shifted window for each site describes the same thing.
`OnSites` has two advantages. It works for Stampfli's tiling, whose window is a fractal. And it
tells the solver that the sites alone decide where the shapes are, so that the local environments
are listed once for the sites, and not for each of perhaps a hundred shapes.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from ...support import checks
from ...support.errors import InputError
from ...support.memo import remembered
from ...support.types import Bools, Floats, Ints
from ..permittivity import Permittivity
from ..shapes import Acceptance, Region, Shape, region_of
from ..shapes.base import Vector, require_physical, store
from .catalogue import TILINGS
from .wheels import WheelWindow

# In units of the edge. A lattice is the tiling's if its physical parts differ by less than this.
_SAME_LATTICE = 1e-9
# The least half-width of the bounds in perpendicular space, as a share of the window's size. Sites
# that never occur together would give a negative one.
_LEAST_HALF_WIDTH = 1e-9


@dataclass(frozen=True, repr=False)
class OnSites(Shape):
    """A physical shape, on each lattice point R for which R + s is a site for every s in `sites`.

    tiling: the name of a tiling in the catalogue.
    sites: rows of n whole lattice coordinates.
    """

    shape: Shape
    tiling: str
    sites: tuple[Vector, ...]

    def __post_init__(self) -> None:
        require_physical("OnSites", self.shape)
        tiling = TILINGS[checks.choice("tiling", self.tiling, TILINGS)]
        sites = checks.array("sites", self.sites, None, len(tiling.lattice))
        if not len(sites) or (sites != sites.round()).any():
            raise InputError("sites must be one or more rows of whole numbers")
        store(self, tiling=tiling.name, sites=sites.astype(int))

    @property
    def epsilon(self) -> Permittivity:  # type: ignore[override]
        return self.shape.epsilon

    def _region(self) -> Region:
        return OnSitesRegion(self)


@dataclass(frozen=True, eq=False)
class OnSitesRegion(Region):
    """The solver's view of an `OnSites` shape. `Region` documents the methods.

    lattice: the crystal's lattice, which is the tiling's, scaled and perhaps strained. `on_lattice`
        sets it, and most methods need it.
    """

    shape: OnSites
    lattice: Floats = None  # type: ignore[assignment]
    can_be_wrapped = False

    @cached_property
    def base(self) -> Region:
        """The physical shape."""
        return region_of(self.shape.shape)

    @property
    def ndim(self) -> int:
        return len(self.shape.sites[0])

    def on_lattice(self, lattice: Floats, dim: int) -> Region:
        tiling = TILINGS[self.shape.tiling]
        edge = np.linalg.norm(lattice[0, :dim])
        directions = lattice[:, : tiling.dim] / edge
        fits = np.allclose(directions, tiling.lattice[:, : tiling.dim], rtol=0, atol=_SAME_LATTICE)
        if not fits or not dim == tiling.dim == self.base.ndim:
            raise InputError(f"a shape on sites needs the lattice and dim of '{tiling.name}'")
        return OnSitesRegion(
            replace(self.shape, shape=self.base.on_lattice(lattice, dim).shape), lattice
        )

    @cached_property
    def _window(self) -> Acceptance | WheelWindow:
        """The tiling's acceptance window on this lattice, which all its shapes can share."""
        tiling = TILINGS[self.shape.tiling]
        return remembered((tiling, self.lattice.tobytes()), lambda: tiling.acceptance(self.lattice))

    @cached_property
    def steps(self) -> Floats:
        """The vectors from a copy's lattice point to the sites that it needs, shape (sites, n)."""
        return self.shape.sites @ self.lattice

    def _accepts(self, y: Floats) -> Bools:
        """Whether the copy at each perpendicular coordinate has all the sites that it needs."""
        is_accepted = np.ones(len(y), bool)
        for step in self.steps[:, self.base.ndim :]:
            # Only the copies that have passed so far are tested again.
            is_accepted[is_accepted] = self._window.contains(y[is_accepted] - step)
        return is_accepted

    @property
    def changes_only_in_jumps(self) -> bool:
        return True

    def is_stepwise(self, dim: int) -> bool:
        return True

    def bounds(self) -> tuple[Floats, Floats]:
        center, half_x = self.base.bounds()
        # In perpendicular space, intersect the boxes around the windows of all the sites.
        vertices = self._window.vertices
        shifts = self.steps[:, len(center) :]
        low = vertices.min(axis=0) + shifts.max(axis=0)
        high = vertices.max(axis=0) + shifts.min(axis=0)
        half_y = np.maximum((high - low) / 2, _LEAST_HALF_WIDTH * np.ptp(vertices))
        return np.append(center, (low + high) / 2), np.append(half_x, half_y)

    def contains(self, points: Floats) -> Bools:
        dim = self.base.ndim
        is_inside = self.base.contains(points[:, :dim])
        is_inside[is_inside] = self._accepts(points[is_inside, dim:])
        return is_inside

    def sections(self, y: Floats) -> tuple[list[Region], Ints]:
        return [self.base], np.where(self._accepts(y), 0, -1)

    def strained(self, strain: Floats) -> Self:
        dim = len(strain)
        lattice = self.lattice.copy()
        lattice[:, dim:] -= lattice[:, :dim] @ strain
        return type(self)(self.shape, lattice)
