"""Lattice reduction, and the lattice points within a box.

A lattice is given by a basis whose vectors are the rows of a matrix. The point with the integer
coordinates m is `m @ basis`. In a superspace lattice, the first `dim` columns are physical space
and the rest are perpendicular space.

Every lattice has many bases, and a "reduced" one has short and nearly orthogonal vectors. It is
found by the algorithm of Lenstra, Lenstra and Lovasz (LLL). Stretching some axes before reducing
picks out the lattice vectors that are short along those axes. That is how the project finds the
periods of approximants, and the rational relations between a slice and its lattice.

A slice of a quasicrystal meets the shapes on those lattice points that lie in a long, thin box
round it. `points_near` lists them by the Fincke-Pohst enumeration.
"""

from fractions import Fraction
from itertools import product

import numpy as np
from scipy.linalg import null_space

from ..support.loops import MOST_STEPS, at_most
from ..support.machine.limits import require_memory
from ..support.numerics.arrays import ragged
from ..support.types import Floats, Ints

# A relative margin for ties. With it, a point on the face of a box is inside, and a hexagonal basis
# counts as reduced already.
_ROUNDING = 1e-9
_LOVASZ = 0.99  # the parameter delta of LLL; the nearer it is to 1, the shorter the basis
# The share by which the ball round a box is enlarged, so that rounding loses no corner of the box.
_BALL_MARGIN = 1e-6
# A lattice vector lies in a subspace if at most this share of its length is outside.
_IN_SUBSPACE = 1e-10
# The search for such vectors stretches the directions out of the subspace by this factor. It is
# large enough to bring them to the front, yet leaves no other vector so near as to pass by chance.
_STRETCH = 1e7
# The memory for each point in a box, to be multiplied by the square of the dimension. The ball that
# is enumerated holds many more points than the box, and more so in more dimensions.
_BYTES_PER_POINT = 40.0


def exact_vectors(lattice: Floats, cells: Ints) -> Floats:
    """The lattice vectors `cells @ lattice`, summed exactly and rounded once.

    A long period of an approximant has a tiny perpendicular component, which is a difference of
    large terms. In floating point, their rounding would swamp it.
    """
    if np.abs(cells).max() <= 1:
        return cells @ lattice
    as_fractions = np.array([[Fraction(value) for value in row] for row in lattice.tolist()])
    return (np.array(cells.tolist(), dtype=object) @ as_fractions).astype(float)


def reducing_matrix(basis: Floats) -> Ints:
    """The integer matrix U, of determinant 1 or -1, for which `U @ basis` is LLL-reduced.

    The basis may have more columns than rows.
    """
    vectors = np.array(basis, dtype=float)
    unimodular = np.eye(len(vectors), dtype=np.int64)
    i = 1  # the vectors before this one are reduced
    may_go_on = at_most(MOST_STEPS, "reducing the lattice")
    while i < len(vectors) and may_go_on():
        # Column j of r holds vector j, in the orthonormal basis that Gram-Schmidt makes of them.
        r = np.asarray(np.linalg.qr(vectors[: i + 1].T, mode="r"))

        # Shorten vector i by subtracting whole multiples of the earlier ones.
        for j in range(i - 1, -1, -1):
            projection = r[j, i] / r[j, j]
            if abs(projection) > 0.5 + _ROUNDING:
                multiple = round(float(projection))
                vectors[i] -= multiple * vectors[j]
                unimodular[i] -= multiple * unimodular[j]
                r[:, i] -= multiple * r[:, j]

        # The Lovasz condition: move on, unless vector i would be the shorter one in place i - 1.
        if r[i, i] ** 2 + r[i - 1, i] ** 2 >= _LOVASZ * r[i - 1, i - 1] ** 2:
            i += 1
        else:
            vectors[[i - 1, i]] = vectors[[i, i - 1]]
            unimodular[[i - 1, i]] = unimodular[[i, i - 1]]
            i = max(i - 1, 1)
    return unimodular


def reduced(basis: Floats, scales: Floats | float = 1.0) -> Floats:
    """A reduced basis of the same lattice, with lengths along each axis measured in its scale."""
    return reducing_matrix(basis / scales) @ basis


def axis_scales(lattice: Floats, dim: int) -> Floats:
    """For each axis, a length in units of which the unit cell has a size of about one.

    The `dim` physical axes share one scale, and the perpendicular axes share another, since the
    user may give the two in unrelated units.
    """
    ndim = len(lattice)
    if ndim == dim:
        lengths = np.linalg.norm(reduced(lattice), axis=1)
        geometric_mean = np.exp(np.log(lengths).mean())
        return np.full(ndim, geometric_mean)

    def scales_of(basis: Floats) -> Floats:
        squared_extents = (basis**2).sum(axis=0)
        physical, perpendicular = squared_extents[:dim].mean(), squared_extents[dim:].mean()
        return np.sqrt(np.repeat([physical, perpendicular], [dim, ndim - dim]))

    # A skew basis overstates the cell's size, so its scales serve only to find a reduced one.
    return scales_of(reduced(lattice, scales_of(lattice)))


