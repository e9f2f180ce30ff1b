"""Every command, run as a user would type it, with structure files and with bad input."""

import csv
import json
import re
from pathlib import Path

import pytest
from support import edges, reference, reference_edges

import fequasi as fq
from fequasi.cli import main
from fequasi.files.catalogue import CATALOGUE

COMMANDS = ("gaps", "modes", "dos", "bands", "new", "preview", "mesh", "converge", "sweep")
COMMANDS += ("scatter", "transmission", "resonances", "purcell", "layout", "vertices")
STACK = """unit = "nm"
catalogue = "fibonacci"
[parameters]
eps_a = { index = 2.2 }
eps_b = { index = 1.6 }
thickness_a = 170
thickness_b = 234
"""


@pytest.fixture
def run(command_line):
    Path("stack.toml").write_text(STACK)
    return command_line


@pytest.mark.parametrize("command", COMMANDS)
def test_the_examples_in_the_help_run(command, run, capsys):
    run("new rods")
    with pytest.raises(SystemExit):
        main([command, "--help"])
    examples = re.findall(r"^  fequasi (.*)$", capsys.readouterr().out, re.MULTILINE)
    assert len(examples) >= 2
    for line in examples:
        assert run(line).strip()
        for name in re.findall(r"\S+\.(?:png|pdf|vtu|msh)", line):
            assert Path(name).stat().st_size > 1000


@pytest.mark.parametrize(
    ("window", "unit"), [("1300 1100", "nm"), ("1.1 1.3", "um"), ("230 270", "THz")]
)
def test_a_window_in_wavelengths_or_terahertz(window, unit, run):
    (gap,) = json.loads(
        run(f"gaps stack.toml --window {window} --unit {unit} --min-width 5e-5 --json")
    )["gaps"]
    # The second case of stacks.json is this stack in micrometres. Its gap 11 is in the window.
    expected = reference("stacks")[1]["gaps"][11]["lower"] / 1000
    assert abs(gap["lower"] - expected) <= gap["error"]
    shown = {"nm": 1 / expected, "um": 1e-3 / expected, "THz": 299_792.458 * expected}[unit]
    assert abs(gap[f"lower_{unit}"] - shown) <= gap[f"{unit}_error"] < 1e-5 * shown


def test_settings_come_from_the_file_unless_given(run):
    """The labels are those of the second case of stacks.json, in each of the two windows."""
    Path("stack.toml").write_text(
        STACK + "[solve]\nwindow = [1100, 1300]\nunit = 'nm'\nmin_width = 5e-5\norder = 3"
    )
    from_file = json.loads(run("gaps stack.toml --json"))
    assert [gap["label"] for gap in from_file["gaps"]] == [[1, 0]]
    assert "order" in from_file["notes"][0]
    from_flag = json.loads(run("gaps stack.toml --json --window 4e-4 6e-4"))
    assert [gap["label"] for gap in from_flag["gaps"]] == [[0, 1]]


def test_csv_json_and_saved_modes_agree_with_python(run):
    line = "modes fibonacci --set eps_a=6 --resolution 40 --window 0.1 0.15 --k -1e-1 0"
    expected = fq.discretize(fq.fibonacci(6), 40, 0.15).modes(0.1, 0.15, -0.1).frequencies
    rows = list(csv.DictReader(run(f"{line} --csv --save modes.nc").splitlines()))
    assert [float(row["frequency"]) for row in rows] == pytest.approx(expected)
    modes = json.loads(run(f"{line} --json"))["modes"]
    assert [mode["frequency"] for mode in modes] == pytest.approx(expected)
    assert fq.load("modes.nc").frequencies == pytest.approx(expected)


def test_a_new_file_runs_and_can_be_swept_by_a_path(run):
    run("new 'my rods'")
    (gap,) = json.loads(run("gaps 'my rods.toml' --json"))["gaps"]
    # The template has the square rods of crystals.json, whose gap starts at band 1 of the M point.
    assert gap["lower"] == pytest.approx(reference("crystals")[1]["frequencies"][0], abs=1e-5)
    rows = json.loads(run("sweep 'my rods.toml' --vary shapes.0.radius 0.2 0.25 --json"))["gaps"]
    assert rows[0]["lower"] == pytest.approx(gap["lower"])
    assert rows[1]["lower"] < gap["lower"] - 0.01
    assert "exists already" in run("new 'my rods'", 2)


