"""A network of rods and walls on the Penrose tiling, with a gap for both polarisations."""

from pathlib import Path

from matplotlib.figure import Figure

import fequasi as fq


def study(sites=None, **options):
    """The figure, and the gaps. `sites` is the structure whose sites the network is built on."""
    crystal = fq.network(sites or fq.penrose(), radius=0.157, wall=0.042, epsilon=11.56)
    gaps = fq.find_gaps(crystal, 0.35, 0.55, 0.03, polarization="both", progress=True, **options)
    print(gaps)

    figure = Figure(figsize=(12, 4.8), layout="constrained")
    fq.plot.overview(gaps, ax=figure.subplots(1, 2, width_ratios=(2, 3)), progress=True)
    return figure, gaps


if __name__ == "__main__":
    study()[0].savefig(Path(__file__).with_suffix(".png"), dpi=100)
