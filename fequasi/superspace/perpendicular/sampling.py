"""Offsets within one Y-cell that stand for all of it, chosen from the geometry alone."""

import math
from itertools import product

import numpy as np

from ...geometry.lattice import points_near
from ...geometry.polytopes import Polytopes, TooManyPiecesError, Windows, boxes, divided
from ...structure.functions import Periodic
from ...structure.model import Model
from ...structure.shapes import LevelSetRegion, MovingRegion
from ...support.types import Bools, Floats
from ..approximant import Approximant
from .motifs import Stamp, stamps_of
from .offset_range import Family, whole_family

# Points at which a function is compared with its value on the nearest slice. They find a feature
# that fills 1e-4 of the cell. A function that takes one point at a time gets fewer.
_POINTS, _POINTWISE = 50_000, 4000
# Shares of the function's whole variation along Y. Every feature is to be met at over half of its
# height, and so is a faint one, if it stands out this much from nearly all other points.
_RESOLVED, _FAINT, _STANDS_OUT, _NEARLY_ALL = 0.4, 0.02, 3, 0.99
_CONSTANT = 1e-9  # relative; a variation below this is rounding
_MOST_OFFSETS = 100
# A moving shape goes by its own half-width from one offset to the next, or by up to this share
# more; but that stride is held between these, in units of a.
_SLACK, _STRIDES = 0.25, (1 / 8, 1 / 4)

_COMMON = 30  # copies in a period, from which one slice has their share to a few per cent
_MOST_SLICES = 16  # in an average, each of which costs as much as the first
_FEW_OFFSETS = 4  # if fewer resolve a function, one slice averages it well, as a lattice rule
_MOST_PIECES = 20_000
_STEP = 1e-3  # in cell units, for second differences
_STRETCH_POINTS = 2000


def changes_continuously(model: Model) -> bool:
    """Whether the permittivity may change along Y other than where a window ends."""
    return bool(model.profile) or not all(r.is_stepwise(model.dim) for r in model.regions)


def resolving_offsets(cell: Approximant, family: Family) -> tuple[Floats, bool]:
    """Further offsets that meet every feature which changes continuously; and whether they do.

    They pass through the middle of each ball, and keep up with each moving shape. Then they pass
    through whichever point of a function differs most from the slice that is nearest to it.
    """
    model, dim, steps = cell.model, cell.model.dim, family.steps(cell.y_cell)
    start = model.origin[dim:]
    if not len(steps):
        return np.zeros((0, len(start))), True
    balls = [
        region.bounds()[0][dim:]
        for region in model.regions
        if not region.is_stepwise(dim) and not isinstance(region, LevelSetRegion | MovingRegion)
    ]
    chosen = [(center - start) @ np.linalg.pinv(steps) for center in balls]
    chosen += _keeping_up(model, steps)
    functions = [model.profile, *(region.field for region in model.level_sets)]
    resolved = all(_resolve(cell, family, own, chosen) for own in functions if own)
    return start + np.reshape(chosen, (-1, len(steps))) @ steps, resolved


def _keeping_up(model: Model, steps: Floats) -> list[Floats]:
    """A grid of offsets, in steps of the Y-cell, between which no shape jumps far."""
    counts = np.ones(len(steps))
    for region in model.regions:
        if isinstance(region, MovingRegion):
            stride = np.clip(
                region.base.bounds()[1].min(), *np.multiply(_STRIDES, model.length_scale)
            )
            counts = np.maximum(counts, np.ceil(region.travel(steps) / stride * (1 - _SLACK)))
    return [np.array(place) / counts for place in product(*map(range, counts.astype(int)))][1:]


def _resolve(cell: Approximant, family: Family, profile: Periodic, chosen: list[Floats]) -> bool:
    """Add to the chosen offsets, which are in steps of the Y-cell."""
    model, steps, random = cell.model, family.steps(cell.y_cell), np.random.default_rng(0)
    count = _POINTWISE if profile.pointwise else _POINTS
    x, places = random.random((count, model.dim)) @ cell.periods, random.random((count, len(steps)))

    def values(heights: Floats, rows: slice | Bools = slice(None)) -> Floats:
        return profile(np.hstack([x[rows], heights]) + model.origin)

    own = values(places @ steps)
    afar = random.standard_normal(places.shape) @ family.axes * model.scales[-1]
    if (variation := np.abs(values(afar) - own).max()) <= _CONSTANT * np.abs(own).max():
        return True
    distance, misfit = np.full((2, count), np.inf)
    for done in range(_MOST_OFFSETS):
        away = places - ([0 * places[0], *chosen])[done]
        away = (away - away.round()) @ steps
        nearer = np.linalg.norm(away, axis=1) < distance
        distance[nearer] = np.linalg.norm(away[nearer], axis=1)
        misfit[nearer] = np.abs(values((places @ steps - away)[nearer], nearer) - own[nearer])
        if done == len(chosen):
            apart = max(_STANDS_OUT * float(np.quantile(misfit, _NEARLY_ALL)), _FAINT * variation)
            if misfit.max() <= min(_RESOLVED * variation, apart):
                return True
            chosen.append(places[misfit.argmax()])
    return False


