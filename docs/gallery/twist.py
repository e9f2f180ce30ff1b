"""The TM gap of two square lattices of rods, against the twist between them."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import fequasi as fq


def bilayer(degrees):
    """A square lattice of thick rods, and one of thin rods that is rotated by this angle."""
    thick = fq.Crystal(np.eye(2), 2, [fq.Ball((0, 0), 0.2, 11.56)])
    thin = fq.Crystal(np.eye(2), 2, [fq.Ball((0, 0), 0.12, 6.0)])
    return fq.moire(thick, degrees, thin)


def study(angles=range(5, 46, 5), **options):
    """The figure, and the gaps at each angle in degrees. Options go to `sweep`."""
    options = {"polarization": "TM", "min_width": 0.02, "tol": 3e-3} | options
    result = fq.sweep(bilayer, {"degrees": angles}, 0.25, 0.42, progress=True, **options)
    print(result[["lower", "upper", "error", "converged"]].to_dataframe())

    figure = Figure(figsize=(12, 4.8), layout="constrained")
    left, right = figure.subplots(1, 2, width_ratios=(2, 3))
    fq.plot.slice(bilayer(10), left, size=14)
    fq.plot.gap_map(result, right).set_xlabel("twist (degrees)")
    return figure, result


if __name__ == "__main__":
    study()[0].savefig(Path(__file__).with_suffix(".png"), dpi=100)
