"""Plane crystals and tilings, against closed forms and the reference values of other solvers."""

import numpy as np
import pytest
from scipy.sparse.linalg import eigsh
from scipy.special import mathieu_a, mathieu_b
from support import (
    assert_orthonormal_eigenvectors,
    bragg_frequencies,
    edges,
    reference,
    reference_edges,
)

import fequasi as fq
from fequasi.reference import transfer_matrix
from fequasi.schemes import triangles
from fequasi.spectrum.problem import system_of

CASES = [case for case in reference("crystals") if "polarization" in case]
# The "square rods" of crystals.json.
RODS = fq.Crystal(np.eye(2), 2, [fq.Ball((0, 0), 0.2, 12)])


def crystal_of(case):
    """The structure of a plane case of crystals.json. Only the octagonal ones have a resolution."""
    if "resolution" in case:
        return fq.ammann_beenker(case["radius"], case["epsilon"])
    return fq.Crystal(case["lattice"], 2, [fq.Ball((0, 0), case["radius"], case["epsilon"])])


@pytest.mark.parametrize(("order", "within"), [(None, 1e-4), (6, 1e-6)])
@pytest.mark.parametrize("case", CASES, ids=lambda c: f"{c['name']}-{c['polarization']}")
def test_reference_crystals(case, order, within):
    expected, first_band = case["frequencies"], case["first_band"]
    options = {"polarization": case["polarization"], "order": order}
    problem = fq.discretize(crystal_of(case), case.get("resolution"), expected[-1], **options)
    modes = problem.modes(expected[0] - 1e-4, expected[-1] + 1e-4, case["k"])[: len(expected)]
    assert modes.bands.tolist() == list(range(first_band, first_band + len(expected)))
    assert modes.frequencies == pytest.approx(expected, abs=within)
    assert_orthonormal_eigenvectors(problem, modes)


@pytest.mark.parametrize("sites", [41, 239, 1393])
def test_octagonal_rods_have_one_state_for_each_site_below_the_gap(sites):
    """Each rod adds its lowest resonance. In octagonal.json the gap runs from 0.293 to 0.443."""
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
    # The two problems do take different routes: a block for each tile, or one for all elements.
    assert len(system_of(tiles).space.blocks) > len(system_of(plain).space.blocks) == 1
    stiffness, mass = plain.matrices(k)
    eigenvalues = eigsh(stiffness, 60, mass, sigma=-1, return_eigenvectors=False)  # by SuperLU
    expected = np.sqrt(np.abs(np.sort(eigenvalues))) / (2 * np.pi)
    expected_counts = np.searchsorted(expected, [0.1, 0.3]).tolist()
    for problem in (tiles, plain):
        frequencies = problem.modes(0, 0.5, k).frequencies
        assert frequencies == pytest.approx(expected[expected < 0.5], abs=2e-7)
        assert [problem.count(f, k) for f in (0.1, 0.3)] == expected_counts


@pytest.mark.parametrize("polarization", ["TM", "TE"])
@pytest.mark.parametrize("unit", [1, 1e-7, 400])
def test_layers_made_of_overlapping_shapes_across_the_cell_edge(polarization, unit):
    """The polygon hides a part of the box and the disc, and leaves a Bragg stack's layer of 0.3."""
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
    if radius <= 0.5:
        return np.pi * radius**2
    # Each edge of the cell cuts a circular segment off the disc.
    segment = radius**2 * np.arccos(0.5 / radius) - 0.5 * np.sqrt(radius**2 - 0.25)
    return np.pi * radius**2 - 4 * segment


@pytest.mark.parametrize("radius", [0.01, 0.4999, 0.5 - 1e-7, 0.5, 0.5 + 1e-7, 0.5001, 0.6, 0.7])
def test_rods_that_touch_or_overlap_keep_their_area(radius):
    crystal = fq.Crystal(np.eye(2), 2, [fq.Ball((0, 0), radius, 4)])
    problem = fq.discretize(crystal, None, 0.4, polarization="TE")
    areas = system_of(problem).space.quadrature()[1].sum(axis=1)
    assert areas.sum() == pytest.approx(1, abs=1e-9)
    assert areas[problem.mesh.epsilon == 4].sum() == pytest.approx(disc_union(radius), rel=1e-7)


