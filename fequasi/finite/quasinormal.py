"""The field of a resonance: a quasinormal mode, with its norm and its mode volume.

Solved at a frequency z very near to a resonance, any load gives nearly that resonance's field u.
One step of Newton's method then sharpens the frequency: it is z - (u^T T u) / (u^T T' u), where T'
is the derivative of the open sample's matrix T by the frequency.

A resonance's field grows without bound far from the sample, so its energy is infinite. But u^T T' u
is finite, as T includes the channels outside, and it does not depend on where the mesh ends. It is
the proper norm of a quasinormal mode: the integral of E . E d(omega^2 eps)/d(omega^2), with no
complex conjugate (Sauvan and others, Phys. Rev. Lett. 110, 237401). With that norm set to one, the
complex mode volume at a point is 1 / (E . eps E).
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.linalg import sqrtm

from ..fem.open.matrix import OpenMatrix
from ..geometry.simplices import lagrange
from ..support.numerics.arrays import component_labels
from ..support.types import Complexes, Floats, Ints
from .body import Body
from .channels import RadialWaves
from .near_field import NearField
from .system import System

# Resonances within this share of their frequency are solved together, as one degenerate set. The
# rational fit cannot tell them apart.
_DEGENERATE = 1e-9
_DIFFERENCE_STEP = 1e-5  # of the frequency, for T'; its error and its rounding are both near 1e-10
_CANDIDATES = 12  # the field's peak is sought in so many elements, those of highest mean density
_LOOK_DEGREE = (
    10  # at the nodes of this degree; and then on a copy of them that shrinks to the best
)
_ZOOMS = 3
_ZOOM_FACTOR = 0.25  # each copy is this much smaller, and still spans the last one's spacing
_ELEMENTS_AT_ONCE = 2000  # bounds the memory for their matrices


def degenerate_sets(frequencies: Complexes) -> list[Ints]:
    """The indices of the resonances, in sets that have one frequency but for rounding."""
    is_near = np.abs(frequencies[:, None] - frequencies) <= _DEGENERATE * np.abs(frequencies)
    labels = component_labels(len(frequencies), np.argwhere(is_near))
    return [np.flatnonzero(labels == label) for label in np.unique(labels)]


@dataclass(frozen=True, eq=False)
class Quasinormal:
    """The modes of one degenerate set.

    frequencies: after Newton's step.
    fields: one for each, with the norm one in the user's unit of length.
    densities: for each, its electric energy in every element over the element's size.
    """

    frequencies: Complexes
    fields: list[NearField]
    densities: Floats

    def volumes(self) -> Complexes:
        """Each mode's complex volume, where its electric energy density is highest."""
        return np.array(
            [
                1 / _peak(field, densities)
                for field, densities in zip(self.fields, self.densities, strict=True)
            ]
        )


def quasinormal(
    body: Body, system: System, frequency: complex, count: int, seed: int
) -> Quasinormal:
    """The `count` modes at a frequency. Each set needs another seed, to keep near ones apart."""
    waves = system.waves(frequency.real, for_fields=True)
    response = system.unlit(frequency, waves, system.probes(count, seed + 1), keeps_factors=True)
    channels = response.channels
    solutions = response.solution(np.eye(channels + count, count, -channels))
    on_boundary, on_probes = np.split(response.green[:, channels:], [channels])

    # Central differences of the numbers in T give T'.
    step = _DIFFERENCE_STEP * abs(frequency)
    above, below = frequency + step, frequency - step
    factor_slopes = (system.factors(above) - system.factors(below)) / (2 * step)
    admittances = [system.admittances(waves, z, system.wavenumber(z)) for z in (above, below)]
    norms, densities = _integrals(system, response.matrix, frequency, solutions, factor_slopes)
    norms -= on_boundary.T * ((admittances[0] - admittances[1]) / (2 * step)) @ on_boundary

    # The probes measure u^T T u, since T u is their load.
    corrections = np.linalg.eigvals(np.linalg.solve(norms, on_probes))
    # T' is -d(omega^2)/dz times the norm of E_z. That of H_z has the other sign.
    sign = -1 if body.field == "E" else 1
    squared_omega_slope = 2 * system.omega(frequency) * system.omega(1)
    mixing = np.linalg.inv(sqrtm(norms * sign / squared_omega_slope * body.scale**body.dim))
    fields = [
        _field(
            body,
            system,
            frequency,
            response.matrix,
            waves,
            solutions @ mixture,
            on_boundary @ mixture,
        )
        for mixture in mixing.T
    ]
    densities = np.einsum("im,eij,jm->me", mixing.conj(), densities, mixing).real
    return Quasinormal(np.sort(frequency - corrections), fields, densities)


