"""Remove, resize, refill or shift many sites of a structure in one call.

A sample and a periodic crystal list their shapes, and get a new list. A quasicrystal cannot list
them, and records a `Defect` for each changed site. structure/site_search.py finds the sites.
"""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from typing import TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from ..structure.crystal import Crystal, model_of, with_extras
from ..structure.defects import MOST_REPEATS, USUAL_REPEAT, defect_centers, with_defects
from ..structure.length_units import agreed_unit
from ..structure.model import Defect
from ..structure.permittivity import PermittivityLike
from ..structure.sample import Sample, cutout_of
from ..structure.shapes import Ball, LevelSet, Shape, region_of
from ..structure.site_search import (
    Key,
    ListedSites,
    Site,
    nearest_in_slice,
    point_name,
    shape_center,
)
from ..support import checks
from ..support.errors import InputError, TooLargeError
from ..support.printing.digits import vector_text
from ..support.types import Floats, Ints
from .samples import MOST_SHAPES
from .site_edits import Edit, edits_of, vectors_of

# A cell with up to this many sites is taken for a primitive one. The kagome lattice has three.
_MOST_PRIMITIVE_SITES = 3

Structure = TypeVar("Structure", bound=Crystal | Sample)


def change_sites(
    structure: Structure,
    near: ArrayLike,
    radius: ArrayLike | None = None,
    epsilon: PermittivityLike | Sequence[PermittivityLike] | None = None,
    shift: ArrayLike | None = None,
    remove: bool | Sequence[bool] | ArrayLike = False,
    *,
    repeat: int | Sequence[int] | None = None,
    unit: str | None = None,
) -> Structure:
    """A structure in which the sites nearest to some points are changed or removed.

    A site is a rod, a hole or a sphere. What is not given stays as it is, so calls may follow each
    other, and `near` then means where a site has moved to. The walls of a network stay in place.

    A quasicrystal gets each change once. A periodic crystal gets it once in every cell, so a
    primitive cell, of up to three sites, first becomes a supercell; see `repeat`.

    Args:
        structure: a `Sample`, or a 2-D or 3-D `Crystal`.
        near: one physical point, shape (d,), or many, shape (points, d), in the length unit. Each
            must pick another site.
        radius: the new radius in the length unit, as one number or one for each point. A radius of
            0 removes the site.
        epsilon: the new permittivity, as one number, tensor or `Material`, or one for each point.
        shift: the vector by which a site moves, in the length unit; shape (d,) or (points, d).
        remove: whether the sites are removed, as one value or one for each point.
        repeat: for a periodic crystal, the supercell's number of cells along each lattice vector,
            as one number or d; 1 keeps the lattice. By default a primitive cell is repeated so that
            six unchanged cells lie between the changes and their images. A larger cell is kept, and
            so is one of several sites that has a length scale of its own, as from `from_points`.
        unit: the name of the length unit, such as "nm", for a structure that has none.

    Returns:
        A new `Sample` or `Crystal`, with the same length scale and the shapes in the same order.

    Warns:
        UserWarning: if a point is equally near to two sites, or is at a site that was removed from
            a quasicrystal. At any other empty place, the nearest site is changed with no warning.

    Example:
        >>> import fequasi as fq
        >>> tiling = fq.ammann_beenker(radius=0.2, epsilon=9.0)
        >>> cavity = fq.change_sites(tiling, near=(0, 0), remove=True)
        >>> cavity = fq.change_sites(cavity, [(1, 0), (-1, 0)], shift=[(0.1, 0), (-0.1, 0)])
        >>> cavity.epsilon([(0, 0), (0.85, 0), (1.25, 0)])
        array([1., 1., 9.])
    """
    if not isinstance(structure, Crystal | Sample):
        raise InputError(f"structure must be a Crystal or a Sample, not {checks.brief(structure)}")
    start: Crystal | Sample = structure
    if unit is not None:
        start = replace(start, unit=agreed_unit(start.unit, unit, "structure"))
    points = vectors_of("near", near, start.dim)
    edits = edits_of(points, radius, epsilon, shift, remove)
    is_periodic = isinstance(start, Crystal) and start.ndim == start.dim
    if repeat is not None and not is_periodic:
        raise InputError("repeat is only for a periodic crystal; leave it out")
    if isinstance(start, Sample):
        return cast(Structure, _changed_sample(start, points, edits))
    if start.dim == 1:
        raise InputError("an endless stack has no sites; use defect_strip, or first cut a sample")
    if is_periodic:
        return cast(Structure, _changed_cell(start, points, edits, repeat))
    return cast(Structure, _changed_quasicrystal(start, points, edits))


def _changed_sample(sample: Sample, points: Floats, edits: list[Edit]) -> Sample:
    if cutout_of(sample):
        raise InputError(
            "this sample is cut from a level set or a function, and lists no sites; apply "
            "change_sites to the crystal, and then cut it"
        )
    sites = _listed_sites(sample.shapes, sample.dim).nearest(points)
    return replace(sample, shapes=_with_changes(sample.shapes, _changes(sites, points, edits)))


def _changed_cell(crystal: Crystal, points: Floats, edits: list[Edit], repeat: object) -> Crystal:
    listed = _listed_sites(crystal.shapes, crystal.dim, crystal.lattice)
    sites = listed.nearest(points)
    has_own_scale = model_of(crystal).given_scale is not None
    is_primitive = listed.count <= (1 if has_own_scale else _MOST_PRIMITIVE_SITES)
    if repeat is not None or is_primitive:
        crystal, sites = _in_supercell(crystal, sites, repeat)
    changes = _changes(sites, points, edits)
    return replace(crystal, shapes=_with_changes(crystal.shapes, changes))


