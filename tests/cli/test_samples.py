"""The commands on finite samples, and the tables of a structure file that they read."""

import csv
import json
import shlex
from pathlib import Path

import numpy as np
import pytest

import fequasi as fq
from fequasi.cli import main

# A slab of index 10 and thickness 1 mm, which is a whole wavelength thick at 29.9792458 GHz.
SLAB = """unit = "mm"
[[sample.shapes]]
type = "box"
center = [0]
size = [1]
index = 10
[solve]
window = [20, 40]
unit = "GHz"
tol = 0.5
"""
RODS = """[materials]
alumina = { real = 9.6, imag = 0.1 }
[sample]
background = 2
[[sample.shapes]]
type = "ball"
centers = [[0, 0], [1, 0]]
radius = 0.2
epsilon = "alumina"
[source]
type = "beam"
waist = 3
focus = [0, 1]
[scatter]
frequencies = [0.3]
polarization = "TM"
tol = 0.01
"""


def slab_transmission(frequencies):
    return 1 / (1 + (9.9 / 2 * np.sin(20 * np.pi * np.array(frequencies))) ** 2)


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """A function that runs a command line and returns its output, or its errors if it must fail."""
    monkeypatch.chdir(tmp_path)
    Path("slab.toml").write_text(SLAB)
    Path("rods.toml").write_text(RODS)

    def call(line, status=0):
        assert main(shlex.split(line)) == status
        output = capsys.readouterr()
        return json.loads(output.out) if "--json" in line else output.err if status else output.out

    return call


def test_a_window_in_gigahertz_is_evenly_sampled(run):
    rows = list(csv.DictReader(run("transmission slab.toml --count 5 --csv").splitlines()))
    assert [float(row["in_GHz"]) for row in rows] == pytest.approx([20, 25, 30, 35, 40])
    expected = slab_transmission(np.linspace(20, 40, 5) / 299.792458)
    assert [float(row["transmitted"]) for row in rows] == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("flags", ["", "--window 0.09 0.11", "--window 9 11 --unit mm"])
def test_a_window_is_in_the_unit_beside_it_and_the_absolute_tol_is_not_lent(flags, run):
    printed = run(f"resonances slab.toml {flags} --save found.nc --json")
    (row,) = printed["resonances"]
    assert (row["frequency"], row["quality"]) == pytest.approx((0.1, np.pi / np.log(11 / 9)))
    assert printed["settings"]["tol"] == 1e-4
    assert fq.load("found.nc").qualities == pytest.approx([row["quality"]])


@pytest.mark.parametrize(
    "flags, source",
    [
        ("--degrees 30", fq.Beam(3, (0, 1), 30)),
        ("--dipole 0.5 -0.5 --direction 1 0", fq.Dipole((0.5, -0.5), (1, 0))),
    ],
)
def test_scatter_agrees_with_the_call(flags, source, run):
    rods = fq.Sample([fq.Ball((x, 0), 0.2, 9.6 + 0.1j) for x in (0, 1)], 2.0)
    assert fq.read_sample("rods.toml").shapes == rods.shapes
    expected = fq.scatter(rods, 0.3, source, "TM", 0.01)
    (row,) = run(f"scatter rods.toml {flags} --detector 2 -1 2 1 --json")["spectrum"]
    name = "purcell" if "dipole" in flags else "absorption"
    assert row[name] == pytest.approx(getattr(expected, name)[0])
    assert row["detected"] == pytest.approx(expected.power((2, -1), (2, 1), relative=True)[0])


def test_a_purcell_map_has_points_at_the_centres_of_its_pixels(run):
    rows = run("purcell slab.toml --frequency 0.1 --count 2 --json")["points"]
    assert [row["x"] for row in rows] == [-0.25, 0.25]
    # At the nodes of the even mode, the emission is lower by the permittivity.
    assert [row["purcell"] for row in rows] == pytest.approx([0.01, 0.01], rel=1e-3)


