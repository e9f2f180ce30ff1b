"""`change_sites`, judged against lists of rods that the tests edit by themselves."""

import json
from functools import partial

import numpy as np
import pytest

import fequasi as fq
from fequasi.cli import main
from fequasi.files.description import describe
from fequasi.files.document import Table
from fequasi.files.structure import build_crystal
from fequasi.structure.crystal import model_of
from fequasi.structure.defects import misfit_note
from fequasi.superspace.approximant import approximant
from fequasi.support.plain import plain

SQUARE = fq.Crystal(np.eye(2), 2, [fq.Ball((0, 0), 0.2, 9)])
HEXAGONAL = np.array([[1, 0], [0.5, 0.75**0.5]])
OFFSET = (0.23, 0.11)
QUASICRYSTALS = {
    "octagonal": lambda: fq.ammann_beenker(0.15, 9, offset=OFFSET),
    "penrose": lambda: fq.penrose(0.15, 9, offset=OFFSET),
    "network": lambda: fq.network(fq.ammann_beenker(offset=OFFSET), 0.1, 0, 9),
    "moire": lambda: fq.moire(fq.Crystal(np.eye(2), 2, [fq.Ball((0.3, 0.1), 0.1, 9)]), 17),
}


def rods_of(structure):
    rows = [(*s.center, s.radius, s.epsilon) for s in structure.shapes if isinstance(s, fq.Ball)]
    return np.array(rows)


def in_order(rods):
    return rods[np.lexsort(rods.round(8).T[::-1])]


def random_change(rods, rng, count, reach):
    """Arguments of `change_sites` for some rods near the origin, and the rods after that change."""
    dim = rods.shape[1] - 2
    near = rods[np.linalg.norm(rods[:, :dim], axis=1) < reach, :dim]
    near = rng.permutation(near)[:count] + rng.uniform(-0.005, 0.005, (count, dim))
    picked = np.linalg.norm(rods[:, :dim] - near[:, None], axis=2).argmin(axis=1)
    options = {
        "radius": rng.uniform(0.05, 0.15, count),
        "epsilon": rng.uniform(2, 12, count),
        "shift": rng.uniform(-0.1, 0.1, (count, dim)),
    }
    del options[rng.choice(list(options))]
    remove = rng.random(count) < 0.25
    rods = rods.copy()
    rods[picked, :dim] += options.get("shift", 0)
    rods[picked, dim] = options.get("radius", rods[picked, dim])
    rods[picked, -1] = options.get("epsilon", rods[picked, -1])
    return {"near": near, "remove": remove, **options}, np.delete(rods, picked[remove], axis=0)


def assert_permittivity(crystal, rods, probes):
    """Compare with the rods at those probes that no two of them cover."""
    inside = np.linalg.norm(probes[:, None] - rods[:, :-2], axis=2) < rods[:, -2]
    expected = np.where(inside.any(axis=1), inside @ rods[:, -1], 1)
    is_clear = inside.sum(axis=1) < 2
    assert crystal.epsilon(probes)[is_clear] == pytest.approx(expected[is_clear])


@pytest.mark.parametrize("name", QUASICRYSTALS)
def test_changes_compose_alike_in_a_quasicrystal_and_in_its_sample(name):
    rng = np.random.default_rng(len(name))
    crystal = QUASICRYSTALS[name]()
    sample = fq.sample(crystal, 5)
    rods = rods_of(sample)
    for _ in range(3):
        arguments, rods = random_change(rods, rng, 8, 2.5)
        crystal, sample = (fq.change_sites(each, **arguments) for each in (crystal, sample))
    assert rods_of(sample) == pytest.approx(rods)
    stored = build_crystal(Table(plain(describe(crystal)), "stored", []))
    for each in (crystal, stored):
        assert in_order(rods_of(fq.sample(each, 5))) == pytest.approx(in_order(rods))
    assert_permittivity(crystal, rods, rng.uniform(-3, 3, (4000, 2)))
    changed = fq.tiling_patch(crystal, 4).changed
    assert np.linalg.norm(changed[:, None] - rods[:, :2], axis=2).min(axis=1).max() < 1e-9


def test_spheres_of_the_icosahedral_tiling():
    rng = np.random.default_rng(0)
    crystal = fq.icosahedral(0.2, 9, offset=(0.11, 0.23, 0.05))
    sites = fq.tiling_patch(crystal, 3).sites
    rods = np.c_[sites, np.tile([0.2, 9], (len(sites), 1))]
    for _ in range(2):
        arguments, rods = random_change(rods, rng, 6, 1.7)
        crystal = fq.change_sites(crystal, **arguments)
    centers = sites[np.linalg.norm(sites, axis=1) < 1.7]
    probes = (centers + rng.uniform(-0.25, 0.25, (40, *centers.shape))).reshape(-1, 3)
    assert_permittivity(crystal, rods, probes)


