"""The seam: the short segment on which all towers start and end, and the joint across it.

Superspace is a plane here, with the physical coordinate x and the perpendicular coordinate y. The
slice is a line along x. If its slope to the lattice is irrational, it never repeats, and its
lattice copies fill the unit cell. The mesh must cover that cell with long rectangles along x.

The construction
----------------
The *seam* is a short segment along y. Follow each of its points along x, until it first meets a
lattice copy of the seam. This is the first-return map of the slice, and the rectangles that are
swept out are *towers* (Rokhlin towers, in ergodic theory). They fill the cell exactly once.

Take a lattice basis (x1, y1), (x2, y2) whose vectors point forwards, on opposite sides of the x
axis. If the seam has the length |y1| + |y2|, there are just two towers. For y1 > 0 > y2:

    seam
     |-----------------+              tower 1: length x1, width |y2|
     |     tower 1     |
     |-----------------+---------+
     |          tower 2          |    tower 2: length x2, width |y1|
     |---------------------------+

Tower i ends on the copy of the seam at its *return vector* (xi, yi). Seen from that copy, it has
moved by -yi, so the two towers land in the opposite order. Euclid's algorithm gives such bases with
ever shorter seams and longer towers. It is the continued fraction of the slope.

The joint
---------
The field is constant across a tower, and the towers' ends do not line up with their starts. So the
field must jump a little along y at the seam. `joint` makes that jump reflect nothing.

The jump does least harm where all lines through the seam pass the same layers. The layers change
abruptly at a *ledge*: a side, or a point of tangency, at which a shape's boundary is parallel to x.
`place_seam` therefore keeps the seam as far from ledges as it can.

Lengths are in the user's unit.
"""

from dataclasses import dataclass

import numpy as np

from ...geometry.lattice import exact_vectors, points_near, reduced, reducing_matrix
from ...structure.model import Model
from ...support.loops import MOST_STEPS, at_most
from ...support.numerics.arrays import quasirandom_points
from ...support.types import Floats, Ints

# A lattice vector with a smaller slope than this, in units of the cell's size, lies along x to
# within rounding. The slice is then periodic.
_RATIONAL_SLOPE = 1e-13
# The number of places, spread all over the cell, that are tried for the seam.
_TRIAL_PLACES = 400
# A ledge counts as running into the seam if its y is within this share of the seam's length from
# the seam's middle. That is a little over half, so that a ledge which just misses counts too.
_SEAM_HALF_LENGTH = 0.505
# Places whose clearances agree to this share are equally good. The first of them is taken, so that
# rounding does not choose differently on another machine.
_SAME_CLEARANCE = 1e-6
# An overlap below this share of a tower's width, or a singular value below this, is rounding.
_NO_OVERLAP = 1e-9


@dataclass(frozen=True)
class ReturnVectors:
    """A lattice basis of two vectors near the x axis, on opposite sides of it.

    cells: the vectors' integer coordinates in the lattice, as rows, shape (2, 2).
    vectors: the vectors as rows (x, y), shape (2, 2). The one with the smaller x comes first.
    periodic: whether the slope is rational. In that case the first vector is the one that lies on
        the x axis, and is a period of the slice.
    """

    cells: Ints
    vectors: Floats
    periodic: bool

    @property
    def seam_length(self) -> float:
        """|y1| + |y2|: the length of the seam that returns to itself by these two vectors."""
        return float(np.abs(self.vectors[:, 1]).sum())


