"""Kinds of vertex: their shares, and tilings whose rods differ by kind."""

import json
from collections import Counter

import numpy as np
import pytest
from multigrids import angles_at_vertices, de_bruijn_rhombi, key_of, name_by_angles

import fequasi as fq
from fequasi.cli import main

SILVER, GOLDEN = 1 + 2**0.5, (1 + 5**0.5) / 2


def shares(crystal):
    return {kind.name: kind.share for kind in fq.vertex_types(crystal)}


def test_the_octagonal_and_penrose_shares_are_the_known_powers():
    octagonal = np.array([1, 2, 2, 2, 1, 1]) / SILVER ** np.array([1, 2, 3, 4, 5, 4])
    kinds = fq.vertex_types(fq.ammann_beenker(edge=300, radius=60, offset=(7, 3)))
    assert [(kind.name, kind.edges) for kind in kinds] == list(
        zip("ABCDEF", range(3, 9), strict=True)
    )
    assert [kind.share for kind in kinds] == pytest.approx(octagonal, rel=1e-8)
    powers = {"D": 2, "J": 3, "Q": 4, "K": 5, "S3": 6, "S": 6, "S4": 7}
    assert shares(fq.penrose()) == pytest.approx(
        {k: GOLDEN**-n for k, n in powers.items()}, rel=1e-8
    )


