"""Search outlines for the shortest chord that meets them at right angles at both ends.

One end of the shortest such chord is a vertex. From each vertex, the search looks along the fan of
directions between the normals of its two sides, for a side or a vertex that faces back. The sides
are kept in a binary tree of boxes, and a box is skipped if it lies outside the fan, or is farther
away than the best chord so far. Points are complex numbers, in steps of the grid.
"""

import numpy as np

from ...support.machine.compiled import compiled
from ...support.types import Complexes, Floats, Ints
from .rings import Rings

# Rounding can make two sides face each other close to the tip of a sharp corner. Such a chord has
# under this many steps, and is left out if its ends are also near each other along the outline.
NOISE_STEPS = 5.0
_NOISE_ARC = 100.0  # the steps along the outline within which two ends are near each other
# Rounding turns a side of L steps by up to 1.5 / L radians, and may turn the opposite one as much.
# A fan is widened by this over L, so that sides which were parallel still face each other.
_SLACK_STEPS = 3.0
_MOST_SLACK = 0.1  # in radians, for the shortest sides
_LEAF_SIDES = 8  # in each of the tree's smallest boxes
_DEEPEST = 64  # more than the levels of any tree
# Sides are sorted along a Z-order curve on a square of 2^16 cells. These shifts and masks put a
# zero between the bits of a cell's column or row.
_ORDER_CELLS = 2**16
_BIT_SPREADS = (8, 0x00FF00FF), (4, 0x0F0F0F0F), (2, 0x33333333), (1, 0x55555555)


def shortest_normal_chord(rings: Rings, most_left: float, most_right: float) -> list[Complexes]:
    """The ends of the shortest chord to the left of the outlines, and of that to their right.

    most_left, most_right: the lengths to beat. The ends are NaN if no chord is shorter.
    """
    points, following = rings.points, rings.following
    sides = points[following] - points
    lengths = np.abs(sides)
    incoming = (sides / lengths)[rings.preceding]
    turns = np.angle(sides * incoming.conj())
    axes = 1j * incoming * np.exp(0.5j * turns)  # the middle of each fan, to the left
    slack = np.minimum(_SLACK_STEPS / np.minimum(lengths, lengths[rings.preceding]), _MOST_SLACK)
    along = np.cumsum(lengths) - lengths
    ring = rings.spread(np.arange(len(rings.sizes)))
    places = ring, along, rings.reduced(np.add, lengths)
    order, boxes = _tree(points, points[following])
    chords = []
    for sign, most in (1.0, most_left), (-1.0, most_right):
        # At a sharp convex corner, the fan is kept to the directions that lie inside the corner.
        half_angles = np.minimum(np.abs(turns), np.pi - sign * turns) / 2 + slack
        fans = sign * axes, np.exp(1j * np.minimum(half_angles, np.pi / 2))
        chords.append(_search(points, following, *fans, *places, order, boxes, sign, most))
    return chords


def _tree(starts: Complexes, ends: Complexes) -> tuple[Ints, Floats]:
    """The sides in the order of the tree's leaves, and the bounds of its boxes, shape (boxes, 4).

    Box 1 is the root, and the children of box i are 2i and 2i + 1.
    """
    middles = (starts + ends) / 2
    extent = max(np.ptp(middles.real), np.ptp(middles.imag))
    codes = np.zeros(len(starts), np.int64)
    for axis, values in enumerate([middles.real, middles.imag]):
        cells = ((values - values.min()) * ((_ORDER_CELLS - 1) / extent)).astype(np.int64)
        for shift, mask in _BIT_SPREADS:
            cells = (cells | cells << shift) & mask
        codes |= cells << axis
    order = np.argsort(codes)
    firsts = np.arange(0, len(order), _LEAF_SIDES)
    leaves = 1 << (len(firsts) - 1).bit_length()
    boxes = np.tile([np.inf, np.inf, -np.inf, -np.inf], (2 * leaves, 1))
    starts, ends = starts[order], ends[order]
    for column, extreme in enumerate([np.minimum, np.minimum, np.maximum, np.maximum]):
        part = np.imag if column % 2 else np.real
        bounds = boxes[:, column]
        of_sides = extreme(part(starts), part(ends))
        bounds[leaves : leaves + len(firsts)] = extreme.reduceat(of_sides, firsts)
        for level in reversed(range(leaves.bit_length() - 1)):
            children = bounds[2 << level : 4 << level]
            bounds[1 << level : 2 << level] = extreme(children[::2], children[1::2])
    return order, boxes


@compiled
def _search(
    points: Complexes,
    following: Ints,
    axes: Complexes,
    openings: Complexes,
    ring: Ints,
    along: Floats,
    perimeters: Floats,
    order: Ints,
    boxes: Floats,
    sign: float,
    most: float,
) -> Complexes:
    """The ends of the shortest chord on one side: the left if `sign` is 1, and the right if -1.

    axes, openings: each fan's middle direction, and exp(i times half of its angle).
    ring, along: each vertex's outline, and its distance along the outlines.
    """
    ends = np.full(2, complex(np.nan, np.nan))
    best = most * most  # squared, as are the distances that are compared with it
    leaves = len(boxes) // 2
    pending = np.empty(_DEEPEST, np.int64)
    for vertex in order:
        here, axis, opening = points[vertex], axes[vertex], openings[vertex]
        # The normals of the fan's two edges, which point into it.
        first, second = -1j * axis * opening, 1j * axis * opening.conjugate()
        pending[0], count = 1, 1
        while count:
            count -= 1
            box = pending[count]
            left, right = boxes[box, 0] - here.real, boxes[box, 2] - here.real
            bottom, top = boxes[box, 1] - here.imag, boxes[box, 3] - here.imag
            if max(left, -right, 0.0) ** 2 + max(bottom, -top, 0.0) ** 2 >= best:
                continue
            x, y = first.real, first.imag
            if max(x * left, x * right) + max(y * bottom, y * top) < 0:
                continue
            x, y = second.real, second.imag
            if max(x * left, x * right) + max(y * bottom, y * top) < 0:
                continue
            if box < leaves:
                pending[count], pending[count + 1] = 2 * box, 2 * box + 1
                count += 2
                continue
            start = (box - leaves) * _LEAF_SIDES
            for other in order[start : start + _LEAF_SIDES]:
                if other == vertex:
                    continue
                to_corner = points[other] - here
                side = points[following[other]] - points[other]
                for to_foot in False, True:  # the side's first vertex, and then a point within it
                    chord, share = to_corner, 0.0
                    if to_foot:
                        product = -to_corner * side.conjugate()
                        share = product.real / (side.real**2 + side.imag**2)
                        if not (0 < share < 1 and sign * product.imag > 0):
                            continue
                        chord = to_corner + share * side
                    squared = chord.real**2 + chord.imag**2
                    if squared >= best:
                        continue
                    length = np.sqrt(squared)
                    if (chord * axis.conjugate()).real < length * opening.real:
                        continue
                    facing = -(chord * axes[other].conjugate()).real
                    if not to_foot and facing < length * openings[other].real:
                        continue
                    if length < NOISE_STEPS and ring[other] == ring[vertex]:
                        perimeter = perimeters[ring[vertex]]
                        arc = abs(along[other] + share * abs(side) - along[vertex])
                        if min(arc, perimeter - arc) < min(_NOISE_ARC, perimeter / 4):
                            continue
                    best = squared
                    ends[0], ends[1] = here, here + chord
    return ends
