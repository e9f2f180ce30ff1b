"""The parts of benchmark.py for finite samples, beside treams and Meep.

Each peer runs in a Python of its own, which the variable TREAMS_PYTHON or MEEP_PYTHON names. A peer
with no such variable is skipped. treams is on PyPI, and Meep is `pymeep` on conda-forge.

As a script, this file runs one of fequasi's jobs, so that its memory can be measured.
"""

import json
import os
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
from common import ROOT, measured, show
from jobs import report
from timing import Timed, sample_job

import fequasi as fq

OCTAGONAL = fq.ammann_beenker(radius=0.2, epsilon=9.0)
RADII = {150: 6.5, 1000: 16.2, 10_000: 51.4, 100_000: 162.4}  # that hold about so many rods
SPECTRUM = np.linspace(0.2, 0.6, 400)  # the first band, the gap, and the bands above it
ONE_FREQUENCY = 0.25  # in the first band, so that the light reaches every rod
CAVITY = fq.point_defect(fq.dodecagonal(radius=0.2, epsilon=5.0))
CAVITY_RADIUS = 9.85
CAVITY_GAP = 0.392, 0.473  # just within the infinite tiling's gap
TREAMS_FREQUENCIES = slice(25, None, 50)  # it solves each frequency alone, so these few are timed
TREAMS_TOP = 3  # the lowest multipole order that is within 1e-4 over the spectrum
MEEP_RESOLUTIONS = 20, 40
PEER_CAP = 420  # seconds


def spectrum(tol: float = 1e-4) -> list:
    sample = fq.sample(OCTAGONAL, RADII[150])
    return fq.scatter(sample, SPECTRUM, fq.PlaneWave(), "TM", float(tol)).extinction.tolist()


def one_frequency(rods: str, tol: float = 1e-4) -> list:
    sample = fq.sample(OCTAGONAL, RADII[int(rods)])
    result = fq.scatter(sample, ONE_FREQUENCY, fq.PlaneWave(), "TM", float(tol))
    return [result.extinction[0], result.error[0], len(sample.shapes)]


def cavity(tol: float = 1e-4) -> list:
    found = fq.resonances(fq.sample(CAVITY, CAVITY_RADIUS), *CAVITY_GAP, 10, "TM", float(tol))
    return np.column_stack([found.frequencies.real, found.qualities]).tolist()


def by_peer(job: str, sample: fq.Sample, cap: float = PEER_CAP, **arguments) -> Timed | None:
    """Run a job of sample_peers.py; None if its peer's Python is not named."""
    if not (python := os.environ.get(f"{job.split('_')[0].upper()}_PYTHON")):
        return None
    rods = [(*rod.center, rod.radius, rod.epsilon) for rod in sample.shapes]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "job.json")
        path.write_text(json.dumps({"job": job, "rods": rods, **arguments}))
        command = [python, str(ROOT / "validation" / "sample_peers.py"), str(path)]
        output, seconds, gigabytes = measured(command, cap)
    if output is None:
        return Timed(None, seconds, gigabytes)
    result = json.loads(output.partition("\nRESULT ")[2].splitlines()[0])
    return Timed(np.array(result["value"]), result["seconds"], gigabytes)


def by_meep(job: str, sample: fq.Sample, **arguments) -> dict[str, Timed]:
    """Meep's runs at each resolution. Each has one core, so they run at the same time."""
    with ThreadPoolExecutor() as pool:
        runs = pool.map(lambda n: by_peer(job, sample, resolution=n, **arguments), MEEP_RESOLUTIONS)
        return {
            f"Meep, resolution {n}": run
            for n, run in zip(MEEP_RESOLUTIONS, runs, strict=True)
            if run
        }


def line(name: str, run: Timed, ours: Timed, factor: float = 1) -> dict:
    """A table's line for a run, whose time is multiplied by `factor`."""
    bound, seconds = ">" * (run.value is None), factor * run.seconds
    times = {"seconds": f"{bound}{seconds:.3g}", "ratio": f"{bound}{seconds / ours.seconds:.3g}"}
    return {"solver": name, **times, "peak GB": run.gigabytes}


