"""Find the site that is nearest to each of many points: in a list of shapes, or in a quasicrystal.

A *site* is a rod, a hole or a sphere. Shapes that share a centre, such as a core and its coating,
make one site together. A wall of a network is no site, and nor is a slab that holds holes.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np
from scipy.spatial import KDTree

from ..geometry.lattice import points_near, reduced
from ..support.errors import InputError
from ..support.types import Bools, Floats, Ints
from .model import SITE_SEARCH_REACH, Model
from .sample import center_of
from .shapes import Ball, BallRegion, LevelSet, LevelSetRegion, Region, Shape, region_of

# Distances that differ by less than this share of a site's size are equal, but for rounding.
_ROUNDING = 1e-8
# A sample's local spacing is the distance from a site to so many neighbours, as in a square grid.
_NEIGHBOURS = 4
# A point is far from a sample beyond this many local spacings; a random pattern has no such void.
_FAR_IN_SPACINGS = 2.0
# A site with no neighbours has no spacing, so no point within this many of its radii is far.
_FAR_IN_RADII = 5.0

Key = TypeVar("Key")
Copy = tuple[int, tuple[int, ...]]  # the index of a shape, and a lattice point


@dataclass(frozen=True)
class Site(Generic[Key]):
    """The site that one point has picked.

    shapes: the shapes that make the site, each under its key. A later one covers an earlier one.
    center: where the site is, shape (d,).
    is_tied: whether another site is just as near to the point.
    """

    shapes: dict[Key, Shape]
    center: Floats
    is_tied: bool


class ListedSites:
    """The sites among some physical shapes, which may repeat on a lattice.

    indices: the index in the list of each shape that belongs to a site.
    centers, sizes: the centre and the radius of each of those shapes. For a shape that is not a
        ball, the radius is half the diagonal of the box round it.
    """

    def __init__(self, shapes: Sequence[Shape], dim: int, lattice: Floats | None = None) -> None:
        self._shapes, self._lattice = shapes, lattice
        indices = np.flatnonzero([not isinstance(shape, LevelSet) for shape in shapes])
        listed = [shapes[index] for index in indices.tolist()]
        centers = np.reshape(list(map(shape_center, listed)), (-1, dim))
        sizes = np.array(list(map(_size, listed)))
        is_site = _are_sites(listed, centers, sizes)
        self.indices, self.centers, self.sizes = indices[is_site], centers[is_site], sizes[is_site]

    @property
    def count(self) -> int:
        """The number of distinct sites."""
        return len(np.unique((self.centers / self.sizes.max()).round(8) + 0.0, axis=0))

    def nearest(self, points: Floats) -> list[Site[int]]:
        """The site that is nearest to each point. Its keys are indices in the list of shapes."""
        member, places, moves = self._images(points)
        tree = KDTree(places)
        distances, closest = tree.query(points - moves)
        if self._lattice is None:
            self._require_near(tree, points, distances, closest)
        margins = _ROUNDING * self.sizes[member[closest]]
        rivals = tree.query_ball_point(points - moves, distances + margins, return_sorted=True)
        sites = []
        for candidates, margin, move in zip(rivals, margins, moves, strict=True):
            is_there = np.linalg.norm(places[candidates] - places[candidates[0]], axis=1) <= margin
            indices = self.indices[member[candidates][is_there]].tolist()
            shapes = {index: self._shapes[index] for index in indices}
            sites.append(Site(shapes, places[candidates[0]] + move, not is_there.all()))
        return sites

    def _images(self, points: Floats) -> tuple[Ints, Floats, Floats]:
        """All that may be nearest to a point, once a lattice vector has moved it into one cell.

        Returns each image's index in `centers`, its place, and each point's lattice vector.
        """
        if self._lattice is None:
            return np.arange(len(self.centers)), self.centers, np.zeros_like(points)
        basis = reduced(self._lattice)
        moves = np.round(points @ np.linalg.inv(basis)) @ basis
        # A moved point is within half a cell of the origin, and within as much of an image.
        cell_radius = np.linalg.norm(basis, axis=1).sum() / 2
        half_widths = np.abs(basis).sum(axis=0) / 2 + cell_radius
        member, cells = points_near(basis, -self.centers, half_widths)
        return member, self.centers[member] + cells @ basis, moves

    def _require_near(self, tree: KDTree, points: Floats, distances: Floats, closest: Ints) -> None:
        """Refuse a point that is far outside a sample, which is most likely in another unit."""
        spacings, _ = tree.query(self.centers[closest], k=[min(_NEIGHBOURS + 1, tree.n)])
        limits = np.maximum(_FAR_IN_SPACINGS * spacings[:, 0], _FAR_IN_RADII * self.sizes[closest])
        if (distances > limits).any():
            index = int((distances > limits).argmax())
            raise far_error(points, index, f": the nearest is {distances[index]:.4g} away")


def point_name(points: Floats, index: int) -> str:
    """What a message calls one of the user's points, such as "near[2] = (1, 0)"."""
    coordinates = ", ".join(f"{value:g}" for value in points[index])
    return f"near{f'[{index}]' * (len(points) > 1)} = ({coordinates})"


def far_error(points: Floats, index: int, detail: str = "") -> InputError:
    return InputError(
        f"{point_name(points, index)} is far from every site{detail}; check the point, and that "
        "it is in the structure's length unit"
    )


def shape_center(shape: Shape) -> Sequence[float] | Floats:
    """The centre of any physical shape."""
    if isinstance(shape, Ball):
        return shape.center
    has_own = hasattr(shape, "center") or hasattr(shape, "vertices")
    return center_of(shape) if has_own else region_of(shape).bounds()[0]