def _changed_quasicrystal(crystal: Crystal, points: Floats, edits: list[Edit]) -> Crystal:
    model = model_of(crystal)
    sites = nearest_in_slice(model, points)
    changes = _changes(sites, points, edits)
    vacancies, _ = defect_centers(model)
    if len(vacancies):
        distances = np.linalg.norm([site.center for site in sites] - points, axis=1)
        is_at_vacancy = 2 * KDTree(vacancies).query(points)[0] < distances
        for index in np.flatnonzero(is_at_vacancy)[:1].tolist():
            warnings.warn(
                f"{point_name(points, index)} is at a site that was removed, so the site at "
                f"{vector_text(sites[index].center)} is changed.",
                stacklevel=3,
            )
    defects = [Defect(*copy, cast(Ball | None, ball)) for copy, ball in changes.items()]
    return with_defects(crystal, [*model.placed_defects, *defects])


def _listed_sites(shapes: Sequence[Shape], dim: int, lattice: Floats | None = None) -> ListedSites:
    listed = ListedSites(shapes, dim, lattice)
    if not len(listed.indices):
        raise InputError("structure has no rods, holes or other separate shapes, and so no sites")
    return listed


def _changes(sites: list[Site[Key]], points: Floats, edits: list[Edit]) -> dict[Key, Shape | None]:
    """The new form of every shape of the sites. Refuses a site that is picked twice."""
    picked_by: dict[Key, int] = {}
    changes: dict[Key, Shape | None] = {}
    for index, (site, edit) in enumerate(zip(sites, edits, strict=True)):
        earlier = picked_by.setdefault(next(iter(site.shapes)), index)
        if earlier != index:
            is_image = vector_text(site.center) != vector_text(sites[earlier].center)
            cure = (
                ", as the crystal repeats; give a larger repeat" if is_image else "; give it once"
            )
            raise InputError(
                f"{point_name(points, earlier)} and {point_name(points, index)} pick the same "
                f"site, at {vector_text(sites[earlier].center)}{cure}"
            )
        changes |= edit.applied(site.shapes)
    for index in [index for index, site in enumerate(sites) if site.is_tied][:1]:
        warnings.warn(
            f"{point_name(points, index)} is equally near to several sites, and the one at "
            f"{vector_text(sites[index].center)} is changed.",
            stacklevel=4,
        )
    return changes


def _with_changes(shapes: Sequence[Shape], changes: dict[int, Shape | None]) -> list[Shape]:
    changed = (changes.get(index, shape) for index, shape in enumerate(shapes))
    return [shape for shape in changed if shape is not None]


def _in_supercell(
    crystal: Crystal, sites: list[Site[int]], repeat: object
) -> tuple[Crystal, list[Site[int]]]:
    """A supercell that has the picked sites in its middle, and the same sites among its shapes."""
    lattice = crystal.lattice

    def cell_of(site: Site[int], index: int) -> Ints:
        """The lattice point of the copy of a shape that belongs to a site."""
        from_shape = site.center - shape_center(crystal.shapes[index])
        return np.linalg.solve(lattice.T, from_shape).round().astype(int)

    places = np.array([site.center for site in sites]) @ np.linalg.inv(lattice)
    counts = _repeat_counts(repeat, np.ceil(np.ptp(places, axis=0).round(6)).astype(int))
    if counts.prod() == 1:
        return crystal, sites
    if counts.prod() * len(crystal.shapes) > MOST_SHAPES:
        raise TooLargeError(f"the supercell would hold over {MOST_SHAPES:,} shapes; lower repeat")
    middle = (places.min(axis=0) + places.max(axis=0)) / 2
    shapes: list[Shape] = []
    starts = []  # for each shape: the index of its first copy, and that copy's lattice point
    for shape in crystal.shapes:
        if isinstance(shape, LevelSet):  # periodic by itself, so it needs no copies
            starts.append((len(shapes), counts))
            shapes.append(shape)
            continue
        place = np.linalg.solve(lattice.T, shape_center(shape))
        first_cell = np.ceil((middle - counts / 2 - place).round(6)).astype(int)
        starts.append((len(shapes), first_cell))
        cells = first_cell + list(product(*map(range, counts)))
        shapes += [region_of(shape).moved(step).shape for step in cells @ lattice]

    def among_copies(site: Site[int]) -> Site[int]:
        indices = [
            starts[index][0]
            + int(np.ravel_multi_index(cell_of(site, index) - starts[index][1], counts, "wrap"))
            for index in site.shapes
        ]
        return replace(site, shapes={index: shapes[index] for index in indices})

    scaled = with_extras(crystal, length_scale=crystal.length_scale)
    supercell = replace(scaled, lattice=counts[:, None] * lattice, shapes=shapes)
    return supercell, list(map(among_copies, sites))


def _repeat_counts(repeat: object, spans: Ints) -> Ints:
    """The supercell's number of cells along each lattice vector.

    spans: by how many cells the picked sites lie apart along each.
    """
    dim = len(spans)
    most = MOST_REPEATS[dim]
    if repeat is None:
        if (spans + USUAL_REPEAT > most).any():
            raise TooLargeError(
                f"the points of near lie {spans.max()} cells apart, and a supercell has at most "
                f"{most} along each side; check their unit, give repeat, or first cut a sample"
            )
        return spans + USUAL_REPEAT
    counts = checks.vector("repeat", repeat)
    if len(counts) not in (1, dim):
        raise InputError(f"repeat must be one whole number or {dim}, not {checks.brief(repeat)}")
    return np.broadcast_to([checks.integer("repeat", count, 1, most) for count in counts], dim)
