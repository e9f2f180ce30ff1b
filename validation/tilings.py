"""Penrose and dodecagonal rods against MPB on the same approximant, and the tilings' pictures."""

import mpb
import numpy as np
from common import conclude, figure, save, show

import fequasi as fq

K = (0.03, 0.02)  # a wavevector with no symmetry


def compare() -> bool:
    """Each approximant's bands, up to two beyond its number of sites, against those of MPB.

    The difference must be less than MPB's error, taken as its change from resolution 16 to 32.
    """
    rows = []
    for builder, sites in ((fq.penrose, 29), (fq.dodecagonal, 14)):
        for polarization in ("TM", "TE"):
            problem = fq.discretize(builder(), sites, 0.7, polarization=polarization)
            ours = problem.bands(1, sites + 2, K).frequencies
            coarse, fine = (mpb.run(problem, sites + 2, size, K).frequencies for size in (16, 32))
            row = {
                "tiling": builder.__name__,
                "sites": sites,
                "field": polarization,
                "bands": len(ours),
            }
            row["MPB's own error"] = np.abs(fine - coarse).max()
            rows.append(row | {"difference from MPB, error": np.abs(fine - ours).max()})
    show(rows)
    return all(row["difference from MPB, error"] < row["MPB's own error"] for row in rows)


def pictures() -> None:
    """Two figures: the tilings with their acceptance windows and diffraction, and one mode."""
    picture = figure(11, 10.5)
    builders = (fq.ammann_beenker, fq.penrose, fq.dodecagonal)
    for builder, column in zip(builders, picture.subplots(3, 3).T, strict=True):
        fq.plot.tiling(builder(), column[0], radius=6).set_title(builder.__name__)
        fq.plot.window(builder(), column[1])
        fq.plot.diffraction(builder(), column[2])
    save(picture, "tilings")

    modes = fq.discretize(fq.ammann_beenker(), 239, 0.45, polarization="TM").bands(239, 239)
    picture = figure(10, 4.2)
    left, right = picture.subplots(1, 2)
    fq.plot.mode(modes, 0, left)
    fq.plot.mode_perpendicular(modes, 0, right)
    save(picture, "octagonal_mode")


if __name__ == "__main__":
    pictures()
    conclude(compare())