@pytest.mark.parametrize("seed", range(6))
def test_a_periodic_crystal_gets_each_change_once_in_its_new_cell(seed):
    rng = np.random.default_rng(seed)
    lattice = HEXAGONAL if seed % 2 else np.array([[1, 0], [2.1, 1.2]])
    basis = np.array([[0, 0], [0.5, 0.3], [7.1, -3.1]])[: 1 + seed % 3]
    crystal = fq.Crystal(lattice, 2, [fq.Ball(center, 0.1, 9) for center in basis])
    rods = rods_of(fq.sample(crystal, 4))
    arguments, rods = random_change(rods, rng, 4, 1.8)
    changed = fq.change_sites(crystal, **arguments)
    assert changed.length_scale == crystal.length_scale
    assert in_order(rods_of(fq.sample(changed, 4))) == pytest.approx(in_order(rods))
    arguments, rods = random_change(rods, rng, 4, 1.8)
    again = fq.change_sites(changed, **arguments)
    assert (again.lattice == changed.lattice).all()
    assert_permittivity(again, rods, rng.uniform(-2, 2, (3000, 2)))


def test_the_size_of_the_supercell():
    line = [(-1, 0), (0, 0), (1, 0)]
    assert (fq.change_sites(SQUARE, line, remove=True).lattice == np.diag([9, 7])).all()
    assert len(fq.change_sites(SQUARE, (0, 0), remove=True, repeat=(1, 5)).shapes) == 4
    assert (fq.change_sites(SQUARE, (0, 0), 0.3, repeat=1).lattice == np.eye(2)).all()
    with pytest.raises(fq.InputError, match=r"near\[0\].*near\[2\].*larger repeat"):
        fq.change_sites(SQUARE, line, remove=True, repeat=2)
    pair = fq.from_points([(0, 0), (1, 1)], 0.2, 9, lattice=2 * np.eye(2))
    assert fq.change_sites(pair, (-4.9, 3), remove=True).shapes == pair.shapes[:1]


def test_walls_and_slabs_are_no_sites():
    network = fq.sample(fq.network("ammann_beenker"), 3)
    walls = [shape for shape in network.shapes if not isinstance(shape, fq.Ball)]
    rod = np.array(network.shapes[-1].center)
    moved = fq.change_sites(network, rod + 0.12, shift=(0.1, 0))
    assert moved.shapes[:-1] == network.shapes[:-1]
    assert moved.shapes[: len(walls)] == tuple(walls)

    slab = fq.sample(fq.ammann_beenker(0.3, 1, background=12), 3, outside=1)
    filled = fq.change_sites(slab, (0, 0), remove=True)
    assert set(slab.shapes) - set(filled.shapes) == {fq.Ball((0, 0), 0.3, 1)}


