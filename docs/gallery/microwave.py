"""Microwaves through alumina rods on the octagonal tiling, as a bench would measure them."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import fequasi as fq

ALUMINA = 9.6 * (1 + 2e-4j)  # a typical permittivity and loss tangent near 10 GHz


def study(thickness=70, width=150, count=281):
    """The figure, and the share of the power that reaches the detector. Lengths are in mm."""
    tiling = replace(fq.ammann_beenker(radius=2.0, epsilon=ALUMINA, edge=10.0), unit="mm")
    x, y = thickness / 2, width / 2
    slab = fq.sample(tiling, outline=[(-x, -y), (x, -y), (x, y), (-x, y)])
    horn = fq.Beam(waist=width / 5, focus=(-x - 20, 0))

    gigahertz = np.linspace(4, 18, count)
    frequencies = fq.to_frequency(gigahertz, "GHz", "mm")
    lit = fq.scatter(slab, frequencies, horn, polarization="TM", tol=1e-3)
    received = lit.power((x + 15, -20), (x + 15, 20), relative=True)

    lossless = replace(fq.ammann_beenker(radius=2.0, epsilon=ALUMINA.real, edge=10.0), unit="mm")
    gaps = fq.find_gaps(lossless, *frequencies[[0, -1]], min_width=2e-3, polarization="TM")
    print(slab, gaps, sep="\n")

    figure = Figure(figsize=(12, 4.8), layout="constrained")
    left, right = figure.subplots(1, 2, width_ratios=[3, 2])
    left.plot(gigahertz, 10 * np.log10(np.abs(received)))
    for gap in gaps:
        edges = fq.from_frequency([gap.lower, gap.upper], "GHz", "mm")
        left.axvspan(*edges, color="gold", alpha=0.4, label="gap of the infinite tiling")
    left.set(xlabel="frequency (GHz)", ylabel="power at the detector (dB)")
    left.set_title(f"{len(slab.shapes)} alumina rods, {thickness} mm thick")
    left.legend()
    fq.plot.near_field(lit, count // 2, right, log=True, unit="GHz")
    return figure, received


if __name__ == "__main__":
    study()[0].savefig(Path(__file__).with_suffix(".png"), dpi=100)
