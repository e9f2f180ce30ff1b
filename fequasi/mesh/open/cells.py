"""Give each shape of a sample a convex cell, so that equal cells can share one mesh.

A sample is only a list of shapes. Yet if it was cut from a crystal or a tiling, most shapes have
neighbours in one of a few arrangements. The cells here show that, without being told the tiling.

A *seed* is the centre of a shape. Its *cell* holds the points that are nearer to it than to any
other seed (the Voronoi cell), but only out to the *cell radius*. That radius is a little larger
than the Voronoi cells of closely packed shapes, so it cuts those at the rim, beside a cavity, or
round shapes that are far apart. Each
arc of the cut is replaced by chords, called *exposed* sides, since no other cell lies beyond them.

No shape reaches an exposed side. A shape may cross the other sides, into neighbouring cells.
Points are complex numbers x + iy, in a unit a few times the size of a typical shape. The `Scene`,
in scene.py, lists the distinct shapes, or *forms*, and the *places* of their copies.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import Delaunay, KDTree, QhullError

from ...support.errors import MeshError
from ...support.numerics.arrays import (
    cluster_labels,
    coincident,
    distinct,
    ragged,
    round_up,
    set_labels,
    to_real,
)
from ...support.types import Bools, Complexes, Floats, Ints
from ..closed.patches import Patch
from .scene import Scene

_MOST_ARC = np.pi / 3  # the largest angle that an exposed side spans, as seen from its seed
# The cell radius is at least this many times that of any shape, which leaves room for a layer of
# elements between the shape and the exposed sides.
_RADIUS_PER_SHAPE = 1.4
_RADIUS_PER_CORNER = 1.1  # and this many times the distance from a seed to a typical Voronoi corner
_TYPICAL_SHARE = 0.9  # of the Voronoi corners; the rest may lie in cavities
_RIM_CORNER = 2.0  # a corner this many times further away than the median one is outside the rim
_SAME_SEED = 0.25  # shapes share a seed if their centres are within this share of a typical radius
_OWN_SEED = 0.4  # a `focus` gets a seed if no other is within this share of the cell radius
# Corners of cells are joined if they are within this share of the cell radius. Nearly equidistant
# seeds would otherwise leave very short sides, and slivers of elements.
_SAME_CORNER = 0.02
_MOST_NEIGHBOURS = 60  # with more, the cells are small beside some shape, and cut it into slivers
_SEEDS_AT_ONCE = 5000  # bounds the memory, which grows as the square of the number of neighbours
_NO_ARC = 1e-7  # in radians; two shared sides that are this close meet, but for rounding
_ROUNDING = 1e-10  # positions that agree to this are the same


@dataclass(frozen=True, eq=False)
class Cells:
    """Convex cells, whose corners are listed cell by cell and anticlockwise.

    radius: the cell radius.
    cell: the cell of each corner.
    corners: the position of each corner, measured from the seed of its cell.
    period: the distance after which a strip repeats along y; zero for a sample that does not.
    """

    seeds: Complexes
    radius: float
    cell: Ints
    corners: Complexes
    period: float

    @cached_property
    def _starts(self) -> Ints:
        return np.searchsorted(self.cell, np.arange(len(self.seeds) + 1))

    def outline(self, cell: int) -> Complexes:
        """The corners of one cell, measured from its seed."""
        return self.corners[self._starts[cell] : self._starts[cell + 1]]

    @cached_property
    def side_vectors(self) -> Complexes:
        """The side that leaves each corner."""
        return self.corners[_following(self.cell)] - self.corners

    def pairs_within(
        self, points: Complexes, reach: Floats | float
    ) -> tuple[Ints, Ints, Complexes]:
        """For every pair of a point and a seed within reach: their indices, and the offset."""
        images, cell = with_images(self.seeds, self.period, float(np.max(reach, initial=0)))
        points = in_period(points, self.period)
        nearby = KDTree(to_real(images)).query_ball_point(to_real(points), reach)
        point, _ = ragged(np.array(list(map(len, nearby)), int))
        image = np.concatenate([[], *nearby]).astype(int)
        return point, cell[image], points[point] - images[image]

    def cover(self, points: Complexes) -> Bools:
        """Whether each point lies in any cell."""
        point, cell, from_seed = self.pairs_within(points, (1 + _SAME_CORNER) * self.radius)
        pair, corner = ragged(np.diff(self._starts)[cell])
        corner += self._starts[cell[pair]]
        to_left = ((from_seed[pair] - self.corners[corner]) / self.side_vectors[corner]).imag
        is_inside = np.bincount(pair, to_left < -_ROUNDING, len(cell)) == 0
        return np.bincount(point, is_inside, len(points)) > 0


def in_period(points: np.ndarray, period: float) -> np.ndarray:
    """The points, moved by whole periods so that 0 <= y < period. With no period, they stay."""
    return points.real + 1j * (points.imag % period) if period else points


def with_images(points: Complexes, period: float, reach: float) -> tuple[Complexes, Ints]:
    """The points with their images up to `reach` beyond one period, and the index of each."""
    if not period:
        return points, np.arange(len(points))
    count = int(reach / period) + 1
    images = in_period(points, period) + 1j * period * np.arange(-count, count + 1)[:, None]
    return images.ravel(), np.tile(np.arange(len(points)), 2 * count + 1)


def coinciding(points: np.ndarray, tolerance: float, period: float) -> Ints:
    """A label for each point, equal for points that coincide up to whole periods along y."""
    if not period:
        return coincident(to_real(points), tolerance)
    beyond_all = 2 * np.ptp(points.real) + period  # a period along x that joins nothing
    return coincident(to_real(points), tolerance, np.diag([beyond_all, period]))


def _at_means(points: Complexes, labels: Ints, period: float) -> Complexes:
    """Each point moved to the mean of those with its label, but kept in its own period."""
    first, labels = distinct(labels)
    offsets = points - points[first][labels]
    if period:
        offsets -= 1j * period * np.round(offsets.imag / period)
    sums = np.bincount(labels, offsets.real) + 1j * np.bincount(labels, offsets.imag)
    return points - offsets + (sums / np.bincount(labels))[labels]


def _following(cell: Ints) -> Ints:
    """For entries that are listed cell by cell, the index of the next one round the same cell."""
    following = np.arange(1, len(cell) + 1)
    is_last = np.diff(cell, append=-1) != 0
    following[is_last] = np.flatnonzero(np.diff(cell, prepend=-1))
    return following


def cells_round(scene: Scene, size: float, focus: complex | None, stretch: float) -> Cells:
    """The cells of a scene's shapes. Raises MeshError if the shapes do not suit such cells.

    size: the longest side of an element in the background.
    focus: a dipole's position, which must lie well within a cell; or None. A strip has none.
    stretch: a factor on the cell radius, for another attempt.
    """
    period = scene.period
    labels = coinciding(scene.places, _SAME_SEED * float(np.median(scene.radii)), period)
    seed_of_shape = _at_means(scene.places, labels, period)
    seeds = seed_of_shape[distinct(labels)[0]]
    largest_shape = (scene.radii + np.abs(scene.places - seed_of_shape)).max()
    # Sparse shapes gain nothing from cells that are many elements wide.
    radius = min(_RADIUS_PER_CORNER * _corner_distance(seeds, period), 2 * size)
    radius = stretch * max(radius, _RADIUS_PER_SHAPE * largest_shape)
    if focus is not None and np.abs(seeds - focus).min() > _OWN_SEED * radius:
        seeds = np.append(seeds, focus)
    seeds = in_period(seeds, period)

    cell, corners = _outlines(seeds, radius, period, min(_MOST_ARC, size / radius))
    positions = seeds[cell] + corners
    labels = coinciding(positions, _SAME_CORNER * min(radius, size), period)
    corners = _at_means(positions, labels, period) - seeds[cell]
    has_side = np.abs(corners[_following(cell)] - corners) > _ROUNDING
    cells = Cells(seeds, radius, cell[has_side], corners[has_side], period)
    turns = np.angle(cells.side_vectors[_following(cells.cell)] / cells.side_vectors)
    if (turns <= 0).any() or np.bincount(cells.cell, minlength=len(seeds)).min() < 3:
        raise MeshError("a cell round a shape is not convex")
    return cells


def _corner_distance(seeds: Complexes, period: float) -> float:
    """A distance from the seeds within which most corners of their Voronoi cells lie.

    Such a corner is the centre of the circle through the three seeds of a Delaunay triangle.
    """
    points, _ = with_images(seeds, period, period)
    if len(points) < 2:
        return 0.0
    spacings = KDTree(to_real(points)).query(to_real(points), [2])[0]
    spacing = float(np.median(spacings))
    try:
        a, b, c = points[Delaunay(to_real(points)).simplices].T
    except QhullError:  # the seeds lie on one line
        return spacing / np.sqrt(2)
    twice_areas = np.abs(((b - a).conj() * (c - a)).imag) + _ROUNDING
    radii = np.abs((b - a) * (c - b) * (a - c)) / (2 * twice_areas)
    radii = radii[radii <= _RIM_CORNER * min(np.median(radii), spacing)]
    return float(np.quantile(radii, _TYPICAL_SHARE)) if len(radii) else spacing / np.sqrt(2)


def _outlines(seeds: Complexes, radius: float, period: float, arc: float) -> tuple[Ints, Complexes]:
    """The cell and the position of every corner. An exposed side spans at most the angle `arc`."""
    images, _ = with_images(seeds, period, 2 * radius)
    tree = KDTree(to_real(images))
    most = tree.query_ball_point(to_real(seeds), 2 * radius, return_length=True).max()
    if most > _MOST_NEIGHBOURS:
        raise MeshError("the shapes differ too much in size to have a cell each")

    sides = []
    for first in range(0, len(seeds), _SEEDS_AT_ONCE):
        some = seeds[first : first + _SEEDS_AT_ONCE]
        # The nearest point is the seed itself. A neighbour that is missing is put far away.
        _, nearest = tree.query(
            to_real(some), k=range(2, max(most, 2) + 1), distance_upper_bound=2 * radius
        )
        offsets = np.append(images, np.nan)[nearest] - some[:, None]
        cell, starts, ends = _shared_sides(np.where(np.isnan(offsets), 4 * radius, offsets), radius)
        sides.append((first + cell, starts, ends))
    cell, starts, ends = map(np.concatenate, zip(*sides, strict=True))

    # An arc follows each shared side, from its end to the start of the next one.
    gaps = starts[_following(cell)] / ends
    angles = np.where(np.abs(gaps - 1) < _NO_ARC, 0.0, np.angle(gaps) % (2 * np.pi))
    # A seed with no neighbour has a shared side of no length, and an arc all the way round.
    alone = np.setdiff1d(np.arange(len(seeds)), cell)
    cell = np.append(cell, alone)
    starts, ends = (np.append(points, np.full(len(alone), radius)) for points in (starts, ends))
    angles = np.append(angles, np.full(len(alone), 2 * np.pi))

    chords = round_up(angles / arc)
    side, step = ragged(1 + chords)
    on_arc = ends[side] * np.exp(1j * (step - 1) * (angles / np.maximum(chords, 1))[side])
    order = np.argsort(cell[side], kind="stable")
    return cell[side][order], np.where(step == 0, starts[side], on_arc)[order]


def _shared_sides(offsets: Complexes, radius: float) -> tuple[Ints, Complexes, Complexes]:
    """The sides that cells share with their neighbours: the row of each, its start and its end.

    offsets: the vectors from some seeds to their neighbours, shape (seeds, neighbours).

    The side towards the neighbour at d is the part of the line d/2 + t i d/|d| that is within the
    cell radius, and is nearer to the seed than to every other neighbour e. Each e bounds t:
    slope t <= room, with slope = (i d/|d|) . e and room = (e - d) . e / 2.
    """
    offsets = np.take_along_axis(offsets, np.argsort(np.angle(offsets), axis=1), axis=1)
    along = 1j * offsets / np.abs(offsets)
    others = offsets[:, None].conj()
    slope = (along[..., None] * others).real
    room = ((offsets[:, None] - offsets[..., None]) * others).real / 2
    is_parallel = np.abs(slope) < _ROUNDING
    bound = room / np.where(is_parallel, 1.0, slope)
    in_circle = np.sqrt(np.maximum(radius**2 - np.abs(offsets / 2) ** 2, 0))
    highest = np.minimum(np.where(slope >= _ROUNDING, bound, np.inf).min(axis=2), in_circle)
    lowest = np.maximum(np.where(slope <= -_ROUNDING, bound, -np.inf).max(axis=2), -in_circle)
    is_hidden = (is_parallel & (room < -_ROUNDING)).any(axis=2)
    exists = (highest - lowest > _ROUNDING) & ~is_hidden
    row, _ = np.nonzero(exists)
    starts, ends = (offsets[exists] / 2 + t[exists] * along[exists] for t in (lowest, highest))
    return row, starts, ends


def patches_of(cells: Cells, scene: Scene, apart: Bools) -> list[Patch]:
    """The cells with the shapes that reach them, grouped into translations of each other.

    apart: for each cell, whether it must be a patch of its own. Those patches come last.
    """
    # A point of a shape is within radius + off_seed of the shape's own seed, so the seed of the
    # cell that holds it is no further from it. From the shape's centre, that seed is then within
    # 2 radius + off_seed. The last term of `reach` allows for the corners that were joined.
    from_seed = KDTree(to_real(with_images(cells.seeds, scene.period, cells.radius)[0]))
    places = in_period(scene.places, scene.period)
    off_seed = from_seed.query(to_real(places))[0]
    reach = 2 * scene.radii + off_seed + 4 * _SAME_CORNER * cells.radius
    shape, cell, offsets = cells.pairs_within(places, reach)
    order = np.lexsort((shape, cell))
    shape, cell, offsets = shape[order], cell[order], offsets[order]
    starts = np.searchsorted(cell, np.arange(len(cells.seeds) + 1))

    # A later shape covers an earlier one, but among shapes of one material the order does not show.
    # So a cell's shapes are put in layers, with a new layer wherever the material changes.
    material = scene.materials.ids_of(form.epsilon for form in scene.forms)[scene.form[shape]]
    changes = np.cumsum(np.diff(material, prepend=-1) != 0)
    layer = changes - changes[starts[cell]]

    def labelled(points: Complexes, *more: Ints) -> Ints:
        return distinct(*more, *(cluster_labels(x, _ROUNDING) for x in to_real(points).T))[1]

    count = len(cells.seeds)
    # Cells are one patch if they have the same set of corners, and the same set of placed shapes.
    # The first label is zero for all of them, but is different for each cell that is kept apart.
    examples, patch_of_cell = distinct(
        apart * np.arange(1, count + 1),
        set_labels(count, cells.cell, labelled(cells.corners)),
        set_labels(count, cell, labelled(offsets, scene.form[shape], layer)),
    )
    by_patch = np.split(
        np.argsort(patch_of_cell, kind="stable"), np.bincount(patch_of_cell).cumsum()
    )
    return [
        Patch(
            corners=to_real(cells.outline(example)),
            shapes=[
                scene.forms[scene.form[shape[pair]]].moved(to_real(offsets[pair]))
                for pair in range(starts[example], starts[example + 1])
            ],
            materials=scene.materials,
            background=scene.background,
            copies=to_real(cells.seeds[members]),
        )
        for example, members in zip(examples, by_patch, strict=False)
    ]
