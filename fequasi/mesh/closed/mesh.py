"""The closed mesh for two and three physical dimensions."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations, permutations, product

import numpy as np

from ...geometry.simplices import Lagrange, Locator, lagrange
from ...structure.model import Model
from ...superspace.approximant import Approximant
from ...support.types import Floats, Ints
from ..base import Drawing, Mesh
from ..plane.tiles import Tiled
from ..sizing import Sizing
from ..solid.tiles import Stacked
from .meshed import Meshed

# Vertices are sorted along this direction, so that neighbours agree on every edge and face.
UPWARD = np.array([0.7853981, 0.5772157, 0.2236068])
_CELL_TYPES = {3: "triangle", 4: "tetra"}  # as meshio names them, by their corners


@dataclass(frozen=True, eq=False, repr=False)
class ClosedMesh(Mesh):
    """Curved simplices that fill one period of an approximant. Lengths are in units of a.

    Elements come patch by patch, and within a patch copy by copy.
    """

    cell: Approximant
    basis: Lagrange  # of the geometry
    nodes: Floats  # (kinds, nodes, d)
    shift: Floats  # (elements, d)
    patches: Ints  # (patches, 2): elements in each, and copies of it
    swell: float  # the share by which every radius was changed
    tiled: Tiled | None  # if the patches of a plane tiling are copies of fewer tiles
    stacked: Stacked | None  # the same in space
    misfit: float  # the volume between interfaces and their elements, over that of the shapes
    remarks: tuple[str, ...]  # the mesher's

    @property
    def period(self) -> Approximant:
        return self.cell

    @property
    def makeup(self) -> Hashable:
        return tuple(self.tiled.tiles) if self.tiled and not self.model.profile else self

    @property
    def notes(self) -> tuple[str, ...]:
        if not self.swell:
            return self.cell.notes + self.remarks
        change = "raised" if self.swell > 0 else "lowered"
        what = "radii and level functions" if self.model.level_sets else "radii"
        return (
            *self.cell.notes,
            f"Shapes touch to within rounding, so {what} were {change} by a share of "
            f"{abs(self.swell):.1e} in order to mesh them.",
            *self.remarks,
        )

    @property
    def resolution(self) -> int:
        return self.cell.resolution

    @property
    def measure(self) -> float:
        return self.cell.volume

    @property
    def periods(self) -> Floats:
        return self.cell.periods / self.model.length_scale

    @property
    def vertices(self) -> Floats:
        """Shape (elements, d + 1, d)."""
        return self.nodes[self.kind, : self.model.dim + 1] + self.shift[:, None]

    @property
    def sizes(self) -> Floats:
        a, b = np.array(list(combinations(range(self.model.dim + 1), 2))).T
        longest = np.linalg.norm(self.nodes[:, a] - self.nodes[:, b], axis=2).max(axis=1)
        return longest[self.kind] * self.model.length_scale

    @property
    def weights(self) -> Floats:
        return np.full(len(self.kind), 1 / self.measure)

    def points(self, elements: Ints, local: Floats) -> Floats:
        values = self.basis.tabulate(local.reshape(-1, self.model.dim))[0]
        values = values.reshape(*local.shape[:-1], values.shape[1])
        kind = self.kind[elements]
        repeated = local.ndim == 2 and len(elements) > len(self.nodes)
        x = (values @ self.nodes)[kind] if repeated else values @ self.nodes[kind]
        x += self.shift[elements, None]
        return self.model.lift(x * self.model.length_scale)

    @cached_property
    def _locator(self) -> Locator:
        return Locator(self.basis, self.nodes, self.kind, self.shift, self.periods)

    def locate(self, points: Floats) -> tuple[Ints, Floats, Floats]:
        dim, scale = self.model.dim, self.model.length_scale
        shifts = self.cell.to_slice(points)
        elements, local, moves = self._locator.find((points - shifts)[:, :dim] / scale)
        shifts[:, :dim] += moves * scale
        return elements, local, shifts

    def distances(self, element: int) -> Floats:
        centers = self.vertices.mean(axis=1)
        away = (centers - centers[element]) @ np.linalg.inv(self.periods)
        return np.linalg.norm((away - away.round()) @ self.cell.periods, axis=1)

    def drawing(self, divisions: int = 1) -> Drawing:
        """One period in physical space, with each simplex cut by Freudenthal's rule."""
        dim = self.model.dim
        grid = [p for p in product(range(divisions + 1), repeat=dim) if list(p) == sorted(p)]
        index = {point: i for i, point in enumerate(grid)}
        cells = []
        for point, order in product(grid, permutations(np.eye(dim, dtype=int))):
            path = list(map(tuple, point + np.cumsum([0 * order[0], *order], axis=0)))
            if all(corner in index for corner in path):
                cells.append([index[corner] for corner in path])
        local = np.diff(grid, axis=1, prepend=0) / divisions
        points = self.points(np.arange(len(self.kind)), local)[..., :dim]
        unmoved = np.zeros((len(self.kind), self.model.ndim))
        return Drawing(_CELL_TYPES[dim + 1], points, np.array(cells), local, unmoved)


def given_patch(model: Model) -> Meshed:
    """A caller's own mesh, as one patch with one copy."""
    given = model.given_mesh
    assert given
    unmoved = np.zeros((1, given.nodes.shape[2]))
    elements = given.nodes / model.length_scale, model.given_materials
    return Meshed([elements], [unmoved], given.degree, 0.0)


def place_patches(cell: Approximant, meshed: Meshed, sizing: Sizing) -> ClosedMesh:
    """The mesh of all copies of the patches."""
    dim, sizes = cell.model.dim, meshed.sizes
    basis = lagrange(dim, meshed.degree)
    nodes, material = (np.concatenate(column) for column in zip(*meshed.parts, strict=True))
    nodes = basis.reordered(nodes, np.argsort(nodes[:, : dim + 1] @ UPWARD[:dim], axis=1))
    kinds, shifts, first = [], [], 0
    for (size, count), copies in zip(sizes, meshed.copies, strict=True):
        kinds.append(np.tile(first + np.arange(size), count))
        shifts.append(np.repeat(copies, size, axis=0))
        first += size
    kind, shift = np.concatenate(kinds), np.concatenate(shifts)
    placed = basis, nodes, shift, sizes, meshed.swell, meshed.tiled, meshed.stacked, meshed.misfit
    return ClosedMesh(cell.model, kind, material, sizing, cell, *placed, meshed.notes)
