"""Each script of the gallery, at a small size.

These tests show that a script runs, draws, and gives a plausible result. Their bounds are loose on
purpose, as other tests measure accuracy.
"""

import re
import runpy
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from published import TRIANGULAR, rods
from support import ROOT

import fequasi as fq

GALLERY = ROOT / "docs" / "gallery"


def run(name, **small):
    """The result of a script's `study` with these arguments, once its figure has been drawn."""
    figure, result = runpy.run_path(GALLERY / f"{name}.py")["study"](**small)
    figure.draw_without_rendering()
    assert all(ax.has_data() for ax in figure.axes)
    return result


def test_every_script_is_shown_and_tested():
    page = GALLERY.with_suffix(".md").read_text()
    names = {script.stem for script in GALLERY.glob("*.py")}
    for ending in ("py", "png"):
        assert set(re.findall(rf"\(gallery/(\w+)\.{ending}\)", page)) == names
    assert all(f"test_{name}" in globals() for name in names)


def test_fibonacci():
    """The labels are those of the three gaps of stacks.json that are this wide."""
    gaps = run("fibonacci", min_width=0.01, resolution=50)
    assert [gap.label for gap in gaps] == [(0, 1), (1, 0), (1, 1)]


def test_penrose():
    """The guarantee lies inside the gap, and holds most of it.

    The gap runs from 0.3046 to 0.4421 on 3,571 sites, by `tilings` in validation/guarantees.py.
    """
    guarantee = run("penrose", sites=1364, tol=5e-3)
    assert 0.3046 < guarantee.lower < 0.33 and 0.42 < guarantee.upper < 0.4421


def test_cavity():
    """The state peaks beside the missing rod, and fills a small part of the period."""
    modes = run("cavity", sites=41)
    assert np.linalg.norm(modes.centers[0, :2]) < 1.5
    assert modes.participation_ratios[0] < 0.3


@pytest.mark.filterwarnings("ignore::fequasi.AccuracyWarning")
def test_twist():
    with ThreadPoolExecutor(1) as pool:
        result = run(
            "twist", angles=[0, np.degrees(np.arctan(3 / 4))], offset=(0, 0), executor=pool
        )
    # Untwisted, the thin rods lie within the thick ones, and the gap is the widest.
    untwisted, twisted = (result.upper - result.lower).isel(gap=0).values
    assert untwisted > twisted > 0.02


def test_network():
    (gap,) = run("network", sites=rods(0.1, lattice=TRIANGULAR), tol=0.03, order=2, mesh_size=0.4)
    assert gap.ratio > 0.1


def test_fibre():
    """The lowest gap starts between the light lines, axial / sqrt(epsilon), of rods and silica."""
    cladding = rods(0.2, 3.2, TRIANGULAR, 2.1)
    with ThreadPoolExecutor(1) as pool:
        result = run(
            "fibre",
            cladding=cladding,
            quantity="gaps",
            steps=2,
            tol=0.03,
            order=3,
            mesh_size=0.3,
            executor=pool,
        )
    lowest_gap = result.sel(axial=2.5).isel(gap=0)
    assert 2.5 / 3.2**0.5 < lowest_gap.lower < 2.5 / 2.1**0.5


def test_convergence():
    spheres = fq.Crystal(np.eye(3), 3, [fq.Ball((0, 0, 0), 0.3, 12.0)])
    better = fq.discretize(spheres, None, 0.6, mesh_size=0.6).gap_edges(0.45, (0.5, 0, 0), 1e-4)
    errors = run("convergence", orders=(1, 2), mesh_size=0.6, reference=better).errors
    assert (errors[1] < errors[0] / 2).all()


def test_optimise():
    """In crystals.json, square rods of radius 0.2 and permittivity 12 have a gap of 39%.

    The best rods of permittivity 11.56 must have about that radius and that gap.
    """
    best = run("optimise", build=rods, precision=0.02)
    assert 0.16 < best.x < 0.21 and -best.fun > 0.37


def test_microwave():
    """Little passes at 11 GHz, in the gap, and much at 4 GHz, far below it."""
    low, middle, _ = run("microwave", thickness=30, width=90, count=3)
    assert low > 0.3 and abs(middle) < 0.05


def test_quality():
    small, large = run("quality", radii=(3, 4))
    assert 50 < small < large
