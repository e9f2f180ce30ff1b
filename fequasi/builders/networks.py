"""Trivalent networks: a rod in each Delaunay triangle of some sites, and walls between the rods.

Each triangle has three neighbours, so three walls meet at every rod. Rods favour a TM gap and
connected walls a TE gap, which lets such a network have a gap for both polarizations at once.

The sites come from a tiling or from a list of points. In a tiling of the catalogue, no Delaunay
triangle straddles the edge of a tile. Each kind of tile is therefore triangulated once, and its
rods and walls become shapes that are present wherever the tile is. triangulations.py deals with
the sites of a periodic crystal or of a finite sample.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from typing import NamedTuple, overload

import numpy as np
from scipy.spatial import Delaunay

from ..structure.crystal import Crystal, bare_tiling, model_of, with_extras
from ..structure.functions import Background
from ..structure.length_units import agreed_unit, with_unit
from ..structure.model import Model
from ..structure.permittivity import Permittivity, PermittivityLike, permittivity
from ..structure.plane_samples import perforated_slab
from ..structure.sample import Sample, center_of, cutout_of
from ..structure.shapes import Ball, Shape
from ..structure.shapes.rectangles import rectangles_along
from ..structure.tilings.catalogue import TILINGS, Tiling
from ..structure.tilings.on_sites import OnSites
from ..support import checks
from ..support.errors import InputError, warn_of_structure
from ..support.types import Floats, Ints
from .tilings import require_sizes, wall_between
from .triangulations import (
    SQUEEZE_DIRECTIONS,
    Skeleton,
    finite_skeleton,
    periodic_skeleton,
    squeeze,
)

# The default sizes: in units of the spacing for a pattern of points, and else in the length unit.
_DEFAULT_SIZES = {"radius": 0.157, "wall": 0.042}
_PLANE_TILINGS = [name for name, tiling in TILINGS.items() if tiling.dim == 2]


class _Triangle(NamedTuple):
    """A Delaunay triangle inside a tile. Both arrays hold rows of lattice coordinates."""

    tile: Ints  # the vertices of the whole tile
    corners: Ints  # the three of them that make the triangle, anticlockwise


@overload
def network(
    tiling: Crystal | str,
    radius: float | None = None,
    wall: float | None = None,
    epsilon: PermittivityLike = 11.56,
    background: Background = 1.0,
    *,
    unit: str | None = None,
) -> Crystal: ...


@overload
def network(
    tiling: Sample,
    radius: float | None = None,
    wall: float | None = None,
    epsilon: PermittivityLike = 11.56,
    background: Background = 1.0,
    *,
    unit: str | None = None,
) -> Sample: ...


def network(
    tiling: Crystal | Sample | str,
    radius: float | None = None,
    wall: float | None = None,
    epsilon: PermittivityLike = 11.56,
    background: Background = 1.0,
    *,
    unit: str | None = None,
) -> Crystal | Sample:
    """Rods on the centroids of a tiling's Delaunay triangles, and walls between neighbouring rods.

    Rods favour a TM gap and walls a TE gap, so a network can have a complete one.

    A square is cut by the diagonal that is nearer to the direction 10 degrees anticlockwise from
    the first lattice vector, which is along x in a tiling. In a tie it is cut by the one nearer to
    that vector. So a tiling with squares keeps only two-fold symmetry.

    At the rim of a finite sample, slivers (with an angle over 120 degrees) and triangles that span
    a bay get no rod. Every wall ends on two rods, so the outermost rods have fewer than three.

    Args:
        tiling: a plane tiling such as `penrose()`, or its name. The tiling's edge, offset and unit
            are kept, and its shapes and point defects are not. A periodic 2-D crystal or a plane
            `Sample` serves too, as from `from_points`, with its shapes' centres as sites.
        radius: the radius of the rods, in the tiling's length unit; 0 for no rods. The default is
            0.157 in that unit; for a sample or a cell of points, it is 0.157 of their spacing.
        wall: the thickness of the walls, in the same unit; 0 for no walls. The default is 0.042,
            of that unit or that spacing.
        epsilon: the permittivity of rods and walls: a real or complex number, a `Material`, or a
            real symmetric 3 x 3 tensor or its diagonal.
        background: the permittivity elsewhere: a number, a `Material`, a 3 x 3 tensor, or a
            periodic function that takes superspace points, shape (m, n), to m positive numbers.
        unit: the name of the length unit, such as "nm", for a tiling that has none. By default it
            is the tiling's. A different one is refused, since a unit converts no length.

    Returns:
        A 2-D `Crystal` on the lattice of the tiling, or a `Sample` for a sample.

    Example:
        >>> import fequasi as fq
        >>> fq.network("penrose", radius=0.157, wall=0.042).ndim
        5
    """
    epsilon = permittivity("epsilon", epsilon)
    if isinstance(tiling, Sample):
        return _finite_network(tiling, radius, wall, epsilon, background, unit)
    if isinstance(tiling, str):
        entry = TILINGS[checks.choice("tiling", tiling, _PLANE_TILINGS)]
        tiling = bare_tiling(entry, entry.lattice)
    if not isinstance(tiling, Crystal):
        raise InputError(
            "tiling must be a Crystal such as penrose(), or its name, or what from_points gives, "
            f"not {checks.brief(tiling)}"
        )
    tiling = with_unit(tiling, unit, "tiling")
    model = model_of(tiling)
    is_built_in = model.tiling and not model.tiling.typed
    if model.dim != 2 or not (is_built_in or (model.ordinary and model.regions)):
        raise InputError(
            "tiling must be one of ammann_beenker, penrose, dodecagonal, stampfli and multigrid, "
            "or a periodic crystal with dim 2 and some shapes"
        )
    radius, wall = _sizes(radius, wall, model.length_scale, _is_pattern(model))
    if model.defects:
        warn_of_structure(
            "The network has none of the tiling's point defects; apply point_defect to the network."
        )
    build = _shapes_on_tiling if model.tiling else _shapes_on_lattice
    shapes = build(model, radius, wall, epsilon)
    host = with_extras(tiling, defects=()) if model.defects else tiling
    return replace(host, shapes=shapes, background=background)  # type: ignore[arg-type]


def _finite_network(
    sites: Sample,
    radius: float | None,
    wall: float | None,
    epsilon: Permittivity,
    background: Background,
    unit: str | None,
) -> Sample:
    """The network on the centres of a sample's shapes."""
    if sites.dim != 2 or cutout_of(sites):
        raise InputError("tiling is a Sample, so it must be in a plane and hold a list of shapes")
    unit = agreed_unit(sites.unit, unit, "tiling")
    shapes = list(sites.shapes[1:] if perforated_slab(sites) else sites.shapes)  # a slab is no site
    skeleton, spacing = finite_skeleton(np.array([center_of(shape) for shape in shapes]))
    radius, wall = _sizes(radius, wall, spacing, is_pattern=True)
    shapes = _shapes_on_skeleton(skeleton, radius, wall, epsilon)
    return Sample(shapes, background, unit=unit)  # type: ignore[arg-type]


