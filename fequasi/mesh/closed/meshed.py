"""What a mesher for two or three dimensions returns: the elements of each distinct patch.

A patch is a tile of a tiling, or else the whole period, with the shapes that reach it. It is meshed
once, however often it occurs. Lengths are in units of the lattice constant a.
"""

from dataclasses import dataclass

import numpy as np

from ...support.types import Floats, Ints
from ..plane.tiles import Tiled
from ..solid.tiles import TiledSolidMesh


@dataclass(frozen=True, eq=False)
class MeshedPatches:
    """The curved elements of each distinct patch, and the places of its copies.

    patch_elements: for each patch, its elements' nodes, shape (elements, nodes, d), and their
        material ids.
    copies: for each patch, the translations at which it occurs in the period, shape (copies, d).
    degree: the polynomial degree of the elements' geometry.
    swell: the share by which every radius was changed, to part or merge shapes that just touch.
    tiled: for a plane tiling, the few tiles of which the patches are rotated or mirrored copies.
    misfit: in three dimensions, the volume between the true interfaces and those of the elements,
        as a share of the volume of all materials but the most plentiful.
    stacked: for a tiling in three dimensions, the few tiles of which the patches are copies.
    notes: what the mesher has to tell the user.
    """

    patch_elements: list[tuple[Floats, Ints]]
    copies: list[Floats]
    degree: int
    swell: float
    tiled: Tiled | None = None
    misfit: float = 0.0
    stacked: TiledSolidMesh | None = None
    notes: tuple[str, ...] = ()

    @property
    def sizes(self) -> Ints:
        """For each patch, its number of elements and its number of copies; shape (patches, 2)."""
        element_counts = [len(material_ids) for _, material_ids in self.patch_elements]
        copy_counts = [len(translations) for translations in self.copies]
        return np.column_stack([element_counts, copy_counts])

    @property
    def element_count(self) -> int:
        """The number of elements in the whole period."""
        return int(self.sizes.prod(axis=1).sum())
