"""The tangential field on an edge or a side of a tile in space.

Fields are those of the straight elements. Two tiles that agree on those agree once they are curved.
"""

from functools import cached_property

import numpy as np
import scipy.linalg

from ...mesh.solid.tets import SAME
from ...support.numerics.arrays import distinct
from ...support.types import Bools, Floats, Ints
from ..elements.nedelec import NedelecTetrahedron, gauss_rule

_NO_CURL = 1e-3  # the squared curl over the squared field; on a side of size a, any other has 10


class Trace:
    """Places and components are taken in a frame that follows the order of the corners.

    own: the tile's unknowns there.
    inner: which of those are not on a side's edges.
    """

    def __init__(
        self, vertices: Floats, local: Ints, element: NedelecTetrahedron, corners: Floats
    ) -> None:
        axes, scales = np.linalg.qr((corners[1:3] - corners[0]).T)
        self._axes, self._element = axes * np.sign(scales.diagonal()), element
        relative = vertices - corners[0]
        on = np.linalg.norm(relative - relative @ axes @ axes.T, axis=2) < SAME
        rows = np.flatnonzero(on.sum(axis=1) > axes.shape[1])
        functions = self._within(on[rows])
        first = distinct(local[rows, functions.argmax(axis=1)], (local[rows] * functions).sum(1))[0]
        rows = rows[first]  # several elements may share a segment of an edge
        self._vertices, self._on, self._local = relative[rows], on[rows], local[rows]
        self._functions, self._ring = functions[first], (corners - corners[0]) @ self._axes
        self.own = np.unique(self._local[self._functions])

    def _within(self, marks: Bools) -> Bools:
        """Each element's functions whose vertices are all marked."""
        return np.column_stack([marks[:, entity].all(axis=1) for entity in self._element.layout])

    @cached_property
    def inner(self) -> Bools:
        result, places = np.ones(len(self.own), bool), self._vertices @ self._axes
        for start, end in zip(self._ring, np.roll(self._ring, 1, axis=0), strict=True):
            if len(start) == 2:
                on = self._on & (np.abs((places - start) @ ((end - start)[::-1] * [1, -1])) < SAME)
                result &= ~np.isin(self.own, self._local[self._within(on)])
        return result

    @cached_property
    def rule(self) -> tuple[Floats, Floats]:
        """Points and weights that integrate the product of any two of its functions."""
        dim = self._axes.shape[1]
        local, weights = gauss_rule(self._element.maxdeg + 1, dim)
        corners = (self._vertices[self._on] @ self._axes).reshape(-1, dim + 1, dim)
        edges = corners[:, 1:] - corners[:, :1]
        sizes = np.abs(np.linalg.det(edges))
        return (corners[:, :1] + local @ edges).reshape(-1, dim), np.outer(sizes, weights).ravel()

    def _tabulated(self, points: Floats, weights: Floats) -> tuple[Floats, Floats]:
        """The components along its axes; and the curl across them."""
        inverse = np.linalg.inv(self._vertices[:, 1:] - self._vertices[:, :1])
        local = (points @ self._axes.T - self._vertices[:, :1]) @ inverse
        shares = np.concatenate([1 - local.sum(axis=2, keepdims=True), local], axis=2)
        element = np.where(self._on[:, None], shares, np.inf).min(axis=2).argmax(axis=0)
        table = self._element.interpolated(local[element, np.arange(len(points))])
        tangents = (self._axes.T @ inverse)[element]
        normals = np.cross(tangents[:, :1], tangents[:, -1:])
        parts = np.concatenate([table[:, :, 0] @ tangents.mT, table[:, :, 1] @ normals.mT], axis=2)
        point, function = np.nonzero(self._functions[element])
        result = np.zeros((len(points), parts.shape[2], len(self.own)))
        columns = np.searchsorted(self.own, self._local[element[point], function])
        result[point, :, columns] = np.sqrt(weights[point, None]) * parts[point, function]
        return result[:, :-1].reshape(-1, len(self.own)), result[:, -1]

    def values(self, other: "Trace") -> Floats:
        """Its functions as columns, at the points of a rule, times the roots of the weights."""
        return self._tabulated(*other.rule)[0]

    @cached_property
    def _split(self) -> tuple[list[Floats], Floats]:
        (values, curls), inner = self._tabulated(*self.rule), self.inner
        mass, stiffness = values.T @ values, curls.T @ curls
        squares, basis = scipy.linalg.eigh(stiffness[inner][:, inner], mass[inner][:, inner])
        flat = squares < _NO_CURL
        loads = np.where(flat[:, None], *(basis.T @ m[inner][:, ~inner] for m in (mass, stiffness)))
        extension = -basis @ (loads / np.where(flat, 1, squares)[:, None])
        return [basis[:, flat], basis[:, ~flat]], extension

    @property
    def parts(self) -> list[Floats]:
        """Orthonormal bases of the inner functions: the gradients, and the rest."""
        return self._split[0]

    @property
    def extension(self) -> Floats:
        """Inner coefficients from those on the edges: with the least curl, and then the least size.

        So whatever has no circulation round a side is continued as a gradient.
        """
        return self._split[1]

    def onto(self, other: "Trace", parts: list[Floats]) -> list[Floats]:
        """The orthogonal matrices from coordinates in these parts to those of the other trace."""
        ours, theirs = self.values(other)[:, self.inner], other.own_values[:, other.inner]
        pairs = zip(parts, other.parts, strict=True)
        return [(theirs @ b).T @ (ours @ a) for a, b in pairs]

    @cached_property
    def own_values(self) -> Floats:
        return self.values(self)
