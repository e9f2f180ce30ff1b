"""The power that crosses a straight segment, by Gauss quadrature of the Poynting vector.

The Poynting vector jumps where the segment crosses an interface, so the segment is first cut there.
In a stack, a "segment" is one plane, and its rule is one point. Points are complex numbers x + iy.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import roots_legendre

from ..mesh.open.mesh import OpenMesh
from ..support.errors import InputError
from ..support.numerics.arrays import ragged
from ..support.types import Complexes, Floats, Ints
from .media import Media

_GAUSS_POINTS = 8  # on each part, which then integrates a product of two waves to about 1e-10
_PART_PHASE = 2.0  # the most radians through which a wave turns along one part
_LONGEST_PART = 0.5  # in the solver's unit, within the mesh, where near fields vary on that scale
_LOOKS_PER_UNIT = (
    200  # the material is looked up so often in each unit; a thinner feature is missed
)
_ON_SEGMENT = 1e-2  # nearer to a dipole than this, the elements do not resolve its field
_BISECTIONS = 30  # they find an interface to 1e-9 of the distance between two looks


@dataclass(frozen=True, eq=False)
class Segment:
    """A quadrature rule on a segment.

    normal: the unit vector along which the power counts as positive.
    """

    points: Complexes
    weights: Floats
    normal: complex

    @classmethod
    def across_stack(cls, position: complex) -> "Segment":
        return cls(np.array([position]), np.ones(1), 1)

    @classmethod
    def between(
        cls,
        start: complex,
        end: complex,
        mesh: OpenMesh,
        media: Media,
        omega: float,
        source: complex | None,
    ) -> "Segment":
        """The rule from `start` to `end`, for frequencies up to omega. The normal points right.

        source: a dipole's position, near which the parts must be short; or None.
        """
        length, direction = abs(end - start), (end - start) / abs(end - start)

        def materials(distances: Floats) -> Ints:
            return material_ids(start + direction * distances, mesh, media)

        # The part of the segment's line that is within the mesh.
        nearest = -start / direction
        half_chord = math.sqrt(max(mesh.radius**2 - nearest.imag**2, 0))
        first, last = np.clip([nearest.real - half_chord, nearest.real + half_chord], 0, length)
        looks = np.linspace(first, last, 2 + int(_LOOKS_PER_UNIT * (last - first)))
        seen = materials(looks)
        changes = np.flatnonzero(np.diff(seen))
        before, after = looks[changes], looks[changes + 1]
        for _ in range(_BISECTIONS if len(changes) else 0):
            middles = (before + after) / 2
            is_before = materials(middles) == seen[changes]
            before, after = (
                np.where(is_before, middles, before),
                np.where(is_before, after, middles),
            )

        stops = np.unique([0, first, *after, last, length])
        if source is not None:  # each part is about as long as it is far from the dipole
            beside = (source - start) / direction
            distance = abs(beside - np.clip(beside.real, 0, length))
            if distance < _ON_SEGMENT:
                raise InputError(
                    "the segment passes too near to the dipole, where the flux is infinite"
                )
            steps = distance * 2.0 ** np.arange(math.log2(max(mesh.radius / distance, 1)))
            stops = np.union1d(
                stops, (beside.real + np.array([0, *steps, *-steps])).clip(0, length)
            )
        middles, lengths = (stops[:-1] + stops[1:]) / 2, np.diff(stops)
        longest = _PART_PHASE / (omega * np.sqrt(media.materials.densest[materials(middles)]))
        longest = np.minimum(
            longest, np.where((middles > first) & (middles < last), _LONGEST_PART, mesh.radius / 2)
        )
        counts = np.ceil(lengths / longest).astype(int)
        stretch, part = ragged(counts)
        part_lengths = (lengths / counts)[stretch, None]
        nodes, weights = roots_legendre(_GAUSS_POINTS)
        distances = stops[stretch, None] + part_lengths * (part[:, None] + (nodes + 1) / 2)
        return cls(
            start + direction * distances.ravel(),
            (part_lengths * weights / 2).ravel(),
            -1j * direction,
        )

    def flux(self, values: Complexes, gradients: Complexes, weights: np.ndarray) -> float:
        """The integral of Im(conj(u) n . P grad u), where `weights` holds each point's 2 x 2 P."""
        normal = np.array([self.normal.real, self.normal.imag])
        slopes = np.einsum("i,mij,mj->m", normal, weights, gradients)
        return float(self.weights @ (values.conj() * slopes).imag)


def material_ids(points: Complexes, mesh: OpenMesh, media: Media) -> Ints:
    """The material at each point, inside the mesh or outside it."""
    ids = np.full(len(points), media.background)
    is_inside = np.abs(points) < mesh.radius
    ids[is_inside] = mesh.material_id[mesh.locate(points[is_inside])[0]]
    return ids


def gradient_weights(media: Media, frequency: float) -> np.ndarray:
    """For each material, the 2 x 2 matrix P for which the flux is P grad u."""
    epsilon = media.permittivities(frequency)
    if media.field == "E":
        return np.tile(np.eye(2), (len(epsilon), 1, 1))
    if epsilon.ndim == 1:
        return np.eye(2) / epsilon[:, None, None]
    return epsilon[:, :2, :2].mT / np.linalg.det(epsilon[:, :2, :2])[:, None, None]
