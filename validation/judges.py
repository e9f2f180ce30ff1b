"""Independent judges of a search for gaps. None of them calls `find_gaps` or shares its code.

Each judge takes a random case and the gaps that were found for it, and returns a `Verdict`. A ratio
is an edge's true error over the bar that was reported. A slice is physical space at one phason
offset, and a count is the number of eigenvalues below a frequency.
"""

import sys
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import product

import numpy as np
from common import ROOT, distances
from scipy.optimize import minimize
from scipy.spatial import KDTree

import fequasi as fq
from fequasi.reference import transfer_matrix

sys.path.insert(0, str(ROOT / "tests"))
from random_searches import Case, random_case
from scans import Scan, verdict
from support import edges

__all__ = ["random_case"]

RATIOS = 0.4, 0.8, 1.0  # counts only show which of these a ratio stays below
FAR_LARGER = 3.5  # the judging approximant's resolution, over that of the search
STACK_LENGTHS = 3e5, 3e6  # of the judging slices of a stack, in lattice constants
OTHER_OFFSET = 0.137, -0.211  # a phason offset with no symmetry, for the judging slices
MORE_OFFSETS = 16  # at most, for a structure that changes continuously with the phason offset
LONE_STATES = 4  # so few may be bound to the matching-rule violations of the judging approximant
FLAW_RADIUS = 3.55  # in edges; a flaw is sought this far round the peak of a lone state
PATCH_RADIUS = 150  # in edges; the true tiling's sites within this have all such surroundings
MOST_AT_ORDER_4 = 10_000  # sites; a larger judge has order 3, like the search


@dataclass
class Verdict:
    """What a judge found.

    judge: words for the method, or the sizes of the judging approximants.
    ratios: one for each gap, from the worse of its edges.
    missing: the gaps that the search did not report.
    occupied: the number of converged gaps that hold a state beyond their bars.
    lone: the number of edges beyond which the judge has a few states from its phason strain.
    """

    judge: str
    ratios: list[float] = field(default_factory=list)
    missing: list = field(default_factory=list)
    occupied: int = 0
    lone: int = 0


def against_edges(gaps: fq.Gaps, truth: np.ndarray, judge: str) -> Verdict:
    """The verdict from the true gaps, which are rows (lower, upper).

    A true gap is missing if it passes `min_width` by twice `tol`, reaches into the window, and no
    reported gap matches it to half its width.
    """
    asked = gaps.settings
    reported = edges(gaps).reshape(-1, 2)
    ratios = distances(reported, truth) / [gap.error for gap in gaps]
    wide = truth[np.diff(truth)[:, 0] >= asked["min_width"] + 2 * asked["tol"]]
    wide = wide[(wide[:, 0] < asked["high"] - asked["tol"]) & (wide[:, 1] > asked["low"])]
    missing = [gap.tolist() for gap in wide if distances(gap[None], reported)[0] > np.ptp(gap) / 2]
    occupied = sum(gap.converged and ratio > 1 for gap, ratio in zip(gaps, ratios, strict=True))
    return Verdict(judge, ratios.tolist(), missing, int(occupied))


def by_transfer_matrices(case: Case, gaps: fq.Gaps) -> Verdict:
    """Judge a stack by transfer matrices on a long slice, and on a longer one if that disagrees.

    A slice that is too short lacks rare sequences of layers, and shows a gap too wide. A state
    bound to a slice's end can narrow a gap, so the truth is the union over two slices.
    """
    light = {key: case.options[key] for key in ("polarization", "in_plane") if key in case.options}

    def gaps_of(length: float) -> np.ndarray:
        stacks = (transfer_matrix(case.crystal, length, start=x, **light) for x in (0, 777))
        truth, other = (s.gaps(*case.window, 0.8 * case.options["min_width"]) for s in stacks)
        for row in truth:
            for lower, upper in other[(other[:, 0] < row.mean()) & (row.mean() < other[:, 1])]:
                row[:] = min(row[0], lower), max(row[1], upper)
        return truth

    for length in STACK_LENGTHS:
        result = against_edges(gaps, gaps_of(length), f"transfer matrices on {length:,.0f}")
        if not result.missing and max(result.ratios, default=0) <= RATIOS[1]:
            break
    return result


