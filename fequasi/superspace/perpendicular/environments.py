"""The local environments of the infinite structure, exactly, and those that one slice has.

A rare arrangement of shapes can bind a state inside a gap, and a finite approximant may lack it.
This module lists every arrangement that the infinite structure has, and names those in a slice of
an approximant in the same way, so that the two lists can be compared.

Terms
-----
A *motif* is a physical shape with its acceptance window W. On the slice at phason offset y0, the
lattice point R has a copy of the shape if its *perpendicular coordinate* y = y0 - R_perp is in W.
An *anchor* is a motif whose copies serve as centres. The *local environment* of radius r about one
of them is the set of all copies whose bounding balls come within r of its centre.

Method
------
This is the usual construction of acceptance domains in the cut-and-project method. Let an anchor
have the perpendicular coordinate y. Its neighbour at the lattice vector S exists if y lies in the
translated window W + S_perp. Only finitely many S are near enough to matter. Their windows cut the
anchor's window into convex *pieces*, on each of which the environment is the same. All pieces with
one environment make up its *domain*, whose volume is in proportion to how often it occurs.

Each neighbour has a 64-bit hash of its shape and position, and an environment is named by the sum
of its neighbours' hashes. The sum is taken under each of some rotations, which include mirrors.
The least of these sums is the environment's *code*, which congruent environments share.

Example: the Fibonacci chain
----------------------------
Let t be the golden ratio. The basis vectors have the parts (physical, perpendicular) = (t, -1) for
a long step and (1, t) for a short step, and the window is 0 <= y < 1 + t. A site has a neighbour a
long step to its right if y + 1 is in the window, and a short step to its right if y - t is. With
the same on the left, the environments of radius 2 are:

    domain            step to the left   step to the right   share of the sites
    0 <= y < 1        short              long                0.382
    1 <= y < t        long               long                0.236
    t <= y < 1 + t    long               short               0.382

The first and the last are mirror images. They get one code if the mirror is among the rotations.

Lengths are in cell units, which are the user's lengths divided by `Model.scales`. Every array of
radii is in rising order. Physical space has d dimensions, and superspace has n. A *face* of a
window is a row (normal, offset), with normal . y + offset negative inside.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from ...geometry.lattice import points_near
from ...geometry.polytopes import PointGroups, Polytopes
from ...geometry.window_division import ConvexWindows, divide_by_windows
from ...structure.model import Model
from ...structure.shapes.implant import Implanted
from ...support.types import Bools, Codes, Floats, Ints
from ..approximant import Approximant
from .motifs import Motif, candidate_rotations, motifs_of
from .offset_range import OffsetRange

# Face normals that agree to this many digits are one direction. Each piece is then projected only
# once for all parallel faces, which is the main saving of time.
_NORMAL_DIGITS = 11
# A radius is enlarged by this factor, so that rounding cannot drop a shape that lies exactly at the
# radius in one orientation, and keep it in another.
RADIUS_SLACK = 1 + 1e-9


@dataclass(frozen=True, eq=False)
class WindowPieces:
    """Convex pieces of the anchors' windows, on each of which the environment is the same."""

    polytopes: Polytopes  # the shape of each piece, in perpendicular space
    anchor: Ints  # (pieces,): the index of the anchor whose window holds each piece
    hash_sums: Codes  # (pieces, rotations, radii): the sum of the neighbours' hashes

    @classmethod
    def undivided(cls, polytopes: Polytopes, anchor: Ints) -> Self:
        """Parts of windows that are yet to be divided, and so have sums at no radius."""
        return cls(polytopes, anchor, np.zeros((len(anchor), 1, 0), np.uint64))

    def __len__(self) -> int:
        return len(self.anchor)

    @cached_property
    def codes(self) -> Codes:
        """The code of each piece's environment at each radius, shape (pieces, radii)."""
        return self.hash_sums.min(axis=1)

    @cached_property
    def volumes(self) -> Floats:
        """The volume of each piece."""
        return self.polytopes.volumes

    def take(self, chosen: Bools) -> "WindowPieces":
        """The pieces that a mask selects."""
        return WindowPieces(
            self.polytopes.take(chosen), self.anchor[chosen], self.hash_sums[chosen]
        )


@dataclass(frozen=True, eq=False)
class Occurrences:
    """Copies of anchors in one period of an approximant's slice."""

    anchor: Ints  # (occurrences,): the index of the anchor that each is a copy of
    positions: Floats  # (occurrences, d): the centres, in physical space
    perp_coordinates: Floats  # (occurrences, n - d)

    def __len__(self) -> int:
        return len(self.anchor)

    def take(self, chosen: Bools | Ints) -> "Occurrences":
        """The occurrences that a mask, or a list of indices, selects."""
        return Occurrences(
            self.anchor[chosen], self.positions[chosen], self.perp_coordinates[chosen]
        )


