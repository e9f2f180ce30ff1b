"""The command `layout`."""

import json
from pathlib import Path

import numpy as np
import pytest
from layout_readers import read_back

import fequasi as fq
from fequasi.cli import main

HOLES = """unit = "nm"
[sample]
background = 12
[[sample.shapes]]
type = "ball"
centers = [[0, 0], [400, 0]]
radius = 120
epsilon = 1
"""
DEFAULTS = "[layout]\ninvert = true\nframe = [-200, -200, 600, 200]\nlayer = [3, 1]\nheight = 9\n"
AREA = 2 * np.pi * 120**2


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("holes.toml").write_text(HOLES)


def test_a_mask_is_written_reported_saved_and_drawn(capsys):
    flags = "--grid 1 --layer 5 --json --save mask.nc --plot mask.png"
    assert main(f"layout holes.toml mask.gds {flags}".split()) == 0
    report = json.loads(capsys.readouterr().out)
    assert (report["smallest_feature"], report["smallest_spacing"]) == pytest.approx((240, 160))
    assert report["layers"][0]["pieces"] == 2 and fq.load("mask.nc").grid == 1
    assert read_back(Path("mask.gds"), "nm")[5, 0].area == pytest.approx(AREA, rel=5e-3)
    assert Path("mask.png").stat().st_size > 1000


def test_flags_override_the_table_of_defaults():
    Path("holes.toml").write_text(HOLES + DEFAULTS)
    for flags, area in ([], 800 * 400 - AREA), (["--no-invert"], AREA):
        assert main(["layout", "holes.toml", "mask.dxf", *flags]) == 0
        assert read_back(Path("mask.dxf"), "nm")[3, 1].area == pytest.approx(area, rel=1e-4)


def test_an_assumed_unit_is_printed_once(capsys):
    assert main(["layout", "penrose", "mask.svg", "--set", "sample.radius=2"]) == 0
    printed = capsys.readouterr()
    assert printed.out.count("micrometres are assumed") == 1 and not printed.err


@pytest.mark.parametrize(
    "line, message",
    [
        ("penrose mask.gds", "a crystal is endless"),
        ("fibonacci mask.gds --set sample.radius=5", "stack of layers"),
        ("holes.toml mask.txt", "must end in .gds"),
        ("holes.toml mask.gds --height 3", "height is for STL"),
    ],
)
def test_a_mistake_is_named(line, message, capsys):
    assert main(["layout", *line.split()]) == 2
    assert message in capsys.readouterr().err


def test_a_structure_file_takes_its_sample_from_a_layout():
    assert main(["layout", "holes.toml", "mask.gds", "--layer", "4"]) == 0
    Path("folder").mkdir()
    start = 'unit = "um"\n[sample]\nbackground = 12\n[sample.layout]\nfile = "../mask.gds"\n'
    for keys in "epsilon = 2", "layers = [{ layer = [4, 0], epsilon = 2 }]":
        Path("folder/back.toml").write_text(start + keys)
        sample = fq.read_sample("folder/back.toml")
        assert (sample.unit, sample.background) == ("um", 12)
        numbers = sorted((*hole.center, hole.radius, hole.epsilon) for hole in sample.shapes)
        assert np.allclose(numbers, [(0, 0, 0.12, 2), (0.4, 0, 0.12, 2)], rtol=0, atol=1e-5)