def test_ctrl_c_while_drawing_does_not_cost_the_numbers(run, monkeypatch):
    def fail(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("fequasi.cli.samples.save_picture", fail)
    assert len(run("resonances slab.toml --plot q.png --save q.nc --json", 130)["resonances"]) == 1
    assert len(fq.load("q.nc")) == 1


def test_the_template_is_a_cavity_that_also_keeps_its_crystal(run):
    assert "fequasi resonances sample.toml" in run("new sample")
    cavity = fq.point_defect(fq.ammann_beenker(radius=0.2, epsilon=9.0))
    assert fq.read_sample("sample.toml").shapes == fq.sample(cavity, radius=3).shapes
    assert fq.read_structure("sample.toml").ndim == 4
    run("preview sample.toml sample.png")
    assert Path("sample.png").stat().st_size > 1000


def test_shapes_are_added_to_a_cut_sample(run):
    text = 'catalogue = "penrose"\n[sample]\noutline = [[0, 0], [3, 0], [0, 3]]\ncenter = [1, 0]\n'
    text += 'outside = 2\n[[sample.shapes]]\ntype = "ball"\ncenter = [9, 0]\nradius = 1\nindex = 2'
    Path("cut.toml").write_text(text)
    cut = fq.sample(fq.penrose(), outline=[(0, 0), (3, 0), (0, 3)], center=(1, 0), outside=2)
    sample = fq.read_sample("cut.toml")
    assert (sample.shapes, sample.background) == ((*cut.shapes, fq.Ball((9, 0), 1, 4)), 2)


def test_a_sweep_varies_a_shape_and_reports_a_failed_point(run):
    line = "sweep slab.toml --job transmission --frequencies 0.07 --workers 1 --json"
    printed = run(f"{line} --vary sample.shapes.0.index 10 -1 --plot map.png", 1)
    (row,), (failure,) = printed["spectrum"], printed["failures"]
    assert row["transmitted"] == pytest.approx(slab_transmission(0.07), rel=1e-4)
    assert failure["sample.shapes.0.index"] == -1


def test_shares_of_energy_name_a_dispersive_material(run):
    metal = """'eps_a={"type": "drude", "plasma": 0.05, "epsilon": 5}'"""
    line = f"modes fibonacci --set {metal} --window 0.1 0.11 --resolution 20 --velocities"
    assert "drude(plasma=0.05" in run(line)


@pytest.mark.parametrize(
    "line, message",
    [
        ("gaps rods.toml", "no crystal"),
        ("scatter penrose --frequencies 0.3", "--set sample.radius=5"),
        ("resonances rods.toml", "give --window"),
        ("scatter rods.toml --frequencies 0.3 --count 3", "either frequencies"),
        ("scatter rods.toml --frequencies 1:2:0.5", "START:STOP:COUNT"),
        ("scatter rods.toml --unit GHz", "length unit"),
        ("scatter rods.toml --dipole 0 1 --degrees 3", "plane wave or a beam"),
        ("scatter rods.toml --direction 1 0", "is for a dipole"),
        ("scatter rods.toml --detector 1 1 1 1", "no length"),
        ("scatter rods.toml --index 1", "--index"),
        ("scatter rods.toml --set source.waste=1", "did you mean 'waist'"),
        ("scatter rods.toml --set resonances.min_qualty=1", "did you mean 'min_quality'"),
        ("scatter rods.toml --set sample.radius=1", "cuts a crystal"),
        ("scatter rods.toml --set sample.shapes.0.radius=-1", "line 8, sample.shapes.0"),
        ("scatter rods.toml --set background=2", "move it under [sample]"),
        ("purcell rods.toml --frequency 0.3 --bounds 1 1 0 0", "lowest corner"),
        ("sweep slab.toml --vary degrees 0 1 --count 3", "without --job"),
        ("sweep slab.toml --job scatter --vary tol 0.1 --min-width 1", "with --job scatter"),
    ],
)
def test_bad_input_names_its_cure(line, message, run):
    assert message in run(line, 2)
