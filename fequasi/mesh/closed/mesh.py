"""The closed mesh for two and three physical dimensions."""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations, permutations, product

import numpy as np

from ...geometry.approximant import Approximant
from ...geometry.model import Model
from ...geometry.simplices import Lagrange, Locator, lagrange
from ...support.limits import require_memory
from ...support.types import Array
from ..base import Drawing, Mesh
from ..sizing import Sizing
from .planar import mesh_planar
from .solid import mesh_solid

# Vertices are sorted along this direction, so that neighbours agree on every edge and face.
UPWARD = np.array([0.7853981, 0.5772157, 0.2236068])
# d log f / d log r where shapes touch, with a margin: see `contacts` in validation/accuracy.py.
PER_SWELL = {2: 20.0, 3: 5.0}


@dataclass(frozen=True, eq=False)
class ClosedMesh(Mesh):
    """Curved simplices that fill one period of an approximant. Lengths are in units of a.

    Elements come patch by patch, and within a patch copy by copy.
    """

    cell: Approximant
    basis: Lagrange  # of the geometry
    nodes: Array  # (kinds, nodes, d)
    shift: Array  # (elements, d)
    patches: Array  # (patches, 2): elements in each, and copies of it
    sizing: Sizing  # as it was asked for, in the crystal's unit
    swell: float  # the share by which every radius was changed

    @property
    def notes(self) -> tuple[str, ...]:
        if not self.swell:
            return self.cell.notes
        change = "raised" if self.swell > 0 else "lowered"
        return (
            *self.cell.notes,
            f"Shapes touch to within rounding, so radii were {change} by a share of "
            f"{abs(self.swell):.1e} in order to mesh them.",
        )

    @property
    def geometry_error(self) -> float:
        """A bound on the relative change of a frequency that the swell causes."""
        return PER_SWELL[self.model.dim] * abs(self.swell)

    @property
    def measure(self) -> float:
        return self.cell.volume

    @property
    def periods(self) -> Array:
        return self.cell.periods / self.model.length_scale

    @property
    def vertices(self) -> Array:
        """Shape (elements, d + 1, d)."""
        return self.nodes[self.kind, : self.model.dim + 1] + self.shift[:, None]

    @property
    def sizes(self) -> Array:
        a, b = np.array(list(combinations(range(self.model.dim + 1), 2))).T
        longest = np.linalg.norm(self.nodes[:, a] - self.nodes[:, b], axis=2).max(axis=1)
        return longest[self.kind] * self.model.length_scale

    @property
    def weights(self) -> Array:
        return np.full(len(self.kind), 1 / self.measure)

    def points(self, elements: Array, local: Array) -> Array:
        values = self.basis.tabulate(local.reshape(-1, self.model.dim))[0]
        values = values.reshape(*local.shape[:-1], values.shape[1])
        x = values @ self.nodes[self.kind[elements]] + self.shift[elements, None]
        return self.model.lift(x * self.model.length_scale)

    @cached_property
    def _locator(self) -> Locator:
        return Locator(self.basis, self.nodes, self.kind, self.shift, self.periods)

    def locate(self, points: Array) -> tuple[Array, Array, Array]:
        dim, scale = self.model.dim, self.model.length_scale
        shifts = self.cell.to_slice(points)
        elements, local, moves = self._locator.find((points - shifts)[:, :dim] / scale)
        shifts[:, :dim] += moves * scale
        return elements, local, shifts

    def distances(self, element: int) -> Array:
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
        return Drawing("triangle" if dim == 2 else "tetra", points, np.array(cells), local, unmoved)


def require_closed_memory(model: Model, elements: float, order: int) -> None:
    """Refuse a mesh that could be built, but on which not even a count would fit."""
    if model.dim == 2:
        functions, unknowns = (order + 1) * (order + 2) / 2, elements * order**2 / 2
        repeats = model.tiling and not model.profile
        needed = elements * functions * (150 if repeats else 60 * functions) + 400 * unknowns
    else:
        needed = elements * 3000 * order**2 + 400 * (elements * order**2.5) ** (4 / 3)
    cure = "resolution" if model.ndim > model.dim else "max_frequency"
    require_memory(
        needed,
        f"a mesh of {elements:.3g} elements",
        lambda share: f"about {share * elements:.3g} would fit: lower {cure}, or raise mesh_size",
    )


def estimate_elements(model: Model, sizing: Sizing, resolution: int) -> float:
    """About the fewest elements that a mesh can have, known before anything is built."""
    dim, scale = model.dim, model.length_scale
    cells = model.volume / scale**dim if model.ndim == dim else float(resolution)
    size = min(float(sizing.size(model.epsilon_range[0])) / scale, 0.3 if dim == 2 else 0.5)
    return (
        len(model.given_mesh.epsilon)
        if model.given_mesh
        else cells * (2.3, 4.0)[dim - 2] / size**dim
    )


def mesh_closed(cell: Approximant, sizing: Sizing) -> ClosedMesh:
    """Mesh each distinct patch once, and place its copies."""
    model, dim = cell.model, cell.model.dim
    scale = model.length_scale
    asked, sizing = sizing, sizing.scaled(1 / scale)
    densest = model.profile.range[1] if model.profile else 0.0
    if given := model.given_mesh:
        degree, copies, swell = given.degree, [np.zeros((1, dim))], 0.0
        parts = [(given.nodes / scale, given.epsilon)]
    else:
        degree = sizing.order + 1 if dim == 2 else sizing.order
        meshed = (mesh_planar if dim == 2 else mesh_solid)(cell, sizing, densest, degree)
        parts, copies, swell = meshed.parts, [p.copies for p in meshed.patches], meshed.swell
    basis = lagrange(dim, degree)
    nodes, material = (np.concatenate(column) for column in zip(*parts, strict=True))
    nodes = basis.reordered(nodes, np.argsort(nodes[:, : dim + 1] @ UPWARD[:dim], axis=1))
    sizes = np.array([[len(part[1]), len(own)] for part, own in zip(parts, copies, strict=True)])
    require_closed_memory(model, sizes.prod(axis=1).sum(), sizing.order)
    starts = np.cumsum(sizes[:, 0]) - sizes[:, 0]
    kind = [
        np.tile(first + np.arange(size), count)
        for first, (size, count) in zip(starts, sizes, strict=True)
    ]
    shift = [np.repeat(own, size, axis=0) for own, size in zip(copies, sizes[:, 0], strict=True)]
    kinds, shifts = np.concatenate(kind), np.concatenate(shift)
    return ClosedMesh(model, kinds, material, cell, basis, nodes, shifts, sizes, asked, swell)
