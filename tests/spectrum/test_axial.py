"""Planes with an axial wavevector: light runs along the rods, so TM and TE are coupled."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.linalg
from support import ANISOTROPIC, TILTED, assert_orthonormal_eigenvectors, layered_mesh, reference

import fequasi as fq
from fequasi.fem.tiles.axial_tiles import AxialTileSpace
from fequasi.spectrum.modes import modes_for_user
from fequasi.spectrum.problem import system_of
from fequasi.structure.crystal import with_extras

# Air holes in silica: the "fibre cladding" of materials.json.
CLADDING = fq.Crystal([[1, 0], [0.5, 0.75**0.5]], 2, [fq.Ball((0, 0), 0.45, 1)], 2.1)


@pytest.mark.parametrize("k", [(0, 0), (0.5, 0), (0.3, 0.1), (1e-5, 0)])
def test_no_axial_wavevector_gives_tm_and_te_together(k):
    shapes = [fq.Ball((0, 0), 0.25, ANISOTROPIC), fq.Box((0.5, 0.4), (0.3, 0.2), 4)]
    crystal = fq.Crystal(np.eye(2), 2, shapes)
    tm, te = (
        fq.discretize(crystal, None, 0.7, polarization=name).modes(0, 0.7, k).frequencies
        for name in ("TM", "TE")
    )
    union = np.sort(np.concatenate([tm, te]))
    problem = fq.discretize(crystal, None, 0.7, axial=0)
    modes = problem.modes(0, 0.7, k)
    assert modes.frequencies == pytest.approx(union, abs=5e-5)
    assert (modes.bands[0], problem.count(1e-3, k)) == (1, (union < 1e-3).sum())
    assert_orthonormal_eigenvectors(problem, modes)


@pytest.mark.parametrize(("epsilon", "axial"), [(ANISOTROPIC, 0.3), (TILTED, 0)])
def test_rods_are_the_same_in_a_cell_of_three_dimensions(epsilon, axial):
    plane = fq.Crystal(np.eye(2), 2, [fq.Ball((0, 0), 0.3, epsilon)])
    rod = fq.Cylinder((0, 0, -0.5), (0, 0, 0.5), 0.3, epsilon)
    plane_modes = fq.discretize(plane, None, 0.5, axial=axial).bands(1, 3, (0.3, 0.2))
    solid = fq.discretize(fq.Crystal(np.diag([1, 1, 0.4]), 3, [rod]))
    solid_modes = solid.bands(1, 3, (0.3, 0.2, axial))
    assert plane_modes.frequencies == pytest.approx(solid_modes.frequencies, abs=2e-4)
    assert plane_modes.group_velocities == pytest.approx(solid_modes.group_velocities, abs=2e-3)
    assert plane_modes.energy_shares == pytest.approx(solid_modes.energy_shares, abs=2e-3)


@pytest.mark.parametrize("order", [1, 2, 3])
def test_layers_converge_to_their_stack_at_twice_the_order(order):
    """Along the layers, the wavevector has the length hypot(0.3, 0.4) = 0.5 in both problems."""
    stack = fq.Crystal([[1]], 1, [fq.Box([0], [0.5], 4)])
    stack_problems = [
        fq.discretize(stack, polarization=name, in_plane=0.5) for name in ("TE", "TM")
    ]
    exact = np.sort([problem.bands(1, 1, 0.2).frequencies[0] for problem in stack_problems])
    errors = []
    for count in (4, 8):
        plane = with_extras(fq.Crystal(np.eye(2), 2), given_mesh=layered_mesh(2, count))
        problem = fq.discretize(plane, order=order, axial=0.4)
        errors.append(np.abs(problem.bands(1, 2, (0.2, 0.3)).frequencies - exact).sum())
    assert np.log2(errors[0] / errors[1]) == pytest.approx(2 * order, abs=0.2)


def test_the_whole_spectrum_has_gradients_and_modes_alone():
    """A dense solver finds the null space of gradients, and next the lowest mode that MPB has."""
    case = next(case for case in reference("materials") if case["name"] == "fibre cladding")
    problem = fq.discretize(CLADDING, order=2, mesh_size=0.5, axial=case["axial"])
    stiffness, mass = problem.matrices(case["k"])
    eigenvalues = scipy.linalg.eigvalsh(stiffness.toarray(), mass.toarray())
    gradients = system_of(problem).space.gradients
    assert np.abs(eigenvalues[:gradients]).max() < 1e-7
    lowest_frequency = np.sqrt(eigenvalues[gradients]) / (2 * np.pi)
    assert lowest_frequency == pytest.approx(case["frequencies"][0], abs=1e-3)


def test_a_gap_of_a_cladding_is_empty_all_over_the_zone_and_reaches_its_bands():
    (gap,) = fq.find_gaps(CLADDING, 1.45, 1.55, axial=1.5)
    assert (gap.converged, gap.band) == (True, 4)
    assert gap.lower < 1.5 < gap.upper  # it crosses the light line, so it can guide in air
    problem = fq.discretize(CLADDING, None, 1.6, axial=1.5)
    symmetry_points = [(0, 0), (2 / 3, 0), (0, 3**-0.5)]  # Gamma, K and M
    wavevectors = [*symmetry_points, *np.random.default_rng(0).uniform(-1, 1, (3, 2))]
    below, above = np.array([problem.bands(4, 5, k).frequencies for k in wavevectors]).T
    assert (below.max(), above.min()) == pytest.approx((gap.lower, gap.upper), abs=2e-5)


@pytest.mark.parametrize(
    ("crystal", "resolution", "axial"),
    [(fq.ammann_beenker(0.3, TILTED), 7, 0), (fq.penrose(0.25, 1, 2.1), 11, 0.4)],
)
def test_reduced_tiles_have_the_modes_of_their_elements_and_no_others(crystal, resolution, axial):
    allowed_error = 1e-5
    full = system_of(fq.discretize(crystal, resolution, 0.4, order=3, mesh_size=0.4, axial=axial))
    mesh = full.space.mesh
    mesh = replace(mesh, sizing=replace(mesh.sizing, reduction=allowed_error, top_frequency=0.4))
    reduced = replace(full, space=AxialTileSpace(mesh, full.space.equation, 3))
    assert reduced.space.unknowns < full.space.unknowns / 2  # else the comparison shows nothing
    for k in map(full.model.wavevector, [(0, 0), (0.03, 0.02)]):
        reduced_modes, full_modes = reduced.modes(0, 0.34, k), full.modes(0, 0.34, k)
        assert reduced_modes.frequencies == pytest.approx(full_modes.frequencies, rel=allowed_error)
    points = np.random.default_rng(0).uniform(-3, 3, (20, 2))
    reduced_field, full_field = (
        np.abs(modes_for_user(modes).fields(-1, points).E) for modes in (reduced_modes, full_modes)
    )
    assert reduced_field == pytest.approx(full_field, abs=0.02)


@pytest.mark.parametrize(
    ("crystal", "light", "words"),
    [
        (CLADDING, {"axial": 1, "polarization": "TM"}, "polarization does not go with axial"),
        (CLADDING, {"axial": 0, "polarization": "both"}, "polarization does not go with axial"),
        (CLADDING, {"axial": np.nan}, "axial must be finite"),
        (CLADDING, {"axial": 1e7}, "axial .* wavelengths"),
        (CLADDING, {"in_plane": 1}, "give axial"),
        (fq.fibonacci(), {"axial": 0.1}, "give in_plane"),
        (fq.icosahedral(), {"axial": 0.1}, "wavevector as k"),
    ],
)
def test_axial_in_the_wrong_place_is_refused(crystal, light, words):
    for call in (
        lambda: fq.discretize(crystal, **light),
        lambda: fq.find_gaps(crystal, 0, 1, **light),
    ):
        with pytest.raises(fq.InputError, match=words):
            call()


@pytest.mark.parametrize(("radius", "order"), [(0.5, 7), (0.499999, 6), (1e-5, 4)])
def test_slivers_and_tiny_elements_lift_no_gradient_among_the_modes(radius, order):
    """At k = 0 only two modes lie near zero frequency: the uniform fields of TM and of TE."""
    crystal, k = fq.Crystal(np.eye(2), 2, [fq.Ball((0, 0), radius, 9)]), (0.2, 0.1)
    problem = fq.discretize(crystal, None, 0.3, order=order, axial=0)
    assert [problem.count(f) for f in (1e-5, 1e-3, 1e-2)] == [2, 2, 2]
    te = fq.discretize(crystal, None, 0.3, order=order, polarization="TE").bands(1, 1, k)
    assert np.abs(problem.bands(1, 2, k).frequencies - te.frequencies).min() < 1e-6


@pytest.mark.long
def test_a_quasicrystal_cladding_converges_at_the_defaults():
    """The edges are this solver's on 2,702 sites, as `fibre` in validation/waves.py finds them."""
    (gap,) = gaps = fq.find_gaps(fq.dodecagonal(0.2, 3.2, 2.1), 1.4, 1.45, axial=2.1)
    assert gaps.converged
    assert (gap.lower, gap.upper) == pytest.approx((1.35926, 1.47155), abs=0.8 * gap.error)
