"""One approximant of a quasicrystal, as an ordinary crystal."""

import numpy as np
from numpy.typing import ArrayLike

from ..structure.crystal import Crystal, model_of, sliced_at, with_extras
from ..structure.formulas import composed
from ..structure.functions import Background
from ..structure.shapes import ContourRegion
from ..superspace.approximant import approximant
from ..superspace.twists import twist_note
from ..support import checks
from ..support.errors import warn_of_structure


def supercell(crystal: Crystal, resolution: int = 1, *, offset: ArrayLike | None = None) -> Crystal:
    """The periodic structure that `discretize` meshes at this resolution, with dim = n.

    Its gaps are sought over its whole zone, and other solvers can be given its shapes. It keeps
    the crystal's length scale. It is not meshed by tiles, so a large one is slower than its source.
    """
    crystal = sliced_at(crystal, offset)
    model, resolution = model_of(crystal), checks.integer("resolution", resolution)
    if model.ordinary:
        return crystal
    cell = approximant(model, resolution)
    warn_of_structure(twist_note(model, cell))
    sections, which, places = cell.regions()
    shapes = [
        sections[i].shape
        if isinstance(sections[i], ContourRegion)
        else sections[i].moved(place).shape
        for i, place in sorted(zip(which.tolist(), places, strict=True), key=lambda pair: pair[0])
    ]
    background: Background = crystal.background
    if profile := cell.model.profile:
        background = composed(profile, np.eye(model.ndim)[: model.dim], model.origin)
    bare = Crystal(cell.periods, model.dim, shapes, background, unit=model.unit)
    return with_extras(bare, length_scale=model.length_scale)
