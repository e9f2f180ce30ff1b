"""Finite samples on seeded random inputs, each judged by a route that shares nothing with them.

    python samples.py                  every part
    python samples.py rods cavities    only these parts

Each part prints its largest true error, and the largest ratio of a true error to the reported one.
"""

import sys
import warnings
from dataclasses import replace

import numpy as np
from common import ROOT, run_parts, show

import fequasi as fq

sys.path.append(str(ROOT / "tests"))
from multipoles import Multipoles, nearest_resonance, random_rods, resonance_count
from random_samples import free_point, random_shapes, random_stack, stack_resonance_count

warnings.simplefilter("ignore", fq.AccuracyWarning)  # the tables count the results that gave one
JUDGE_ERROR = 1e-7  # the judges' own errors are below this, so a smaller difference shows nothing
TOL = 1e-4


def verdict(cases: dict[str, list[tuple[float, float]]]) -> bool:
    """Print a line for each quantity, from pairs of a true relative error and the reported one."""
    rows = []
    for name, pairs in cases.items():
        true, reported = np.array(pairs).T
        line = {"quantity": name, "cases": len(true), "not converged": int((reported > TOL).sum())}
        ratio = float((true / np.maximum(reported, JUDGE_ERROR)).max())
        rows.append(line | {"largest error": float(true.max()), "largest ratio": ratio})
    show(rows)
    return all(row["largest ratio"] <= 1 for row in rows)


def rods() -> bool:
    """Up to 12 dielectric, lossy or Drude rods, against multiple scattering."""
    cases = {name: [] for name in ("widths", "far field", "near field", "Purcell", "Purcell map")}
    for seed in range(48):
        rng = np.random.default_rng(seed)
        sample, unit = random_rods(rng, rng.integers(1, 13), seed % 3 == 1, seed % 3 == 2)
        polarization, degrees = ["TM", "TE"][seed % 2], rng.uniform(0, 360)
        frequency = rng.uniform(0.05, 0.6) / unit
        judge = Multipoles(sample, frequency, polarization, top=16)

        result = fq.scatter(sample, frequency, fq.PlaneWave(degrees), polarization)
        widths = np.array([result.extinction[0], result.scattering[0]])
        cases["widths"].append((abs(widths / judge.widths(degrees) - 1).max(), result.error[0]))
        outgoing, angles = judge.outgoing(judge.plane_wave(degrees)), np.arange(0, 360, 15)
        true = judge.far_field(outgoing, angles)
        error = np.linalg.norm(result.far_field(angles)[0] - true) / np.linalg.norm(true)
        cases["far field"].append((error, result.error[0]))
        points = np.array([free_point(rng, sample, unit) for _ in range(20)])
        fields = result.fields(0, points[:, None].view(float))
        true = judge.scattered(outgoing, points)
        true += np.exp(1j * judge.k * (points * np.exp(-1j * np.radians(degrees))).real)
        along_z = (fields.E if polarization == "TM" else fields.H)[:, 2]
        cases["near field"].append((abs(along_z - true).max(), TOL))

        turn = np.exp(2j * np.pi * rng.random()) if seed % 4 > 1 else None
        direction = (0, 0, 1) if turn is None else (turn.real, turn.imag, 0)
        true = np.array([judge.purcell(point, turn) for point in points[:4]])
        dipole = fq.Dipole((points[0].real, points[0].imag), direction)
        result = fq.scatter(sample, frequency, dipole, polarization)
        cases["Purcell"].append((abs(result.purcell[0] / true[0] - 1), result.error[0]))
        result = fq.purcell_map(
            sample, frequency, points[:4, None].view(float), direction, polarization
        )
        cases["Purcell map"] += zip(abs(result.purcell / true - 1), result.error, strict=True)
    return verdict(cases)


