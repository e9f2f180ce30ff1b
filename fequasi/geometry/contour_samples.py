"""Sample a function on triangles so that no part of its zero contour is missed.

contours.py finds a contour from the signs of the function, the "field", at the corners of
triangles. That works only if each triangle holds at most one simple arc of it. A regular grid that
shows every bend of the field can still fail in three ways, and a sample is added for each:

- A small island of one sign lies between the samples. The extremum inside it is added.
- Two contours nearly touch at a neck, so that it is unclear how they join. The saddle point
  between them is added.
- A narrow band of one sign crosses the edge of a triangle, between two corners of the other sign.
  A point in the band is added.

Points and vectors are complex numbers x + iy. `step` is the distance between the grid's samples.
"""

import numpy as np
from scipy.spatial import Delaunay, KDTree

from ..support.machine.limits import require_memory
from ..support.numerics.arrays import TINY, coincident, distinct, to_real
from ..support.numerics.roots import find_zeros
from ..support.types import Complexes, Floats, Ints
from .zero_curves import Field, gradient, unit

_MARGIN = 2  # the number of steps by which the grid reaches past the region
_BYTES_PER_SAMPLE = 2000  # with its triangles, and the values round it
_SIX_DIRECTIONS = np.exp(2j * np.pi * np.arange(6) / 6)  # unit vectors, 60 degrees apart
_DESCENT_STEPS = 36  # in the search for an extremum; about half of them halve the stride
_NEWTON_STEPS = 6  # in the search for a saddle, which starts within a step of it
# A distance over which the field is nearly quadratic, as a share of a step or of an edge. It is
# still long enough for a second difference to stand well above rounding.
_SHORT_DISTANCE = 1e-3
_SAME_POINT = 1e-4  # in steps; a sample that is this near to another is not added
# Samples in a band make new edges, which the band may cross too. This many rounds are allowed.
_MOST_BAND_ROUNDS = 12
_SAMPLES_PER_EDGE = 5  # evenly spaced, on an edge that a band may cross


def sample_on_triangles(
    field: Field, corners: Complexes, step: float
) -> tuple[Complexes, Floats, Ints]:
    """Samples of the field over a parallelogram and a little beyond.

    corners: the four corners of the parallelogram, in order round it.

    Returns the points, the field's value at each, and the triangles. A triangle is a row of three
    indices of points, in anticlockwise order.
    """
    grid = _triangular_grid(corners, step)
    values = field(grid)
    added = _critical_points(field, grid, values, step)
    for _ in range(_MOST_BAND_ROUNDS):
        points = np.append(grid, added)
        values = np.append(values, field(points[values.size :]))
        triangles = _triangulated(grid, added, step)
        in_bands = _points_in_bands(field, points, values, triangles)
        if not len(in_bands):
            break
        added = np.append(added, in_bands)
    return points, values, triangles


def _triangular_grid(corners: Complexes, step: float) -> Complexes:
    """Points of a triangular lattice that cover a parallelogram, shape (rows, points in a row).

    The rows are parallel to the side from corner 0 to corner 1.
    """
    base = corners[1] - corners[0]
    row_direction = base / abs(base)
    side = (corners[3] - corners[0]) / row_direction  # in a frame whose x axis is along the base
    row_spacing = np.sign(side.imag) * step * np.sqrt(3) / 2
    rows = np.arange(-_MARGIN, np.ceil(side.imag / row_spacing) + _MARGIN + 1)[:, None]
    row_size = np.ceil(abs(base) / step) + 2 * _MARGIN + 2
    require_memory(
        _BYTES_PER_SAMPLE * len(rows) * row_size,
        f"a level set of {len(rows) * row_size:.3g} samples",
        lambda _: "lower resolution, or give a smoother function",
    )
    # In steps. A row starts beside the slanted side, and every other row is moved by half a step.
    row_starts = (
        np.floor(rows * row_spacing * side.real / side.imag / step) + rows % 2 / 2 - _MARGIN
    )
    in_frame = (row_starts + np.arange(row_size)) * step + 1j * rows * row_spacing
    return corners[0] + row_direction * in_frame


