"""Where a mode's energy lies, and how fast it flows. Both are integrals of its own fields."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import scipy.linalg

from ..structure.crystal import model_of
from ..support.errors import InputError
from ..support.numerics.arrays import cluster
from ..support.types import Complexes, Floats, Ints
from .degeneracy import bands_near, levels
from .modes import Modes, electric_energy, sampler, space_of
from .system import STATIC, System

_SAMPLES = 50_000  # points times modes that are held at once; more would fall out of the cache
# A static mode is the limit of longer waves. The one that is solved has the first as its
# eigenvalue, or the second times the floor; but it takes at most this share of a turn in a period.
_LONG_WAVE, _ABOVE_FLOOR, _MOST_TURNS = 1e-6, 10, 0.1
_MOST_TIE = 0.02  # in units of c; velocities further apart differ, however rough the frequency

Sample = tuple[Ints, Floats, Complexes, Complexes, Floats]


def group_velocities(modes: Modes, direction: Floats) -> Floats:
    """Shape (modes, 3). Those of one level are the bands' just beyond k in that direction."""
    return _in_the_limit(modes, direction, partial(_velocities, direction=direction))


def energy_shares(modes: Modes) -> Floats:
    """Shape (modes, materials), in the order of the model's `used_materials`."""
    return _in_the_limit(modes, np.eye(3)[0], _shares)


def _in_the_limit(modes: Modes, direction: Floats, rows_of: Callable[[Modes], Floats]) -> Floats:
    """A static mode has only one of its fields, so a long wave stands for it."""
    space = space_of(modes)
    rounding = STATIC if np.isrealobj(modes.vectors) else min(space.floor, STATIC)
    static = (space.unit * modes.frequencies) ** 2 < rounding
    parts = [rows_of(modes[~static])]
    if static.any():
        parts.append(rows_of(_long_waves(modes[static], direction)))
    return np.concatenate(parts)[np.argsort(np.argsort(static, kind="stable"))]


def _velocities(modes: Modes, direction: Floats) -> Floats:
    result = np.zeros((len(modes), 3))
    frame = np.linalg.qr(np.column_stack([direction, np.eye(3)]))[0].T
    frame[0] *= np.sign(frame[0] @ direction)
    for level, accuracy in levels(modes):
        flux = _flux(level)
        mixtures = _unmixed(np.tensordot(frame, flux, 1), min(accuracy, _MOST_TIE))
        velocities = np.einsum("am,iab,bm->mi", mixtures.conj(), flux, mixtures).real
        rows, which = np.nonzero(modes.bands[:, None] == level.bands)
        result[rows] = velocities[which]
    return result


def _shares(modes: Modes) -> Floats:
    mesh = space_of(modes).mesh
    materials, which = mesh.model.materials, mesh.material_id[mesh.kind]
    result = np.zeros((len(modes), len(materials)))
    for index, row in enumerate(result):
        for elements, weights, _, electric, epsilon in _samples(modes[index]):
            energy = weights * electric_energy(electric[0], epsilon)
            row += np.bincount(which[elements], energy, len(materials))
    return result[:, model_of(modes.crystal).used_materials] / result.sum(axis=1, keepdims=True)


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
    local, volumes = space.quadrature()
    weights = volumes * space.mesh.weights[:, None]
    for rows in np.array_split(np.arange(len(weights)), 1 + weights.size * len(modes) // _SAMPLES):
        elements = np.repeat(rows, len(local))
        magnetic, electric, epsilon = zip(*(own(rows, None) for own in fields), strict=True)
        yield elements, weights[rows].ravel(), np.array(magnetic), np.array(electric), epsilon[0]


def _flux(level: Modes) -> Complexes:
    """The mean Poynting vector as a form on these modes, shape (3, modes, modes).

    It is the derivative of the frequency by k, since each mode's mean energy density is 1.
    """
    flux = np.zeros((3, len(level), len(level)), complex)
    for _, weights, magnetic, electric, _ in _samples(level):
        pairs = np.tensordot(electric.conj() * weights[:, None], magnetic, (1, 1))
        flux += pairs[:, [1, 2, 0], :, [2, 0, 1]] - pairs[:, [2, 0, 1], :, [1, 2, 0]]
    return (flux + flux.conj().mT) / 2


def _unmixed(forms: Complexes, accuracy: float) -> Complexes:
    """Columns that diagonalise the first form; where that leaves a choice, the next; and so on."""
    values, mixtures = scipy.linalg.eigh(forms[0])
    ties = cluster(values, accuracy)
    for tie in np.flatnonzero(np.bincount(ties) > 1) if len(forms) > 1 else ():
        own = mixtures[:, ties == tie]
        mixtures[:, ties == tie] = own @ _unmixed(own.conj().T @ forms[1:] @ own, accuracy)
    return mixtures
