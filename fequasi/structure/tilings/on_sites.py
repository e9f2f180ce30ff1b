"""Shapes that are present wherever some sites of a catalogue tiling are.

An Extrusion could say the same of a convex window, with a window for each site. This needs no
convex window, and lets the patterns of sites stand for those of a hundred shapes.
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
from ..shapes.base import Vector, physical_base, store
from .catalogue import TILINGS
from .wheels import WheelWindow

_SAME_STAR = 1e-9  # in units of the edge


@dataclass(frozen=True, repr=False)
class OnSites(Shape):
    """A physical shape on each lattice point R for which R + s is a site, for every row s."""

    shape: Shape
    tiling: str
    sites: tuple[Vector, ...]

    def __post_init__(self) -> None:
        physical_base("OnSites", self.shape)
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
    """`on` gives it the lattice."""

    shape: OnSites
    lattice: Floats = None  # type: ignore[assignment]
    can_be_carried = False

    @cached_property
    def base(self) -> Region:
        """The physical shape."""
        return region_of(self.shape.shape)

    @property
    def ndim(self) -> int:
        return len(self.shape.sites[0])

    def on(self, lattice: Floats, dim: int) -> Region:
        tiling = TILINGS[self.shape.tiling]
        star = lattice[:, : tiling.dim] / np.linalg.norm(lattice[0, :dim])
        fits = np.allclose(star, tiling.lattice[:, : tiling.dim], rtol=0, atol=_SAME_STAR)
        if not fits or not dim == tiling.dim == self.base.ndim:
            raise InputError(f"a shape on sites needs the lattice and dim of '{tiling.name}'")
        return OnSitesRegion(replace(self.shape, shape=self.base.on(lattice, dim).shape), lattice)

    @cached_property
    def _window(self) -> Acceptance | WheelWindow:
        tiling = TILINGS[self.shape.tiling]
        return remembered((tiling, self.lattice.tobytes()), lambda: tiling.acceptance(self.lattice))

    @cached_property
    def steps(self) -> Floats:
        """Its sites, as superspace vectors."""
        return self.shape.sites @ self.lattice

    def _accepts(self, y: Floats) -> Bools:
        result = np.ones(len(y), bool)
        for step in self.steps[:, self.base.ndim :]:
            result[result] = self._window.contains(y[result] - step)
        return result

    @property
    def upright(self) -> bool:
        return True

    def is_stepwise(self, dim: int) -> bool:
        return True

    def bounds(self) -> tuple[Floats, Floats]:
        (center, half), corners = self.base.bounds(), self._window.vertices
        heights = self.steps[:, len(center) :]
        low, high = (
            corners.min(axis=0) + heights.max(axis=0),
            corners.max(axis=0) + heights.min(axis=0),
        )
        across = np.maximum((high - low) / 2, _SAME_STAR * np.ptp(corners))
        return np.append(center, (low + high) / 2), np.append(half, across)

    def contains(self, points: Floats) -> Bools:
        result = self.base.contains(points[:, : self.base.ndim])
        result[result] = self._accepts(points[result, self.base.ndim :])
        return result

    def sections(self, y: Floats) -> tuple[list[Region], Ints]:
        return [self.base], np.where(self._accepts(y), 0, -1)

    def sheared(self, shear: Floats) -> Self:
        lattice = self.lattice.copy()
        lattice[:, len(shear) :] -= lattice[:, : len(shear)] @ shear
        return type(self)(self.shape, lattice)