def _is_pattern(model: Model) -> bool:
    """Whether a crystal has several points in its cell, and their spacing as its length scale."""
    count = len(model.regions)
    return (
        model.ordinary and count > 1 and math.isclose(count, model.volume / model.length_scale**2)
    )


def _sizes(
    radius: float | None, wall: float | None, spacing: float, is_pattern: bool
) -> tuple[float, float]:
    """The checked radius and thickness, with the defaults for any that are None.

    is_pattern: whether the sites are a list of points, whose spacing scales the defaults.
    """
    given, factor = {"radius": radius, "wall": wall}, spacing if is_pattern else 1.0
    sizes = {
        name: factor * _DEFAULT_SIZES[name] if size is None else size
        for name, size in given.items()
    }
    require_sizes(spacing, **sizes)
    return float(sizes["radius"]), float(sizes["wall"])


def _wall(ends: Floats, thickness: float, epsilon: Permittivity) -> Shape:
    """The wall between two points, which are the rows of `ends`."""
    start, end = ends
    normal = (end - start)[::-1] * [-1, 1]
    to_face = normal * thickness / (2 * np.linalg.norm(end - start))
    return wall_between(start, end, to_face, epsilon)


def _shapes_on_tiling(
    model: Model, radius: float, thickness: float, epsilon: Permittivity
) -> list[Shape]:
    """The walls and then the rods of a network on a tiling, each tied to the sites of its tiles."""
    tiling = model.tiling
    assert tiling
    to_physical = model.lattice[:, :2]

    def on_sites(shape: Shape, sites: Ints) -> Shape:
        return OnSites(shape, tiling.name, tuple(map(tuple, np.unique(sites, axis=0))))

    triangles = _triangles_of_tiles(tiling)
    shapes = []
    if thickness:
        for centroids, sites in _neighbouring_triangles(triangles):
            shapes.append(on_sites(_wall(centroids @ to_physical, thickness, epsilon), sites))
    if radius:
        for triangle in triangles:
            centroid = triangle.corners.mean(axis=0) @ to_physical
            shapes.append(on_sites(Ball(centroid, radius, epsilon), triangle.tile))
    return shapes


