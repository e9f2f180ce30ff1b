"""A rational function through samples of a matrix response, by the Loewner framework.

The response of a sample between some ports is a matrix function of frequency,

    G(z) = sum over resonances of  R_j / (z - z_j)  +  a smooth part,

whose residues R_j have rank one. Divide the samples into *left* ones, G(x_i), and *right* ones,
G(y_k). The Loewner matrix L and the shifted one S have the blocks

    L_ik = (G(x_i) - G(y_k)) / (x_i - y_k),     S_ik = (x_i G(x_i) - y_k G(y_k)) / (x_i - y_k).

With the right samples side by side in W, and the left ones stacked in V, the function
W (S - z L)^-1 V passes through all the samples (Mayo and Antoulas, Linear Algebra Appl. 425, 634).
The rank of L is the number of poles that the samples see. If that is well below the size of L, the
samples hold all there is to know, and the fit is *saturated*.

A sample of p ports gives p^2 numbers. So a few samples find many poles, degenerate ones too.
"""

from dataclasses import dataclass

import numpy as np

from ...support.types import Complexes

# A singular value below this share of the largest is taken for rounding in the samples.
_NOISE = 1e-12
# The fit is saturated if the singular values have fallen to this share, with some to spare.
_SATURATED = 1e-10
_SPARE_PORTS = 0.25  # the singular values to spare, as a share of the number of ports
# A pole whose residue is below this share of the typical response, times the samples' spread, only
# fits noise. A true resonance is seen by random ports far more strongly.
_LEAST_RESIDUE = 1e-9


@dataclass(frozen=True, eq=False)
class RationalFit:
    """The function G(z) = outputs diag(1 / (poles - z)) inputs.

    is_seen: for each pole, whether the samples show it above their noise.
    """

    poles: Complexes
    outputs: Complexes
    inputs: Complexes
    is_seen: np.ndarray

    def column(self, index: int, points: Complexes) -> Complexes:
        """One column of G at some points; shape (points, rows)."""
        return (self.inputs[:, index] / (self.poles - points[:, None])) @ self.outputs.T


def rational_fit(points: Complexes, samples: Complexes, ports: int) -> RationalFit | None:
    """The fit through samples, shape (points, rows, columns); None if it is not saturated.

    points: in order along a curve, so that left and right ones can alternate.
    ports: the number of rows, from the first, that decide the fit. The others are carried along.
    """
    center = points.mean()
    spread = np.abs(points - center).max()
    points = (points - center) / spread
    # A sample that lies near a pole is large. Weights keep it from drowning the others.
    sizes = np.linalg.norm(samples[:, :ports], axis=(1, 2))
    weights = 1 / np.sqrt(sizes)
    x, y = points[0::2, None, None, None], points[1::2, None]
    x_weights, y_weights = weights[0::2, None, None, None], weights[1::2, None]
    # The axes are (left sample, row, right sample, column).
    left, right = samples[0::2, :ports, None], samples[1::2].transpose(1, 0, 2)
    shape = len(x) * ports, right[0].size
    factors = x_weights * y_weights / (x - y)
    loewner = (factors * (left - right[:ports])).reshape(shape)
    shifted = (factors * (x * left - y * right[:ports])).reshape(shape)

    # Both matrices must be seen, as a constant in G adds to the rank of the shifted one alone. This
    # mixture has the rank of both, unless a pole lies at the point `far`, well above the samples.
    far = 1j
    u, singular, vh = np.linalg.svd(shifted - far * loewner, full_matrices=False)
    if singular[-1 - int(_SPARE_PORTS * ports)] > _SATURATED * singular[0]:
        return None
    rank = int((singular > _NOISE * singular[0]).sum())
    project_left = (u[:, :rank] / np.sqrt(singular[:rank])).conj().T
    project_right = vh[:rank].conj().T / np.sqrt(singular[:rank])

    # After the projection, S - z L = I - (z - far) L.
    values, vectors = np.linalg.eig(project_left @ loewner @ project_right)
    stacked = (x_weights * left).reshape(shape[0], -1)
    side_by_side = (y_weights * right).reshape(len(right), -1)
    inputs = np.linalg.solve(vectors, project_left @ stacked) * (spread / values[:, None])
    outputs = side_by_side @ project_right @ vectors
    residues = np.linalg.norm(outputs[:ports], axis=0) * np.linalg.norm(inputs, axis=1)
    is_seen = residues > _LEAST_RESIDUE * np.median(sizes) * spread
    return RationalFit(center + spread * (far + 1 / values), outputs, inputs, is_seen)
