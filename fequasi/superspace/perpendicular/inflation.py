"""The patterns of Stampfli's tiling, exactly, by inflation. Lengths are in units of the edge.

The sites near a site are those of the wheels on the sites near its parent. So patterns of a small
radius make a closed substitution, whose leading eigenvector holds their shares, and those of any
larger radius follow from smaller ones.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from ...geometry.lattice import points_near
from ...structure.tilings.catalogue import TILINGS
from ...structure.tilings.wheels import FACTOR, RIM, WHEEL, WheelWindow, inflated
from ...support.loops import MOST_HALVINGS, at_most
from ...support.memo import remembered
from ...support.numerics.arrays import distinct, ragged
from ...support.types import Codes, Floats, Ints
from ..approximant import Approximant, approximant
from .environments import AT_THE_RADIUS, first_unseen
from .motifs import mixed

_LATTICE = TILINGS["stampfli"].lattice
_CLOSED = 1.5  # patterns of this radius fix their children's, as 2 RIM / (FACTOR - 1) is less
_KEY = 2 ** (15 * np.arange(4))  # packs a site's coordinates
_COMPARED = 3  # inflations up to which an approximant's patterns are listed; later ones inherit
_SHELLS = np.geomspace(0.03, 0.3, 48)  # radii at which they are compared, as shares of the period


@dataclass(frozen=True, eq=False)
class Inflated:
    """Patterns: the sites of each, its share, and the height of one site that has it."""

    sites: list[Ints]
    shares: Floats
    heights: Floats


def patterns_by_inflation(radius: float) -> Inflated:
    """Those of the sites within a radius of a site, up to translation."""
    reach = (radius + 2 * RIM) / FACTOR
    parents = patterns_by_inflation(reach) if reach > _CLOSED else remembered(_closed, _closed)
    return _children(parents, radius)[0]


def pattern_code(sites: Ints) -> Codes:
    """Each site's part of a hash; a pattern's is their sum."""
    return mixed((sites @ _KEY).view(np.uint64) + np.uint64(1))


def _lengths(sites: Ints) -> Floats:
    return np.linalg.norm(sites @ _LATTICE[:, :2], axis=-1)


def _children(parents: Inflated, radius: float) -> tuple[Inflated, Codes, Floats]:
    """Their patterns; and for each parent and site of its wheel, the code and the part owned."""
    found: dict[int, tuple[Ints, Floats]] = {}
    codes, owned = np.zeros((len(parents.sites), len(WHEEL)), np.uint64), []
    for row, (sites, height) in enumerate(zip(parents.sites, parents.heights, strict=True)):
        every = inflated(sites).reshape(-1, 4)
        keys, first, counts = np.unique(every @ _KEY, return_index=True, return_counts=True)
        owned.append(1 / counts[np.searchsorted(keys, WHEEL @ _KEY)])
        around = every[first] - WHEEL[:, None]
        near = _lengths(around) <= radius * AT_THE_RADIUS
        codes[row] = (pattern_code(around) * near).sum(axis=1)
        for code, spoke, own, inside in zip(codes[row].tolist(), WHEEL, around, near, strict=True):
            if code not in found:
                found[code] = own[inside], height / FACTOR - spoke @ _LATTICE[:, 2:]
    kinds, kind = np.unique(codes, return_inverse=True)
    shares = np.bincount(kind.ravel(), (np.array(owned) * parents.shares[:, None]).ravel())
    sites_of, heights = zip(*(found[code] for code in kinds.tolist()), strict=True)
    return (
        Inflated(list(sites_of), shares / shares.sum(), np.array(heights)),
        codes,
        np.array(owned),
    )


def _closed() -> Inflated:
    """A hub's pattern is among its own children, so their number grows until it has them all."""
    known = Inflated([WHEEL[_lengths(WHEEL) < _CLOSED]], np.ones(1), np.zeros((1, 2)))
    may_go_on = at_most(MOST_HALVINGS, "listing the patterns by inflation")
    while may_go_on():
        children, codes, owned = _children(known, _CLOSED)
        if len(children.sites) == len(known.sites):
            break
        known = children
    step = np.zeros((len(codes), len(codes)))
    child = np.unique(codes, return_inverse=True)[1].reshape(codes.shape)
    np.add.at(step, (child, np.arange(len(codes))[:, None]), owned)
    values, vectors = np.linalg.eig(step)
    shares = vectors[:, values.real.argmax()].real
    return Inflated(known.sites, shares / shares.sum(), known.heights)


def held_radius(cell: Approximant, turns: Floats) -> float:
    """Up to which an inflated square has every pattern about a site, under some of these turns."""
    level = WheelWindow(cell.model.lattice).level
    if level <= _COMPARED:
        return remembered((held_radius, level, turns.tobytes()), lambda: _compared(cell, turns))
    true = cell.model.sheared(-cell.shear)
    radius = held_radius(approximant(true, round(FACTOR ** (2 * _COMPARED))), turns)
    for _ in range(level - _COMPARED):
        radius = FACTOR * radius - 2 * RIM
    return radius


def _compared(cell: Approximant, turns: Floats) -> float:
    """Only the wheel's own turns count, so that the result carries over to inflations."""
    periods = cell.cells @ _LATTICE[:, :2]
    radii, sites = _SHELLS * periods[0, 0], cell.sites
    moves = points_near(periods, np.zeros((1, 2)), np.full(2, periods[0, 0]))[1] @ cell.cells
    copies = (sites + moves[:, None]).reshape(-1, 4)
    near = KDTree(copies @ _LATTICE[:, :2]).query_ball_point(sites @ _LATTICE[:, :2], radii[-1] + 1)
    seen = _codes([copies[own] - site for own, site in zip(near, sites, strict=True)], radii)
    true = patterns_by_inflation(float(radii[-1])).sites
    met = [first_unseen(_codes(true, radii, turn), seen) for turn in _wheel_turns(turns)]
    shells = np.max(met, axis=0).min()
    return float(radii[shells - 1]) if shells else 0.0


def _wheel_turns(turns: Floats) -> list[Ints]:
    """Those that leave the wheel as it is, in lattice coordinates."""
    along, found = _LATTICE[:, :2], []
    steps = np.vstack([TILINGS["stampfli"].edges, -TILINGS["stampfli"].edges])
    for turn in turns:
        whole = steps[
            np.linalg.norm((along @ turn)[:, None] - steps @ along, axis=2).argmin(axis=1)
        ]
        if set(WHEEL @ whole @ _KEY) == set(WHEEL @ _KEY):
            found.append(whole)
    return found


def _codes(patterns: list[Ints], radii: Floats, turn: Ints | None = None) -> Codes:
    """Shape (patterns, radii)."""
    owner, sites = ragged(np.array(list(map(len, patterns))))[0], np.concatenate(patterns)
    first, same = distinct(sites @ _KEY)
    sites = sites[first]
    shell = np.searchsorted(radii * AT_THE_RADIUS, _lengths(sites))
    sums = np.zeros((len(patterns), len(radii) + 1), np.uint64)
    np.add.at(
        sums, (owner, shell[same]), pattern_code(sites if turn is None else sites @ turn)[same]
    )
    return sums.cumsum(axis=1)[:, :-1]
