"""The local environments of Stampfli's dodecagonal tiling, found exactly by inflation.

The environments of other tilings come from cutting the acceptance window into convex pieces.
Stampfli's window is a fractal, so this module uses the tiling's self-similarity instead.

Inflation
---------
Enlarge the tiling by the factor F = 2 + sqrt(3), and put a *wheel* of 19 sites on each of its
sites: a hub, 6 sites at distance 1, and 12 at distance w = 1.93. The result is the same tiling.
The old site is the *parent* of the sites of its wheel, which are its *children*. Neighbouring
wheels share some sites.

The *local environment* of radius r of a site is the set of sites within r of it. Every site is
within w of its own hub, so the hubs of a child's neighbours are within r + 2 w of the child's hub.
The child's environment therefore follows from the parent's environment of radius

    r_parent = (r + 2 w) / F.

This has two uses.

1. Listing environments. For r above 2 w / (F - 1) = 1.41, r_parent is less than r. So environments
   of radius 1.5 determine those of their children, and form a closed substitution. Let M[i, j] be
   the number of children with environment i that a parent with environment j has. The shares of
   the environments are the leading (Perron-Frobenius) eigenvector of M. Any larger radius follows
   from a smaller one by inflating again.
2. Judging approximants. Each approximant is a periodic square that was inflated some number of
   times. If one holds every environment of radius r, the next holds those of radius F r - 2 w.

Sites are given by their four integer lattice coordinates, and lengths are in units of the edge. An
environment is named by its *code*, the sum of a 64-bit hash of each of its sites.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from ...geometry.lattice import points_near
from ...structure.tilings.catalogue import TILINGS
from ...structure.tilings.wheels import INFLATION_FACTOR, WHEEL, WHEEL_RADIUS, WheelWindow, inflated
from ...support.loops import MOST_HALVINGS, at_most
from ...support.memo import remembered
from ...support.numerics.arrays import distinct, ragged
from ...support.types import Codes, Floats, Ints
from ..approximant import Approximant, approximant
from .environments import RADIUS_SLACK, count_radii_met
from .motifs import scrambled

_TILING = TILINGS["stampfli"]
_PHYSICAL_BASIS = _TILING.lattice[:, :2]
_PERP_BASIS = _TILING.lattice[:, 2:]
# Environments of this radius determine their children's, since it is above 2 w / (F - 1).
_CLOSED_RADIUS = 1.5
# A site's coordinates times these weights give one integer key, with 15 bits for each coordinate.
_KEY_WEIGHTS = 2 ** (15 * np.arange(4))
# Approximants of up to this many inflations have their environments compared one by one. The next
# has 14 times as many sites, so it and all later ones use the rule F r - 2 w.
_MOST_INFLATIONS_COMPARED = 3
# The radii at which they are compared, as shares of the period. The steps are 5%.
_TRIAL_RADII_PER_PERIOD = np.geomspace(0.03, 0.3, 48)


@dataclass(frozen=True, eq=False)
class SiteEnvironments:
    """The distinct environments of one radius, up to translation, sorted by their codes."""

    sites: list[Ints]  # for each environment, its sites as seen from its centre; shape (sites, 4)
    shares: Floats  # (environments,): the share of all sites that have each; the sum is one
    perp_coordinates: Floats  # (environments, 2): for each, that of one site which has it


def environments_by_inflation(radius: float) -> SiteEnvironments:
    """Every environment of a given radius that the infinite tiling has."""
    parent_radius = (radius + 2 * WHEEL_RADIUS) / INFLATION_FACTOR
    if parent_radius > _CLOSED_RADIUS:
        parents = environments_by_inflation(parent_radius)
    else:
        parents = remembered(_closed_environments, _closed_environments)
    return _inflate(parents, radius)[0]


def site_hashes(sites: Ints) -> Codes:
    """A hash of each site, given with shape (..., 4). An environment's code is their sum."""
    # One is added because zero is scrambled to zero, and the centre would then not count.
    return scrambled((sites @ _KEY_WEIGHTS).view(np.uint64) + np.uint64(1))


def _distances(sites: Ints) -> Floats:
    """The physical distance of each site from the origin."""
    return np.linalg.norm(sites @ _PHYSICAL_BASIS, axis=-1)