def spectra() -> bool:
    """Lists of 200 frequencies, which are interpolated, against multiple scattering at each."""
    cases = {"widths": [], "Purcell": []}
    for seed in range(12):
        rng = np.random.default_rng(100 + seed)
        sample, unit = random_rods(rng, rng.integers(2, 8), seed % 3 == 1, seed % 3 == 2)
        polarization, frequencies = ["TM", "TE"][seed % 2], np.linspace(0.1, 0.6, 200) / unit
        point = free_point(rng, sample, unit)
        lit = fq.scatter(sample, frequencies, fq.PlaneWave(), polarization)
        emitted = fq.scatter(sample, frequencies, fq.Dipole((point.real, point.imag)), polarization)
        for index in range(seed % 8, len(frequencies), 8):
            judge = Multipoles(sample, frequencies[index], polarization, top=18)
            incident = judge.plane_wave(0)
            true = -4 / judge.k * np.vdot(incident, judge.outgoing(incident)).real
            cases["widths"].append((abs(lit.extinction[index] / true - 1), lit.error[index]))
            error = abs(emitted.purcell[index] / judge.purcell(point) - 1)
            cases["Purcell"].append((error, emitted.error[index]))
    return verdict(cases)


def cavities() -> bool:
    """The resonances of up to 6 rods: each one, and their number, against multiple scattering."""
    cases, miscounts = {"frequency": [], "Q": []}, 0
    for seed in range(24):
        rng = np.random.default_rng(200 + seed)
        sample, unit = random_rods(rng, rng.integers(1, 7), seed % 4 == 1, seed % 4 == 2)
        polarization, least = ["TM", "TE"][seed // 4 % 2], rng.choice([3, 10])
        low = rng.uniform(0.2, 0.6) / unit
        window = low, low + 0.25 / unit, least
        found = fq.resonances(sample, *window, polarization)
        miscounts += (
            len(found) != resonance_count(sample, *window, polarization) or not found.complete
        )
        for index, frequency in enumerate(found.frequencies):
            true = nearest_resonance(sample, frequency, polarization, top=13)
            cases["frequency"].append((abs(frequency / true - 1), found.errors[index] / abs(true)))
            error = abs(found.qualities[index] * -2 * true.imag / true.real - 1)
            cases["Q"].append((error, found.quality_errors[index]))
    print(f"{miscounts} of 24 lists disagree with the judge's count")
    return verdict(cases) and not miscounts


def shapes() -> bool:
    """Overlapping polygons, boxes and ellipses: reciprocity, and the same solver at tol = 1e-7."""
    cases = {"widths": [], "reciprocity": []}
    for seed in range(24):
        rng = np.random.default_rng(300 + seed)
        sample, polarization = (
            fq.Sample(random_shapes(rng, rng.integers(1, 7), seed % 3 == 1)),
            ["TM", "TE"][seed % 2],
        )
        frequency, (first, second) = rng.uniform(0.1, 0.5), rng.uniform(0, 360, 2)
        result = fq.scatter(sample, frequency, fq.PlaneWave(first), polarization)
        finer = fq.scatter(sample, frequency, fq.PlaneWave(first), polarization, 1e-7)
        cases["widths"].append(
            (abs(result.extinction[0] / finer.extinction[0] - 1), result.error[0])
        )
        back = fq.scatter(sample, frequency, fq.PlaneWave(second + 180), polarization)
        error = (
            abs(result.far_field(second) - back.far_field(first + 180))[0]
            / result.scattering[0] ** 0.5
        )
        cases["reciprocity"].append((error, max(result.error[0], back.error[0])))
    return verdict(cases)


def stacks() -> bool:
    """Random layers, as a stack and as a strip in a plane, against transfer matrices."""
    cases, miscounts = {"stack": [], "strip": []}, 0
    for seed in range(36):
        rng = np.random.default_rng(400 + seed)
        sample, judge = random_stack(rng, rng.integers(1, 40), lossy=seed % 3 == 1)
        frequencies, degrees = rng.uniform(0.05, 1, 5), rng.uniform(-70, 70)
        polarization, in_plane = [("TE", "TM"), ("TM", "TE")][seed % 2]
        true = replace(judge, polarization=polarization).transmission(frequencies, degrees=degrees)
        result = fq.transmission(sample, frequencies, None, degrees, polarization)
        cases["stack"] += zip(abs(result.transmitted / true - 1), result.error, strict=True)
        period = rng.uniform(0.3, 2)
        layers = [
            fq.Box((*box.center, 0), (*box.size, np.inf), box.epsilon) for box in sample.shapes
        ]
        crystal = fq.Crystal(np.diag([100, period]), 2, layers)
        result = fq.transmission(crystal, frequencies, sample.bounds[:, 0], degrees, in_plane)
        cases["strip"] += zip(abs(result.transmitted / true - 1), result.error, strict=True)
        found = fq.resonances(sample, 0.3, 0.6)
        miscounts += (
            len(found) != stack_resonance_count(sample, 0.3, 0.6, 10) or not found.converged
        )
    print(f"{miscounts} of 36 lists of resonances disagree with the judge's count")
    return verdict(cases) and not miscounts


def gratings() -> bool:
    """Strips of random shapes: the power in all orders, reciprocity, and a doubled period."""
    cases = {"energy": [], "reciprocity": [], "doubled period": []}
    for seed in range(24):
        rng = np.random.default_rng(500 + seed)
        lattice = np.array([[rng.uniform(1, 2), rng.uniform(-1, 1)], [0, rng.uniform(1, 2)]])
        cell = (
            random_shapes(rng, 1, False)
            if seed % 3
            else [fq.Ball((0, 0), rng.uniform(0.1, 0.45), 9)]
        )
        crystal = fq.Crystal(lattice, 2, cell)
        frequency, degrees = rng.uniform(0.1, 1.0), rng.uniform(-60, 60)
        light = (-0.7, rng.uniform(1, 6)), degrees, ["TM", "TE"][seed % 2]
        result = fq.transmission(crystal, frequency, *light)
        cases["energy"].append(
            (abs(result.transmitted[0] + result.reflected[0] - 1), result.error[0])
        )
        # The mirror reflection is the same from the opposite angle, however lopsided the strip.
        back = fq.transmission(crystal, frequency, light[0], -degrees, light[2])
        there, here = (each.reflected_orders[0, each.orders == 0][0] for each in (back, result))
        cases["reciprocity"].append((abs(there - here), max(result.error[0], back.error[0])))
        copies = [*cell, *(moved(shape, lattice[1]) for shape in cell)]
        doubled = fq.transmission(fq.Crystal(lattice * [[1], [2]], 2, copies), frequency, *light)
        error = abs(doubled.transmitted[0] / result.transmitted[0] - 1)
        cases["doubled period"].append((error, max(result.error[0], doubled.error[0])))
    return verdict(cases)


def moved(shape, shift):
    """A shape after a translation."""
    if isinstance(shape, fq.Polygon):
        return fq.Polygon(np.add(shape.vertices, shift), shape.epsilon)
    return replace(shape, center=np.add(shape.center, shift))


def tilings() -> bool:
    """Pieces of tilings, whose cells share their meshes, against multiple scattering."""
    cases = {"widths": [], "Purcell": []}
    builders = fq.ammann_beenker, fq.penrose, fq.dodecagonal, fq.stampfli
    for seed in range(16):
        rng = np.random.default_rng(600 + seed)
        crystal = builders[seed % 4](radius=rng.uniform(0.1, 0.2), epsilon=rng.uniform(4, 12))
        sample = fq.sample(crystal, rng.uniform(2.5, 4), center=rng.normal(size=2) * 20)
        polarization, frequency = ["TM", "TE"][seed // 4 % 2], rng.uniform(0.15, 0.6)
        judge = Multipoles(sample, frequency, polarization, top=9)
        result = fq.scatter(sample, frequency, fq.PlaneWave(10), polarization)
        cases["widths"].append(
            (abs(result.extinction[0] / judge.widths(10)[0] - 1), result.error[0])
        )
        point = free_point(rng, sample, 1.0)
        result = fq.scatter(sample, frequency, fq.Dipole((point.real, point.imag)), polarization)
        cases["Purcell"].append(
            (abs(result.purcell[0] / judge.purcell(point) - 1), result.error[0])
        )
    return verdict(cases)


if __name__ == "__main__":
    run_parts(rods, spectra, cavities, shapes, stacks, gratings, tilings)
