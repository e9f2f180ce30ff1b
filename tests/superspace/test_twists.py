"""An approximant that loses a twist says so, and names a resolution that keeps it."""

import re
import warnings

import numpy as np
import pytest

import fequasi as fq
from fequasi.cli import main

LATTICES = {"square": np.eye(2), "triangular": [[1, 0], [0.5, 0.75**0.5]]}


def layer(kind="triangular"):
    return fq.Crystal(LATTICES[kind], 2, [fq.Ball((0, 0), 0.2, 11.56)])


def test_every_call_on_an_untwisted_approximant_warns():
    crystal = fq.moire(layer(), 2.0)
    with pytest.warns(fq.AccuracyWarning, match=r"removes the twist.*resolution=\d+"):
        problem = fq.discretize(crystal, 7, 0.3, polarization="TM", order=2)
    calls = [
        lambda: fq.supercell(crystal, 7),
        lambda: fq.band_diagram(problem, [(0, 0), (0.1, 0)], 0.01, 0.05, 1),
        lambda: fq.density_of_states(problem, [0.01, 0.05], k=[(0, 0)]),
    ]
    for call in calls:
        with pytest.warns(fq.AccuracyWarning, match="removes the twist"):
            call()
    assert any("removes the twist" in note for note in problem.notes)


def twist_between(lower_rods, upper_rods, folds):
    """The angle between two layers, from the directions of their rods' nearest neighbours.

    folds: the order of the layers' rotational symmetry.
    """

    def direction(points):
        """The mean of exp(i folds angle) over the steps between nearest neighbours."""
        steps = (points[:, None] - points).reshape(-1, 2) @ [1, 1j]
        nearest = steps[(np.abs(steps) > 0.5) & (np.abs(steps) < 1.2)]
        return np.mean((nearest / np.abs(nearest)) ** folds)

    return np.degrees(np.angle(direction(upper_rods) / direction(lower_rods))) / folds


@pytest.mark.parametrize("seed", range(8))
def test_the_resolution_that_is_named_keeps_the_twist(seed):
    kind = list(LATTICES)[seed % 2]
    degrees = np.random.default_rng(seed).uniform(2, 6)
    other = fq.Crystal(LATTICES[kind], 2, [fq.Ball((0, 0), 0.1, 4)])
    crystal = fq.moire(layer(kind), degrees, other)
    with pytest.warns(fq.AccuracyWarning) as caught:
        fq.supercell(crystal, 10)
    advised = int(re.search(r"resolution=(\d+)", str(caught[0].message))[1])
    rods = fq.supercell(crystal, advised).shapes
    lower_rods = np.array([rod.center for rod in rods if rod.epsilon == 11.56])
    upper_rods = np.array([rod.center for rod in rods if rod.epsilon == 4])
    measured = twist_between(lower_rods, upper_rods, 4 if kind == "square" else 6)
    # The advice lets a beat's wavevector change by a fifth, and the twist changes about as much.
    assert measured == pytest.approx(degrees, rel=0.25)


def test_a_commensurate_twist_and_a_large_one_do_not_warn():
    exact = fq.commensurate_angles(layer(), max_cells=100)[1].degrees
    with warnings.catch_warnings(action="error"):
        for crystal in fq.moire(layer(), exact), fq.moire(layer(), 30), fq.interference(8):
            assert fq.supercell(crystal, 200).shapes


def test_the_command_warns_once(tmp_path, capsys):
    path = tmp_path / "twist.toml"
    assert main(["new", str(path), "--like", "moire"]) == 0
    path.write_text(re.sub(r"degrees = [\d.]+", "degrees = 2.0", path.read_text()))
    assert main(["modes", str(path), "--resolution", "7", "--window", "0", "0.05"]) == 0
    assert "".join(capsys.readouterr()).count("removes the twist") == 1
