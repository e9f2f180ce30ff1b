"""Seeded patterns of points in a periodic square, with one point to a unit of area."""

import numpy as np
from scipy.optimize import minimize
from threadpoolctl import threadpool_limits

_MOST_ITERATIONS = 3000  # of the optimiser, by when the structure factor is below 1e-6


def square(count: int) -> np.ndarray:
    """The lattice whose cell holds so many points."""
    return np.sqrt(count) * np.eye(2)


def poisson(count: int, seed: int) -> np.ndarray:
    """Independent points, shape (count, 2)."""
    return np.random.default_rng(seed).random((count, 2)) @ square(count)


def jittered(count: int, seed: int, jitter: float = 0.15) -> np.ndarray:
    """A square lattice whose sites are moved at random. `count` must be a square number."""
    side = round(np.sqrt(count))
    sites = np.indices((side, side)).reshape(2, -1).T
    return sites + jitter * np.random.default_rng(seed).normal(size=sites.shape)


def stealthy(count: int, seed: int, chi: float = 0.49) -> np.ndarray:
    """A stealthy hyperuniform pattern: its structure factor vanishes in a disc of wavevectors.

    chi: the share of the points' coordinates that this constrains. Above 0.5 they crystallise.
    """
    reach = int(np.sqrt(4 * chi * count / np.pi)) + 2
    orders = np.arange(-reach, reach + 1)
    squared_lengths = orders[:, None] ** 2 + orders**2
    largest = np.sort(squared_lengths, axis=None)[round(4 * chi * count)]  # k and -k both count
    in_disc = (squared_lengths > 0) & (squared_lengths < largest)

    def energy(flat: np.ndarray) -> tuple[float, np.ndarray]:
        """The sum of the structure factor over the disc, and its gradient."""
        along_x, along_y = np.exp(2j * np.pi * flat.reshape(2, -1, 1) * orders)
        density = in_disc * (along_x.T @ along_y)
        by_x = ((along_x * orders) @ density.conj() * along_y).sum(axis=1)
        by_y = (along_x @ density.conj() * along_y * orders).sum(axis=1)
        gradient = -4 * np.pi * np.concatenate([by_x, by_y]).imag
        return np.vdot(density, density).real / count, gradient / count

    start = np.random.default_rng(seed).random(2 * count)
    options = {"maxiter": _MOST_ITERATIONS, "ftol": 0, "gtol": 1e-9}
    with threadpool_limits(1):  # threads change the rounding, and with it the pattern
        fractions = minimize(energy, start, jac=True, method="L-BFGS-B", options=options).x
    return fractions.reshape(2, -1).T % 1 @ square(count)
