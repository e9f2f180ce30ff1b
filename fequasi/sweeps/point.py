"""Solve one point of a sweep. This code runs in a worker."""

import time

from ..files.description import describe, samples_in
from ..files.sample_arrays import crystal_in
from ..gaps.find_gaps import quiet_gaps
from ..gaps.gap import gap_row
from ..spectrum.discretize import quiet_discretize
from ..spectrum.problem import lost_twist_note
from ..structure.crystal import Crystal
from ..structure.sample import Sample
from ..support.errors import InputError
from ..support.machine.cores import on_cores
from ..support.plain import alike, plain
from ..support.types import Record
from .sample_points import solve_sample


def compute_point(
    structure: Crystal | Sample,
    function_samples: list[object],
    quantity: str,
    window: Record,
    options: Record,
) -> Record:
    """The result of one point as plain data, with notes, converged, seconds, and rows or arrays.

    function_samples: values that the crystal's Python functions gave when it was built. A sweep
        builds all its crystals before it solves any, so a function that reads its parameter from a
        shared variable would by now see the last point's. Sampling again catches that mistake.
    quantity: "gaps" or "modes", of which the result has a row for each; or a call on a sample.
    window: `low` and `high`, if the quantity takes those.
    options: the further arguments of the call, or of `discretize` along with k and velocities.
    """
    crystal = crystal_in(structure)
    if crystal and function_samples and not alike(samples_in(describe(crystal)), function_samples):
        raise InputError(
            "a function of the structure gives other values now than when its crystal was built; "
            "bind each point's parameters to it, and do not pass them in a shared variable"
        )
    start = time.perf_counter()
    with on_cores(1):  # the other cores have points to solve too
        if quantity in ("gaps", "modes"):
            assert crystal
            solve = _gaps_at_point if quantity == "gaps" else _modes_at_point
            result = solve(crystal, window["low"], window["high"], options)
        else:
            result = solve_sample(structure, quantity, window | options)
    return plain(result | {"seconds": time.perf_counter() - start})


def _gaps_at_point(crystal: Crystal, low: float, high: float, options: Record) -> Record:
    """The rows, notes and convergence of a search for gaps."""
    gaps = quiet_gaps(crystal, low, high, **options)
    rows = [gap_row(gap) for gap in gaps]
    return {"rows": rows, "notes": "\n".join(gaps.notes), "converged": gaps.converged}


def _modes_at_point(crystal: Crystal, low: float, high: float, options: Record) -> Record:
    """The rows, notes and convergence of the modes at one wavevector."""
    mesh_options: Record = {"max_frequency": high} | options
    k = mesh_options.pop("k", None)
    with_velocities = mesh_options.pop("velocities", False)
    problem = quiet_discretize(crystal, **mesh_options)
    modes = problem.modes(low, high, k)
    rows = []
    for index in range(len(modes)):
        row = {
            "frequency": modes.frequencies[index],
            "band": modes.bands[index],
            "residual": modes.residuals[index],
        }
        if with_velocities:
            row["group_velocity"] = modes.group_velocities[index]
            row["energy_share"] = modes.energy_shares[index]
        rows.append(row)
    # Modes have no tolerance to miss. They count as converged unless the approximant has removed or
    # badly distorted the twist between moire layers.
    return {
        "rows": rows,
        "notes": "\n".join(problem.notes),
        "converged": not lost_twist_note(problem),
    }
