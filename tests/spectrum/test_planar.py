import numpy as np
import pytest
from scipy.sparse.linalg import eigsh
from scipy.special import mathieu_a, mathieu_b
from support import assert_orthonormal_eigenvectors, bragg_frequencies, edges, reference

import fequasi as fq
from fequasi.reference import transfer_matrix
from fequasi.schemes import triangles
from fequasi.spectrum.problem import system_of

CASES = [case for case in reference("crystals") if "polarization" in case]
RODS = fq.Crystal(np.eye(2), 2, [fq.Ball((0, 0), 0.2, 12)])


def crystal_of(case):
    if "resolution" in case:
        return fq.ammann_beenker(case["radius"], case["epsilon"])
    return fq.Crystal(case["lattice"], 2, [fq.Ball((0, 0), case["radius"], case["epsilon"])])


@pytest.mark.parametrize(("order", "within"), [(None, 1e-4), (6, 1e-6)])
@pytest.mark.parametrize("case", CASES, ids=lambda c: f"{c['name']}-{c['polarization']}")
def test_reference_crystals(case, order, within):
    expected, first = case["frequencies"], case["first_band"]
    options = {"polarization": case["polarization"], "order": order}
    problem = fq.discretize(crystal_of(case), case.get("resolution"), expected[-1], **options)
    modes = problem.modes(expected[0] - 1e-4, expected[-1] + 1e-4, case["k"])[: len(expected)]
    assert modes.bands.tolist() == list(range(first, first + len(expected)))
    assert modes.frequencies == pytest.approx(expected, abs=within)
    assert_orthonormal_eigenvectors(problem, modes)


@pytest.mark.parametrize("sites", [41, 239, 1393])
def test_octagonal_rods_have_one_state_for_each_site_below_the_gap(sites):
    problem = fq.discretize(fq.ammann_beenker(0.2, 11.56), sites, 0.45, polarization="TM")
    assert problem.count(0.30) == problem.count(0.44) == sites
    if expected := reference("octagonal").get(str(sites)):
        assert problem.bands(sites, sites + 1).frequencies == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("k", [None, (0.1, 0.05)])
def test_condensed_tiles_match_single_elements_and_a_plain_solve(k, monkeypatch):
    options = {"polarization": "TE", "order": 2, "mesh_size": 0.5}
    tiles = fq.discretize(fq.penrose(), 29, 0.5, **options)
    monkeypatch.setattr(triangles, "_LARGEST_TILE", 0)
    plain = fq.discretize(fq.penrose(), 29, 0.5, **options)
    assert len(system_of(tiles).space.blocks) > len(system_of(plain).space.blocks) == 1
    stiffness, mass = plain.matrices(k)
    values = eigsh(stiffness, 60, mass, sigma=-1, return_eigenvectors=False)  # by SuperLU
    expected = np.sqrt(np.abs(np.sort(values))) / (2 * np.pi)
    for problem in (tiles, plain):
        assert problem.modes(0, 0.5, k).frequencies == pytest.approx(
            expected[expected < 0.5], abs=2e-7
        )
        assert [problem.count(f, k) for f in (0.1, 0.3)] == np.searchsorted(
            expected, [0.1, 0.3]
        ).tolist()


@pytest.mark.parametrize("polarization", ["TM", "TE"])
@pytest.mark.parametrize("unit", [1, 1e-7, 400])
def test_layers_made_of_overlapping_shapes_across_the_cell_edge(polarization, unit):
    shapes = [
        fq.Box(np.array([0.5, 0]) * unit, np.array([0.5, 1.3]) * unit, 9),
        fq.Ball((0.5 * unit, 0), 0.1 * unit, 9),
    ]
    shapes += [fq.Polygon(np.array([(0.55, -1), (0.9, -1), (0.9, 1), (0.55, 1)]) * unit, 2)]
    problem = fq.discretize(fq.Crystal(np.eye(2) * unit, 2, shapes, 2), polarization=polarization)
    expected = bragg_frequencies([(9, 0.3), (2, 0.7)], np.cos(0.6 * np.pi), 0.3)
    assert problem.bands(1, 1, (0.3 / unit, 0)).frequencies * unit == pytest.approx(
        expected, abs=1e-6
    )


def disc_union(radius):
    """The area of discs on the unit square lattice, in one cell."""
    lens = (
        radius**2 * np.arccos(0.5 / radius) - 0.5 * np.sqrt(radius**2 - 0.25) if radius > 0.5 else 0
    )
    return np.pi * radius**2 - 4 * lens


@pytest.mark.parametrize("radius", [0.01, 0.4999, 0.5 - 1e-7, 0.5, 0.5 + 1e-7, 0.5001, 0.6, 0.7])
def test_rods_that_touch_or_overlap_keep_their_area(radius):
    problem = fq.discretize(
        fq.Crystal(np.eye(2), 2, [fq.Ball((0, 0), radius, 4)]), None, 0.4, polarization="TE"
    )
    areas = system_of(problem).space.quadrature()[1].sum(axis=1)
    assert areas.sum() == pytest.approx(1, abs=1e-9)
    assert areas[problem.mesh.epsilon == 4].sum() == pytest.approx(disc_union(radius), rel=1e-7)