@pytest.mark.parametrize("builder", [fq.ammann_beenker, fq.penrose, fq.dodecagonal])
@pytest.mark.parametrize(
    ("radius", "wall"),
    [(0.309017, 0), (np.sin(np.pi / 8), 0), (0.5, 0), (0.62, 0), (0, 0.2), (0.1, 0.2), (0.3, 0.1)],
)
def test_decorated_tilings_mesh_with_the_right_material_everywhere(builder, radius, wall):
    """Some of the radii make rods touch.

    They do so across a thin Penrose rhombus at sin(pi / 10) = 0.309017, across an octagonal one at
    sin(pi / 8), and along every edge at 0.5.
    """
    crystal = builder(radius, 9, wall=wall, offset=(0.1, 0.23))
    problem = fq.discretize(crystal, 7, 0.3, polarization="TM")
    mesh = problem.mesh
    weights = system_of(problem).space.quadrature()[1]
    assert weights.sum() == pytest.approx(mesh.measure, rel=1e-8)
    near_vertices = np.array([[0.1, 0.1], [0.8, 0.1], [0.1, 0.8]])  # of the reference triangle
    points = mesh.domain.points(np.arange(len(weights)), near_vertices)
    assert (mesh.crystal.epsilon(points) == mesh.epsilon[:, None]).all()


def test_grading_makes_corners_converge():
    squares = fq.Crystal(np.eye(2), 2, [fq.Box((0, 0), (0.5, 0.5), 12)])
    usual, fine = (
        fq.discretize(squares, polarization="TE", order=p).bands(1, 4, (0.5, 0)) for p in (4, 8)
    )
    assert usual.frequencies == pytest.approx(fine.frequencies, abs=5e-5)


def test_a_smooth_permittivity_gives_mathieu_values():
    """With t = pi x, E obeys Mathieu's equation, E'' + (16 f^2 + 2 (4 f^2) cos 2t) E = 0."""
    crystal = fq.Crystal(np.eye(2), 2, background=lambda z: 4 + 2 * np.cos(2 * np.pi * z[..., 0]))
    lower, upper = fq.discretize(crystal, polarization="TM").bands(1, 2, (0.5, 0)).frequencies
    assert 16 * lower**2 == pytest.approx(mathieu_b(1, 4 * lower**2), abs=1e-6)
    assert 16 * upper**2 == pytest.approx(mathieu_a(1, 4 * upper**2), abs=1e-6)


@pytest.mark.parametrize("polarization", ["TM", "TE"])
def test_fields_obey_maxwell_and_bloch(polarization):
    crystal = fq.ammann_beenker(edge=2, radius=0.4)
    problem = fq.discretize(crystal, 41, 0.2, polarization=polarization)
    k = np.array([0.02, 0.01])
    periods = problem.mesh.cell.periods
    modes = problem.bands(12, 12, k)
    points = np.random.default_rng(0).uniform(-0.5, 0.5, (8000, 2)) @ periods
    assert (np.abs(modes.fields(0, points).H) ** 2).sum(axis=1).mean() == pytest.approx(1, rel=0.1)

    # Bloch's theorem.
    points = points[:99]
    fields = modes.fields(0, points)
    one_period_on = modes.fields(0, points + periods[0]).E
    assert one_period_on == pytest.approx(fields.E * np.exp(2j * np.pi * k @ periods[0]))

    # Maxwell's curl equation for the field along z, by forward differences.
    omega = 2 * np.pi * modes.frequencies[0]
    if polarization == "TM":
        name, expected_curl = "E", 1j * omega * fields.H
    else:
        name, expected_curl = "H", -1j * omega * fields.E * fields.epsilon[:, None]
    dx, dy = (
        getattr(modes.fields(0, points + 1e-7 * step), name) - getattr(fields, name)
        for step in np.eye(2)
    )
    curl = np.column_stack([dy[:, 2], -dx[:, 2], dx[:, 1] - dy[:, 0]]) / 1e-7
    assert curl == pytest.approx(expected_curl, abs=1e-4)