def _size(shape: Shape) -> float:
    if isinstance(shape, Ball):
        return shape.radius
    return float(np.linalg.norm(region_of(shape).bounds()[1]))


def _are_sites(shapes: list[Shape], centers: Floats, sizes: Floats) -> Bools:
    """Which shapes belong to sites: the balls, and other shapes unless they are walls or slabs."""
    is_ball = np.array([isinstance(shape, Ball) for shape in shapes], bool)
    is_site = np.isfinite(sizes)
    if is_site.sum() < 2:
        return is_site
    finite = np.flatnonzero(is_site)
    tree = KDTree(centers[finite])
    # The second neighbour is asked for, because a slab may share its centre with one hole.
    distances, _ = tree.query(centers[finite], k=[min(3, len(finite))])
    for index in finite[sizes[finite] > distances[:, 0]]:
        held = finite[tree.query_ball_point(centers[index], sizes[index])]
        is_site[index] = not _is_slab(shapes, centers, sizes, index, held[held > index])

    if (is_site & is_ball).any() and (is_site & ~is_ball).any():
        # Beside balls, a shape is a wall if it may touch its nearest neighbour.
        kept = np.flatnonzero(is_site)
        distances, neighbours = KDTree(centers[kept]).query(centers[kept], k=2)
        is_apart = distances[:, 1] > sizes[kept][neighbours].sum(axis=1)
        is_concentric = distances[:, 1] <= _ROUNDING * sizes[kept]
        is_site[kept] = is_ball[kept] | is_apart | is_concentric
    return is_site


def _is_slab(shapes: list[Shape], centers: Floats, sizes: Floats, index: int, later: Ints) -> bool:
    """Whether a shape wholly holds a later one of another material, away from its own centre."""
    steps = np.eye(centers.shape[1])
    steps = np.vstack([steps, -steps])
    is_away = np.linalg.norm(centers[later] - centers[index], axis=1) > _ROUNDING * sizes[index]
    return any(
        shapes[other].epsilon != shapes[index].epsilon
        and region_of(shapes[index]).contains(centers[other] + sizes[other] * steps).all()
        for other in later[is_away]
    )


def nearest_in_slice(model: Model, points: Floats) -> list[Site[Copy]]:
    """The rod or sphere of a quasicrystal that is nearest to each point, with its defects applied.

    Each of a site's shapes is a `Ball` that is measured from the position of its copy.
    """
    regions = {
        index: region for index, region in enumerate(model.regions) if _has_balls(model, region)
    }
    sites: dict[int, Site[Copy]] = {}
    widest = SITE_SEARCH_REACH * np.abs(model.lattice[:, : model.dim]).max()
    for reach in widest * 2.0 ** np.arange(-2, 2):
        waiting = [index for index in range(len(points)) if index not in sites]
        if not waiting:
            break
        balls, centers = _balls_around(model, regions, points[waiting], reach)
        if not balls:
            continue
        copies, tree = list(balls), KDTree(centers)
        distances, _ = tree.query(points[waiting])
        margin = _ROUNDING * model.length_scale
        rivals = tree.query_ball_point(points[waiting], distances + margin, return_sorted=True)
        for index, distance, candidates in zip(waiting, distances, rivals, strict=True):
            if distance + margin <= reach:  # otherwise a nearer ball may not have been listed
                center = centers[candidates[0]]
                is_there = np.linalg.norm(centers[candidates] - center, axis=1) <= margin
                shapes = {
                    copies[each]: balls[copies[each]] for each in np.array(candidates)[is_there]
                }
                sites[index] = Site(shapes, center, not is_there.all())
    if not sites:
        raise InputError(
            "the quasicrystal has no rod or sphere (Ball) near those points; to change other "
            "shapes, first cut a sample or make a supercell"
        )
    for index in range(len(points)):
        if index not in sites:
            raise far_error(points, index)
    return [sites[index] for index in range(len(points))]


def _has_balls(model: Model, region: Region) -> bool:
    """Whether a slice may cut a shape in balls. Asking spares a search among a network's walls."""
    if isinstance(region, LevelSetRegion):
        return False
    sections, _ = region.sections(region.bounds()[0][None, model.dim :])
    return all(isinstance(section, BallRegion) for section in sections)


def _balls_around(
    model: Model, regions: dict[int, Region], points: Floats, reach: float
) -> tuple[dict[Copy, Shape], Floats]:
    """The balls within reach of any of the points, in the order of their copies, and their centres.

    Some that lie further away are listed too.
    """
    found: dict[Copy, tuple[Ball, Floats]] = {}
    for index, region in regions.items():
        center, half_widths = (part[: model.dim] for part in region.bounds())
        copies = model.copies_in(region, points - center, reach + half_widths)
        for section, cell, position in zip(
            copies.section_index, copies.cells.tolist(), copies.positions, strict=True
        ):
            if isinstance(ball := copies.sections[section].shape, Ball):
                found[index, tuple(cell)] = ball, position
    for defect in model.placed_defects:
        found.pop((defect.shape, defect.cell), None)
        if defect.replacement:
            found[defect.shape, defect.cell] = defect.replacement, model.position_of(defect)
    ordered = sorted(found)
    centers = np.reshape(
        [found[copy][1] + found[copy][0].center for copy in ordered], (-1, model.dim)
    )
    return {copy: found[copy][0] for copy in ordered}, centers
