"""The copies of a crystal's shapes that appear in a region of its slice."""

from dataclasses import dataclass

import numpy as np

from ..support.types import Array
from .crystal import Crystal
from .extrusion import Extrusion
from .shapes import Ball, Shape


@dataclass(frozen=True, eq=False)
class Copies:
    """Physical shapes `sections[section]`, each moved to the X-part of a lattice point."""

    sections: list[Shape]
    section: Array  # (copies,)
    cells: Array  # (copies, n): lattice coordinates


def copies_in(crystal: Crystal, shape: Shape, center: Array, half: Array) -> Copies:
    """The copies that the slice cuts, of those whose lattice point has its X-part in a box."""
    return Copies(*crystal._cut(shape, center, half))


def site_marker(crystal: Crystal) -> Shape | None:
    """A shape that is present on exactly the structure's sites."""
    if crystal._tiling:
        point = Ball(np.zeros(crystal.dim), crystal.length_scale, 1.0)
        return Extrusion(point, crystal._tiling.window(crystal.lattice))
    return crystal.shapes[0] if crystal.shapes else None


def tiles_on(crystal: Crystal, cells: Array) -> tuple[Array, Array]:
    """The tiles whose first vertex is one of these sites: (which prototile, which site)."""
    assert crystal._tiling
    dim, window = crystal.dim, crystal._tiling.window(crystal.lattice)
    height, lattice = crystal._origin[dim:], crystal.lattice[:, dim:]
    steps, place = np.unique(np.vstack(crystal._tiling.tiles), axis=0, return_inverse=True)
    present = np.array([window._contains(height - (cells + step) @ lattice) for step in steps])
    groups = np.split(place.ravel(), np.cumsum([len(t) for t in crystal._tiling.tiles])[:-1])
    tile, site = np.nonzero([present[group].all(axis=0) for group in groups])
    return tile, site
