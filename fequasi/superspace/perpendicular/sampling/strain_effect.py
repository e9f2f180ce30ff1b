"""How much an approximant's phason strain changes the wavelengths of a structure.

The structure's *waves* are the Fourier components of its permittivity, not those of the light.
Frequencies scale inversely with lengths. A strain that stretches the structure's waves by 1% thus
moves a gap by about 1%, whereas a strain that only rotates them moves it far less. The error bar of
slightly twisted layers needs this distinction, since their strain is mostly a rotation of a layer.

With d physical dimensions and n in superspace, the phason strain is a matrix S of shape (d, n - d).
Where the true slice has the perpendicular coordinate y, the approximant has y + x S, for the
physical position x. A superspace wave f = cos(k . x + q . y) thus gets the physical wavevector
k + S q. To first order, the share (the relative change) by which its length changes is

    (k . S q) / |k|^2.

A user may give the permittivity, or a shape's level set, as a function on superspace. The waves of
such a function are not known, but its second derivatives reveal them. For one wave, the mixed
derivatives are f_xy = -k q^T f, and the perpendicular ones are f_yy = -q q^T f. So the share is

    |S : f_xy| |f_yy| / |f_xy|^2,

where ":" sums over both indices, and each norm also runs over many random points. For a function of
several waves, the same formula gives an estimate.
"""

from itertools import product

import numpy as np

from ....structure.functions import Periodic
from ....structure.model import Model
from ....structure.shapes import LevelSetRegion, MovingRegion
from ....support.types import Floats
from ...approximant import Approximant

# The step of the second differences, as a share of the superspace cell. It is far below any
# wavelength that is meshed, and far above rounding.
_DIFFERENCE_STEP = 1e-3
_SAMPLE_POINTS = 2000  # enough for a mean over the cell to a few per cent


def dilation(model: Model, approximant: Approximant) -> float:
    """An estimate of the largest share by which the phason strain changes a wavelength.

    model: the infinite structure.

    Functions, and shapes that move linearly with the offset, are examined. With any other shape,
    the result is the size of the whole strain.
    """
    shares = [_share_for_function(model.profile, model, approximant)] if model.profile else []
    for region in model.regions:
        if isinstance(region, LevelSetRegion):
            shares.append(_share_for_function(region.field, model, approximant))
        elif isinstance(region, MovingRegion) and not callable(region.shape.motion):
            # The copies are displaced by x @ gradient. Only its symmetric part changes lengths.
            gradient = approximant.strain_matrix @ region.shape.motion
            shares.append(float(np.linalg.norm(gradient + gradient.T, 2)) / 2)
        else:
            return approximant.strain_norm
    return max(shares, default=approximant.strain_norm)


def _share_for_function(function: Periodic, model: Model, approximant: Approximant) -> float:
    """The share by which the strain changes a function's wavelengths, from its second derivatives.

    A function with no mixed derivative gets the size of the whole strain.
    """
    steps = np.diag(model.scales) * _DIFFERENCE_STEP
    physical_steps, perp_steps = steps[: model.dim], steps[model.dim :]
    points = np.random.default_rng(0).random((_SAMPLE_POINTS, model.ndim)) @ model.lattice

    def second_difference(u: Floats, v: Floats) -> Floats:
        """The central difference along two steps. Its constant factor cancels in the result."""
        signs = product((1, -1), repeat=2)
        return np.sum([i * j * function(points + i * u + j * v) for i, j in signs], axis=0)

    f_xy = np.array([[second_difference(u, v) for v in perp_steps] for u in physical_steps])
    f_yy = np.array([[second_difference(u, v) for v in perp_steps] for u in perp_steps])
    if not f_xy.any():
        return approximant.strain_norm
    # The differences measure each axis in its own scale, so the strain must do so too.
    scaled_strain = approximant.strain_matrix * model.scales[0] / model.scales[-1]
    contraction = np.linalg.norm(np.tensordot(scaled_strain, f_xy, 2))
    return float(contraction * np.linalg.norm(f_yy) / np.linalg.norm(f_xy) ** 2)
