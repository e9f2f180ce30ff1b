from dataclasses import replace

import numpy as np
import pytest
import scipy.linalg
from support import ANISOTROPIC, TILTED, assert_orthonormal_eigenvectors, layered_mesh

import fequasi as fq
from fequasi.fem.tiles.axial_tiles import AxialTileSpace
from fequasi.spectrum.problem import system_of
from fequasi.structure.crystal import with_extras

CLADDING = fq.Crystal([[1, 0], [0.5, 0.75**0.5]], 2, [fq.Ball((0, 0), 0.45, 1)], 2.1)


@pytest.mark.parametrize("k", [(0, 0), (0.5, 0), (0.3, 0.1), (1e-5, 0)])
def test_no_axial_wavevector_gives_tm_and_te_together(k):
    shapes = [fq.Ball((0, 0), 0.25, ANISOTROPIC), fq.Box((0.5, 0.4), (0.3, 0.2), 4)]
    crystal = fq.Crystal(np.eye(2), 2, shapes)
    apart = [
        fq.discretize(crystal, None, 0.7, polarization=p).modes(0, 0.7, k) for p in ("TM", "TE")
    ]
    problem = fq.discretize(crystal, None, 0.7, axial=0)
    modes = problem.modes(0, 0.7, k)
    union = np.sort(np.concatenate([own.frequencies for own in apart]))
    assert modes.frequencies == pytest.approx(union, abs=5e-5)
    assert (modes.bands[0], problem.count(1e-3, k)) == (1, (union < 1e-3).sum())
    assert_orthonormal_eigenvectors(problem, modes)


@pytest.mark.parametrize(("epsilon", "axial"), [(ANISOTROPIC, 0.3), (TILTED, 0)])
def test_rods_are_the_same_in_a_cell_of_three_dimensions(epsilon, axial):
    plane = fq.Crystal(np.eye(2), 2, [fq.Ball((0, 0), 0.3, epsilon)])
    rod = fq.Cylinder((0, 0, -0.5), (0, 0, 0.5), 0.3, epsilon)
    ours = fq.discretize(plane, None, 0.5, axial=axial).bands(1, 3, (0.3, 0.2))
    solid = fq.discretize(fq.Crystal(np.diag([1, 1, 0.4]), 3, [rod]))
    theirs = solid.bands(1, 3, (0.3, 0.2, axial))
    assert ours.frequencies == pytest.approx(theirs.frequencies, abs=2e-4)
    assert ours.group_velocities == pytest.approx(theirs.group_velocities, abs=2e-3)
    assert ours.energy_shares == pytest.approx(theirs.energy_shares, abs=2e-3)


@pytest.mark.parametrize("order", [1, 2, 3])
def test_layers_converge_to_their_stack_at_twice_the_order(order):
    stack = fq.Crystal([[1]], 1, [fq.Box([0], [0.5], 4)])
    along = [fq.discretize(stack, polarization=p, in_plane=0.5) for p in ("TE", "TM")]
    exact, errors = np.sort([own.bands(1, 1, 0.2).frequencies[0] for own in along]), []
    for count in (4, 8):
        plane = with_extras(fq.Crystal(np.eye(2), 2), given_mesh=layered_mesh(2, count))
        problem = fq.discretize(plane, order=order, axial=0.4)
        errors.append(np.abs(problem.bands(1, 2, (0.2, 0.3)).frequencies - exact).sum())
    assert np.log2(errors[0] / errors[1]) == pytest.approx(2 * order, abs=0.2)


def test_the_whole_spectrum_has_gradients_and_modes_alone():
    problem = fq.discretize(CLADDING, order=2, mesh_size=0.5, axial=1.2)
    values = scipy.linalg.eigvalsh(*(part.toarray() for part in problem.matrices((0.2, 0.1))))
    gradients = system_of(problem).space.gradients
    assert np.abs(values[:gradients]).max() < 1e-7
    assert np.sqrt(values[gradients]) / (2 * np.pi) == pytest.approx(1.06377, abs=1e-3)


def test_a_gap_of_a_cladding_is_empty_all_over_the_zone_and_reaches_its_bands():
    (gap,) = fq.find_gaps(CLADDING, 1.45, 1.55, axial=1.5)
    assert (gap.converged, gap.band) == (True, 4)
    assert gap.lower < 1.5 < gap.upper  # it crosses the light line, so it can guide in air
    problem = fq.discretize(CLADDING, None, 1.6, axial=1.5)
    corners = [(0, 0), (2 / 3, 0), (0, 3**-0.5)]
    places = [*corners, *np.random.default_rng(0).uniform(-1, 1, (3, 2))]
    levels = np.array([problem.bands(4, 5, k).frequencies for k in places])
    assert (levels[:, 0].max(), levels[:, 1].min()) == pytest.approx(
        (gap.lower, gap.upper), abs=2e-5
    )


@pytest.mark.parametrize(
    ("crystal", "resolution", "axial"),
    [(fq.ammann_beenker(0.3, TILTED), 7, 0), (fq.penrose(0.25, 1, 2.1), 11, 0.4)],
)
def test_reduced_tiles_have_the_levels_of_their_elements_and_no_others(crystal, resolution, axial):
    whole = system_of(fq.discretize(crystal, resolution, 0.4, order=3, mesh_size=0.4, axial=axial))
    mesh = whole.space.mesh
    mesh = replace(mesh, sizing=replace(mesh.sizing, reduction=1e-5, top=0.4))
    fewer = replace(whole, space=AxialTileSpace(mesh, whole.space.equation, 3))
    assert fewer.space.unknowns < whole.space.unknowns / 2
    for k in map(whole.model.wavevector, [(0, 0), (0.03, 0.02)]):
        ours, theirs = fewer.modes(0, 0.34, k), whole.modes(0, 0.34, k)
        assert ours.frequencies == pytest.approx(theirs.frequencies, rel=1e-5)
    points = np.random.default_rng(0).uniform(-3, 3, (20, 2))
    sizes = [np.abs(own.fields(-1, points).E) for own in (ours, theirs)]
    assert sizes[0] == pytest.approx(sizes[1], abs=0.02)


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
    crystal, k = fq.Crystal(np.eye(2), 2, [fq.Ball((0, 0), radius, 9)]), (0.2, 0.1)
    problem = fq.discretize(crystal, None, 0.3, order=order, axial=0)
    assert [problem.count(f) for f in (1e-5, 1e-3, 1e-2)] == [2, 2, 2]
    te = fq.discretize(crystal, None, 0.3, order=order, polarization="TE").bands(1, 1, k)
    assert np.abs(problem.bands(1, 2, k).frequencies - te.frequencies).min() < 1e-6


@pytest.mark.long
def test_a_quasicrystal_cladding_converges_at_the_defaults():
    """The edges are those of 2,702 sites."""
    (gap,) = gaps = fq.find_gaps(fq.dodecagonal(0.2, 3.2, 2.1), 1.4, 1.45, axial=2.1)
    assert gaps.converged
    assert (gap.lower, gap.upper) == pytest.approx((1.35926, 1.47155), abs=0.8 * gap.error)
