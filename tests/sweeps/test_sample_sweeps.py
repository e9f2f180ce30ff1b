"""Sweeps of the calls on finite samples, with their labels and their store."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import fequasi as fq

WAVE = {"frequencies": [0.07, 0.1], "source": fq.PlaneWave(), "polarization": "TE"}


def slab(epsilon=100.0, thickness=1.0):
    return fq.Sample([fq.Box(0, thickness, epsilon)])


def sweep(*arguments, **options):
    """A sweep in this process, which starts sooner than on workers."""
    with ThreadPoolExecutor(1) as executor:
        return fq.sweep(*arguments, **options, executor=executor)


def test_lists_of_resonances_are_padded_and_a_failed_point_is_blank(tmp_path):
    with pytest.warns(fq.AccuracyWarning, match="1 of 4 points failed"):
        result = fq.sweep(
            slab, {"thickness": [0.1, 1, 2, -1]}, 0.09, 0.14, min_quality=5, workers=1
        )
    expected = np.array([[np.nan] * 2, [0.1, np.nan], [0.1, 0.125], [np.nan] * 2])
    assert result.frequency.values == pytest.approx(expected, nan_ok=True)
    assert result.quality.sel(thickness=1)[0] == pytest.approx(np.pi / np.log(11 / 9))
    assert result.converged.values.tolist() == [True, True, True, False]
    fq.save(result, tmp_path / "sweep.nc")
    assert fq.load(tmp_path / "sweep.nc").quality.equals(result.quality)


def test_diffraction_orders_line_up_across_points():
    rows = fq.Crystal(np.eye(2), 2, [fq.Ball((0, 0), 0.2, 8.9)])
    options = {"frequencies": [0.4, 0.8], "between": (0, 0), "polarization": "TM", "tol": 1e-2}
    result = sweep(rows, {"degrees": [-40, 0, 40]}, **options)
    expected = fq.transmission(rows, degrees=[-40, 0, 40], **options).to_xarray()
    assert result.order.values.tolist() == [-1, 0, 1]
    assert result.transmitted_orders.dims == expected.transmitted_orders.dims
    assert result.transmitted_orders.values == pytest.approx(expected.transmitted_orders, abs=1e-2)


def test_materials_and_sources_are_labelled_by_their_text(tmp_path):
    metal, sources = fq.drude(0.05, 0.01), [fq.PlaneWave(), fq.Dipole(0.7)]
    grid = {"epsilon": [4, 4 + 1j, metal], "source": sources}
    result = sweep(slab, grid, frequencies=0.1, store=tmp_path / "store")
    assert result.epsilon.values.tolist() == ["4", "4+1j", repr(metal)]
    for source, name in zip(sources, ("absorption", "purcell"), strict=True):
        expected = getattr(fq.scatter(slab(metal), 0.1, source), name)
        assert result[name].sel(epsilon=repr(metal), source=repr(source)) == pytest.approx(expected)
    fq.save(result, tmp_path / "sweep.nc")
    assert fq.load(tmp_path / "sweep.nc").purcell.equals(result.purcell)


def test_an_argument_of_the_source_is_swept():
    result = sweep(slab(), {"source.degrees": [0, 50]}, **WAVE)
    expected = fq.scatter(slab(), [0.07, 0.1], fq.PlaneWave(50), "TE").extinction
    assert result.extinction.sel({"source.degrees": 50}).values == pytest.approx(expected)


def test_a_purcell_map_and_fixed_angles_keep_their_axes():
    maps = sweep(slab(), {"frequency": [0.07, 0.1]}, points=[0.0, 0.25])
    assert maps.purcell.dims == ("frequency", "point")
    assert maps.purcell.sel(frequency=0.1).values == pytest.approx([1, 0.01], rel=1e-3)
    shares = sweep(slab, {"epsilon": [4]}, frequencies=0.1, degrees=[0, 9], polarization="TE")
    assert shares.transmitted.dims == ("epsilon", "degrees", "frequency")


def test_the_store_resumes_and_tells_samples_sources_and_settings_apart(tmp_path):
    def stored(builder=slab, values=(4,), **changes):
        return sweep(builder, {"epsilon": values}, **WAVE | changes, store=tmp_path)

    first, resumed = stored(), stored(values=(4, 5))
    assert resumed.sel(epsilon=[4]).equals(first)  # even in the seconds that it took
    for changes in {"source": fq.PlaneWave(1e-6)}, {"frequencies": [0.07]}, {"tol": 1e-3}:
        with pytest.raises(fq.InputError, match=f"{next(iter(changes))} was"):
            stored(**changes)
    with pytest.raises(fq.InputError, match=r"structure .* is not the same"):
        stored(lambda epsilon: slab(epsilon, 1.000001))
    # A change that is too small for the description is still not taken from the store.
    assert stored(lambda epsilon: slab(epsilon, 1 + 1e-15)).seconds != first.seconds


def test_a_missed_tolerance_gives_one_warning_and_keeps_the_values():
    options = {"frequencies": 0.1, "between": (0, 0), "polarization": "TE", "tol": 1e-12}
    bars = fq.Crystal(np.eye(2), 2, [fq.Box((0, 0), (0.5, 0.5), 9.0)])
    with pytest.warns(fq.AccuracyWarning) as caught:
        result = sweep(bars, {"degrees": [0]}, **options)
    assert ["1 of 1 points missed" in str(each.message) for each in caught] == [True]
    assert 0 < result.transmitted.item() < 1


def test_a_dask_client_solves_samples():
    distributed = pytest.importorskip("distributed")
    with distributed.Client(n_workers=1, processes=False, dashboard_address=None) as client:
        result = fq.sweep(slab, {"epsilon": [100]}, frequencies=0.1, executor=client)
    assert result.transmitted.item() == pytest.approx(1)


@pytest.mark.parametrize(
    "grid, options, message",
    [
        ({"epsilon": [4]}, {"low": 0.1, "high": 0.2}, "a Sample has no gaps"),
        ({"epsilon": [4]}, {"quantity": "resonances"}, "needs low and high"),
        ({"epsilon": [4]}, WAVE | {"low": 0.1, "high": 0.2}, "in place of low and high"),
        ({"epsilon": [4]}, {"source": fq.PlaneWave()}, "needs frequencies="),
        ({"epsilon": [4]}, WAVE | {"source": "wave"}, "must be a PlaneWave"),
        ({"epsilon": [4j, "gold"]}, WAVE, "each of parameters"),
        ({"frequencies": [0.1]}, {"source": fq.PlaneWave()}, "cannot be swept"),
        ({"source.waist": [1]}, WAVE, "a PlaneWave has none"),
    ],
)
def test_bad_input_is_refused(grid, options, message):
    with pytest.raises(fq.InputError, match=message):
        sweep(slab, grid, **options)


def test_a_parameter_cannot_take_the_name_of_a_result():
    with pytest.raises(fq.InputError, match="'frequency' cannot be a parameter"):
        sweep(lambda frequency: slab(), {"frequency": [1]}, **WAVE)
