"""Lattice reduction, and the lattice points in a region. Lattice vectors are rows."""

from fractions import Fraction
from itertools import product

import numpy as np
from scipy.linalg import null_space

from ..support.loops import MOST_STEPS, at_most
from ..support.machine.limits import require_memory
from ..support.numerics.arrays import ragged
from ..support.types import Floats, Ints

_ROUNDING = 1e-9  # relative; it keeps a point on a box's face, and a hexagonal basis as given
_LOVASZ = 0.99  # LLL's parameter; the nearer to 1, the shorter the basis
_SPARE_ROOM = 1e-6  # by which the ball round a box is enlarged, so that rounding loses no corner
# A lattice vector lies in a subspace if this share of it is outside. The search magnifies that part
# by so much that no other vector is short enough to pass by chance.
_IN_SUBSPACE, _MAGNIFIED = 1e-10, 1e7
_BYTES = 40.0  # for each point, times n^2: that ball holds many more points than the box


def exact_vectors(lattice: Floats, cells: Ints) -> Floats:
    """cells @ lattice, free of the cancellation that would swamp a small component."""
    if np.abs(cells).max() <= 1:
        return cells @ lattice
    exact = np.array([[Fraction(value) for value in row] for row in lattice.tolist()])
    return (np.array(cells.tolist(), dtype=object) @ exact).astype(float)


def reduction(basis: Floats) -> Ints:
    """The unimodular matrix U for which U @ basis is short and nearly orthogonal (LLL)."""
    rows = np.array(basis, dtype=float)
    change = np.eye(len(rows), dtype=np.int64)
    i = 1
    may_go_on = at_most(MOST_STEPS, "reducing the lattice")
    while i < len(rows) and may_go_on():
        r = np.asarray(np.linalg.qr(rows[: i + 1].T, mode="r"))
        for j in range(i - 1, -1, -1):
            ratio = r[j, i] / r[j, j]
            if abs(ratio) > 0.5 + _ROUNDING:
                step = round(float(ratio))
                rows[i] -= step * rows[j]
                change[i] -= step * change[j]
                r[:, i] -= step * r[:, j]
        if r[i, i] ** 2 + r[i - 1, i] ** 2 >= _LOVASZ * r[i - 1, i - 1] ** 2:
            i += 1
        else:
            rows[[i - 1, i]] = rows[[i, i - 1]]
            change[[i - 1, i]] = change[[i, i - 1]]
            i = max(i - 1, 1)
    return change


def reduced(basis: Floats, scales: Floats | float = 1.0) -> Floats:
    """A short basis of the same lattice, when each axis is measured in its own scale."""
    return reduction(basis / scales) @ basis


def axis_scales(lattice: Floats, dim: int) -> Floats:
    """For each axis, the length that makes the cell of order one: one for X, and one for Y."""
    size = len(lattice)
    if size == dim:
        lengths = np.linalg.norm(reduced(lattice), axis=1)
        return np.full(size, np.exp(np.log(lengths).mean()))

    def measure(rows: Floats) -> Floats:
        spans = (rows**2).sum(axis=0)
        return np.sqrt(np.repeat([spans[:dim].mean(), spans[dim:].mean()], [dim, size - dim]))

    return measure(reduced(lattice, measure(lattice)))


def vectors_along(lattice: Floats, directions: Floats, scales: Floats) -> Floats | None:
    """A short basis of the lattice vectors in the span of these rows; None if they span less."""
    rows = lattice / scales
    across = rows @ null_space(directions / scales)
    change = reduction(np.hstack([rows, _MAGNIFIED * across]))
    outside, lengths = (np.linalg.norm(change @ part, axis=1) for part in (across, rows))
    found = change[outside <= _IN_SUBSPACE * lengths] @ lattice
    return found if len(found) == len(directions) else None


def cell_corners(dim: int) -> Ints:
    """Those of the unit square, in order round it, or of the unit cube, in binary order."""
    return np.array(
        [(0, 0), (1, 0), (1, 1), (0, 1)] if dim == 2 else list(product((0, 1), repeat=3))
    )


def points_near(basis: Floats, centers: Floats, half: Floats) -> tuple[Ints, Ints]:
    """Lattice points R with |R - center| <= half on every axis, for many centres at once.

    Returns each point's centre, as an index, and its integer coordinates. The cost follows the
    number of points however long and thin the box is, as the basis is reduced to the box.
    """
    size = len(basis)
    half = half * (1 + _ROUNDING)
    expected = len(centers) * np.prod(2 * half) / abs(np.linalg.det(basis))
    require_memory(
        expected * _BYTES * size**2,
        f"a region with {expected:.3g} copies of a shape",
        lambda _: "check that the shapes and the lattice use one length unit",
    )
    change = reduction(basis / half)
    q, r = np.linalg.qr((exact_vectors(basis, change) / half).T)
    rest = (centers / half) @ q
    owner = np.arange(len(centers))
    room = np.full(len(centers), size * (1 + _SPARE_ROOM))
    found = np.zeros((len(centers), 0), dtype=np.int64)
    for axis in reversed(range(size)):
        middle, reach = rest[:, axis] / r[axis, axis], np.sqrt(room) / abs(r[axis, axis])
        first = np.ceil(middle - reach).astype(np.int64)
        parent, step = ragged(np.floor(middle + reach).astype(np.int64) - first + 1)
        value = first[parent] + step
        rest = rest[parent, : axis + 1] - value[:, None] * r[: axis + 1, axis]
        room = np.maximum(room[parent] - rest[:, axis] ** 2, 0.0)
        owner, found = owner[parent], np.column_stack([value, found[parent]])
    found = found @ change
    inside = (np.abs(found @ basis - centers[owner]) <= half).all(axis=1)
    return owner[inside], found[inside]
