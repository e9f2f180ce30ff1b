"""The maps from the reference simplex onto curved triangles or tetrahedra, and their inverses.

An element is x(xi) = sum of P_a B_a(xi), over the Bernstein functions B_a of bernstein.py. The
points P_a are its control points. The first d + 1 are its vertices, and the element lies within
the convex hull of them all. Most elements touch no curved interface; their map is affine, which is
much quicker to evaluate and to invert.

The reference simplex holds the points xi, called `local` in the code, whose d coordinates are
positive and sum to less than 1. Those coordinates and 1 - sum(xi) are the barycentric coordinates.
A point's *depth* in an element is the least of them, which is negative outside the element. An
element's *straight element* has the same vertices and an affine map.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..support.types import Bools, Floats, Ints
from .bernstein import Bernstein, barycentric, bernstein, bernstein_with
from .simplices import solve_by_cramer

# An element is straight if no control point is further than this from its place in the straight
# element, in reference coordinates. The rounding of the nodes of a small element reaches 1e-12.
_STRAIGHT = 1e-11
# Newton's method ends at a step this short, in reference coordinates. It converges quadratically,
# so the error that is left is at the level of rounding.
_CONVERGED = 1e-8
_NEWTON_STEPS = 12  # a point inside the element takes two to four
# Newton's method keeps within this distance of the reference simplex, where the map does not fold.
_OUTSIDE = 0.5
# The Jacobian is singular at a cusp, where two curved sides of an element are tangent. Newton's
# method adds this share of the straight element's Jacobian, so that it can still take a step.
_REGULAR = 1e-12


@dataclass(frozen=True, eq=False)
class CurvedSimplices:
    """Curved elements of one degree, given by control points of shape (elements, terms, d)."""

    control_points: Floats

    @classmethod
    def through(cls, nodes: Floats, degree: int) -> "CurvedSimplices":
        """The elements of this degree that pass through some nodes, shape (elements, terms, d).

        The nodes are the images of the reference points `Bernstein.nodes`, with the vertices first.
        """
        dim = nodes.shape[2]
        # Measuring from a vertex keeps the rounding in proportion to the element's size.
        control_points = nodes[:, :1] + bernstein(dim, degree).fitted(nodes - nodes[:, :1])
        control_points[:, : dim + 1] = nodes[:, : dim + 1]
        return cls(control_points)

    @property
    def dim(self) -> int:
        return self.control_points.shape[2]

    @cached_property
    def basis(self) -> Bernstein:
        return bernstein_with(self.dim, self.control_points.shape[1])

    @property
    def vertices(self) -> Floats:
        """Shape (elements, d + 1, d)."""
        return self.control_points[:, : self.dim + 1]

    @cached_property
    def _first_vertices(self) -> Floats:
        return self.control_points[:, 0].copy()

    @cached_property
    def _from_first_vertex(self) -> Floats:
        return self.control_points - self.control_points[:, :1]

    @cached_property
    def _straight_jacobians(self) -> Floats:
        """dx/d(xi) of the straight element with the same vertices; shape (elements, d, d)."""
        return self._from_first_vertex[:, 1 : self.dim + 1].mT.copy()

    @cached_property
    def _straight_inverses(self) -> Floats:
        return np.linalg.inv(self._straight_jacobians)

    @cached_property
    def _control_coordinates(self) -> Floats:
        """The reference coordinates of the control points in the straight element."""
        return self._from_first_vertex @ self._straight_inverses.mT

    @cached_property
    def is_curved(self) -> Bools:
        """For each element, whether its map is not affine."""
        evenly_spaced = self.basis.powers[:, 1:] / self.basis.degree
        return np.abs(self._control_coordinates - evenly_spaced).max(axis=(1, 2)) > _STRAIGHT

    @cached_property
    def _bulges(self) -> Floats:
        """How far each element may reach past each face of the straight one; (d + 1, elements).

        The distances are barycentric coordinates, and come from the convex hull.
        """
        coordinates = barycentric(self._control_coordinates.reshape(-1, self.dim))
        return -coordinates.reshape(self.dim + 1, -1, len(self.basis)).min(axis=2)

    def points(self, elements: Ints, local: Floats) -> Floats:
        """x at reference points, shape (elements, m, d).

        `local` has shape (m, d), or (elements, m, d) if each element has its own points.
        """
        values = self.basis.values(local.reshape(-1, self.dim)).reshape(*local.shape[:-1], -1)
        if local.ndim == 2 and len(elements) > len(self.control_points):
            return (values @ self.control_points)[elements]  # the elements repeat
        return values @ self.control_points[elements]

    def jacobians(self, elements: Ints, local: Floats) -> Floats:
        """dx/d(xi) at reference points as for `points`; shape (elements, m, d, d)."""
        count = local.shape[-2]
        result = np.repeat(self._straight_jacobians[elements, None], count, axis=1)
        curved = np.flatnonzero(self.is_curved[elements])
        if local.ndim == 2:
            distinct, position = np.unique(elements[curved], return_inverse=True)
            slopes = self.basis.tabulate(local)[:, 1:]
            by_axis = np.tensordot(self._from_first_vertex[distinct], slopes, (1, 2))
            result[curved] = by_axis.swapaxes(1, 2)[position]
        else:
            slopes = self.basis.tabulate(local[curved].reshape(-1, self.dim))[:, 1:]
            slopes = slopes.reshape(len(curved), count, self.dim, len(self.basis))
            result[curved] = (slopes @ self._from_first_vertex[elements[curved], None]).mT
        return result

    def straight_coordinates(self, elements: Ints, points: Floats) -> tuple[Floats, Floats]:
        """For m pairs of an element and a point, shape (m, d): a first guess at where each lies.

        The result is the point's reference coordinates in the straight element, and its clearance:
        how far inside it lies, once each face has been moved out by its bulge. A point with a
        negative clearance is certainly outside the curved element.
        """
        from_vertex = points - self._first_vertices.take(elements, axis=0)
        local = np.einsum("mij,mj->mi", self._straight_inverses.take(elements, axis=0), from_vertex)
        return local, (barycentric(local) + self._bulges.take(elements, axis=1)).min(axis=0)

    def refined_coordinates(
        self, elements: Ints, points: Floats, guess: Floats
    ) -> tuple[Floats, Floats]:
        """For pairs of an element and a point: the true reference coordinates, and the depths.

        guess: the coordinates from `straight_coordinates`. They are exact in an affine element,
            and the start of Newton's method in a curved one.
        """
        local, active = guess.copy(), np.flatnonzero(self.is_curved[elements])
        # A sliver may bend further than it is wide, so that its straight element says little.
        # Newton's method then starts from the centre.
        far = barycentric(local[active]).min(axis=0) < -_OUTSIDE
        local[active[far]] = 1 / (self.dim + 1)
        from_vertex = points - self._first_vertices.take(elements, axis=0)
        for _ in range(_NEWTON_STEPS):
            if not len(active):
                break
            mapped = self.basis.tabulate(local[active]) @ self._from_first_vertex[elements[active]]
            jacobians = mapped[:, 1:].mT + _REGULAR * self._straight_jacobians[elements[active]]
            step = solve_by_cramer(jacobians, from_vertex[active] - mapped[:, 0])
            local[active] = np.clip(local[active] + step, -_OUTSIDE, 1 + _OUTSIDE)
            active = active[np.vecdot(step, step) > _CONVERGED**2]
        depths = barycentric(local).min(axis=0)
        depths[active] = np.minimum(depths[active], -_OUTSIDE)  # Newton's method did not converge
        return local, depths
