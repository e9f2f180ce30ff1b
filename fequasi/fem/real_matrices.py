"""The shortcuts that need real matrices, and the one place where they ask for them.

Element matrices have the type of the permittivities. They are real for an ordinary dielectric,
complex Hermitian for a gyrotropic tensor, and in general complex with loss. Plain assembly, one
triangle or tetrahedron at a time, takes all three types. Four faster methods do not.

- Whole tiles. Each kind of tile in a tiling is assembled once, and its copies are rotated and
  mirrored. A mirror reverses a gyration, so a copy need not have the matrices of its kind. Spaces
  of tiles therefore refuse complex permittivities.
- Reduced bases, in which a few functions stand for all of a tile's. Those functions are real
  principal components of sample fields, whose real and imaginary parts count as two samples. That
  is sound only if the conjugate of a mode is a mode. Only tiles have such bases, so the same
  refusal serves.
- `ReducedCell`, a small dense model of one period for searches over k. Its algebra uses plain
  transposes. With complex permittivities none is made, and searches use the full matrices.
- Strips, the one-dimensional meshes of a stack of layers. Eigenvalues are counted by the signs of
  real transfer matrices. A Hermitian tensor still gives real matrices in a stack, so strips refuse
  only loss and gain.
"""

import numpy as np

from ..mesh.base import Mesh
from ..support.errors import InputError
from .equation import holds_tensors

# Relative. A lossless tensor that was rotated, or otherwise computed, is Hermitian to within this.
_HERMITIAN_WITHIN = 1e-12


def has_real_matrices(mesh: Mesh) -> bool:
    """Whether triangles or tetrahedra with this mesh's materials have real matrices."""
    return not np.iscomplexobj(mesh.model.materials.permittivities)


def require_real_matrices(mesh: Mesh) -> None:
    """Refuse to assemble whole tiles if any permittivity is complex."""
    if not has_real_matrices(mesh):
        raise InputError(
            "whole tiles need real permittivities, since their copies are mirrored and their "
            "reduced bases are real; solve single elements instead"
        )


def require_lossless(mesh: Mesh) -> None:
    """Refuse to make strips if any permittivity is not Hermitian."""
    epsilon = mesh.model.materials.permittivities
    adjoint = epsilon.conj().mT if holds_tensors(epsilon) else epsilon.conj()
    if np.abs(epsilon - adjoint).max() > _HERMITIAN_WITHIN * np.abs(epsilon).max():
        raise InputError(
            "strips need permittivities with no loss or gain, since they count modes by the signs "
            "of real transfer matrices"
        )
