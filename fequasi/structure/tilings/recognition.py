"""Recognise a tiling of the catalogue in a lattice and windows that the user has typed in by hand.

The solver is far quicker on a structure whose tiles it knows. Equal tiles then share one mesh, and
the tiling's inflation gives good approximants. A user who types the octagonal tiling from a paper
should get all of that, although the paper may differ from the catalogue in five ways:

- physical space is rotated, mirrored or scaled;
- perpendicular space has other axes or another unit;
- the lattice has another basis;
- the window is shifted, or cut into parts that carry different shapes;
- the numbers are rounded. If the physical parts are exact, the perpendicular ones must be too, as
  any difference is then a phason strain that the user wants.

The lattice points of most tilings fill perpendicular space. Those of the Penrose tiling and of the
12-fold rhombi fall only on some parallel *planes* in it, and the window matters only there.

Method
------
For each tiling of the catalogue that has the right dimensions:

1. Find the lattice vectors that could be its edges. Those are equally long in physical space, and
   short enough in perpendicular space to join two points of the window.
2. Match the tiling's lattice vectors to those edges. This gives the change of basis, and the linear
   map from the tiling's perpendicular space to the user's.
3. Carry the tiling's window over by that map, and compare it with the user's.

The result is the catalogue's `Tiling`, rewritten in the user's own basis and axes. So phason
offsets, superspace points and wavevectors keep their meaning. typed_kinds.py then looks at any
parts of the window.

`Tiling` in catalogue.py explains its fields. In short, `hull` has the lattice points that project
to the window's corners, `periods` those of the smallest approximant, and `inflation` leads from one
approximant to the next. A tiling's `lattice` has edges of length one, and the argument `lattice`
here is the same one in the user's unit.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import permutations
from typing import NamedTuple

import numpy as np
from scipy.linalg import null_space

from ...geometry.lattice import points_near
from ...geometry.polytopes import Polytopes, cubes
from ...support.numerics.arrays import cluster_labels, coincident, distinct, quasirandom_points
from ...support.types import Floats, Ints
from ..shapes import Acceptance, Extrusion, Shape, Window
from ..shapes.window import TIE_BREAK
from .catalogue import TILINGS, Tiling, Typed
from .typed_kinds import by_kinds

# Numbers may differ from the exact ones by this share of an edge, as they do if typed to three
# decimals. A larger difference is taken to be meant.
_TYPING_ERROR = 8e-4
_TIE_SHIFT = 5e-9  # in edges; well above the distance at which a point is on the face of a window
_ROUNDING = 1e-10  # a smaller difference is that of floating point, and needs no correction
# Edges are sought within this factor of the length that the density of the sites suggests.
_EDGE_RANGE = 2.0
_MOST_WINDOWS_TRIED = 4  # as the whole window, besides the union of all
# A wall needs a site at each end, so it has two windows: the whole one, and a copy that is moved by
# a lattice vector. Such vectors are sought up to so many edges long.
_LONGEST_SHIFT = 3.0
_PROBES = 200  # the directions along which the extents of two windows are compared
_REMEMBERED = 32  # structures; a copy of a crystal with one change is not examined again

_Lattice = tuple[tuple[float, ...], ...]


class TypedTiling(NamedTuple):
    """A recognised tiling, with the user's lattice and shapes made exact.

    owners: typed_kinds.py may merge several shapes into the first of them. For each of the user's
        shapes, this is the index of the shape that it was merged into, or else its own.
    """

    tiling: Tiling
    lattice: Floats
    shapes: tuple[Shape, ...]
    owners: tuple[int, ...]


def recognised(
    lattice: Floats, dim: int, shapes: Sequence[Shape], offset: tuple[float, ...] | None
) -> TypedTiling | None:
    """The tiling that a crystal's windows describe; None if they describe none that is known."""
    extrusions = [shape for shape in shapes if isinstance(shape, Extrusion)]
    if not extrusions or not _catalogue(dim, len(lattice)):
        return None
    windows = tuple(map(_windows_of, extrusions))
    found = _tiling_of(tuple(map(tuple, lattice.tolist())), dim, windows, offset)
    if not found:
        return None
    tiling, exact_lattice, exact_windows = found
    exact_shapes = [
        Extrusion(shape.shape, [exact_windows.get(window, window) for window in _windows_of(shape)])
        if isinstance(shape, Extrusion)
        else shape
        for shape in shapes
    ]
    owners = list(range(len(shapes)))
    if squares := _squares_on_planes(tiling, exact_lattice, offset):
        exact_shapes, owners = by_kinds(tiling, exact_lattice, squares, exact_shapes)
    return TypedTiling(tiling, exact_lattice, tuple(exact_shapes), tuple(owners))


