"""The named points of a lattice's Brillouin zone, such as Gamma, M and K.

The Brillouin zone holds the wavevectors that are nearer to the origin than to any other point of
the reciprocal lattice. Its points are computed from the lattice itself, so they depend neither on
the choice of basis nor on a standard orientation. The names are those of Setyawan and Curtarolo,
Comput. Mater. Sci. 49, 299 (2010), taken in the plane for two dimensions. "G" stands for Gamma.

Wavevectors are Cartesian, in units of 2 pi over the length unit. Where symmetry makes several
points alike, the one nearest to the x axis is taken.
"""

from dataclasses import dataclass

import numpy as np

from ..support.loops import MOST_STEPS, at_most
from ..support.types import Floats
from .lattice import points_near, reduced

# Lengths are equal, and vectors are at right angles, within this share. A lattice that is typed to
# three or four digits, as with 0.866, then has the symmetry that was meant.
SYMMETRY_TOLERANCE = 1e-3
# In a long and thin zone, that share may move a point by at most this share of the zone's width.
_MOST_SHIFT = 0.01
# Directions are compared with these axes, which are x, y and z slightly tilted to settle any tie.
_AXES = np.array([[1.0, 0.01, 0.003], [-0.01, 1.0, 0.007], [-0.003, -0.007, 1.0]])


@dataclass(frozen=True)
class Zone:
    """The named points of a Brillouin zone.

    lattice: what the lattice is called, such as "hexagonal".
    points: the wavevector of each name, shape (d,).
    path: the names along the usual path of a band diagram; empty if there is none.
    """

    lattice: str
    points: dict[str, Floats]
    path: str


@dataclass(frozen=True)
class _Cubic:
    """A cubic lattice whose cube has unit edges: a primitive basis, and the fields of its zone."""

    basis: tuple[tuple[float, ...], ...]
    points: dict[str, tuple[float, ...]]
    path: str


_CUBIC_LATTICES = {
    "simple cubic": _Cubic(
        ((1, 0, 0), (0, 1, 0), (0, 0, 1)),
        {"X": (0.5, 0, 0), "M": (0.5, 0.5, 0), "R": (0.5, 0.5, 0.5)},
        "G X M G R X",
    ),
    "face-centred cubic": _Cubic(
        ((0, 0.5, 0.5), (0.5, 0, 0.5), (0.5, 0.5, 0)),
        {
            "X": (1, 0, 0),
            "W": (1, 0.5, 0),
            "K": (0.75, 0.75, 0),
            "L": (0.5, 0.5, 0.5),
            "U": (1, 0.25, 0.25),
        },
        "G X W K G L U W L K",
    ),
    "body-centred cubic": _Cubic(
        ((-0.5, 0.5, 0.5), (0.5, -0.5, 0.5), (0.5, 0.5, -0.5)),
        {"H": (1, 0, 0), "N": (0.5, 0.5, 0), "P": (0.5, 0.5, 0.5)},
        "G H N G P H",
    ),
}


def brillouin_zone(periods: Floats) -> Zone:
    """The zone of the lattice whose vectors are the rows of `periods`, shape (d, d)."""
    dim = len(periods)
    zone = (_line_zone, _plane_zone, _solid_zone)[dim - 1](reduced(periods))
    return Zone(zone.lattice, {"G": np.zeros(dim)} | zone.points, zone.path)


def _line_zone(periods: Floats) -> Zone:
    return Zone("one-dimensional", {"X": 0.5 / np.abs(periods[0])}, "G X")


