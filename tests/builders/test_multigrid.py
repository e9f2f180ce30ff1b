"""Rhombus tilings of any even symmetry, judged by de Bruijn's construction written out plainly."""

import numpy as np
import pytest
from multigrids import de_bruijn_rhombi, key_of

import fequasi as fq
from fequasi.gaps.search.budget import Budget
from fequasi.spectrum.bound_states import Environments
from fequasi.structure.crystal import model_of
from fequasi.superspace.approximant import approximant
from fequasi.superspace.perpendicular.environments import Occurrences
from fequasi.superspace.perpendicular.implanting import slice_with_environment
from fequasi.superspace.perpendicular.sampled_environments import sampled_classifier


def centers(sample):
    return np.array(
        [complex(*shape.center) for shape in sample.shapes if isinstance(shape, fq.Ball)]
    )


@pytest.mark.parametrize("symmetry", [8, *range(12, 31, 2)])
def test_the_rods_stand_on_de_bruijns_vertices(symmetry):
    edge, offset = 450.0, np.random.default_rng(symmetry).normal(size=2)
    crystal = fq.multigrid(symmetry, 40, edge=edge, offset=edge * offset, unit="nm")
    shifts = np.append([0, 0], crystal.offset) @ np.linalg.inv(crystal.lattice)
    vertices = de_bruijn_rhombi(symmetry, 12, shifts).ravel()
    rods = fq.sample(crystal, radius=9.1 * edge)
    assert rods.unit == "nm"
    found = sorted(map(key_of, centers(rods) / edge))
    assert found == sorted(set(map(key_of, vertices[np.abs(vertices) < 9.1])))


@pytest.mark.parametrize("symmetry", range(12, 31, 2))
def test_the_origin_has_the_full_symmetry(symmetry):
    points = centers(fq.sample(fq.multigrid(symmetry, 0.05), radius=15.05))
    keys = set(map(key_of, points))
    assert set(map(key_of, points * np.exp(2j * np.pi / symmetry))) == keys
    assert set(map(key_of, points.conj())) == keys


def test_eightfold_and_tenfold_are_the_catalogues_tilings():
    for symmetry, builder in ((8, fq.ammann_beenker), (10, fq.penrose)):
        options = {"wall": 0.1, "offset": (0.2, 0.1), "edge": 2.0}
        assert (
            fq.multigrid(symmetry, 0.3, 9.0, **options).shapes
            == builder(0.3, 9.0, **options).shapes
        )


@pytest.mark.parametrize("symmetry", [14, 24])
def test_the_permittivity_agrees_with_the_sample_on_any_slice(symmetry):
    crystal = (
        fq.multigrid(symmetry, {3: 0.3, "default": 0.15}, wall=0.1)
        if symmetry > 18
        else fq.multigrid(symmetry, wall=0.1)
    )
    random = np.random.default_rng(0)
    center = random.normal(size=2) * 300
    points = center + random.uniform(-4, 4, (1500, 2))
    shapes = fq.sample(crystal, radius=8, center=center).shapes
    expected = fq.Crystal(2000 * np.eye(2), 2, shapes, length_scale=1).epsilon(points)
    assert 0.1 < (expected > 1).mean() < 0.9
    assert (crystal.epsilon(points) == expected).all()
    # Superspace is periodic, so each point may be moved by a lattice vector of its own.
    lifted = np.pad(points, [(0, 0), (0, crystal.ndim - 2)])
    moves = random.integers(-3, 4, lifted.shape) @ crystal.lattice
    assert (crystal.epsilon((lifted + moves)[:300]) == expected[:300]).all()


