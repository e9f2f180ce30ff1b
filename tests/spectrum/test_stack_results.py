"""Densities of states, band diagrams and fields of stacks, mostly against transfer matrices.

The gap (1, 0) of the Fibonacci stack, which several tests use, runs from 0.1982 to 0.2196 in
stacks.json. The frequencies from 0.26 to 0.28 lie in the bands above it.
"""

import meshio
import numpy as np
import pytest
from support import grating, reference

import fequasi as fq
from fequasi.reference import transfer_matrix


@pytest.fixture(scope="module")
def problem():
    return fq.discretize(fq.fibonacci(), 500, 0.4)


@pytest.fixture(scope="module")
def defect():
    """The Fibonacci stack with a defect strip, whose states lie in the gap (1, 0)."""
    return fq.discretize(fq.defect_strip(fq.fibonacci(), 8), 1000, 0.4)


def test_the_integrated_density_of_states():
    crystal = fq.fibonacci()
    problem = fq.discretize(crystal, 3000, 0.4)
    grid = np.linspace(0, 0.4, 2001)
    states = fq.density_of_states(problem, grid)
    assert states.integrated == pytest.approx(
        transfer_matrix(crystal).integrated_density(grid), abs=1e-3
    )
    assert states.density @ np.diff(grid) == pytest.approx(states.integrated[-1])

    # By the gap-labelling theorem, the label of a gap fixes the number of states below it.
    gaps = reference("stacks")[0]["gaps"]
    middles = [(gap["lower"] + gap["upper"]) / 2 for gap in gaps]
    labelled = [gap["label"] @ np.linalg.inv(crystal.lattice)[0] for gap in gaps]
    assert fq.density_of_states(problem, middles).integrated == pytest.approx(labelled, abs=1e-5)
    at_one_k = fq.density_of_states(problem, middles, k=[0.3, 0.1]).integrated
    assert at_one_k == pytest.approx(labelled, abs=1e-5)


def test_a_thin_strip_adds_its_own_weight_of_states(defect):
    """The slice meets a strip of width 0.02 every 50 a, and each meeting binds one state."""
    assert np.diff(fq.density_of_states(defect, [0.205, 0.217]).integrated) == pytest.approx(0.02)


def test_the_local_density_averages_to_the_density():
    problem = fq.discretize(fq.fibonacci(), 200, 0.4)
    points = np.random.default_rng(0).uniform(0, 1, (4000, 2)) @ problem.crystal.lattice
    local = fq.local_density_of_states(problem, [0.209, 0.27], points, broadening=0.002)
    states = fq.density_of_states(
        fq.discretize(fq.fibonacci(), 3000, 0.4), np.linspace(0.26, 0.28, 201)
    )
    weights = np.exp(-0.5 * ((states.centers - 0.27) / 0.002) ** 2)
    assert local[1].mean() == pytest.approx(np.average(states.density, weights=weights), rel=0.05)
    assert local[0].max() < 1e-4  # in the gap


def test_a_band_diagram_follows_bands_in_and_out_of_the_window():
    """At index 2, the two lowest bands are k / 2 and (1 - k) / 2."""
    problem = fq.discretize(fq.Crystal([[1]], 1, background=4), max_frequency=1)
    diagram = fq.band_diagram(problem, [0.1, 0.5], 0.11, 0.41, steps=4)
    k = np.linspace(0.1, 0.5, 5)
    assert diagram.bands.tolist() == [1, 2]
    expected = np.column_stack([k, 1 - k]) / 2
    expected[(expected < 0.11) | (expected > 0.41)] = np.nan
    assert diagram.frequencies == pytest.approx(expected, nan_ok=True)


