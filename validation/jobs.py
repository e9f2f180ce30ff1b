"""What the scripts of timed jobs share.

benchmark.py also runs those scripts on an earlier revision, so this module uses only public names.
"""

import json
import time

import numpy as np
from scipy.sparse.linalg import LinearOperator

import fequasi as fq


def report(job, arguments, seconds: float = 10) -> None:
    """Print a job's value and time as JSON, with the path of the fequasi that ran it.

    The job is run three times, or until `seconds` have passed, and the median time is taken.
    """
    times = []
    while len(times) < 3 and sum(times) < seconds:
        start = time.perf_counter()
        value = job(*arguments)
        times.append(time.perf_counter() - start)
    result = {"value": value, "seconds": np.median(times), "resting": 0, "source": fq.__file__}
    print(json.dumps(result))


def searched(crystal, low, high, workers=None, **options) -> list:
    """Rows (lower, upper, error, converged, guaranteed share) of a search, the widest gap first."""
    if workers:  # an earlier revision may lack this keyword
        options["workers"] = int(workers)
    gaps = sorted(fq.find_gaps(crystal, low, high, **options), key=lambda gap: -gap.width)
    return [
        [gap.lower, gap.upper, gap.error, gap.converged, np.ptp(gap.guaranteed or 0) / gap.width]
        for gap in gaps
    ]


def ngsolve_operator(matrix, like) -> LinearOperator:
    """An NGSolve operator for SciPy, on the vectors of the assembled matrix `like`."""
    source, target = like.CreateColVector(), like.CreateColVector()

    def apply(vector):
        source.FV().NumPy()[:] = vector
        target.data = matrix * source
        return target.FV().NumPy().copy()

    return LinearOperator((len(source), len(source)), apply, dtype=float)
