"""The quality factor of each mode of a structure with a small loss.

The modes are solved with the real part of each permittivity. To first order, the imaginary part
then moves a frequency f by -i f / (2 Q), at the same wavevector, with

    1 / Q = mean of Im(eps) |E|^2,

for fields whose energy density, (|H|^2 + d(f eps)/df |E|^2) / 2, has the mean 1.

Any mixture of degenerate modes is a mode of the lossless structure, but loss picks out those that
make the matrix of Im(eps) diagonal. A degenerate group gets the qualities of those mixtures.
"""

import warnings

import numpy as np
import scipy.linalg
from scipy.optimize import linear_sum_assignment

from ..fem.space import Space
from ..fields.integrals import energy_and_loss_forms
from ..fields.mode_materials import mode_materials
from ..support.errors import AccuracyWarning, InputError
from ..support.printing.notes import with_details
from ..support.types import Floats
from .dispersive import system_for
from .eigenmodes import Eigenmodes
from .system import bands_near
from .velocities import energy_shares, is_static

LOSS_NOTE = with_details(
    "Loss is treated to first order: frequencies and fields are those without it.",
    "each mode's quality comes from the imaginary part of the permittivity, and leaves out any "
    "radiation from a finite sample.",
)

# What first order leaves out goes as the square of a material's loss tangent. So it is a percent at
# the first of these tangents, which gives a warning, and is all of the result at the second.
_DOUBTFUL_TANGENT = 0.1
_MOST_TANGENT = 1.0
_DEGENERATE = 1e-5  # relative; a default mesh in a plane splits a degenerate frequency by less


def check_loss(space: Space, frequencies: Floats) -> None:
    """Warn if a loss is doubtfully large at these frequencies; InputError if it is far too large.

    The warning points at the user's line, so only a public method may call this function.
    """
    materials = space.mesh.model.materials
    tables = mode_materials(materials, frequencies)
    if not tables or not any(material.is_lossy for material in materials):
        return
    sizes = np.abs(tables.permittivities.real)
    if space.equation.allows_metals:  # which does not divide by eps, so its zero is harmless
        sizes = np.maximum(sizes, tables.energy_weights)
    tangents = np.nan_to_num(tables.permittivities.imag / sizes)
    # An overdamped metal has a negative energy, and no mode that rings at all.
    tangents[(tables.energy_weights <= 0) & (tangents > 0)] = np.inf
    if tangents.max() <= _DOUBTFUL_TANGENT:
        return
    row, material_id = map(int, np.unravel_index(tangents.argmax(), tangents.shape))
    value = f"the permittivity {complex(tables.permittivities[row, material_id]):.3g}"
    finding = f"a material has {value}"
    if (material := materials[material_id]).is_dispersive:
        finding = f"{material.permittivity} has {value} at the frequency {frequencies[row]:.6g}"
    cure = "transmission and resonances take any loss, in a finite sample"
    if tangents.max() > _MOST_TANGENT:
        raise InputError(f"{finding}, a loss too large to treat as a perturbation; {cure}")
    warnings.warn(
        f"Loss is treated to first order, but {finding}. Frequencies and qualities may be wrong by "
        f"{tangents.max() ** 2:.0%} or so; {cure}.",
        AccuracyWarning,
        stacklevel=3,
    )


def qualities(modes: Eigenmodes) -> Floats:
    """The Q of each of some consecutive modes; infinite where nothing is absorbed."""
    if not len(modes) or not any(m.is_lossy for m in modes.space.mesh.model.materials):
        return np.full(len(modes), np.inf)
    static = is_static(modes)
    losses = np.zeros(len(modes))
    if static.any():
        losses[static] = _static_losses(modes[static])
    if not static.all():
        whole = _with_partners(modes[~static])
        breaks = np.flatnonzero(np.diff(whole.frequencies) > _DEGENERATE * whole.frequencies[1:])
        groups = np.split(np.arange(len(whole)), breaks + 1)
        of_whole = np.concatenate([_losses(whole[group]) for group in groups])
        losses[~static] = of_whole[modes.bands[~static] - whole.bands[0]]
    return np.divide(1, losses, out=np.full(len(modes), np.inf), where=losses > 0)


def _with_partners(modes: Eigenmodes) -> Eigenmodes:
    """Consecutive modes, and any others that are degenerate with the first or the last."""
    low, high = (modes.frequencies[[0, -1]] * [1 - _DEGENERATE, 1 + _DEGENERATE]).tolist()
    system = system_for(modes.crystal, modes.space, near=low)
    below_low, below_high = system.counts(np.array([low, high]), modes.k).tolist()
    first, last = min(below_low + 1, int(modes.bands[0])), max(below_high, int(modes.bands[-1]))
    if last - first + 1 == len(modes):
        return modes
    return bands_near(system, first, last, modes.k, low, high)


def _losses(group: Eigenmodes) -> Floats:
    """1 / Q for each mode of a group whose frequencies are equal, or nearly so."""
    energy, loss = energy_and_loss_forms(group.fields())
    # The problem for the complex frequencies, as relative changes from the group's mean.
    detuning = np.diag(group.frequencies / group.frequencies.mean() - 1)
    changes, mixtures = scipy.linalg.eig(
        (detuning @ energy + energy @ detuning - 1j * loss) / 2, energy
    )
    _, most_alike = linear_sum_assignment(np.abs(mixtures), maximize=True)
    return np.asarray(-2 * changes.imag[most_alike]) * bool(loss.any())


def _static_losses(static: Eigenmodes) -> Floats:
    """1 / Q in the limit of long waves: each material's loss tangent, times its share of energy."""
    model = static.space.mesh.model
    tables = mode_materials(model.materials, static.frequencies)
    assert tables
    tangents = np.nan_to_num(tables.permittivities.imag / tables.energy_weights)
    tangents[:, model.materials.dispersive_ids] = 0  # a causal material has no loss at rest
    return np.asarray((energy_shares(static) * tangents[:, model.used_materials]).sum(axis=1))