@pytest.mark.parametrize("symmetry", range(12, 31, 2))
def test_an_approximant_is_a_periodic_tiling_with_the_right_density(symmetry):
    crystal = fq.multigrid(symmetry, 0.05)
    cell = approximant(model_of(crystal), 700)
    sines = np.abs(np.sin(2 * np.pi * np.arange(symmetry // 2) / symmetry))
    assert cell.resolution / cell.volume == pytest.approx(sines.sum() / (sines**2).sum(), rel=0.01)
    # Each rhombus has one site. Its two edges' coordinates in the periods say how often it occurs.
    counts = np.abs(np.outer(*cell.cells) - np.outer(*cell.cells).T)
    assert cell.resolution == counts.sum() / 2
    assert len(fq.supercell(crystal, 700).shapes) == cell.resolution


def test_the_tiles_of_a_fourteenfold_approximant_have_the_modes_of_its_supercell():
    crystal = fq.multigrid(14, 0.2)
    by_tiles = fq.discretize(crystal, 70, 0.3, polarization="TM").bands(2, 9)
    whole = fq.discretize(fq.supercell(crystal, 70), max_frequency=0.3, polarization="TM").bands(
        2, 9
    )
    assert by_tiles.frequencies == pytest.approx(whole.frequencies, rel=2e-5)


def test_true_environments_are_told_from_those_that_only_the_strain_makes():
    model = model_of(fq.multigrid(14))
    classifier, cell = sampled_classifier(model), approximant(model, 240)
    points = cell.sites @ cell.model.lattice
    perpendicular = (cell.model.origin - points)[:, 2:]
    is_true = np.array([classifier.has_environment(cell, y, 1.75) for y in perpendicular])

    radii = np.array([1.75])
    sites = Occurrences(np.zeros(len(points), int), points[:, :2], perpendicular)
    codes = classifier.codes_in_slice(cell, sites, radii)[:, 0]
    sampled = np.isin(codes, classifier.divide(classifier.windows(), radii, np.inf).codes)
    assert is_true[sampled].all()  # whatever the infinite tiling showed is true
    assert sampled.mean() > 0.7 and not is_true.all()


@pytest.mark.parametrize("symmetry", [14, 18])
def test_bright_peaks_match_a_sum_over_a_large_patch(symmetry):
    crystal = fq.multigrid(symmetry, offset=(0.3, 0.1))
    peaks = fq.diffraction(crystal, floor=0.08)
    assert len(peaks.intensities) > symmetry and len(peaks.intensities) % symmetry == 1
    sites = fq.tiling_patch(crystal, 120).sites
    weights = np.cos(np.pi / 2 * np.linalg.norm(sites, axis=1) / 120) ** 2
    amplitudes = np.exp(2j * np.pi * peaks.wavevectors[::5] @ sites.T) @ weights / weights.sum()
    assert peaks.intensities[::5] == pytest.approx(np.abs(amplitudes) ** 2, abs=0.01)


def test_a_search_above_twelvefold_says_what_it_has_not_seen(monkeypatch):
    monkeypatch.setattr(Budget, "most_slices", lambda budget, unknowns: 1)
    with pytest.warns(fq.AccuracyWarning, match=r"those of [\d,]+ out of [\d,]+ random sites"):
        gaps = fq.find_gaps(
            fq.multigrid(14, 0.12), 0.47, 0.5, 0.03, polarization="TM", max_resolution=400
        )
    assert not gaps.converged and len(gaps)
    assert all(gap.error >= gap.width / 2 and not gap.guaranteed for gap in gaps)
    with pytest.raises(fq.NoGuaranteeError, match="too many local environments"):
        fq.guarantee_gap(fq.multigrid(14), 0.4, polarization="TM")


@pytest.mark.parametrize("symmetry", [14, 18])
def test_interference_is_the_sum_of_its_waves(symmetry):
    pattern = fq.interference(symmetry, fill=0.3, wavelength=2.0, unit="um")
    points = np.random.default_rng(1).uniform(-3000, 3000, (40_000, 2))
    angles = 2 * np.pi * np.arange(symmetry // 2) / (symmetry // 2)
    total = np.cos(np.pi * points @ np.array([np.cos(angles), np.sin(angles)])).sum(axis=1)
    is_filled = pattern.epsilon(points) > 1
    assert total[is_filled].min() > total[~is_filled].max()
    assert is_filled.mean() == pytest.approx(0.3, abs=0.007)
    assert (pattern.unit, fq.slice_closure(pattern).dimension) == ("um", 6)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"symmetry": 9}, "must be even"),
        ({"symmetry": 32}, "from 8 to 30"),
        ({"symmetry": 14, "offset": (0, 0, 0, 0, 0)}, "from 2 to 4 coordinates"),
        ({"symmetry": 14, "background": lambda points: points[:, 0] * 0 + 1}, "must be uniform"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(fq.InputError, match=message):
        fq.multigrid(**arguments)


def test_a_slice_about_a_centre_of_symmetry_is_a_whole_tiling():
    """A domain's centre may miss a singular offset by rounding alone, as this one does."""
    model = model_of(fq.multigrid(12))
    classifier, cell = Environments(model).classifier, approximant(model, 194)
    center = np.array([-5.24e-10, -1.386e-10, 0, 0])
    for exact in False, True:
        assert len(slice_with_environment(classifier, cell, 0, center, 1.7, exact).sites) == 194
