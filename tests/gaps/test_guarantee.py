"""A guaranteed interval lies within the true gap, and a refusal says why there is none."""

import json

import numpy as np
import pytest
from scipy.integrate import quad
from structures import bragg, rare_layer, rare_vacancy
from support import edges, reference

import fequasi as fq
from fequasi.cli import main
from fequasi.gaps import edge_finder
from fequasi.gaps.edge_finder import EdgeFinder

HOLES = fq.Crystal([[1, 0], [0.5, 0.75**0.5]], 2, [fq.Ball((0, 0), 0.48, 1)], 13)


@pytest.mark.parametrize("resolution", [20, 60, 400])
@pytest.mark.parametrize("case", reference("stacks")[:3])
def test_the_bound_lies_within_the_exact_gaps_of_a_stack(case, resolution):
    crystal = getattr(fq, case["builder"])(**case["arguments"])
    widest = sorted(case["gaps"], key=lambda gap: gap["lower"] - gap["upper"])[:3]
    margins = []
    for gap in widest:
        try:
            found = fq.guarantee_gap(crystal, (gap["lower"] + gap["upper"]) / 2, resolution)
        except fq.NoGuaranteeError:
            continue
        margins += [found.lower - gap["lower"], gap["upper"] - found.upper]
    assert margins or resolution < 50
    assert min(margins, default=0) > -1e-9
    assert resolution < 400 or min(margins) < 1e-4


def bump_integrals(radius):
    """|grad chi|^2 and |Laplacian chi|^2, for chi = (1 - r^2 / R^2)^(7/4) scaled to unit norm."""

    # With s = 1 - r^2 / R^2, the element of area is proportional to ds.
    def integral(function):
        return quad(function, 0, 1)[0]

    norm = integral(lambda s: s**3.5)
    gradient = integral(lambda s: 4 * (1 - s) * (1.75 * s**0.75) ** 2)
    laplacian = integral(lambda s: (4 * 1.75 * (0.75 * (1 - s) * s**-0.25 - s**0.75)) ** 2)
    return gradient / norm / radius**2, laplacian / norm / radius**4


@pytest.mark.parametrize("build", [fq.ammann_beenker, fq.penrose, fq.dodecagonal])
def test_a_default_search_guarantees_four_fifths_of_the_main_gap(build):
    gap = max(fq.find_gaps(build(), 0, 0.5, polarization="TM"), key=lambda gap: gap.width)
    lower, upper = gap.guaranteed
    assert gap.lower < lower and upper < gap.upper and upper - lower >= 0.8 * gap.width


@pytest.mark.parametrize("seed", range(6))
def test_the_guarantee_of_a_random_crystal_lies_within_its_gap(seed):
    """A small supercell makes the bound rough. The true edges come from a grid of k."""
    random = np.random.default_rng(seed)
    rod = fq.Ball((0, 0), random.uniform(0.15, 0.22), random.uniform(9, 13))
    crystal = fq.Crystal([[1, 0], [random.uniform(0, 0.5), 1]], 2, [rod])
    problem = fq.discretize(crystal, polarization="TM")
    zone = np.mgrid[:6, :6].reshape(2, -1).T / 6 @ np.linalg.inv(crystal.lattice).T
    first, second = np.array([problem.bands(1, 2, k).frequencies for k in zone]).T
    found = fq.guarantee_gap(crystal, (first.max() + second.min()) / 2, 260, "TM")
    assert first.max() < found.lower < found.upper < second.min()


def test_the_octagonal_guarantee_holds_at_other_offsets_and_wavevectors():
    crystal, random = fq.ammann_beenker(), np.random.default_rng(0)
    found = fq.guarantee_gap(crystal, 0.36, resolution=1393, polarization="TM")
    assert 9 < found.radius < 12  # about a third of the period, which is 34 long
    # The edges on 8,119 sites, from docs/validation.md.
    assert found.edges == pytest.approx((0.29293, 0.44300), abs=1e-4)
    # The general bound of docs/theory/guarantee.md. 2.4048 is the first zero of J0.
    spread = 2.4048 * 0.75**0.5 / (2 * np.pi * found.radius)
    half = np.ptp(found.edges) / 2 - found.error
    reach = (half**2 - spread**2) ** 0.5
    assert found.upper == pytest.approx(np.mean(found.edges) + reach, abs=1e-6)
    # The sharper bound for TM light sets the lower end, where it holds with equality.
    assert found.lower < np.mean(found.edges) - reach
    first, second = (2 * np.pi * (found.edges + found.error * np.array([1, -1]))) ** 2
    end = (2 * np.pi * found.lower) ** 2
    a, b = bump_integrals(found.radius)
    assert (end - first) * (second - end) == pytest.approx(2 * a * end + b, rel=1e-6)
    other = fq.discretize(crystal, 1393, 0.45, polarization="TM", offset=random.random(2))
    k = random.random(2)
    assert other.count(found.lower, k) == other.count(found.upper, k) == 1393  # one for each rod


def test_a_rare_state_is_never_inside_a_guarantee():
    """The vacancy's state is at 0.39699, which test_unseen.py checks by a direct solve."""
    found = fq.guarantee_gap(rare_vacancy(), 0.34, 1393, "TM")
    assert found.slices > 1
    assert found.edges[1] == pytest.approx(0.39699, abs=1e-4)
    assert 0.2929 < found.lower < 0.34 < found.upper < 0.39699


