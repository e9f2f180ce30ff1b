"""Each script of the gallery, at a small size."""

import re
import runpy
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from support import ROOT

import fequasi as fq

GALLERY = ROOT / "docs" / "gallery"
TRIANGULAR = [[1, 0], [0.5, 0.75**0.5]]
rough = pytest.mark.filterwarnings("ignore::fequasi.AccuracyWarning")


def run(name, **small):
    figure, result = runpy.run_path(GALLERY / f"{name}.py")["study"](**small)
    figure.draw_without_rendering()
    assert all(ax.has_data() for ax in figure.axes)
    return result


def rods(radius, lattice=((1, 0), (0, 1)), epsilon=11.56, background=1.0):
    return fq.Crystal(lattice, 2, [fq.Ball((0, 0), radius, epsilon)], background)


def test_every_script_is_shown_and_tested():
    page, names = GALLERY.with_suffix(".md").read_text(), {p.stem for p in GALLERY.glob("*.py")}
    for ending in ("py", "png"):
        assert set(re.findall(rf"\(gallery/(\w+)\.{ending}\)", page)) == names
    assert all(f"test_{name}" in globals() for name in names)


def test_fibonacci():
    gaps = run("fibonacci", min_width=0.01, resolution=50)
    assert [gap.label for gap in gaps] == [(0, 1), (1, 0), (1, 1)]


def test_penrose():
    sure = run("penrose", sites=1364, tol=5e-3)
    assert 0.3046 < sure.lower < 0.33 and 0.42 < sure.upper < 0.4421


def test_cavity():
    modes = run("cavity", sites=41)
    assert np.linalg.norm(modes.centers[0, :2]) < 1.5
    assert modes.participation_ratios[0] < 0.3


@rough
def test_twist():
    with ThreadPoolExecutor(1) as pool:
        result = run(
            "twist", angles=[0, np.degrees(np.arctan(3 / 4))], offset=(0, 0), executor=pool
        )
    # Untwisted, the thin rods lie within the thick ones, and the gap is the widest.
    untwisted, twisted = (result.upper - result.lower).isel(gap=0).values
    assert untwisted > twisted > 0.02


def test_network():
    (gap,) = run("network", sites=rods(0.1, TRIANGULAR), tol=0.03, order=2, mesh_size=0.4)
    assert gap.ratio > 0.1


def test_fibre():
    cladding = rods(0.2, TRIANGULAR, 3.2, 2.1)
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
    first = result.sel(axial=2.5).isel(gap=0)
    assert 2.5 / 3.2**0.5 < first.lower < 2.5 / 2.1**0.5


def test_convergence():
    spheres = fq.Crystal(np.eye(3), 3, [fq.Ball((0, 0, 0), 0.3, 12.0)])
    better = fq.discretize(spheres, None, 0.6, mesh_size=0.6).gap_edges(0.45, (0.5, 0, 0), 1e-4)
    errors = run("convergence", orders=(1, 2), mesh_size=0.6, reference=better).errors
    assert (errors[1] < errors[0] / 2).all()


def test_optimise():
    best = run("optimise", build=rods, precision=0.02)
    assert 0.16 < best.x < 0.21 and -best.fun > 0.37