def _inflate(parents: SiteEnvironments, radius: float) -> tuple[SiteEnvironments, Ints, Floats]:
    """The environments, of a given radius, of the children of some parents.

    Returns the distinct environments, and two arrays of shape (parents, 19), with an entry for each
    child of each parent. The first holds the index of the child's environment. The second holds the
    child's weight, one over the number of wheels that share it, so that it is counted only once.
    """
    codes = np.zeros((len(parents.sites), len(WHEEL)), np.uint64)
    weights = np.zeros(codes.shape)
    examples: dict[int, tuple[Ints, Floats]] = {}  # by code: sites, and a perpendicular coordinate
    for parent, parent_sites in enumerate(parents.sites):
        wheel_sites = inflated(parent_sites).reshape(-1, 4)
        keys, first_with_key, wheel_counts = np.unique(
            wheel_sites @ _KEY_WEIGHTS, return_index=True, return_counts=True
        )
        weights[parent] = 1 / wheel_counts[np.searchsorted(keys, WHEEL @ _KEY_WEIGHTS)]

        # The parent is at the origin, so its children are the sites of WHEEL itself.
        from_children = wheel_sites[first_with_key] - WHEEL[:, None]  # (19, sites, 4)
        is_near = _distances(from_children) <= radius * RADIUS_SLACK
        codes[parent] = (site_hashes(from_children) * is_near).sum(axis=1)
        for child, code in enumerate(codes[parent].tolist()):
            if code not in examples:
                # Inflation shrinks perpendicular space by the factor that enlarges physical space.
                # A lattice vector's perpendicular part is subtracted from a site's coordinate.
                hub_coordinate = parents.perp_coordinates[parent] / INFLATION_FACTOR
                perp_coordinate = hub_coordinate - WHEEL[child] @ _PERP_BASIS
                examples[code] = from_children[child, is_near[child]], perp_coordinate

    distinct_codes, environment_of = np.unique(codes, return_inverse=True)
    shares = np.bincount(environment_of.ravel(), (weights * parents.shares[:, None]).ravel())
    sites, coordinates = zip(*(examples[code] for code in distinct_codes.tolist()), strict=True)
    children = SiteEnvironments(list(sites), shares / shares.sum(), np.array(coordinates))
    return children, environment_of.reshape(codes.shape), weights


def _closed_environments() -> SiteEnvironments:
    """The environments of radius `_CLOSED_RADIUS`, with their exact shares.

    The list starts with the environment of a hub, which is also that of one of the hub's children.
    Each inflation therefore keeps all that was known, and the list is whole once it stops growing.
    """
    hub_environment = WHEEL[_distances(WHEEL) < _CLOSED_RADIUS]
    known = SiteEnvironments([hub_environment], np.ones(1), np.zeros((1, 2)))
    may_go_on = at_most(MOST_HALVINGS, "listing the patterns by inflation")
    while may_go_on():
        children, environment_of, weights = _inflate(known, _CLOSED_RADIUS)
        if len(children.sites) == len(known.sites):
            break
        known = children

    # Parents and children are now the same environments, in the same order.
    count = len(known.sites)
    substitution = np.zeros((count, count))  # M of the module's docstring
    np.add.at(substitution, (environment_of, np.arange(count)[:, None]), weights)
    eigenvalues, eigenvectors = np.linalg.eig(substitution)
    shares = eigenvectors[:, eigenvalues.real.argmax()].real
    return SiteEnvironments(known.sites, shares / shares.sum(), known.perp_coordinates)


def radius_held_by_square(square: Approximant, rotations: Floats) -> float:
    """The radius up to which an approximant holds every environment of the infinite tiling.

    square: the approximant, which is an inflated square.
    rotations: shape (rotations, 2, 2), with any mirrors. An environment counts as held if its image
        under one of these is. Only those that leave the wheel unchanged are used.
    """
    inflations = WheelWindow(square.model.lattice).inflation_count
    if inflations <= _MOST_INFLATIONS_COMPARED:
        key = radius_held_by_square, inflations, rotations.tobytes()
        return remembered(key, lambda: _radius_by_comparison(square, rotations))

    # A square that was inflated j times has an area of F^(2 j), and a few more sites than that.
    unstrained = square.model.strained(-square.strain_matrix)
    largest_compared = approximant(
        unstrained, round(INFLATION_FACTOR ** (2 * _MOST_INFLATIONS_COMPARED))
    )
    radius = radius_held_by_square(largest_compared, rotations)
    for _ in range(inflations - _MOST_INFLATIONS_COMPARED):
        radius = INFLATION_FACTOR * radius - 2 * WHEEL_RADIUS
    return radius


