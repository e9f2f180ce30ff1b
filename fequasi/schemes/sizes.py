"""The element size at which polynomials of a given order reach a given accuracy.

Two things limit the size, apart from the shapes that the mesh must follow.

The wave itself. On elements of order p, a plane wave that advances by the phase phi across each
element has a frequency that is too high by the share

    (p! / (2p)!)^2 phi^(2p) / (4p + 2).

This is the leading term of the discrete dispersion relation (M. Ainsworth, SIAM J. Numer. Anal. 42,
553, 2004). `dispersion` evaluates it, `phase_per_element` inverts it, and `phase_rate` says how
fast the phase can advance in a structure.

A smooth background. Where a function gives the permittivity, the field varies on the scale of that
function too. `smooth_size` finds the size at which polynomials follow it.
"""

import math

import numpy as np

from ..fem.equation import Equation
from ..structure.model import Model
from ..support.numerics.arrays import quasirandom_points

# Light that runs nearly along the rods hardly oscillates across them, but its field must still
# follow the shapes. Its phase rate is taken to be at least this share of omega.
_LEAST_TRANSVERSE_SHARE = 0.25
_TRIAL_SEGMENTS = 200  # on which a smooth background is fitted, spread all over the cell
_MISFIT_TERMS = 4  # Legendre terms, from the element's order up, that measure the misfit


def dispersion(order: int, phase: float) -> float:
    """The relative error in a plane wave's frequency, at `phase` radians across each element."""
    constant = (math.factorial(order) / math.factorial(2 * order)) ** 2 / (4 * order + 2)
    return constant * phase ** (2 * order)


def phase_per_element(order: int, error: float) -> float:
    """The radians across each element at which a plane wave's frequency has this relative error."""
    return float((error / dispersion(order, 1.0)) ** (0.5 / order))


def phase_rate(model: Model, equation: Equation, omega: float) -> float:
    """The fastest that a field can oscillate or decay in physical space, up to this frequency.

    The rate is in radians per unit of optical length, which is length times refractive index, and
    omega is 2 pi f. For most light the rate is omega itself. A fixed wavevector beta, along the
    layers or the rods, changes its square to |omega^2 - beta^2 / eps|.
    """
    lowest_epsilon, highest_epsilon = model.epsilon_range
    if not equation.axial:
        along_layers = abs(equation.in_plane) / model.length_scale + equation.slant * omega
        return max(omega, along_layers / math.sqrt(lowest_epsilon))
    beta_squared = (equation.axial / model.length_scale) ** 2
    oscillation_squared = omega**2 - beta_squared / highest_epsilon
    # Decay is fastest at the lowest frequency of any mode: the light line of the densest material.
    decay_squared = beta_squared * (1 / lowest_epsilon - 1 / highest_epsilon)
    return max(math.sqrt(max(oscillation_squared, decay_squared)), _LEAST_TRANSVERSE_SHARE * omega)


def smooth_size(model: Model, order: int, error: float, most_shrinks: int) -> float:
    """An element size at which polynomials of this order follow the background function.

    The function is expanded in Legendre polynomials on many trial segments along the physical axes.
    The terms of degree `order` and above are the misfit. An eigenvalue's relative error goes as the
    mean square of the relative misfit, which is therefore held below `error`.

    The size starts at two lattice constants, and shrinks by sqrt(2) at most `most_shrinks` times,
    since a function with jumps never gets there. With no function, the size is infinite.
    """
    if not model.profile:
        return math.inf
    nodes, _ = np.polynomial.legendre.leggauss(order + _MISFIT_TERMS)
    values_from_terms = np.polynomial.legendre.legvander(nodes, len(nodes) - 1)
    high_terms_from_values = np.linalg.inv(values_from_terms)[order:]
    centers = quasirandom_points(_TRIAL_SEGMENTS, model.ndim) @ model.lattice
    directions = np.eye(model.ndim)[np.arange(len(centers)) % model.dim]

    size = 2 * model.length_scale
    for _ in range(most_shrinks):
        points = centers[:, None] + directions[:, None] * nodes[:, None] * size / 2
        epsilon = model.profile(points)  # (segments, nodes)
        high_terms = epsilon @ high_terms_from_values.T / epsilon.mean(axis=1, keepdims=True)
        # The mean square of the Legendre polynomial of degree p is 1 / (2p + 1).
        mean_square_misfit = (high_terms**2).sum(axis=1).mean() / (2 * order + 1)
        if mean_square_misfit <= error:
            break
        size /= math.sqrt(2)
    return size
