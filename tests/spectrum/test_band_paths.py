"""Named points of band paths, judged by Qhull's Voronoi cell and by free light's frequencies."""

from functools import cache
from itertools import pairwise, product

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.spatial import ConvexHull, Voronoi
from scipy.spatial.transform import Rotation

import fequasi as fq
from fequasi.geometry.brillouin_zone import brillouin_zone

HEXAGONAL = np.array([[1, 0], [0.5, np.sqrt(3) / 2]])
CUBIC = {
    "simple cubic": np.eye(3),
    "face-centred cubic": (1 - np.eye(3)) / 2,
    "body-centred cubic": 0.5 - np.eye(3),
}
# For each lattice of a plane, the names of the zone's corners, and of the middles of its edges.
CORNERS_AND_MIDDLES = {
    "square": ("M", "X Y"),
    "rectangular": ("S M", "X Y"),
    "hexagonal": ("K K'", "M"),
    "centred rectangular": ("X X1", "S Y"),
    "oblique": ("H H1 H2", "X Y C"),
}


def standard_basis(kind, rng):
    ratio = rng.uniform(1.05, 1.65) * rng.choice([1, 1.75])  # neither 1 nor the root of 3
    return {
        "square": np.eye(2),
        "rectangular": np.diag([1, ratio]),
        "hexagonal": HEXAGONAL,
        "centred rectangular": np.array([[1, ratio], [1, -ratio]]),
        "oblique": np.array([[1, 0], [rng.uniform(0.05, 0.45), ratio]]),
    }[kind]


def disguised(basis, rng):
    """A lattice after a rotation or reflection and a scaling: a short basis, and a skew one."""
    dim = len(basis)
    short = basis @ np.linalg.qr(rng.normal(size=(dim, dim)))[0] * 10 ** rng.uniform(-7, 3)
    skew = short.copy()
    for _ in range(4):
        i, j = rng.permutation(dim)[:2]
        skew[i] += rng.integers(-3, 4) * skew[j]
    return short, skew


