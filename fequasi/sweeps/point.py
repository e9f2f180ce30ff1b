"""The work for one point of a sweep, as it runs in a worker."""

import time

from ..files.description import describe, samples_in
from ..gaps.find_gaps import quiet_gaps
from ..gaps.gap import gap_row
from ..spectrum.discretize import quiet_discretize
from ..spectrum.problem import lost_twist
from ..structure.crystal import Crystal
from ..support.errors import InputError
from ..support.machine.threads import blas_threads
from ..support.plain import alike, plain
from ..support.types import Record


def compute(
    crystal: Crystal,
    samples: list[object],
    quantity: str,
    low: float,
    high: float,
    options: Record,
) -> Record:
    """One row for each gap or mode, as plain data. BLAS stays on one thread throughout.

    `samples` are those of its functions when the crystal was built.
    """
    if samples and not alike(samples_in(describe(crystal)), samples):
        raise InputError(
            "a function of the structure gives other values now than when its crystal was built; "
            "bind each point's parameters to it, and do not pass them in a shared variable"
        )
    start = time.perf_counter()
    with blas_threads():
        if quantity == "gaps":
            gaps = quiet_gaps(crystal, low, high, **options)
            rows, notes, converged = list(map(gap_row, gaps)), gaps.notes, gaps.converged
        else:
            settings: Record = {"max_frequency": high} | options
            k, velocities = settings.pop("k", None), settings.pop("velocities", False)
            problem = quiet_discretize(crystal, **settings)
            modes, notes = problem.modes(low, high, k), problem.notes
            converged = not lost_twist(problem)
            columns = zip(modes.frequencies, modes.bands, modes.residuals, strict=True)
            rows = [
                dict(zip(("frequency", "band", "residual"), row, strict=True)) for row in columns
            ]
            for index, row in enumerate(rows if velocities else ()):
                row["group_velocity"] = modes.group_velocities[index]
                row["energy_share"] = modes.energy_shares[index]
    seconds = time.perf_counter() - start
    return plain(
        {"rows": rows, "notes": " ".join(notes), "converged": converged, "seconds": seconds}
    )
