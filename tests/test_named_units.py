"""The `unit` of builders, the units of the spectrum, and how pictures and commands show them."""

import csv
import json
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import constants

import fequasi as fq

# Each unit's value for a vacuum wavelength of one metre, from CODATA.
AT_ONE_METRE = {
    "GHz": constants.c / constants.giga,
    "THz": constants.c / constants.tera,
    "eV": constants.value("inverse meter-electron volt relationship"),
    "meV": constants.value("inverse meter-electron volt relationship") / constants.milli,
}
GLASS = fq.sellmeier([1.2], [0.04], unit="um")
GLASS_AT_500_NM = 1 + 1.2 * 0.25 / (0.25 - 0.04)


def rods(epsilon=9.0, **options):
    return fq.Crystal(400 * np.eye(2), 2, [fq.Ball((0, 0), 80, epsilon)], **options)


def pixels(smoothing, **options):
    mask = np.zeros((12, 12))
    mask[3:9, 3:9] = 1
    return fq.pixel_map(mask, 2, GLASS, lattice=400 * np.eye(2), smoothing=smoothing, **options)


# Each builder, with glass at the origin.
BUILDERS = {
    "fibonacci": partial(fq.fibonacci, GLASS, 1, 170, 230),
    "cut_angle": partial(fq.cut_angle, 20, epsilon=GLASS),
    "stack": partial(fq.stack, "ABA", {"A": (100, GLASS), "B": (50, 1)}),
    "defect_strip": partial(fq.defect_strip, fq.fibonacci(2, 1, 170, 230), GLASS, layer="A"),
    "moire": partial(fq.moire, rods(), 10, rods(GLASS)),
    "exact pixels": partial(pixels, 0),
    "smooth pixels": partial(pixels, None),
    "supercell": partial(fq.supercell, fq.fibonacci(GLASS, 1, 170, 230), 5),
    "periodic supercell": partial(fq.supercell, rods(GLASS)),
}


@pytest.mark.parametrize("name", BUILDERS)
def test_a_builder_names_its_unit_and_converts_its_materials(name):
    crystal = BUILDERS[name](unit="nm")
    assert crystal.unit == "nm"
    assert crystal.epsilon([[1e-3] * crystal.dim], 1 / 500) == pytest.approx([GLASS_AT_500_NM])
    assert BUILDERS[name]().unit is None
    with pytest.raises(fq.InputError, match="unit must be one of nm"):
        BUILDERS[name](unit="THz")


def test_a_sample_names_its_unit_and_converts_its_materials():
    (rod,) = fq.sample(rods(GLASS), radius=100, unit="nm").shapes
    assert rod.epsilon.permittivity([1 / 500]) == pytest.approx([GLASS_AT_500_NM])


@pytest.mark.parametrize(
    "build",
    [fq.supercell, partial(fq.sample, radius=500), partial(fq.moire, degrees=5)],
    ids=["supercell", "sample", "moire"],
)
def test_a_unit_is_inherited_and_never_renamed(build):
    assert build(rods(unit="um")).unit == build(rods(unit="um"), unit="µm").unit == "um"
    with pytest.raises(fq.InputError, match=r"unit is 'nm', but \w+ has its lengths in um"):
        build(rods(unit="um"), unit="nm")


def test_two_layers_share_one_unit():
    assert fq.moire(rods(), 5, rods(unit="nm")).unit == "nm"
    with pytest.raises(fq.InputError, match="are in nm and um"):
        fq.moire(rods(unit="nm"), 5, rods(unit="um"))


def test_a_sweep_keeps_a_fixed_unit():
    builder = partial(fq.fibonacci, thickness_a=170, thickness_b=234)
    for structure, grid in ((partial(builder, unit="nm"), {}), (builder, {"unit": ["nm"]})):
        with ThreadPoolExecutor(1) as pool:
            values = grid | {"eps_a": [4.84, 5]}
            result = fq.sweep(structure, values, 7e-4, 1e-3, min_width=5e-5, executor=pool)
        ax = fq.plot.gap_map(result, Figure().subplots(), unit="eV")
        lower_edges = result.lower.values.ravel() * AT_ONE_METRE["eV"] / constants.nano
        assert [bar.get_y() for bar in ax.patches] == pytest.approx(lower_edges)


@pytest.mark.parametrize("unit", AT_ONE_METRE)
@pytest.mark.parametrize(("length", "metres"), [("nm", 1e-9), ("um", 1e-6), ("cm", 1e-2)])
def test_conversions_agree_with_codata(unit, length, metres):
    wavelengths = 10 ** np.random.default_rng(0).uniform(-1, 4, 20)
    values = AT_ONE_METRE[unit] / (wavelengths * metres)
    assert fq.from_frequency(1 / wavelengths, unit, length) == pytest.approx(values, rel=1e-9)
    assert 1 / fq.to_frequency(values, unit, length) == pytest.approx(wavelengths, rel=1e-9)
    assert fq.to_frequency(0, unit, length) == 0