def by_nelder_mead(case: Case, gaps: fq.Gaps) -> Verdict:
    """Judge a plane crystal by a fine grid of k, Nelder-Mead from its best points, and order 9."""
    top = 1.05 * max([case.window[1], *(gap.upper for gap in gaps)])
    coarse, fine = (
        fq.discretize(
            case.crystal, None, top, order=order, polarization=case.options["polarization"]
        )
        for order in (4, 9)
    )
    bands = coarse.count(top) + 1

    def frequencies(problem: fq.Problem, k: np.ndarray) -> np.ndarray:
        """The frequency of each band at k. The top stands for any frequency above it."""
        return np.append(problem.modes(0, top, k).frequencies, [top] * bands)[:bands]

    # Half of the zone is enough, as k and -k have the same frequencies.
    grid = np.array(list(product(np.arange(8) / 14, np.arange(14) / 14)))
    grid = grid @ np.linalg.inv(case.crystal.lattice).T
    table = np.array([frequencies(coarse, k) for k in grid])

    def extremum(band: int, sign: int) -> float:
        """The band's minimum, or with a sign of -1 its maximum."""
        optima = [
            minimize(
                lambda k: sign * frequencies(coarse, k)[band - 1],
                start,
                method="Nelder-Mead",
                options={
                    "initial_simplex": start + np.eye(3, 2) / 30,
                    "xatol": 1e-3,
                    "fatol": 1e-7,
                },
            )
            for start in grid[np.argsort(sign * table[:, band - 1])[:2]]
        ]
        return frequencies(fine, min(optima, key=lambda optimum: optimum.fun).x)[band - 1]

    lowers, uppers = table.max(axis=0)[:-1], table.min(axis=0)[1:]
    is_gap = (uppers - lowers > 0.8 * case.options["min_width"]) & (lowers < case.window[1])
    truth = [[extremum(band, -1), extremum(band + 1, 1)] for band in 1 + np.flatnonzero(is_gap)]
    return against_edges(gaps, np.reshape(truth, (-1, 2)), "order 9")


def by_higher_order(case: Case, gaps: fq.Gaps) -> Verdict:
    """Judge a face-centred cubic crystal by order 4, at the best wavevectors that order 2 finds.

    The candidates are the zone's points of symmetry, and the wavevectors of the search's edges.
    """
    top = 1.15 * case.window[1]
    wavevectors = [
        (0, 0, 0),
        (0, 1, 0),
        (0.5, 1, 0),
        (0.5, 0.5, 0.5),
        (0.75, 0.75, 0),
        (0.25, 1, 0.25),
    ]
    wavevectors += [sample.k for gap in gaps for sample in gap.set_by]
    coarse, fine = (fq.discretize(case.crystal, None, top, order=order) for order in (2, 4))
    spectra = [coarse.modes(0, top, k).frequencies for k in wavevectors]
    # Wavevectors by bands. The top stands for any frequency above it.
    table = np.array([np.append(spectrum, [top] * 99)[:99] for spectrum in spectra])
    lowers, uppers = table.max(axis=0)[:-1], table.min(axis=0)[1:]
    is_gap = (uppers - lowers > 0.8 * gaps.settings["min_width"]) & (lowers < case.window[1])
    truth = [
        [
            fine.bands(band + side, band + side, wavevectors[row]).frequencies[0]
            for side, row in enumerate((table[:, band - 1].argmax(), table[:, band].argmin()))
        ]
        for band in (1 + np.flatnonzero(is_gap)).tolist()
    ]
    return against_edges(gaps, np.reshape(truth, (-1, 2)), "order 4")


def _left_by_offsets(ranges: list, gaps: fq.Gaps, first: Scan, others: Iterator[Scan]) -> list:
    """The parts of one slice's empty ranges that are empty on other slices too.

    The structure must change continuously with the phason offset. If two slices then differ in
    their count at a frequency, a band passes that frequency at some offset between.

    ranges: pairs (low, high) in which the `first` slice has no state.
    """
    least_width = gaps.settings["min_width"] + 2 * gaps.settings["tol"]
    for scan in others:
        remaining = []
        for low, high in ranges:
            grid = np.linspace(low, high, int(4 * (high - low) / least_width) + 2).tolist()
            clear = [f for f in grid if scan.count(f, 0) == first.count((low + high) / 2, 0)]
            if clear and clear[-1] - clear[0] >= least_width:
                remaining.append((clear[0], clear[-1]))
        ranges = remaining
        if not ranges:
            break
    return ranges


def are_at_flaws(crystal: fq.Crystal, problem: fq.Problem, points: np.ndarray) -> bool:
    """Whether an approximant's sites round every point lie as they do nowhere in the true tiling.

    Sites are compared by their distances from the site that is nearest to the point.
    """

    def distances_from(centers: np.ndarray, sites: np.ndarray) -> set[tuple]:
        neighbours = KDTree(sites).query_ball_point(centers, FLAW_RADIUS)
        return {
            tuple(np.sort(np.linalg.norm(sites[near] - center, axis=1)).round(4))
            for center, near in zip(centers, neighbours, strict=True)
        }

    period, at_points = problem.mesh.period, set()
    for point in points:
        sites = period.sites @ crystal.lattice[:, :2] - point
        sites -= (sites @ np.linalg.inv(period.periods)).round() @ period.periods
        at_points |= distances_from(sites[[np.linalg.norm(sites, axis=1).argmin()]], sites)
    true_sites = fq.tiling_patch(crystal, PATCH_RADIUS).sites
    inner_sites = true_sites[np.linalg.norm(true_sites, axis=1) < PATCH_RADIUS - FLAW_RADIUS]
    return at_points.isdisjoint(distances_from(inner_sites, true_sites))


