"""The local environments of the sites of a quasicrystal, with their exact frequencies.

The *local environment* of a site, which the public names call its *pattern*, is the set of sites
within some radius of it. A quasicrystal has finitely many of each radius. Counting them in a finite
patch misses the rare ones, so they are found in perpendicular space instead.

On the slice at phason offset y0, the lattice point R is a site if its *perpendicular coordinate*
y = y0 - R_perp lies in the acceptance window W. That site has a neighbour at the lattice vector S
if y also lies in the translate W + S_perp. So the translates, for all S within the radius, cut W
into convex *pieces* with one environment on each. The pieces with the same environment are its
*domain*. The sites' perpendicular coordinates fill the window evenly, so

    frequency of an environment = volume of its domain / volume of the window.

Example. The window of the octagonal tiling is an octagon. For a radius just over one edge, it falls
into 41 domains. The central one holds the sites with eight edges, whose frequency is
(1 + sqrt 2)^-4 = 2.9%. The other 40 are five kinds of vertex, each in eight orientations.

perpendicular/environments.py does the cutting. Stampfli's tiling has a fractal window, so its
environments come from perpendicular/inflation.py. Both work in units of the cell, and this module
converts their results to the user's unit.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
from scipy.spatial import KDTree

from ..geometry.lattice import points_near
from ..geometry.polytopes import TooManyPiecesError
from ..structure.crystal import Crystal, model_of, unit_name
from ..structure.model import Model
from ..structure.tilings.catalogue import GridTiling
from ..support import checks
from ..support.datasets import along, dataset
from ..support.errors import InputError, TooLargeError
from ..support.printing.digits import percent
from ..support.printing.display import Shown, Summary, counted
from ..support.printing.tables import Row
from ..support.progress import Progress, tracking
from ..support.types import Floats, Ints
from . import forecast
from .perpendicular.environments import RADIUS_SLACK, EnvironmentClassifier, WindowPieces
from .perpendicular.inflation import SiteEnvironments, environments_by_inflation, site_hashes
from .perpendicular.motifs import point_motif
from .perpendicular.offset_range import slice_offset_range
from .sites import site_marker

if TYPE_CHECKING:
    from xarray import Dataset

_MOST_PIECES = 200_000  # into which a window is cut; about a minute's work
_LARGEST_RADIUS_BY_INFLATION = 30  # in edges; also about a minute's work
# The domains of a fractal window are sampled by the sites in a square of this half-width, in edges.
# The 7,000 sites there are enough for a picture.
_SAMPLED_HALF_WIDTH = 40
# Frequencies are sorted to this many digits, so that equal ones have one order on any machine.
_SORTING_DIGITS = 11
# The pieces are first counted at a radius of this many lattice constants, and then at ever larger
# ones, so that a radius far past the limit is refused before it takes time and memory.
_FIRST_TRIAL_RADIUS = 4.0
_TRIAL_RADIUS_RATIO = 2.0  # from one trial radius to the next
_NO_DEFECTS = "Environments at a point defect are not listed, as their share of the sites is zero."


@dataclass(frozen=True, eq=False, repr=False)
class LocalPatterns(Shown):
    """The result of `local_patterns`: the local environments of a quasicrystal, commonest first.

    A local environment, or pattern, is the arrangement of the sites within a radius of one site.
    Two orientations of an arrangement count as two patterns. `len(result)` counts them.

    Attributes:
        radius: the radius of the environments, in the length unit.
        frequencies: the share of all sites that have each pattern, shape (patterns,). The sum is 1.
        domains: for each pattern, the part of the acceptance window in which its sites fall, as the
            vertices of convex pieces, each of shape (m, n - d). The domains of Stampfli's tiling
            are fractals, and small hexagons sample them.
        offsets: for each pattern, a phason offset that puts it at the origin; shape (patterns, n -
            d).
        density: the number of sites per unit length, area or volume.
        crystal: the structure.

    Example:
        >>> import fequasi as fq
        >>> patterns = fq.local_patterns(fq.ammann_beenker(), radius=1.01)
        >>> len(patterns), round(patterns.density, 4)
        (41, 1.2071)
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
        """The sites of one local environment.

        Args:
            index: the position of the pattern in this list, from 0.

        Returns:
            Physical points in the length unit, shape (m, d), in order of distance. The first is at
            zero.

        Example:
            >>> import fequasi as fq
            >>> fq.local_patterns(fq.ammann_beenker(), radius=1.01).sites(0).shape
            (6, 2)
        """
        model = model_of(self.crystal)
        phason_offset = self.offsets[self._checked_index(index)]
        dim = model.dim
        marker = site_marker(model)
        assert marker

        # Find the lattice points within the radius whose perpendicular coordinates lie in a box
        # round the window, and keep those that the window itself accepts.
        window_center, window_half_widths = (vector[dim:] for vector in marker.bounds())
        reach = self.radius * RADIUS_SLACK
        box_center = np.append(np.zeros(dim), phason_offset - window_center)
        half_widths = np.append([reach] * dim, window_half_widths)
        points = points_near(model.lattice, box_center[None], half_widths)[1] @ model.lattice
        is_site = marker.sections(phason_offset - points[:, dim:])[1] >= 0

        positions = points[is_site, :dim]
        distances = np.linalg.norm(positions, axis=1)
        order = np.argsort(distances, kind="stable")
        return positions[order[distances[order] <= reach]]

    def to_xarray(self) -> Dataset:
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
        heading = f"{counted(len(self), 'local environment')} of radius {self.radius:g}"
        notes = [_NO_DEFECTS] * bool(model_of(self.crystal).defects)
        return Summary(f"{heading}; the sites' density is {self.density:.6g}", rows, notes)

    def _checked_index(self, index: int) -> int:
        return checks.integer("index", index, -len(self), len(self) - 1)