def test_the_density_of_states_of_a_uniform_plane():
    """At index 2, the states below f fill a disc of radius 2 f in k."""
    problem = fq.discretize(fq.Crystal(np.eye(2), 2, background=4), None, 0.6, polarization="TM")
    assert fq.density_of_states(problem, [0.3, 0.55]).integrated == pytest.approx(
        4 * np.pi * np.array([0.3, 0.55]) ** 2, rel=0.04
    )


def test_a_general_form_with_three_dimensions_of_superspace_is_a_stack_in_a_plane():
    """The Fibonacci stack, drawn out along y, has the gap (1, 0) of stacks.json."""
    stack = fq.fibonacci()
    (a, down), (b, up) = stack.lattice
    slab = fq.Extrusion(fq.Box((0, 0), (a, 0.5), 4.84), fq.Window([-up / 2, up / 2]))
    crystal = fq.Crystal([[a, 0, down], [b, 0, up], [0, 0.5, 0]], 2, [slab], 2.56)
    problem = fq.discretize(crystal, 60, 0.25, polarization="TE")
    band = problem.count(0.21)
    exact = reference_edges(min_width=0.01)[1]
    assert problem.bands(band, band + 1).frequencies == pytest.approx(exact, abs=1e-3)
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
    gaps = fq.find_gaps(crystal, 0.1, 0.35, 5e-3, 1e-4)
    truth = transfer_matrix(crystal, 2000 if smooth else 1e5, step=0.125).gaps(0.1, 0.35, 5e-3)
    assert len(gaps)
    assert edges(gaps) == pytest.approx(truth, abs=1e-4)
    for gap in gaps:  # the gap-labelling theorem
        assert gap.density == pytest.approx(gap.label @ dual[0] + gap.excess, abs=1e-3)


def test_gaps_of_a_crystal_are_extrema_over_the_zone():
    """The edges are those of crystals.json: band 1 at M, and band 2 at X."""
    lowest_gap, next_gap = fq.find_gaps(RODS, 0, 0.75, polarization="TM")
    assert abs(lowest_gap.lower - 0.28066173) <= lowest_gap.error <= 1e-4
    assert abs(lowest_gap.upper - 0.41716251) <= lowest_gap.error
    assert (lowest_gap.band, next_gap.band) == (1, 4)


def test_gap_edges_away_from_symmetry_points_are_found():
    """At 150 random wavevectors no band enters a gap, and some come close to each edge."""
    shapes = [fq.Ball((0, 0), 0.2, 12), fq.Ball((0.35, 0.2), 0.12, 12)]
    crystal = fq.Crystal([[1, 0], [0.3, 0.9]], 2, shapes)
    gaps = fq.find_gaps(crystal, 0, 0.7, 5e-3, polarization="TM")
    problem = fq.discretize(crystal, None, 0.8, polarization="TM")
    wavevectors = np.random.default_rng(0).uniform(-0.6, 0.6, (150, 2))
    frequencies = np.array(
        [problem.bands(1, gaps[-1].band + 1, k).frequencies for k in wavevectors]
    )
    assert len(gaps) > 1
    for gap in gaps:
        assert -gap.error < gap.lower - frequencies[:, gap.band - 1].max() < 5e-3
        assert -gap.error < frequencies[:, gap.band].min() - gap.upper < 5e-3


def test_a_dirac_point_is_no_gap():
    """The two rods of a honeycomb's cell give two bands, which touch. The gap lies above both."""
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
    """The 24 rods that are left give 24 bands below the gap, so the bound state is band 25."""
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
