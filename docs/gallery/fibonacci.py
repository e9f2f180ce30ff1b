"""The Fibonacci stack of the paper: its gaps, a band-edge state, and a state bound to a defect."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import fequasi as fq


def study(min_width=1e-3, resolution=1000):
    """The figure, and the gaps. `resolution` is that of the band-edge state's mesh."""
    crystal = fq.fibonacci(eps_a=4.84, eps_b=2.56)
    gaps = fq.find_gaps(crystal, 0.0, 0.4, min_width)
    print(gaps)

    # The state below the gap (1, 0), at the k where it varies slowly in perpendicular space.
    problem = fq.discretize(crystal, resolution, 0.25)
    k = np.linalg.inv(crystal.lattice)[:, 0] / 2
    band = problem.count(0.21, k)  # 0.21 lies in the gap, so this is the last band below it
    edge = problem.bands(band, band, k)

    # A few layers with another permittivity bind states inside that gap.
    defective = fq.defect_strip(crystal, epsilon=8.0)
    bound = fq.discretize(defective, 200, 0.25).modes(0.2, 0.2185)

    figure = Figure(figsize=(12, 8.5), layout="constrained")
    top, bottom = figure.subfigures(2)
    fq.plot.overview(gaps, ax=top.subplots(1, 2, width_ratios=(1, 3)))
    left, right = bottom.subplots(1, 2, width_ratios=(1, 2))
    fq.plot.mode(edge, 0, left)
    fq.plot.mode_along_slice(bound, 0, right, log=True)
    return figure, gaps


if __name__ == "__main__":
    study()[0].savefig(Path(__file__).with_suffix(".png"), dpi=100)
