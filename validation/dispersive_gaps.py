"""Check the gaps of random dispersive structures, for wrong edges and for missing gaps.

    python validation/dispersive_gaps.py KIND FIRST_SEED LAST_SEED

The judge is the search without dispersion. A frequency is in a gap of a dispersive structure if it
is in a gap of that structure with its permittivities frozen there. So each end of an error bar must
lie on the proper side of the frozen structure's edge, and a scan must meet no gap that was left
out. A metal cannot be frozen, so tests/gaps/test_dispersive_gaps.py judges it by transfer matrices.
The kinds are stack, fibonacci, plane, tiling and solid.
"""

import sys
import time
import warnings

import numpy as np

import fequasi as fq

SCAN_POINTS = 24  # in the window; min_width is a little less than their spacing
JUDGE_TOL = {"stack": 1e-8, "fibonacci": 1e-7, "plane": 1e-5, "tiling": 1e-3, "solid": 2e-3}


def random_case(kind, rng):
    """A function from two permittivities to a structure, two materials, the light and a window."""
    high = rng.uniform(0.4, 0.8)
    low = 0.3 * high
    # A pole just above the window, or just below it, or a plasma frequency below it.
    dense = [
        fq.lorentz(high * rng.uniform(1.15, 2), rng.uniform(1, 4), epsilon=rng.uniform(3, 8)),
        fq.lorentz(low * rng.uniform(0.4, 0.7), rng.uniform(1, 4), epsilon=rng.uniform(7, 13)),
        fq.drude(low * rng.uniform(1, 2), epsilon=rng.uniform(8, 13)),
    ][rng.integers(3)]
    light = [fq.Material(1.0), fq.lorentz(3 * high, rng.uniform(0.1, 0.8))][rng.integers(2)]
    options = {"polarization": str(rng.choice(["TM", "TE"]))}
    size = rng.uniform(0.17, 0.3)
    if kind in ("stack", "fibonacci"):
        options |= [{}, {"incidence": rng.uniform(10, 80)}, {"in_plane": 0.1}][rng.integers(3)]
    if kind == "plane" and options["polarization"] == "TE":  # holes have TE gaps
        dense, light, size = light, dense, size + 0.15
    if kind == "plane" and rng.random() < 0.2:
        options = {"axial": 0.1}
    if kind == "solid":
        options = {}
    hexagonal = [[1, 0], [0.5, 0.75**0.5]]
    lattice = [np.eye(2), hexagonal, [[1, 0], [rng.uniform(0, 0.4), 1.1]]][rng.integers(3)]
    tiling = [fq.ammann_beenker, fq.penrose][rng.integers(2)]
    fcc = (1 - np.eye(3)) / 2

    def build(inside, outside):
        if kind == "stack":
            return fq.Crystal([[1.0]], 1, [fq.Box([0], [2 * size], inside)], outside)
        if kind == "fibonacci":
            return fq.fibonacci(eps_a=inside, eps_b=outside)
        if kind == "plane":
            return fq.Crystal(lattice, 2, [fq.Ball((0, 0), size, inside)], outside)
        if kind == "tiling":
            return tiling(radius=size, epsilon=inside, background=outside)
        holes = [fq.Ball([center] * 3, 0.32, outside) for center in (-0.125, 0.125)]
        return fq.Crystal(fcc, 3, holes, inside)

    return build, (dense, light), options, (low, high)


def check(kind, seed):
    build, materials, options, (low, high) = random_case(kind, np.random.default_rng(seed))
    scan, step = np.linspace(low, high, SCAN_POINTS, retstep=True)
    start = time.perf_counter()
    gaps = fq.find_gaps(build(*materials), low, high, 0.9 * step, workers=1, **options)
    seconds = time.perf_counter() - start

    def frozen_gaps(frequency, reach):
        frozen = build(*(float(material.permittivity(frequency)) for material in materials))
        window = frequency - reach, frequency + reach
        return fq.find_gaps(frozen, *window, 0.6 * step, JUDGE_TOL[kind], workers=1, **options)

    def frozen_gap_at(frequency):
        found = frozen_gaps(frequency, step / 2)
        return next((g for g in found if g.lower + g.error < frequency < g.upper - g.error), None)

    faults = []
    for gap in filter(lambda gap: gap.converged, gaps):
        for name in ("lower", "upper"):
            for sign in (-1, 1):
                end = getattr(gap, name) + sign * gap.error
                nearby = frozen_gaps(end, step)
                same = min(nearby, key=lambda g: abs(getattr(g, name) - end), default=None)
                if not same or sign * (getattr(same, name) - end) > same.error:
                    faults.append(f"the {name} edge of {gap} against {same}")
    outside = [not any(g.lower - g.error < f < g.upper + g.error for g in gaps) for f in scan]
    met = [frozen_gap_at(f) if is_out else None for f, is_out in zip(scan, outside, strict=True)]
    for frequency, first, second in zip(scan, met, met[1:], strict=False):
        if first and second and np.isclose(first.density, second.density, rtol=1e-3):
            faults.append(f"a gap is missing at {frequency:.4f}")
    verdict = "; ".join(faults) or "right"
    print(
        f"{kind} {seed} {options}: {len(gaps)} gaps, converged {gaps.converged}, "
        f"{seconds:.1f} s: {verdict}",
        flush=True,
    )
    return not faults


if __name__ == "__main__":
    warnings.simplefilter("ignore", fq.AccuracyWarning)
    seeds = range(int(sys.argv[2]), int(sys.argv[3]) + 1)
    verdicts = [check(sys.argv[1], seed) for seed in seeds]
    sys.exit(not all(verdicts))
