"""Does the slice fill the unit cell? (The appendix of Rodriguez et al., 2008.)"""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ..geometry.lattice import reduction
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

_TOLERANCE = 1e-10  # well above the rounding of a lattice that was computed in double precision
_TIGHTEST, _LOOSEST = 1e-14, 1e-3  # rounding itself, and where nearly any slope would pass
_BELOW_CHANCE = 0.1  # a relation's length, over that of those which arise by chance


@dataclass(frozen=True, eq=False, repr=False)
class SliceClosure(Shown):
    """The part of the unit cell that the folded slice comes arbitrarily close to.

    dense: whether that is the whole cell.
    dimension: its dimension, from dim (a periodic structure) to n.
    relations: integer rows m, shape (n - dimension, n). Each gives a reciprocal vector with no
        physical part, which confines the slice to a family of planes.
    tolerance: a physical part below this, in units of 1/a, counted as none.
    max_index: relations with an entry above this were not looked for.
    """

    dense: bool
    dimension: int
    relations: Ints
    tolerance: float
    max_index: int

    def to_xarray(self) -> "Dataset":
        """Its fields, with `relations` along the dimensions `relation` and `axis`."""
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


def slice_closure(crystal: Crystal, tolerance: float = _TOLERANCE) -> SliceClosure:
    """Find in how many dimensions the slice is dense, for any d and n.

    Every slope is rational to some precision, so the answer holds to a tolerance. A relation
    is accepted only if it is ten times shorter than those that arise by chance at it.
    """
    model = model_of(crystal)
    if not _TIGHTEST <= checks.number("tolerance", tolerance) <= _LOOSEST:
        raise InputError(f"tolerance must be from 1e-14 to 1e-3, not {tolerance:g}")
    return closure_of(model, tolerance)


def closure_of(model: Model, tolerance: float = _TOLERANCE) -> SliceClosure:
    """The same for a model."""
    dim, size = model.dim, model.ndim
    physical = np.linalg.inv(model.lattice / model.scales).T[:, :dim]
    # An integer row of length h reaches |G_x| of about h^(1 - n/d) by chance alone.
    unlikely = _BELOW_CHANCE * tolerance ** (-1 / max(size - dim, 1))
    most = max(1, int(min(unlikely, _BELOW_CHANCE / tolerance**0.5)))
    rows = reduction(np.hstack([np.eye(size) / most, physical / tolerance]))
    exact = np.linalg.norm(rows @ physical, axis=1) <= tolerance
    relations = rows[exact & (np.abs(rows).max(axis=1) <= most)]
    return SliceClosure(not len(relations), size - len(relations), relations, tolerance, most)