@pytest.mark.parametrize("symmetry", [12, 14, pytest.param(18, marks=pytest.mark.long)])
def test_a_multigrids_shares_match_a_count_of_de_bruijns_vertices(symmetry):
    exact = shares(fq.multigrid(symmetry))
    # One patch fills a window of four dimensions unevenly, so many small ones are counted. These
    # shifts of the grids keep the kind of tiling.
    random = np.random.default_rng(0)
    multiples = [k for k in range(3, symmetry // 2) if np.gcd(k, symmetry) == 1]
    waves = np.exp(2j * np.pi * np.outer(multiples, np.arange(symmetry // 2)) / symmetry)
    angles = []
    for amplitudes in random.normal(size=(100, len(multiples), 2)) @ [20, 20j]:
        rhombi = de_bruijn_rhombi(symmetry, 4.6, (amplitudes @ waves).real)
        angles += angles_at_vertices(rhombi, 4.5).values()
    counts = Counter(name_by_angles(each, symmetry) for each in angles)
    assert set(counts) <= set(exact)
    assert {name: counts[name] / len(angles) for name in exact} == pytest.approx(
        exact, abs=0.012
    )  # 3 sigma
    # These shares are volumes that were never scaled to sum to one. A rhombus has four corners.
    assert sum(exact.values()) == pytest.approx(1, abs=1e-8)
    mean_edges = sum(share * (name.count("-") + 1) for name, share in exact.items())
    assert mean_edges == pytest.approx(4, abs=1e-8)


@pytest.mark.parametrize("builder", [fq.dodecagonal, fq.stampfli])
def test_twelvefold_shares_match_a_count_in_a_patch(builder):
    tiles = [tile @ [1, 1j] for tile in fq.tiling_patch(builder(), 38).tiles]
    angles = angles_at_vertices(tiles, 35)
    counts = Counter(name_by_angles(each, 12) for each in angles.values())
    counted = {name: count / len(angles) for name, count in counts.items()}
    assert counted == pytest.approx(shares(builder()), abs=0.01)


def test_the_icosahedral_tiling_has_six_edges_to_a_vertex_and_its_known_stars():
    kinds = fq.vertex_types(fq.icosahedral())
    assert sum(kind.edges * kind.share for kind in kinds) == pytest.approx(6, abs=1e-7)
    assert (kinds[-1].edges, kinds[-1].share) == (12, pytest.approx(GOLDEN**-6))
    sparse = fq.supercell(fq.icosahedral({"12a": 0.3, "default": 0}), 500)
    assert len(sparse.shapes) / 576 == pytest.approx(GOLDEN**-6, abs=0.01)


@pytest.mark.parametrize("seed", range(14))
def test_each_site_gets_the_rod_of_its_kind(seed):
    random = np.random.default_rng(seed)
    builders = [fq.ammann_beenker, fq.penrose, fq.dodecagonal, fq.stampfli]
    symmetry = [8, 10, 12, 12, 12, 14, 22][seed % 7]
    build = builders[seed % 7] if seed % 7 < 4 else lambda *a, **k: fq.multigrid(symmetry, *a, **k)
    offset = random.normal(size=2) * (seed > 6)
    tiles = [tile @ [1, 1j] for tile in fq.tiling_patch(build(offset=offset), 13).tiles]
    angles = angles_at_vertices(tiles, 10.01)

    edge_counts = sorted({len(each) for each in angles.values()})
    radii = {count: random.choice([0, 0.1, 0.15, 0.2]) for count in edge_counts[:3]}
    radii |= {"default": 0.12}
    special = name_by_angles(angles[min(angles)], symmetry) if seed % 7 > 1 else None
    radii |= {special: 0.07} if special else {}
    permittivities = {edge_counts[0]: 4.0, "default": 9.0}
    rods = fq.sample(build(radii, permittivities, offset=offset), radius=10.01).shapes

    expected = {}
    for key, each in angles.items():
        radius = radii.get(name_by_angles(each, symmetry), radii.get(len(each), 0.12))
        expected |= {key: (radius, permittivities.get(len(each), 9.0))} if radius else {}
    assert len(rods) == len(expected)
    assert {key_of(complex(*rod.center)): (rod.radius, rod.epsilon) for rod in rods} == expected


def test_an_approximant_with_rods_by_kind_has_the_modes_of_one_built_by_hand():
    radii = {3: 0.25, 4: 0.15, 5: 0.2, 6: 0.1, 7: 0.3, 8: 0}
    plain = fq.supercell(fq.ammann_beenker(), 41)
    points = np.array([shape.center for shape in plain.shapes])
    apart = (points[:, None] - points) @ np.linalg.inv(plain.lattice)
    distances = np.linalg.norm((apart - apart.round()) @ plain.lattice, axis=2)
    edges = np.isclose(distances, 1).sum(axis=1)
    rods = [fq.Ball(p, radii[n], 11.56) for p, n in zip(points, edges, strict=True) if radii[n]]
    by_hand = fq.Crystal(plain.lattice, 2, rods, length_scale=1)
    expected = fq.discretize(by_hand, max_frequency=0.45, polarization="TM").bands(36, 44)
    found = fq.discretize(fq.ammann_beenker(radii), 41, 0.45, polarization="TM").bands(36, 44)
    assert found.frequencies == pytest.approx(expected.frequencies, rel=1e-4)


def test_empty_sites_split_the_gap_and_keep_the_guarantee(tmp_path):
    crystal = fq.ammann_beenker({"F": 0, "default": 0.2})
    gaps = fq.find_gaps(crystal, 0.3, 0.44, polarization="TM")
    assert gaps.converged and len(gaps) == 2 and gaps[0].guaranteed
    # Each empty site binds one state, so the band between the gaps has their share of the sites.
    assert (gaps[1].band - gaps[0].band) / gaps[1].band == pytest.approx(SILVER**-4, rel=0.01)
    fq.save(gaps, tmp_path / "gaps.nc")
    assert fq.load(tmp_path / "gaps.nc").crystal.shapes == crystal.shapes


def test_a_guarantee_that_needs_further_slices_is_kept():
    """The search's own slices of this tiling guarantee nothing."""
    (gap,) = fq.find_gaps(fq.dodecagonal({5: 0.21, "default": 0.19}), 0.3, 0.35, polarization="TM")
    assert np.ptp(gap.guaranteed) > 0.75 * gap.width


def test_the_count_of_artificial_states_leaves_out_the_bands():
    gaps = fq.find_gaps(fq.penrose({"D": 0.18, "default": 0.2}), 0.35, 0.4, polarization="TM")
    (group,) = gaps.states
    assert group.artificial and group.counts[-1] == len(group.frequencies) == 1


def test_an_artificial_state_does_not_hide_another_within_tol():
    """The approximant of 1,364 sites has such states at 0.4381 and 0.4391, below the true edge."""
    radii = {"D": 0.2055, "Q": 0.1908, "K": 0.1816, "J": 0.1807, "S": 0.2125, "S4": 0.2165}
    crystal = fq.penrose(radii | {"S3": 0.2043})
    (gap,) = fq.find_gaps(crystal, 0.35, 0.4, tol=1.5e-3, max_resolution=1364, polarization="TM")
    assert gap.converged and gap.upper == pytest.approx(0.4442, abs=gap.error)


def test_equal_values_give_the_plain_tiling():
    assert fq.penrose({kind: 0.2 for kind in shares(fq.penrose())}).shapes == fq.penrose().shapes


def test_a_file_gives_materials_by_kind_and_the_command_lists_them(tmp_path, capsys):
    path = tmp_path / "kinds.toml"
    path.write_text(
        'catalogue = "penrose"\n[materials]\nglass = 2.25\n[parameters]\nwall = 0.1\n'
        "radius = { s3 = 0, 3 = 0.25, default = 0.2 }\n"
        'epsilon = { J = "glass", wall = { index = 2 }, default = 9 }\n'
    )
    radii, permittivities = {"S3": 0, 3: 0.25, "default": 0.2}, {"J": 2.25, "wall": 4, "default": 9}
    assert fq.read_structure(path).shapes == fq.penrose(radii, permittivities, wall=0.1).shapes

    saved, picture = tmp_path / "kinds.nc", tmp_path / "kinds.png"
    assert (
        main(["vertices", str(path), "--json", "--save", str(saved), "--plot", str(picture)]) == 0
    )
    listed = json.loads(capsys.readouterr().out)["vertices"]
    assert {row["name"]: row["share"] for row in listed} == shares(fq.penrose())
    assert fq.load(saved) == fq.vertex_types(fq.penrose()) and picture.stat().st_size


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: fq.ammann_beenker({9: 0.2, "default": 0.1}), r"key 9.*\(3, 4, 5, 6, 7, 8\)"),
        (lambda: fq.ammann_beenker({3: 0.2}), r"no value for the vertices B \(4 edges\)"),
        (lambda: fq.ammann_beenker(0.2, {"A": 2}), "epsilon has no value"),
        (lambda: fq.ammann_beenker({3: 0.2, "3": 0.1}), "twice"),
        (lambda: fq.ammann_beenker({3: "wide", "default": 0}), r"radius\[3\]"),
        (lambda: fq.ammann_beenker({3: -0.1, "default": 0}), "from 0 to 3"),
        (lambda: fq.ammann_beenker(0.2, dict.fromkeys(range(3, 9), 2), wall=0.1), "'wall'"),
        (lambda: fq.multigrid(16, {3: 0.2}), "the other vertices"),
        (lambda: fq.multigrid(16, {"7-2-7": 0.2, "default": 0}), "sorts first"),
        (lambda: fq.vertex_types(fq.multigrid(16)), "volumes in 6 dimensions"),
        (lambda: fq.vertex_types(fq.fibonacci()), "must be a tiling"),
    ],
)
def test_bad_tables_are_named(make, message):
    with pytest.raises(fq.InputError, match=message):
        make()
