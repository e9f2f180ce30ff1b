"""The tangential field on one edge or one face of a 3D tile, which is called its trace.

A tile is a parallelepiped of a tiling, filled with tetrahedra that carry Nedelec (edge) functions.
Two tiles join continuously if their traces agree where they meet. Their meshes match there, but
their unknowns need not: a rotated tile lists its vertices in another order. So traces are compared
as functions, by their values at quadrature points, in a frame that the corners define.

Tetrahedra may be curved to follow a shape, but fields are evaluated here as if all were straight.
Two tiles whose traces agree in that form also agree with their curved elements.

A face's functions are of two sorts. Some belong to its four edges. The rest are its inner
functions, which have no tangential part on those edges. The inner functions are split further,
into gradients and a remainder with a curl, by the eigenproblem of the squared curl against the
squared field on the face. All functions of an edge are inner, and count as gradients.
"""

from functools import cached_property

import numpy as np
import scipy.linalg

from ...mesh.solid.tets import SAME_VERTEX
from ...support.numerics.arrays import distinct
from ...support.types import Bools, Floats, Ints
from ..elements.nedelec import NedelecTetrahedron, gauss_rule

# A function is a gradient if its squared curl is below this, times its squared field. On a face of
# unit size, as a tile's is in these lengths, any other function has about 10 or more.
_NO_CURL = 1e-3


