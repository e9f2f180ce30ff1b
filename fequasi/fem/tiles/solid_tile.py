"""One tile of a 3-D tiling with all its functions: its matrices, solvers and typical fields.

A tile is a parallelepiped that is filled with Nedelec tetrahedra. Its stiffness K (curl-curl) and
mass M give the modes K u = lambda M u. Other modules use the typical fields to choose a reduced
basis: a few functions that stand for all the tile's, for the eigenvalues up to some limit `top`.
The energy of a field u is here u^H (K + top M) u, which unlike u^H K u is positive for gradients.

Typical fields come from inverse iteration on random loads. Each step divides a mode of eigenvalue
lambda by lambda + top, so a few steps leave a random mixture of the modes below or near the top.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from ...linalg.factorization.frontal import Frontal
from ...linalg.factorization.tree import dissect
from ...mesh.engine.solids import TILE_FACES
from ...mesh.solid.tets import SAME_VERTEX
from ...mesh.solid.tiles import SolidTile
from ...support.types import Floats, Scalars
from ..bloch import bloch_phases
from ..numbering import Topology, number, summed
from ..weak_forms.vector import TetrahedronForm
from .traces import Trace

# The weight of the squared jump between opposite faces. It is far above a field's own energy, and
# yet does not force the field to zero on faces whose triangles differ.
_PENALTY = 200
_SMOOTHINGS = 3  # steps of inverse iteration; the energy then lies mostly near the top or below

Solve = Callable[[Scalars], Scalars]  # from loads to fields, both of shape (unknowns, m)


class SolidMatrices:
    """The sparse matrices of one kind of tile.

    corners: the tile's eight. The rows of `TILE_FACES` pick out those of each face.
    element_unknowns: shape (elements, functions).
    energy: K + top M.
    size: the number of unknowns.
    """

    def __init__(self, tile: SolidTile, form: TetrahedronForm, top: float) -> None:
        self.corners = tile.corners
        self.top = top
        self._element = form.element
        self._vertices = tile.nodes[:, :4]
        self._element_matrices = form.on_tile(tile.nodes, tile.material_id)
        self.element_unknowns = number(
            Topology(self._vertices, SAME_VERTEX), form.element.layout
        ).unknown
        self.size = int(self.element_unknowns.max() + 1)
        self.stiffness, self.mass = (
            summed(self.element_unknowns, matrices) for matrices in self._element_matrices
        )
        self.energy = self.stiffness + top * self.mass
        self._is_interior = np.ones(self.size, bool)
        for face_corners in tile.corners[TILE_FACES]:
            self._is_interior[self.trace(face_corners).unknowns] = False
        self._frontal = Frontal(dissect([self.element_unknowns]))

    def trace(self, corners: Floats) -> Trace:
        """The tile's functions on the edge, or the face, with these corners."""
        return Trace(self._vertices, self.element_unknowns, self._element, corners)

    def interior_solver(self, weight: float) -> Solve:
        """The solver of K + weight M, for fields whose tangential part vanishes on the faces."""
        stiffness, mass = self._element_matrices
        is_interior = self._is_interior[self.element_unknowns]
        # An unknown on a face gets a diagonal entry alone, and no load.
        matrices = (stiffness + weight * mass) * (is_interior[:, None] & is_interior[:, :, None])
        matrices += ~is_interior[:, None] * np.eye(is_interior.shape[1])
        solve = self._frontal.solver([matrices], [np.ones(is_interior.size)])
        return lambda loads: solve(self._is_interior[:, None] * loads)

    @cached_property
    def solve_interior(self) -> Solve:
        """The `interior_solver` of the energy."""
        return self.interior_solver(self.top)

    def periodic_solver(self, cycles: Floats) -> Solve:
        """The solver of the energy in a crystal that repeats this one tile.

        `cycles` holds the Bloch phase over 2 pi, across each pair of opposite faces. Their meshes
        need not match, so a penalty on the jump between them stands in for the Bloch condition.
        """
        stiffness, mass = self._element_matrices
        matrices = [stiffness + self.top * mass]
        unknowns = [self.element_unknowns]
        phases: list[Scalars] = [np.ones(self.element_unknowns.size)]
        for pair, phase in zip(self.corners[TILE_FACES].reshape(3, 2, 4, 3), cycles, strict=True):
            faces = [self.trace(corners) for corners in pair]
            # The jump is integrated by each face's quadrature rule, and the results are averaged.
            values = np.block([[face.values(rule_face) for face in faces] for rule_face in faces])
            matrices.append(_PENALTY / 2 * (values.T @ values)[None])
            unknowns.append(np.concatenate([face.unknowns for face in faces])[None])
            sizes = [len(face.unknowns) for face in faces]
            phases.append(np.repeat([1, -bloch_phases(phase)], sizes))
        return Frontal(dissect(unknowns)).solver(matrices, phases)

    def smooth_fields(self, solve: Solve, count: int, seed: int) -> Scalars:
        """Random mixtures of a solver's low modes, as columns of unit energy.

        The first load is K times noise, which excites no gradient.
        """
        noise = np.random.default_rng(seed).normal(size=(self.size, count))
        fields = solve(self.stiffness @ noise)
        for _ in range(_SMOOTHINGS):
            fields = solve(self.mass @ fields)
        return fields / np.sqrt(np.vecdot(fields.T, (self.energy @ fields).T).real)
