"""Warn when an approximant is too small to hold the moire pattern of twisted layers.

A reciprocal vector (G_x, G_y) of the superspace lattice is a wave of wavevector G_x in physical
space. The moire pattern is made of the beats between the two layers' waves, which are the ones with
a short G_x. An approximant's phason strain changes G_x by shear @ G_y. If the approximant is much
smaller than the moire cell, that cancels the beat altogether, and the layers are no longer twisted.
"""

import math
from itertools import product

import numpy as np

from ..geometry.lattice import reduced, vectors_along
from ..structure.model import Model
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
# Layers of unequal lattice constants also beat by their second harmonics. Such a beat counts if its
# G_x is below the first of these, and its G_y is below the second, as a layer's basic waves are.
_SLIGHT_BEAT = 0.1
_BASIC_WAVES = 1.5
_WHOLE_CHANGE = 1e-5  # a beat that changes by 100%, to within this, has been cancelled
_STEP = 1.25  # between the resolutions that are tried
_LARGEST_TRIED = 1e6  # no larger approximant of twisted layers could be meshed


def twist_note(model: Model, cell: Approximant | None) -> str | None:
    """What to tell the user if this approximant of the model has lost its twist; otherwise None."""
    if not cell or not cell.strain or model.dim == 1 or model.tiling:
        return None
    # Twisted layers change continuously with the phason offset. A structure with windows jumps.
    if not changes_continuously(model) or not len(beats := _beats(model)):
        return None
    changes = _changes(beats, cell)
    if changes.max() <= MOST_DISTORTION:
        return None
    period = 1 / np.linalg.norm(beats[changes > MOST_DISTORTION, : model.dim], axis=1).min()
    effect = f"distorts the twist by {changes.max():.0%}"
    if math.isclose(changes.max(), 1, rel_tol=_WHOLE_CHANGE):
        effect = "removes the twist"
    return (
        f"The approximant of resolution {cell.resolution:,} {effect}, so it is not the structure "
        f"that was given: it is {cell.width:.3g} wide, and the moire pattern has a period of "
        f"{period:.3g}. {_cure(model, cell, beats, period)}"
    )


def _beats(model: Model) -> Floats:
    """The reciprocal vectors that make up the moire pattern, as rows (G_x, G_y)."""
    basis = reduced(np.linalg.inv(model.lattice / model.scales).T)
    orders = np.array(list(product(range(-2, 3), repeat=model.ndim)))
    waves = orders @ basis
    along, across = (np.linalg.norm(part, axis=1) for part in np.split(waves, [model.dim], axis=1))
    # In two layers, the phason offset slides one over the other, and a slide by one of its periods
    # changes nothing. So some lattice vectors lie wholly in perpendicular space. All waves of first
    # order are then checked, since the layers' own waves must keep their directions too.
    slides = vectors_along(model.lattice, np.eye(model.ndim)[model.dim :], model.scales) is not None
    basic = (np.abs(orders).max(axis=1) == 1) & (slides | (along < _LONG_BEAT))
    across_in_a = across * model.length_scale / model.scales[-1]
    harmonic = slides & (along < _SLIGHT_BEAT) & (across_in_a < _BASIC_WAVES)
    return waves[(basic | harmonic) & (along > _NO_BEAT)] / model.scales


def _changes(beats: Floats, cell: Approximant) -> Floats:
    """The share by which the phason strain changes each beat's wavevector."""
    along, across = np.split(beats, [cell.model.dim], axis=1)
    return np.linalg.norm(across @ cell.shear.T, axis=1) / np.linalg.norm(along, axis=1)


def _cure(model: Model, cell: Approximant, beats: Floats, period: float) -> str:
    """Try ever larger resolutions, and name the first one whose approximant keeps the twist."""

    def keeps_twist(resolution: int) -> bool:
        return bool(_changes(beats, approximant(model, resolution)).max() <= MOST_DISTORTION)

    moire_cells = period**model.dim / cell.unit  # the resolution counts areas of size `unit`
    start = max(cell.resolution * _STEP, moire_cells / 2)
    for step in range(max(math.ceil(math.log(_LARGEST_TRIED / start, _STEP)), 0)):
        if keeps_twist(asked := math.ceil(start * _STEP**step)):
            # Prefer the approximant's true size, unless asking for that would select another one.
            reached = approximant(model, asked).resolution
            return (
                f"Give resolution={reached if keeps_twist(reached) else asked} to keep the twist."
            )
    return (
        f"That takes a resolution of about {moire_cells:.2g}, which cannot be meshed. So slight a "
        "twist is locally an untwisted stacking: `offset` selects one, and find_gaps covers all."
    )