def sample_spectrum() -> None:
    """400 frequencies through 153 rods. Errors are relative, against fequasi at tol = 1e-6."""
    ours, truth = sample_job("spectrum"), sample_job("spectrum", 1e-6).value
    sample = fq.sample(OCTAGONAL, RADII[150])

    def errors(run: Timed, chosen: slice = slice(None)) -> dict:
        relative = np.nan if run.value is None else np.abs(run.value / truth[chosen] - 1)
        return {
            "median error": float(np.median(relative)),
            "largest error": float(np.max(relative)),
        }

    rows = [line("fequasi", ours, ours) | errors(ours)]
    loose = sample_job("spectrum", 1e-2)
    rows.append(line("fequasi, tol = 1e-2", loose, ours) | errors(loose))
    some = SPECTRUM[TREAMS_FREQUENCIES].tolist()
    if run := by_peer("treams_widths", sample, frequencies=some, top=TREAMS_TOP):
        name = f"treams, from {len(some)} frequencies"
        rows.append(
            line(name, run, ours, len(SPECTRUM) / len(some)) | errors(run, TREAMS_FREQUENCIES)
        )
    for name, run in by_meep(
        "meep_widths", sample, frequencies=SPECTRUM.tolist(), duration=1000
    ).items():
        rows.append(line(name, run, ours) | errors(run))
    show(rows)


def sample_thousand() -> None:
    """One frequency on 1,001 rods. Errors are relative, against fequasi at tol = 1e-7."""
    ours, truth = (
        sample_job("one_frequency", 1000),
        sample_job("one_frequency", 1000, 1e-7).value[0],
    )
    runs = {"fequasi": ours}
    # At so low a frequency, multipoles of order 2 are enough for 1e-4.
    if run := by_peer(
        "treams_widths", fq.sample(OCTAGONAL, RADII[1000]), frequencies=[ONE_FREQUENCY], top=2
    ):
        runs["treams"] = run
    show(
        [
            line(name, run, ours)
            | {"error": None if run.value is None else abs(run.value[0] / truth - 1)}
            for name, run in runs.items()
        ]
    )


def sample_growth() -> None:
    """One frequency on up to 100,000 rods, and the exponent of the time from the size before."""
    rows, before = [], None
    for rods in 1000, 10_000, 100_000:
        run = sample_job("one_frequency", rods)
        exponent = before and np.log(run.seconds / before.seconds) / np.log(
            run.value[2] / before.value[2]
        )
        cost = {
            "seconds": run.seconds,
            "peak GB": run.gigabytes,
            "growth rate": exponent and float(exponent),
        }
        rows.append({"rods": int(run.value[2]), **cost, "reported error": float(run.value[1])})
        before = run
    show(rows)


def sample_cavity() -> None:
    """The resonances in the gap of a 12-fold cavity. Errors are against fequasi at tol = 1e-7."""
    ours, truth = sample_job("cavity"), sample_job("cavity", 1e-7).value
    sample, best = fq.sample(CAVITY, CAVITY_RADIUS), truth[truth[:, 1].argmax()]
    print(
        f"{len(sample.shapes)} rods; the highest Q is {best[1]:.6g}, at the frequency {best[0]:.7f}"
    )
    low, high = CAVITY_GAP
    rows = []
    for name, run in (
        {"fequasi": ours} | by_meep("meep_resonances", sample, low=low, high=high, duration=1000)
    ).items():
        found = np.zeros((0, 2)) if run.value is None else run.value.reshape(-1, 2)
        nearest = found[np.abs(found[:, 0] - best[0]).argmin()] if len(found) else best * np.nan
        errors = dict(
            zip(("frequency error", "Q error"), np.abs(nearest / best - 1).tolist(), strict=True)
        )
        rows.append(line(name, run, ours) | {"found": len(found)} | errors)
    show(rows)


if __name__ == "__main__":
    report(
        {job.__name__: job for job in (spectrum, one_frequency, cavity)}[sys.argv[1]], sys.argv[2:]
    )
