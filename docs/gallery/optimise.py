"""The radius of rods on the octagonal tiling that gives the widest TM gap."""

from pathlib import Path

from matplotlib.figure import Figure
from scipy.optimize import minimize_scalar

import fequasi as fq


def study(build=fq.ammann_beenker, precision=0.005):
    """The figure, and SciPy's result. `build(radius)` makes the crystal."""
    tried = {}  # for each radius, its widest gap or None

    def loss(radius):
        gaps = fq.find_gaps(build(radius), 0.2, 0.6, 0.05, 3e-3, polarization="TM")
        tried[radius] = gap = max(gaps, key=lambda gap: gap.ratio, default=None)
        print(f"radius {radius:.4f}: {gap}")
        return -gap.ratio if gap else 0.0

    # The error bars blur the optimum, so a finer `xatol` needs a finer `tol` too.
    best = minimize_scalar(loss, bounds=(0.08, 0.3), options={"xatol": precision})

    figure = Figure(figsize=(12, 4.8), layout="constrained")
    left, right = figure.subplots(1, 2, width_ratios=(2, 3))
    fq.plot.slice(build(best.x), left).set_title(f"radius {best.x:.3f}")
    gap_of_radius = {radius: gap for radius, gap in sorted(tried.items()) if gap}
    ratios = [100 * gap.ratio for gap in gap_of_radius.values()]
    # Each of the two edges adds its error to the width.
    errors = [200 * gap.error / gap.center for gap in gap_of_radius.values()]
    right.errorbar(list(gap_of_radius), ratios, errors, fmt="o-", capsize=3)
    right.set(xlabel="radius (a)", ylabel="gap width over centre (%)")
    return figure, best


if __name__ == "__main__":
    study()[0].savefig(Path(__file__).with_suffix(".png"), dpi=100)
