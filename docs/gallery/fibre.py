"""A cladding of doped rods in silica. Gaps above the light line of silica can guide in a core."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import fequasi as fq

SILICA = 2.1  # its permittivity


def study(cladding=None, steps=9, **options):
    """The figure, and the gaps at `steps` wavevectors along the rods. Options go to `sweep`."""
    cladding = cladding or fq.dodecagonal(radius=0.2, epsilon=3.2, background=SILICA)
    axial = {"axial": np.linspace(1.7, 2.5, steps)}
    options = {"min_width": 0.04, "tol": 3e-3} | options
    result = fq.sweep(cladding, axial, 1.1, 1.75, progress=True, **options)
    print(result[["lower", "upper", "error", "converged"]].to_dataframe())

    figure = Figure(figsize=(12, 4.8), layout="constrained")
    left, right = figure.subplots(1, 2, width_ratios=(2, 3))
    fq.plot.slice(cladding, left)
    fq.plot.gap_map(result, right, light_line=SILICA)
    return figure, result


if __name__ == "__main__":
    study()[0].savefig(Path(__file__).with_suffix(".png"), dpi=100)
