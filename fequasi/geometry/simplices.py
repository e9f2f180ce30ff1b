"""Curved triangles and tetrahedra: Lagrange polynomials on them, and finding a point in them."""

from functools import cache
from itertools import combinations, product

import numpy as np
from numpy.polynomial import legendre
from scipy.spatial import KDTree

from ..support.types import Bools, Floats, Ints

EDGES, FACES = list(combinations(range(4), 2)), list(combinations(range(4), 3))  # of a tetrahedron
# Folds are looked for at the nodes of this degree, by dimension, drawn in by this share from the
# corners. A Jacobian below this share of the straight element's counts as one.
_PROBE_DEGREE, _PROBE_INSET, _FOLDED = {2: 6, 3: 4}, 0.02, 1e-3
_CANDIDATES = (1, 4, 16, 64, 512)  # nearest elements tried for a point; graded meshes need many
# In reference coordinates: a point this far outside an element is on its face; Newton's method ends
# at a step this short; and it keeps within this of the element, where the map does not fold.
_ON_FACE, _CONVERGED, _OUTSIDE = 1e-9, 1e-10, 0.5
_CENTER, _FAR = 0.3, 3  # only a sliver's curved side reaches this far from about the centre
_NEWTON_STEPS = 12  # a point inside takes a few
_REGULAR = 1e-12  # of the straight Jacobian; it keeps that of a cusp from being singular


class Lagrange:
    """The nodal basis of one degree on the unit simplex, at Lobatto-like nodes.

    Nodes come vertices first, then edges, faces and the interior.
    """

    def __init__(self, dim: int, degree: int) -> None:
        self.dim, self.degree = dim, degree
        rows = [r for r in product(range(degree, -1, -1), repeat=dim + 1) if sum(r) == degree]
        self.index = np.array(sorted(rows, key=lambda r: (np.count_nonzero(r), *np.equal(r, 0))))
        inner = np.array(legendre.Legendre.basis(degree).deriv().roots(), dtype=float)
        lobatto = np.concatenate([[0], (inner + 1) / 2, [1]])[self.index]
        missing, present = 1 - lobatto.sum(axis=1, keepdims=True), self.index > 0
        self.barycentric = present * (lobatto + missing / present.sum(axis=1, keepdims=True))
        self.nodes = self.barycentric[:, 1:]
        # Where to look for folds: on the edges, and on or just inside the faces.
        self.probes = (present * (lobatto + missing / (dim + 1)))[:, 1:]
        self._inverse = np.linalg.inv(self._monomials(self.nodes)[0])

    def _monomials(self, local: Floats) -> tuple[Floats, Floats]:
        """Bernstein monomials, which are far better conditioned than powers of x."""
        weights = np.column_stack([1 - local.sum(axis=1), local])
        powers = weights[..., None] ** np.arange(self.degree + 1)
        axis = np.arange(self.dim + 1)
        factors = powers[:, axis, self.index]
        slopes = self.index * powers[:, axis, np.maximum(self.index - 1, 0)]
        partial = [slopes[..., i] * factors[..., axis != i].prod(axis=2) for i in axis]
        return factors.prod(axis=2), np.stack(partial[1:], axis=2) - partial[0][..., None]

    def tabulate(self, local: Floats) -> tuple[Floats, Floats]:
        """Values, shape (m, nodes), and gradients, shape (m, nodes, d), at points (m, d)."""
        values, gradients = self._monomials(local)
        return values @ self._inverse, self._inverse.T @ gradients

    def reordered(self, nodes: Floats, vertices: Ints) -> Floats:
        """Elements' nodes, shape (m, nodes, d), after their vertices are taken in a new order."""
        weights = (self.degree + 1) ** np.arange(self.dim + 1)
        keys = self.index @ weights
        order = np.argsort(keys)
        old = order[np.searchsorted(keys[order], weights[vertices] @ self.index.T)]
        return np.take_along_axis(nodes, old[..., None], axis=1)

    def jacobians(self, nodes: Floats, local: Floats) -> Floats:
        """dx/d(local), shape (elements, m, d, d), at the same reference points in each element."""
        return np.einsum("eni,mnj->emij", nodes, self.tabulate(local)[1], optimize=True)

    def tangled(self, nodes: Floats) -> Bools:
        """Which elements fold over themselves. A cusp's corner alone may have no area."""
        probe = lagrange(self.dim, _PROBE_DEGREE[self.dim]).probes
        probe = probe + _PROBE_INSET * (1 / (self.dim + 1) - probe)
        volumes = determinants(self.jacobians(nodes, probe))
        straight = np.linalg.det(nodes[:, 1 : self.dim + 1] - nodes[:, :1])
        return (volumes * np.sign(straight)[:, None]).min(axis=1) <= _FOLDED * np.abs(straight)


