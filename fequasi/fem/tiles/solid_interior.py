"""The reduced basis inside one 3-D tile, given the functions that its boundary keeps.

A reduced basis is a few combinations of the tile's finite-element functions. They must represent
the modes of K u = lambda M u, with the curl-curl stiffness K and the mass M, for all eigenvalues
lambda = omega^2 up to a limit, the *top*.

Each boundary function is first continued into the tile with the least curl, which is the solution
at zero frequency. At an eigenvalue lambda, the true continuation differs from that by

    lambda (K - lambda M)^-1 M u,    for the static continuation u,

with K and M restricted to the interior. With the energy matrix A = K + top M, these corrections lie
in the block Krylov space of A^-1 M for every lambda, and they converge in it quickly for lambda up
to the top. That space is built block by block, orthonormal in energy.

Each direction is weighted by the most that a mode of unit energy could have of it, and is dropped
once its energy is below the tolerance. The interior functions have no divergence, so they hold no
gradient, and the null space stays with the boundary's functions.
"""

import numpy as np
import scipy.sparse as sparse

from ...linalg.blocks import Block
from ...support.loops import MOST_STEPS, at_most
from ...support.types import Floats
from .solid_tile import SolidMatrices

# The static continuation solves K + this times M, so that a gradient is continued as a gradient.
# A continued gradient then has an eigenvalue of about the square of this. That is far below the
# least eigenvalue that is taken for a mode, and so is the rounding that the solve magnifies.
_STATIC_WEIGHT = 1e-4
# A mode may have up to this many times the typical share of its energy in one function of a face.
_UNUSUAL = 10
# The number of smooth interior fields that are added, for modes that the boundary hardly excites.
_SEED_FIELDS = 8


def continued(
    tile: SolidMatrices, boundary: Floats, shares: Floats, tolerance: float
) -> tuple[Floats, Block]:
    """A tile's reduced basis, as columns on all its unknowns, and its matrices in that basis.

    boundary: the functions that the tile shares with its neighbours, as columns with zeros in the
        interior. Their static continuations come first in the basis.
    shares: the part of a typical field's energy in each of those functions. Only the functions of
        faces have been measured on sample fields, so those of the tile's edges have NaN.
    tolerance: the energy below which an interior direction is left out.
    """
    # Interior solves are real. `.real` only tells that to the type checker.
    loads = (tile.stiffness + _STATIC_WEIGHT * tile.mass) @ sparse.csr_array(boundary)
    static = boundary - tile.interior_solver(_STATIC_WEIGHT)(loads.toarray()).real
    # K and M times the basis, block by block.
    stiffness_images = [tile.stiffness @ static]
    mass_images = [tile.mass @ static]
    block = _first_block(tile, static, stiffness_images[0], mass_images[0], shares)

    interior = boundary[:, :0]
    energy_images = boundary[:, :0]  # A times the interior functions
    may_go_on = at_most(MOST_STEPS, "building a tile's reduced basis")
    while may_go_on():
        block -= interior @ (energy_images.T @ block)
        images = tile.energy @ block
        energies, directions = np.linalg.eigh(block.T @ images)
        is_kept = energies > tolerance
        if not is_kept.any():
            break
        weights = np.sqrt(energies[is_kept])
        to_orthonormal = directions[:, is_kept] / weights
        block = block @ to_orthonormal
        images = images @ to_orthonormal
        interior = np.hstack([interior, block])
        energy_images = np.hstack([energy_images, images])
        mass_images.append(tile.mass @ block)
        stiffness_images.append(images - tile.top * mass_images[-1])
        # 2 top A^-1 M leaves a mode at the top as it is, and shrinks all higher ones.
        block = 2 * tile.top * tile.solve_interior(mass_images[-1] * weights).real

    basis = np.hstack([static, interior])
    stiffness = basis.T @ np.hstack(stiffness_images)
    mass = basis.T @ np.hstack(mass_images)
    return basis, Block.single(stiffness, mass, boundary.shape[1])


def _first_block(
    tile: SolidMatrices,
    static: Floats,
    stiffness_images: Floats,
    mass_images: Floats,
    shares: Floats,
) -> Floats:
    """The start of the Krylov space: the weighted responses to the static functions, and the seeds.

    A face's functions have unit energy, and are weighted by their shares. The edges' functions were
    not sampled, so they are made orthonormal in energy, and count in full.
    """
    of_edges = np.isnan(shares)
    energy_images = stiffness_images[:, of_edges] + tile.top * mass_images[:, of_edges]
    edge_energies = static[:, of_edges].T @ energy_images
    to_orthonormal = np.linalg.inv(np.linalg.cholesky(edge_energies)).T
    loads = mass_images * np.sqrt(_UNUSUAL * shares)
    loads[:, of_edges] = mass_images[:, of_edges] @ to_orthonormal
    seeds = tile.smooth_fields(tile.solve_interior, _SEED_FIELDS, 0)
    return np.hstack([tile.top * tile.solve_interior(loads), seeds])