@pytest.mark.parametrize("builder", [fq.ammann_beenker, fq.penrose, fq.dodecagonal])
@pytest.mark.parametrize(
    ("radius", "wall"),
    [(0.309017, 0), (np.sin(np.pi / 8), 0), (0.5, 0), (0.62, 0), (0, 0.2), (0.1, 0.2), (0.3, 0.1)],
)
def test_decorated_tilings_mesh_with_the_right_material_everywhere(builder, radius, wall):
    problem = fq.discretize(
        builder(radius, 9, wall=wall, offset=(0.1, 0.23)), 7, 0.3, polarization="TM"
    )
    mesh, weights = problem.mesh, system_of(problem).space.quadrature()[1]
    assert weights.sum() == pytest.approx(mesh.measure, rel=1e-8)
    points = mesh.domain.points(
        np.arange(len(weights)), np.array([[0.1, 0.1], [0.8, 0.1], [0.1, 0.8]])
    )
    assert (mesh.crystal.epsilon(points) == mesh.epsilon[:, None]).all()


def test_grading_makes_corners_converge():
    squares = fq.Crystal(np.eye(2), 2, [fq.Box((0, 0), (0.5, 0.5), 12)])
    usual, fine = (
        fq.discretize(squares, polarization="TE", order=p).bands(1, 4, (0.5, 0)) for p in (4, 8)
    )
    assert usual.frequencies == pytest.approx(fine.frequencies, abs=5e-5)


def test_a_smooth_permittivity_gives_mathieu_values():
    crystal = fq.Crystal(np.eye(2), 2, background=lambda z: 4 + 2 * np.cos(2 * np.pi * z[..., 0]))
    lower, upper = fq.discretize(crystal, polarization="TM").bands(1, 2, (0.5, 0)).frequencies
    assert 16 * lower**2 == pytest.approx(mathieu_b(1, 4 * lower**2), abs=1e-6)
    assert 16 * upper**2 == pytest.approx(mathieu_a(1, 4 * upper**2), abs=1e-6)


@pytest.mark.parametrize("polarization", ["TM", "TE"])
def test_fields_obey_maxwell_and_bloch(polarization):
    problem = fq.discretize(
        fq.ammann_beenker(edge=2, radius=0.4), 41, 0.2, polarization=polarization
    )
    k, period = np.array([0.02, 0.01]), problem.mesh.cell.periods[0]
    modes = problem.bands(12, 12, k)
    points = np.random.default_rng(0).uniform(-0.5, 0.5, (8000, 2)) @ problem.mesh.cell.periods
    fields = modes.fields(0, points)
    assert (np.abs(fields.H) ** 2).sum(axis=1).mean() == pytest.approx(1, rel=0.1)
    assert (
        pytest.approx(fields.E[:99] * np.exp(2j * np.pi * k @ period))
        == modes.fields(0, points[:99] + period).E
    )
    own, other, sign = (
        ("E", fields.H, 1)
        if polarization == "TM"
        else ("H", fields.E * fields.epsilon[:, None], -1)
    )
    dx, dy = (
        getattr(modes.fields(0, points[:99] + 1e-7 * step), own) - getattr(fields, own)[:99]
        for step in np.eye(2)
    )
    curl = np.column_stack([dy[:, 2], -dx[:, 2], dx[:, 1] - dy[:, 0]]) / 1e-7
    assert curl == pytest.approx(sign * 2j * np.pi * modes.frequencies[0] * other[:99], abs=1e-4)


def test_the_density_of_states_of_a_uniform_plane():
    problem = fq.discretize(fq.Crystal(np.eye(2), 2, background=4), None, 0.6, polarization="TM")
    assert fq.density_of_states(problem, [0.3, 0.55]).integrated == pytest.approx(
        4 * np.pi * np.array([0.3, 0.55]) ** 2, rel=0.04
    )


def test_a_general_form_with_three_dimensions_of_superspace_is_a_stack_in_a_plane():
    stack = fq.fibonacci()
    (a, down), (b, up) = stack.lattice
    slab = fq.Extrusion(fq.Box((0, 0), (a, 0.5), 4.84), fq.Window([-up / 2, up / 2]))
    crystal = fq.Crystal([[a, 0, down], [b, 0, up], [0, 0.5, 0]], 2, [slab], 2.56)
    problem = fq.discretize(crystal, 60, 0.25, polarization="TE")
    band = problem.count(0.21)
    assert problem.bands(band, band + 1).frequencies == pytest.approx(
        [0.198153, 0.219591], abs=1e-3
    )
    assert "rational approximant" in problem.notes[0]


