"""The kind of a tiling's vertex, from the edges that meet there.

The *star* of a vertex is the set of directions in which edges leave it. Two vertices are of one
*kind* if a rotation or a mirror takes the star of one to that of the other. A star is stored as an
integer, whose bit j says that there is an edge along row j of `directions(tiling)`.

In a plane, a kind is named by the angles from each edge to the next, in units of the smallest angle
between two directions. In the 14-fold tiling, "2-6-6" has three edges, and angles of 2, 6 and 6
times 180/7 degrees. The octagonal and Penrose tilings have their usual letters instead. In space, a
name is the number of edges and a letter, such as "6c".

A *label* chooses some kinds. It is a kind's name, or a number of edges, or "default" for all.
"""

from functools import lru_cache
from itertools import product
from string import ascii_lowercase

import numpy as np

from ...support.types import Floats, Ints
from .catalogue import Tiling, shared_acceptance

DEFAULT_LABEL = "default"
# The names in the literature, for each tiling that has some. Those of the Penrose tiling are de
# Bruijn's. His S5 has the same edges as his S, and differs only in the arrows that he draws on
# them.
_USUAL_NAMES = {
    "ammann_beenker": {
        "2-3-3": "A",
        "1-2-3-2": "B",
        "1-2-1-2-2": "C",
        "1-1-1-2-1-2": "D",
        "1-1-1-1-1-1-2": "E",
        "1-1-1-1-1-1-1-1": "F",
    },
    "penrose": {
        "3-3-4": "D",
        "1-2-1-3-3": "J",
        "2-4-4": "Q",
        "2-2-2-4": "K",
        "2-2-2-2-2": "S",
        "1-1-2-2-2-2": "S4",
        "1-1-2-1-1-2-2": "S3",
    },
}
_ROUNDING = 1e-9  # in edges; two directions that differ by less are one
_REMEMBERED_STARS = 100_000  # names that are kept; a tiling of high symmetry has very many stars


def directions(tiling: Tiling) -> Ints:
    """The lattice vectors along which an edge can leave a vertex, as rows."""
    return np.vstack([tiling.edges, -tiling.edges])


def stars_at(tiling: Tiling, lattice: Floats, y: Floats) -> Ints:
    """The star of the site at each perpendicular coordinate, on a scaled or strained lattice."""
    window = shared_acceptance(tiling, lattice)
    shifts = directions(tiling) @ lattice[:, tiling.dim :]
    has_edge = np.array([window.contains(y - shift) for shift in shifts])
    return 2 ** np.arange(len(shifts)) @ has_edge


def edge_vectors(tiling: Tiling, star: int) -> Floats:
    """The physical vectors from a vertex to its neighbours, in units of the edge, as rows."""
    vectors = directions(tiling) @ tiling.lattice[:, : tiling.dim]
    return vectors[(star >> np.arange(len(vectors))) % 2 == 1]


def labels_of(tiling: Tiling, star: int) -> tuple[str, str, str]:
    """The labels that choose a vertex, from the most specific to the least."""
    return kind_name(tiling, star), str(star.bit_count()), DEFAULT_LABEL


@lru_cache(_REMEMBERED_STARS)
def kind_name(tiling: Tiling, star: int) -> str:
    """The name of the kind of vertex that has this star."""
    if tiling.dim == 3:
        return _names_in_space(tiling)[star]
    name = "-".join(map(str, angle_steps(tiling, star)))
    return _USUAL_NAMES.get(tiling.name, {}).get(name, name)


def angle_steps(tiling: Tiling, star: int) -> tuple[int, ...]:
    """The angles from each edge of a plane star to the next, in units of the smallest possible.

    The list may start at any edge, and go round either way. The one that sorts first is returned.
    """
    x, y = edge_vectors(tiling, star).T
    full_circle = 2 * len(tiling.edges)
    angles = np.sort(np.arctan2(y, x)) * full_circle / (2 * np.pi)
    steps = np.rint(np.diff(angles, append=angles[:1] + full_circle)).astype(int)
    return min(orders_of(tuple(steps.tolist())), default=())


def is_name_by_angles(tiling: Tiling, name: str) -> bool:
    """Whether a text lists angles that close a circle, in the order in which a name has them."""
    possible = {str(step): step for step in range(1, len(tiling.edges))}
    steps = tuple(possible.get(part, 0) for part in name.split("-"))
    return all(steps) and sum(steps) == 2 * len(tiling.edges) and steps == min(orders_of(steps))


def orders_of(steps: tuple[int, ...]) -> list[tuple[int, ...]]:
    """The angles round a vertex, read from each of its edges in each sense."""
    return [way[i:] + way[:i] for way in (steps, steps[::-1]) for i in range(len(steps))]


@lru_cache(1)
def _names_in_space(tiling: Tiling) -> list[str]:
    """The name of every star. The letters go through all kinds, whether or not they occur."""
    vectors = directions(tiling) @ tiling.lattice[:, : tiling.dim]
    # A linear map is fixed by the images of three edges. The symmetries are those that take every
    # edge to an edge.
    maps = np.linalg.solve(vectors[:3], np.array(list(product(vectors, repeat=3))))
    maps = maps[np.abs(np.linalg.det(maps)) > _ROUNDING]
    distances = np.linalg.norm((vectors @ maps)[:, :, None] - vectors, axis=3)
    permutations = distances.argmin(axis=2)[distances.min(axis=2).max(axis=1) < _ROUNDING]

    has_edge = (np.arange(2 ** len(vectors))[:, None] >> np.arange(len(vectors))) % 2
    least_images = (has_edge @ 2**permutations.T).min(axis=1)  # equal for stars of one kind
    names: dict[int, str] = {}
    for star in np.unique(least_images).tolist():
        earlier = sum(other.bit_count() == star.bit_count() for other in names)
        names[star] = f"{star.bit_count()}{ascii_lowercase[earlier]}"
    return [names[star] for star in least_images.tolist()]
