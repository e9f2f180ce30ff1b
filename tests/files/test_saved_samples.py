"""Finite samples and their results are saved whole, and damaged files are refused."""

import json
from dataclasses import fields
from pathlib import Path

import h5py
import numpy as np
import pytest

import fequasi as fq

DATA = Path(__file__).parents[1] / "data" / "format-7"
ROD = fq.Sample([fq.Ball((0.2, 0.1), 0.3, 8.9 + 0.5j)], unit="um")
SLAB = fq.Sample([fq.Box(0, 1.0, 100.0)])
ROWS = fq.Crystal(np.eye(2), 2, [fq.Ball((0, 0), 0.2, 8.9)])
GRID = [[(0.0, 0.0), (0.7, 0.0)], [(0.0, 0.6), (0.7, 0.6)]]
RESULTS = {
    "beam": lambda: fq.scatter(ROD, [0.5, 0.4], fq.Beam(3, (1, 0), 20), "TE", 1e-2),
    "dipole": lambda: fq.scatter(SLAB, 0.1, fq.Dipole(0.2)),
    "one_angle": lambda: fq.transmission(SLAB, 0.1),
    "angles": lambda: fq.transmission(ROWS, [0.3, 1.1], (0, 0), [0, 10, 20], "TM", 1e-2),
    "resonances": lambda: fq.resonances(SLAB, 0.09, 0.16),
    "no_resonance": lambda: fq.resonances(SLAB, 0.11, 0.12),
    "map": lambda: fq.purcell_map(ROD, 0.4, GRID, polarization="TM", tol=1e-2),
    "one_point": lambda: fq.purcell_map(SLAB, 0.1, 0.2),
}


def again(result, folder, **options):
    fq.save(result, folder / "saved.nc")
    return fq.load(folder / "saved.nc", **options)


def contents(sample):
    return sample.shapes, sample.background, sample.unit, sample.dim


@pytest.mark.parametrize("name", RESULTS)
def test_every_field_of_a_result_comes_back(name, tmp_path):
    result = RESULTS[name]()
    loaded = again(result, tmp_path)
    assert type(loaded) is type(result) and repr(loaded) == repr(result)
    assert contents(loaded.sample) == contents(result.sample)
    for field in fields(result):
        old, new = getattr(result, field.name), getattr(loaded, field.name)
        if isinstance(old, np.ndarray):
            np.testing.assert_array_equal(new, old, strict=True)
        elif field.name != "sample":
            assert new == old
    if name == "beam":
        assert pytest.approx(result.fields(1, GRID).H) == loaded.fields(1, GRID).H
        assert loaded.far_field([0, 70]) == pytest.approx(result.far_field([0, 70]))
        assert loaded.power((1, -1), (1, 1)) == pytest.approx(result.power((1, -1), (1, 1)))
    if name == "resonances":
        assert pytest.approx(result.fields(1, [0.1]).E) == loaded.fields(1, [0.1]).E


def test_every_shape_and_material_comes_back(tmp_path):
    shapes = [
        fq.Ball((0, 0), 0.4, 9 + 1j),
        fq.Box((1, 0), (0.5, 0.2), -20.0, degrees=30),
        fq.Box((2, 0), (0.5, 0.2), fq.drude(1.0, 0.01), axes=[(0, 1), (1, 0)]),
        fq.Ellipse((0, 1), (0.4, 0.2), fq.drude(1.0, 0.01), degrees=45),
        fq.Polygon([(1, 1), (1.5, 1), (1.2, 1.1), (1, 1.5)], (2, 3, 4)),
    ]
    for sample in fq.Sample(shapes, fq.sellmeier([1.0], [0.01]), unit="um"), fq.Sample([], dim=1):
        assert contents(again(sample, tmp_path)) == contents(sample)


