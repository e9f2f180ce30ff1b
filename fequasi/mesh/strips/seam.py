"""The seam: a short segment along Y, its two return vectors, and the unitary joint across it."""

from dataclasses import dataclass

import numpy as np

from ...geometry.lattice import exact_vectors, points_near, reduced, reduction
from ...structure.model import Model
from ...support.loops import MOST_STEPS, at_most
from ...support.numerics.arrays import scattered
from ...support.types import Floats, Ints

RATIONAL = 1e-13  # a lattice vector with a smaller slope than this, in cell units, lies along X
_CANDIDATES = 400  # places tried for the seam, all over the cell
_PAST_THE_ENDS = 0.505  # of the seam, from its middle; an edge that just misses it counts too
_TIE = 1e-6  # relative; the first of equally good places is taken, on any machine
_NO_OVERLAP = 1e-9  # a smaller share of a tower's width, or singular value, is rounding


@dataclass(frozen=True)
class Returns:
    """A lattice basis of two vectors near the X axis, on opposite sides of it, the shorter first.

    A seam of length |y_1| + |y_2|, followed along x, returns to itself by one or the other.
    If the slope is rational, the first vector lies on the axis and `periodic` is set.
    """

    cells: Ints  # integer coordinates, shape (2, 2)
    vectors: Floats
    periodic: bool

    @property
    def seam(self) -> float:
        return float(np.abs(self.vectors[:, 1]).sum())


def find_returns(model: Model, seam: float, length: float) -> Returns:
    """The first pair, in Euclid's algorithm, with a seam this short and towers this long."""
    lattice, scales = model.lattice, model.scales
    cells = reduction(lattice / scales)
    cells *= np.where(np.linalg.inv(cells @ lattice)[0] < 0, -1, 1)[:, None]
    may_go_on = at_most(MOST_STEPS, "the search for the return vectors of the strip mesh")
    while may_go_on():
        vectors = exact_vectors(lattice, cells)
        flat, steep = np.argsort(np.abs(vectors[:, 1]))
        (run, small), (reach, large) = vectors[flat], vectors[steep]
        small, large = abs(small), abs(large)
        if small / scales[1] <= RATIONAL * max(abs(run) / scales[0], 1):
            vectors[flat, 1] = 0.0
            return Returns(cells[[flat, steep]], vectors[[flat, steep]], periodic=True)
        if small + large <= seam and run + reach >= length and min(run, reach) > 0:
            order = np.argsort(vectors[:, 0])
            return Returns(cells[order], vectors[order], periodic=False)
        wanted = max((small + large - seam) / small, (length - run - reach) / run if run > 0 else 1)
        cells[steep] += max(1, int(min(np.ceil(wanted), large // small))) * cells[flat]


def ledges_in(ledges: Floats, basis: Floats, centers: Floats, half: Floats) -> tuple[Ints, Floats]:
    """Copies of slice-parallel edges that meet boxes: (box, rows (x from, x to, y) within it)."""
    owners, rows = [np.zeros(0, int)], [np.zeros((0, 3))]
    for start, end, height in ledges:
        relative = centers - [(start + end) / 2, height]
        owner, cells = points_near(basis, relative, half + np.array([(end - start) / 2, 0]))
        x, y = (cells @ basis - relative[owner]).T
        owners.append(owner)
        rows.append(np.column_stack([x - (end - start) / 2, x + (end - start) / 2, y]))
    return np.concatenate(owners), np.concatenate(rows)


def place_seam(model: Model, ledges: Floats, seam: float) -> tuple[Floats, float]:
    """The seam's lower end, and how far on both sides no slice-parallel edge runs into it."""
    basis = reduced(model.lattice, model.scales)
    trial = scattered(_CANDIDATES, 2) @ basis
    reach = 2 * model.volume / seam
    owner, found = ledges_in(ledges, basis, trial, np.array([reach, _PAST_THE_ENDS * seam]))
    ahead, behind = np.full((2, _CANDIDATES), reach)
    np.minimum.at(ahead, owner, np.where(found[:, 1] > 0, found[:, 0], reach))
    np.minimum.at(behind, owner, np.where(found[:, 0] < 0, -found[:, 1], reach))
    room = (ahead + behind) / 2
    best = np.argmax(room >= room.max() * (1 - _TIE))
    point = trial[best] + [(ahead[best] - behind[best]) / 2, -seam / 2]
    return point - np.floor(point @ np.linalg.inv(basis)) @ basis, max(float(room[best]), 0.0)


def joint(starts: Floats, ends: Floats, widths: Floats) -> Floats:
    """The unitary U with end_i = sum_j U[i, j] start_j, given the towers' lower edges.

    U is the polar factor of the normalised overlaps. Where those are rank-deficient, it is
    completed by the polar factor of the fixed matrix sin((i + 1) (j + sqrt 2)^2), restricted to
    the two null spaces. That depends on the spaces alone, and not on LAPACK's bases for them.
    """
    top = np.minimum.outer(ends + widths, starts + widths)
    overlap = np.maximum(top - np.maximum.outer(ends, starts), 0.0)
    overlap[overlap < _NO_OVERLAP * np.minimum.outer(widths, widths)] = 0.0
    left, values, right = np.linalg.svd(overlap / np.sqrt(np.outer(widths, widths)))
    rank = int((values > _NO_OVERLAP).sum())
    index = np.arange(len(widths))
    fixed = np.sin(np.outer(index + 1, (index + np.sqrt(2)) ** 2))
    inner_left, _, inner_right = np.linalg.svd(left[:, rank:].T @ fixed @ right[rank:].T)
    return left[:, :rank] @ right[:rank] + left[:, rank:] @ inner_left @ inner_right @ right[rank:]
