import numpy as np

import fequasi as fq
from fequasi.spectrum.problem import system_of
from fequasi.spectrum.samples import CellSample, Slice
from fequasi.spectrum.system import System


def test_many_counts_come_from_the_modes_and_are_the_same(monkeypatch):
    crystal = fq.Crystal(np.eye(3), 3, [fq.Ball((0, 0, 0), 0.3, 13)])
    system = system_of(fq.discretize(crystal, order=1, mesh_size=0.35))
    frequencies = [0.0, 0.6, *np.random.default_rng(0).uniform(0, 0.6, 30), 0.7]
    asked = [(f, k) for f in frequencies for k in (np.zeros(3), np.array([0.5, 0.2, 0]))]
    expected, made, count = [system.count(*pair) for pair in asked], [], System.count
    monkeypatch.setattr(System, "count", lambda *given: made.append(1) or count(*given))
    slice_ = Slice(crystal, system.space.mesh.cell, lambda: system.space)
    samples = {k.tobytes(): CellSample(slice_, k) for _, k in asked[:2]}
    for sample in samples.values():
        sample.list_levels(0.1, 0.6)
    assert [samples[k.tobytes()].count(f) for f, k in asked] == expected
    assert len(set(expected)) > 4 and len(made) < len(asked) / 2


def test_an_icosahedral_search_that_finds_no_gap_has_looked_at_two_approximants(monkeypatch):
    looked, count = set(), System.count

    def noted(system, *given):
        looked.add(system.space.mesh.resolution)
        return count(system, *given)

    monkeypatch.setattr(System, "count", noted)
    gaps = fq.find_gaps(fq.icosahedral(radius=0.2, epsilon=2), 0.02, 0.04)
    assert not gaps and gaps.converged
    assert looked == {32, 136} and gaps.settings["resolution"] == 136
