"""What a mesher hands back: the elements of each distinct patch, and where its copies lie."""

from dataclasses import dataclass

import numpy as np

from ...support.types import Floats, Ints
from ..plane.tiles import Tiled
from ..solid.tiles import Stacked


@dataclass(frozen=True, eq=False)
class Meshed:
    """The elements of each distinct patch."""

    parts: list[tuple[Floats, Ints]]  # their nodes, and their material ids
    copies: list[Floats]  # the translations at which it occurs
    degree: int  # of the geometry
    swell: float  # the share by which every radius was changed
    tiled: Tiled | None = None  # if the patches of a plane tiling are copies of fewer tiles
    misfit: float = 0.0  # the volume between interfaces and their elements, over the shapes'
    stacked: Stacked | None = None  # as `tiled`, in space
    notes: tuple[str, ...] = ()

    @property
    def sizes(self) -> Ints:
        """Shape (patches, 2): the elements in each, and the copies of it."""
        pairs = zip(self.parts, self.copies, strict=True)
        return np.array([[len(part[1]), len(copies)] for part, copies in pairs])

    @property
    def elements(self) -> int:
        """Their number, over all copies."""
        return int(self.sizes.prod(axis=1).sum())
