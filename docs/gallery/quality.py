"""The Q of a missing rod in the 12-fold tiling, against the radius of the sample."""

from pathlib import Path

from matplotlib.figure import Figure

import fequasi as fq


def study(radii=(3, 4, 5, 6, 7, 8, 9, 10)):
    """The figure, and the cavity's Q at each radius."""
    cavity = fq.point_defect(fq.dodecagonal(radius=0.2, epsilon=5.0))
    qualities = []
    for radius in radii:
        sample = fq.sample(cavity, radius)
        found = fq.resonances(sample, 0.43, 0.45, min_quality=50, polarization="TM")
        best = found.qualities.argmax()
        qualities.append(found.qualities[best])
        print(f"radius {radius}, {len(sample.shapes)} rods: Q = {qualities[-1]:.4g}")

    figure = Figure(figsize=(12, 4.8), layout="constrained")
    left, right = figure.subplots(1, 2)
    left.semilogy(radii, qualities, "o-")
    left.set(xlabel="radius of the sample (tile edges)", ylabel="Q")
    fq.plot.near_field(found, best, right, log=True)
    return figure, qualities


if __name__ == "__main__":
    study()[0].savefig(Path(__file__).with_suffix(".png"), dpi=100)
