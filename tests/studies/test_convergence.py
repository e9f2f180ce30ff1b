"""Convergence studies find the rates that theory gives."""

import numpy as np
import pytest
from support import reference_edges

import fequasi as fq

RODS = fq.Crystal(np.eye(2), 2, [fq.Ball((0, 0), 0.2, 12)])


@pytest.mark.parametrize("order", [1, 2, 3, 4])
def test_the_rate_in_mesh_size_is_twice_the_order(order):
    sizes = np.geomspace(0.05, 0.0125, 5) * (1, 2, 4, 7)[order - 1]
    study = fq.convergence(fq.fibonacci(), 0.338, "mesh_size", sizes, order=order, k=0.1)
    assert study.rates == pytest.approx([2 * order] * 2, abs=0.2)


def test_gap_edges_converge_with_resolution():
    exact = reference_edges(0, 0.02)[0]
    study = fq.convergence(
        fq.fibonacci(), 0.21, "resolution", [30, 100, 300, 1000, 3000], reference=exact
    )
    assert study.rates.mean() > 1.5
    assert study.errors[-1].max() < 1e-6
    assert "Fitted rates" in str(study)


def test_orders_converge_exponentially_on_curved_elements():
    study = fq.convergence(RODS, 0.35, "order", [2, 3, 4, 5], k=(0.5, 0), polarization="TM")
    assert (study.rates > 0.9).all()
    # The two lowest bands at this wavevector, from tests/data/crystals.json.
    assert study.reference == pytest.approx([0.2416391, 0.41716251], abs=2e-7)


@pytest.mark.parametrize(
    ("arguments", "options", "words"),
    [
        (("size", [1, 2]), {}, "vary"),
        (("order", [2]), {}, "two or more"),
        (("order", [2, 3]), {"polarisation": "TM"}, "did you mean 'polarization'"),
        (("resolution", [2, 3]), {}, "no resolution"),
    ],
)
def test_bad_studies_are_refused(arguments, options, words):
    with pytest.raises(ValueError, match=words):
        fq.convergence(RODS, 0.3, *arguments, **options)


def test_a_frequency_below_every_band_is_refused_before_any_run():
    texts, slab = [], fq.Crystal([[1]], 1, [fq.Box([0], [0.3], 9)])
    with pytest.raises(fq.InputError, match="no mode below"):
        fq.convergence(slab, 0.01, "order", [2, 3], k=0.5, progress=lambda _, t: texts.append(t))
    assert texts and not {"the reference", "run 1 of 2"} & set(texts)