def test_a_coated_rod_and_a_square_rod():
    shapes = [fq.Ball((0, 0), 0.4, 2), fq.Ball((0, 0), 0.2, 9), fq.Box((2, 0), (0.5, 0.5), 4)]
    changed = fq.change_sites(fq.Sample(shapes), [(0, 0), (2, 0)], epsilon=[5, 6], shift=(0, 1))
    assert changed.shapes == (
        fq.Ball((0, 1), 0.4, 2),
        fq.Ball((0, 1), 0.2, 5),
        fq.Box((2, 1), (0.5, 0.5), 6),
    )
    with pytest.raises(fq.InputError, match="is a Box"):
        fq.change_sites(changed, (2, 1), radius=0.1)
    twisted = fq.change_sites(fq.moire(SQUARE, 17), (0, 0), remove=True)  # both layers have a rod
    assert twisted.epsilon((0, 0)) == 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"near": [(0, 0), (0.1, 0)], "remove": True}, "pick the same site"),
        ({"near": (0, 0)}, "nothing to change"),
        ({"near": (500, 0), "remove": True}, "far from every site"),
        ({"near": (0, 0), "remove": True, "radius": 0.1}, "leaves nothing"),
        ({"near": (0, 0), "remove": "no"}, "True or False"),
        ({"near": (0, 0, 0), "remove": True}, "near must be 2"),
        ({"near": (0, 0), "radius": [0.1, 0.2]}, "2 values for 1 point"),
        ({"near": (0, 0), "radius": -1}, "positive"),
        ({"near": (0, 0), "shift": 0.1}, "shift must be 2"),
        ({"near": (0, 0), "radius": 0.1, "repeat": 3}, "only for a periodic"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(fq.InputError, match=message):
        fq.change_sites(fq.sample(SQUARE, 3), **arguments)


def test_a_doubtful_point_gets_a_warning():
    with pytest.warns(UserWarning, match="equally near"):
        fq.change_sites(fq.sample(SQUARE, 3), (0.5, 0), remove=True)
    vacancy = fq.change_sites(fq.ammann_beenker(), (0, 0), remove=True)
    with pytest.warns(UserWarning, match="was removed"):
        fq.change_sites(vacancy, (0.02, 0.001), radius=0.1)


def cavity_at(tiling, point):
    """Arguments that remove the rod at a point, and push two of its neighbours away."""
    sites = rods_of(fq.sample(tiling, 2.5, center=point))[:, :2]
    center = sites[np.linalg.norm(sites - point, axis=1).argmin()]
    near = sites[np.linalg.norm(sites - center, axis=1).round(6).argsort(kind="stable")[:3]]
    return {"near": near, "shift": 0.15 * (near - center), "remove": [True, False, False]}


def test_tiles_solve_shifted_rods_as_a_plain_supercell_does(tmp_path):
    tiling = fq.ammann_beenker(0.2, 9, offset=OFFSET)
    arguments = cavity_at(tiling, (0, 0))
    cell = fq.supercell(tiling, 41)
    shapes = list(cell.shapes)
    for point, shift, remove in zip(*arguments.values(), strict=True):
        shapes.remove(min(shapes, key=lambda ball: np.linalg.norm(ball.center - point)))
        shapes += [] if remove else [fq.Ball(point + shift, 0.2, 9)]
    by_hand = fq.Crystal(cell.lattice, 2, shapes, length_scale=1)

    cavity = fq.change_sites(tiling, **arguments)
    assert in_order(rods_of(fq.supercell(cavity, 41))) == pytest.approx(in_order(rods_of(by_hand)))
    modes, expected = (
        fq.discretize(each, 41, 0.45, polarization="TM").modes(0.34, 0.43)
        for each in (cavity, by_hand)
    )
    assert len(expected) and modes.frequencies == pytest.approx(expected.frequencies, abs=2e-4)
    fq.save(modes, tmp_path / "modes.nc")
    loaded = fq.load(tmp_path / "modes.nc").crystal
    assert rods_of(fq.sample(loaded, 3)) == pytest.approx(rods_of(fq.sample(cavity, 3)))


@pytest.mark.long
def test_the_states_of_distant_cavities_are_their_resonances():
    tiling = fq.ammann_beenker(0.2, 11.56, offset=OFFSET)
    crystal, expected = tiling, []
    for point in [(100, 37), (-12, 60)]:
        crystal = fq.change_sites(crystal, **cavity_at(tiling, point))
        found = fq.resonances(
            fq.sample(crystal, 6, center=point), 0.3, 0.43, 500, polarization="TM"
        )
        expected += found.frequencies.real.tolist()
    gaps = fq.find_gaps(crystal, 0.3, 0.4, tol=3e-3, polarization="TM")
    states = [f for group in gaps.states for f in group.frequencies if f > 0.3]
    assert len(expected) >= 2 and sorted(states) == pytest.approx(sorted(expected), abs=5e-4)


@pytest.mark.long
def test_a_cavity_among_sites_on_the_boundary_of_the_window():
    tiling = fq.penrose()
    sites = rods_of(fq.sample(tiling, outline=[(-1.1, -0.4), (1.1, -0.4), (1.1, 0.4), (-1.1, 0.4)]))
    cavity = fq.change_sites(tiling, sites[:, :2], remove=True)
    expected = fq.resonances(fq.sample(cavity, 5.5), 0.31, 0.43, 300, polarization="TM")
    gaps = fq.find_gaps(cavity, 0.3, 0.4, tol=3e-3, polarization="TM")
    states = [f for group in gaps.states for f in group.frequencies if 0.31 < f < 0.43]
    assert len(states) == 2 and states == pytest.approx(expected.frequencies.real, abs=5e-4)


def test_a_search_admits_that_it_cannot_afford_a_long_cavity():
    tiling = fq.ammann_beenker(offset=OFFSET)
    sites = rods_of(fq.sample(tiling, outline=[(-9, -0.5), (9, -0.5), (9, 0.5), (-9, 0.5)]))
    cavity = fq.change_sites(tiling, sites[:, :2], remove=True)
    with pytest.warns(fq.AccuracyWarning, match="changed sites round .* are missing"):
        gaps = fq.find_gaps(cavity, 0.3, 0.4, tol=0.02, max_resolution=41, polarization="TM")
    assert not gaps.converged


def test_a_small_approximant_cannot_hold_a_long_cavity():
    tiling = fq.ammann_beenker(offset=OFFSET)
    sites = rods_of(fq.sample(tiling, outline=[(-5, -0.5), (5, -0.5), (5, 0.5), (-5, 0.5)]))
    model = model_of(fq.change_sites(tiling, sites[:, :2], remove=True))
    small, large = approximant(model, 41), approximant(model, 8000)
    assert "no site of its own" in misfit_note(small.model, small.periods)
    assert misfit_note(large.model, large.periods) is None


def test_a_stored_sweep_tells_shifts_apart(tmp_path):
    options = {"resolution": 41, "polarization": "TM", "workers": 1, "store": tmp_path / "store"}
    tiling = fq.ammann_beenker(0.2, 9)

    def swept(shift, parameters):
        builder = partial(fq.change_sites, tiling, (0, 0), radius=0.1, shift=shift)
        return fq.sweep(builder, parameters, 0.33, 0.43, **options).frequency.values[:, 0]

    centered, shifted = swept(None, {"shift": [(0, 0), (0.2, 0)]})
    assert abs(centered - shifted) > 1e-3
    options["store"] = tmp_path / "another"
    assert swept((0.2, 0), {"radius": [0.1]}) == pytest.approx([shifted])
    with pytest.raises(fq.InputError, match="is not the same"):
        swept((0, 0.2), {"radius": [0.1]})


def test_a_change_is_swept_on_the_command_line(capsys):
    line = "sweep ammann_beenker --set changes.0.near=[0,0] --vary changes.0.radius 0.1 0.12"
    assert main(f"{line} --resolution 41 --window 0.31 0.43 --workers 1 --json".split()) == 0
    found = [mode["frequency"] for mode in json.loads(capsys.readouterr().out)["modes"]]
    cavity = fq.point_defect(fq.ammann_beenker(), radius=0.12)
    expected = fq.discretize(cavity, 41, 0.43, polarization="TM").modes(0.31, 0.43).frequencies
    assert len(found) == 2 and found[1:] == pytest.approx(expected)


def test_changes_in_a_file(tmp_path):
    path = tmp_path / "cavity.toml"
    changes = (
        "[[changes]]\nnear = [[1, 0], [-1, 0]]\nshift = [0, 0.1]\n"
        "epsilon = [{ index = 2 }, 'glass']\n"
        "[[changes]]\nnear = [0, 0]\nremove = true\n[sample]\nradius = 9\n"
    )
    square = "dim = 2\nlattice = [[1, 0], [0, 1]]\n"
    square += "shapes = [{ type = 'ball', center = [0, 0], radius = 0.2, epsilon = 9 }]\n"
    for start, host in [(square, SQUARE), ("catalogue = 'ammann_beenker'\n", fq.ammann_beenker())]:
        path.write_text(f"{start}materials.glass = 2.25\n{changes}")
        assert fq.read_structure(path).epsilon([(0, 0), (1, 0.25), (-1, 0.25)]).tolist() == [
            1,
            4,
            2.25,
        ]
        assert len(fq.read_sample(path).shapes) == len(fq.sample(host, 9).shapes) - 1
    path.write_text("catalogue = 'penrose'\n\n[[changes]]\nnear = [0, 0]\nradius = -1")
    with pytest.raises(fq.InputError, match=r"line 5, changes\.0: radius must be positive"):
        fq.read_structure(path)


def test_a_rod_that_is_shifted_into_the_outline_is_in_the_sample():
    tiling = fq.ammann_beenker()
    moved = fq.change_sites(tiling, (2 + 2**0.5, 0), shift=(-0.55, 0))
    assert len(fq.sample(moved, 2.9).shapes) == len(fq.sample(tiling, 2.9).shapes) + 1


def test_an_approximant_that_cannot_hold_the_changes_warns():
    tiling = fq.ammann_beenker(offset=OFFSET)
    sites = rods_of(fq.sample(tiling, outline=[(-5, -0.5), (5, -0.5), (5, 0.5), (-5, 0.5)]))
    line = fq.change_sites(tiling, sites[:, :2], remove=True)
    with pytest.warns(fq.AccuracyWarning, match="no site of its own"):
        fq.supercell(line, 41)
    with pytest.warns(fq.AccuracyWarning, match="no site of its own"):
        fq.discretize(line, 41, 0.1, polarization="TM")


def test_the_flag_for_changes(capsys):
    line = "resonances ammann_beenker --set sample.radius=2 --change near=[0,0] remove=true"
    assert main(f"{line} --window 0.35 0.42 --json".split()) == 0
    (found,) = json.loads(capsys.readouterr().out)["resonances"]
    cavity = fq.sample(fq.point_defect(fq.ammann_beenker()), 2)
    (expected,) = fq.resonances(cavity, 0.35, 0.42, polarization="TM").frequencies
    assert found["frequency"] == pytest.approx(expected.real)
