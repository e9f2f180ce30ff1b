"""A tiling that is typed as a lattice and windows is solved like the catalogue's."""

from dataclasses import replace

import numpy as np
import pytest
from typed_tilings import textbook, typed_tiling

import fequasi as fq
from fequasi.structure.crystal import model_of, with_extras
from fequasi.superspace.approximant import approximant

NAMES = ["ammann_beenker", "penrose", "dodecagonal", "multigrid_12", "icosahedral"]


def tiling_name(crystal):
    return getattr(model_of(crystal).tiling, "name", None)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("seed", range(4))
def test_a_tiling_is_recognised_in_any_convention_and_keeps_its_permittivity(name, seed):
    wall = 0.1 * (seed % 2) * (name != "icosahedral")
    crystal, edge = typed_tiling(name, seed, wall=wall)
    assert tiling_name(crystal) == name
    assert crystal.length_scale == pytest.approx(edge, rel=1e-12)
    random = np.random.default_rng(seed)
    points = random.uniform(-2, 2, (150, crystal.ndim)) @ crystal.lattice
    as_typed = with_extras(crystal, tiling=None)
    assert (crystal.epsilon(points) == as_typed.epsilon(points)).all()
    assert tiling_name(typed_tiling(name, seed, wall=wall, decimals=4)[0]) == name


@pytest.mark.parametrize(
    ("name", "seed", "decimals"), [("ammann_beenker", 1, None), ("penrose", 2, 4)]
)
def test_the_search_converges_to_the_catalogues_gap(name, seed, decimals, tmp_path):
    crystal, edge = typed_tiling(name, seed, decimals=decimals)
    gaps = fq.find_gaps(crystal, 0.35 / edge, 0.4 / edge, polarization="TM")
    expected = fq.find_gaps(getattr(fq, name)(), 0.35, 0.4, polarization="TM")
    assert gaps.converged and gaps.settings["resolution"] == expected.settings["resolution"]
    (gap,), (same,) = gaps, expected
    assert (gap.lower * edge, gap.upper * edge) == pytest.approx((same.lower, same.upper), abs=1e-4)
    assert np.ptp(gap.guaranteed) * edge > 0.95 * np.ptp(same.guaranteed)
    assert any("were taken for those of" in note for note in gaps.notes) == bool(decimals)

    fq.save(gaps, tmp_path / "gaps.nc")
    loaded = fq.load(tmp_path / "gaps.nc").crystal
    assert tiling_name(loaded) == name and (loaded.lattice == crystal.lattice).all()


def test_the_note_on_rounding_hides_no_note_on_changed_sites():
    crystal, edge = typed_tiling("ammann_beenker", 1, decimals=4)
    emptied = fq.change_sites(crystal, fq.tiling_patch(crystal, 3 * edge).sites, remove=True)
    notes = " ".join(approximant(model_of(emptied), 7).notes)
    assert "were taken for those of" in notes and "no site of its own" in notes


def test_a_small_shift_of_an_exact_window_is_kept():
    """People shift a window a little to choose between the sites that lie on its faces."""
    lattice, corners, _, _ = textbook("ammann_beenker")
    corner = corners[np.linalg.norm(corners, axis=1).argmax()]
    patches = []
    for shift in 1e-5 * np.array([[1, 0.3], [-1, -0.3]]):
        rod = fq.Extrusion(fq.Ball((0, 0), 0.2, 11.56), fq.Window(corners + shift))
        crystal = fq.Crystal(lattice, 2, [rod], offset=tuple(corner))
        assert tiling_name(crystal) == "ammann_beenker"
        points = np.random.default_rng(0).uniform(-4, 4, (4000, 2))
        points = np.hstack([points, np.tile(corner, (len(points), 1))])
        patches.append(crystal.epsilon(points))
        assert (patches[-1] == with_extras(crystal, tiling=None).epsilon(points)).all()
    assert (patches[0] != patches[1]).any()


def test_a_window_in_parts_is_recognised():
    lattice, corners, _, _ = textbook("ammann_beenker")
    angles = (np.arange(9) + 0.5) * np.pi / 4
    rim = np.linalg.norm(corners, axis=1).max() * np.column_stack([np.cos(angles), np.sin(angles)])
    halves = [fq.Window(rim[:5]), fq.Window(rim[4:])]
    rods = [
        fq.Extrusion(fq.Ball((0, 0), r, 9), half)
        for r, half in zip((0.2, 0.3), halves, strict=True)
    ]
    assert tiling_name(fq.Crystal(lattice, 2, rods)) == "ammann_beenker"
    assert tiling_name(fq.Crystal(lattice, 2, rods[:1])) is None


