"""Modes at zero frequency, bands above the default window, and results that a window cuts off."""

import numpy as np
import pytest
from support import assert_orthonormal_eigenvectors, bragg_frequencies

import fequasi as fq
from fequasi.support.loops import at_most

# The "square rods" of crystals.json.
RODS = fq.Crystal(np.eye(2), 2, [fq.Ball((0, 0), 0.2, 12.0)])


@pytest.mark.parametrize("lattice", [np.eye(2), [[0.8, 0.6], [-0.6, 0.8]]])
def test_a_rational_slope_has_one_static_mode_for_each_offset(lattice):
    problem = fq.discretize(fq.Crystal(lattice, 1, [fq.Ball((0, 0), 0.3, 6)]), 40, 0.4)
    assert problem.bands(1, 1).frequencies == pytest.approx([0], abs=1e-6)
    modes = problem.modes(0, 0.05)
    assert len(modes) == problem.count(0.05) > 1
    assert modes.frequencies == pytest.approx(0, abs=1e-6)
    assert_orthonormal_eigenvectors(problem, modes)
    diagram = fq.band_diagram(problem, [(0, 0), (0.01, 0)], 0, 0.05, 1)
    assert not np.isnan(diagram.frequencies).any()


def test_the_group_velocity_is_steady_near_zero_frequency():
    """A long TE wave sees the mean permittivity, eps = 0.999 * 5.082 + 0.001 * 0.5.

    Its speed across the layers is then sqrt(eps - sin^2(10 degrees)) / eps = 0.4425.
    """
    crystal = fq.cut_angle(0.001, 0.999, 5.082, 0.5)
    problem = fq.discretize(crystal, 20, 0.1, polarization="TE", incidence=10)
    speeds = [abs(problem.modes(0, 0.1, k).group_velocities[0, 0]) for k in (1e-6, 1e-7)]
    assert speeds == pytest.approx([0.4425, 0.4425], abs=2e-3)


def test_bands_above_the_default_window_get_a_finer_mesh():
    stack = fq.Crystal([[1.0]], 1, [fq.Box([0], [0.3], 9)])
    exact = bragg_frequencies([(9, 0.3), (1, 0.7)], 0.0, 7)[18:20]
    assert fq.discretize(stack).bands(19, 20, 0.25).frequencies == pytest.approx(exact, rel=1e-5)
    with pytest.raises(fq.InputError, match="above max_frequency"):
        fq.discretize(stack, max_frequency=0.5).bands(19, 20, 0.25)


def test_the_first_band_of_a_stack_at_a_large_wavevector_along_its_layers():
    uniform = fq.Crystal([[1.0]], 1, background=4.0)
    problem = fq.discretize(uniform, polarization="TE", in_plane=5)
    assert problem.bands(1, 1, 0.2).frequencies == pytest.approx([np.hypot(5, 0.2) / 2])


def test_the_bands_of_a_supercell_that_was_built_by_hand():
    """The top of band 1 folds onto k = 0 from the four wavevectors (+-2/5, +-2/5)."""
    rods = [fq.Ball((i, j), 0.2, 12.0) for i in range(5) for j in range(5)]
    problem = fq.discretize(fq.Crystal(5 * np.eye(2), 2, rods), polarization="TM")
    folded = fq.discretize(RODS, polarization="TM").bands(1, 1, (0.4, 0.4)).frequencies[0]
    assert problem.bands(22, 25).frequencies == pytest.approx([folded] * 4, abs=1e-4)


def test_a_band_that_leaves_the_window_is_not_printed_as_flat(tmp_path):
    """The ends inside the window are those of crystals.json: band 1 at M, and band 2 at X."""
    problem = fq.discretize(RODS, max_frequency=0.6, polarization="TM")
    diagram = fq.band_diagram(problem, [(0, 0), (0.5, 0), (0.5, 0.5), (0, 0)], 0.27, 0.42, 3)
    fq.save(diagram, tmp_path / "bands.nc")
    for table in str(diagram), str(fq.load(tmp_path / "bands.nc")):
        lower_band, upper_band = (line.split() for line in table.splitlines()[2:4])
        assert lower_band[:3] == ["1", "<", "0.27"]
        assert float(lower_band[3]) == pytest.approx(0.2807, abs=1e-4)
        assert float(upper_band[1]) == pytest.approx(0.4172, abs=1e-4)
        assert upper_band[2:] == [">", "0.42"]


def test_a_guarantee_says_when_its_gap_passes_the_range_that_was_searched():
    thin = fq.Crystal([[1.0]], 1, [fq.Box([0], [0.01], 1000)])
    assert "at least" in str(fq.guarantee_gap(thin, 0.45))
    assert "at least" not in str(fq.guarantee_gap(fq.fibonacci(), 0.21))


def test_a_guarantee_for_a_periodic_crystal_speaks_of_the_resolution_that_was_given():
    assert fq.guarantee_gap(RODS, 0.35, 200, polarization="TM").settings["resolution"] == 200
    with pytest.raises(fq.InputError, match="resolution 4 "):
        fq.guarantee_gap(RODS, 0.35, 4, polarization="TM")


def test_a_loop_that_passes_its_bound_is_an_error():
    may_go_on = at_most(3, "the count")
    rounds = []
    with pytest.raises(fq.SolverError, match="the count did not end in 3 rounds"):
        while may_go_on():
            rounds.append(1)
    assert len(rounds) == 3
