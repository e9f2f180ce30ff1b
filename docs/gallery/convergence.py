"""Two bands of spheres on a cubic lattice, as the order of the tetrahedra rises."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import fequasi as fq


def study(orders=(1, 2, 3, 4, 5), mesh_size=0.45, **options):
    """The figure, and the convergence of the frequencies next below and above 0.45."""
    spheres = fq.Crystal(np.eye(3), 3, [fq.Ball((0, 0, 0), 0.3, 12.0)])
    mesh = {"mesh_size": mesh_size, "max_frequency": 0.6}
    k = (0.5, 0, 0)  # the point X of the zone
    result = fq.convergence(spheres, 0.45, "order", orders, k=k, progress=True, **mesh, **options)
    print(result)

    figure = Figure(figsize=(12, 4.8), layout="constrained")
    left, right = figure.subplots(1, 2)
    modes = fq.discretize(spheres, order=max(orders), **mesh).bands(5, 5, k)
    fq.plot.mode(modes, 0, left, z=0)
    fq.plot.convergence(result, right)
    return figure, result


if __name__ == "__main__":
    study()[0].savefig(Path(__file__).with_suffix(".png"), dpi=100)