class Trace:
    """The functions of one tile on the edge, or the face, with some given corners.

    The frame has its origin at the first corner, and its first axis towards the second.

    unknowns: the tile's unknowns that have a tangential field there, in rising order.
    """

    def __init__(
        self, vertices: Floats, element_unknowns: Ints, element: NedelecTetrahedron, corners: Floats
    ) -> None:
        """Find the trace among a tile's elements.

        vertices: of the elements, shape (elements, 4, 3).
        element_unknowns: shape (elements, functions).
        corners: an edge's two, or a face's four in order round it.
        """
        self._element = element
        axes, upper_factor = np.linalg.qr((corners[1:3] - corners[0]).T)
        self._axes = axes * np.sign(upper_factor.diagonal())  # as columns: one or two
        self._corners = (corners - corners[0]) @ self._axes

        relative = vertices - corners[0]
        is_on = np.linalg.norm(relative - relative @ axes @ axes.T, axis=2) < SAME_VERTEX
        touching = np.flatnonzero(is_on.sum(axis=1) > axes.shape[1])
        has_trace = self._functions_within(is_on[touching])
        # Several elements may share a segment of an edge, and one of them is enough. They have the
        # same first unknown there, and the same sum of unknowns.
        first_unknown = element_unknowns[touching, has_trace.argmax(axis=1)]
        once = distinct(first_unknown, (element_unknowns[touching] * has_trace).sum(1))[0]
        touching = touching[once]

        # These four arrays have a row for each of the elements that were chosen.
        self._vertices = relative[touching]
        self._is_on = is_on[touching]
        self._element_unknowns = element_unknowns[touching]
        self._has_trace = has_trace[once]
        self.unknowns = np.unique(self._element_unknowns[self._has_trace])

    def _functions_within(self, is_marked: Bools) -> Bools:
        """Which functions belong to an edge or a face whose vertices are all marked.

        is_marked: shape (elements, 4). The result has the shape (elements, functions).
        """
        layout = self._element.layout
        return np.column_stack([is_marked[:, entity].all(axis=1) for entity in layout])

    @cached_property
    def is_inner(self) -> Bools:
        """Which of `unknowns` are inner, and so do not belong to the edges of a face."""
        is_inner = np.ones(len(self.unknowns), bool)
        if self._axes.shape[1] == 1:
            return is_inner
        places = self._vertices @ self._axes
        for start, end in zip(self._corners, np.roll(self._corners, 1, axis=0), strict=True):
            normal = (end - start)[::-1] * [1, -1]
            on_edge = self._is_on & (np.abs((places - start) @ normal) < SAME_VERTEX)
            of_edge = self._element_unknowns[self._functions_within(on_edge)]
            is_inner &= ~np.isin(self.unknowns, of_edge)
        return is_inner

    @property
    def inner_unknowns(self) -> Ints:
        """The tile's unknowns for the inner functions."""
        return self.unknowns[self.is_inner]

    @property
    def edge_unknowns(self) -> Ints:
        """The tile's unknowns on the edges of a face."""
        return self.unknowns[~self.is_inner]

    @cached_property
    def rule(self) -> tuple[Floats, Floats]:
        """A quadrature rule for the product of any two functions: points in the frame, weights."""
        dim = self._axes.shape[1]
        local, weights = gauss_rule(self._element.maxdeg + 1, dim)
        corners = (self._vertices[self._is_on] @ self._axes).reshape(-1, dim + 1, dim)
        edges = corners[:, 1:] - corners[:, :1]
        sizes = np.abs(np.linalg.det(edges))
        return (corners[:, :1] + local @ edges).reshape(-1, dim), np.outer(sizes, weights).ravel()

    def _tabulated(self, points: Floats, weights: Floats) -> tuple[Floats, Floats]:
        """The functions at a rule's points, times the square roots of its weights.

        Returns the components along the axes, shape (points * axes, unknowns), and the normal
        component of the curl, shape (points, unknowns). On an edge the latter is zero.
        """
        # Each point is evaluated in the element whose segment or triangle it is deepest in.
        to_local = np.linalg.inv(self._vertices[:, 1:] - self._vertices[:, :1])
        local = (points @ self._axes.T - self._vertices[:, :1]) @ to_local
        barycentric = np.concatenate([1 - local.sum(axis=2, keepdims=True), local], axis=2)
        depth = np.where(self._is_on[:, None], barycentric, np.inf).min(axis=2)
        holder = depth.argmax(axis=0)
        # The table has the shape (points, functions, 2, 3), with the value and then the curl.
        table = self._element.interpolated(local[holder, np.arange(len(points))])

        # By the Piola map, a component along an axis is that along the axis's reference image.
        tangents = (self._axes.T @ to_local)[holder]
        normals = np.cross(tangents[:, :1], tangents[:, -1:])
        values = table[:, :, 0] @ tangents.mT
        curls = table[:, :, 1] @ normals.mT
        components = np.concatenate([values, curls], axis=2)

        point, function = np.nonzero(self._has_trace[holder])
        columns = np.searchsorted(self.unknowns, self._element_unknowns[holder[point], function])
        scaled = np.zeros((len(points), components.shape[2], len(self.unknowns)))
        scaled[point, :, columns] = np.sqrt(weights[point, None]) * components[point, function]
        return scaled[:, :-1].reshape(-1, len(self.unknowns)), scaled[:, -1]

    def values(self, other: "Trace") -> Floats:
        """This trace's functions as columns, at the points of another's rule.

        They are scaled by the roots of the weights, so that a dot product is an integral.
        """
        return self._tabulated(*other.rule)[0]

    @cached_property
    def _values_on_rule(self) -> Floats:
        return self.values(self)

    @cached_property
    def _split(self) -> tuple[list[Floats], Floats]:
        """`inner_bases` and `extension`, which come from one eigenproblem."""
        values, curls = self._tabulated(*self.rule)
        inner = self.is_inner
        mass = values.T @ values
        stiffness = curls.T @ curls
        curl_squares, basis = scipy.linalg.eigh(stiffness[inner][:, inner], mass[inner][:, inner])
        is_gradient = curl_squares < _NO_CURL
        # The basis makes both matrices diagonal, so each coefficient is found on its own. That of a
        # gradient makes the field least, and any other makes the curl least.
        mass_loads = basis.T @ mass[inner][:, ~inner]
        curl_loads = basis.T @ stiffness[inner][:, ~inner]
        loads = np.where(is_gradient[:, None], mass_loads, curl_loads)
        extension = -basis @ (loads / np.where(is_gradient, 1, curl_squares)[:, None])
        return [basis[:, is_gradient], basis[:, ~is_gradient]], extension

    @property
    def inner_bases(self) -> list[Floats]:
        """Two orthonormal bases, as columns on the inner unknowns: the gradients, and the rest."""
        return self._split[0]

    @property
    def extension(self) -> Floats:
        """The matrix that continues a field from a face's edges to its inner unknowns.

        The continuation has the least curl, and among such fields the least size. So whatever has
        no circulation round the face is continued as a gradient.
        """
        return self._split[1]

    def onto(self, other: "Trace", bases: list[Floats]) -> list[Floats]:
        """The two orthogonal matrices from coordinates in `bases` to the other's `inner_bases`.

        `bases` are orthonormal bases of this trace's gradients, and of the rest.
        """
        ours = self.values(other)[:, self.is_inner]
        theirs = other._values_on_rule[:, other.is_inner]
        return [
            (theirs @ their_basis).T @ (ours @ our_basis)
            for our_basis, their_basis in zip(bases, other.inner_bases, strict=True)
        ]