def _grid_triangles(grid: Complexes, step: float) -> Ints:
    """The equilateral triangles between the rows of the grid, as indices into the flat grid."""
    index = np.arange(grid.size).reshape(grid.shape)
    row_size = grid.shape[1]
    # Each row starts a whole number of steps and a half further along than the row before.
    row_direction = unit(grid[0, 1] - grid[0, 0])
    whole_steps = np.floor((np.diff(grid[:, 0]) / row_direction).real / step).astype(int)[:, None]
    # For each point, the column of the point in the next row that lies half a step behind it.
    column_above = np.arange(row_size) - whole_steps - 1
    row, column = np.nonzero((column_above >= 0) & (column_above < row_size - 1))
    lower = index[row, column]
    upper = index[row + 1, column_above[row, column]]
    pointing_down = np.column_stack([lower, upper + 1, upper])
    pointing_up = np.column_stack([lower, lower + 1, upper + 1])[column != row_size - 1]
    return np.vstack([pointing_down, pointing_up])


def _triangulated(grid: Complexes, added: Complexes, step: float) -> Ints:
    """The Delaunay triangles of the grid and the added points, each in anticlockwise order.

    An added point displaces only the grid's triangles whose circumcircles hold it. So Qhull is
    given just the corners of those, and not the whole grid.
    """
    points = np.append(grid, added)
    triangles = _grid_triangles(grid, step)
    centers = to_real(points[triangles].mean(axis=1))
    circumradius = step / np.sqrt(3)
    to_added, _ = KDTree(to_real(added)).query(centers, distance_upper_bound=circumradius)
    is_displaced = np.isfinite(to_added)
    if is_displaced.any():
        vertices = np.append(np.unique(triangles[is_displaced]), grid.size + np.arange(len(added)))
        candidates = vertices[Delaunay(to_real(points[vertices])).simplices]
        # Qhull also fills the space between the holes, where the grid's triangles still stand.
        edge_lengths = np.abs(points[candidates] - points[np.roll(candidates, 1, axis=1)])
        fills_hole = (edge_lengths.max(axis=1) < 2 * step) & (candidates >= grid.size).any(axis=1)
        triangles = np.vstack([triangles[~is_displaced], candidates[fills_hole]])
    a, b, c = points[triangles].T
    is_anticlockwise = ((c - a) / (b - a)).imag > 0
    return np.where(is_anticlockwise[:, None], triangles, triangles[:, ::-1])


def _critical_points(field: Field, grid: Complexes, values: Floats, step: float) -> Complexes:
    """The extrema inside islands that the grid misses, and the saddles close to the contour."""
    points = grid[1:-1, 1:-1].ravel()
    values = values[1:-1, 1:-1].ravel()
    sign = np.where(values >= 0, 1.0, -1.0)
    # The change of the field over a step in each direction. It is positive away from zero.
    rises = (field(points[:, None] + step * _SIX_DIRECTIONS) - values[:, None]) * sign[:, None]
    is_dip = (rises >= 0).all(axis=1) & (rises > 0).any(axis=1)
    is_near_contour = np.abs(values) < np.abs(rises).max(axis=1)
    critical = np.append(
        _extrema_across_zero(field, points[is_dip], sign[is_dip], step),
        _saddles(field, points[is_near_contour], step),
    )
    # Keep each point once, and none that the grid has already.
    labels = coincident(to_real(np.append(grid, critical)), _SAME_POINT * step)
    first_occurrences, _ = distinct(labels)
    return critical[first_occurrences[first_occurrences >= grid.size] - grid.size]


def _extrema_across_zero(field: Field, points: Complexes, sign: Floats, step: float) -> Complexes:
    """Descend from each point to a minimum of sign * field, and return the minima below zero.

    The method is a pattern search: move to the lowest of six points round about, or halve the
    stride if none is lower. As it uses no derivative, it also finds the tip of a cone.
    """
    stride = np.full(len(points), step / 2)
    moves = np.append(0, _SIX_DIRECTIONS)
    for _ in range(_DESCENT_STEPS if len(points) else 0):
        trial_values = field(points[:, None] + stride[:, None] * moves) * sign[:, None]
        best_move = trial_values.argmin(axis=1)
        points = points + stride * moves[best_move]
        stride = np.where(best_move == 0, stride / 2, stride)
    return points[field(points) * sign < 0]


