"""Saved modes stand alone: their fields need no Gmsh, no approximant and no Python function."""

import json
import math
import pickle
from dataclasses import replace

import h5py
import numpy as np
import pytest
import xarray
from support import DATA, TILTED, run_script

import fequasi as fq

RODS = fq.Crystal(np.eye(2), 2, [fq.Ball((0, 0), 0.2, 8.9)])
IN_PLANE_TENSOR = [[6, 1, 0], [1, 5, 0], [0, 0, 4]]


def ripple(lattice):
    dual = np.linalg.inv(lattice)
    return lambda points: 3 + np.cos(2 * np.pi * points @ dual).prod(axis=1)


def rippled(crystal):
    return replace(crystal, background=ripple(crystal.lattice))


CASES = {
    "Fibonacci": (fq.fibonacci(), {"resolution": 30}),
    "thin layer": (fq.stack("AB", {"A": (1e-6, 12), "B": (1, 2)}), {}),
    "tilted": (
        fq.fibonacci(IN_PLANE_TENSOR),
        {"resolution": 9, "polarization": "TM", "in_plane": 0.1},
    ),
    "angle": (fq.fibonacci(), {"resolution": 9, "polarization": "TE", "incidence": 40}),
    "stack function": (rippled(fq.fibonacci()), {"resolution": 9}),
    "rods": (RODS, {"polarization": "TM"}),
    "axial": (RODS, {"axial": 0.2}),
    "coupled": (fq.Crystal(np.eye(2), 2, [fq.Ball((0, 0), 0.3, TILTED)]), {"order": 2}),
    "tiling": (fq.point_defect(fq.penrose(), epsilon=3), {"resolution": 11, "polarization": "TE"}),
    "moire function": (
        fq.moire(rippled(fq.Crystal(np.eye(2), 2)), 30),
        {"resolution": 15, "polarization": "TE"},
    ),
    "box": (
        fq.Crystal(np.eye(3), 3, [fq.Box((0, 0, 0), (0.5, 0.6, 0.7), 4)]),
        {"order": 1, "mesh_size": 0.5},
    ),
}
VALUES = """
def values(modes, folder):
    random = np.random.default_rng(0)
    fields = modes.fields(slice(None), random.uniform(-9, 9, (40, len(modes.k))))
    modes.write(f"{folder}/mode.vtu")
    derived = modes.participation_ratios, modes.energy_shares, modes.decay_lengths
    return fields.H, fields.E, fields.epsilon, modes.vectors, *derived
"""


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    """The modes of each case, and the folder in which they are saved."""
    folder, solved = tmp_path_factory.mktemp("saved"), {}
    for name, (crystal, options) in CASES.items():
        solved[name] = fq.discretize(crystal, **options).bands(1, 2, np.full(crystal.dim, 0.07))
        fq.save(solved[name], folder / f"{name}.nc")
    return solved, folder


def test_every_kind_of_mode_loads_with_no_mesher_and_no_approximant(saved):
    solved, folder = saved
    script = f"""
import pickle, subprocess, sys, h5py, meshio, xarray, numpy as np, fequasi as fq
from fequasi.superspace.approximant import Approximant
sys.modules["gmsh"] = subprocess.Popen = Approximant.__init__ = None
{VALUES}
found = {{name: values(fq.load(name + ".nc"), ".") for name in {list(CASES)}}}
pickle.dump(found, open("values.pickle", "wb"))
"""
    done = run_script(script, cwd=folder)
    assert done.stderr == ""
    loaded, names = pickle.loads((folder / "values.pickle").read_bytes()), {"np": np}
    exec(VALUES, names)
    for name, modes in solved.items():
        # A function comes back as a polynomial, which fields-format.md promises to 1e-7.
        tolerance = 1e-6 if "function" in name else 1e-12
        for after, before in zip(loaded[name], names["values"](modes, folder), strict=True):
            np.testing.assert_allclose(after, before, tolerance, tolerance, err_msg=name)


def test_the_function_itself_is_used_if_it_is_given(saved):
    modes = saved[0]["moire function"]
    loaded = fq.load(saved[1] / "moire function.nc", crystal=modes.crystal)
    points = np.random.default_rng(0).uniform(-9, 9, (40, 2))
    assert pytest.approx(modes.fields(0, points).E, abs=1e-11) == loaded.fields(0, points).E


def test_a_function_with_jumps_is_noted_unless_it_is_given(tmp_path):
    crystal = fq.Crystal([[1]], 1, background=lambda x: np.where(x[:, 0] % 1 < 0.3141, 9.0, 1.0))
    fq.save(modes := fq.discretize(crystal).bands(1, 1, 0.2), tmp_path / "modes.nc")
    fields = fq.load(tmp_path / "modes.nc").fields(0, [[0.1], [0.7]])
    assert "crystal=" in str(fields) and fields.epsilon == pytest.approx([9, 1])
    assert pytest.approx(modes.fields(0, [[0.1], [0.7]]).H) == fields.H
    assert fq.load(tmp_path / "modes.nc", crystal=crystal).notes == ()


@pytest.mark.parametrize("name", ["Fibonacci", "rods", "box"])
def test_selections_velocities_and_saving_again(saved, name, tmp_path):
    modes, loaded = saved[0][name], fq.load(saved[1] / f"{name}.nc")
    fq.save(loaded[[1]], tmp_path / "second.nc")
    second, point = fq.load(tmp_path / "second.nc"), np.full(modes.crystal.dim, 0.3)
    assert second.fields(0, point).E.tolist() == modes.fields(1, point).E.tolist()
    assert second.group_velocities == pytest.approx(modes[1].group_velocities, abs=1e-9)