def determinants(matrices: Floats) -> Floats:
    """Those of a stack. LAPACK's call for each is slow for such small ones."""
    if matrices.shape[-1] == 2:
        (a, b), (c, d) = np.moveaxis(matrices, (-2, -1), (0, 1))
        return a * d - b * c
    (a, b, c), (d, e, f), (g, h, i) = np.moveaxis(matrices, (-2, -1), (0, 1))
    return a * (e * i - f * h) + b * (f * g - d * i) + c * (d * h - e * g)


def adjugates(matrices: Floats) -> tuple[Floats, Floats]:
    """Of a stack of 3 x 3 matrices: the inverses times the determinants, and those."""
    result = np.empty_like(matrices)
    for i, j in np.ndindex(3, 3):
        (a, b), (c, d) = ([matrices[..., i - m, j - n] for n in (2, 1)] for m in (2, 1))
        result[..., j, i] = a * d - b * c
    return result, np.einsum("...j,...j->...", matrices[..., 0, :], result[..., 0])


@cache
def lagrange(dim: int, degree: int) -> Lagrange:
    return Lagrange(dim, degree)


class Locator:
    """Finds points in a periodic mesh whose element i has the nodes nodes[kind[i]] + shift[i]."""

    def __init__(
        self, basis: Lagrange, nodes: Floats, kind: Ints, shift: Floats, periods: Floats
    ) -> None:
        self._basis, self._nodes, self._kind, self._shift = basis, nodes, kind, shift
        self._periods, self._dual = periods, np.linalg.inv(periods)
        centers = nodes[:, : basis.dim + 1].mean(axis=1)[kind] + shift
        home = -np.floor(centers @ self._dual)
        margin = np.ptp(nodes @ self._dual, axis=1).max(axis=0)
        cells = home[:, None] + np.array(list(product((-1, 0, 1), repeat=basis.dim)))
        near = (np.abs((centers @ self._dual)[:, None] + cells - 0.5) <= 0.5 + margin).all(axis=2)
        self._element, self._moves = np.nonzero(near)[0], cells[near] @ periods
        self._tree = KDTree(centers[self._element] + self._moves)

    def find(self, points: Floats) -> tuple[Ints, Floats, Floats]:
        """Each point's element, its reference coordinates, and the period that carries it there."""
        folds = np.floor(points @ self._dual) @ self._periods
        points = points - folds
        found, local = np.zeros(len(points), dtype=int), np.zeros_like(points)
        depth = np.full(len(points), -np.inf)
        tried = 0
        for count in _CANDIDATES:
            lost = np.flatnonzero(depth < -_ON_FACE)
            count = min(count, self._tree.n)
            if not len(lost) or count == tried:
                break
            for candidate in self._tree.query(points[lost], range(tried + 1, count + 1))[1].T:
                rows = lost[depth[lost] < -_ON_FACE]
                candidate = candidate[depth[lost] < -_ON_FACE]
                place, score = self._invert(candidate, points[rows])
                better = score > depth[rows]
                rows = rows[better]
                found[rows], local[rows], depth[rows] = (
                    candidate[better],
                    place[better],
                    score[better],
                )
            tried = count
        return self._element[found], local, folds + self._moves[found]

    def _invert(self, candidate: Ints, points: Floats) -> tuple[Floats, Floats]:
        """Reference coordinates by Newton's method, and how deep inside the element they are."""
        element, dim = self._element[candidate], self._basis.dim
        nodes = self._nodes[self._kind[element]]
        target = points - self._moves[candidate] - self._shift[element]
        edges = (nodes[:, 1 : dim + 1] - nodes[:, :1]).mT
        local = np.linalg.solve(edges, (target - nodes[:, 0])[..., None])[..., 0]
        near = np.abs(local - _CENTER).max(axis=1, initial=0) < _FAR
        # A sliver may bend further than it is wide, so that its corners say little of it.
        sliver = ~near & (np.abs(target - nodes.mean(axis=1)) < np.ptp(nodes, axis=1) / 2).all(1)
        local[sliver], rows = _CENTER, np.flatnonzero(near | sliver)
        for _ in range(_NEWTON_STEPS):
            values, gradients = self._basis.tabulate(local[rows])
            misfit = target[rows] - np.einsum("mn,mni->mi", values, nodes[rows])
            jacobian = nodes[rows].mT @ gradients + _REGULAR * edges[rows]
            step = np.linalg.solve(jacobian, misfit[..., None])[..., 0]
            local[rows] = np.clip(local[rows] + step, -_OUTSIDE, 1 + _OUTSIDE)
            rows = rows[np.abs(step).max(axis=1, initial=0) > _CONVERGED]
            if not len(rows):
                break
        depth = np.minimum(local.min(axis=1), 1 - local.sum(axis=1))
        depth[rows] = np.minimum(depth[rows], -_OUTSIDE)
        return local, depth