def _saddles(field: Field, starts: Complexes, step: float) -> Complexes:
    """The saddle points that Newton's method finds within one step of the starting points.

    Near a point, the gradient at the displacement z is `slope + mean * z + skew * conj(z)`. The
    Hessian has the eigenvalues mean + |skew| and mean - |skew|, so a saddle has |skew| > |mean|.
    The three coefficients are Fourier components of the field on a small ring round the point.
    """
    points = starts
    radius = _SHORT_DISTANCE * step
    for _ in range(_NEWTON_STEPS):
        values = field(points[:, None] + radius * np.append(0, _SIX_DIRECTIONS))
        on_ring = values[:, 1:] - values[:, :1]
        slope = on_ring @ _SIX_DIRECTIONS / (3 * radius)
        mean = on_ring.sum(axis=1) / (3 * radius**2)
        skew = 2 * on_ring @ _SIX_DIRECTIONS**2 / (3 * radius**2)
        # The displacement at which that gradient vanishes.
        move = (mean * slope - skew * slope.conj()) / (np.abs(skew) ** 2 - mean**2 + np.sqrt(TINY))
        keep = (np.abs(skew) > np.abs(mean)) & (np.abs(points + move - starts) < step)
        points, starts, move = (points + move)[keep], starts[keep], move[keep]
    has_converged = np.abs(move) < _SAME_POINT * step / 2
    return points[has_converged]


def _points_in_bands(field: Field, points: Complexes, values: Floats, triangles: Ints) -> Complexes:
    """A point in each band of one sign that crosses an edge whose ends both have the other."""
    starts, chords = _edges_that_bands_may_cross(field, points, values, triangles)
    # Shares of the way along an edge. With a sample close to each end, a dip shows there too.
    near_ends = [_SHORT_DISTANCE, 1 - _SHORT_DISTANCE]
    shares = np.sort(np.append(np.linspace(0, 1, _SAMPLES_PER_EDGE), near_ends))
    zero_t, zero_edge = find_zeros(
        lambda t, edge: field(starts[edge] + t * chords[edge]),
        np.tile(shares, len(starts)),
        np.repeat(np.arange(len(starts)), len(shares)),
    )
    # Take the point halfway between each zero and the next one on the same edge.
    pairs = np.flatnonzero(zero_edge[:-1] == zero_edge[1:])
    edge = zero_edge[pairs]
    return starts[edge] + (zero_t[pairs] + zero_t[pairs + 1]) / 2 * chords[edge]


def _edges_that_bands_may_cross(
    field: Field, points: Complexes, values: Floats, triangles: Ints
) -> tuple[Complexes, Complexes]:
    """The edges along which the field may change sign twice: their starts, and their vectors."""
    tails, heads = np.sort(triangles[:, [[0, 1], [1, 2], [2, 0]]].reshape(-1, 2), axis=1).T
    _, each_once = np.unique(tails.astype(np.int64) * len(points) + heads, return_index=True)
    tails, heads = tails[each_once], heads[each_once]
    chords = points[heads] - points[tails]

    # The derivative of |field| along each edge, at its two ends, per length of the edge.
    gradients = gradient(field, points)
    sign = np.where(values[tails] >= 0, 1, -1)
    tail_slope = (gradients[tails] * chords.conj()).real * sign
    head_slope = (gradients[heads] * chords.conj()).real * sign

    has_one_sign = (values[heads] >= 0) == (sign > 0)
    # From both ends, the field heads for zero fast enough to reach it within the edge.
    may_reach_zero = (np.abs(values[tails]) < -tail_slope) & (np.abs(values[heads]) < head_slope)
    # The two banks of a band have opposed gradients. Otherwise one contour only bulges across.
    has_opposed_gradients = (gradients[tails] * gradients[heads].conj()).real < 0
    is_suspect = has_one_sign & may_reach_zero & has_opposed_gradients
    return points[tails[is_suspect]], chords[is_suspect]
