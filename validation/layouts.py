"""Layout files: their speed beside plain gdstk, and random samples judged by other libraries.

python layouts.py           every part
python layouts.py speed     only this part
"""

import sys
import tempfile
import time
from pathlib import Path

import gdstk
import numpy as np
from common import ROOT, run_parts, show

import fequasi as fq

sys.path.append(str(ROOT / "tests"))
from layout_readers import (
    METRES,
    decided_points,
    misses_a_neck,
    permittivity_at,
    random_sample,
    read_back,
    wrong_points,
)

SUFFIXES = ".gds", ".oas", ".dxf", ".svg", ".stl"
HOLES = 100_000
PITCH, RADIUS = 420.0, 120.0  # in nm
MOST_SECONDS = 60  # "seconds", and not minutes, on a busy machine too


def centers() -> np.ndarray:
    """A triangular lattice with 2% of disorder, so that no array of cells could stand for it."""
    row, column = np.divmod(np.arange(HOLES), 316)
    points = np.column_stack([column + row % 2 / 2, row * np.sqrt(3) / 2])
    return PITCH * (
        points - points.mean(axis=0) + np.random.default_rng(0).normal(0, 0.02, points.shape)
    )


def timed(call, *arguments, **options):
    start = time.perf_counter()
    result = call(*arguments, **options)
    return result, time.perf_counter() - start


def plain_gdstk(points: np.ndarray, path: Path, tolerance: float, grid: float) -> None:
    """What a user would write by hand. It neither merges nor measures."""
    library = gdstk.Library(unit=1e-9, precision=grid * 1e-9)
    holes = [gdstk.ellipse(point, RADIUS, tolerance=tolerance) for point in points.tolist()]
    library.new_cell("HOLES").add(*holes)
    (library.write_gds if path.suffix == ".gds" else library.write_oas)(path)


def speed() -> bool:
    """100,000 holes in every format, in both tones, and read back."""
    points, rows = centers(), []
    holes = fq.Sample([fq.Ball(point, RADIUS, 1.0) for point in points], 12.0, unit="nm")
    ovals = [fq.Ellipse(point, (RADIUS, 80), 1.0, degrees=point[0]) for point in points]
    cases = [("circles", holes, suffix, invert) for invert in (False, True) for suffix in SUFFIXES]
    cases.append(("ellipses", fq.Sample(ovals, 12.0, unit="nm"), ".gds", False))
    with tempfile.TemporaryDirectory() as folder:
        fq.write_layout(fq.Sample(ovals[:2], 12.0, unit="nm"), Path(folder) / "compiles.gds")
        for name, sample, suffix, invert in cases:
            path = Path(folder) / f"mask{suffix}"
            options = {"height": 220} if suffix == ".stl" else {}
            layout, seconds = timed(fq.write_layout, sample, path, invert=invert, **options)
            row = {"holes": name, "format": suffix, "tone": "inverted" if invert else "plain"}
            row |= {"MB": round(path.stat().st_size / 1e6), "seconds": seconds}
            row |= {"read back": "-", "plain gdstk": "-"}
            if suffix in (".gds", ".oas") and sample is holes:
                back, reading = timed(fq.read_layout, path, *((12, 1) if invert else (1, 12)))
                assert sum(isinstance(shape, fq.Ball) for shape in back.shapes) == HOLES
                row["read back"] = f"{reading:.2f}"
                if not invert:
                    _, plain = timed(plain_gdstk, points, path, layout.tolerance, layout.grid)
                    row["plain gdstk"] = f"{plain:.2f}"
            path.unlink()
            rows.append(row)
    show(rows)
    return all(row["seconds"] < MOST_SECONDS for row in rows if row["tone"] == "plain")


def random_samples(count: int = 60) -> bool:
    """Overlapping shapes in any unit: points that a file, or the sample read from it, has wrong."""
    wrong = dict.fromkeys([*SUFFIXES, "read_layout"], 0)
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(count):
            rng = np.random.default_rng(seed)
            size = 10 ** rng.uniform(-1, 2.5)
            sample = random_sample(rng, str(rng.choice(list(METRES))), size)
            options = {"tolerance": size * 10 ** rng.uniform(-4, -1.7)} if seed % 3 else {}
            for suffix in SUFFIXES:
                path = Path(folder) / f"mask{suffix}"
                wrong[suffix] += wrong_points(sample, path, rng, invert=seed % 2 == 1, **options)
            layout = fq.write_layout(sample, path := Path(folder) / "back.gds", host=1, **options)
            numbers = layout.layers[:, 0].tolist()
            materials = dict(zip(numbers, map(float, layout.materials), strict=True))
            points = decided_points(sample, rng, 2 * layout.tolerance)
            found = permittivity_at(fq.read_layout(path, materials), points)
            wrong["read_layout"] += int((found != permittivity_at(sample, points)).sum())
    show([{"reader": name, "samples": count, "wrong points": n} for name, n in wrong.items()])
    return not any(wrong.values())


def measures(count: int = 300) -> bool:
    """The smallest feature and spacing of merged shapes, judged by shrinking what KLayout reads."""
    missed = []
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(count):
            sample, path = random_sample(np.random.default_rng(seed)), Path(folder) / "mask.gds"
            layout = fq.write_layout(sample, path, host=1, layers=1, invert=seed % 2 == 1)
            missed += [seed] * misses_a_neck(layout, read_back(path, "um")[1, 0])
    show([{"samples": count, "seeds with a wrong measure": missed}])
    return not missed


if __name__ == "__main__":
    run_parts(speed, random_samples, measures)