def _squares_on_planes(
    tiling: Tiling, lattice: Floats, offset: tuple[float, ...] | None
) -> Polytopes | None:
    """In each plane of sites, a square that covers the window.

    typed_kinds.py cuts these squares into one region for each kind of vertex.

    Returns None if cutting would be too slow. That is so if the sites fill a volume (`free_axes` is
    3), as the icosahedral tiling's do. It is so too for a window in three or more dimensions whose
    numbers were rounded, since its faces then break into slivers.
    """
    assert tiling.typed
    perpendicular_dim, scale = len(lattice) - tiling.dim, tiling.typed.perpendicular_scale
    if tiling.free_axes > 2 or (perpendicular_dim > 2 and tiling.typed.misfit):
        return None
    planes = _planes_of_sites(tiling, lattice, np.array(offset or [0.0] * perpendicular_dim))
    corners = np.array(tiling.window(lattice).vertices)
    center = _box_center(corners)
    heights = planes.heights if planes.normals.size else np.zeros((1, 0))
    centers = center + (heights - center @ planes.normals) @ planes.normals.T
    axes = null_space(planes.normals.T).T if planes.normals.size else np.eye(perpendicular_dim)
    return cubes(centers / scale, np.linalg.norm(np.ptp(corners, axis=0)) / scale, axes)


def _catalogue(dim: int, ndim: int) -> list[Tiling]:
    """The tilings with these dimensions that can be typed with windows."""
    return [
        tiling
        for tiling in TILINGS.values()
        if tiling.has_window and (tiling.dim, len(tiling.lattice)) == (dim, ndim)
    ]


def _windows_of(shape: Extrusion) -> tuple[Window, ...]:
    """A shape's windows, as instances of `Window` itself and not of a user's subclass."""
    windows = shape.window if isinstance(shape.window, Sequence) else [shape.window]
    return tuple(Acceptance(window).window for window in windows)


@lru_cache(_REMEMBERED)
def _tiling_of(
    rows: _Lattice,
    dim: int,
    windows: tuple[tuple[Window, ...], ...],
    offset: tuple[float, ...] | None,
) -> tuple[Tiling, Floats, dict[Window, Window]] | None:
    """The tiling in the user's basis, the exact lattice, and the exact form of some windows.

    windows: those of each extruded shape.
    """
    lattice = np.array(rows)
    phason_offset = np.array(offset or [0.0] * (len(lattice) - dim))
    all_windows = list(dict.fromkeys(window for of_shape in windows for window in of_shape))
    # A rod has one window, and a wall has one for each end. The tiling's whole window may be the
    # union of all the rods' windows, or else any single window.
    lone = list(dict.fromkeys(of_shape[0] for of_shape in windows if len(of_shape) == 1))
    unions = [[window] for window in all_windows[:_MOST_WINDOWS_TRIED]]
    if len(lone) > 1:
        unions.insert(0, lone)

    for parts in unions:
        for entry in _catalogue(dim, len(lattice)):
            for basis in _bases_of_edges(entry, lattice, parts):
                if not (in_users_axes := _rewritten(entry, lattice, basis)):
                    continue
                tiling, exact_lattice = in_users_axes
                if placed := _with_window_at(tiling, exact_lattice, parts, phason_offset):
                    return _with_exact_windows(placed, exact_lattice, all_windows)
    return None


# Steps 1 and 2: the lattice.