@dataclass(frozen=True, eq=False)
class EnvironmentClassifier:
    """Gives codes to local environments, both in the infinite structure and in a slice."""

    model: Model  # the infinite structure, with no phason strain
    offset_range: OffsetRange  # the part of perpendicular space in which lattice points can fall
    anchors: list[Motif]  # the motifs on which environments are centred
    motifs: list[Motif]  # the motifs of which environments are made
    rotations: Floats  # (rotations, d, d); environments that one of these relates share a code
    inner_radius: float = -np.inf  # neighbours within this are left out, so that a shell remains

    def windows(self, within_faces: Floats | None = None) -> WindowPieces:
        """The anchors' windows, undivided: one piece for each anchor and plane of `offset_range`.

        The planes are the parts of perpendicular space in which lattice points fall. Most
        structures have one, which is all of that space. Four cut the Penrose tiling's window.

        within_faces: further faces, as rows (normal, offset), to which the windows are clipped.
        """
        windows = []
        for anchor in self.anchors:
            cubes = self.offset_range.cubes_covering(
                anchor.window_center, anchor.window_half_widths
            )
            window = cubes.clipped(anchor.window_faces)
            windows.append(window if within_faces is None else window.clipped(within_faces))
        anchor_indices = np.repeat(np.arange(len(windows)), list(map(len, windows)))
        return WindowPieces.undivided(windows[0].joined(*windows[1:]), anchor_indices)

    def divide(self, coarse: WindowPieces, radii: Floats, most_pieces: float) -> WindowPieces:
        """Cut pieces of windows until each has one environment of the infinite structure.

        The result has a code for each of the radii. Raises `TooManyPiecesError` if it would have
        more than `most_pieces`.
        """
        polytopes: list[Polytopes] = []
        hash_sums, anchor_indices = [], []
        for anchor in np.unique(coarse.anchor):
            to_divide = coarse.polytopes.take(coarse.anchor == anchor)
            windows = self._neighbor_windows(self.model, self.motifs, anchor, to_divide, radii)
            pieces_left = most_pieces - sum(map(len, polytopes))
            pieces, sums = divide_by_windows(to_divide, windows, pieces_left)
            polytopes.append(pieces)
            hash_sums.append(sums)
            anchor_indices.append(np.full(len(pieces), anchor))
        return WindowPieces(
            polytopes[0].joined(*polytopes[1:]),
            np.concatenate(anchor_indices),
            np.concatenate(hash_sums),
        )

    def codes_in_slice(
        self, approximant: Approximant, occurrences: Occurrences, radii: Floats
    ) -> Codes:
        """The codes of the environments about some anchors of a slice, shape (occurrences, radii).

        The method is that of `divide`, but it sorts the anchors' perpendicular coordinates instead
        of cutting polytopes, and uses the approximant's strained lattice and windows. The phason
        strain moves nothing in physical space, so equal environments get equal codes in both.
        """
        strained_motifs = motifs_of(approximant.model)
        codes = np.zeros((len(occurrences), len(radii)), np.uint64)
        for anchor in np.unique(occurrences.anchor):
            indices = np.flatnonzero(occurrences.anchor == anchor)
            one_group = PointGroups(
                points=occurrences.perp_coordinates[indices],
                group_of=np.zeros_like(indices),
                labels=indices.astype(np.uint64),
            )
            windows = self._neighbor_windows(
                approximant.model, strained_motifs, anchor, one_group, radii
            )
            groups, group_sums = divide_by_windows(one_group, windows)

            indices = groups.labels.astype(int)  # the division has reordered the points
            sums = group_sums[groups.group_of]
            positions = occurrences.positions[indices]
            for motif in strained_motifs:
                self._correct_for_implants(sums, approximant, motif, positions, radii)
            codes[indices] = sums.min(axis=1)
        return codes

    def _neighbor_windows(
        self, model: Model, motifs: list[Motif], anchor: int, groups: PointGroups, radii: Floats
    ) -> ConvexWindows:
        """The window W + S_perp, and the hashes, of each neighbour that an anchor may have.

        model, motifs: the infinite structure's, or else an approximant's.
        groups: the anchor's perpendicular coordinates of interest. Windows that are far from all
            of them are left out.
        """
        dim = model.dim
        lattice = model.lattice / model.scales
        lowest, highest = groups.points.min(axis=0), groups.points.max(axis=0)
        normals, motif_offsets = on_common_normals(motifs)

        offsets, hashes = [], []
        for motif, window_offsets in zip(motifs, motif_offsets, strict=True):
            # Find the lattice vectors S that bring a copy within the largest radius of the anchor,
            # and its window near to the perpendicular coordinates of interest.
            reach = radii[-1] * RADIUS_SLACK + motif.bounding_radius
            to_anchor = self.anchors[anchor].center - motif.center
            box_center = np.append(to_anchor, (lowest + highest) / 2 - motif.window_center)
            perp_half_widths = (highest - lowest) / 2 + motif.window_half_widths
            box_half_widths = np.append(np.full(dim, reach), perp_half_widths)
            vectors = points_near(lattice, box_center[None], box_half_widths)[1] @ lattice
            distances = np.linalg.norm(vectors[:, :dim] - to_anchor, axis=1)
            inner_reach = self.inner_radius / RADIUS_SLACK + motif.bounding_radius
            vectors = vectors[(inner_reach <= distances) & (distances <= reach)]

            offsets.append(window_offsets - vectors[:, dim:] @ normals.T)
            hashes.append(self._neighbor_hashes(motif, vectors[:, :dim] - to_anchor, radii))
        return ConvexWindows(normals, np.concatenate(offsets), np.concatenate(hashes))

    def _neighbor_hashes(self, motif: Motif, positions: Floats, radii: Floats) -> Codes:
        """What copies at these positions from an anchor add to its sums.

        Returns shape (copies, rotations, radii), with zero at each radius that a copy is beyond.
        """
        distances = np.linalg.norm(positions, axis=1) - motif.bounding_radius
        is_in_shell = distances > self.inner_radius * RADIUS_SLACK
        is_within = (distances[:, None, None] <= radii * RADIUS_SLACK) & is_in_shell[:, None, None]
        return motif.hashes(positions, self.rotations)[..., None] * is_within

    def _correct_for_implants(
        self,
        sums: Codes,
        approximant: Approximant,
        motif: Motif,
        anchor_positions: Floats,
        radii: Floats,
    ) -> None:
        """Change the anchors' sums, in place, for the copies of a motif that its window misstates.

        To give a slice a chosen environment, implanting.py adds or removes a few copies in every
        period, whatever their windows say. Those copies are the implants.
        """
        region = motif.region
        if not isinstance(region, Implanted):
            return
        scale = approximant.model.length_scale
        periods = approximant.periods / scale
        # This box about an anchor holds every copy within the largest radius, with room to spare.
        half_widths = np.full(approximant.model.dim, radii[-1] + motif.bounding_radius + 1)
        implant_positions = region.places / scale + motif.center
        for position, is_added in zip(implant_positions, region.added, strict=True):
            near_anchors, images = points_near(periods, anchor_positions - position, half_widths)
            from_anchors = position + images @ periods - anchor_positions[near_anchors]
            hashes = self._neighbor_hashes(motif, from_anchors, radii)
            (np.add if is_added else np.subtract).at(sums, near_anchors, hashes)