def test_the_four_pentagons_of_penrose_may_be_typed_as_slabs():
    lattice, corners, _, _ = textbook("penrose")
    rods = []
    for level in range(1, 5):
        pentagon = corners[np.isclose(corners[:, 2], level * 0.5**0.5)]
        slab = np.vstack([np.add(pentagon, [0, 0, height]) for height in (-0.1, 0.1)])
        rods.append(fq.Extrusion(fq.Ball((0, 0), 0.05 * level, 9), fq.Window(slab)))
    crystal = fq.Crystal(lattice, 2, rods, offset=(0.1, 0.05, 0))
    assert tiling_name(crystal) == "penrose"
    assert len(fq.supercell(crystal, 199).shapes) == 199


def test_a_difference_that_is_meant_is_kept():
    lattice, corners, _, _ = textbook("ammann_beenker")

    def crystal(lattice, corners):
        return fq.Crystal(lattice, 2, [fq.Extrusion(fq.Ball((0, 0), 0.2, 9), fq.Window(corners))])

    assert tiling_name(crystal(lattice, corners)) == "ammann_beenker"
    assert tiling_name(crystal(lattice, 1.001 * corners)) is None
    strained = np.hstack([lattice[:, :2], lattice[:, 2:] - 1e-5 * lattice[:, :2]])
    assert tiling_name(crystal(strained, corners)) is None
    assert tiling_name(crystal(lattice * [1, 1.01, 1, 1], corners)) is None
    assert tiling_name(replace(crystal(lattice, corners), shapes=[])) is None
    # The window of the inflated tiling is smaller by the silver ratio, and its edge is longer.
    assert crystal(lattice, corners / (1 + 2**0.5)).length_scale == pytest.approx(1 + 2**0.5)


def split_by_edges(builder, radii, **options):
    """The tiling as a bare `Crystal`, with one convex part of its window for each orientation."""
    whole = builder(**options)
    patterns = fq.local_patterns(whole, 1.001)
    rods = []
    for index, pieces in enumerate(patterns.domains):
        edges = int(np.isclose(np.linalg.norm(patterns.sites(index), axis=1), 1).sum())
        for piece in pieces:
            if whole.ndim == 5:  # a slab about the plane of the piece
                piece = np.vstack([np.add(piece, [0, 0, height]) for height in (-0.1, 0.1)])
            rods.append(fq.Extrusion(fq.Ball((0, 0), radii[edges], 9), fq.Window(piece)))
    return fq.Crystal(whole.lattice, 2, rods, offset=whole.offset)


@pytest.mark.parametrize("builder", [fq.ammann_beenker, fq.penrose])
def test_parts_that_select_kinds_of_vertex_are_solved_as_those_kinds(builder):
    radii = {edges: 0.15 + 0.01 * edges for edges in {k.edges for k in fq.vertex_types(builder())}}
    typed = split_by_edges(builder, radii, offset=(0.013, 0.027))
    by_kind = builder(radii, 9, offset=(0.013, 0.027))
    assert sum(bool(region.shape.kinds) for region in model_of(typed).regions) == len(radii)

    def rods(structure):
        return sorted((*np.round(rod.center, 6) + 0, rod.radius) for rod in structure.shapes)

    assert rods(fq.sample(typed, 9)) == rods(fq.sample(with_extras(typed, tiling=None), 9))
    assert rods(fq.sample(typed, 9)) == rods(fq.sample(by_kind, 9))
    # A stored defect may name any part, whose copies the first part of its group has taken over.
    cavity = fq.point_defect(with_extras(typed, tiling=None), near=(2, 1))
    recognised = with_extras(typed, defects=model_of(cavity).defects)
    assert rods(fq.sample(recognised, 4)) == rods(fq.sample(cavity, 4))


def test_a_part_that_is_slightly_more_than_a_kind_is_kept_as_typed():
    lattice, corners, _, _ = textbook("ammann_beenker")
    for factor, is_kind in ((1, True), (1.001, False)):
        windows = fq.Window(corners), fq.Window(corners * factor / (1 + 2**0.5) ** 2)
        rods = [
            fq.Extrusion(fq.Ball((0, 0), r, 9), w) for r, w in zip((0.2, 0.3), windows, strict=True)
        ]
        shape = model_of(fq.Crystal(lattice, 2, rods)).regions[1].shape
        assert getattr(shape, "kinds", None) == (("F",) if is_kind else None)
