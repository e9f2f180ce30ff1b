"""Reports of progress, and what Ctrl-C leaves of a search."""

import json
import os
import pty
import re
import signal
import subprocess
import sys
import termios
import threading
import time
from functools import cache

import numpy as np
import pytest

import fequasi as fq
from fequasi.cli import main
from fequasi.linalg.pencil import Pencil

RODS = fq.Crystal(np.eye(2), 2, [fq.Ball((0, 0), 0.2, 12)])


@cache
def problem():
    """A small tiling, which all tests here share."""
    return fq.discretize(fq.ammann_beenker(), 7, 0.4, polarization="TM", order=2)


# Every public call that takes `progress`, on a small case.
CALLS = {
    "a stack": lambda **options: fq.find_gaps(fq.fibonacci(), 0, 0.4, 0.01, **options),
    "a crystal": lambda **options: fq.find_gaps(RODS, 0, 0.5, polarization="TM", **options),
    "a guarantee": lambda **options: fq.guarantee_gap(fq.fibonacci(), 0.21, 50, **options),
    "a mesh": lambda **options: fq.discretize(RODS, polarization="TM", **options),
    "a count": lambda **options: problem().count(0.31, (0.01, 0.02), **options),
    "modes": lambda **options: problem().modes(0, 0.4, **options),
    "bands": lambda **options: problem().bands(3, 4, **options),
    "edges": lambda **options: problem().gap_edges(0.2, **options),
    "a diagram": lambda **options: fq.band_diagram(
        problem(), [(0, 0), (0.1, 0)], 0, 0.3, 3, **options
    ),
    "a density": lambda **options: fq.density_of_states(
        problem(), [0, 0.1], [(0, 0), (0.1, 0)], **options
    ),
    "a local density": lambda **options: fq.local_density_of_states(
        problem(), [0.2], (0, 0), 0.01, (0, 0), **options
    ),
    "a study": lambda **options: fq.convergence(fq.fibonacci(), 0.21, "order", [2, 3], **options),
    "patterns": lambda **options: fq.local_patterns(fq.penrose(), 1.01, **options),
}


@pytest.mark.parametrize("name", CALLS)
def test_a_long_call_reports_a_share_that_rises_to_one(name, capfd):
    reports = []
    CALLS[name](progress=lambda *report: reports.append(report))
    shares, texts = zip(*reports, strict=True)
    assert list(shares) == sorted(shares)
    assert 0 <= shares[0] < 0.5 and shares[-1] == 1
    assert all(texts) and texts[-1].endswith("done")
    assert capfd.readouterr() == ("", "")
    with pytest.raises(fq.InputError, match="progress must be"):
        CALLS[name](progress="yes")


def test_the_share_follows_the_work_and_the_text_says_what_is_known(monkeypatch):
    """The work is the factorisations, each of which costs at least in proportion to its size."""
    work = [0]
    reports = []
    factor = Pencil._factor

    def counting(pencil, *arguments, **more):
        work[0] += pencil.size
        return factor(pencil, *arguments, **more)

    def report(share, text):
        reports.append((share, text, work[0]))

    monkeypatch.setattr(Pencil, "_factor", counting)
    (gap,) = fq.find_gaps(fq.penrose(), 0, 0.5, polarization="TM", progress=report)
    shares, texts, work_done = zip(*reports, strict=True)
    assert np.abs(np.array(shares) - np.array(work_done) / work[0]).max() < 0.3
    assert np.diff(shares).max() < 0.2
    # The Penrose approximants have 199, 521, 1,364, ... sites, which are Lucas numbers. While a
    # large one is solved, the gap of the one before it is shown; docs/validation.md has its edges.
    assert any(
        re.match(r"1 gap: 0\.30\d* to 0\.44\d* .*; resolution 1,364", text) for text in texts
    )
    assert texts[-1].startswith(f"1 gap: {gap.lower:.5f} to {gap.upper:.5f}")


def test_a_report_may_itself_solve_and_changes_no_result():
    shares = []

    def report(share, text):
        shares.append(share)
        problem().count(0.1 + 0.2 * share)

    assert CALLS["a stack"](progress=report) == CALLS["a stack"]()
    assert shares == sorted(shares)


def test_the_clock_runs_while_nothing_is_reported(capfd):
    must_stall = False
    bars_drawn = 0

    def stalling_background(points):
        """A permittivity that holds up the mesh once, until the bar has been drawn three times."""
        nonlocal must_stall, bars_drawn
        for _ in range(3000 if must_stall else 0):  # half a minute at most
            bars_drawn += capfd.readouterr().err.count("%|")
            if bars_drawn > 2:
                break
            time.sleep(0.01)
        must_stall = False
        return 2 + np.cos(2 * np.pi * points[:, 0])

    crystal = fq.Crystal([[1]], 1, background=stalling_background)
    fq.discretize(crystal)
    threads = threading.active_count()
    must_stall = True
    fq.discretize(crystal, progress=True)
    assert bars_drawn > 2
    assert threading.active_count() <= threads + 1  # tqdm keeps one of its own


