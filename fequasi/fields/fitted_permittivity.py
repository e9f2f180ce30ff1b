"""A background function as polynomials on the elements, so that a file can hold it.

A result file cannot hold a Python function, yet E = i curl H / (omega eps) needs its values. So the
function is interpolated in each element, in the Bernstein basis of geometry/bernstein.py. The mesh
already resolves a smooth function, so the error falls quickly with the degree.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..geometry.bernstein import Bernstein, bernstein, bernstein_with
from ..support.types import Floats, Ints
from .mode_fields import FieldMesh

ACCURATE = 1e-7  # relative; the degree rises until the fit is this good, which is ample for a field
_DEGREE_STEP = 4
# The degree rises no further than to this many coefficients in an element, or than to this degree.
# A function with jumps would never be fitted, and would only fill the file.
_MOST_TERMS = 170
_HIGHEST_DEGREE = 16


@dataclass(frozen=True, eq=False)
class FittedPermittivity:
    """The permittivity in the elements whose material varies. It is a `VaryingPermittivity`.

    elements: the indices of those elements, in rising order.
    coefficients: shape (elements, terms).
    limits: the least and the greatest value. A polynomial overshoots at a jump, so it is clipped.
    error: the largest relative error that was seen, at the quadrature points.
    """

    dim: int
    elements: Ints
    coefficients: Floats
    limits: tuple[float, float]
    error: float

    @cached_property
    def basis(self) -> Bernstein:
        return bernstein_with(self.dim, self.coefficients.shape[1])

    def __call__(self, elements: Ints, local: Floats) -> Floats:
        """The permittivity, shape (elements, m), at points of shape (m, d) or (elements, m, d)."""
        table = self.basis.values(local.reshape(-1, self.dim)).reshape(*local.shape[:-1], -1)
        coefficients = self.coefficients[np.searchsorted(self.elements, elements)]
        return np.clip((table @ coefficients[..., None])[..., 0], *self.limits)


def fitted_permittivity(mesh: FieldMesh) -> FittedPermittivity | None:
    """The fit of the lowest degree that is accurate, or the best; None if no material varies."""
    medium, dim = mesh.medium, mesh.domain.dim
    if isinstance(medium.varying, FittedPermittivity):
        return medium.varying
    if not medium.varying:
        return None
    elements = np.flatnonzero(medium.materials.varies[medium.material_id])
    exact = medium.varying(elements, mesh.quadrature_points)
    # The function's range is known only from samples, so the limits leave room on both sides.
    material = medium.materials[medium.materials.id_of(None)]
    limits = material.lowest / 2, material.highest * 2
    fits: list[FittedPermittivity] = []
    for degree in range(_DEGREE_STEP, _HIGHEST_DEGREE + 1, _DEGREE_STEP):
        basis = bernstein(dim, degree)
        if len(basis) > _MOST_TERMS or (fits and fits[-1].error < ACCURATE):
            break
        samples = medium.varying(elements, basis.nodes)
        coefficients = basis.fitted(samples.T).T
        values = np.clip(coefficients @ basis.values(mesh.quadrature_points).T, *limits)
        error = float(np.abs(values / exact - 1).max(initial=0))
        fits.append(FittedPermittivity(dim, elements, coefficients, limits, error))
    return min(fits, key=lambda fit: fit.error)
