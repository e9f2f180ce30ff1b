"""Jobs on round rods for treams and Meep. Each peer needs a Python of its own, without fequasi.

    python sample_peers.py JOB.json

The file names the job, and gives the rods and the light. One line of the output is RESULT and JSON,
with the job's value and its seconds. All jobs are TM, in air, and a plane wave travels along x.
"""

import json
import sys
import time
from pathlib import Path

import numpy as np


def treams_widths(rods: list, frequencies: list, top: int) -> list:
    """The extinction at each frequency, with multipoles up to the order `top`."""
    import treams

    air, positions = treams.Material(), [(x, y, 0) for x, y, _, _ in rods]
    widths = []
    for frequency in frequencies:
        k = 2 * np.pi * frequency
        by_kind = {
            (radius, epsilon): treams.TMatrixC.cylinder(
                [0], top, k, [radius], [treams.Material(epsilon), air]
            )
            for radius, epsilon in {tuple(rod[2:]) for rod in rods}
        }
        cluster = treams.TMatrixC.cluster([by_kind[tuple(rod[2:])] for rod in rods], positions)
        wave = treams.plane_wave([k, 0, 0], [0, 0, 1], k0=k, material=air)
        widths.append(float(cluster.interaction.solve().xw(wave)[1]))
    return widths


def _simulation(rods: list, reach: float, resolution: int, sources: list, absorber: float):
    """A Meep cell with two units of air round the rods, and then an absorbing layer so thick."""
    import meep as mp

    mp.verbosity(0)
    return mp.Simulation(
        cell_size=mp.Vector3(1, 1) * 2 * (reach + 2 + absorber),
        resolution=resolution,
        boundary_layers=[mp.PML(absorber)],
        sources=sources,
        geometry=[
            mp.Cylinder(radius, center=mp.Vector3(x, y), material=mp.Medium(epsilon=epsilon))
            for x, y, radius, epsilon in rods
        ],
    )


def _reach(rods: list) -> float:
    return float(np.ceil(2 * np.abs(np.array(rods)[:, :2]).max() + 0.4) / 2)


def meep_widths(rods: list, frequencies: list, resolution: int, duration: float) -> list:
    """The scattering width, from the flux of the scattered field through a box round the rods."""
    import meep as mp

    reach, low, high = _reach(rods), frequencies[0], frequencies[-1]
    half = reach + 0.5
    absorber = 4  # with 2, the plane wave is bent enough to put every width off by 1%
    height = 2 * (reach + 2 + absorber)
    pulse = mp.GaussianSource((low + high) / 2, fwidth=1.5 * (high - low), is_integrated=True)
    source = mp.Source(pulse, mp.Ez, mp.Vector3(-reach - 1.5), size=mp.Vector3(0, height))
    sides = [
        mp.FluxRegion(sign * half * normal, size=2 * half * along, weight=sign)
        for normal, along in [(mp.Vector3(1), mp.Vector3(0, 1)), (mp.Vector3(0, 1), mp.Vector3(1))]
        for sign in (-1, 1)
    ]
    empty = _simulation([], reach, resolution, [source], absorber)
    box, far_side = empty.add_flux(frequencies, *sides), empty.add_flux(frequencies, sides[1])
    empty.run(until_after_sources=4 * half)
    intensity = np.array(mp.get_fluxes(far_side)) / (2 * half)

    filled = _simulation(rods, reach, resolution, [source], absorber)
    scattered = filled.add_flux(frequencies, *sides)
    filled.load_minus_flux_data(scattered, empty.get_flux_data(box))
    filled.run(until_after_sources=duration)
    return (mp.get_fluxes(scattered) / intensity).tolist()


def meep_resonances(rods: list, low: float, high: float, resolution: int, duration: float) -> list:
    """Rows (frequency, Q) from Harminv, for a pulse and a probe near the origin."""
    import meep as mp

    pulse = mp.GaussianSource((low + high) / 2, fwidth=high - low)
    source = mp.Source(pulse, mp.Ez, mp.Vector3(0.13, 0.07))
    simulation = _simulation(rods, _reach(rods), resolution, [source], absorber=2)
    harminv = mp.Harminv(mp.Ez, mp.Vector3(-0.11, 0.17), (low + high) / 2, high - low)
    simulation.run(mp.after_sources(harminv), until_after_sources=duration)
    return [[mode.freq, mode.Q] for mode in harminv.modes]


if __name__ == "__main__":
    arguments = json.loads(Path(sys.argv[1]).read_text())
    job = {job.__name__: job for job in (treams_widths, meep_widths, meep_resonances)}
    start = time.perf_counter()
    value = job[arguments.pop("job")](**arguments)
    print("\nRESULT", json.dumps({"value": value, "seconds": time.perf_counter() - start}))
