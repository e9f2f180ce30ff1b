"""A missing rod in the octagonal tiling, and the state that it binds inside the gap."""

from pathlib import Path

from matplotlib.figure import Figure

import fequasi as fq


def study(sites=239):
    """The figure, and the modes inside the gap on an approximant with this many sites."""
    host = fq.ammann_beenker(radius=0.2, epsilon=11.56)
    cavity = fq.point_defect(host, near=(0, 0))
    gaps = fq.find_gaps(cavity, 0.3, 0.4, tol=3e-3, polarization="TM")
    (gap,) = gaps

    # Solve the inner 90% of the gap, which leaves out the states at its edges.
    problem = fq.discretize(cavity, sites, gap.upper, polarization="TM")
    modes = problem.modes(gap.center - 0.45 * gap.width, gap.center + 0.45 * gap.width)
    print(gaps, modes, f"decay lengths: {modes.decay_lengths.round(2)}", sep="\n")

    figure = Figure(figsize=(12, 4.8), layout="constrained")
    left, right = figure.subplots(1, 2)
    fq.plot.gaps(gaps, left)
    fq.plot.mode(modes, 0, right)
    return figure, modes


if __name__ == "__main__":
    study()[0].savefig(Path(__file__).with_suffix(".png"), dpi=100)