def test_a_mixture_of_loaded_vectors_has_the_mixed_field(saved):
    loaded = fq.load(saved[1] / "rods.nc")
    mixture = np.array([[0.6, 0.8j], [0.8j, 0.6]])
    mixed = replace(loaded, vectors=loaded.vectors @ mixture).fields([0, 1], (0.3, 0.1)).E
    assert mixed == pytest.approx(mixture.T @ loaded.fields([0, 1], (0.3, 0.1)).E)
    with pytest.raises(fq.InputError, match="no mixtures"):
        replace(loaded, vectors=loaded.vectors[::-1]).fields(0, (0, 0))


def test_loaded_modes_of_a_tiling_are_drawn_as_the_solved_ones(saved):
    pictures = [
        fq.plot.mode_perpendicular(modes).collections[0]
        for modes in (saved[0]["tiling"], fq.load(saved[1] / "tiling.nc"))
    ]
    assert len(pictures[0].get_offsets()) == 11  # the sites of the approximant
    assert np.allclose(*(picture.get_array() for picture in pictures))


def test_an_index_that_points_nowhere_is_reported_as_damage(saved, tmp_path):
    (path := tmp_path / "modes.nc").write_bytes((saved[1] / "rods.nc").read_bytes())
    with h5py.File(path, "r+") as file:
        file["element_materials"][3] = 7
    with pytest.raises(fq.InputError, match=r"damaged .*element_materials"):
        fq.load(path)


@pytest.mark.parametrize("name", ["stack", "plane", "solid"])
def test_files_of_format_7_keep_their_fields(name):
    """Each .npy holds the E that the modes had before they were saved, at these points."""
    path = DATA / "format-7" / f"{name}.nc"
    modes = fq.load(path)
    points = np.outer([0.3, -7.1], np.arange(1, len(modes.k) + 1))
    assert np.allclose(modes.fields(0, points).E, np.load(path.with_suffix(".npy")), 0, 1e-7)


def by_the_manual(file, mode, element, xi):
    """A point and (H, E) there, by fields-format.md alone, with derivatives by differences."""
    details = json.loads(file.attrs["details"])["fields"]
    a, equation, dim = details["length_scale"], details["equation"], len(xi)

    def bernstein(powers, xi):
        counts = [math.factorial(sum(row)) / math.prod(map(math.factorial, row)) for row in powers]
        return counts * np.prod(np.array([1 - sum(xi), *xi]) ** powers, axis=1)

    def point(xi):
        if details["layout"] == "strips":
            start = file.strip_starts.values[file.element_strips.values[element]].copy()
            start[0] += (
                file.element_positions.values[element]
                + xi[0] * file.element_lengths.values[element]
            )
            return start
        control_points = file.control_points.values[file.element_kinds.values[element]]
        x = (
            file.element_shifts.values[element]
            + bernstein(file.shape_powers.values, xi) @ control_points
        )
        return np.append(a * x, file.mesh_offset.values)

    def polynomial(xi):
        coefficients = file.coefficients.values[mode, element] @ [1, 1j]
        return bernstein(file.powers.values, xi) @ coefficients

    def slopes(function):
        return np.array([(function(xi + h) - function(xi - h)) / 2e-5 for h in 1e-5 * np.eye(dim)])

    jacobian = np.eye(3)
    jacobian[:dim, :dim] = slopes(point)[:, :dim].T / a
    omega, value = 2 * np.pi * a * file.frequencies.values[mode], polynomial(xi)
    eta = np.linalg.inv(file.material_tensors.values[file.element_materials.values[element]])
    if equation["vector"]:
        d = np.vstack([slopes(polynomial), 1j * equation["axial"] * value])[:3]
        curl = jacobian @ [d[1, 2] - d[2, 1], d[2, 0] - d[0, 2], d[0, 1] - d[1, 0]]
        field, curl = np.linalg.solve(jacobian.T, value), curl / np.linalg.det(jacobian)
    else:
        gradient = np.linalg.solve(jacobian.T, np.pad(slopes(polynomial)[:, 0], (0, 3 - dim)))
        along_y = equation["in_plane"] + equation["slant"] * omega
        q = along_y * eta[0, 1] / eta[1, 1] * (equation["field"] == "H")
        gradient += 1j * value[0] * np.array([q, along_y, 0])
        phase = np.exp(1j * q * jacobian[0, 0] * xi[0] * equation["drifts"])
        field, curl = phase * value[0] * np.eye(3)[2], phase * np.cross(gradient, [0, 0, 1])
    if equation["field"] == "H":
        return point(xi), field, 1j * eta @ curl / omega
    return point(xi), -1j * curl / omega, field


@pytest.mark.parametrize("name", [name for name in CASES if "function" not in name])
def test_the_manual_says_enough_to_evaluate_a_file(saved, name):
    modes, random = saved[0][name], np.random.default_rng(1)
    file = xarray.load_dataset(saved[1] / f"{name}.nc", engine="h5netcdf")
    for element in random.integers(file.sizes["field_element"], size=5):
        xi = random.dirichlet(np.full(modes.crystal.dim + 1, 5))[1:]
        point, magnetic, electric = by_the_manual(file, 1, element, xi)
        if "periods" in file:
            periods = np.pad(file.periods.values, [(0, 0), (0, len(point) - len(xi))])
            basis = np.vstack([periods, file.perpendicular_steps.values])
        else:
            basis = file.mesh_lattice.values
        shift = random.integers(-3, 4, len(basis)) @ basis
        expected = np.exp(2j * np.pi * file.k.values @ shift) * np.array([magnetic, electric])
        fields = modes.fields(1, point + shift)
        assert np.allclose(expected, [fields.H, fields.E], rtol=1e-4, atol=1e-4)