def test_a_complete_gap_of_a_crystal():
    found = fq.guarantee_gap(HOLES, 0.47, 400, "both")
    ((lower, upper),) = edges(fq.find_gaps(HOLES, 0.46, 0.48, polarization="both"))
    assert lower < found.lower < lower + 0.03
    assert upper - 0.03 < found.upper < upper


@pytest.mark.parametrize(
    ("crystal", "frequency", "options", "words"),
    [
        (fq.ammann_beenker(), 0.36, {"resolution": 41, "polarization": "TM"}, "raise resolution"),
        (fq.fibonacci(), 0.15, {}, "in no gap|raise resolution"),
        (rare_layer(), 0.25, {}, "continuously"),
        (fq.icosahedral(), 0.3, {}, "dim is 3"),
        (fq.point_defect(fq.penrose()), 0.36, {"polarization": "TM"}, "point defect"),
    ],
)
def test_it_says_when_nothing_can_be_guaranteed(crystal, frequency, options, words):
    with pytest.raises(fq.NoGuaranteeError, match=f"nothing can be guaranteed.*({words})"):
        fq.guarantee_gap(crystal, frequency, **options)


@pytest.mark.parametrize(
    ("options", "words"),
    [({}, "polarization"), ({"polarization": "TM", "resolution": 10**9}, "memory")],
)
def test_bad_requests(options, words):
    with pytest.raises(fq.InputError, match=words):
        fq.guarantee_gap(fq.penrose(), 0.36, **options)


def stack(epsilon):
    return bragg((0.5**0.5, 3**-0.5), [fq.Box((0.5, 0.3, 0.2), (0.3, 0.02, 0.02), epsilon)])


def test_files_and_sweeps_carry_it(tmp_path):
    gaps = fq.find_gaps(stack(6), 0.21, 0.36, 0.01, 1e-4)
    fq.save(gaps, tmp_path / "gaps.nc")
    loaded = fq.load(tmp_path / "gaps.nc")
    assert all(gap.guaranteed for gap in gaps)
    assert loaded == gaps
    assert [(s.density, s.offset) for s in loaded.states] == [
        (s.density, s.offset) for s in gaps.states
    ]

    found = fq.guarantee_gap(stack(6), 0.25, 300)
    fq.save(found, tmp_path / "one.nc")
    assert vars(fq.load(tmp_path / "one.nc")) | {"crystal": None} == vars(found) | {"crystal": None}

    options = {"min_width": 0.01, "tol": 1e-4, "store": tmp_path / "store", "workers": 1}
    for _ in range(2):  # computed, and then read
        result = fq.sweep(stack, {"epsilon": [6]}, 0.21, 0.36, **options)
        assert result.guaranteed_upper.values[0] == pytest.approx([g.guaranteed[1] for g in gaps])

    # A point of format 2 came from one slice, and is not trusted.
    (path,) = (tmp_path / "store").glob("point-*.json")
    old = json.loads(path.read_text())
    del old["format_version"], old["result"]["rows"][1]
    path.write_text(json.dumps(old))
    assert fq.sweep(stack, {"epsilon": [6]}, 0.21, 0.36, **options).sizes["gap"] == 2


def test_the_command_line_shows_it(capsys, tmp_path):
    picture = str(tmp_path / "picture.png")
    assert main(["guarantee", "fibonacci", "--frequency", "0.21", "--json", "--plot", picture]) == 0
    (row,) = json.loads(capsys.readouterr().out)["guarantees"]
    assert (row["lower"], row["upper"]) == pytest.approx((0.198153, 0.219591), abs=1e-5)
    assert main(["gaps", "cut_angle", "--set", "degrees=45", "--window", "0", "1"]) == 0
    assert capsys.readouterr().out.split("\n")[0].split()[-2:] == [
        "guaranteed_lower",
        "guaranteed_upper",
    ]
    assert main(["patterns", "ammann_beenker", "--radius", "1.01", "--csv", "--plot", picture]) == 0
    assert len(capsys.readouterr().out.splitlines()) == 1 + 41


@pytest.mark.parametrize("change", [0.0, 1.0])
def test_guesses_from_a_smaller_approximant_give_an_empty_interval(monkeypatch, change):
    """Large tilings take their edges from smaller ones. Here 1,393 sites stand for a large one.

    change: 1 moves the guesses into the bands, where the counts must reject them.
    """
    crystal = fq.ammann_beenker()
    plain = fq.guarantee_gap(crystal, 0.36, 1393, "TM")
    of_smaller = EdgeFinder._gap_of_smaller

    def moved(*arguments):
        gap = of_smaller(*arguments)
        return gap._replace(edges=gap.edges + change * np.array([-0.01, 0.01]), change=0.0)

    monkeypatch.setattr(edge_finder, "_LARGE_RESOLUTION", 1000)
    monkeypatch.setattr(EdgeFinder, "_gap_of_smaller", moved)
    guessed = fq.guarantee_gap(crystal, 0.36, 1393, "TM")
    assert plain.edges[0] - 1e-5 < guessed.edges[0] and guessed.edges[1] < plain.edges[1] + 1e-5
    assert guessed.width > 0.95 * plain.width