def _bases_of_edges(entry: Tiling, lattice: Floats, parts: list[Window]) -> Iterator[Ints]:
    """The user's lattice vectors that may stand for the tiling's own, as rows of coordinates."""
    dim = entry.dim
    widths = np.ptp(np.vstack([window.vertices for window in parts]), axis=0)
    # The window fills a good part of its bounding box, so the box tells the density roughly.
    density = widths.prod() / abs(np.linalg.det(lattice))
    entry_widths = np.ptp(entry.hull @ entry.lattice[:, dim:], axis=0)
    edge = (entry_widths.prod() / abs(np.linalg.det(entry.lattice)) / density) ** (1 / dim)
    half_widths = np.append(np.full(dim, _EDGE_RANGE * edge), widths)
    _, cells = points_near(lattice, np.zeros((1, len(lattice))), half_widths)

    # Several lattice vectors may have the same physical part, as in the Penrose lattice. An edge of
    # the tiling is then the lattice vector whose perpendicular part is shortest.
    physical, perpendicular = np.split(cells @ lattice / half_widths, [dim], axis=1)
    shortest_first = np.argsort(np.linalg.norm(perpendicular, axis=1), kind="stable")
    first_of_each, _ = distinct(coincident(physical[shortest_first], _TYPING_ERROR))
    cells = cells[shortest_first][first_of_each]
    lengths = np.linalg.norm(cells @ lattice[:, :dim], axis=1) / edge
    is_candidate = (lengths > 1 / _EDGE_RANGE) & (lengths < _EDGE_RANGE)
    cells, lengths = cells[is_candidate], lengths[is_candidate]
    if not len(cells):
        return

    shells = cluster_labels(lengths, _TYPING_ERROR)
    for shell in np.unique(shells):
        edges = cells[shells == shell]
        if len(edges) == 2 * len(entry.edges):
            yield from _matched(entry, edges, edges @ lattice[:, :dim])


def _matched(entry: Tiling, edges: Ints, vectors: Floats) -> Iterator[Ints]:
    """The first way, if any, to rotate or mirror the tiling's lattice vectors onto some edges.

    edges, vectors: the edges' lattice coordinates and their physical parts.

    Any other way differs from the first by a symmetry of the tiling.
    """
    dim = entry.dim
    vectors = vectors / np.linalg.norm(vectors[0])
    entry_vectors = entry.lattice[:, :dim]
    # A linear map is fixed by the images of d vectors. By symmetry, the first may go anywhere.
    for others in permutations(range(1, len(vectors)), dim - 1):
        images = entry_vectors @ np.linalg.solve(entry_vectors[:dim], vectors[[0, *others]])
        distances = np.linalg.norm(images[:, None] - vectors, axis=2)
        basis = edges[distances.argmin(axis=1)]
        is_match = distances.min(axis=1).max() < len(basis) * _TYPING_ERROR
        if is_match and round(abs(np.linalg.det(basis))) == 1:
            yield basis
            return


def _rewritten(entry: Tiling, lattice: Floats, basis: Ints) -> tuple[Tiling, Floats] | None:
    """The tiling in the user's basis, and the user's lattice made exact; None if they differ.

    basis: the tiling's lattice vectors, in the user's lattice coordinates.
    """
    dim = entry.dim
    physical, perpendicular = np.split(basis @ lattice, [dim], axis=1)
    entry_physical, entry_perpendicular = np.split(entry.lattice, [dim], axis=1)
    # The nearest rotation and scale in physical space, and the nearest linear map in the other.
    left, stretches, right = np.linalg.svd(np.linalg.lstsq(entry_physical, physical)[0])
    edge = float(stretches.mean())
    to_perpendicular = np.linalg.lstsq(entry_perpendicular, perpendicular)[0]
    scale = float(abs(np.linalg.det(to_perpendicular)) ** (1 / len(to_perpendicular)))
    exact_physical = edge * entry_physical @ left @ right
    exact_perpendicular = entry_perpendicular @ to_perpendicular

    physical_misfit = np.abs(physical - exact_physical).max() / edge
    perpendicular_misfit = np.abs(perpendicular - exact_perpendicular).max() / scale
    misfit = float(max(physical_misfit, perpendicular_misfit))
    # If only the perpendicular parts are off, the user has applied a phason strain on purpose.
    if misfit > (_TYPING_ERROR if physical_misfit > _ROUNDING else _ROUNDING):
        return None
    to_entry = np.rint(np.linalg.inv(basis))
    if misfit > _ROUNDING:
        lattice = to_entry @ np.hstack([exact_physical, exact_perpendicular])
    tiling = replace(
        entry,
        lattice=lattice / edge,
        hull=entry.hull @ basis,
        edges=entry.edges @ basis,
        tiles=tuple(tile @ basis for tile in entry.tiles),
        periods=entry.periods @ basis,
        inflation=to_entry @ entry.inflation @ basis,
        typed=Typed(edge, scale, misfit),
    )
    return tiling, lattice