@pytest.mark.parametrize("smooth", [pytest.param(False, marks=pytest.mark.long), True])
def test_a_stack_with_three_dimensions_of_superspace(smooth):
    lattice = np.array([[1, -(2**0.5 - 1), -(3**0.5 - 1)], [0, 1, 0], [0, 0, 1]])
    dual = np.linalg.inv(lattice)
    if smooth:
        crystal = fq.Crystal(
            lattice, 1, background=lambda z: 4 + np.cos(2 * np.pi * z @ dual).sum(-1)
        )
    else:
        window = fq.Window([(0, 0), (1, 0), (0.5, 0.9)])
        crystal = fq.Crystal(lattice, 1, [fq.Extrusion(fq.Box([0], [0.4], 3), window)], 2)
    found = fq.find_gaps(crystal, 0.1, 0.35, 5e-3, 1e-4)
    truth = transfer_matrix(crystal, 2000 if smooth else 1e5, step=0.125).gaps(0.1, 0.35, 5e-3)
    assert len(found)
    assert edges(found) == pytest.approx(truth, abs=1e-4)
    for gap in found:
        assert gap.density == pytest.approx(gap.label @ dual[0] + gap.excess, abs=1e-3)


def test_gaps_of_a_crystal_are_extrema_over_the_zone():
    first, second = fq.find_gaps(RODS, 0, 0.75, polarization="TM")
    assert abs(first.lower - 0.28066173) <= first.error <= 1e-4
    assert abs(first.upper - 0.41716251) <= first.error
    assert (first.band, second.band) == (1, 4)


def test_gap_edges_away_from_symmetry_points_are_found():
    shapes = [fq.Ball((0, 0), 0.2, 12), fq.Ball((0.35, 0.2), 0.12, 12)]
    crystal = fq.Crystal([[1, 0], [0.3, 0.9]], 2, shapes)
    gaps = fq.find_gaps(crystal, 0, 0.7, 5e-3, polarization="TM")
    problem = fq.discretize(crystal, None, 0.8, polarization="TM")
    points = np.random.default_rng(0).uniform(-0.6, 0.6, (150, 2))
    levels = np.array([problem.bands(1, gaps[-1].band + 1, k).frequencies for k in points])
    assert len(gaps) > 1
    for gap in gaps:
        assert -gap.error < gap.lower - levels[:, gap.band - 1].max() < 5e-3
        assert -gap.error < levels[:, gap.band].min() - gap.upper < 5e-3


def test_a_dirac_point_is_no_gap():
    rods = [fq.Ball((x, 0), 0.15, 12) for x in (-0.28, 0.28)]
    honeycomb = fq.Crystal([[0.866, 0.5], [0.866, -0.5]], 2, rods)
    assert [gap.band for gap in fq.find_gaps(honeycomb, 0, 0.5, polarization="TM")] == [2]


def test_a_complete_gap_is_the_overlap_of_both_polarisations():
    holes = fq.Crystal([[1, 0], [0.5, 0.75**0.5]], 2, [fq.Ball((0, 0), 0.48, 1)], 13)
    both, tm, te = (
        edges(fq.find_gaps(holes, 0.4, 0.5, polarization=p)) for p in ("both", "TM", "TE")
    )
    assert both == pytest.approx(
        np.array([[max(tm[0, 0], te[0, 0]), min(tm[0, 1], te[0, 1])]]), abs=1e-4
    )


def test_the_octagonal_gap_with_a_defect_state_inside():
    crystal = fq.point_defect(fq.ammann_beenker(), near=(0, 0))
    with pytest.warns(fq.AccuracyWarning, match="not met.*max_resolution"):
        gaps = fq.find_gaps(crystal, 0.3, 0.44, tol=3e-4, polarization="TM", max_resolution=239)
    (gap,), (states,) = gaps, gaps.states
    assert np.abs(edges(gaps) - reference("octagonal")["239"]).max() < gap.error
    assert states.counts == (gap.states_inside,) * 2
    assert states.isolated
    assert np.linalg.norm(states.positions, axis=1).max() < 1.5


def test_a_vacancy_in_an_ordinary_crystal_binds_one_state():
    problem = fq.discretize(fq.point_defect(RODS, repeat=5), None, 0.42, polarization="TM")
    modes = problem.modes(0.29, 0.41)
    assert modes.bands.tolist() == [25]
    assert modes.participation_ratios[0] < 0.3


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: fq.discretize(RODS), "polarization is required"),
        (lambda: fq.discretize(RODS, polarization="TX"), "TM, TE"),
        (lambda: fq.discretize(RODS, polarization="TM", in_plane=0.1), "in_plane"),
        (lambda: fq.discretize(RODS, polarization="TM", mesh_size=1e-5), "memory"),
        (lambda: fq.discretize(RODS, None, 900, polarization="TM"), "memory"),
        (lambda: fq.discretize(fq.penrose(), 10**9, polarization="TM"), "memory.*resolution"),
        (lambda: fq.ammann_beenker(radius=200), "edge"),
        (lambda: fq.penrose(offset=(0, 0, 0.5)), "offset"),
        (lambda: fq.Window([(0, 0), (1, 1)]), "enclose"),
    ],
)
def test_bad_requests(call, words):
    with pytest.raises(ValueError, match=words):
        call()
