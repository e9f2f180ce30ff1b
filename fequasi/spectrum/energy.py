"""Where a mode's energy lies, and how fast it flows. Both are integrals of its own fields."""

from collections.abc import Iterator

import numpy as np
import scipy.linalg

from ..support.arrays import cluster
from ..support.errors import InputError
from ..support.types import Bools, Complexes, Floats, Ints
from .degeneracy import bands_near, levels
from .modes import Modes, electric_energy, sampler, space_of
from .system import STATIC, System

_SAMPLES = 200_000  # points times modes that are held at once
# A static mode is the limit of longer waves. The one that is solved has the first as its
# eigenvalue, or the second times the floor; but it takes at most this share of a turn in a period.
_LONG_WAVE, _ABOVE_FLOOR, _MOST_TURNS = 1e-6, 10, 0.1

Sample = tuple[Ints, Floats, Complexes, Complexes, Floats]


def group_velocities(modes: Modes, direction: Floats) -> Floats:
    """Shape (modes, 3). Those of one level are the bands' just beyond k in that direction."""
    result, static = np.zeros((len(modes), 3)), _are_static(modes)
    if static.any():
        result[static] = group_velocities(_long_waves(modes[static], direction), direction)
    frame = np.linalg.qr(np.column_stack([direction, np.eye(3)]))[0].T
    frame[0] *= np.sign(frame[0] @ direction)
    for level, accuracy in levels(modes[~static]):
        flux = _flux(level)
        mixtures = _unmixed(np.tensordot(frame, flux, 1), accuracy)
        velocities = np.einsum("am,iab,bm->mi", mixtures.conj(), flux, mixtures).real
        rows, which = np.nonzero((modes.bands[:, None] == level.bands) & ~static[:, None])
        result[rows] = velocities[which]
    return result


def energy_shares(modes: Modes) -> Floats:
    """Shape (modes, materials), in the order of the model's `distinct_materials`."""
    mesh, static = space_of(modes).mesh, _are_static(modes)
    materials = np.nan_to_num(mesh.model.distinct_materials)
    which = np.abs(np.nan_to_num(mesh.material)[:, None] - materials).argmin(axis=1)[mesh.kind]
    result = np.zeros((len(modes), len(materials)))
    if static.any():
        result[static] = energy_shares(_long_waves(modes[static], np.eye(3)[0]))
    for index in np.flatnonzero(~static).tolist():
        for elements, weights, _, electric, epsilon in _samples(modes[index]):
            energy = weights * electric_energy(electric[0], epsilon)
            result[index] += np.bincount(which[elements], energy, len(materials))
    return result / result.sum(axis=1, keepdims=True)


def _are_static(modes: Modes) -> Bools:
    space = space_of(modes)
    return (space.unit * modes.frequencies) ** 2 < min(space.floor, STATIC)


def _long_waves(static: Modes, direction: Floats) -> Modes:
    """The same bands, a small step away in k."""
    space, dim = space_of(static), static.crystal.dim
    if not (size := np.linalg.norm(direction[:dim])):
        raise InputError(
            "direction must have a part along the structure, for a mode of frequency 0"
        )
    frequency = np.sqrt(max(_LONG_WAVE, _ABOVE_FLOOR * space.floor)) / space.unit
    step = frequency * np.sqrt(space.mesh.model.epsilon_range[1])
    step = min(step, _MOST_TURNS / space.zone_axes()[0].max())
    k = static.k + np.pad(step * direction[:dim] / size, (0, len(static.k) - dim))
    found = bands_near(System(static.crystal, space), 1, int(static.bands.max()), k, 0.0, step)
    return found[static.bands - 1]


def _samples(modes: Modes) -> Iterator[Sample]:
    """At quadrature points, some at a time: the elements, weights that sum to 1, H, E and eps.

    The fields have shape (modes, points, 3).
    """
    space, fields = space_of(modes), [sampler(modes, index) for index in range(len(modes))]
    local, weights = space.quadrature()
    for rows in np.array_split(np.arange(len(weights)), 1 + weights.size * len(modes) // _SAMPLES):
        elements, places = np.repeat(rows, len(local)), np.tile(local, (len(rows), 1))
        magnetic, electric, epsilon = zip(*(own(elements, places) for own in fields), strict=True)
        own = (weights[rows] * space.mesh.weights[rows, None]).ravel()
        yield elements, own, np.array(magnetic), np.array(electric), epsilon[0]


def _flux(level: Modes) -> Complexes:
    """The mean Poynting vector as a form on these modes, shape (3, modes, modes).

    It is the derivative of the frequency by k, since each mode's mean energy density is 1.
    """
    flux = np.zeros((3, len(level), len(level)), complex)
    for _, weights, magnetic, electric, _ in _samples(level):
        left = (electric.conj() * weights[:, None]).transpose(2, 0, 1)
        right = magnetic.transpose(2, 1, 0)
        flux += left[[1, 2, 0]] @ right[[2, 0, 1]] - left[[2, 0, 1]] @ right[[1, 2, 0]]
    return (flux + flux.conj().mT) / 2


def _unmixed(forms: Complexes, accuracy: float) -> Complexes:
    """Columns that diagonalise the first form; where that leaves a choice, the next; and so on."""
    values, mixtures = scipy.linalg.eigh(forms[0])
    ties = cluster(values, accuracy)
    for tie in np.flatnonzero(np.bincount(ties) > 1) if len(forms) > 1 else ():
        own = mixtures[:, ties == tie]
        mixtures[:, ties == tie] = own @ _unmixed(own.conj().T @ forms[1:] @ own, accuracy)
    return mixtures
