"""The sizes and meshes in space of result files of formats 1 to 4."""

from dataclasses import replace

from ..fem.forms import Equation
from ..mesh.closed.meshed import Meshed
from ..mesh.sizing import Sizing
from ..mesh.solid.older import mesh_solid
from ..structure.model import Model
from ..superspace.approximant import Approximant
from .tetrahedra import Tetrahedra

# The dispersion, the radians of an interface in one element, and a crystal's size at a crease.
_DISPERSION, _ARC, _CREASE = 1e-3, 0.6, 0.045
_TILING_DISPERSION, _TILING_ARC = 2.5e-3, 0.8


class OlderTetrahedra(Tetrahedra):
    """It serves only to give saved modes their fields."""

    default_order, max_order = 2, 2
    coarsest_detail = 1.4

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self.dispersion = _TILING_DISPERSION if model.tiling else _DISPERSION

    def graded(self, sizing: Sizing, equation: Equation, detail: float) -> Sizing:
        if self.model.tiling:
            return replace(sizing, arc=_TILING_ARC * detail)
        return replace(sizing, arc=_ARC * detail, corner=_CREASE * detail * self.model.length_scale)

    def default_sizing(self, equation: Equation, order: int, frequency: float) -> Sizing:
        return super(Tetrahedra, self).default_sizing(equation, order, frequency)

    def reduced(
        self, sizing: Sizing, equation: Equation, top: float, resolution: int, usual: bool
    ) -> Sizing:
        return sizing

    def mesh_patches(self, cell: Approximant, sizing: Sizing) -> Meshed:
        return mesh_solid(cell, sizing, sizing.order)
