"""Find how much of the superspace unit cell the physical structure explores.

A quasicrystal is a "slice" through a periodic structure in n dimensions: the d-dimensional physical
space, at one phason offset. Folded back into the unit cell, an irrational slice comes arbitrarily
close to every point, and then all phason offsets give the same spectrum. A slice that is rational
in some direction fills only a family of planes, and its spectrum may depend on the offset.

By Kronecker's theorem, the slice is dense unless some reciprocal lattice vector G has no physical
part. The wave exp(2 pi i G . r) is then constant on the slice, which confines it to planes. The
integer coordinates of such a G are called a "relation", and each independent relation takes one
dimension away. See the appendix of Rodriguez et al., Phys. Rev. B 77, 104201 (2008).

Relations are found by lattice reduction (LLL), as integer relations between real numbers are.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ..geometry.lattice import reducing_matrix
from ..structure.crystal import Crystal, model_of
from ..structure.model import Model
from ..support import checks
from ..support.datasets import along, dataset
from ..support.errors import InputError
from ..support.printing.display import Shown, Summary, counted
from ..support.printing.tables import Row
from ..support.types import Ints

if TYPE_CHECKING:
    from xarray import Dataset

# The default is well above the rounding of a lattice that was computed in double precision.
_DEFAULT_TOLERANCE = 1e-10
_TIGHTEST_TOLERANCE = 1e-14  # any less, and rounding would hide a true relation
_LOOSEST_TOLERANCE = 1e-3  # any more, and nearly every slope would pass for a rational one
# A relation is believed only if its integers are smaller by this factor than those with which any
# slope meets the tolerance by chance.
_BELOW_CHANCE = 0.1


@dataclass(frozen=True, eq=False, repr=False)
class SliceClosure(Shown):
    """The result of `slice_closure`: how much of the superspace cell the slice comes close to.

    Attributes:
        dense: whether the slice, folded into the unit cell, comes arbitrarily close to every point.
        dimension: the dimension of the part that it comes close to, from d (a periodic structure)
            to n.
        relations: integer rows, shape (n - dimension, n). Each gives a reciprocal lattice vector
            with no physical part, which confines the slice to a family of planes.
        tolerance: a physical part below this, over the lattice constant, counted as none.
        max_index: relations with an entry above this were not looked for.

    Example:
        >>> import fequasi as fq
        >>> closure = fq.slice_closure(fq.penrose())
        >>> closure.dense, closure.dimension  # four of the five dimensions
        (False, 4)
    """

    dense: bool
    dimension: int
    relations: Ints
    tolerance: float
    max_index: int

    def to_xarray(self) -> Dataset:
        """A Dataset of every field, with `relations` along the dimensions `relation` and `axis`."""
        variables = along("", dense=self.dense, dimension=self.dimension)
        variables |= along("", tolerance=self.tolerance, max_index=self.max_index)
        return dataset(variables | along("relation axis", relations=self.relations))

    def _summary(self) -> Summary:
        heading = (
            f"The slice is {'' if self.dense else 'not '}dense: it fills {self.dimension} of "
            f"{counted(self.relations.shape[1], 'dimension')}, to a tolerance of {self.tolerance:g}"
        )
        rows: list[Row] = [{"relation": tuple(row)} for row in self.relations.tolist()]
        return Summary(heading, rows)


def slice_closure(crystal: Crystal, tolerance: float = _DEFAULT_TOLERANCE) -> SliceClosure:
    """Find whether a structure is a true quasicrystal, or is periodic in some directions.

    The answer is the number of dimensions of the superspace cell that the folded slice fills. Every
    slope is rational to some precision, so the answer holds to a tolerance. A rational relation is
    accepted only if it is ten times shorter than those that meet this tolerance by chance.

    Args:
        crystal: the structure.
        tolerance: the length, over the lattice constant, below which the physical part of a
            reciprocal lattice vector counts as zero; from 1e-14 to 1e-3.

    Returns:
        A `SliceClosure`.

    Example:
        >>> import fequasi as fq
        >>> fq.slice_closure(fq.fibonacci()).dense, fq.slice_closure(fq.cut_angle(45)).dense
        (True, False)
    """
    model = model_of(crystal)
    if not _TIGHTEST_TOLERANCE <= checks.number("tolerance", tolerance) <= _LOOSEST_TOLERANCE:
        raise InputError(f"tolerance must be from 1e-14 to 1e-3, not {tolerance:g}")
    return closure_of(model, tolerance)


def closure_of(model: Model, tolerance: float = _DEFAULT_TOLERANCE) -> SliceClosure:
    """The closure of a model's slice: `slice_closure`, without the checks of its arguments."""
    reciprocal_basis = np.linalg.inv(model.lattice / model.scales).T
    physical_parts = reciprocal_basis[:, : model.dim]
    max_index = _largest_believable_index(model.ndim - model.dim, tolerance)
    # In this lattice, the vector with the coordinates m is (m / max_index, G_physical / tolerance).
    # A relation has a length of about one or less there, so it shows up in a reduced basis.
    candidates = reducing_matrix(
        np.hstack([np.eye(model.ndim) / max_index, physical_parts / tolerance])
    )
    vanishes = np.linalg.norm(candidates @ physical_parts, axis=1) <= tolerance
    is_short = np.abs(candidates).max(axis=1) <= max_index
    relations = candidates[vanishes & is_short]
    return SliceClosure(
        dense=not len(relations),
        dimension=model.ndim - len(relations),
        relations=relations,
        tolerance=tolerance,
        max_index=max_index,
    )


def _largest_believable_index(perpendicular_dim: int, tolerance: float) -> int:
    """The largest integer in a relation that is unlikely to meet the tolerance by chance.

    By Dirichlet's approximation theorem, integers up to h can bring one physical component of G
    down to about h^(-perpendicular_dim), whatever the slope. The exponent is taken as at least two,
    which is more cautious where there is only one perpendicular dimension.
    """
    below_chance = _BELOW_CHANCE * tolerance ** (-1 / max(perpendicular_dim, 1))
    return max(1, int(min(below_chance, _BELOW_CHANCE / tolerance**0.5)))
