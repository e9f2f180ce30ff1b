"""Shapes that are present wherever a given group of sites of a catalogue tiling is.

A site is a lattice point that the tiling's acceptance window selects, and so a vertex of the
tiling. A rod on a vertex needs one site, a wall on an edge two, and a rod inside a tile needs all
the vertices of that tile.

For a convex window, an `Extrusion` with one shifted window for each site describes the same thing.
`OnSites` has three advantages.

- It works for tilings whose window is no `Window`: Stampfli's, and those of high symmetry.
- It can be limited to some kinds of vertex. A kind is told by the edges that a site really has, so
  it stays right under the phason strain of an approximant.
- It tells the solver that the sites alone decide where the shapes are. The local environments are
  then listed once for the sites, and not for each of perhaps a hundred shapes.
"""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Self

import numpy as np
from scipy.spatial import KDTree

from ...support import checks
from ...support.errors import InputError
from ...support.numerics.arrays import hashed, ragged
from ...support.types import Bools, Floats, Ints
from ..permittivity import Permittivity
from ..shapes import Acceptance, Region, Shape, region_of
from ..shapes.base import Vector, require_physical, store
from .catalogue import TILINGS, Tiling, shared_acceptance
from .grids import GridWindow
from .stars import DEFAULT_LABEL, directions, labels_of, stars_at
from .wheels import WheelWindow

# In units of the edge. A lattice is the tiling's if its physical parts differ by less than this.
_SAME_LATTICE = 1e-9
# The least half-width of the bounds in perpendicular space, as a share of the window's size. Sites
# that never occur together would give a negative one.
_LEAST_HALF_WIDTH = 1e-9
# In units of the edge. In a tiling from grids, the points in a square of this side share one search
# for the sites near them.
_BLOCK_SIDE = 4.0
_REMEMBERED_BOXES = 4  # the shapes of one structure need only a few sizes of box
_ALL_KINDS = (DEFAULT_LABEL,)


