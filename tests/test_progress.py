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
    return fq.discretize(fq.ammann_beenker(), 7, 0.4, polarization="TM", order=2)


CALLS = {
    "a stack": lambda **p: fq.find_gaps(fq.fibonacci(), 0, 0.4, 0.01, **p),
    "a crystal": lambda **p: fq.find_gaps(RODS, 0, 0.5, polarization="TM", **p),
    "a guarantee": lambda **p: fq.guarantee_gap(fq.fibonacci(), 0.21, 50, **p),
    "a mesh": lambda **p: fq.discretize(RODS, polarization="TM", **p),
    "a count": lambda **p: problem().count(0.31, (0.01, 0.02), **p),
    "modes": lambda **p: problem().modes(0, 0.4, **p),
    "bands": lambda **p: problem().bands(3, 4, **p),
    "edges": lambda **p: problem().gap_edges(0.2, **p),
    "a diagram": lambda **p: fq.band_diagram(problem(), [(0, 0), (0.1, 0)], 0, 0.3, 3, **p),
    "a density": lambda **p: fq.density_of_states(problem(), [0, 0.1], [(0, 0), (0.1, 0)], **p),
    "a local one": lambda **p: fq.local_density_of_states(
        problem(), [0.2], (0, 0), 0.01, (0, 0), **p
    ),
    "a study": lambda **p: fq.convergence(fq.fibonacci(), 0.21, "order", [2, 3], **p),
    "patterns": lambda **p: fq.local_patterns(fq.penrose(), 1.01, **p),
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
    work, reports, factor = [0], [], Pencil._factor

    def counting(pencil, *arguments, **more):
        work[0] += pencil.size
        return factor(pencil, *arguments, **more)

    monkeypatch.setattr(Pencil, "_factor", counting)
    (gap,) = fq.find_gaps(
        fq.penrose(), 0, 0.5, polarization="TM", progress=lambda *r: reports.append((*r, work[0]))
    )
    shares, texts, done = zip(*reports, strict=True)
    assert np.abs(np.array(shares) - np.array(done) / work[0]).max() < 0.3
    assert np.diff(shares).max() < 0.2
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
    def slow(points):
        """It holds up the mesh until the bar has been drawn twice more."""
        for _ in range(3000 * armed.pop() if armed else 0):
            drawn.append(capfd.readouterr().err.count("%|"))
            if sum(drawn) > 2:
                break
            time.sleep(0.01)
        return 2 + np.cos(2 * np.pi * points[:, 0])

    armed, drawn = [], []
    crystal = fq.Crystal([[1]], 1, background=slow)
    fq.discretize(crystal)
    threads = threading.active_count()
    armed.append(True)
    fq.discretize(crystal, progress=True)
    assert sum(drawn) > 2
    assert threading.active_count() <= threads + 1  # tqdm keeps one of its own


def interrupted(when, crystal, *window, **more):
    def report(share, text):
        if re.search(when, text):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt) as caught:
        fq.find_gaps(crystal, *window, **more, progress=report)
    found = caught.value.gaps
    assert caught.type is KeyboardInterrupt and str(found) in caught.value.__notes__[0]
    assert not found.converged and not any(gap.converged for gap in found)
    assert "interrupted" in found.notes[-1]
    return found


@pytest.mark.parametrize(
    ("when", "count"), [("^resolution", 0), ("^3 possible gaps", 3), ("^3 gaps", 3)]
)
def test_ctrl_c_offers_a_stacks_gaps_with_bars_that_hold(when, count, tmp_path):
    found = interrupted(when, fq.fibonacci(), 0, 0.4, 0.01, 1e-8)
    exact = fq.reference.transfer_matrix(fq.fibonacci(), 100_000).gaps(0, 0.4, 0.01)
    assert len(found) == count
    for gap, edges in zip(found, exact, strict=False):
        assert [gap.lower, gap.upper] == pytest.approx(edges, abs=gap.error)
    fq.save(found, tmp_path / "part.nc")
    assert fq.load(tmp_path / "part.nc") == found


def test_ctrl_c_offers_the_last_approximant():
    (gap,) = interrupted("^1 gap.*1,393", fq.ammann_beenker(), 0.3, 0.4, polarization="TM")
    assert gap.band == 239 and gap.error < 3e-3
    assert [gap.lower, gap.upper] == pytest.approx([0.29297, 0.44296], abs=gap.error)


@pytest.mark.parametrize(
    "more", [{"polarization": "both"}, {"polarization": "TM", "incidence": (0, 90)}]
)
def test_a_gap_of_some_of_the_light_is_not_passed_off_as_that_of_all(more):
    more = {"in_plane": 0.1} | more if "incidence" not in more else more
    found = interrupted("; (TE|the last angle)", fq.fibonacci(), 0, 0.4, 0.01, **more)
    assert found and all(gap.error >= gap.width and not gap.guaranteed for gap in found)
    assert re.search("TM alone|Not every angle", " ".join(found.notes))


def test_the_command_prints_what_it_found_and_replaces_no_file(tmp_path, monkeypatch, capsys):
    def report(share, text):
        if text.startswith("3 gaps"):
            raise KeyboardInterrupt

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
    ours, theirs = pty.openpty()
    termios.tcsetwinsize(theirs, (24, 120))
    command = [sys.executable, "-m", "fequasi", "gaps", "penrose", "--tol", "1e-5"]
    command += ["--window", "0.3", "0.4", "--max-resolution", "100000"]
    with subprocess.Popen(
        command,
        stdout=subprocess.PIPE,
        stderr=theirs,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as run:
        os.close(theirs)
        seen = b""
        while not re.search(rb"gaps?\b.*: 0\.\d", seen):
            seen += os.read(ours, 10_000)
        run.send_signal(signal.SIGINT)
        table = run.communicate(timeout=120)[0]
    os.close(ours)
    assert run.returncode == 130
    assert " NO" in table.splitlines()[1] and "interrupted" in table