# Step 3: the windows.


def _with_window_at(
    tiling: Tiling, lattice: Floats, parts: list[Window], offset: Floats
) -> Tiling | None:
    """The tiling with its window moved onto some windows, if they make up the whole of it."""
    assert tiling.typed
    dim, scale = tiling.dim, tiling.typed.perpendicular_scale
    whole = np.array(tiling.window(lattice).vertices)
    typed = [np.array(window.vertices) for window in parts]
    planes = _planes_of_sites(tiling, lattice, offset)

    views: list[Callable[[Floats], Floats]] = [lambda vertices: vertices]
    if planes.normals.shape[1] == 1:
        # The sites of the Penrose tiling fall in four planes, so a user may type a slab about each.
        views.append(planes.corners_of_sections)
    for corners_of in views:
        corners = np.vstack(list(map(corners_of, typed)))
        if not len(corners):
            continue
        # Every window of the catalogue has a centre of symmetry, which is that of its bounding box.
        shift = _box_center(corners) - _box_center(whole)
        misfit = _distance_between(corners, corners_of(whole + shift)) / scale
        if misfit < _TYPING_ERROR:
            misfit = max(misfit, tiling.typed.misfit)
            # Rounded numbers shift a window by accident. With exact ones, a small shift is meant.
            accident = _TYPING_ERROR if misfit > _ROUNDING else _ROUNDING
            if np.abs(shift).max() < accident * scale:
                shift = np.zeros_like(shift)
            # Two tiny moves follow. One, across the planes of sites, lines the window up with them.
            # The other, along the planes, keeps sites off the window's faces. That one is defined
            # as a move of the phason offset, so the window moves the opposite way.
            shift += planes.rounding_of(shift) - planes.tie_shift
            return replace(
                tiling,
                hull=tiling.hull + np.append(np.zeros(dim), shift) @ np.linalg.inv(lattice),
                typed=Typed(tiling.typed.edge, scale, misfit),
            )
    return None


class _Planes(NamedTuple):
    """The parallel planes of perpendicular space in which the lattice points of one slice fall.

    normals: orthonormal columns across the planes. There are none if the points fill that space.
    heights: where each plane lies along those, as rows.
    scale: the length of an edge in perpendicular space.
    """

    normals: Floats
    heights: Floats
    scale: float

    @property
    def tolerance(self) -> float:
        """The distance by which rounded numbers may be off."""
        return _TYPING_ERROR * self.scale

    @property
    def tie_shift(self) -> Floats:
        """A tiny move of the offset along the planes, which takes it off any face of the window.

        A `Window` settles such ties by a step in a fixed direction. In the user's axes that step
        may lead across the planes, and so give a few vertices of a generalised Penrose tiling.
        """
        perpendicular_dim, normal_count = self.normals.shape
        if not normal_count:
            return np.zeros(perpendicular_dim)
        step = _TIE_SHIFT * self.scale * TIE_BREAK[:perpendicular_dim]
        return step - step @ self.normals @ self.normals.T

    def corners_of_sections(self, vertices: Floats) -> Floats:
        """Points whose convex hull in each plane is a window's section, if there is one normal.

        The points are where the plane cuts each line from a vertex below it to one above it.
        """
        found = [vertices[:0]]
        for height in self.heights:
            above = (vertices @ self.normals - height)[:, 0]
            low, high = np.nonzero((above[:, None] < -self.tolerance) & (above > self.tolerance))
            shares = (above[low] / (above[low] - above[high]))[:, None]
            crossings = vertices[low] + shares * (vertices[high] - vertices[low])
            section = np.vstack([crossings, vertices[np.abs(above) <= self.tolerance]])
            if len(section) > 2:  # a plane that only touches a tip holds no sites
                found.append(section)
        return np.vstack(found)

    def rounding_of(self, shift: Floats) -> Floats:
        """The tiny move that takes a window's shift onto a plane; zero if no plane is that near.

        The window must be shifted onto a plane exactly, or it gives a generalised Penrose tiling.
        """
        moves = self.heights - shift @ self.normals
        is_near = np.linalg.norm(moves, axis=1) < self.tolerance
        return moves[is_near][0] @ self.normals.T if is_near.any() else np.zeros_like(shift)