def _field(
    body: Body,
    system: System,
    frequency: complex,
    matrix: OpenMatrix,
    waves: RadialWaves,
    solution: Complexes,
    on_boundary: Complexes,
) -> NearField:
    """A mode everywhere, from its values on the skeleton and in the channels."""
    k = system.wavenumber(frequency)
    amplitudes = on_boundary / (
        system.pattern_scale * waves.outgoing(np.array([k * system.mesh.radius]))[0][0]
    )
    return NearField(
        body, system, frequency, matrix, solution[:, None], partial(waves.field, k, amplitudes)
    )


def _integrals(
    system: System,
    matrix: OpenMatrix,
    frequency: complex,
    solutions: Complexes,
    factor_slopes: Complexes,
) -> tuple[Complexes, Complexes]:
    """The elements' part of u^T T' u, between all the solutions; and, for every element, the matrix
    of their electric energies over its size. A metal counts as holding none."""
    mesh, media = system.mesh, system.media
    of_x, _, of_omega = media.weights(frequency).real.clip(0)
    electric = np.array([0 * of_x, of_omega] if media.field == "E" else [of_x, 0 * of_x])
    sizes = np.concatenate(
        [np.tile(sizes, tile.copies) for sizes, tile in zip(mesh.measures, mesh.tiles, strict=True)]
    )
    norms, densities = 0, []
    for some in np.array_split(np.arange(len(sizes)), 1 + len(sizes) // _ELEMENTS_AT_ONCE):
        material_id = mesh.material_id[some]
        plain, conjugated = matrix.products(solutions, some)
        norms += np.einsum("fe,feij->ij", factor_slopes[:, material_id], plain)
        densities.append(
            np.einsum("fe,feij->eij", electric[:, material_id] / sizes[some], conjugated)
        )
    return np.asarray(norms), np.concatenate(densities)


def _peak(field: NearField, densities: Floats) -> complex:
    """E . eps E, at the point of a dielectric where |E|^2 eps is highest."""
    mesh = field.system.mesh
    looks = lagrange(mesh.basis.dim, _LOOK_DEGREE).nodes
    candidates = np.argsort(-densities, kind="stable")[:_CANDIDATES]
    candidates = candidates[densities[candidates] > 0]
    elements, local = np.repeat(candidates, len(looks)), np.tile(looks, (len(candidates), 1))
    for zoom in range(1, _ZOOMS + 2):
        values, slopes = field.matrix.values(field.solution, elements, local)
        gradients = np.pad(slopes[..., 0], [(0, 0), (0, 2 - mesh.basis.dim)])
        places = mesh.points(elements, local[:, None])[:, 0]
        _, electric, epsilon = field.vectors(
            places, values[:, 0], gradients, mesh.material_id[elements]
        )
        displacement = (
            np.einsum("mij,mj->mi", epsilon, electric)
            if epsilon.ndim > 1
            else epsilon[:, None] * electric
        )
        best = (electric.conj() * displacement).sum(axis=1).real.argmax()
        peak = complex(electric[best] @ displacement[best])
        # The next points lie round the best one, and are kept within its element.
        local = (local[best] + 2 * _ZOOM_FACTOR**zoom * (looks - looks.mean(axis=0))).clip(0)
        local /= local.sum(axis=1, keepdims=True).clip(1)
        elements = np.full(len(local), elements[best])
    return peak