@pytest.mark.parametrize("unit", AT_ONE_METRE)
def test_a_material_table_in_any_unit(unit, tmp_path):
    first, second = AT_ONE_METRE[unit] / np.array([500e-9, 700e-9])
    (tmp_path / "film.csv").write_text(f"E ({unit}),n\n{first},2.1\n{second},1.9\n")
    film = fq.read_material(tmp_path / "film.csv", "nm")
    assert film.permittivity([1 / 600]) == pytest.approx([4.0])


# A quarter-wave stack, whose first gap runs from 1800 nm to 900 nm.
MIRROR = fq.stack("AB", {"A": (100, 9), "B": (300, 1)}, unit="nm")
MIRROR_FILE = """unit = "nm"
catalogue = "stack"
[parameters]
word = "AB"
layers = { A = [100, 9], B = [300, 1] }
"""


@cache
def band_edge():
    return fq.discretize(MIRROR, None, 1 / 800, order=8).bands(1, 1, 0.5 / 400)


@pytest.mark.parametrize(
    ("unit", "text"),
    [
        (None, "λ = 1800 nm"),
        ("um", "λ = 1.8 um"),
        ("THz", "166.551 THz"),
        ("GHz", "166551 GHz"),
        ("eV", "0.688801 eV"),
    ],
)
def test_a_title_has_the_structures_unit_or_the_one_asked_for(unit, text):
    ax = fq.plot.mode_along_slice(band_edge(), ax=Figure().subplots(), unit=unit)
    assert ax.get_title() == f"band 1, {text}"
    light = fq.scatter(fq.Sample([fq.Box(0, 100, 9)], unit="nm"), 1 / 1800, fq.PlaneWave())
    assert fq.plot.near_field(light, ax=Figure().subplots(), unit=unit).get_title().endswith(text)


def test_a_mode_of_zero_frequency_has_no_wavelength_in_its_title():
    static = fq.discretize(rods(unit="nm"), polarization="TM", order=2).bands(1, 1)
    assert fq.plot.mode(static, ax=Figure().subplots()).get_title() == "band 1, f = 0"


def test_the_errors_of_a_convergence_study_are_converted():
    study = fq.convergence(MIRROR, 1 / 1200, "order", [2, 3, 6])
    for unit in ("nm", "eV"):
        ax = fq.plot.convergence(study, Figure().subplots(), unit=unit)
        coarse, best = fq.from_frequency([study.frequencies[0, 1], study.reference[1]], unit, "nm")
        assert ax.lines[1].get_ydata()[0] == pytest.approx(abs(coarse - best), rel=1e-2)


@pytest.fixture
def run(command_line):
    Path("mirror.toml").write_text(MIRROR_FILE)
    return command_line


@pytest.mark.parametrize("unit", ["GHz", "eV", "meV"])
def test_commands_take_and_give_any_unit(unit, run):
    lower, upper = AT_ONE_METRE[unit] / np.array([1800e-9, 900e-9])
    window = f"--window {0.9 * lower} {1.1 * upper} --unit {unit}"
    (gap,) = json.loads(run(f"gaps mirror.toml {window} --json"))["gaps"]
    assert abs(gap[f"lower_{unit}"] - lower) <= gap[f"{unit}_error"]
    assert gap[f"{unit}_error"] / lower == pytest.approx(gap["error"] * 1800, rel=1e-4)
    modes = json.loads(run(f"modes mirror.toml {window} --k 0.00125 --json"))["modes"]
    assert [mode[f"in_{unit}"] for mode in modes] == pytest.approx([lower, upper], rel=1e-5)

    # A quarter wave of index 3 reflects ((9 - 1) / (9 + 1))^2, and half a wave reflects nothing.
    tables = f"[transmission]\nbetween = [0, 100]\nunit = '{unit}'\n"
    Path("film.toml").write_text(f"{MIRROR_FILE}{tables}frequencies = [{1.5 * lower}, {3 * lower}]")
    rows = json.loads(run("transmission film.toml --json"))["spectrum"]
    assert [row["reflected"] for row in rows] == pytest.approx([0.64, 0], abs=1e-4)


@pytest.mark.parametrize(
    "path", ["", "--path G X", "--path Gamma-X", "--through G X", "--through G --through X"]
)
def test_the_bands_command_takes_names(path, run):
    line = f"bands mirror.toml {path} --window 2000 800 --unit nm --steps 2 --csv"
    rows = list(csv.DictReader(run(line).splitlines()))
    at_x = [float(row["in_nm"]) for row in rows if row["label"] == "X"]
    assert at_x == pytest.approx([1800, 900], rel=1e-5)


def test_the_bands_command_refuses_a_bad_path(run):
    assert "points G, X" in run("bands mirror.toml --path G M", 2)
    assert "repeat the flag" in run("bands mirror.toml --through G 0.1", 2)
