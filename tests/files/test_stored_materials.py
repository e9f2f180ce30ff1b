"""Lossy, negative and dispersive permittivities in structure files, saved results and stores."""

import json
from dataclasses import replace

import numpy as np
import pytest

import fequasi as fq
from fequasi.files.description import describe
from fequasi.files.document import Table
from fequasi.files.fingerprint import recipe
from fequasi.files.structure import build_crystal
from fequasi.support.plain import plain

GLASS = "DATA:\n  - type: formula 2\n    wavelength_range: 0.3 9\n    coefficients: 0 1.1 0.01\n"


@pytest.fixture(autouse=True)
def material_files(tmp_path):
    (tmp_path / "film.csv").write_text("400,2.5,0.1\n900,2.3,0.01\n9000,2.2,0\n")
    (tmp_path / "glass.yml").write_text(GLASS)


def read(tmp_path, text):
    (tmp_path / "structure.toml").write_text(text)
    return fq.read_structure(tmp_path / "structure.toml")


def rod_file(material, top='unit = "nm"'):
    shape = f'[[shapes]]\ntype = "ball"\ncenter = [0, 0]\nradius = 90\n{material}\n'
    return f"dim = 2\nlattice = [[500, 0], [0, 500]]\n{top}\n{shape}"


@pytest.mark.parametrize(
    "text, expected",
    [
        ("-20", -20.0),
        ("{ real = -20, imag = 1.5 }", -20 + 1.5j),
        ('"-20 + 1.5i"', -20 + 1.5j),
        ('{ index = "0.5+3j" }', -8.75 + 3j),
        ("{ index = { real = 0.5, imag = 3 } }", -8.75 + 3j),
        ('{ type = "Drude", plasma = 0.007, damping = 1e-4 }', fq.drude(0.007, 1e-4)),
        ('{ type = "sellmeier", b = [1, 2], c = [3, 4] }', fq.sellmeier([1, 2], [3, 4])),
        (
            '{ type = "lorentz", resonance = 2, strength = 1, epsilon = {type="drude", plasma=7} }',
            fq.lorentz(2, 1, epsilon=fq.drude(7)),
        ),
    ],
)
def test_each_form_serves_for_a_shape_a_background_and_a_name(tmp_path, text, expected):
    top = f"background = {text}\n[materials]\nMine = {text}"
    for material in (f"epsilon = {text}", 'epsilon = "mine"'):
        crystal = read(tmp_path, rod_file(material, top))
        assert crystal.background == crystal.shapes[0].epsilon == expected


def test_a_file_is_found_beside_the_structure_and_read_in_its_unit(tmp_path):
    text = """
        unit = "nm"
        catalogue = "fibonacci"
        materials.film = { file = "film.csv", lossless = true }
        parameters = { eps_a = "film", eps_b = { file = "glass.yml" } }
    """
    crystal = read(tmp_path, text)
    assert crystal.shapes[0].epsilon.permittivity(1 / 650) == pytest.approx(2.4**2)
    assert crystal.background.permittivity(1 / 1000) == pytest.approx(1 + 1.1 / 0.99)


def test_a_description_is_plain_data_from_which_the_materials_come_back(tmp_path):
    film, glass = (fq.read_material(tmp_path / name) for name in ("film.csv", "glass.yml"))
    metal = fq.lorentz([1, 2], 0.5, 0.1, fq.drude(7, 0.1), unit="um")
    materials = [film, glass, metal, fq.sellmeier(1, 0.01), 2 + 1j, -3.0, film]
    rods = [fq.Ball((100 * i, 0), 20, material) for i, material in enumerate(materials)]
    crystal = fq.Crystal(np.eye(2) * 900, 2, rods, background=glass, unit="nm")
    crystal = fq.point_defect(crystal, (0, 0), epsilon=5 + 2j)
    stored = json.loads(json.dumps(plain(describe(crystal))))
    assert len(stored["materials"]) == 4
    rebuilt = build_crystal(Table(stored, "stored", []))
    assert (rebuilt.shapes, rebuilt.background) == (crystal.shapes, crystal.background)
    assert plain(describe(rebuilt)) == stored
    assert "materials" not in describe(fq.fibonacci())


def test_a_saved_result_holds_the_data_of_a_material_and_knows_another(tmp_path):
    film = fq.read_material(tmp_path / "film.csv", lossless=True)
    gaps = fq.find_gaps(fq.fibonacci(), 0.19, 0.23, 0.01)
    fq.save(replace(gaps, crystal=fq.fibonacci(film, 2 + 0.5j)), tmp_path / "gaps.nc")
    (tmp_path / "film.csv").write_text("400,2.5\n900,2.3001\n9000,2.2\n")
    loaded = fq.load(tmp_path / "gaps.nc").crystal
    assert (loaded.shapes[0].epsilon, loaded.background) == (film, 2 + 0.5j)
    fq.load(tmp_path / "gaps.nc", fq.fibonacci(film, 2 + 0.5j))
    changed = fq.read_material(tmp_path / "film.csv")
    for other in (fq.fibonacci(changed, 2 + 0.5j), fq.fibonacci(film, 2 + 0.6j)):
        with pytest.raises(fq.InputError, match="not the structure"):
            fq.load(tmp_path / "gaps.nc", other)


def test_a_store_serves_the_same_material_again_and_refuses_another(tmp_path):
    def swept(strength):
        def mirror(thickness):
            return fq.stack("AB", {"A": (thickness, fq.sellmeier(strength, 0.01)), "B": (0.5, 1)})

        return fq.sweep(mirror, {"thickness": [0.5]}, 0.2, 0.5, store=tmp_path / "runs", workers=1)

    assert swept(1.1).identical(swept(1.1))  # even in the seconds that the point took
    with pytest.raises(fq.InputError, match="is not the same"):
        swept(1.2)


def test_a_fingerprint_sees_a_material_but_not_its_use(tmp_path):
    def crystal(material):
        blobs = fq.LevelSet(lambda x: np.cos(2 * np.pi * x).sum(axis=1), 1.2, material)
        return fq.Crystal(np.eye(2), 2, [blobs])

    film = fq.read_material(tmp_path / "film.csv")
    before = recipe(crystal(film))
    film.permittivity(1.0)
    assert recipe(crystal(film)) == before
    assert recipe(crystal(fq.read_material(tmp_path / "film.csv", lossless=True))) != before


@pytest.mark.parametrize(
    "material, top, message",
    [
        ("epsilon = { real = 2, imag = -1 }", "", "line 8.*omega t"),
        ('index = "2-1j"', "", r"line 8.*n \+ ik"),
        ("epsilon = { real = 2, imaj = 1 }", "", "did you mean 'imag'"),
        ('epsilon = { type = "drud", plasma = 1 }', "", "did you mean 'drude'"),
        ('epsilon = { type = "drude" }', "", "'plasma' is missing"),
        ('epsilon = { file = "film.csv" }', "", "needs the structure's length unit"),
        ('epsilon = { file = "none.csv" }', 'unit = "nm"', "line 8.*cannot read.*none.csv"),
        ('epsilon = "golf"', "materials.gold = -20", "did you mean 'gold'"),
        ('epsilon = "a"', 'materials.a = { epsilon = "a" }', "not a number"),
        ("epsilon = 2", "materials.unused = 0", "line 3.*zero"),
        ('epsilon = "1+abs(2)j"', "", "must be a real number"),
    ],
)
def test_a_mistake_in_a_material_is_placed_and_explained(tmp_path, material, top, message):
    with pytest.raises(fq.InputError, match=message):
        read(tmp_path, rod_file(material, top))
