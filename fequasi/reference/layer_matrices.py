"""The transfer matrices of uniform layers, and their product over a long stack.

Light of frequency f (1/wavelength) and of wavevector 2 pi b along the layers obeys

    (w u')' + w q^2 u = 0,    with q^2 = (2 pi)^2 (eps f^2 - b^2).

For TM, u is the magnetic field and the weight is w = 1/eps. For TE, u is the electric field and
w = 1. The state (u, w u') is continuous at an interface, and a layer of thickness d has the matrix

    [[cos(q d),       sin(q d) / (w q)],
     [-w q sin(q d),  cos(q d)        ]].

In a gap or a metal, the entries grow exponentially with length. So each matrix is kept divided by a
scale, together with the logarithm of that scale.

Each matrix also comes with the number of nodes (zeros) of the solution that starts with u = 0. By
Sturm's oscillation theorem, that is the number of eigenfrequencies below f, for a lossless stack
with u = 0 at both ends.

A quasiperiodic stack has few distinct layers, and few distinct runs of them. So the layers are read
as the letters of a text. The text is cut into short words, and each distinct word is multiplied out
once. The words then become the letters of a shorter text, until a single letter is left.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..support.numerics.arrays import TINY, cluster_labels
from ..support.numerics.transfer import CANCELLED, careful_product
from ..support.types import Floats, Ints, Polarization, Scalars
from .layer_materials import LayerMaterials

# The letters in a word. Longer words shorten the text faster, but fewer of them are equal.
_WORD_LENGTH = 8
_NO_LETTER = -1  # pads the last word of a text, and stands for the identity matrix
_BATCH_SIZE = 50_000  # words times frequencies held at once; more would fall out of the CPU's cache
# Layers are equally thick if they differ by less than this share of the stack's length, which is
# the rounding of a position in it.
_SAME_THICKNESS = 1e-14


class Transfer(NamedTuple):
    """An array of scaled transfer matrices.

    matrix: the scaled matrices, shape (2, 2, ...).
    log_scale: the true matrix is `matrix * exp(log_scale)`; shape (...).
    nodes: the number of nodes of the solution that starts with u = 0; shape (...).
    """

    matrix: Scalars
    log_scale: Floats
    nodes: Ints


def flux_weight(epsilon: ArrayLike, polarization: Polarization) -> Scalars:
    """The weight w in the state (u, w u'), for each permittivity."""
    values = np.asarray(epsilon)
    return 1 / values if polarization == "TM" else np.ones_like(values)


def layer_matrices(
    thickness: Floats,
    epsilon: Scalars,
    polarization: Polarization,
    frequencies: Floats,
    in_plane: Floats | float,
) -> Transfer:
    """The transfer matrix of each layer at each frequency, shape (2, 2, layers, frequencies).

    epsilon: shape (layers, frequencies), or (layers, 1).
    in_plane: the wavevector b along the layers; one number, or one for each frequency.
    """
    thickness = thickness[:, None]
    weight = flux_weight(epsilon, polarization)
    q_squared = (2 * np.pi) ** 2 * (epsilon * frequencies**2 - in_plane**2)

    # First treat every layer as one in which light propagates with no loss.
    phase = np.sqrt(np.abs(q_squared)) * thickness + TINY
    cosine, sine = np.cos(phase), np.sin(phase)
    nodes = (phase / np.pi).astype(int)
    # The sine is negative after an odd number of nodes. If a node falls on the end of the layer,
    # rounding may break that rule, on which `_multiplied_words` relies. The count then gives way.
    disagrees = (sine < 0) != (nodes & 1)
    nodes[disagrees] += np.where(phase[disagrees] / np.pi - nodes[disagrees] > 0.5, 1, -1)
    sinc = sine / phase
    log_scale = np.zeros(phase.shape)

    # Where light is evanescent or absorbed, put z = sqrt(-q^2) d. Then cos(q d) is cosh(z), and
    # sin(q d) / (q d) is sinh(z) / z. Both are divided by exp(Re z), or they might overflow.
    decays = (q_squared.real < 0) | (q_squared.imag != 0)
    if decays.any():
        cosine, sinc = cosine.astype(q_squared.dtype), sinc.astype(q_squared.dtype)
        z = np.sqrt(-q_squared[decays]) * np.broadcast_to(thickness, phase.shape)[decays] + TINY
        phase_factor = np.exp(z - z.real)
        cosine[decays] = phase_factor * (1 + np.exp(-2 * z)) / 2
        sinc[decays] = -phase_factor * np.expm1(-2 * z) / (2 * z)
        log_scale[decays] = z.real
        nodes[decays] = 0

    sine_over_q = sinc * thickness
    matrix = np.array([[cosine, sine_over_q / weight], [-weight * q_squared * sine_over_q, cosine]])
    return Transfer(matrix, log_scale, nodes)


class StackProduct:
    """The product of the transfer matrices of all the layers of a stack.

    The distinct layers and words are found once, and then serve for any frequencies.
    """

    def __init__(
        self, thickness: Floats, materials: LayerMaterials, polarization: Polarization
    ) -> None:
        thickness_labels = cluster_labels(thickness, _SAME_THICKNESS * float(thickness.sum()))
        epsilon, ids = materials.constants, materials.material_ids
        layers = np.column_stack([thickness_labels, epsilon.real, epsilon.imag, ids])
        _, distinct_layers, text = np.unique(layers, axis=0, return_index=True, return_inverse=True)
        self._thickness = thickness[distinct_layers]
        self._materials = materials[distinct_layers]
        self._polarization: Polarization = polarization

        # For each stage, its distinct words as rows of letters. A letter is the index of a word of
        # the stage before, or of a distinct layer in the first stage. The last stage has one word.
        self._stages: list[Ints] = []
        while text.size > 1 or not self._stages:
            padded_text = np.append(text, np.full(-len(text) % _WORD_LENGTH, _NO_LETTER))
            all_words = padded_text.reshape(-1, _WORD_LENGTH)
            distinct_words, text = np.unique(all_words, axis=0, return_inverse=True)
            self._stages.append(distinct_words)

    def at(self, frequencies: Floats, in_plane: Floats | float) -> Transfer:
        """The whole stack's matrix at each frequency, shape (2, 2, frequencies).

        in_plane: the wavevector along the layers; one number, or one for each frequency.
        """
        most_letters = max(len(self._thickness), len(self._stages[0]))
        batch_count = min(1 + len(frequencies) * most_letters // _BATCH_SIZE, len(frequencies))
        light = np.array([frequencies, np.broadcast_to(in_plane, len(frequencies))])
        batches = [
            self._at_once(*batch) for batch in np.array_split(light, max(batch_count, 1), axis=1)
        ]
        matrices, log_scales, nodes = zip(*batches, strict=True)
        return Transfer(
            np.concatenate(matrices, axis=-1), np.concatenate(log_scales), np.concatenate(nodes)
        )

    def _at_once(self, frequencies: Floats, in_plane: Floats) -> Transfer:
        """The whole stack's matrix for one batch of frequencies."""
        epsilon = self._materials.at(frequencies)
        letters = layer_matrices(
            self._thickness, epsilon, self._polarization, frequencies, in_plane
        )
        for words in self._stages:
            letters = _multiplied_words(letters, words)
        return Transfer(letters.matrix[:, :, 0], letters.log_scale[0], letters.nodes[0])


def _multiplied_words(letters: Transfer, words: Ints) -> Transfer:
    """The matrix of each word, shape (2, 2, words, frequencies), from those of the letters."""
    # An identity matrix goes last, where the index _NO_LETTER finds it.
    identity = np.eye(2)[..., None, None] * np.ones((1, letters.nodes.shape[1]))
    letter_matrices = np.concatenate([letters.matrix, identity], axis=2)
    letter_logs = np.pad(letters.log_scale, [(0, 1), (0, 0)])
    letter_nodes = np.pad(letters.nodes, [(0, 1), (0, 0)])

    initials = words[:, 0]
    matrix = letter_matrices.take(initials, axis=2)
    log_scale = letter_logs[initials]
    nodes = letter_nodes[initials]
    for letter in words.T[1:]:
        matrix, log_scale = _scaled_product(
            letter_matrices.take(letter, axis=2), matrix, letter_logs[letter], log_scale
        )
        # By Sturm's separation theorem, two joined pieces have the sum of their nodes, or one more.
        # The entry [0, 1] is u at the far end, which is negative after an odd number of nodes.
        nodes += letter_nodes[letter]
        nodes += (matrix[0, 1].real < 0) != (nodes & 1)
    return Transfer(matrix, log_scale, nodes)


def _scaled_product(
    later: Scalars, earlier: Scalars, later_log: Floats, earlier_log: Floats
) -> tuple[Scalars, Floats]:
    """The products `later @ earlier` of scaled matrices of shape (2, 2, ...), and their log scales.

    Each product is scaled so that the magnitudes of its entries add up to one.
    """
    product = later[:, :1] * earlier[0] + later[:, 1:] * earlier[1]
    size = np.abs(product).sum(axis=(0, 1)) + TINY
    cancels = size < CANCELLED  # as it does at a state that is localised where the pieces join
    if cancels.any():
        recomputed = careful_product(
            np.moveaxis(later[:, :, cancels], 2, 0),
            np.moveaxis(earlier[:, :, cancels], 2, 0),
            later_log[cancels],
            earlier_log[cancels],
        )
        product[:, :, cancels] = np.moveaxis(recomputed, 0, 2)
        size[cancels] = np.abs(recomputed).sum(axis=(1, 2)) + TINY
    return product / size, later_log + earlier_log + np.log(size)