def by_counts(case: Case, gaps: fq.Gaps) -> Verdict:
    """Judge a plane quasicrystal by plain counts on other slices of larger approximants.

    The whole window is scanned for missing gaps, on an approximant that is far larger than the
    search's first. Each edge is tested on one that is far larger than the search's last. Most
    tilings are solved at a higher order than in the search.
    """
    is_tiling = case.kind in ("tiling", "by_kind", "multigrid")
    top = max([case.window[1], *(gap.upper + gap.error for gap in gaps)])

    def scan_of(resolution: float, screen: Scan | None = None, offset=OTHER_OFFSET) -> Scan:
        """The counts of one slice. `Scan` explains the screen, which saves some of them."""
        crystal, light = case.crystal, case.options["polarization"]
        offset = tuple(offset) + (0,) * (len(crystal.lattice) - 4)
        is_rough = not is_tiling or resolution > MOST_AT_ORDER_4
        options = {"polarization": light, "offset": offset} | ({"order": 3} if is_rough else {})
        return Scan(fq.discretize(crystal, int(resolution), top, **options), screen)

    whole = scan_of(1000, scan_of(190)) if is_tiling else scan_of(200)
    result = Verdict(f"{whole.sites:,}", missing=verdict(gaps, whole, count_inside=False).missing)
    offsets = np.random.default_rng(0).uniform(-0.5, 0.5, (MORE_OFFSETS * (not is_tiling), 2))
    if result.missing:
        others = (scan_of(whole.sites, offset=offset) for offset in offsets)
        result.missing = _left_by_offsets(result.missing, gaps, whole, others)
    if not gaps:
        return result
    scan = scan_of(max(FAR_LARGER * gaps.settings["resolution"], whole.sites))
    result.judge += f" and {scan.sites:,}"
    if is_tiling:  # the smaller approximant may lack rare states that fill an empty range
        least_width = gaps.settings["min_width"] + 2 * gaps.settings["tol"]
        result.missing = [
            ends
            for ends in result.missing
            if scan.states(*ends) <= LONE_STATES or scan.gaps(*ends, least_width)
        ]
    is_huge = scan.sites > 2 * MOST_AT_ORDER_4  # its bands are flat, and each count is slow
    corners = range(1 if is_huge else len(scan.corners))

    def intruders(gap: fq.Gap, frequency: float) -> int:
        """The most states, at any corner of the zone, between a frequency and the gap's centre."""
        band = scan.count(gap.center, 0)
        return max(abs(scan.count(frequency, k) - band) for k in corners)

    def are_lone(gap: fq.Gap, frequency: float) -> bool:
        """Whether the intruders are few, and all sit where the phason strain has made a flaw."""
        if not is_tiling or intruders(gap, frequency) > LONE_STATES:
            return False
        low, high = sorted((frequency, gap.center))
        peaks = [scan.problem.modes(low, high, scan.corners[k]).centers[:, :2] for k in corners]
        return are_at_flaws(case.crystal, scan.problem, np.vstack(peaks))

    def is_reached(gap: fq.Gap, frequency: float) -> bool:
        """Whether a band comes this near to the gap. A bound state may do so at a few offsets."""
        band = scan.count(gap.center, 0)
        if any(scan.count(frequency, k) != band for k in corners):
            return True
        return any(scan_of(scan.sites, offset=y).count(frequency, 0) != band for y in offsets)

    def edge_ratio(gap: fq.Gap, edge: float, inward: int) -> float:
        """The least of the RATIOS such that the true edge is within so many bars, or infinity.

        inward: the sign of a step from the edge into the gap.
        """
        reached = False  # whether the band has been seen to come near enough
        for ratio in RATIOS[is_huge:]:
            step = inward * min(ratio * gap.error, gap.width / 2)
            reached = reached or ratio * gap.error >= gap.width / 2 or is_reached(gap, edge - step)
            if reached and not intruders(gap, edge + step):
                return ratio
            if reached and ratio > RATIOS[0] and are_lone(gap, edge + step):
                result.lone += 1
                return ratio
        result.occupied += bool(gap.converged and intruders(gap, edge + step))
        return np.inf

    result.ratios = [max(edge_ratio(g, g.lower, 1), edge_ratio(g, g.upper, -1)) for g in gaps]
    return result