def _planes_of_sites(tiling: Tiling, lattice: Floats, offset: Floats) -> _Planes:
    """The planes in which the lattice points near the slice at a phason offset fall."""
    assert tiling.typed
    perpendicular = lattice[:, tiling.dim :]
    scale = tiling.typed.perpendicular_scale
    # A period of an approximant leads from a site to one in the same plane, so its perpendicular
    # part lies along the planes. The normals are the directions in which no period has a part.
    periods = np.vstack([tiling.periods, tiling.periods @ tiling.inflation])
    normals = null_space(periods @ perpendicular, _TYPING_ERROR)
    if not normals.size:
        return _Planes(normals, np.zeros((0, 0)), scale)
    # List the planes by walking along edges, each of which leads to a neighbouring plane. For n
    # lattice vectors, a window is n such steps thick, and the user may have shifted it by n more.
    steps = np.vstack([tiling.edges, -tiling.edges, 0 * tiling.edges[0]]) @ perpendicular @ normals
    heights = (offset @ normals)[None]
    for _ in range(2 * len(lattice)):
        heights = (heights[:, None] + steps).reshape(-1, normals.shape[1])
        heights = heights[distinct(coincident(heights, _TYPING_ERROR * scale))[0]]
    return _Planes(normals, heights, scale)


def _with_exact_windows(
    tiling: Tiling, lattice: Floats, windows: list[Window]
) -> tuple[Tiling, Floats, dict[Window, Window]]:
    """Give the exact form of each window that is the whole one, moved by a lattice vector.

    Such a window accepts a lattice point if a certain neighbour is a site, as that of a wall does.
    The exact form follows the phason strain of an approximant, as the catalogue's windows do.
    """
    assert tiling.typed
    dim, (edge, scale, misfit) = tiling.dim, tiling.typed
    center = _box_center(np.array(tiling.window(lattice).vertices))
    reach = np.where(np.arange(len(lattice)) < dim, _LONGEST_SHIFT * edge, _TYPING_ERROR * scale)
    exact_windows = {}
    for window in windows:
        vertices = np.array(window.vertices)
        shift = np.append(np.zeros(dim), _box_center(vertices) - center)
        _, cells = points_near(lattice, shift[None], reach)
        if len(cells):
            exact = tiling.window(lattice, cells[0])
            distance = _distance_between(vertices, np.array(exact.vertices)) / scale
            if distance < _TYPING_ERROR:
                exact_windows[window] = exact
                misfit = max(misfit, distance)
    # A misfit as small as our own `tie_shift` does not show that the user's numbers were rounded.
    typed = Typed(edge, scale, misfit if misfit > 2 * _TIE_SHIFT else 0.0)
    return replace(tiling, typed=typed), lattice, exact_windows


def _box_center(points: Floats) -> Floats:
    """The centre of the box round some points."""
    return (points.min(axis=0) + points.max(axis=0)) / 2


def _distance_between(points: Floats, others: Floats) -> float:
    """About the greatest distance from the convex hull of some points to that of others."""
    if not len(others):
        return np.inf
    probes = quasirandom_points(_PROBES, points.shape[1]) - 0.5
    probes /= np.linalg.norm(probes, axis=1, keepdims=True)
    return float(np.abs((points @ probes.T).max(axis=0) - (others @ probes.T).max(axis=0)).max())