def _plane_zone(periods: Floats) -> Zone:
    """The zone of any of the five Bravais lattices of a plane.

    The zone is a hexagon, whose edges bisect three reciprocal vectors and their opposites. In a
    rectangular lattice, the edge of the longest vector shrinks to a corner.
    """
    short, middle = _shortest_acute_pair(np.linalg.inv(periods).T)
    long = middle - short
    # The projection of `middle` on `short` runs from none, in a rectangular lattice, to half of
    # `short`, in a centred one. These are its distances from the two ends, as shares of `middle`.
    from_rectangular = float(short @ middle) / (_length(short) * _length(middle))
    from_centred = _length(short) / (2 * _length(middle)) - from_rectangular
    is_rhombus = _length(middle) < (1 + SYMMETRY_TOLERANCE) * _length(short)
    tolerance = min(SYMMETRY_TOLERANCE, _MOST_SHIFT * _length(short) / _length(middle))

    points: dict[str, Floats]
    if from_rectangular < tolerance:
        x = _nearest_to_axis(0, short, middle, -short, -middle)
        other = middle if _is_parallel(x, short) else short
        y = _nearest_to_axis(1, other, -other)
        corner = (x + y) / 2
        points = {"X": x / 2, "Y": y / 2, "M": corner}
        if is_rhombus:
            return Zone("square", points, "G X M G")
        return Zone("rectangular", points | {"S": corner}, "G X S Y G")

    if is_rhombus and from_centred < tolerance:
        around = [short, middle, long, -short, -middle, -long]
        edge = int(np.argmax(_alignments(0, *around)))
        ends = [_corner_between(around[edge], around[(edge + step) % 6]) for step in (-1, 1)]
        nearer = int(np.argmax(_alignments(0, *ends)))
        points = {"M": around[edge] / 2, "K": ends[nearer], "K'": ends[1 - nearer]}
        return Zone("hexagonal", points, "G M K G")

    if is_rhombus or from_centred < tolerance:
        # Two vectors are mirror images. The third is their difference, and lies on a mirror line.
        first, second = (short, middle) if is_rhombus else (middle, long)
        sign = 1.0 if (first + second) @ _AXES[0, :2] > 0 else -1.0
        first, second = sign * first, sign * second
        if (first - second) @ (_AXES[0, :2] + _AXES[1, :2]) < 0:
            first, second = second, first
        on_mirror = first - second
        points = {"X": _corner_between(first, second), "S": first / 2}
        points |= {"X1": _corner_between(first, on_mirror), "Y": on_mirror / 2}
        return Zone("centred rectangular", points, "G X S X1 Y G")

    if middle @ _AXES[0, :2] < 0:
        short, middle, long = -short, -middle, -long
    points = {"Y": -short / 2, "H": _corner_between(-short, long), "C": long / 2}
    points |= {"H1": _corner_between(long, middle), "X": middle / 2}
    points |= {"H2": _corner_between(middle, short)}
    return Zone("oblique", points, "G Y H C H1 X G")


def _shortest_acute_pair(basis: Floats) -> tuple[Floats, Floats]:
    """A plane lattice's shortest basis, by Gauss's reduction, with an angle of at most 90 degrees.

    The shorter vector comes first. `reduced` will not do, as it may leave the two in either order.
    """
    short, other = sorted(basis, key=_length)
    may_go_on = at_most(MOST_STEPS, "reducing the lattice")
    while may_go_on():
        other = other - np.round(other @ short / (short @ short)) * short
        if _length(other) >= _length(short):
            break
        short, other = other, short
    return short, other if short @ other >= 0 else -other


def _corner_between(first: Floats, second: Floats) -> Floats:
    """The point that is as far from two reciprocal vectors as from the origin."""
    return np.linalg.solve([first, second], [first @ first / 2, second @ second / 2])


def _solid_zone(periods: Floats) -> Zone:
    """The zone of a cubic lattice. Any other lattice of three dimensions has only Gamma."""
    for name, cubic in _CUBIC_LATTICES.items():
        edge = abs(np.linalg.det(periods) / np.linalg.det(cubic.basis)) ** (1 / 3)
        cube = _cube_edges(periods, edge)
        if cube is None:
            continue
        # The volumes agree already, so the lattices are the same if one holds the other.
        coordinates = np.array(cubic.basis) @ cube @ np.linalg.inv(periods)
        if np.abs(coordinates - coordinates.round()).max() < SYMMETRY_TOLERANCE:
            reciprocal = np.linalg.inv(cube).T
            points = {label: np.array(point) @ reciprocal for label, point in cubic.points.items()}
            return Zone(name, points, cubic.path)
    return Zone("not cubic", {}, "")


def _cube_edges(periods: Floats, edge: float) -> Floats | None:
    """Three lattice vectors of this length at right angles, as rows; None if there are none."""
    reach = (1 + SYMMETRY_TOLERANCE) * edge
    if np.linalg.norm(periods, axis=1).min() < edge / 2:  # no cubic lattice has so short a vector
        return None
    vectors = points_near(periods, np.zeros((1, 3)), np.full(3, reach))[1] @ periods
    vectors = vectors[np.abs(np.linalg.norm(vectors, axis=1) / edge - 1) < SYMMETRY_TOLERANCE]
    edges = []
    for axis in range(3):
        if not len(vectors):
            return None
        edges.append(_nearest_to_axis(axis, *vectors))
        vectors = vectors[np.abs(vectors @ edges[-1]) < SYMMETRY_TOLERANCE * edge**2]
    return np.array(edges)


def _length(vector: Floats) -> float:
    return float(np.linalg.norm(vector))


def _is_parallel(first: Floats, second: Floats) -> bool:
    """Whether two vectors are parallel, given that they are that or nearly at right angles."""
    return bool(abs(first @ second) > _length(first) * _length(second) / 2)


def _alignments(axis: int, *vectors: Floats) -> list[float]:
    """The cosine of each vector's angle to an axis."""
    return [vector @ _AXES[axis, : len(vector)] / _length(vector) for vector in vectors]


def _nearest_to_axis(axis: int, *vectors: Floats) -> Floats:
    """The vector whose direction is nearest to that of an axis."""
    return vectors[int(np.argmax(_alignments(axis, *vectors)))]
