"""The patterns of sites in a quasicrystal, with their exact shares."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
from scipy.spatial import KDTree

from ..geometry.lattice import points_near
from ..geometry.polytopes import TooManyPiecesError
from ..structure.crystal import Crystal, model_of, unit_name
from ..support import checks
from ..support.datasets import along, dataset
from ..support.errors import InputError, TooLargeError
from ..support.printing.digits import percent
from ..support.printing.display import Shown, Summary, counted
from ..support.printing.tables import Row
from ..support.progress import Progress, stage, tracking
from ..support.types import Floats
from .perpendicular.environments import AT_THE_RADIUS, Census, Domains
from .perpendicular.inflation import pattern_code, patterns_by_inflation
from .perpendicular.motifs import point_stamp
from .perpendicular.offset_range import slice_family
from .sites import site_marker

if TYPE_CHECKING:
    from xarray import Dataset

MOST_PIECES = 200_000  # a minute's work
_WIDEST_INFLATED = 30  # edges, for as much
_CUTTING, _ROUNDS = 0.4, 30  # that step's share of the work, and about its rounds
_SAMPLED = 40  # edges; the radius of the patch whose sites sample the domains of a fractal
_TIE_DIGITS = 11  # of a share; equal ones come in the same order on any machine
# The number of pieces is first found at a radius of this many lattice constants, and then at ever
# larger ones, so that a radius far past the limit is refused before it takes time and memory.
_FIRST_TRIAL, _TRIAL_STEP = 4.0, 2.0
_NO_DEFECTS = "Patterns at a point defect are not listed: their share of an endless tiling is zero."


@dataclass(frozen=True, eq=False, repr=False)
class LocalPatterns(Shown):
    """The distinct patterns of sites within `radius` of a site, the commonest first.

    frequencies: the share of all sites that have each. They sum to 1.
    domains: for each, the part of the window in which those sites fall, as the vertices of convex
        pieces, each of shape (m, n - d). Stampfli's are fractals, and small hexagons sample them.
    offsets: for each, a slice that has it at the origin; shape (patterns, n - d).
    density: the sites per unit length, area or volume.
    """

    radius: float
    frequencies: Floats
    domains: Sequence[Sequence[Floats]] = field(repr=False)
    offsets: Floats = field(repr=False)
    density: float
    crystal: Crystal = field(repr=False)

    def __len__(self) -> int:
        return len(self.frequencies)

    def sites(self, index: int) -> Floats:
        """The sites of one pattern, shape (m, d), in order of distance. The first is at zero."""
        model, height = model_of(self.crystal), self.offsets[self._checked(index)]
        dim, marker = model.dim, site_marker(model)
        assert marker
        middle, half = (part[dim:] for part in marker.bounds())
        reach = self.radius * AT_THE_RADIUS
        box = np.append(np.zeros(dim), height - middle)[None], np.append([reach] * dim, half)
        points = points_near(model.lattice, *box)[1] @ model.lattice
        places = points[marker.sections(height - points[:, dim:])[1] >= 0, :dim]
        distances = np.linalg.norm(places, axis=1)
        order = np.argsort(distances, kind="stable")
        return places[order[distances[order] <= reach]]

    def to_xarray(self) -> "Dataset":
        """`frequency` and `offset` along the dimension `pattern`; `radius` and `density`."""
        variables = along("pattern", frequency=self.frequencies)
        variables |= along("pattern y_axis", offset=self.offsets)
        variables |= along("", radius=self.radius, density=self.density)
        return dataset(variables, length_unit=unit_name(self.crystal))

    def _summary(self) -> Summary:
        rows: list[Row] = [
            {"pattern": index, "share of sites": percent(share)}
            for index, share in enumerate(self.frequencies.tolist())
        ]
        heading = f"{counted(len(self), 'local pattern')} of radius {self.radius:g}"
        notes = [_NO_DEFECTS] * bool(model_of(self.crystal).defects)
        return Summary(f"{heading}; the sites' density is {self.density:.6g}", rows, notes)

    def _checked(self, index: int) -> int:
        return checks.integer("index", index, -len(self), len(self) - 1)


def local_patterns(
    crystal: Crystal, radius: float, *, progress: Progress | bool | None = None
) -> LocalPatterns:
    """Cut the window by its own translates, into the domains of the patterns up to translation.

    Nothing is sampled, so no pattern is too rare. Stampfli's come from its inflation instead.
    Outside the catalogue, the sites are the copies of the first shape, which must be an Extrusion
    or a Box. `progress` is as for `find_gaps`.
    """
    model = model_of(crystal)
    radius, marker = checks.positive("radius", radius), site_marker(model)
    if model.ordinary:
        raise InputError("crystal is periodic, so it has no window; every cell is the same")
    with tracking(progress, "listing patterns"):
        if marker and model.tiling and model.tiling.fractal:
            return _by_inflation(crystal, radius, model.tiling.density)
        return _by_cutting(crystal, radius)


def _by_cutting(crystal: Crystal, radius: float) -> LocalPatterns:
    marker = site_marker(model := model_of(crystal))
    if marker is None or not (stamp := point_stamp(model, marker)):
        raise InputError(
            "crystal has no sites with a window: its first shape must be an Extrusion or a Box"
        )
    family = slice_family(model)
    census = Census(model, family, [stamp], [stamp], np.eye(model.dim)[None])
    if not len((windows := census.windows()).anchor):
        raise InputError("crystal has no sites: its slice never passes through the first shape")
    try:
        with stage(_CUTTING, "cutting the window", _ROUNDS):
            _refuse_early(census, windows, radius / model.length_scale)
            domains = census.divide(windows, np.array([radius / model.length_scale]), MOST_PIECES)
    except (TooManyPiecesError, TooLargeError):
        raise TooLargeError(
            f"radius ({radius:g}) cuts the window into over {MOST_PIECES:,} pieces; lower it"
        ) from None
    with stage(1.0, "measuring the pieces"):
        pattern, volumes = np.unique(domains.codes, return_inverse=True)[1].ravel(), domains.volumes
    shares = np.bincount(pattern, volumes) / volumes.sum()
    order = np.argsort(-shares.round(_TIE_DIGITS), kind="stable")
    by_pattern = np.lexsort((-volumes, pattern))
    members = np.split(by_pattern, np.cumsum(np.bincount(pattern))[:-1])
    vertices, scale = domains.pieces.vertices, model.scales[-1]
    return LocalPatterns(
        radius,
        shares[order],
        tuple(tuple(vertices[piece] * scale for piece in members[i]) for i in order),
        domains.pieces.centers[[members[i][0] for i in order]] * scale,
        float(volumes.sum() * family.density),
        crystal,
    )


def _refuse_early(census: Census, windows: Domains, radius: float) -> None:
    """Raise TooManyPiecesError if smaller radii show that this one is far past the limit.

    The number of pieces grows as a power of the radius, which two trial radii measure. The growth
    is uneven, so the estimate must pass the limit by a whole step's growth.
    """
    counts: list[int] = []
    for step in range(math.floor(math.log(radius / _FIRST_TRIAL, _TRIAL_STEP)) - 1):
        trial = _FIRST_TRIAL * _TRIAL_STEP**step
        counts.append(len(census.divide(windows, np.array([trial]), MOST_PIECES).anchor))
        if step:
            growth, steps_left = counts[-1] / counts[-2], math.log(radius / trial, _TRIAL_STEP)
            if math.log(counts[-1] / MOST_PIECES) + (steps_left - 1) * math.log(growth) > 0:
                raise TooManyPiecesError


def _by_inflation(crystal: Crystal, radius: float, density: float) -> LocalPatterns:
    model, scale = model_of(crystal), crystal.length_scale
    if radius > _WIDEST_INFLATED * scale:
        raise TooLargeError(f"radius ({radius:g}) must be at most {_WIDEST_INFLATED} edges")
    found, marker = patterns_by_inflation(radius / scale), site_marker(model)
    assert marker
    copies = model.copies_in(marker, np.zeros(2), np.full(2, _SAMPLED * scale + radius))
    rows = np.flatnonzero(np.abs(copies.places).max(axis=1) < _SAMPLED * scale)
    near = KDTree(copies.places).query_ball_point(copies.places[rows], radius * AT_THE_RADIUS)
    codes = [pattern_code(own).sum() for own in found.sites]
    heights = {code: [height] for code, height in zip(codes, found.heights * scale, strict=True)}
    for own, cell in zip(near, copies.cells[rows], strict=True):
        height = (model.origin - cell @ model.lattice)[2:]
        heights[pattern_code(copies.cells[own] - cell).sum()].append(height)
    corners = (
        np.exp(1j * np.pi * np.arange(6) / 3)[:, None].view(float) * scale / np.sqrt(len(rows))
    )
    order = np.argsort(-found.shares.round(_TIE_DIGITS), kind="stable")
    domains = tuple(tuple(height + corners for height in heights[codes[i]]) for i in order)
    offsets = found.heights[order] * scale
    return LocalPatterns(radius, found.shares[order], domains, offsets, density / scale**2, crystal)
