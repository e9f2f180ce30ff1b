"""How structures and results print, and their Datasets."""

import decimal
import json
import re
import tempfile
from dataclasses import is_dataclass, replace
from functools import cache
from xml.etree import ElementTree

import numpy as np
import pytest
import xarray

import fequasi as fq
from fequasi.cli import main
from fequasi.files.fingerprint import recipe
from fequasi.support.printing.digits import error_text, interval_text, value_text


@cache
def gaps():
    return fq.find_gaps(fq.fibonacci(), 0, 0.4, 0.01)


@cache
def problem():
    return fq.discretize(fq.penrose(), 11, 0.4, polarization="TM", order=2)


def rods():
    return fq.Crystal(np.eye(2), 2, [fq.Ball((0, 0), 0.2, 12)])


def ring(count):
    """The vertices of a regular polygon, shape (count, 2)."""
    return np.exp(2j * np.pi * np.arange(count) / count)[:, None].view(float)


# An example of each public class. The RESULTS also have a method `to_xarray`.
STRUCTURES = {
    "Crystal": lambda: fq.network(fq.penrose(), 0.15, 0.04, 11.56),
    "Ball": lambda: fq.Ball((0, 0), 0.2, [1, 2, 3]),
    "Box": lambda: fq.Box((0, 0, 0), (1, 1, 1), 2, axes=np.linalg.qr(np.tri(3))[0]),
    "Cylinder": lambda: fq.Cylinder((0, 0, 0), (1, 0, 0), 0.1, 2),
    "Ellipsoid": lambda: fq.Ellipse((0, 0), (0.1, 0.2), 2),
    "Polygon": lambda: fq.Polygon(ring(300), 2),
    "Material": lambda: fq.lorentz([1, 2], 0.5, 0.1, fq.drude(7, 0.1), unit="um"),
    "Window": lambda: fq.Window(ring(300)),
    "Extrusion": lambda: fq.penrose(wall=0.1).shapes[0],
    "Moving": lambda: fq.moire(rods(), 30).shapes[1],
    "LevelSet": lambda: fq.pixel_map(np.eye(40), 12).shapes[0],
    "Sample": lambda: fq.sample(fq.penrose(wall=0.1), 9),
    "PlaneWave": fq.PlaneWave,
    "Beam": lambda: fq.Beam(2, (0, 0)),
    "Dipole": lambda: fq.Dipole((0, 0)),
    "Problem": problem,
    "EdgeSample": lambda: gaps()[0].set_by[0],
    "PlaneWaves": lambda: fq.reference.plane_waves(fq.fibonacci(), 5),
}


def layout():
    with tempfile.TemporaryDirectory() as folder:
        return fq.write_layout(fq.sample(rods(), 1.0), f"{folder}/a.gds", unit="um")


RESULTS = {
    "Gaps": gaps,
    "Gap": lambda: gaps()[0],
    "StatesInGap": lambda: fq.StatesInGap(0.3, 0.31, (41,), (2,), 0, (0.3, 0.31), ((0, 0), (1, 1))),
    "Guarantee": lambda: fq.guarantee_gap(fq.fibonacci(), 0.21, 50),
    "Modes": lambda: problem().modes(0, 0.4),
    "Fields": lambda: problem().bands(2, 2).fields(0, np.zeros((30, 40, 2))),
    "BandDiagram": lambda: fq.band_diagram(problem(), [(0, 0), (0.1, 0)], 0, 0.3, 1),
    "DensityOfStates": lambda: fq.density_of_states(problem(), np.linspace(0, 0.4, 99), (0, 0)),
    "Convergence": lambda: fq.convergence(fq.fibonacci(), 0.21, "order", [2, 3]),
    "LocalPatterns": lambda: fq.local_patterns(fq.penrose(), 1.01),
    "Diffraction": lambda: fq.diffraction(fq.fibonacci()),
    "TilingPatch": lambda: fq.tiling_patch(fq.dodecagonal(), 4),
    "SliceClosure": lambda: fq.slice_closure(fq.penrose()),
    "Twist": lambda: fq.commensurate_angles(rods(), max_cells=5)[1],
    "Scattering": lambda: fq.scatter(fq.sample(rods(), 0.5), [0.2, 0.3], fq.PlaneWave(), "TM"),
    "Transmission": lambda: fq.transmission(rods(), [0.2, 0.21], (0, 1), [0, 10], "TM"),
    "Resonances": lambda: fq.resonances(fq.Sample([fq.Box(0, 1, 100)]), 0.08, 0.3),
    "PurcellMap": lambda: fq.purcell_map(fq.sample(rods(), 0.5), 0.3, np.eye(2), (0, 0, 1), "TM"),
    "VertexTypes": lambda: fq.vertex_types(fq.multigrid(12)),
    "VertexType": lambda: fq.vertex_types(fq.penrose())[0],
    "Layout": layout,
    "Stack": lambda: fq.reference.transfer_matrix(fq.fibonacci(), 500),
}


def test_no_public_class_is_left_out():
    public = [getattr(module, name) for module in (fq, fq.reference) for name in module.__all__]
    assert {kind.__name__ for kind in public if is_dataclass(kind)} == {*STRUCTURES, *RESULTS}


