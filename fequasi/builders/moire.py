"""Two periodic layers in one plane, with a twist between them."""

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from ..geometry.lattice import points_near, reduced
from ..structure.crystal import Crystal, model_of, with_extras
from ..structure.formulas import composed, is_formula, mean_of
from ..structure.functions import Background
from ..structure.model import Model
from ..structure.permittivity import turned
from ..structure.shapes import LevelSetRegion, Moving, Shape, repainted, rotation
from ..support import checks
from ..support.datasets import along, dataset
from ..support.errors import InputError
from ..support.numerics.arrays import cluster, distinct
from ..support.printing.display import Shown, Summary, as_call
from ..support.types import Floats

if TYPE_CHECKING:
    from xarray import Dataset

_EXACT = 1e-9  # in lattice coordinates and in degrees; the rounding of a commensurate twist
_MOST_CELLS = 100_000
_MOST_RATIO = 1e3  # of the layers' lattice constants; a larger one is a slip in the units


def moire(first: Crystal, degrees: float, second: Crystal | None = None) -> Crystal:
    """Two periodic 2-D crystals in one plane (n = 4).

    second: by default the same as the first. It is turned anticlockwise about the origin, and its
        shapes win. Their tensors turn with it. The offset slides it: at (0, 0) the two origins
        coincide.

    The background is the first's. If the second's is a function it is used instead, and if both
    are, their mean. At a twist from `commensurate_angles` the result is periodic, and its gaps are
    those that every offset has unless one is given.
    """
    lower, upper = _layers(first, second)
    turn = rotation(checks.number("degrees", degrees))
    zero, one = np.zeros((2, 2)), np.eye(2)
    lattice = np.block([[lower.lattice, lower.lattice], [zero, upper.lattice @ turn]])
    # A point (x, y) of superspace is x in the first layer, and x - y turned back in the second.
    views = np.vstack([one, zero]), np.vstack([turn.T, -turn.T])
    shapes = _carried(lower, one, zero, views[0]) + _carried(upper, turn, one, views[1])
    smooth = [
        composed(own.function if is_formula(own.function) else own, view)
        for own, view in zip((lower.profile, upper.profile), views, strict=True)
        if own
    ]
    background: Background = mean_of(smooth) if smooth else first.background
    crystal = Crystal(lattice, 2, shapes, background, unit=lower.unit or upper.unit)
    return with_extras(crystal, length_scale=lower.length_scale)


def _carried(layer: Model, turn: Floats, motion: Floats, view: Floats) -> list[Shape]:
    shapes = [
        replace(region.shape, function=composed(region.function, view))
        if isinstance(region, LevelSetRegion)
        else Moving(region.turned(turn).shape if motion.any() else region.shape, motion)
        for region in layer.regions
    ]
    return [repainted(shape, lambda epsilon: turned(epsilon, turn)) for shape in shapes]


def _layers(first: Crystal, second: Crystal | None) -> tuple[Model, Model]:
    models = []
    for name, layer in (("first", first), ("second", first if second is None else second)):
        checks.instance(name, layer, Crystal)
        if (layer.dim, layer.ndim) != (2, 2):
            raise InputError(f"{name} must be a periodic crystal, with dim 2 and a 2 x 2 lattice")
        if model_of(layer).given_mesh:
            raise InputError(
                f"{name} was read from a mesh, which cannot be overlaid; give its shapes"
            )
        models.append(model_of(layer))
    lower, upper = models
    units = {model.unit for model in models} - {None}
    if len(units) > 1 or abs(math.log(lower.length_scale / upper.length_scale, _MOST_RATIO)) > 1:
        raise InputError("first and second must use one length unit")
    return lower, upper


@dataclass(frozen=True, repr=False)
class Twist(Shown):
    """A commensurate angle. `cells` are those of the first layer and of the second in a period."""

    degrees: float
    cells: tuple[int, int]

    def __float__(self) -> float:
        return self.degrees

    def to_xarray(self) -> "Dataset":
        """`degrees`, and `cells` along the dimension `layer`."""
        return dataset(along("", degrees=self.degrees) | along("layer", cells=self.cells))

    def _summary(self) -> Summary:
        return as_call(self)  # with every digit, as no other angle is commensurate


def commensurate_angles(
    first: Crystal, second: Crystal | None = None, *, max_cells: int = 100
) -> list[Twist]:
    """The twists at which `moire` is periodic, with up to so many cells of the first layer.

    They rise from 0 up to the least turn that leaves either lattice as it is.
    """
    max_cells = checks.integer("max_cells", max_cells, 1, _MOST_CELLS)
    lower, upper = (reduced(model.lattice) for model in _layers(first, second))
    area = abs(np.linalg.det(lower))
    reach = math.sqrt(2 / math.sqrt(3) * max_cells * area)  # a period has a vector this short
    angles = _aligning(lower, upper, reach)
    sector = min(_symmetry(lower), _symmetry(upper))
    found = []
    for degrees in angles[angles < sector - _EXACT].tolist():
        if cells := _index(lower @ rotation(-degrees) @ np.linalg.inv(upper), max_cells):
            found.append(Twist(degrees, (cells, round(cells * area / abs(np.linalg.det(upper))))))
    return found


def _aligning(lower: Floats, upper: Floats, reach: float) -> Floats:
    """The angles that turn some vector of the second lattice onto one of the first, in order."""
    ours, theirs = (
        points_near(own, np.zeros((1, 2)), np.full(2, reach))[1] @ own @ np.array([1, 1j])
        for own in (lower, upper)
    )
    ours = ours[(ours != 0) & (np.abs(ours) <= reach * (1 + _EXACT))]
    theirs = theirs[np.argsort(np.abs(theirs))]
    ends = np.searchsorted(np.abs(theirs), np.outer([1 - _EXACT, 1 + _EXACT], np.abs(ours)))
    turns = [one / theirs[a:b] for one, a, b in zip(ours, *ends, strict=True)]
    angles = np.angle(np.concatenate([np.ones(1), *turns]), deg=True)
    angles = np.append(0, angles[angles > _EXACT])
    return angles[distinct(cluster(angles, _EXACT))[0]]


def _symmetry(basis: Floats) -> float:
    """The least turn that leaves a lattice as it is."""
    turns = (60.0, 90.0, 180.0)
    return next(t for t in turns if _index(basis @ rotation(t) @ np.linalg.inv(basis), 1))


def _index(rows: Floats, most: int) -> int:
    """How many cells of one lattice, given in terms of another, make a period of both; or 0."""
    multiples = np.arange(1, most + 1)[:, None] * np.append(rows, np.linalg.det(rows))
    whole = np.abs(multiples - multiples.round()).max(axis=1) < _EXACT
    return int(whole.argmax() + 1) if whole.any() else 0
