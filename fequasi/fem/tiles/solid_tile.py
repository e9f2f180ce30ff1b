"""One tile in space with all its functions: its matrices, its solvers, and typical fields in it."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from ...linalg.factorization.frontal import Frontal
from ...linalg.factorization.tree import dissect
from ...mesh.engine.solids import SIDES
from ...mesh.solid.tets import SAME
from ...mesh.solid.tiles import SolidTile
from ...support.types import Floats, Scalars
from ..bloch import bloch_phases
from ..elements.nedelec import NedelecTetrahedron
from ..numbering import Topology, number, summed
from .traces import Trace

# On the squared jump between opposite sides. It is far above a field's own energy, and yet does not
# lock sides whose triangles differ.
_PENALTY = 200
_SMOOTHINGS = 3  # of a random field; its energy then lies mostly in modes near the top or below

Solve = Callable[[Scalars], Scalars]


class SolidMatrices:
    """`top` is an eigenvalue. A field's energy is that of K + top M."""

    def __init__(
        self,
        tile: SolidTile,
        element: NedelecTetrahedron,
        matrices: tuple[Floats, Floats],
        top: float,
    ) -> None:
        self.corners, self.top, self._elements = tile.corners, top, matrices
        self._vertices, self._element = tile.nodes[:, :4], element
        self.local = number(Topology(self._vertices, SAME), element.layout).unknown
        self.stiffness, self.mass = (summed(self.local, part) for part in matrices)
        self.energy, self.size = self.stiffness + top * self.mass, int(self.local.max() + 1)
        self._inner = np.ones(self.size, bool)
        for ring in tile.corners[SIDES]:
            self._inner[self.trace(ring).own] = False
        self._frontal = Frontal(dissect([self.local]))

    def trace(self, corners: Floats) -> Trace:
        """Its functions on the edge, or the side, with these corners."""
        return Trace(self._vertices, self.local, self._element, corners)

    def inside(self, weight: float) -> Solve:
        """The solver of K + weight M, for fields that vanish on the sides."""
        (stiffness, mass), inner = self._elements, self._inner[self.local]
        matrices = (stiffness + weight * mass) * (inner[:, None] & inner[:, :, None])
        matrices += ~inner[:, None] * np.eye(inner.shape[1])
        solve = self._frontal.solver([matrices], [np.ones(inner.size)])
        return lambda loads: solve(self._inner[:, None] * loads)

    @cached_property
    def solve(self) -> Solve:
        """The same for the energy."""
        return self.inside(self.top)

    def smooth_fields(self, solve: Solve, count: int, seed: int) -> Scalars:
        """Random mixtures of a solver's low modes, of unit energy, with no gradient in them."""
        fields = solve(self.stiffness @ np.random.default_rng(seed).normal(size=(self.size, count)))
        for _ in range(_SMOOTHINGS):
            fields = solve(self.mass @ fields)
        return fields / np.sqrt(np.vecdot(fields.T, (self.energy @ fields).T).real)

    def repeated(self, turns: Floats) -> Solve:
        """The energy's solver in the crystal of this one tile, with these phases along its axes."""
        stiffness, mass = self._elements
        matrices, unknowns = [stiffness + self.top * mass], [self.local]
        phases: list[Scalars] = [np.ones(self.local.size)]
        for rings, turn in zip(self.corners[SIDES].reshape(3, 2, 4, 3), turns, strict=True):
            pair = [self.trace(ring) for ring in rings]
            jumps = np.block([[side.values(rule) for side in pair] for rule in pair])
            matrices.append(_PENALTY / 2 * (jumps.T @ jumps)[None])
            unknowns.append(np.concatenate([side.own for side in pair])[None])
            sizes = [len(side.own) for side in pair]
            phases.append(np.repeat([1, -bloch_phases(turn)], sizes))
        return Frontal(dissect(unknowns)).solver(matrices, phases)