def test_many_different_rods_take_few_bytes_each(tmp_path):
    numbers = np.random.default_rng(0).uniform(0.1, 100, (5000, 3))
    sample = fq.Sample([fq.Ball(row[:2], row[2], 9.0) for row in numbers])
    assert again(sample, tmp_path).shapes == sample.shapes
    assert (tmp_path / "saved.nc").stat().st_size < 32 * len(numbers)


def test_a_sample_of_a_python_function_needs_its_crystal_only_for_fields(tmp_path):
    def crystal(level):
        blobs = fq.LevelSet(lambda z: np.cos(2 * np.pi * z).sum(axis=-1), level, 4.0)
        return fq.Crystal(np.eye(2), 2, [blobs])

    result = fq.scatter(fq.sample(crystal(1.0), radius=0.5), 0.3, fq.PlaneWave(), "TM", 1e-2)
    without = again(result, tmp_path)
    assert without.extinction == result.extinction and repr(without) == repr(result)
    with pytest.raises(fq.InputError, match="as crystal="):
        without.fields(0, (0, 0))
    with pytest.raises(fq.InputError, match="not the structure"):
        again(result, tmp_path, crystal=crystal(1.1))
    loaded = again(result, tmp_path, crystal=crystal(1.0))
    assert pytest.approx(result.fields(0, (0, 0)).E) == loaded.fields(0, (0, 0)).E


def test_the_samples_of_format_7_still_open():
    """Most are of a slab of index 10 and thickness 1, which is a whole wavelength thick at 0.1."""
    assert fq.load(DATA / "sample.nc").shapes == SLAB.shapes
    assert fq.load(DATA / "transmission.nc").transmitted == pytest.approx([1], abs=1e-6)
    found = fq.load(DATA / "resonances.nc")
    assert found.frequencies == pytest.approx([0.1 - 1j * np.log(11 / 9) / (20 * np.pi)])
    assert abs(found.fields(0, 0.0).E[2]) == pytest.approx(50**-0.5, rel=1e-4)
    assert fq.load(DATA / "purcell_map.nc").purcell == pytest.approx(1, rel=1e-4)

    saved = fq.load(DATA / "scattering.nc")
    fresh = fq.scatter(ROD, 0.4, fq.PlaneWave(30), "TM")
    assert saved.far_field([0, 100]) == pytest.approx(fresh.far_field([0, 100]), rel=1e-4)
    assert pytest.approx(fresh.fields(0, (0, 0)).E, rel=1e-4) == saved.fields(0, (0, 0)).E


def changed_details(change):
    def damage(file):
        details = json.loads(file.attrs["details"])
        change(details)
        file.attrs["details"] = json.dumps(details)

    return damage


@pytest.mark.parametrize(
    "damage",
    [
        lambda file: file.__delitem__("extinction"),
        lambda file: file["shape_lengths"].__setitem__(0, 2),
        lambda file: file["shape_materials"].__setitem__(0, -1),
        lambda file: file["shape_types"].__setitem__(0, 9),
        lambda file: file["shape_numbers"].__setitem__(2, -0.3),
        lambda file: file["levels"].__setitem__(0, 99),
        lambda file: file.attrs.__setitem__("settings", "{}"),
        changed_details(lambda details: details["source"].update(type="laser")),
        changed_details(lambda details: details.pop("sample")),
    ],
)
def test_a_file_whose_parts_do_not_fit_is_refused(damage, tmp_path):
    (path := tmp_path / "damaged.nc").write_bytes((DATA / "scattering.nc").read_bytes())
    with h5py.File(path, "r+") as file:
        damage(file)
    with pytest.raises(fq.InputError, match=r"damaged\.nc' is truncated or damaged"):
        fq.load(path)


def test_one_changed_bit_in_a_shape_is_noticed(tmp_path):
    fq.save(ROD, path := tmp_path / "rod.nc")
    with h5py.File(path) as file:
        start = file["shape_numbers"].id.get_chunk_info(0).byte_offset
    data = bytearray(path.read_bytes())
    data[start + 6] ^= 1
    path.write_bytes(data)
    with pytest.raises(fq.InputError, match="damaged"):
        fq.load(path)
