"""Integrals of the fields of modes: where their energy lies, and how it flows.

The energy density is |H|^2 + E* . eps E, with d(f eps)/df in place of eps in a dispersive material.
Every integral is a sum over the quadrature points of the elements, taken a few elements at a time.
"""

from collections.abc import Iterator

import numpy as np

from ..support.types import Complexes, Floats, Ints
from .mode_fields import FieldValues, ModeFields

_NUMBERS_PER_VALUE = 12  # three components of a field, each with three derivatives


def electric_energy(electric: Complexes, epsilon: Floats) -> Floats:
    """E* . eps E, for E of shape (..., 3). Each point's permittivity is a number or a tensor."""
    if epsilon.ndim < electric.ndim:
        return epsilon * (np.abs(electric) ** 2).sum(axis=-1)
    return np.einsum("...i,...ij,...j->...", electric.conj(), epsilon, electric).real


def energy_density(fields: ModeFields) -> Floats:
    """One mode's energy density at the quadrature points, shape (elements, points).

    Each element's density is multiplied by its share of perpendicular space. In a stack, whose
    strips differ in width, that gives the density that a walk along the slice would meet.
    """
    assert len(fields) == 1
    parts = []
    for elements, ((magnetic,), (electric,), epsilon) in _at_quadrature(fields):
        epsilon = _energy_weights(fields, 0, elements, epsilon)
        density = (np.abs(magnetic) ** 2).sum(axis=1) + electric_energy(electric, epsilon)
        parts.append(density.reshape(len(elements), -1))
    return np.concatenate(parts) * fields.mesh.domain.weights[:, None]


def element_densities(fields: ModeFields) -> Floats:
    """The mean of one mode's `energy_density` in each element."""
    volumes = fields.mesh.volumes
    return (volumes * energy_density(fields)).sum(axis=1) / volumes.sum(axis=1)


def participation_ratio(fields: ModeFields) -> float:
    """(integral of u)^2 / (measure * integral of u^2), for one mode's energy density u."""
    volumes, density = fields.mesh.volumes, energy_density(fields)
    return float((volumes * density).sum() ** 2 / (volumes * density**2).sum() / volumes.sum())


def material_shares(fields: ModeFields) -> Floats:
    """One mode's share of electric energy in each of the mesh's `used_materials`."""
    assert len(fields) == 1
    mesh, medium = fields.mesh, fields.mesh.medium
    energies = np.zeros(len(medium.materials))
    for elements, (_, (electric,), epsilon) in _at_quadrature(fields):
        weights = _cell_weights(fields, elements)
        epsilon = _energy_weights(fields, 0, elements, epsilon)
        in_elements = (weights * electric_energy(electric, epsilon).reshape(weights.shape)).sum(1)
        energies += np.bincount(medium.material_id[elements], in_elements, len(energies))
    return energies[mesh.used_materials] / energies.sum()


def poynting_form(fields: ModeFields) -> Complexes:
    """The mean Poynting vector as a Hermitian form on some modes; shape (3, modes, modes).

    Entry (i, a, b) is the cell mean of (E_a* x H_b + E_b x H_a*)_i / 2.
    """
    form = np.zeros((3, len(fields), len(fields)), complex)
    for elements, (magnetic, electric, _) in _at_quadrature(fields):
        weighted = electric.conj() * _cell_weights(fields, elements).reshape(-1, 1)
        pairs = np.tensordot(weighted, magnetic, (1, 1))  # axes: mode, component, mode, component
        form += pairs[:, [1, 2, 0], :, [2, 0, 1]] - pairs[:, [2, 0, 1], :, [1, 2, 0]]
    return (form + form.conj().mT) / 2


def energy_and_loss_forms(fields: ModeFields) -> tuple[Complexes, Complexes]:
    """The mean energy and the mean loss as Hermitian forms on modes of about one frequency.

    Entry (a, b) of the first is the cell mean of (H_a* . H_b + E_a* . d(f eps)/df E_b) / 2, and
    that of the second is the cell mean of Im(eps) E_a* . E_b.
    """
    assert fields.materials
    energy, loss = np.zeros((2, len(fields), len(fields)), complex)
    absorption = np.nan_to_num(fields.materials.permittivities.imag)
    for elements, (magnetic, electric, epsilon) in _at_quadrature(fields):
        weights = _cell_weights(fields, elements)
        on_points = weights.reshape(-1, 1)
        for mode in range(len(fields)):
            its_epsilon = _energy_weights(fields, mode, elements, epsilon)
            if its_epsilon.ndim > 1:
                displacement = np.einsum("mij,mj->mi", its_epsilon, electric[mode])
            else:
                displacement = its_epsilon[:, None] * electric[mode]
            absorbing = weights * absorption[mode, fields.mesh.medium.material_id[elements], None]
            energy[mode] += np.tensordot(magnetic, on_points * magnetic[mode].conj(), 2) / 2
            energy[mode] += np.tensordot(electric, on_points * displacement.conj(), 2) / 2
            loss[mode] += np.tensordot(
                electric, absorbing.reshape(-1, 1) * electric[mode].conj(), 2
            )
    return (energy + energy.conj().T) / 2, (loss + loss.conj().T) / 2


def _energy_weights(fields: ModeFields, mode: int, elements: Ints, epsilon: Floats) -> Floats:
    """What weighs one mode's |E|^2 in its energy, from the permittivities in some elements."""
    if not fields.materials:
        return epsilon
    return fields.with_values(fields.materials.energy_weights[mode], elements, epsilon)


def _at_quadrature(fields: ModeFields) -> Iterator[tuple[Ints, FieldValues]]:
    for elements in fields.mesh.chunks(_NUMBERS_PER_VALUE * len(fields)):
        yield elements, fields.at_quadrature(elements)


def _cell_weights(fields: ModeFields, elements: Ints) -> Floats:
    """Weights of these elements' quadrature points, for a mean over the unit cell."""
    return fields.mesh.volumes[elements] * fields.mesh.domain.weights[elements, None]
