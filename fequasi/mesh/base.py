"""What every mesh offers, whatever its dimension."""

from abc import abstractmethod
from collections.abc import Hashable
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy.spatial import KDTree

from ..structure.crystal import Crystal, crystal_of
from ..structure.jumps import with_jumps_moved
from ..structure.model import Model
from ..superspace.approximant import Approximant
from ..support.printing.display import Shown, Summary, counted
from ..support.types import FileName, Floats, Ints
from .export import write_cells
from .sizing import Sizing


@dataclass(frozen=True, eq=False)
class Drawing:
    """Each element split into flat cells, for pictures and files."""

    cell_type: str  # as meshio names it
    points: Floats  # (elements, points, axes)
    cells: Ints  # (cells, corners): the same in every element
    local: Floats  # (points, d): reference coordinates
    shifts: Floats  # (elements, n): the lattice vector by which each element was moved

    @property
    def rim(self) -> Ints:
        """For an element in a plane, the points of its boundary, in order."""
        sides = [(a, b) for cell in self.cells.tolist() for a, b in pairwise([*cell, cell[0]])]
        outer = [(a, b) for a, b in sides if sides.count((a, b)) + sides.count((b, a)) == 1]
        path = list(outer.pop())
        while len(outer) > 1:
            side = next(side for side in outer if path[-1] in side)
            outer.remove(side)
            path.append(sum(side) - path[-1])
        return np.array(path)

    @property
    def connectivity(self) -> Ints:
        """The cells of all elements, as indices into the flattened points."""
        count, each = self.points.shape[:2]
        return (self.cells + each * np.arange(count)[:, None, None]).reshape(
            -1, self.cells.shape[1]
        )


@dataclass(frozen=True, eq=False, repr=False)
class Mesh(Shown):
    """Elements that are each an X-piece times a Y-cell. Equal elements share a kind."""

    model: Model
    kind: Ints  # (elements,)
    material_id: Ints  # (kinds,): the index into `model.materials`
    sizing: Sizing  # as it was asked for, in the crystal's unit
    # For error bars: how far that function's jumps are moved, as a share of each element's size.
    jump_shift: float = field(default=0.0, kw_only=True)

    @property
    def crystal(self) -> Crystal:
        """The structure that was meshed, which for an approximant has the sheared lattice."""
        return crystal_of(self.model)

    @property
    def makeup(self) -> Hashable:
        """It is equal for meshes that are known to be made of the same pieces."""
        return self

    @property
    @abstractmethod
    def period(self) -> Approximant | None:
        """The one slice that it closes on, if it does."""

    @property
    @abstractmethod
    def notes(self) -> tuple[str, ...]:
        """Whatever was approximated or chosen on the caller's behalf."""

    @property
    @abstractmethod
    def measure(self) -> float:
        """The physical length, area or volume of all elements together."""

    @property
    @abstractmethod
    def resolution(self) -> float:
        """The resolution that was reached."""

    @property
    @abstractmethod
    def sizes(self) -> Floats:
        """Each element's longest edge along X."""

    @property
    @abstractmethod
    def weights(self) -> Floats:
        """Each element's Y-cell over the unit cell's volume: these turn sums into cell means."""

    @abstractmethod
    def points(self, elements: Ints, local: Floats) -> Floats:
        """Superspace points, shape (elements, m, n), at reference coordinates.

        Those have shape (m, d), or (elements, m, d) if each element has its own.
        """

    @abstractmethod
    def locate(self, points: Floats) -> tuple[Ints, Floats, Floats]:
        """For superspace points: the element, reference coordinates, and the lattice shift."""

    @abstractmethod
    def distances(self, element: int) -> Floats:
        """The physical distance from one element to each; infinite if no slice joins them."""

    @abstractmethod
    def drawing(self, divisions: int = 1) -> Drawing:
        """The mesh as flat cells, with each element's edges cut into `divisions`."""

    def permittivity_at(self, elements: Ints, local: Floats) -> Floats:
        """The permittivity that the weak forms use, at reference points as for `points`.

        The shape is (elements, m), or (elements, m, 3, 3) if any material is a tensor.
        """
        materials, material_ids = self.model.materials, self.material_id[self.kind[elements]]
        values = np.repeat(materials.permittivities[material_ids, None], local.shape[-2], axis=1)
        if (varies := materials.varies[material_ids]).any():
            local = local[varies] if local.ndim == 3 else local
            values[varies] = materials.from_numbers(self._function_at(elements[varies], local))
        return values

    def _function_at(self, elements: Ints, local: Floats) -> Floats:
        profile, points = self.model.profile, self.points(elements, local)
        assert profile
        if not self.jump_shift:
            return profile(points)
        distance = self.jump_shift * self.sizes[elements, None]
        return with_jumps_moved(profile, points, self.model.dim, distance)

    @property
    def epsilon(self) -> Floats:
        """The permittivity at each element's centre; for a tensor, its mean principal value."""
        return self.model.materials.to_numbers(self.permittivities)

    @property
    def permittivities(self) -> Floats:
        """The permittivity at each element's centre, as tensors if any material is one."""
        return self.permittivity_at(np.arange(len(self.kind)), self._reference_center)[:, 0]

    @property
    def _reference_center(self) -> Floats:
        return np.full((1, self.model.dim), 1 / (self.model.dim + 1))

    @cached_property
    def shape_id(self) -> Ints:
        """For each element, the index of its shape in `crystal.shapes`; -1 in the background.

        A mesh has no interface between overlapping shapes of one material. An element there
        belongs to the shape that shows at its centre.
        """
        centers = self.points(np.arange(len(self.kind)), self._reference_center)[:, 0]
        shape_ids, found_materials = self.model.contents_at(centers)
        material_ids = self.material_id[self.kind]
        # The centre of a thin element can lie just across the true interface, which the mesh only
        # approximates. Such an element joins the nearest element of its own material.
        astray = found_materials != material_ids
        for material in np.unique(material_ids[astray]):
            lost, placed = ((material_ids == material) & mask for mask in (astray, ~astray))
            if placed.any():
                shape_ids[lost] = shape_ids[placed][KDTree(centers[placed]).query(centers[lost])[1]]
        return shape_ids

    def write(self, path: FileName) -> None:
        """Write a .msh or .vtu file of the folded cell, with "epsilon" on each element.

        A .vtu file also has "shape": the index of the element's shape, or -1 for the background.
        """
        drawing = self.drawing()
        write_cells(
            path,
            drawing.cell_type,
            drawing.points,
            drawing.connectivity,
            self.permittivities,
            self.shape_id,
        )

    def _summary(self) -> Summary:
        heading = f"Mesh of {counted(len(self.kind), 'element')}, up to {self.sizes.max():.3g} long"
        return Summary(heading, notes=self.notes)