@pytest.mark.parametrize("name", STRUCTURES | RESULTS)
def test_an_object_prints_briefly_and_the_same_in_a_notebook(name):
    value = (STRUCTURES | RESULTS)[name]()
    assert type(value).__name__ == name
    for text in (repr(value), str(value)):
        assert len(text) < 1000 and text.count("\n") < 20
        assert max(map(len, text.splitlines())) < 160
    words = " ".join(ElementTree.fromstring(value._repr_html_()).itertext()).split()
    assert words == repr(value).split()


@pytest.mark.parametrize("name", RESULTS)
def test_a_result_becomes_a_dataset_that_netcdf_can_hold(name, tmp_path):
    dataset = RESULTS[name]().to_xarray()
    assert dataset.data_vars
    if name != "Fields":  # whose numbers are complex
        path = tmp_path / "result.nc"
        dataset.to_netcdf(path, engine="h5netcdf")
        xarray.testing.assert_equal(xarray.load_dataset(path, decode_timedelta=False), dataset)


def test_datasets_keep_every_digit_and_share_no_memory():
    table = gaps().to_xarray()
    for name in ("lower", "upper", "error", "ratio", "band", "converged"):
        assert table[name].values.tolist() == [getattr(gap, name) for gap in gaps()]
    assert table.label.values.tolist() == [[0, 1], [1, 0], [1, 1]]  # Fibonacci's three widest gaps
    assert json.loads(table.settings)["tol"] == 1e-6
    assert replace(gaps(), gaps=()).to_xarray().sizes == {"gap": 0}
    modes = RESULTS["Modes"]()
    assert np.array_equal(modes.to_xarray().frequency, modes.frequencies)
    assert not np.shares_memory(modes.to_xarray().frequency.values, modes.frequencies)
    assert RESULTS["Fields"]().to_xarray().E.sel(component="z").shape == (30, 40)
    study = RESULTS["Convergence"]()
    assert study.to_xarray().error.sel(order=3, edge="upper") == study.errors[1, 1]


def test_a_gap_shows_the_digits_of_its_error_its_ratio_and_its_guarantee():
    gap = fq.Gap(0.292971234, 0.442958765, 6.21e-4, (), False, 1.2, 0, 41, 0, (0.300001, 0.429999))
    assert gap.ratio == pytest.approx(0.149987531 / 0.3679649995)  # its width over its middle
    assert repr(gap) == (
        "Gap(0.29297 to 0.44296 +/- 6.3e-04, 40.8%, above band 41, "
        "guaranteed from 0.30001 to 0.42999, NOT converged)"
    )
    notes = (*"abcdefgh", "The tolerance was not met.")
    lines = str(replace(gaps(), gaps=(gap,), converged=False, notes=notes)).splitlines()
    assert "NOT converged" in lines[0] and lines[-1] == notes[-1]
    cells = lines[2].split()
    assert cells[:2] == ["0.29297", "0.44296"]
    assert cells[-3:] == ["NO", "0.30001", "0.42999"]


def test_rounding_never_flatters_a_result():
    random = np.random.default_rng(5)
    cases = 10 ** random.uniform([-12, -13, -9], [12, -1.1, -1], (500, 3))
    with decimal.localcontext(prec=3):  # the user's decimal context must have no effect
        for value, relative_error, relative_width in cases:
            # With two digits, the last digit of an error is at most a tenth of it.
            error = value * relative_error
            assert error <= float(error_text(error)) <= 1.1 * error

            text = value_text(value, error)
            assert abs(float(text) - value) <= 0.051 * error
            significant_digits = re.sub(r"e.*|\.", "", text).strip("0")
            assert len(significant_digits) < 3.01 - np.log10(relative_error)

            top = value * (1 + relative_width)
            lower, upper = map(float, interval_text(value, top, error))
            assert value <= lower < upper <= top


def test_text_stays_text_in_a_notebook():
    assert "<b>" not in replace(gaps(), notes=("<b>",))._repr_html_()


def test_the_table_is_rounded_but_json_and_csv_are_not(capsys):
    def printed(*flags):
        assert main(["gaps", "fibonacci", "--min-width", "0.02", "--tol", "1e-3", *flags]) == 0
        return capsys.readouterr().out

    exact = json.loads(printed("--json"))["gaps"][0]
    header, row = printed("--csv").splitlines()[:2]
    assert header == "lower,upper,width,error,label,converged"
    assert float(row.split(",")[0]) == exact["lower"]
    lower, _, _, error, ratio = printed().splitlines()[1].split()[:5]
    # The edge ends at the second digit of its error.
    assert len(lower) - len("0.") == 1 - int(error.split("e")[1]) < 9
    assert ratio == "10.3%"  # that of the gap labelled (1, 0) in tests/data/stacks.json


def test_a_functions_fingerprint_sees_vertices_that_are_too_many_to_print():
    """A polygon of 30 vertices prints only their number, so its `repr` cannot identify it."""

    def closing_over(corners):
        inner = fq.Crystal(np.eye(2), 2, [fq.Polygon(corners, 2)])
        return fq.Crystal(np.eye(2), 2, background=lambda points: 1 + 0 * points[:, 0] * inner.dim)

    assert recipe(closing_over(ring(30) / 4)) == recipe(closing_over(ring(30) / 4))
    assert recipe(closing_over(ring(30) / 4)) != recipe(closing_over(ring(30) / 5))