def weighted_slices(model: Model, cell: Approximant) -> tuple[list[tuple[Approximant, float]], str]:
    """Slices whose weighted mean is that over all offsets, and a note if there are several.

    The Y-cell is cut by the windows of the rarer shapes. One slice stands for all the domains with
    the same number of each, or at a rational slope for one domain, and has their volume as weight.
    """
    alone = [(cell, 1.0)], ""
    if model.ordinary or model.defects or not len((family := whole_family(model)).axes):
        return alone
    steps = family.steps(cell.y_cell)
    offsets, weights = _by_domains(cell, family)
    if len(weights) > 1:
        kept = np.argsort(-weights, kind="stable")[:_MOST_SLICES]
        note = f"It is the mean of {len(kept)} slices, weighted by their domains in Y."
        if len(kept) < len(weights):
            note += f" Rarer ones, with a share of {1 - weights[kept].sum():.2g}, are left out."
        return [(cell.at(offsets[i]), weights[i] / weights[kept].sum()) for i in kept], note
    if not changes_continuously(model):
        return alone
    needed = len(resolving_offsets(cell, family)[0]) + 1
    if needed < (_FEW_OFFSETS if cell.strain and not model.regions else 2):
        return alone
    count = min(needed, _MOST_SLICES) if cell.strain else _MOST_SLICES
    each = max(math.floor(count ** (1 / len(steps))), 2)
    grid = np.array(list(product(range(each), repeat=len(steps)))) / each
    cells = [cell.at(offset) for offset in model.origin[model.dim :] + grid @ steps]
    note = f"It is the mean of {len(cells)} slices, on a grid of offsets."
    return [(one, 1 / len(cells)) for one in cells], note


def _by_domains(cell: Approximant, family: Family) -> tuple[Floats, Floats]:
    """An offset for each class of domains of the Y-cell, and its share."""
    model, scale = cell.model, cell.model.scales[-1]
    start, basis, steps = family.start, cell.y_cell / scale, family.steps(cell.y_cell) / scale
    stamps = stamps_of(model)
    if cell.strain:
        stamps = [s for s in stamps if (2 * s.half).prod() < _COMMON * abs(np.linalg.det(basis))]
    if not stamps:
        return start[None] * scale, np.ones(1)
    cube = boxes(np.zeros((1, len(steps))), 0.5, np.eye(len(steps)))
    whole = Polytopes(start + cube.points @ steps, cube.owner, cube.marks, family.axes)
    windows = _translates(stamps, basis, start, np.abs(steps).sum(axis=0) / 2, not cell.strain)
    try:
        pieces, sums = divided(whole, windows, _MOST_PIECES)
    except TooManyPiecesError:
        return start[None] * scale, np.ones(1)
    kinds, kind = np.unique(sums, return_inverse=True)
    volumes, centers = pieces.volumes, pieces.centers
    offsets = np.array([centers[np.argmax(volumes * (kind == i))] for i in range(len(kinds))])
    inside = (windows.normals @ start + windows.offsets < 0).all(axis=1)
    offsets[kinds == windows.tokens[inside].sum()] = start
    return offsets * scale, np.bincount(kind, volumes) / volumes.sum()


def _translates(
    stamps: list[Stamp], basis: Floats, center: Floats, half: Floats, each: bool
) -> Windows:
    """The windows of the copies in one period, with a token for each copy or for each shape."""
    normals, random = np.vstack([stamp.faces[:, :-1] for stamp in stamps]), np.random.default_rng(0)
    owner = np.repeat(np.arange(len(stamps)), [len(stamp.faces) for stamp in stamps])
    offsets, tokens = [], []
    for number, stamp in enumerate(stamps):
        moves = points_near(basis, (center - stamp.middle)[None], half + stamp.half)[1] @ basis
        own = np.full(len(normals), -np.inf)
        own[owner == number] = stamp.faces[:, -1]
        offsets.append(own - moves @ normals.T)
        drawn = random.integers(2**63, size=len(moves) if each else 1, dtype=np.uint64)
        tokens.append(np.broadcast_to(drawn, len(moves)))
    return Windows(normals, np.concatenate(offsets), np.concatenate(tokens))


def stretch(model: Model, cell: Approximant) -> float:
    """The share by which the shear changes the length of the structure's waves, at most about.

    It is far less than the shear if that only turns them, as it does a twisted layer.
    """
    parts = [_of_function(model.profile, model, cell)] if model.profile else []
    for region in model.regions:
        if isinstance(region, LevelSetRegion):
            parts.append(_of_function(region.field, model, cell))
        elif isinstance(region, MovingRegion) and not callable(region.shape.motion):
            strain = cell.shear @ region.shape.motion  # of the places of its copies
            parts.append(float(np.linalg.norm(strain + strain.T, 2)) / 2)
        else:
            return cell.strain
    return max(parts, default=cell.strain)


def _of_function(profile: Periodic, model: Model, cell: Approximant) -> float:
    dim, axes = model.dim, np.diag(model.scales) * _STEP
    points = np.random.default_rng(0).random((_STRETCH_POINTS, model.ndim)) @ model.lattice

    def second(a: Floats, b: Floats) -> Floats:
        signs = product((1, -1), repeat=2)
        return np.sum([i * j * profile(points + i * a + j * b) for i, j in signs], axis=0)

    mixed = np.array([[second(a, b) for b in axes[dim:]] for a in axes[:dim]])
    across = np.array([[second(a, b) for b in axes[dim:]] for a in axes[dim:]])
    if not mixed.any():
        return cell.strain
    shear = cell.shear * model.scales[0] / model.scales[-1]
    lengthening = np.linalg.norm(np.tensordot(shear, mixed, 2))
    return float(lengthening * np.linalg.norm(across) / np.linalg.norm(mixed) ** 2)