def local_patterns(
    crystal: Crystal, radius: float, *, progress: Progress | bool | None = None
) -> LocalPatterns:
    """List every local environment of a quasicrystal, with the exact share of sites that have it.

    The acceptance window is cut by its own translates into one domain for each environment. Nothing
    is sampled, so no environment is too rare to be found. Those of Stampfli's tiling come from its
    inflation instead.

    Args:
        crystal: a quasicrystal. Unless it is a built-in tiling, its sites are the copies of its
            first shape, which must be an `Extrusion` or a `Box`.
        radius: how far an environment reaches from its central site, in the length unit.
        progress: True shows a bar on standard error. A function is called instead with the share of
            the work that is done, from 0 to 1, and a line of text.

    Returns:
        A `LocalPatterns`, which `plot.patterns` draws.

    Example:
        >>> import fequasi as fq
        >>> fq.local_patterns(fq.fibonacci(), radius=1.0).frequencies.round(3)
        array([0.382, 0.382, 0.236])
    """
    model = model_of(crystal)
    radius = checks.positive("radius", radius)
    if model.ordinary:
        raise InputError("crystal is periodic, so it has no window; every cell is the same")
    if isinstance(model.tiling, GridTiling):
        raise TooLargeError(
            "a tiling above twelve-fold symmetry has too many local environments to list; "
            "vertex_types lists the kinds of vertex at 14-fold and 18-fold"
        )
    with tracking(progress, "listing patterns"):
        if model.tiling and model.tiling.fractal:
            return _by_inflation(crystal, radius, model.tiling.density)
        return _by_cutting(crystal, radius)


def _by_cutting(crystal: Crystal, radius: float) -> LocalPatterns:
    """The patterns of a structure whose sites have a convex window."""
    model = model_of(crystal)
    classifier = _site_classifier(model)
    pieces = _cut_window(classifier, radius)
    with forecast.measuring_pieces():
        pattern_of = np.unique(pieces.codes, return_inverse=True)[1].ravel()
        volumes = pieces.volumes
    frequencies = np.bincount(pattern_of, volumes) / volumes.sum()
    order = _commonest_first(frequencies)

    # For each pattern, the indices of its pieces, with the largest piece first.
    by_pattern_and_size = np.lexsort((-volumes, pattern_of))
    pieces_of = np.split(by_pattern_and_size, np.cumsum(np.bincount(pattern_of))[:-1])
    largest_pieces = [pieces_of[pattern][0] for pattern in order]

    perp_scale = model.scales[-1]
    vertices = pieces.polytopes.vertices
    domains = tuple(
        tuple(vertices[piece] * perp_scale for piece in pieces_of[pattern]) for pattern in order
    )
    offsets = pieces.polytopes.centers[largest_pieces] * perp_scale
    density = float(volumes.sum() * classifier.offset_range.density)
    return LocalPatterns(radius, frequencies[order], domains, offsets, density, crystal)


def _site_classifier(model: Model) -> EnvironmentClassifier:
    """The classifier of the environments of sites about a site, which tells orientations apart."""
    marker = site_marker(model)
    if marker is None or not (site := point_motif(model, marker)):
        raise InputError(
            "crystal has no sites with a window: its first shape must be an Extrusion or a Box"
        )
    identity_only = np.eye(model.dim)[None]
    return EnvironmentClassifier(model, slice_offset_range(model), [site], [site], identity_only)


