"""Warn when an approximant is too small to hold the moire pattern of twisted layers.

An approximant is a periodic stand-in for a quasiperiodic structure, made by a small phason strain:
the perpendicular coordinate y of each lattice point (x, y) is changed to y - x @ S.

A reciprocal vector (G_x, G_y) of the superspace lattice is a wave of wavevector G_x in physical
space. The moire pattern is made of the "beats" between the two layers' waves, which are the waves
with a short G_x. The phason strain changes G_x by S @ G_y. If the approximant is much smaller than
the moire cell, that cancels the beat altogether, and the layers are no longer twisted.
"""

import math
from itertools import product

import numpy as np

from ..geometry.lattice import reduced, vectors_along
from ..structure.model import Model
from ..support.printing.notes import with_details
from ..support.types import Floats
from .approximant import Approximant, approximant
from .perpendicular.sampling import changes_continuously

# A twist counts as badly distorted if the wavevector of a beat changes by more than this share.
MOST_DISTORTION = 0.2
# The next four constants are lengths of wavevectors, in cycles per lattice constant.
_NO_BEAT = 1e-10  # a smaller G_x is the rounding of zero, where the layers are commensurate
# In a structure that is not made of two sliding layers, only a G_x below this counts as a beat. The
# lowest-order waves of the catalogue's interference patterns have 0.38 or more.
_LONG_BEAT = 0.3
# Layers of unequal lattice constants also beat by their second harmonics. Such a beat counts only
# if its G_x is below this, so that it is much slower than either layer.
_HARMONIC_BEAT = 0.1
# The G_y of such a beat must also be below this, as that of a layer's basic waves is.
_BASIC_WAVE = 1.5
_CANCELLED = 1e-5  # a beat that changes by 100%, to within this, has been cancelled
_RESOLUTION_RATIO = 1.25  # between the resolutions that are tried in turn for the advice
_LARGEST_RESOLUTION = 1e6  # no larger approximant of twisted layers could be meshed


def twist_note(model: Model, cell: Approximant | None) -> str | None:
    """What to tell the user if this approximant of the model has lost its twist; otherwise None."""
    if not cell or not cell.strain_norm or model.dim == 1 or model.tiling:
        return None
    # Twisted layers change continuously with the phason offset. A structure with windows jumps.
    if not changes_continuously(model) or not len(beats := _beats(model)):
        return None
    distortions = _distortions(beats, cell)
    worst = distortions.max()
    if worst <= MOST_DISTORTION:
        return None
    distorted_wavevectors = beats[distortions > MOST_DISTORTION, : model.dim]
    moire_period = 1 / np.linalg.norm(distorted_wavevectors, axis=1).min()
    is_cancelled = math.isclose(worst, 1, rel_tol=_CANCELLED)
    effect = "removes the twist" if is_cancelled else f"distorts the twist by {worst:.0%}"
    return with_details(
        f"The approximant of resolution {cell.resolution:,} {effect}, so it is not the structure "
        f"that was given. {_advice(model, cell, beats, moire_period)}",
        f"the approximant is {cell.width:.3g} wide, and the moire pattern has a period of "
        f"{moire_period:.3g}.",
    )


def _beats(model: Model) -> Floats:
    """The reciprocal vectors that make up the moire pattern, as rows (G_x, G_y)."""
    # All the waves up to second order, in units of the cell's size.
    reciprocal_basis = reduced(np.linalg.inv(model.lattice / model.scales).T)
    orders = np.array(list(product(range(-2, 3), repeat=model.ndim)))
    waves = orders @ reciprocal_basis
    physical_length = np.linalg.norm(waves[:, : model.dim], axis=1)
    perpendicular_length = np.linalg.norm(waves[:, model.dim :], axis=1)

    # In two layers, the phason offset slides one over the other, and a slide by one of its periods
    # changes nothing. So some lattice vectors lie wholly in perpendicular space. All waves of first
    # order are then checked, since the layers' own waves must keep their directions too.
    perpendicular_axes = np.eye(model.ndim)[model.dim :]
    has_layers = vectors_along(model.lattice, perpendicular_axes, model.scales) is not None
    is_first_order = np.abs(orders).max(axis=1) == 1
    # With more perpendicular axes than physical ones, long waves are common and mean no twist.
    is_long = (physical_length < _LONG_BEAT) & (model.ndim <= 2 * model.dim)
    is_basic_beat = is_first_order & (has_layers | is_long)

    # The offset of a sliding layer is a physical distance, so G_y is measured in 1/a too.
    is_like_basic_wave = perpendicular_length * model.length_scale / model.scales[-1] < _BASIC_WAVE
    is_harmonic_beat = has_layers & (physical_length < _HARMONIC_BEAT) & is_like_basic_wave
    return waves[(is_basic_beat | is_harmonic_beat) & (physical_length > _NO_BEAT)] / model.scales


def _distortions(beats: Floats, cell: Approximant) -> Floats:
    """The share by which the approximant's phason strain changes each beat's wavevector."""
    physical, perpendicular = np.split(beats, [cell.model.dim], axis=1)
    return np.linalg.norm(perpendicular @ cell.strain_matrix.T, axis=1) / np.linalg.norm(
        physical, axis=1
    )


def _advice(model: Model, cell: Approximant, beats: Floats, moire_period: float) -> str:
    """A sentence that names a resolution which keeps the twist, or says that none can be meshed."""

    def keeps_twist(resolution: int) -> bool:
        return bool(_distortions(beats, approximant(model, resolution)).max() <= MOST_DISTORTION)

    # A resolution counts areas of size `resolution_unit`.
    moire_cells = moire_period**model.dim / cell.resolution_unit
    smallest = max(cell.resolution * _RESOLUTION_RATIO, moire_cells / 2)
    tries = math.ceil(math.log(_LARGEST_RESOLUTION / smallest, _RESOLUTION_RATIO))
    for step in range(tries):
        asked = math.ceil(smallest * _RESOLUTION_RATIO**step)
        if keeps_twist(asked):
            # Prefer the approximant's true size, unless asking for that would select another one.
            reached = approximant(model, asked).resolution
            advised = reached if keeps_twist(reached) else asked
            return f"Give resolution={advised} to keep the twist."
    return (
        f"The twist needs a resolution of about {moire_cells:.2g}, which cannot be meshed. Use "
        "find_gaps, or choose one local stacking with `offset`."
    )
