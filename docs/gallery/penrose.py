"""The TM gap of rods on the Penrose tiling, and the part of it that is guaranteed."""

from dataclasses import replace
from pathlib import Path

from matplotlib.figure import Figure

import fequasi as fq


def study(sites=3571, tol=1e-3):
    """The figure, and the guarantee from an approximant with this many sites."""
    crystal = fq.penrose(radius=0.2, epsilon=11.56)
    gaps = fq.find_gaps(crystal, 0.0, 0.5, tol=tol, polarization="TM", progress=True)
    (gap,) = gaps

    # A guarantee needs every local environment of a large radius, and so a large approximant.
    guarantee = fq.guarantee_gap(crystal, gap.center, sites, "TM", progress=True)
    print(gaps, guarantee, sep="\n")

    figure = Figure(figsize=(12, 4.8), layout="constrained")
    marked = replace(gaps, gaps=(replace(gap, guaranteed=(guarantee.lower, guarantee.upper)),))
    fq.plot.overview(marked, ax=figure.subplots(1, 2, width_ratios=(2, 3)))
    return figure, guarantee


if __name__ == "__main__":
    study()[0].savefig(Path(__file__).with_suffix(".png"), dpi=100)