def _cut_window(classifier: EnvironmentClassifier, radius: float) -> WindowPieces:
    """The sites' window, cut into pieces with one pattern each. `radius` is in the user's unit."""
    window = classifier.windows()
    if not len(window):
        raise InputError("crystal has no sites: its slice never passes through the first shape")
    scaled_radius = radius / classifier.model.length_scale
    try:
        with forecast.cutting_window():
            _refuse_early(classifier, window, scaled_radius)
            return classifier.divide(window, np.array([scaled_radius]), _MOST_PIECES)
    except (TooManyPiecesError, TooLargeError):
        raise TooLargeError(
            f"radius ({radius:g}) cuts the window into over {_MOST_PIECES:,} pieces; lower it"
        ) from None


def _refuse_early(classifier: EnvironmentClassifier, window: WindowPieces, radius: float) -> None:
    """Raise TooManyPiecesError if smaller radii show that this one is far past the limit.

    The number of pieces grows as a power of the radius, which two trial radii measure. The growth
    is uneven, so the estimate must pass the limit by a whole step's growth. The trials stop two
    steps short of the radius, which is in lattice constants, so that they add little work.
    """
    trial_count = math.floor(math.log(radius / _FIRST_TRIAL_RADIUS, _TRIAL_RADIUS_RATIO)) - 1
    piece_counts: list[int] = []
    for trial in range(trial_count):
        trial_radius = _FIRST_TRIAL_RADIUS * _TRIAL_RADIUS_RATIO**trial
        piece_counts.append(len(classifier.divide(window, np.array([trial_radius]), _MOST_PIECES)))
        if trial:
            growth = piece_counts[-1] / piece_counts[-2]
            steps_left = math.log(radius / trial_radius, _TRIAL_RADIUS_RATIO)
            # The test is pieces * growth^(steps_left - 1) > limit, in logarithms against overflow.
            if math.log(piece_counts[-1] / _MOST_PIECES) + (steps_left - 1) * math.log(growth) > 0:
                raise TooManyPiecesError


def _by_inflation(crystal: Crystal, radius: float, sites_per_square_edge: float) -> LocalPatterns:
    """The patterns of Stampfli's tiling. The frequencies are exact, and the domains are sampled."""
    edge = crystal.length_scale
    if radius > _LARGEST_RADIUS_BY_INFLATION * edge:
        raise TooLargeError(
            f"radius ({radius:g}) must be at most {_LARGEST_RADIUS_BY_INFLATION} edges"
        )
    environments = environments_by_inflation(radius / edge)
    domains = _sampled_domains(model_of(crystal), environments, radius)
    order = _commonest_first(environments.shares)
    return LocalPatterns(
        radius,
        environments.shares[order],
        tuple(domains[pattern] for pattern in order),
        environments.perp_coordinates[order] * edge,
        sites_per_square_edge / edge**2,
        crystal,
    )


def _sampled_domains(
    model: Model, environments: SiteEnvironments, radius: float
) -> list[tuple[Floats, ...]]:
    """For each environment of Stampfli's tiling, small hexagons that sample its fractal domain.

    Each site of a large square gives a hexagon about its perpendicular coordinate. So does the
    example that comes with each environment, so that even the rarest has one.
    """
    edge = model.length_scale
    marker = site_marker(model)
    assert marker
    half_width = _SAMPLED_HALF_WIDTH * edge
    sites = model.copies_in(marker, np.zeros(2), np.full(2, half_width + radius))
    sampled = np.flatnonzero(np.abs(sites.positions).max(axis=1) < half_width)
    tree = KDTree(sites.positions)
    neighbor_lists = tree.query_ball_point(sites.positions[sampled], radius * RADIUS_SLACK)

    # An environment is recognised by its code, the sum of the hashes of its sites.
    codes = [site_hashes(environment).sum() for environment in environments.sites]
    examples = environments.perp_coordinates * edge
    centers_by_code = {code: [example] for code, example in zip(codes, examples, strict=True)}
    for neighbors, site in zip(neighbor_lists, sites.cells[sampled], strict=True):
        code = site_hashes(sites.cells[neighbors] - site).sum()
        perp_coordinate = (model.origin - site @ model.lattice)[2:]
        centers_by_code[code].append(perp_coordinate)

    # At this size, the hexagons together have about the area of the window.
    unit_hexagon = np.exp(1j * np.pi * np.arange(6) / 3)[:, None].view(float)
    hexagon = unit_hexagon * edge / np.sqrt(len(sampled))
    return [tuple(center + hexagon for center in centers_by_code[code]) for code in codes]


def _commonest_first(frequencies: Floats) -> Ints:
    """The order that sorts frequencies downwards. Equal ones keep the order that they came in."""
    return np.argsort(-frequencies.round(_SORTING_DIGITS), kind="stable")