def interrupted(when, crystal, *window, **more):
    """The gaps that a search offers, after Ctrl-C at the first report that matches `when`."""

    def report(share, text):
        if re.search(when, text):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt) as caught:
        fq.find_gaps(crystal, *window, **more, progress=report)
    gaps = caught.value.gaps
    assert caught.type is KeyboardInterrupt and str(gaps) in caught.value.__notes__[0]
    assert not gaps.converged and not any(gap.converged for gap in gaps)
    assert "interrupted" in gaps.notes[-1]
    return gaps


@pytest.mark.parametrize(
    ("when", "count"), [("^resolution", 0), ("^3 possible gaps", 3), ("^3 gaps", 3)]
)
def test_ctrl_c_offers_a_stacks_gaps_with_bars_that_hold(when, count, tmp_path):
    """The transfer matrix has three gaps in this window. The first report comes before any."""
    gaps = interrupted(when, fq.fibonacci(), 0, 0.4, 0.01, 1e-8)
    exact = fq.reference.transfer_matrix(fq.fibonacci(), 100_000).gaps(0, 0.4, 0.01)
    assert len(gaps) == count
    for gap, edges in zip(gaps, exact, strict=False):
        assert [gap.lower, gap.upper] == pytest.approx(edges, abs=gap.error)
    fq.save(gaps, tmp_path / "part.nc")
    assert fq.load(tmp_path / "part.nc") == gaps


def test_ctrl_c_offers_the_last_approximant():
    """The approximant before that of 1,393 sites has 239, and one band below the gap for each.

    The edges are those of the infinite tiling, which the table in docs/validation.md approaches.
    """
    (gap,) = interrupted("^1 gap.*1,393", fq.ammann_beenker(), 0.3, 0.4, polarization="TM")
    assert gap.band == 239 and gap.error < 3e-3
    assert [gap.lower, gap.upper] == pytest.approx([0.29297, 0.44296], abs=gap.error)


@pytest.mark.parametrize(
    "more", [{"polarization": "both"}, {"polarization": "TM", "incidence": (0, 90)}]
)
def test_a_gap_of_some_of_the_light_is_not_passed_off_as_that_of_all(more):
    more = {"in_plane": 0.1} | more if "incidence" not in more else more
    gaps = interrupted("; (TE|the last angle)", fq.fibonacci(), 0, 0.4, 0.01, **more)
    assert gaps and all(gap.error >= gap.width and not gap.guaranteed for gap in gaps)
    assert re.search("TM alone|Not every angle", " ".join(gaps.notes))


def test_the_command_prints_what_it_found_and_replaces_no_file(tmp_path, monkeypatch, capsys):
    """The exit status is the shell's for Ctrl-C: 128 + SIGINT, which is 130."""

    def report(share, text):
        if text.startswith("3 gaps"):
            raise KeyboardInterrupt

    # The command passes whatever `isatty` returns as `progress`.
    monkeypatch.setattr(sys.stderr, "isatty", lambda: report)
    old, new = tmp_path / "old.nc", tmp_path / "new.nc"
    old.write_text("kept")
    for path in (old, new):
        assert (
            main(["gaps", "fibonacci", "--min-width", "0.01", "--json", "--save", str(path)]) == 130
        )
        printed = json.loads(capsys.readouterr().out)
        assert len(printed["gaps"]) == 3 and not printed["converged"]
    assert old.read_text() == "kept" and not fq.load(new).converged


def test_a_real_ctrl_c_at_a_terminal_prints_the_table():
    terminal, command_stderr = pty.openpty()
    termios.tcsetwinsize(command_stderr, (24, 120))
    command = [sys.executable, "-m", "fequasi", "gaps", "penrose", "--tol", "1e-5"]
    command += ["--window", "0.3", "0.4", "--max-resolution", "100000"]
    with subprocess.Popen(
        command,
        stdout=subprocess.PIPE,
        stderr=command_stderr,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as run:
        os.close(command_stderr)
        seen = b""
        while not re.search(rb"gaps?\b.*: 0\.\d", seen):
            seen += os.read(terminal, 10_000)
        run.send_signal(signal.SIGINT)
        table = run.communicate(timeout=120)[0]
    os.close(terminal)
    assert run.returncode == 130
    assert " NO" in table.splitlines()[1] and "interrupted" in table
