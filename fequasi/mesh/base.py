"""What every mesh offers, whatever its dimension.

A mesh joins three things: the structure that was meshed (`model`), where the elements lie
(`domain`), and what fills them (`medium`).
"""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Hashable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from ..structure.crystal import Crystal, crystal_of
from ..structure.jumps import with_jumps_moved
from ..structure.model import Model
from ..superspace.approximant import Approximant
from ..support.printing.display import Shown, Summary, counted
from ..support.types import FileName, Floats, Ints
from .domains.base import Domain
from .export import write_cells
from .medium import Medium
from .sizing import Sizing


@dataclass(frozen=True, eq=False, repr=False)
class Mesh(Shown):
    """The elements of one unit cell of superspace. Equal elements share a kind.

    model: the structure that was meshed; for an approximant, it has the strained lattice.
    kind: each element's kind.
    material_id: each kind's index into `model.materials`.
    sizing: the element sizes that were asked for, in the crystal's unit.
    jump_shift: how far the jumps of a background function are moved, as a share of each element's
        size. An error bar moves them to see how much their place matters.
    """

    model: Model
    kind: Ints
    material_id: Ints
    sizing: Sizing
    jump_shift: float = field(default=0.0, kw_only=True)

    @property
    def crystal(self) -> Crystal:
        """The structure that was meshed, as a user would describe it."""
        return crystal_of(self.model)

    @property
    def makeup(self) -> Hashable:
        """A key that is equal for meshes that are known to be made of the same pieces."""
        return self

    @property
    @abstractmethod
    def domain(self) -> Domain:
        """Where the elements lie."""

    @property
    @abstractmethod
    def period(self) -> Approximant | None:
        """The periodic slice of which the mesh is one period, if it is that."""

    @property
    @abstractmethod
    def notes(self) -> tuple[str, ...]:
        """Whatever was approximated or chosen on the user's behalf."""

    @property
    @abstractmethod
    def measure(self) -> float:
        """The physical length, area or volume of all elements together."""

    @property
    @abstractmethod
    def resolution(self) -> float:
        """The resolution that was reached."""

    @property
    def sizes(self) -> Floats:
        """Each element's longest edge in physical space."""
        return self.domain.sizes

    @cached_property
    def medium(self) -> Medium:
        """What fills each element."""
        function = self._function_at if self.model.profile else None
        return Medium(self.model.materials, self.material_id[self.kind], function)

    def permittivity_at(self, elements: Ints, local: Floats) -> Floats:
        """The permittivity that the weak forms use; see `Medium.permittivity_at`."""
        return self.medium.permittivity_at(elements, local)

    def _function_at(self, elements: Ints, local: Floats) -> Floats:
        profile, points = self.model.profile, self.domain.points(elements, local)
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
        """The permittivity at each element's centre, as tensors if any material is one.

        A lossy material has its real part, and a dispersive one has NaN.
        """
        values = self.permittivity_at(np.arange(len(self.kind)), self.domain.reference_center)[:, 0]
        values[np.isin(self.medium.material_id, self.model.materials.dispersive_ids)] = np.nan
        return values

    @cached_property
    def shape_id(self) -> Ints:
        """For each element, the index of its shape in `crystal.shapes`; -1 in the background.

        A mesh has no interface between overlapping shapes of one material. An element there
        belongs to the shape that shows at its centre.
        """
        centers, material_ids = self.domain.centers(), self.medium.material_id
        shape_ids, materials_at_centers = self.model.contents_at(centers)
        # The centre of a thin element can lie just across the true interface, which the mesh only
        # approximates. Such an element joins the nearest element of its own material.
        astray = materials_at_centers != material_ids
        for material in np.unique(material_ids[astray]):
            lost, placed = ((material_ids == material) & mask for mask in (astray, ~astray))
            if placed.any():
                shape_ids[lost] = shape_ids[placed][KDTree(centers[placed]).query(centers[lost])[1]]
        return shape_ids

    def write(self, path: FileName) -> None:
        """Write a .msh or .vtu file of the folded cell, with "epsilon" on each element.

        A .vtu file also has "shape": the index of the element's shape, or -1 for the background.

        Args:
            path: the name of the file, which ends in .msh for Gmsh or in .vtu for ParaView.
        """
        write_cells(path, self.domain.drawing(), self.permittivities, self.shape_id)

    def _summary(self) -> Summary:
        heading = f"Mesh of {counted(len(self.kind), 'element')}, up to {self.sizes.max():.3g} long"
        return Summary(heading, notes=self.notes)