def _radius_by_comparison(square: Approximant, rotations: Floats) -> float:
    """The largest trial radius at which an approximant has every true environment, or else zero.

    Only the rotations that leave the wheel unchanged count. Inflation commutes with those, so the
    result carries over to larger approximants.
    """
    radii = _TRIAL_RADII_PER_PERIOD * (square.cells @ _PHYSICAL_BASIS)[0, 0]
    # The environments are gathered one edge length too far. Their codes leave out the excess.
    present = _codes_by_radius(_environments_in(square, radii[-1] + 1), radii)
    true_environments = environments_by_inflation(float(radii[-1])).sites
    # For each rotation and true environment: at how many radii, from the smallest, it is present.
    met_by_rotation = [
        count_radii_met(_codes_by_radius(true_environments, radii, rotation), present)
        for rotation in _wheel_symmetries(rotations)
    ]
    radii_met = np.max(met_by_rotation, axis=0).min()  # each one's best, and the worst of those
    return float(radii[radii_met - 1]) if radii_met else 0.0


def _environments_in(square: Approximant, radius: float) -> list[Ints]:
    """The environment of each site in one period of an approximant, for a radius below a period."""
    periods = square.cells @ _PHYSICAL_BASIS  # `cells` has the periods in lattice coordinates
    side_length = periods[0, 0]
    adjacent_periods = points_near(periods, np.zeros((1, 2)), np.full(2, side_length))[1]
    images = (square.sites + (adjacent_periods @ square.cells)[:, None]).reshape(-1, 4)
    tree = KDTree(images @ _PHYSICAL_BASIS)
    neighbor_lists = tree.query_ball_point(square.sites @ _PHYSICAL_BASIS, radius)
    return [
        images[neighbors] - site
        for neighbors, site in zip(neighbor_lists, square.sites, strict=True)
    ]


def _wheel_symmetries(rotations: Floats) -> list[Ints]:
    """The physical rotations that leave the wheel unchanged, as matrices on lattice coordinates."""
    edges = np.vstack([_TILING.edges, -_TILING.edges])
    symmetries = []
    for rotation in rotations:
        # Each basis vector is an edge, and is rotated onto another edge.
        rotated_basis = _PHYSICAL_BASIS @ rotation
        distances = np.linalg.norm(rotated_basis[:, None] - edges @ _PHYSICAL_BASIS, axis=2)
        matrix = edges[distances.argmin(axis=1)]
        if set(WHEEL @ matrix @ _KEY_WEIGHTS) == set(WHEEL @ _KEY_WEIGHTS):
            symmetries.append(matrix)
    return symmetries


def _codes_by_radius(
    environments: list[Ints], radii: Floats, rotation: Ints | None = None
) -> Codes:
    """The code of each environment when it is cut off at each radius, shape (environments, radii).

    radii: in rising order.
    rotation: a matrix on lattice coordinates, which is applied to the environments first.
    """
    environment_of = ragged(np.array(list(map(len, environments))))[0]
    all_sites = np.concatenate(environments)
    # A few sites recur in all environments, so each is measured and hashed only once.
    first_of_each, distinct_index = distinct(all_sites @ _KEY_WEIGHTS)
    sites = all_sites[first_of_each]
    hashes = site_hashes(sites if rotation is None else sites @ rotation)

    # Shell i lies between the radii i - 1 and i. The last shell holds all beyond the last radius.
    shells = np.searchsorted(radii * RADIUS_SLACK, _distances(sites))
    shell_sums = np.zeros((len(environments), len(radii) + 1), np.uint64)
    np.add.at(shell_sums, (environment_of, shells[distinct_index]), hashes[distinct_index])
    return shell_sums.cumsum(axis=1)[:, :-1]
