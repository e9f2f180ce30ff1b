"""The permittivities of lossy and dispersive materials, at the frequency of each mode.

In a dispersive material, the electric energy density is d(f eps)/df |E|^2, and not eps |E|^2. A
lossy material absorbs in proportion to Im(eps) |E|^2.
"""

from dataclasses import dataclass

import numpy as np

from ..structure.materials import Materials
from ..support.types import Complexes, Floats, Ints


@dataclass(frozen=True, eq=False)
class ModeMaterials:
    """Two tables of shape (modes, material ids), which hold NaN for a plain material.

    permittivities: the complex permittivity.
    energy_weights: d(f eps)/df, for the real part of the permittivity.
    dispersive_ids: the materials whose entries depend on the mode.
    """

    permittivities: Complexes
    energy_weights: Floats
    dispersive_ids: list[int]

    def __getitem__(self, rows: slice | Ints) -> "ModeMaterials":
        return ModeMaterials(
            self.permittivities[rows], self.energy_weights[rows], self.dispersive_ids
        )


def mode_materials(materials: Materials, frequencies: Floats) -> ModeMaterials | None:
    """The tables for modes that lie in one of the tuned ranges; None if all materials are plain."""
    if materials.are_plain:
        return None
    constants = [
        m.permittivity if isinstance(m.permittivity, complex) else np.nan for m in materials
    ]
    permittivities = np.tile(np.array(constants, complex), (len(frequencies), 1))
    energy_weights = permittivities.real.copy()
    if (ids := materials.dispersive_ids) and len(frequencies):
        assert materials.ranges
        middle = np.median(frequencies)
        span = min(materials.ranges, key=lambda span: max(span.low - middle, middle - span.high))
        values = materials.dispersive_values(frequencies, span)
        permittivities[:, ids] = values
        energy_weights[:, ids] = 2 * materials.dispersive_slopes(frequencies, span) - values.real
    return ModeMaterials(permittivities, energy_weights, ids)
