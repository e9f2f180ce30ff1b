"""The command `fequasi gaps`. Edges and labels are compared with tests/data/stacks.json."""

import json
import os
import pty
import subprocess
import sys
import termios

import pytest
from matplotlib.image import imread
from support import reference_edges

import fequasi as fq
from fequasi.cli import main


def test_the_main_job_as_json():
    command = [sys.executable, "-m", "fequasi", "gaps", "fibonacci", "--json"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    gaps = json.loads(done.stdout)["gaps"]
    assert done.stderr == ""
    for gap, (lower, upper) in zip(gaps, reference_edges(0, 1e-3), strict=True):
        assert max(abs(gap["lower"] - lower), abs(gap["upper"] - upper)) <= gap["error"] <= 1e-6
    assert gaps[0]["label"] == [1, -1]


def test_the_table_and_the_picture(capsys, tmp_path):
    picture = tmp_path / "gaps.png"
    assert main(["gaps", "fibonacci", "--min-width", "0.01", "--plot", str(picture)]) == 0
    lines = capsys.readouterr().out.splitlines()
    assert lines[0].split()[:2] == ["lower", "upper"]
    lower_edges = reference_edges(min_width=0.01)[:, 0].tolist()
    assert [line[:7] for line in lines[1:4]] == [str(edge)[:7] for edge in lower_edges]
    assert imread(picture).std() > 0.05  # a blank picture has none


def test_a_terminal_gets_a_progress_bar():
    our_end, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 80))
    command = [sys.executable, "-m", "fequasi", "gaps", "fibonacci", "--min-width", "0.01"]
    subprocess.run(command, stdout=subprocess.DEVNULL, stderr=terminal, check=True)
    assert b"%|" in os.read(our_end, 10_000)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("gaps fibonaci", "did you mean 'fibonacci'"),
        ("gaps fibonacci --window 0.4 0.1", "reversed"),
        ("gaps fibonacci --tol abc", "--tol"),
        ("gaps fibonacci --plot nowhere/gaps.png", "does not exist"),
        ("gaps fibonacci --plot gaps.doc", ".png"),
    ],
)
def test_bad_input_is_one_line_and_status_two(arguments, words, capsys):
    assert main(arguments.split()) == 2
    output = capsys.readouterr()
    assert output.out == ""
    assert output.err.count("\n") == 1
    assert words in output.err


def test_elements_come_from_the_command_line_and_not_from_the_file(capsys, tmp_path):
    path = tmp_path / "stack.toml"
    path.write_text('catalogue = "fibonacci"\n[solve]\norder = 1\nmin_width = 0.02\n')
    default_order = fq.find_gaps(fq.fibonacci(), 0, 0.4, 0.02).settings["order"]
    assert default_order != 1
    for flags, order in ([], default_order), (["--order", "3", "--mesh-size", "0.2"], 3):
        assert main(["gaps", str(path), "--json", *flags]) == 0
        result = json.loads(capsys.readouterr().out)
        assert result["settings"]["order"] == order
        assert "Not used by this command: order in [solve]." in result["notes"]
