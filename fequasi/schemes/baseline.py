"""`method="triangles"`: a stack's superspace cell, meshed as if it were an ordinary 2-D crystal."""

import warnings
from dataclasses import replace

import numpy as np

from ..fem.closed_space import ClosedSpace
from ..fem.forms import Equation
from ..mesh.sizing import Sizing
from ..structure.crystal import Crystal, model_of
from ..support.errors import AccuracyWarning, InputError
from .triangles import Triangles

DEFAULT_ORDER, MAX_ORDER = 1, Triangles.max_order
_DEFAULT_RESOLUTION = 20  # triangles across the cell
_MOST_SKEW = 10  # between the scales of X and Y, as the triangles are as wide as they are high


def baseline_space(
    crystal: Crystal,
    equation: Equation,
    order: int,
    resolution: int | None,
    mesh_size: float | None,
) -> ClosedSpace:
    """Triangles that conform to the interfaces. The form still sees x only."""
    model = model_of(crystal)
    skew = model.scales[0] / model.scales[-1]
    if (model.dim, model.ndim) != (1, 2) or not 1 / _MOST_SKEW < skew < _MOST_SKEW:
        raise InputError(
            "method 'triangles' needs dim 1, and a 2-D lattice with X and Y alike in size"
        )
    if model.materials.anisotropic or equation.slant:
        raise InputError("method 'triangles' takes neither tensors nor incidence")
    warnings.warn(
        "Triangles pollute the gaps with spurious modes, and refinement does not remove them; "
        "use this method only as a baseline.",
        AccuracyWarning,
        stacklevel=3,
    )
    plane = model_of(replace(crystal, dim=2, offset=None))
    scheme = Triangles(replace(plane, scales=np.full(2, model.length_scale)))
    size = mesh_size or model.length_scale / (resolution or _DEFAULT_RESOLUTION)
    return scheme.space(equation, Sizing(order, largest=size), 1)
