"""Run MPB on the same periodic structure that a fequasi mesh holds.

MPB is a peer for validation only. On Debian: apt-get install mpb libopenblas0-pthread
"""

import re
import shutil
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from common import measured

import fequasi as fq
from fequasi.spectrum.problem import system_of


@dataclass(frozen=True)
class Run:
    """The outcome of one run of MPB.

    `frequencies` is None if the run was stopped at its cap, so that `seconds` is a bound.
    """

    frequencies: np.ndarray | None
    seconds: float
    gigabytes: float


def _numbers(values) -> str:
    """A vector as the three numbers of a control file, padded with zeros."""
    return " ".join(f"{value:.15g}" for value in np.pad(values, (0, 3 - len(values))))


def _medium(epsilon: float) -> str:
    return f"(make dielectric (epsilon {epsilon}))"


def _waves(shape: fq.LevelSet, basis: np.ndarray, background: float) -> str:
    """The level set of an interference pattern, as a function that MPB averages over its pixels."""
    waves = shape.function
    terms = " ".join(
        f"(* {amplitude} (cos (+ {phase} (vector3-dot p (vector3 {_numbers(wavevector)})))))"
        for wavevector, amplitude, phase in zip(
            2 * np.pi * waves.wavevectors @ basis.T, waves.amplitudes, waves.phases, strict=True
        )
    )
    choice = f"(if (>= (+ {terms}) {shape.level}) {shape.epsilon} {background})"
    return f"(make material-function (epsilon-func (lambda (p) {choice})))"


def _object(shape: fq.Ball | fq.Polygon, position: np.ndarray, periods: np.ndarray) -> str:
    """A rod, a sphere or a rectangular wall, moved to a position, as one of MPB's objects."""
    # MPB's vectors are in the lattice's directions, with unit basis vectors.
    lengths, to_fractions = np.linalg.norm(periods, axis=1), np.linalg.inv(periods)
    if isinstance(shape, fq.Ball):
        middle = np.array(shape.center)
        kind = "cylinder (height infinity)" if len(periods) == 2 else "sphere"
        kind += f" (radius {shape.radius})"
    else:
        corners = np.array(shape.vertices)
        middle, sides = corners.mean(axis=0), corners[[1, 3]] - corners[0]
        first, second = map(_numbers, sides @ to_fractions * lengths)
        length, thickness = np.linalg.norm(sides, axis=1)
        kind = f"block (e1 {first}) (e2 {second}) (size {length} {thickness} infinity)"
    center = (((position + middle) @ to_fractions + 0.5) % 1 - 0.5) * lengths
    return f"(make {kind} (center {_numbers(center)}) (material {_medium(shape.epsilon)}))"


def script(problem: fq.Problem, bands: int, resolution: int, k, target: float | None) -> str:
    """MPB's control file for the problem's approximant: of rods, walls, spheres or waves."""
    cell = problem.mesh.cell
    background = problem.crystal.background
    periods = cell.periods
    lengths = np.linalg.norm(periods, axis=1)
    shapes, shape_indices, positions = cell.physical_shapes()
    if isinstance(shapes[0], fq.LevelSet):
        material, objects = _waves(shapes[0], periods / lengths[:, None], background), ""
    else:
        material = _medium(background)
        objects = "\n".join(
            _object(shapes[i], position, periods)
            for i, position in zip(shape_indices, positions, strict=True)
        )
    size = " ".join([*(f"{length:.15g}" for length in lengths), "no-size"][:3])
    basis = " ".join(f"(basis{i + 1} {_numbers(row)})" for i, row in enumerate(periods))
    run = {"TM": "run-tm", "TE": "run-te", None: "run"}[system_of(problem).settings["polarization"]]
    return f"""
(set! geometry-lattice (make lattice (size {size}) {basis}))
(set! default-material {material})
(set! geometry (list {objects}))
(set! k-points (list (vector3 {_numbers(periods @ k)})))
(set! resolution {resolution})
(set! num-bands {bands})
(set! target-freq {target or 0})
(set! tolerance 1e-6)
(set! output-epsilon (lambda () (print "")))
({run})
"""


def run(
    problem: fq.Problem,
    bands: int,
    resolution: int,
    k=None,
    target: float | None = None,
    cap: float = 600,
) -> Run:
    """MPB's lowest bands at one k, or with a target frequency those nearest to it.

    resolution: in pixels per unit length.
    cap: the seconds after which MPB is stopped.
    """
    if not shutil.which("mpb"):
        sys.exit("MPB is not installed. On Debian: apt-get install mpb libopenblas0-pthread")
    k = np.zeros(problem.crystal.dim) if k is None else np.array(k)
    with tempfile.TemporaryDirectory() as folder:
        (Path(folder) / "run.ctl").write_text(script(problem, bands, resolution, k, target))
        output, seconds, gigabytes = measured(["mpb", "run.ctl"], cap, cwd=folder)
    if output is None:
        return Run(None, seconds, gigabytes)
    line = re.findall(r"^\w*freqs:, 1,(.*)$", output, re.MULTILINE)[0]
    frequencies = [float(value) for value in line.split(",")[4:]]  # after k and its length
    return Run(np.sort(frequencies), seconds, gigabytes)