def on_common_normals(motifs: list[Motif]) -> tuple[Floats, list[Floats]]:
    """The distinct normals of the motifs' windows, and each window's offsets along all of them.

    A window that has no face with some normal gets the offset minus infinity there. Of two faces
    of one window with the same normal, the tighter one counts.
    """
    faces = np.vstack([motif.window_faces for motif in motifs])
    rounded = faces[:, :-1].round(_NORMAL_DIGITS) + 0.0  # adding zero turns -0.0 into 0.0
    _, first_faces, normal_of_face = np.unique(
        rounded, axis=0, return_index=True, return_inverse=True
    )
    normals = faces[first_faces, :-1]

    motif_ends = np.cumsum([len(motif.window_faces) for motif in motifs])
    normals_by_motif = np.split(normal_of_face.ravel(), motif_ends[:-1])
    motif_offsets = []
    for motif, normal_indices in zip(motifs, normals_by_motif, strict=True):
        offsets = np.full(len(normals), -np.inf)
        np.maximum.at(offsets, normal_indices, motif.window_faces[:, -1])
        motif_offsets.append(offsets)
    return normals, motif_offsets


def classifier_of(model: Model, offset_range: OffsetRange) -> EnvironmentClassifier:
    """The classifier of the environments about each of a structure's motifs, up to congruence."""
    motifs = motifs_of(model)
    return EnvironmentClassifier(model, offset_range, motifs, motifs, candidate_rotations(model))


def occurrences_of(approximant: Approximant, anchors: list[Motif]) -> Occurrences:
    """Every copy of some anchors in one period of a slice.

    The anchors must have the approximant's strained windows, not those of the infinite structure.
    """
    model, dim = approximant.model, approximant.model.dim
    points_by_anchor = [
        approximant.copies(anchor.region).cells @ model.lattice / model.scales for anchor in anchors
    ]
    anchor_indices = np.repeat(np.arange(len(anchors)), list(map(len, points_by_anchor)))
    lattice_points = np.concatenate(points_by_anchor)
    centers = np.array([anchor.center for anchor in anchors])
    positions = lattice_points[:, :dim] + centers[anchor_indices]
    perp_coordinates = (model.origin / model.scales - lattice_points)[:, dim:]
    return Occurrences(anchor_indices, positions, perp_coordinates)


def count_radii_met(wanted: Codes, present: Codes) -> Ints:
    """For each wanted environment, the number of radii up to which some present one matches it.

    Both arrays hold codes, with a row for each environment and a column for each radius. `present`
    may have further columns. The count starts at the smallest radius, and ends at the first miss.
    """
    # NumPy 2.0.0 would look a lone code up in a table, whose index overflows at 64 bits.
    columns = range(wanted.shape[1])
    is_met = [np.isin(wanted[:, column], present[:, column], kind="sort") for column in columns]
    return np.logical_and.accumulate(is_met, axis=0).sum(axis=0)
