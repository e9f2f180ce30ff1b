"""Two repeated layers of any materials, solved by transfer matrices, to judge the solver."""

import numpy as np
from scipy.optimize import brentq

import fequasi as fq


def bilayer(first, second, share=0.3):
    """A stack of period 1, of which the first material fills `share`."""
    return fq.Crystal([[1.0]], 1, [fq.Box([0], [share], first)], second)


def half_trace(f, first, second, share=0.3, polarization="TE", in_plane=0.0, incidence=0.0):
    """The cosine of the Bloch phase at real or complex frequencies."""
    f = np.asarray(f)
    beta = in_plane + f * np.sin(np.radians(incidence))
    phases, admittances = [], []
    for material, thickness in ((first, share), (second, 1 - share)):
        epsilon = fq.Material(material).permittivity(f)
        wavevector = 2 * np.pi * np.sqrt(epsilon * f**2 - beta**2 + 0j)
        phases.append(wavevector * thickness)
        admittances.append(wavevector / (epsilon if polarization == "TM" else 1))
    ratio = admittances[0] / admittances[1]
    return np.prod(np.cos(phases), 0) - (ratio + 1 / ratio) / 2 * np.prod(np.sin(phases), 0)


def roots(function, low, high):
    """The zeros of a real function at which it changes sign."""
    grid = np.linspace(low, high, 20_001)
    changes = np.flatnonzero(np.diff(function(grid) > 0))
    return np.array([brentq(function, grid[i], grid[i + 1], xtol=1e-14) for i in changes])


def exact_gaps(low, high, *materials, **light):
    """Rows (lower, upper) of the gaps that lie wholly between two frequencies."""

    def excess(f):
        return np.abs(half_trace(f, *materials, **light)) - 1

    edges = roots(excess, low, high)[int(excess(low) > 0) :]
    return edges[: len(edges) // 2 * 2].reshape(-1, 2)
