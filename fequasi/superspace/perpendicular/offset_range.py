"""The range of phason offsets that a structure stands for.

The structure is cut from a periodic crystal in n dimensions, of which d are physical and n - d form
perpendicular space. A slice is physical space at one phason offset y0, which is a point of
perpendicular space. Moving y0 by the perpendicular part of a lattice vector only translates the
slice. For most quasicrystals these parts are dense in perpendicular space, so one slice comes
arbitrarily close to every other.

That fails if some reciprocal lattice vectors G have no physical part. Then G . R_perp is a whole
number for every lattice vector R (G carries no factor 2 pi here). One slice thus comes close only
to the offsets y for which

    G . (y - y0) is a whole number, for each such G.

These offsets form equally spaced parallel *planes*, of any dimension. Three examples:

- The octagonal tiling has no such G. Its one "plane" is all of its 2-D perpendicular space.
- The Penrose tiling has a 3-D perpendicular space and one G. Its planes cut the acceptance window
  (the region of that space whose lattice points become sites) in four pentagons. An offset between
  the planes would give another kind of tiling.
- A periodic slice has as many G as perpendicular space has dimensions, and its planes are points.

The vectors G come from superspace/closure.py. Perpendicular lengths are in cell units, which are
the user's lengths divided by `Model.scales`, unless a docstring says otherwise. The crystal's cell
then has a size of about one.
"""

import math
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.linalg import null_space

from ...geometry.polytopes import THINNEST_CUT, Polytopes, cubes
from ...structure.model import Model
from ...support.types import Floats
from ..closure import closure_of

# A cube is larger by this factor than it must be to cover a box, so that no face of the box lies
# on a face of the cube, and each cuts it cleanly.
_CUBE_MARGIN = 1.001


@dataclass(frozen=True, eq=False)
class OffsetRange:
    """Parallel planes in perpendicular space, or all of that space.

    A point y lies on one of the planes if G . (y - start) is a whole number for every G.
    """

    # The vectors G, as rows of length n - d. There are none if the range is all of that space.
    reciprocal_vectors: Floats
    start: Floats  # (n - d,): the structure's own phason offset
    axes: Floats  # (dimension of a plane, n - d): orthonormal rows along the planes
    # The number of lattice points per unit of physical volume, in the user's unit, whose
    # perpendicular coordinates fall in one unit of volume of the planes. Times the volume of an
    # acceptance window in the planes, this is the density of the sites that the window accepts.
    density: float

    def cubes_covering(self, center: Floats, half_widths: Floats) -> Polytopes:
        """One cube in each plane that may meet a box, large enough to cover its part of the box."""
        # A plane is named by its whole numbers G . (y - start). Find their range over the box.
        at_center = self.reciprocal_vectors @ (center - self.start)
        spreads = np.abs(self.reciprocal_vectors) @ half_widths + THINNEST_CUT
        whole_numbers = [
            np.arange(np.ceil(middle - spread), middle + spread)
            for middle, spread in zip(at_center, spreads, strict=True)
        ]
        plane_count = math.prod(map(len, whole_numbers))
        planes = np.reshape(list(product(*whole_numbers)), (plane_count, len(at_center)))

        nearest_to_center = (
            center + (planes - at_center) @ np.linalg.pinv(self.reciprocal_vectors).T
        )
        half_diagonal = float(np.linalg.norm(half_widths))
        return cubes(nearest_to_center, half_diagonal * _CUBE_MARGIN, self.axes)

    def repeat_steps(self, offset_cell: Floats) -> Floats:
        """The moves of the offset, along the planes, after which an approximant's slices repeat.

        offset_cell: n - d independent moves that only translate the slice of the approximant (a
            periodic stand-in for the structure), as rows.

        Returns the rows that lie most nearly along the planes, projected onto the planes. There is
        one for each of `axes`, in the unit of `offset_cell`.
        """
        across_planes = np.linalg.norm(offset_cell @ self.reciprocal_vectors.T, axis=1)
        along_planes = offset_cell[np.argsort(across_planes, kind="stable")[: len(self.axes)]]
        return along_planes @ self.axes.T @ self.axes


def slice_offset_range(model: Model) -> OffsetRange:
    """The phason offsets that the structure's own slice comes arbitrarily close to."""
    reciprocal_basis = np.linalg.inv(model.lattice / model.scales).T
    # The relations are the integer coordinates of the vectors G that have no physical part.
    reciprocal_vectors = closure_of(model).relations @ reciprocal_basis
    return _range_normal_to(model, reciprocal_vectors[:, model.dim :])


def full_offset_range(model: Model) -> OffsetRange:
    """The phason offsets over which the structure's spectrum is taken.

    A structure with no given offset stands for all its slices. A given offset, or a tiling of the
    catalogue, selects one slice, and with it the slices that it comes arbitrarily close to.
    """
    if model.offset is not None or model.tiling:
        return slice_offset_range(model)
    return _range_normal_to(model, np.zeros((0, model.ndim - model.dim)))


def is_one_slice(model: Model) -> bool:
    """Whether the model is a single periodic structure, with no other offset to account for.

    An `ordinary` crystal has no perpendicular space at all.
    """
    return model.ordinary or not len(full_offset_range(model).axes)


def _range_normal_to(model: Model, reciprocal_vectors: Floats) -> OffsetRange:
    """The planes that some vectors G define, one of which passes through the model's offset."""
    perp_dim = model.ndim - model.dim
    perp_scale = model.scales[-1]
    axes = null_space(reciprocal_vectors).T if len(reciprocal_vectors) else np.eye(perp_dim)
    start = model.origin[model.dim :] / perp_scale
    # Each plane collects the lattice points of this much volume across the planes. With one
    # vector G, that is the planes' spacing, 1 / |G|.
    spacing = 1 / np.sqrt(np.linalg.det(reciprocal_vectors @ reciprocal_vectors.T))
    density = float(spacing * perp_scale**perp_dim / model.volume)
    return OffsetRange(reciprocal_vectors, start, axes, density)
