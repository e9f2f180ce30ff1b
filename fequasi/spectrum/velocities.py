"""Group velocities, from the fields of modes; and the limits that static modes need.

In a lossless medium the group velocity is the mean Poynting vector over the mean energy density.
This is the Hellmann-Feynman theorem for Maxwell's equations, so no second wavevector is solved.

Two kinds of mode need more than their own fields:

- Degenerate modes. Any mixture of them is a mode too, but only certain mixtures continue into the
  bands that leave k in a given direction. Those diagonalise the Poynting vector along it.
- Static modes, of frequency zero. Such a mode has only one of its two fields, so a very long wave
  of the same band is solved for in its place.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
import scipy.linalg

from ..fields.integrals import energy_and_loss_forms, material_shares, poynting_form
from ..support.errors import InputError
from ..support.numerics.arrays import cluster_labels
from ..support.types import Bools, Complexes, Floats
from .degeneracy import degenerate_groups
from .dispersive import system_for
from .eigenmodes import Eigenmodes
from .system import STATIC_EIGENVALUE, bands_near

# The eigenvalue of the long wave that stands for a static mode. Its velocity differs from the
# static limit by about this share.
_LONG_WAVE = 1e-6
_ABOVE_FLOOR = 10  # but the eigenvalue is at least this many times the space's level of rounding
_MOST_CYCLES = 0.1  # of that wave in one period, so that a large period does not fold its band
_MOST_TIE = 0.02  # in units of c; velocities further apart differ, however rough the frequency


def group_velocities(modes: Eigenmodes, direction: Floats) -> Floats:
    """Shape (modes, 3). Degenerate modes get those of the bands just beyond k in that direction."""
    return _with_static_limits(modes, direction, partial(_velocities, direction=direction))


def energy_shares(modes: Eigenmodes) -> Floats:
    """Each mode's share of electric energy in each material, for static modes too."""
    return _with_static_limits(modes, np.eye(3)[0], _shares)


def is_static(modes: Eigenmodes) -> Bools:
    """Which of the modes have a frequency that is zero, but for rounding."""
    space = modes.space
    rounding = (
        STATIC_EIGENVALUE if np.isrealobj(modes.vectors) else min(space.floor, STATIC_EIGENVALUE)
    )
    return (space.unit * modes.frequencies) ** 2 < rounding


def _with_static_limits(
    modes: Eigenmodes, direction: Floats, quantity: Callable[[Eigenmodes], Floats]
) -> Floats:
    """A quantity with one row for each mode, in which long waves stand for the static modes."""
    static = is_static(modes)
    rows = [quantity(modes[~static])]
    if static.any():
        rows.append(quantity(_long_waves(modes[static], direction)))
    return np.concatenate(rows)[np.argsort(np.argsort(static, kind="stable"))]


def _velocities(modes: Eigenmodes, direction: Floats) -> Floats:
    result = np.zeros((len(modes), 3))
    # Orthonormal axes as rows, of which the first is the direction.
    axes = np.linalg.qr(np.column_stack([direction, np.eye(3)]))[0].T
    axes[0] *= np.sign(axes[0] @ direction)
    for group, accuracy in degenerate_groups(modes):
        fields = group.fields()
        flux = poynting_form(fields)
        if modes.space.dispersion and len(group) > 1:  # such modes are not orthogonal in energy
            inverse_root = np.linalg.inv(np.linalg.cholesky(energy_and_loss_forms(fields)[0]))
            flux = inverse_root @ flux @ inverse_root.conj().T
        mixtures = _band_mixtures(np.tensordot(axes, flux, 1), min(accuracy, _MOST_TIE))
        velocities = np.einsum("am,iab,bm->mi", mixtures.conj(), flux, mixtures).real
        in_modes, in_group = np.nonzero(modes.bands[:, None] == group.bands)
        result[in_modes] = velocities[in_group]
    return result


def _shares(modes: Eigenmodes) -> Floats:
    shares = [material_shares(modes[index].fields()) for index in range(len(modes))]
    return np.reshape(shares, (len(modes), len(modes.maker.mesh.used_materials)))


def _long_waves(static: Eigenmodes, direction: Floats) -> Eigenmodes:
    """The bands of some static modes, a small step away in k."""
    space, dim = static.space, static.crystal.dim
    if not (length := np.linalg.norm(direction[:dim])):
        raise InputError(
            "direction must have a part along the structure, for a mode of frequency 0"
        )
    frequency = np.sqrt(max(_LONG_WAVE, _ABOVE_FLOOR * space.floor)) / space.unit
    # Light is slowest in the densest material, so this step reaches at least that frequency.
    step = frequency * np.sqrt(space.mesh.model.epsilon_range[1])
    step = min(step, _MOST_CYCLES / space.zone_axes()[0].max())
    k = static.k + np.pad(step * direction[:dim] / length, (0, len(static.k) - dim))
    waves = bands_near(system_for(static.crystal, space), 1, int(static.bands.max()), k, 0.0, step)
    return waves[static.bands - 1]


def _band_mixtures(forms: Complexes, accuracy: float) -> Complexes:
    """Columns that diagonalise the first form; where that leaves a choice, the next; and so on."""
    velocities, mixtures = scipy.linalg.eigh(forms[0])
    ties = cluster_labels(velocities, accuracy)
    for tie in np.flatnonzero(np.bincount(ties) > 1) if len(forms) > 1 else ():
        tied = mixtures[:, ties == tie]
        mixtures[:, ties == tie] = tied @ _band_mixtures(tied.conj().T @ forms[1:] @ tied, accuracy)
    return mixtures
