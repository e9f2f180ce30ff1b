"""One approximant of a quasicrystal, as an ordinary crystal.

An approximant is a periodic structure that agrees with the quasicrystal over one large cell. The
solver keeps it in superspace. This module writes out the shapes of one period in physical space.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from ..structure.crystal import Crystal, model_of, sliced_at, with_extras
from ..structure.defects import misfit_note
from ..structure.formulas import composed
from ..structure.functions import Background
from ..structure.length_units import with_unit
from ..structure.shapes import ContourRegion, Shape
from ..superspace.approximant import Approximant, approximant
from ..superspace.twists import twist_note
from ..support import checks
from ..support.errors import warn_of_structure


def supercell(
    crystal: Crystal,
    resolution: int = 1,
    *,
    offset: ArrayLike | None = None,
    unit: str | None = None,
) -> Crystal:
    """One periodic approximant of a quasicrystal, as an ordinary crystal.

    This is the structure that `discretize` meshes at the same resolution. `find_gaps` searches it
    over its whole Brillouin zone, and other solvers can be given its lattice and its shapes. A
    supercell is not meshed by tiles, so a large one is slower to solve than the quasicrystal.

    Args:
        crystal: the quasicrystal. A periodic crystal is returned as it is.
        resolution: the least size of the approximant: its number of sites for a tiling, and
            otherwise about its number of unit cells.
        offset: the phason offset, shape (n - d,), in the length unit; by default the crystal's own.
            Different offsets give different supercells.
        unit: the name of the length unit, such as "nm", for a crystal that has none. By default the
            crystal's unit is kept, and any other is refused, since a unit converts no length.

    Returns:
        A periodic `Crystal`, with the quasicrystal's lattice constant a.

    Warns:
        AccuracyWarning: if the approximant is too small to keep the twist of two layers, or to
            hold all the changed sites.

    Example:
        >>> import fequasi as fq
        >>> cell = fq.supercell(fq.ammann_beenker(), resolution=41)
        >>> len(cell.shapes), cell.lattice.shape
        (41, (2, 2))
    """
    crystal = sliced_at(with_unit(crystal, unit), offset)
    model = model_of(crystal)
    resolution = checks.integer("resolution", resolution)
    if model.ordinary:
        return crystal
    cell = approximant(model, resolution)
    warn_of_structure(twist_note(model, cell))
    warn_of_structure(misfit_note(cell.model, cell.periods))
    background: Background = crystal.background
    if cell.model.profile:
        # The physical point x is the superspace point x @ embedding + origin.
        embedding = np.eye(model.ndim)[: model.dim]
        background = composed(cell.model.profile, embedding, model.origin)
    periodic = Crystal(
        cell.periods, model.dim, _shapes_of_period(cell), background, unit=model.unit
    )
    return with_extras(periodic, length_scale=model.length_scale)


def _shapes_of_period(cell: Approximant) -> list[Shape]:
    """Every physical shape in one period, at its position, in order of rising priority."""
    sections, section_indices, positions = cell.physical_regions()
    shapes = []
    for copy in np.argsort(section_indices, kind="stable"):
        section = sections[section_indices[copy]]
        if not isinstance(section, ContourRegion):  # a level set spans the period, and stays put
            section = section.moved(positions[copy])
        shapes.append(section.shape)
    return shapes