@pytest.mark.parametrize("name", CATALOGUE)
def test_every_starting_file_previews_with_its_comments_switched_on(name, run):
    Path("stack.toml").unlink()
    run(f"new {name}")
    path = Path(f"{name}.toml")
    path.write_text(re.sub(r"^# (\w+ = |\[\[)", r"\1", path.read_text(), flags=re.MULTILINE))
    assert fq.read_structure(path).unit == "um"
    assert "Wrote" in run(f"preview {path} picture.png")


def test_a_layer_of_a_moire_is_changed_by_its_path(run):
    """With no twist and a permittivity of 12, the layers are the square rods of crystals.json."""
    line = "modes moire --set degrees=0 --resolution 1 --k 0.5 0 --window 0 0.3 --json"
    changes = "--set first.shapes.0.epsilon=12"
    (mode,) = json.loads(run(f"{line} {changes}"))["modes"]
    assert mode["frequency"] == pytest.approx(reference("crystals")[0]["frequencies"][0], abs=1e-4)


def test_a_missed_tolerance_is_printed(run):
    output = run("gaps fibonacci --min-width 0.01 --tol 1e-9 --max-resolution 200 --save gaps.nc")
    assert "was not met" in output
    gap_count = len(reference_edges(min_width=0.01))
    assert output.count(" NO") == len(edges(fq.load("gaps.nc"))) == gap_count


def test_a_sweep_with_a_failed_point_says_so_and_has_status_one(run):
    assert "Failed at {'degrees': 100}" in run("sweep cut_angle --vary degrees 0 100 --csv", 1)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("", "COMMAND"),
        ("gaps absent.toml", "cannot read"),
        ("gaps .", "cannot read"),
        ("gaps fibonacci --window 0 0,4", "with a point"),
        ("gaps fibonacci --window 1e14 2e14", "hertz"),
        ("gaps fibonacci --window 1 2 --unit nm", "length unit"),
        ("gaps stack.toml --window 0 2 --unit nm", "positive"),
        ("gaps stack.toml --window 1100 1300", "1/wavelength"),
        ("gaps fibonacci --set eps_a=2+1j", "is lossy"),
        ("gaps fibonacci --set epsa=2", "did you mean 'eps_a'"),
        ("gaps fibonacci --set shapes.3.size=2", "unknown key"),
        ("gaps fibonacci --set eps_a", "NAME=VALUE"),
        ("gaps fibonacci --save gaps.txt", ".nc"),
        ("modes fibonacci --resolution 10000000000", "memory"),
        ("modes fibonacci --window 0.2 0.21 --plot mode.png", "holds none"),
        ("modes icosahedral --polarization TM", "no meaning"),
        ("dos fibonacci --bins 0", "--bins"),
        ("bands fibonacci --through 0", "two or more"),
        ("converge fibonacci --frequency 0.2 --vary order", "needs values"),
        ("sweep fibonacci --vary eps_a 1:2:x", "count"),
        ("sweep fibonacci --vary epsa 1 2", "did you mean 'eps_a'"),
        ("mesh fibonacci cell.stl", ".msh"),
    ],
)
def test_bad_input_gives_one_line(line, words, run):
    message = run(line, 2)
    assert message.count("\n") == 1
    assert re.search(words, message)


def test_text_in_a_csv_table_is_never_a_formula(run):
    layers = '[parameters.layers]\nA = [1, 2]\nB = [1, 6]\n"=" = [1, 3]\n'
    Path("word.toml").write_text(f'catalogue = "stack"\n[parameters]\nword = "AB"\n{layers}')
    options = "--window 0.05 0.15 --min-width 0.02 --tol 1e-3 --workers 1 --csv"
    table = run(f"sweep word.toml --vary word =AB AB {options}")
    assert {row["word"] for row in csv.DictReader(table.splitlines())} == {"'=AB", "AB"}
