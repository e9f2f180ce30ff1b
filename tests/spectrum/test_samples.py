"""Counts on one slice at one wavevector, and which approximants a search counts on."""

import numpy as np

import fequasi as fq
from fequasi.spectrum.problem import system_of
from fequasi.spectrum.samples import CellSample, Slice
from fequasi.spectrum.system import System


def test_many_counts_come_from_the_modes_and_are_the_same(monkeypatch):
    crystal = fq.Crystal(np.eye(3), 3, [fq.Ball((0, 0, 0), 0.3, 13)])
    system = system_of(fq.discretize(crystal, order=1, mesh_size=0.35))
    frequencies = [0.0, 0.6, *np.random.default_rng(0).uniform(0, 0.6, 30), 0.7]
    wavevectors = np.zeros(3), np.array([0.5, 0.2, 0])
    expected = [[system.count(f, k) for f in frequencies] for k in wavevectors]

    solves, count = [], System.count
    monkeypatch.setattr(System, "count", lambda *given: solves.append(1) or count(*given))
    slice_ = Slice(crystal, system.space.mesh.cell, lambda: system.space)
    samples = [CellSample(slice_, k) for k in wavevectors]  # the periods have unit length
    for sample in samples:
        sample.list_frequencies(0.1, 0.6)
    assert [[sample.count(f) for f in frequencies] for sample in samples] == expected
    assert len(np.unique(expected)) > 4 and len(solves) < np.size(expected) / 2


def test_an_icosahedral_search_that_finds_no_gap_has_looked_at_two_approximants(monkeypatch):
    resolutions, count = set(), System.counts

    def noted(system, *given):
        resolutions.add(system.space.mesh.resolution)
        return count(system, *given)

    monkeypatch.setattr(System, "counts", noted)
    gaps = fq.find_gaps(fq.icosahedral(radius=0.2, epsilon=2), 0.02, 0.04)
    assert not gaps and gaps.converged
    # The sites of the tiling's two smallest approximants.
    assert resolutions == {32, 136} and gaps.settings["resolution"] == 136