def _triangles_of_tiles(tiling: Tiling) -> list[_Triangle]:
    """The Delaunay triangles of every tile of a tiling, in each of the tile's orientations."""
    squeezing = squeeze(SQUEEZE_DIRECTIONS[0])
    return [
        _Triangle(tile, tile[corner_indices])
        for tile in tiling.tiles
        for corner_indices in Delaunay(tile @ tiling.lattice[:, :2] @ squeezing).simplices
    ]


def _neighbouring_triangles(triangles: list[_Triangle]) -> Iterator[tuple[Floats, Ints]]:
    """Every way to put two triangles side by side, whether or not the tiling ever does.

    Yields the two centroids, shape (2, n), and the vertices of both tiles, in lattice coordinates.
    The pair occurs wherever all those vertices are sites.
    """
    # Each side of each triangle: the triangle, the corner at which the side starts, and its vector.
    sides = [
        (triangle, start, tuple(end - start))
        for triangle in triangles
        for start, end in zip(triangle.corners, np.roll(triangle.corners, -1, axis=0), strict=True)
    ]
    for (triangle, start, vector), (other, other_start, other_vector) in product(sides, repeat=2):
        # Neighbours run along their common side in opposite directions. The comparison of the two
        # tuples takes each pair only once.
        if vector > other_vector and not np.add(vector, other_vector).any():
            shift = start + vector - other_start  # brings the other triangle up to this side
            centroids = [triangle.corners.mean(axis=0), other.corners.mean(axis=0) + shift]
            yield np.array(centroids), np.vstack([triangle.tile, other.tile + shift])


def _shapes_on_lattice(
    model: Model, radius: float, thickness: float, epsilon: Permittivity
) -> list[Shape]:
    """The walls and then the rods in one cell of a network on a periodic crystal."""
    if model.level_sets:
        raise InputError("tiling has a LevelSet, which has no centre to serve as a site")
    centers = np.array([region.bounds()[0] for region in model.regions])
    skeleton = periodic_skeleton(centers, model.lattice, model.length_scale)
    return _shapes_on_skeleton(skeleton, radius, thickness, epsilon)


def _shapes_on_skeleton(
    skeleton: Skeleton, radius: float, thickness: float, epsilon: Permittivity
) -> list[Shape]:
    """The walls and then the rods, at given places."""
    walls = rectangles_along(skeleton.walls, thickness, epsilon) if thickness else []
    rods = [Ball(center, radius, epsilon) for center in skeleton.rods] if radius else []
    return [*walls, *rods]
