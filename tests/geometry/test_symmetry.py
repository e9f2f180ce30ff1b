from dataclasses import replace

import numpy as np
import pytest

import fequasi as fq
from fequasi.geometry.approximant import approximant
from fequasi.geometry.crystal import model_of
from fequasi.geometry.perpendicular import cover, symmetry

RODS = fq.ammann_beenker()
CORNER = fq.Window([(0.1, 0.3), (0.6, 0.3), (0.6, 0.9)])


@pytest.mark.parametrize(
    "crystal, turns",
    [
        (RODS, 16),
        (fq.ammann_beenker(0, wall=0.15), 16),
        (fq.penrose(), 10),
        (fq.dodecagonal(), 24),
        (replace(RODS, shapes=[*RODS.shapes, fq.Extrusion(fq.Ball((0, 0), 0.1, 2), CORNER)]), 1),
        (
            replace(
                RODS, shapes=[fq.Extrusion(fq.Box((0, 0), (0.2, 0.3), 9), RODS.shapes[0].window)]
            ),
            4,
        ),
    ],
)
def test_one_sector_of_the_window_gives_the_radius_of_all(crystal, turns, monkeypatch):
    model, seen = model_of(crystal), []
    cell = approximant(model, 190)
    monkeypatch.setattr(cover, "sector", lambda own: seen.append(len(own)) or symmetry.sector(own))
    radius = cover.covering_radii(model, [cell])[-1][1]
    assert seen == [turns]
    monkeypatch.setattr(cover, "height_turns", lambda census: np.eye(model.ndim - 2)[None])
    assert cover.covering_radii(model, [cell])[-1][1] == radius