def vectors_along(lattice: Floats, directions: Floats, scales: Floats) -> Floats | None:
    """A reduced basis of the lattice vectors that lie in the subspace spanned by `directions`.

    Returns None if those lattice vectors do not span the whole subspace, which is then irrational.
    `directions` are independent rows, and `scales` are the lattice's `axis_scales`.
    """
    basis = lattice / scales
    outside_parts = basis @ null_space(directions / scales)
    unimodular = reducing_matrix(np.hstack([basis, _STRETCH * outside_parts]))
    outside_lengths = np.linalg.norm(unimodular @ outside_parts, axis=1)
    lengths = np.linalg.norm(unimodular @ basis, axis=1)
    vectors = unimodular[outside_lengths <= _IN_SUBSPACE * lengths] @ lattice
    return vectors if len(vectors) == len(directions) else None


def cell_corners(dim: int) -> Ints:
    """The corners of the unit square, in order round it, or of the unit cube, in binary order."""
    return np.array(
        [(0, 0), (1, 0), (1, 1), (0, 1)] if dim == 2 else list(product((0, 1), repeat=3))
    )


def points_near(basis: Floats, centers: Floats, half: Floats) -> tuple[Ints, Ints]:
    """The lattice points R with |R - center| <= half on every axis, for many centres at once.

    centers: the centres of the boxes, shape (boxes, n).
    half: half the size of a box along each axis, shape (n,).

    Returns the index of each point's box, and its integer coordinates, shape (points, n). The cost
    follows the number of points, however long and thin the box is.
    """
    ndim = len(basis)
    half = half * (1 + _ROUNDING)
    expected_count = len(centers) * np.prod(2 * half) / abs(np.linalg.det(basis))
    require_memory(
        expected_count * _BYTES_PER_POINT * ndim**2,
        f"a region with {expected_count:.3g} copies of a shape",
        lambda _: "check that the shapes and the lattice use one length unit",
    )
    # In units of `half`, the box is a cube that fits in a ball of radius sqrt(n). The basis is
    # reduced in those units, so that the enumeration of the ball meets few dead ends.
    unimodular = reducing_matrix(basis / half)
    scaled_basis = exact_vectors(basis, unimodular) / half
    box, cells = _points_in_balls(scaled_basis, centers / half, ndim * (1 + _BALL_MARGIN))
    cells = cells @ unimodular
    is_inside = (np.abs(cells @ basis - centers[box]) <= half).all(axis=1)
    return box[is_inside], cells[is_inside]


def points_in_ball(basis: Floats) -> Ints:
    """The integer coordinates of the lattice points that lie within the unit ball, as rows."""
    unimodular = reducing_matrix(basis)
    return _points_in_balls(unimodular @ basis, np.zeros((1, len(basis))), 1.0)[1] @ unimodular


def _points_in_balls(basis: Floats, centers: Floats, squared_radius: float) -> tuple[Ints, Ints]:
    """The lattice points in a ball round each centre: each one's ball, and its integer coordinates.

    With `basis.T = q @ r`, the squared distance from the point m to a centre is
    |r @ m - centre @ q|^2. As r is upper triangular, the last term of that sum depends on the last
    coordinate of m alone, the one before on the last two, and so on. So the coordinates are chosen
    from last to first, each over the whole range that keeps the sum within the squared radius.
    """
    q, r = np.linalg.qr(basis.T)
    # Each of these four arrays has a row for every partial choice of coordinates.
    ball = np.arange(len(centers))
    cells = np.zeros((len(centers), 0), dtype=np.int64)
    residual = centers @ q  # less r @ m, for the coordinates that are chosen so far
    squared_room = np.full(len(centers), squared_radius)  # less the terms that are complete
    for axis in reversed(range(len(basis))):
        middle = residual[:, axis] / r[axis, axis]
        reach = np.sqrt(squared_room) / abs(r[axis, axis])
        lowest = np.ceil(middle - reach).astype(np.int64)
        highest = np.floor(middle + reach).astype(np.int64)
        parent, step = ragged(highest - lowest + 1)
        coordinate = lowest[parent] + step

        ball = ball[parent]
        cells = np.column_stack([coordinate, cells[parent]])
        residual = residual[parent, : axis + 1] - coordinate[:, None] * r[: axis + 1, axis]
        squared_room = np.maximum(squared_room[parent] - residual[:, axis] ** 2, 0.0)
    return ball, cells