@dataclass(frozen=True, repr=False)
class OnSites(Shape):
    """A physical shape, on each lattice point R for which R + s is a site for every s in `sites`.

    tiling: the name of a tiling in the catalogue; or, in a model, a tiling that the user typed.
    sites: rows of n whole lattice coordinates.
    kinds, other_kinds: labels for kinds of vertex, as stars.py defines them. Of the labels of the
        site at R, the most specific one that either lists decides. The shape is present if that
        label is in `kinds`.
    """

    shape: Shape
    tiling: str | Tiling
    sites: tuple[Vector, ...]
    kinds: tuple[str, ...] = _ALL_KINDS
    other_kinds: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        require_physical("OnSites", self.shape)
        if not isinstance(self.tiling, Tiling):
            store(self, tiling=checks.choice("tiling", self.tiling, TILINGS))
        sites = checks.array("sites", self.sites, None, len(self.host.lattice))
        if not len(sites) or (sites != sites.round()).any():
            raise InputError("sites must be one or more rows of whole numbers")
        for name in ("kinds", "other_kinds"):
            labels = getattr(self, name)
            if not isinstance(labels, list | tuple) or {type(label) for label in labels} - {str}:
                raise InputError(f"{name} must be a list of names, not {checks.brief(labels)}")
            store(self, **{name: tuple(labels)})
        store(self, sites=sites.astype(int))

    @property
    def host(self) -> Tiling:
        """The tiling on whose sites the shape stands."""
        return self.tiling if isinstance(self.tiling, Tiling) else TILINGS[self.tiling]

    @property
    def depends_on_kind(self) -> bool:
        """Whether the shape stands on only some kinds of vertex."""
        return self.kinds != _ALL_KINDS or bool(self.other_kinds)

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
        tiling = self.shape.host
        edge = tiling.typed.edge if tiling.typed else np.linalg.norm(lattice[0, :dim])
        directions = lattice[:, : tiling.dim] / edge
        fits = np.allclose(directions, tiling.lattice[:, : tiling.dim], rtol=0, atol=_SAME_LATTICE)
        if not fits or not dim == tiling.dim == self.base.ndim:
            raise InputError(f"a shape on sites needs the lattice and dim of '{tiling.name}'")
        return OnSitesRegion(
            replace(self.shape, shape=self.base.on_lattice(lattice, dim).shape), lattice
        )

    @cached_property
    def window(self) -> Acceptance | WheelWindow | GridWindow:
        """The tiling's acceptance window on this lattice, which all its shapes can share."""
        return shared_acceptance(self.shape.host, self.lattice)

    @cached_property
    def steps(self) -> Floats:
        """The vectors from a copy's lattice point to all that decide on it, shape (points, n)."""
        cells = np.array(self.shape.sites)
        if self.shape.depends_on_kind:
            cells = np.vstack([cells, directions(self.shape.host)])
        return cells @ self.lattice

    @cached_property
    def _shifts(self) -> Floats:
        """The perpendicular parts of the vectors to the sites that a copy needs."""
        return self.shape.sites @ self.lattice[:, self.base.ndim :]

    def _accepts(self, y: Floats) -> Bools:
        """Whether the copy at each perpendicular coordinate has all the sites that it needs."""
        is_accepted = np.full(len(y), bool(self.shape.kinds))
        for shift in self._shifts:
            # Only the copies that have passed so far are tested again.
            is_accepted[is_accepted] = self.window.contains(y[is_accepted] - shift)
        if self.shape.depends_on_kind:
            is_accepted[is_accepted] = self._has_right_kind(y[is_accepted])
        return is_accepted

    def _has_right_kind(self, y: Floats) -> Bools:
        """Whether the site at each perpendicular coordinate is of a kind that has the shape."""
        tiling = self.shape.host
        has_shape = dict.fromkeys(self.shape.other_kinds, False)
        has_shape |= dict.fromkeys(self.shape.kinds, True)
        stars, star_of_site = np.unique(stars_at(tiling, self.lattice, y), return_inverse=True)
        verdicts = [
            next(
                (has_shape[label] for label in labels_of(tiling, star) if label in has_shape), False
            )
            for star in stars.tolist()
        ]
        return np.array(verdicts, bool)[star_of_site]

    def cells_in_boxes(self, lattice: Floats, centers: Floats, half_widths: Floats) -> Ints:
        if not isinstance(self.window, GridWindow):
            return super().cells_in_boxes(lattice, centers, half_widths)
        # A network has thousands of shapes, whose boxes differ a little. One larger box serves all.
        step = _BLOCK_SIDE * np.linalg.norm(lattice[0, :2])
        reach = step * np.ceil((half_widths + np.abs(self.steps[0, :2])) / step)
        box, sites = _sites_in_boxes(self.window, centers.tobytes(), tuple(reach.tolist()))
        cells = sites - np.array(self.shape.sites[0], int)
        return cells[(np.abs(cells @ lattice[:, :2] - centers[box, :2]) <= half_widths).all(axis=1)]

    def cells_near(self, lattice: Floats, points: Floats) -> tuple[Ints, Ints]:
        if not isinstance(self.window, GridWindow):
            return super().cells_near(lattice, points)
        shape_center, half_widths = self.base.bounds()
        radius = float(np.linalg.norm(half_widths))
        side = _BLOCK_SIDE * float(np.linalg.norm(lattice[0, :2]))
        # Each point needs a site within `radius` of this place. A block is a square on one slice.
        places = points[:, :2] - shape_center + self.steps[0, :2]
        block_centers = np.column_stack([side * np.rint(places / side), points[:, 2:]])
        blocks, block_of_point = np.unique(block_centers, axis=0, return_inverse=True)
        block_of_site, sites = self.window.sites_in_boxes(blocks, np.full(2, side / 2 + radius))
        # A third coordinate keeps each block's points away from the sites of the other blocks.
        tree = KDTree(np.column_stack([sites @ lattice[:, :2], 2 * radius * block_of_site]))
        queries = np.column_stack([places, 2 * radius * block_of_point.ravel()])
        sites_by_point = tree.query_ball_point(queries, radius)
        point_indices, _ = ragged(np.array(list(map(len, sites_by_point)), int))
        return point_indices, sites[
            np.concatenate([[], *sites_by_point]).astype(int)
        ] - self.shape.sites[0]

    @property
    def changes_only_in_jumps(self) -> bool:
        return True

    def is_stepwise(self, dim: int) -> bool:
        return True

    def bounds(self) -> tuple[Floats, Floats]:
        center, half_x = self.base.bounds()
        # In perpendicular space, intersect the boxes around the windows of all the sites.
        vertices = self.window.vertices
        low = vertices.min(axis=0) + self._shifts.max(axis=0)
        high = vertices.max(axis=0) + self._shifts.min(axis=0)
        half_y = np.maximum((high - low) / 2, _LEAST_HALF_WIDTH * np.ptp(vertices))
        return np.append(center, (low + high) / 2), np.append(half_x, half_y)

    def contains(self, points: Floats) -> Bools:
        dim = self.base.ndim
        is_inside = self.base.contains(points[:, :dim])
        # The pixels of a picture may be thousands to a copy, so each copy is judged only once.
        y = points[is_inside, dim:]
        _, first_points, copy = np.unique(
            hashed(np.ascontiguousarray(y).view(np.int64)), return_index=True, return_inverse=True
        )
        is_inside[is_inside] = self._accepts(y[first_points])[copy]
        return is_inside

    def sections(self, y: Floats) -> tuple[list[Region], Ints]:
        return [self.base], np.where(self._accepts(y), 0, -1)

    def strained(self, strain: Floats) -> Self:
        dim = len(strain)
        lattice = self.lattice.copy()
        lattice[:, dim:] -= lattice[:, :dim] @ strain
        return type(self)(self.shape, lattice)


@lru_cache(_REMEMBERED_BOXES)
def _sites_in_boxes(window: GridWindow, centers: bytes, half_widths: Vector) -> tuple[Ints, Ints]:
    """`GridWindow.sites_in_boxes`, with arguments that a cache can compare."""
    rows = np.frombuffer(centers).reshape(-1, window.vertices.shape[1] + 2)
    return window.sites_in_boxes(rows, np.array(half_widths))