@pytest.mark.parametrize("crystal", [fq.fibonacci(), grating(), fq.cut_angle(45)])
@pytest.mark.parametrize(("polarization", "in_plane"), [("TM", 0), ("TM", 0.1), ("TE", 0.1)])
def test_fields_along_the_slice_obey_the_transfer_matrices(crystal, polarization, in_plane):
    options = {"polarization": polarization, "in_plane": in_plane}
    problem = fq.discretize(crystal, 300, 0.5, **options)
    band = problem.count(0.28, k=0.1) + 1
    modes = problem.bands(band, band, k=0.1)
    # Follow the centre line of a tower, which is a chain of the mesh's strips. Start in another
    # cell, so that the Bloch phase counts too.
    start, y = problem.mesh.towers.start[0] + np.array([2, -1]) @ crystal.lattice + [1.3, 0]
    x = np.linspace(0, 40, 500)
    fields = modes.along_slice(0, start + x, y)
    omega = 2 * np.pi * modes.frequencies[0]
    # The transfer matrices carry two tangential components, which are continuous between layers.
    if polarization == "TM":
        state = np.column_stack([fields.H[:, 2], 1j * omega * fields.E[:, 1]])
    else:
        state = np.column_stack([fields.E[:, 2], -1j * omega * fields.H[:, 1]])
    stack = transfer_matrix(crystal, 40, start=start, offset=y, step=0.01, **options)
    expected = stack.propagate(modes.frequencies[0], state[0], x)
    assert np.abs(state - expected).max() < 1e-3 * np.abs(state).max()


def test_fields_have_unit_mean_energy_and_bloch_phases(problem):
    k = np.array([0.1, 0.3])
    lattice = problem.crystal.lattice
    modes = problem.modes(0.26, 0.262, k)
    points = np.random.default_rng(1).uniform(0, 1, (40_000, 2)) @ lattice
    fields = modes.fields(0, points)
    assert (np.abs(fields.H) ** 2).sum(axis=1).mean() == pytest.approx(1, rel=0.03)
    assert (fields.epsilon * (np.abs(fields.E) ** 2).sum(axis=1)).mean() == pytest.approx(
        1, rel=0.03
    )
    moved = modes.fields(0, points[:50] + lattice[1]).H
    assert moved == pytest.approx(fields.H[:50] * np.exp(2j * np.pi * k @ lattice[1]), abs=1e-8)


def test_defect_states_are_localised_and_others_are_not(problem, defect):
    bound = defect.modes(0.2, 0.2185)[::12]
    free = problem.modes(0.26, 0.262)
    expected = transfer_matrix(fq.fibonacci(), 2000).decay_length(bound.frequencies)
    assert np.median(bound.decay_lengths / expected) == pytest.approx(1, abs=0.25)
    assert np.isinf(free.decay_lengths).all()
    assert bound.participation_ratios.max() < 0.2 < 0.5 < free.participation_ratios.min()
    plain = fq.discretize(fq.Crystal([[1]], 1, background=2), max_frequency=1).modes(0, 0.3, k=0.2)
    assert plain.participation_ratios == pytest.approx([1])  # a plane wave fills everything


def test_a_paraview_file_holds_the_fields(problem, tmp_path):
    modes = problem.modes(0.26, 0.262, k=0.1)
    modes.write(tmp_path / "mode.vtu", 1)
    grid = meshio.vtu.read(tmp_path / "mode.vtu")
    corners = grid.cells_dict["quad"][3::64]
    # A strip's field does not change across the strip, so a corner has the value of this midpoint.
    inside = grid.points[corners[:, [0, 3]], :2].mean(axis=1)
    stored = (grid.point_data["H_real"] + 1j * grid.point_data["H_imag"])[corners[:, 0]]
    assert stored == pytest.approx(modes.fields(1, inside).H, abs=1e-8)


def test_triangles_warn_and_do_pollute_the_gaps():
    """The window lies inside the gap (1, 0), so every mode in it is spurious."""
    with pytest.warns(fq.AccuracyWarning, match="pollute"):
        problem = fq.discretize(fq.fibonacci(), 25, 0.4, method="triangles", order=2)
    assert len(problem.modes(0.2005, 0.2175, k=(0.13, 0))) > 0
    assert problem.mesh.measure == pytest.approx(1)
