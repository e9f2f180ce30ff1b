"""Rods or spheres on a list of points, as one cell of a crystal or as a finite sample.

files/points.py finds the points in a user's file or array. This module checks their geometry.
"""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from ..geometry.lattice import reduced
from ..structure.crystal import Crystal
from ..structure.permittivity import Permittivity, PermittivityLike
from ..structure.sample import Sample
from ..structure.shapes import Ball
from ..support import checks
from ..support.errors import InputError
from ..support.printing.digits import vector_text
from ..support.types import Floats

# Two points are the same if they are closer than this share of the points' spacing. The share
# allows for the rounding of coordinates that were saved with six digits.
_SAME_POINT = 1e-4
# One far point inflates the spacing, so the two must also be within this share of a radius.
_SAME_POINT_IN_RADII = 1e-3


def cell_of(lattice: ArrayLike) -> Floats:
    """The user's lattice as a checked matrix, whose rows are the sides of a 2-D or a 3-D cell."""
    rows = checks.array("lattice", lattice)
    if rows.shape not in ((2, 2), (3, 3)):
        raise InputError(
            "lattice must hold two vectors of two numbers, or three of three, as in [[10, 0], "
            f"[0, 10]] for a square of side 10, not {checks.brief(lattice)}"
        )
    return Crystal(rows, len(rows)).lattice


def structure_on_points(
    centers: Floats,
    radii: Sequence[float],
    permittivities: Sequence[Permittivity],
    background: PermittivityLike,
    cell: Floats | None,
    unit: str | None,
) -> Crystal | Sample:
    """A ball on each point: a crystal with the lattice `cell`, or without one a sample."""
    balls = list(map(Ball, centers, radii, permittivities))
    if cell is None:
        return Sample(balls, background, unit=unit)
    spacing = _spacing(centers, cell)
    return Crystal(cell, len(cell), balls, background, unit=unit, length_scale=spacing)


def require_distinct(
    centers: Floats, cell: Floats | None, radius: float, row_name: Callable[[int], str]
) -> None:
    """Refuse two points at one place, or in a crystal two that differ by a lattice vector.

    radius: the largest radius of the balls.
    row_name: gives the user's name for the point with some index, such as "line 7".
    """
    tolerance = min(_SAME_POINT * _spacing(centers, cell), _SAME_POINT_IN_RADII * radius)
    pair = _repeated_pair(centers, cell, tolerance)
    if pair is None:
        return
    first, second = pair
    if np.linalg.norm(centers[second] - centers[first]) <= 2 * tolerance:
        raise InputError(
            f"{row_name(second)} is a duplicate of {row_name(first)}: both have the point "
            f"{vector_text(centers[first])}; remove one"
        )
    raise InputError(
        f"{row_name(second)} is a duplicate of {row_name(first)}: the points "
        f"{vector_text(centers[second])} and {vector_text(centers[first])} differ by a lattice "
        "vector, and so are one point of the crystal; remove one, or correct the lattice"
    )


def _spacing(centers: Floats, cell: Floats | None) -> float:
    """The side of a square or cube that holds one point on average."""
    count, dim = centers.shape
    volume = np.ptp(centers, axis=0).max() ** dim if cell is None else abs(np.linalg.det(cell))
    return float((volume / count) ** (1 / dim))


def _repeated_pair(
    centers: Floats, cell: Floats | None, tolerance: float
) -> tuple[int, int] | None:
    """The indices of two points that coincide, in rising order; None if all are distinct."""
    places, sides = centers, None
    if cell is not None:
        # A reduced cell is nearly a box, so distances along its sides are nearly true distances.
        basis = reduced(cell)
        sides = np.linalg.norm(basis, axis=1)
        places = (centers @ np.linalg.inv(basis) % 1 * sides) % sides

    # Exact copies are sought first, since a k-d tree is very slow on many of them.
    _, first_rows, inverse = np.unique(places, axis=0, return_index=True, return_inverse=True)
    originals = first_rows[inverse.ravel()]
    copies = np.flatnonzero(originals != np.arange(len(places)))
    if len(copies):
        return int(originals[copies[0]]), int(copies[0])

    distances, neighbours = KDTree(places, boxsize=sides).query(places, k=2)
    close = np.flatnonzero(distances[:, 1] <= tolerance)
    if not len(close):
        return None
    first, second = sorted(neighbours[close[0]].tolist())
    return first, second