def find_return_vectors(model: Model, longest_seam: float, least_length: float) -> ReturnVectors:
    """The first basis in Euclid's algorithm that has a short enough seam and long enough towers.

    least_length: the least sum of the two towers' lengths.

    The search ends sooner if it meets a lattice vector that lies along x.
    """
    lattice = model.lattice
    x_scale, y_scale = model.scales
    cells = reducing_matrix(lattice / model.scales)
    # Reverse vectors until the x axis is a positive combination of the two, and so lies between.
    x_axis_coefficients = np.linalg.inv(cells @ lattice)[0]
    cells *= np.where(x_axis_coefficients < 0, -1, 1)[:, None]

    may_go_on = at_most(MOST_STEPS, "the search for the return vectors of the strip mesh")
    while may_go_on():
        vectors = exact_vectors(lattice, cells)
        flat, steep = np.argsort(np.abs(vectors[:, 1]))  # by their distance from the x axis
        flat_x, steep_x = vectors[[flat, steep], 0]
        flat_y, steep_y = np.abs(vectors[[flat, steep], 1])
        if flat_y / y_scale <= _RATIONAL_SLOPE * max(abs(flat_x) / x_scale, 1):
            vectors[flat, 1] = 0.0
            return ReturnVectors(cells[[flat, steep]], vectors[[flat, steep]], periodic=True)

        is_fine_enough = flat_y + steep_y <= longest_seam and flat_x + steep_x >= least_length
        if is_fine_enough and min(flat_x, steep_x) > 0:
            order = np.argsort(vectors[:, 0])
            return ReturnVectors(cells[order], vectors[order], periodic=False)

        # One step of Euclid's algorithm adds the flat vector to the steep one. Take as many steps
        # at once as are needed, but not so many that the steep vector would cross the x axis.
        steps_for_seam = (flat_y + steep_y - longest_seam) / flat_y
        steps_for_length = (least_length - flat_x - steep_x) / flat_x if flat_x > 0 else 1
        steps_needed = np.ceil(max(steps_for_seam, steps_for_length))
        steps = max(1, int(min(steps_needed, steep_y // flat_y)))
        cells[steep] += steps * cells[flat]


def ledges_in_boxes(
    ledges: Floats, basis: Floats, centers: Floats, half_widths: Floats
) -> tuple[Ints, Floats]:
    """The lattice copies of some ledges that meet each of some equal boxes.

    ledges: rows (lowest x, highest x, y).
    basis: any basis of the lattice, as rows.
    centers, half_widths: the boxes, shapes (boxes, 2) and (2,).

    Returns the box of each copy, and the copy as a row like those of `ledges`, measured from the
    centre of that box.
    """
    boxes = [np.zeros(0, int)]
    copies = [np.zeros((0, 3))]
    for left, right, ledge_y in ledges:
        half_length = (right - left) / 2
        from_ledge = centers - [(left + right) / 2, ledge_y]
        # A ledge meets a box if its middle lies in the box that is longer by the ledge's length.
        box, cells = points_near(basis, from_ledge, half_widths + np.array([half_length, 0]))
        x, y = (cells @ basis - from_ledge[box]).T
        boxes.append(box)
        copies.append(np.column_stack([x - half_length, x + half_length, y]))
    return np.concatenate(boxes), np.concatenate(copies)


def place_seam(model: Model, ledges: Floats, seam_length: float) -> tuple[Floats, float]:
    """The best of many places for the seam: the one that is furthest along x from any ledge.

    Returns the seam's lower end (x, y), and its clearance. The clearance is the distance, on both
    sides of the seam, within which the lines through it meet no ledge.
    """
    basis = reduced(model.lattice, model.scales)
    trial_middles = quasirandom_points(_TRIAL_PLACES, 2) @ basis
    reach = 2 * model.volume / seam_length  # twice the mean length of the towers
    half_widths = np.array([reach, _SEAM_HALF_LENGTH * seam_length])
    trial, copies = ledges_in_boxes(ledges, basis, trial_middles, half_widths)

    # The distance from each trial seam to the nearest ledge, forwards and backwards. Both are
    # negative if a ledge crosses the seam.
    lefts, rights = copies[:, 0], copies[:, 1]
    ahead, behind = np.full((2, _TRIAL_PLACES), reach)
    np.minimum.at(ahead, trial, np.where(rights > 0, lefts, reach))
    np.minimum.at(behind, trial, np.where(lefts < 0, -rights, reach))

    # Slide the best trial seam along x to the middle of its free stretch.
    clearances = (ahead + behind) / 2
    best = np.argmax(clearances >= clearances.max() * (1 - _SAME_CLEARANCE))
    lower_end = trial_middles[best] + [(ahead[best] - behind[best]) / 2, -seam_length / 2]
    in_unit_cell = lower_end - np.floor(lower_end @ np.linalg.inv(basis)) @ basis
    return in_unit_cell, max(float(clearances[best]), 0.0)


def joint(starts: Floats, ends: Floats, widths: Floats) -> Floats:
    """The orthogonal matrix U that joins the towers' fields: end_i = sum_j U[i, j] start_j.

    starts, ends: where the lower edge of each tower leaves the seam, and where it lands on it.
    widths: each tower's extent along y. A tower's field is scaled by the square root of this.

    Plain continuity would use the matrix of overlaps,

        S[i, j] = (length that end i shares with start j) / sqrt(width_i width_j).

    S is not orthogonal, so that joint would reflect, and trap states in the gaps. U is instead the
    nearest orthogonal matrix, which is the polar factor of S: if S = L diag(s) R, then U = L R.

    Where S is singular, that leaves U open between its two null spaces. There it is completed by
    the polar factor of the fixed matrix sin((i + 1) (j + sqrt 2)^2), restricted to those spaces.
    The result depends on the spaces alone, and not on the bases that LAPACK picks for them.
    """
    overlap_tops = np.minimum.outer(ends + widths, starts + widths)
    overlap_bottoms = np.maximum.outer(ends, starts)
    overlaps = np.maximum(overlap_tops - overlap_bottoms, 0.0)
    overlaps[overlaps < _NO_OVERLAP * np.minimum.outer(widths, widths)] = 0.0
    left, singular_values, right = np.linalg.svd(overlaps / np.sqrt(np.outer(widths, widths)))
    rank = int((singular_values > _NO_OVERLAP).sum())

    left_null, right_null = left[:, rank:], right[rank:]
    index = np.arange(len(widths))
    fixed = np.sin(np.outer(index + 1, (index + np.sqrt(2)) ** 2))
    fixed_left, _, fixed_right = np.linalg.svd(left_null.T @ fixed @ right_null.T)
    return left[:, :rank] @ right[:rank] + left_null @ fixed_left @ fixed_right @ right_null
