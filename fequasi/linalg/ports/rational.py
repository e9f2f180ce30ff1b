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

import math
from dataclasses import dataclass

import numpy as np

from ...support.types import Bools, Complexes, Floats

_KEPT_PER_ACCURACY = 0.01  # singular values are kept down to this share of the accuracy asked for
_SPARE_SAMPLES = 0.25  # a saturated fit leaves at least this share of one sample's rank unused
# A pole whose residue is below this many times the accuracy only fits noise. The residue is
# measured against the typical response, times the samples' spread.
_LEAST_RESIDUE = 10.0
# A mixture S - _FAR L has the rank of both matrices, unless a pole lies at this point. In units of
# the samples' spread it is well above the real axis, where a passive sample has none.
_FAR = 1j


@dataclass(frozen=True, eq=False)
class Rational:
    """The function G(z) = outputs diag(1 / (poles - z)) inputs.

    is_seen: for each pole, whether the samples show it above their noise.
    """

    poles: Complexes
    outputs: Complexes
    inputs: Complexes
    is_seen: Bools

    def column(self, index: int, points: Floats) -> Complexes:
        """One column of G at some points; shape (points, rows)."""
        return (self.inputs[:, index] / (self.poles - points[:, None])) @ self.outputs.T


class LoewnerFit:
    """The Loewner matrices of some samples, from which rational functions can be drawn.

    is_saturated: whether the singular values fall to the accuracy, with some to spare.
    """

    def __init__(self, points: np.ndarray, samples: Complexes, accuracy: float) -> None:
        """Fit samples of shape (points, rows, columns).

        points: in order along a curve, so that left and right ones can alternate.
        accuracy: the share of the largest singular value to which the others must fall.
        """
        self._center = points.mean()
        self._spread = np.abs(points - self._center).max()
        points = (points - self._center) / self._spread
        # A sample that lies near a pole is large. Weights keep it from drowning the others.
        sizes = np.linalg.norm(samples, axis=(1, 2))
        weights = 1 / np.sqrt(sizes)
        self._noise = accuracy * np.median(sizes) * self._spread
        # Rows and columns that repeat others, or are nearly zero, would only add to the size.
        units = samples / sizes[:, None, None]
        self._rows, self._columns = _span(units, accuracy), _span(units.mT, accuracy)
        samples = self._rows.conj().T @ samples @ self._columns.conj()

        # The axes are (left sample, row, right sample, column).
        x, y = points[0::2, None, None, None], points[1::2, None]
        x_weights, y_weights = weights[0::2, None, None, None], weights[1::2, None]
        left, right = samples[0::2, :, None], samples[1::2].transpose(1, 0, 2)
        shape = left[..., 0].size, right[0].size
        factors = x_weights * y_weights / (x - y)
        self._loewner = (factors * (left - right)).reshape(shape)
        shifted = (factors * (x * left - y * right)).reshape(shape)
        self._stacked = (x_weights * left).reshape(shape[0], -1)
        self._side_by_side = (y_weights * right).reshape(len(right), -1)

        self._svd = np.linalg.svd(shifted - _FAR * self._loewner, full_matrices=False)
        self._shares = self._svd.S / (accuracy * self._svd.S[0])
        self.is_saturated = self._shares[-1 - int(_SPARE_SAMPLES * min(samples.shape[1:]))] < 1

    def function(self, is_rough: bool = False) -> Rational:
        """The best rational function; or a rough one with fewer poles, to show its error."""
        rank = int((self._shares > (1 if is_rough else _KEPT_PER_ACCURACY)).sum())
        u, singular, vh = self._svd
        project_left = (u[:, :rank] / np.sqrt(singular[:rank])).conj().T
        project_right = vh[:rank].conj().T / np.sqrt(singular[:rank])

        # After the projection, S - z L = I - (z - _FAR) L.
        values, vectors = np.linalg.eig(project_left @ self._loewner @ project_right)
        inputs = np.linalg.solve(vectors, project_left @ self._stacked) * (
            self._spread / values[:, None]
        )
        outputs = self._side_by_side @ project_right @ vectors
        residues = np.linalg.norm(outputs, axis=0) * np.linalg.norm(inputs, axis=1)
        return Rational(
            poles=self._center + self._spread * (_FAR + 1 / values),
            outputs=self._rows @ outputs,
            inputs=inputs @ self._columns.T,
            is_seen=residues > _LEAST_RESIDUE * self._noise,
        )


def _span(samples: Complexes, accuracy: float) -> Complexes:
    """Orthonormal columns that span those of all the samples, to well within the accuracy."""
    triangle = np.asarray(np.linalg.qr(np.concatenate(samples.mT), mode="r"))
    vectors, singular, _ = np.linalg.svd(triangle.T, full_matrices=False)
    return vectors[:, singular > math.sqrt(_KEPT_PER_ACCURACY) * accuracy * singular[0]]