def voronoi_corners(lattice):
    """The corners of the Brillouin zone of a lattice with a short basis and lengths near 1."""
    points = np.array(list(product(range(-3, 4), repeat=len(lattice)))) @ np.linalg.inv(lattice).T
    cells = Voronoi(points)
    return cells.vertices[cells.regions[cells.point_region[len(points) // 2]]]


def nearest(point, others):
    return np.linalg.norm(others - point, axis=1).min()


@pytest.mark.parametrize("kind", CORNERS_AND_MIDDLES)
def test_the_points_of_a_plane_lattice_lie_on_its_voronoi_cell(kind):
    rng = np.random.default_rng(1)
    for _ in range(40):
        short, skew = disguised(standard_basis(kind, rng), rng)
        zone, scale = brillouin_zone(skew), np.linalg.norm(short[0])
        assert zone.lattice == kind
        points = {name: k * scale for name, k in zone.points.items()}
        corners = voronoi_corners(short / scale)
        corners = corners[np.argsort(np.arctan2(corners[:, 1], corners[:, 0]))]
        following = np.roll(corners, -1, axis=0)
        is_edge = np.linalg.norm(following - corners, axis=1) > 1e-6
        edges = np.stack([corners, (corners + following) / 2, following], axis=1)[is_edge]
        for names, places in zip(CORNERS_AND_MIDDLES[kind], (corners, edges[:, 1]), strict=True):
            assert max(nearest(points[name], places) for name in names.split()) < 1e-8
        # Between its two visits to the centre, the path keeps to the boundary and never stands.
        for a, b in pairwise(points[name] for name in zone.path.split()[1:-1]):
            assert any(max(nearest(a, edge), nearest(b, edge)) < 1e-8 for edge in edges)
            assert np.linalg.norm(a - b) > 1e-4
        for name, k in brillouin_zone(short).points.items():  # the basis plays no part
            assert k * scale == pytest.approx(points[name], abs=1e-8)


@pytest.mark.parametrize("kind", CORNERS_AND_MIDDLES)
def test_a_lattice_that_is_typed_to_four_decimals_is_recognised(kind):
    rng = np.random.default_rng(2)
    for _ in range(40):
        basis = standard_basis(kind, rng) @ np.linalg.qr(rng.normal(size=(2, 2)))[0]
        basis[1] += rng.integers(-2, 3) * basis[0]
        assert brillouin_zone(basis.round(4)).lattice == kind
    assert brillouin_zone(np.array([[1, 0], [0.5, 0.86]])).lattice == "centred rectangular"
    assert brillouin_zone(np.array([[1, 0], [0.2, 500]])).lattice == "oblique"


@pytest.mark.parametrize(
    ("lattice", "expected"),
    [
        ([[1, 0], [0, 1]], {"X": (0.5, 0), "M": (0.5, 0.5)}),
        ([[0, 1], [2, 0]], {"X": (0.25, 0), "Y": (0, 0.5), "S": (0.25, 0.5)}),
        ([[1, 0], [0.5, 0.866]], {"M": (0.5, 0.28868), "K": (0.66667, 0)}),
        ([[0.866, 0.5], [0.866, -0.5]], {"M": (0.57735, 0), "K": (0.57735, 0.33333)}),
    ],
)
def test_the_usual_lattices_have_the_points_of_the_textbooks(lattice, expected):
    points = brillouin_zone(np.array(lattice, float)).points
    for name, k in expected.items():
        assert points[name] == pytest.approx(k, abs=1e-4)


# For each point of a cubic zone, the number of faces that meet there, and the squared distance from
# the centre, for a cube with unit edges.
FACES_AND_SQUARES = {
    "simple cubic": {"X": (1, 1 / 4), "M": (2, 1 / 2), "R": (3, 3 / 4)},
    "face-centred cubic": {
        "X": (1, 1),
        "L": (1, 3 / 4),
        "K": (2, 9 / 8),
        "U": (2, 9 / 8),
        "W": (3, 5 / 4),
    },
    "body-centred cubic": {"N": (1, 1 / 2), "P": (3, 3 / 4), "H": (4, 1)},
}


@pytest.mark.parametrize("kind", CUBIC)
def test_the_points_of_a_cubic_lattice_lie_on_its_voronoi_cell(kind):
    rng = np.random.default_rng(3)
    for _ in range(8):
        short, skew = disguised(CUBIC[kind], rng)
        zone, scale = brillouin_zone(skew), np.linalg.norm(short) / np.linalg.norm(CUBIC[kind])
        assert zone.lattice == kind
        faces = ConvexHull(voronoi_corners(short / scale)).equations
        for name, (count, square) in FACES_AND_SQUARES[kind].items():
            k = zone.points[name] * scale
            heights = faces @ np.append(k, 1)
            assert heights.max() < 1e-8
            assert len(np.unique(faces[heights > -1e-8].round(5) + 0.0, axis=0)) == count
            assert k @ k == pytest.approx(square)
    rotated = CUBIC[kind] @ Rotation.from_rotvec([0.3, 0.5, 0.1]).as_matrix()
    assert brillouin_zone(rotated.round(4)).lattice == kind
    for stretch in (1.02, np.sqrt(3), 1e5):
        assert list(brillouin_zone(CUBIC[kind] * [1, 1, stretch]).points) == ["G"]


def faint_rods(lattice):
    return fq.Crystal(lattice, 2, [fq.Ball((0, 0), 0.15, 1.00001)])


@cache
def hexagonal():
    return fq.discretize(faint_rods(HEXAGONAL), max_frequency=0.7, polarization="TM", order=3)


def test_free_light_folds_at_the_corners_of_a_moire_cells_zone():
    """The cell of 7 sites is the root of 7 wide. Two waves meet at its M, and three at its K."""
    layer = faint_rods(HEXAGONAL)
    bilayer = fq.moire(layer, fq.commensurate_angles(layer, max_cells=7)[1].degrees)
    problem = fq.discretize(bilayer, max_frequency=0.3, polarization="TM", order=3)
    at_m, at_k = fq.band_diagram(problem, "M K", 0.1, 0.3, steps=1).frequencies
    assert at_m[np.isfinite(at_m)] == pytest.approx([1 / np.sqrt(21)] * 2, rel=1e-4)
    assert at_k == pytest.approx([2 / 3 / np.sqrt(7)] * 3, rel=1e-4)


def test_an_approximant_has_the_zone_of_its_own_period():
    """Four waves meet at M of the octagonal tiling's square cell, which is 1 + root 2 wide."""
    tiling = fq.ammann_beenker(epsilon=1.00001)
    problem = fq.discretize(tiling, 7, 0.35, polarization="TM", order=3)
    diagram = fq.band_diagram(problem, steps=1)
    assert diagram.labels == ("Γ", "X", "M", "Γ")
    assert diagram.frequencies[2] == pytest.approx([np.sqrt(0.5) / (1 + np.sqrt(2))] * 4, rel=1e-4)
    with pytest.raises(fq.InputError, match=r"'K'.*approximant.*square.*G, X, Y, M"):
        fq.band_diagram(problem, "G M K G", 0, 0.3)


def test_only_a_periodic_stack_has_an_x():
    mirror = fq.stack("AB", {"A": (100, 9), "B": (300, 1)})
    diagram = fq.band_diagram(fq.discretize(mirror, None, 1 / 800), "G X", 1e-4, steps=1)
    assert 1 / diagram.frequencies[1] == pytest.approx([1800, 900], rel=1e-5)  # quarter waves
    rational = fq.band_diagram(fq.discretize(fq.cut_angle(45), 10), "G X", steps=1)
    assert rational.k[1] == pytest.approx([0.5 / np.sqrt(2), 0])
    for path in ("G X", None):
        with pytest.raises(fq.InputError, match="supercell"):
            fq.band_diagram(fq.discretize(fq.fibonacci(), 10), path)


@pytest.mark.parametrize(
    "path",
    [
        "G M K",
        "Γ-M-K",
        " gamma, m, k ",
        "Gamma → M \u2013 K",
        "GMK",
        r"$\Gamma$ -> M -> K",
        ["G", "M", "K"],
        ("G M", "K"),
        np.array(["G", "M", "K"]),
    ],
    ids=ascii,
)
def test_names_may_be_typed_in_any_usual_way(path):
    diagram = fq.band_diagram(hexagonal(), path, 0.01, 0.02, steps=1)
    assert diagram.labels == ("Γ", "M", "K")
    assert diagram.k == pytest.approx(np.array([(0, 0), (0.5, 0.5 / np.sqrt(3)), (2 / 3, 0)]))


@pytest.mark.parametrize(
    ("path", "message"),
    [
        ("G X M", r"'X'.*hexagonal.*G, M, K, K'"),
        ("G middle", "'middle'"),
        ("G 0.5 M", r"'0\.5'.*wavevector"),
        ("G", "two or more"),
        ("", "two or more"),
        (["G", (1, 2, 3)], "2 components"),
        (["G", None], "real numbers"),
    ],
)
def test_a_bad_path_is_refused(path, message):
    with pytest.raises(fq.InputError, match=message):
        fq.band_diagram(hexagonal(), path, 0, 0.3)


def test_labels_reach_the_dataset_the_file_and_the_picture(tmp_path):
    diagram = fq.band_diagram(hexagonal(), ["G", (0.25, 0.1), "K'"], 0, 0.3, steps=2)
    fq.save(diagram, tmp_path / "bands.nc")
    loaded = fq.load(tmp_path / "bands.nc")
    assert loaded.to_xarray().labels.values.tolist() == ["Γ", "", "K\u2032"]
    ax = fq.plot.bands(loaded, Figure().subplots())
    assert [text.get_text() for text in ax.get_xticklabels()] == ["Γ", "(0.25, 0.1)", "K\u2032"]
    assert ax.get_xticks() == pytest.approx(diagram.distance[::2])
    assert fq.band_diagram(hexagonal(), diagram.k[:2], 0, 0.1, 1).labels == ("", "")
