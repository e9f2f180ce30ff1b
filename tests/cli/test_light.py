"""Tensors, axial wavevectors, angles and velocities, from files and flags to pictures."""

import json
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from matplotlib.figure import Figure
from support import reference

import fequasi as fq
from fequasi.cli import main

RODS = """
dim = 2
lattice = [[1, 0], [0, 1]]
background = { index = [1, 1, 1] }

[[shapes]]
type = "ball"
center = [0, 0]
radius = 0.3
epsilon = [[9, 1.5, 0], [1.5, 5, 0], [0, 0, 7]]

[solve]
polarization = "TE"
k = [0.3, 0.2]
"""


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """A function that runs a command line with --json, and returns the parsed output."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "rods.toml").write_text(RODS)

    def command(line):
        assert main([*line.split(), "--json"]) == 0
        return json.loads(capsys.readouterr().out)

    return command


def test_a_tensor_in_a_file_and_the_velocities_of_its_modes(run):
    case = reference("materials")[0]  # the same rods, solved by MPB
    rows = run("modes rods.toml --window 0 0.8 --velocities")["modes"]
    velocities = np.array([[row[f"velocity_{axis}"] for axis in "xyz"] for row in rows[:4]])
    assert velocities == pytest.approx(np.array(case["group_velocities"]), abs=3e-4)
    assert rows[0]["share_0"] + rows[0]["share_1"] == pytest.approx(1)


def test_axial_takes_the_place_of_a_polarisation_that_was_not_asked_for(run, capsys):
    result = run("modes rods.toml --axial 0.3")
    assert (result["settings"]["axial"], result["settings"]["polarization"]) == (0.3, None)
    assert "takes the place of polarization" in result["notes"][0]
    assert run("modes ammann_beenker --resolution 7 --order 2 --axial 0.1 --window 0 0.1")["modes"]
    assert main(["gaps", "rods.toml", "--axial", "0.3", "--polarization", "TE"]) == 2
    assert "polarization does not go with axial" in capsys.readouterr().err


def test_a_bad_tensor_in_a_file_is_given_with_its_line(run, tmp_path):
    (tmp_path / "rods.toml").write_text(RODS.replace("[1.5, 5", "[1.4, 5"))
    with pytest.raises(fq.InputError, match=r"line 10.*not symmetric"):
        fq.read_structure("rods.toml")


def test_a_sweep_over_axial_has_velocities_that_are_its_slopes(tmp_path):
    """In a uniform medium of index n = 2, the group velocity is k / (n |k|), and |k| is 1/2."""
    medium = fq.Crystal(np.eye(2), 2, background=4)
    light = {"k": (0.4, 0), "velocities": True}
    with ThreadPoolExecutor(1) as pool:
        for _ in range(2):  # the second time, from the store
            result = fq.sweep(
                medium, {"axial": [0.3]}, 0, 0.26, store=tmp_path / "s", executor=pool, **light
            )
            assert result.group_velocity.values[0] == pytest.approx(
                np.array([[0.4, 0, 0.3]] * 2), abs=1e-5
            )
            assert result.energy_share.dims == ("axial", "mode", "material")


def test_a_map_against_a_wavevector_has_its_light_lines():
    mirror = fq.stack("AB", {"A": (0.3, 9), "B": (0.7, 2)})
    with ThreadPoolExecutor(1) as pool:
        result = fq.sweep(mirror, {"in_plane": [0, 0.2]}, 0, 0.4, polarization="TE", executor=pool)
        # A builder that takes any name still gets "ambient", unless there is an angle.
        fq.sweep(
            lambda **values: fq.fibonacci(values["ambient"]),
            {"ambient": [4]},
            0,
            0.1,
            min_width=0.05,
            executor=pool,
        )
    ax = fq.plot.gap_map(result, Figure().subplots(), light_line=[1, 4])
    slopes = [line.get_ydata()[-1] / line.get_xdata()[-1] for line in ax.lines[-2:]]
    assert slopes == pytest.approx([1, 0.5])  # 1 / sqrt(epsilon)
    assert ax.get_legend().texts[1].get_text() == "light line of ε = 4"
