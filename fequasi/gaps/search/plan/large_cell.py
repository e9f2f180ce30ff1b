"""The meshes for a periodic cell that holds many shapes, such as a disordered pattern.

Such a cell has thousands of bands, and a search makes hundreds of eigenvalue counts on it. So the
counts are made on a lean mesh (mesh/plane/lean.py) of low order. Each gap edge is then corrected at
a higher order on the same triangles. Only counts are used, with no eigenvectors, since a count at a
further wavevector costs little: see errors/by_counts.py.
"""

from dataclasses import replace
from functools import cached_property

from ....fem.closed_space import ClosedSpace
from ....mesh.sizing import Sizing
from ....schemes import scheme_for
from ...request import Request
from ..budget import Budget
from ..counters import CellCounter
from .base import MeshRecipe
from .cell import CellPlan

# In squares of the length scale. A smaller cell has a fine grid of k, on a reduced model of all its
# bands. That model is quicker up to about 16, but an optimiser can miss a band's narrow peak.
_LEAST_AREA = 4.5
# The relative error of a frequency on the first lean elements, with a margin; `elements` in
# validation/point_networks.py measures it.
_LEAN_ERROR = 5e-4
_BRACKET_PER_TOL = 1 / 8  # edges are located this closely, as each halving costs a factorisation


def is_large_cell(request: Request) -> bool:
    """Whether a request is for one polarisation of a plane crystal whose cell is many shapes wide.

    Jumps in a background function and a user's mesh have rules of their own.
    """
    model = request.model
    return (
        model.ordinary
        and model.volume >= _LEAST_AREA * model.length_scale**model.dim
        and not (model.has_jumps or model.given_mesh)
        and bool(scheme_for(model).lean_sizings(request.equation, request.high))
    )


class LargeCellPlan(CellPlan):
    """The plan for a periodic cell with many shapes. `Plan` states what each method means."""

    @cached_property
    def lean_sizings(self) -> list[Sizing]:
        """The lean elements from coarse to fine; none if the usual or the user's are to be used."""
        model = self.model
        # The error of lean elements is known only for uniform materials with no dispersion.
        if self.request.keeps_elements or model.profile or model.materials.dispersive_ids:
            return []
        if not self.can_rule_out_gaps(_LEAN_ERROR * self.request.high):
            return []
        return self.scheme.lean_sizings(self.request.equation, self.top)

    def budget_on(self, recipe: MeshRecipe) -> Budget:
        return replace(super().budget_on(recipe), bracket_per_tol=_BRACKET_PER_TOL)

    def crystal_sizings(self) -> list[Sizing]:
        return self.lean_sizings or super().crystal_sizings()

    def counter(self, recipe: MeshRecipe, space: ClosedSpace) -> CellCounter:
        return replace(super().counter(recipe, space), is_small=False, prefers_bisection=True)

    def element_error(self) -> float:
        return _LEAN_ERROR if self.lean_sizings else super().element_error()
