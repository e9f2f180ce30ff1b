"""`method="triangles"`: a stack's superspace cell, meshed as if it were an ordinary 2-D crystal.

This is the obvious way to discretise a 1-D quasicrystal, and it fails. The equation has derivatives
along physical space only, so a field may vary along perpendicular space at no cost. An element edge
that is oblique to the slice turns some of that variation into a physical derivative, which puts
spurious modes at arbitrary frequencies. The method is kept so that a user can see why strips are
needed.
"""

import warnings
from dataclasses import replace

import numpy as np

from ..fem.closed_space import ClosedSpace
from ..fem.equation import Equation
from ..mesh.sizing import Sizing
from ..structure.crystal import Crystal, model_of
from ..support.errors import AccuracyWarning, InputError
from .triangles import Triangles

DEFAULT_ORDER = 1  # linear triangles, the plainest choice
MAX_ORDER = Triangles.max_order  # the elements are those of a plane structure
_DEFAULT_RESOLUTION = 20  # triangles across the cell
# The triangles are as wide as they are high, so the cell's physical and perpendicular scales may
# differ by no more than this factor.
_MOST_SCALE_RATIO = 10


def baseline_space(
    crystal: Crystal,
    equation: Equation,
    order: int,
    resolution: int | None,
    mesh_size: float | None,
) -> ClosedSpace:
    """A space of triangles that conform to the interfaces in a stack's 2-D superspace cell.

    The equation is still the stack's, with derivatives along x alone. `mesh_size` overrides
    `resolution`, which is the number of triangles across the cell.
    """
    model = model_of(crystal)
    model.materials.require_plain("method 'triangles'")
    scale_ratio = model.scales[0] / model.scales[-1]
    scales_are_alike = 1 / _MOST_SCALE_RATIO < scale_ratio < _MOST_SCALE_RATIO
    if (model.dim, model.ndim) != (1, 2) or not scales_are_alike:
        raise InputError(
            "method 'triangles' needs dim 1, and a 2-D lattice whose physical and perpendicular "
            "lengths are alike"
        )
    if model.materials.anisotropic or equation.slant:
        raise InputError("method 'triangles' takes neither tensors nor incidence")
    warnings.warn(
        "Triangles pollute the gaps with spurious modes, and refinement does not remove them; "
        "use this method only as a baseline.",
        AccuracyWarning,
        stacklevel=3,
    )
    cell_as_plane = model_of(replace(crystal, dim=2, offset=None))
    scheme = Triangles(replace(cell_as_plane, scales=np.full(2, model.length_scale)))
    size = mesh_size or model.length_scale / (resolution or _DEFAULT_RESOLUTION)
    return scheme.space(equation, Sizing(order, largest=size), resolution=1)
