"""The catalogue's tilings: that they tile, with the known frequencies of tiles and symmetries."""

from itertools import product

import numpy as np
import pytest
from scipy.spatial import ConvexHull, KDTree

import fequasi as fq
from fequasi.structure.crystal import model_of
from fequasi.superspace.approximant import approximant
from fequasi.superspace.sites import tiles_on

ROOT3 = 3**0.5
GOLDEN = (1 + 5**0.5) / 2
BUILDERS = [fq.ammann_beenker, fq.penrose, fq.dodecagonal, fq.icosahedral]


def tiles_of(cell):
    """The physical vertices of each tile in one period of an approximant."""
    model = cell.model
    steps = model.lattice[:, : model.dim]
    pairs = zip(*tiles_on(model, cell.sites), strict=True)
    return [(model.tiling.tiles[tile] + cell.sites[site]) @ steps for tile, site in pairs]


@pytest.mark.parametrize("builder", BUILDERS)
@pytest.mark.parametrize("resolution", [1, 30, 130])
def test_every_point_lies_in_exactly_one_tile_at_any_offset(builder, resolution):
    random = np.random.default_rng(resolution)
    dim = builder().dim
    # Symmetric offsets, at which lattice points may fall exactly on the faces of the window.
    singular = [np.zeros(dim), np.full(dim, 0.5), builder().lattice[1, dim : 2 * dim] / 2]
    for offset in [*singular, *random.uniform(-2, 2, (3, dim))]:
        cell = approximant(model_of(builder(offset=offset)), resolution)
        assert len(cell.sites) >= resolution
        images = np.array(list(product((-1, 0, 1), repeat=dim)))
        points = (random.uniform(-0.5, 0.5, (150, 1, dim)) + images) @ cell.periods
        hulls = list(map(ConvexHull, tiles_of(cell)))
        covering_tiles = sum(
            (points @ hull.equations[:, :-1].T < -hull.equations[:, -1]).all(2).sum(1)
            for hull in hulls
        )
        assert (covering_tiles == 1).all()
        assert sum(hull.volume for hull in hulls) == pytest.approx(cell.volume)


@pytest.mark.parametrize(
    ("builder", "shares"),
    [
        (fq.ammann_beenker, [2 - 2**0.5, 2**0.5 - 1]),  # rhombus, square
        (fq.penrose, [GOLDEN**-2, 1 / GOLDEN]),  # thin, thick
        (
            fq.dodecagonal,
            np.array([2 * ROOT3 - 2, 2 * ROOT3 - 3, 2 - ROOT3]) / (3 * ROOT3 - 3),
        ),  # triangle, square, shield
        (fq.icosahedral, [GOLDEN**-2, 1 / GOLDEN]),  # flat, long
    ],
)
def test_tile_frequencies_tend_to_their_known_values(builder, shares):
    """The shares are those of the infinite tilings, in closed form, by rising size of tile."""
    errors = []
    for resolution in (30, 2000):
        tiles = tiles_of(approximant(model_of(builder()), resolution))
        volumes = [round(ConvexHull(tile).volume, 6) for tile in tiles]
        _, counts = np.unique(volumes, return_counts=True)
        errors.append(np.abs(counts / len(tiles) - shares).max())
    assert errors[1] < min(errors[0], 1e-3)


def test_octagonal_approximants():
    """The counts of sites are the odd powers of 1 + sqrt 2, halved and rounded."""
    sizes = [
        approximant(model_of(fq.ammann_beenker()), resolution).resolution
        for resolution in (7, 8, 41, 42, 239, 1393, 8119)
    ]
    assert sizes == [7, 41, 41, 239, 239, 1393, 8119]


def test_penrose_vertices_take_four_indices_as_in_the_tiling_proper():
    cell = approximant(model_of(fq.penrose(offset=(0.3, -0.2))), 500)
    # De Bruijn's index of a vertex is the sum of its five lattice coordinates.
    assert len(set(cell.sites.sum(axis=1))) == 4


@pytest.mark.parametrize(
    ("builder", "fold"), [(fq.ammann_beenker, 8), (fq.penrose, 10), (fq.dodecagonal, 12)]
)
def test_diffraction_has_the_symmetry_and_no_more(builder, fold):
    pattern = fq.diffraction(builder(offset=(0.13, 0.07)), reach=2, floor=0.01)
    strong = pattern.intensities > 0.03
    tree = KDTree(pattern.wavevectors)

    def nearest_peaks(angle):
        """For each strong peak, rotated by this angle: the distance to a peak, and its index."""
        rotation = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
        return tree.query(pattern.wavevectors[strong] @ rotation)

    distance, match = nearest_peaks(2 * np.pi / fold)
    assert strong.sum() > 2 * fold
    assert distance.max() < 1e-9
    assert pattern.intensities[match] == pytest.approx(pattern.intensities[strong], rel=0.03)
    assert nearest_peaks(np.pi / fold)[0].max() > 0.01


def test_walls_lie_along_the_edges_and_a_defect_changes_one_site():
    crystal = fq.penrose(0.1, 9, wall=0.05)
    patch = fq.tiling_patch(crystal, 4)
    assert (crystal.epsilon([(tile[0] + tile[1]) / 2 for tile in patch.tiles]) == 9).all()
    assert (crystal.epsilon([tile.mean(axis=0) for tile in patch.tiles]) == 1).all()
    rods = fq.penrose(0.1, 9)
    changed = fq.point_defect(rods, patch.sites[5] + 0.1, epsilon=3).epsilon(patch.sites)
    assert np.flatnonzero(changed != 9).tolist() == [5]
    assert fq.point_defect(rods, patch.sites[5]).epsilon(patch.sites[5]) == 1


def test_a_solver_takes_the_same_two_offsets_as_the_penrose_builder():
    built = fq.supercell(fq.penrose(offset=(0.6, 0.2)), 29).shapes
    assert fq.supercell(fq.penrose(), 29, offset=(0.6, 0.2)).shapes == built
    assert fq.supercell(fq.penrose(), 29, offset=(0.6, 0.2, 0)).shapes == built
    assert fq.supercell(fq.penrose(), 29).shapes != built
