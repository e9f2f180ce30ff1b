"""The patterns of the infinite structure, exactly, and those of an approximant's slice.

A pattern is all the shapes that reach within some radius of an anchor. It depends only on the
anchor's height, so the anchor's window falls into domains. Each pattern has a code, which is the
same for congruent ones. Lengths are in cell units.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...geometry.lattice import points_near
from ...geometry.polytopes import Clouds, Groups, Polytopes, Windows, divided
from ...structure.model import Model
from ...structure.shapes.implant import Implanted
from ...support.types import Bools, Codes, Floats, Ints
from ..approximant import Approximant
from .motifs import Stamp, stamps_of, turns_of
from .offset_range import Family

_SAME_NORMAL = 11  # digits; parallel faces share a direction, which is the main saving
AT_THE_RADIUS = 1 + 1e-9  # a shape at just the radius counts, under every turn


@dataclass(frozen=True, eq=False)
class Domains:
    """Convex pieces of the anchors' windows, on each of which the pattern is the same."""

    pieces: Polytopes
    anchor: Ints  # whose window each is in
    turned: Codes  # (pieces, turns, radii)

    @cached_property
    def codes(self) -> Codes:
        """Shape (pieces, radii); they are equal for congruent patterns."""
        return self.turned.min(axis=1)

    def take(self, chosen: Bools) -> "Domains":
        return Domains(self.pieces.take(chosen), self.anchor[chosen], self.turned[chosen])

    @cached_property
    def volumes(self) -> Floats:
        return self.pieces.volumes


@dataclass(frozen=True, eq=False)
class Sightings:
    """The anchors in one period of a slice."""

    anchor: Ints
    places: Floats  # (sightings, d)
    heights: Floats  # (sightings, n - d)

    def take(self, chosen: Bools | Ints) -> "Sightings":
        return Sightings(self.anchor[chosen], self.places[chosen], self.heights[chosen])


@dataclass(frozen=True, eq=False)
class Census:
    """Patterns of `stamps` about the centres of `anchors`, up to `turns`."""

    model: Model
    family: Family
    anchors: list[Stamp]
    stamps: list[Stamp]
    turns: Floats

    def windows(self, within: Floats | None = None) -> Domains:
        """Each anchor's window, undivided; or its part within some more faces."""
        parts = [self.family.within(a.middle, a.half).clipped(a.faces) for a in self.anchors]
        parts = parts if within is None else [part.clipped(within) for part in parts]
        anchor = np.repeat(np.arange(len(parts)), list(map(len, parts)))
        return Domains(
            parts[0].joined(*parts[1:]), anchor, np.zeros((len(anchor), 1, 0), np.uint64)
        )

    def divide(self, domains: Domains, radii: Floats, most: float) -> Domains:
        """Those of the patterns at each radius. More than `most` raise TooManyPiecesError."""
        parts: list[Polytopes] = []
        codes, anchors = [], []
        for number in np.unique(domains.anchor):
            pieces = domains.pieces.take(domains.anchor == number)
            windows = self._windows(self.model, self.stamps, number, pieces, radii)
            pieces, sums = divided(pieces, windows, most - sum(len(part) for part in parts))
            parts.append(pieces)
            codes.append(sums)
            anchors.append(np.full(len(pieces), number))
        return Domains(parts[0].joined(*parts[1:]), np.concatenate(anchors), np.concatenate(codes))

    def sightings(self, cell: Approximant) -> Sightings:
        """Of anchors that are the structure's own shapes."""
        return sightings(cell, stamps_of(cell.model))

    def codes(self, cell: Approximant, seen: Sightings, radii: Floats) -> Codes:
        """Of the patterns that a slice has about these, shape (sightings, radii)."""
        stamps = stamps_of(cell.model)
        result = np.zeros((len(seen.anchor), len(radii)), np.uint64)
        for number in np.unique(seen.anchor):
            rows = np.flatnonzero(seen.anchor == number)
            cloud = Clouds(seen.heights[rows], 0 * rows, rows.astype(np.uint64))
            groups, sums = divided(cloud, self._windows(cell.model, stamps, number, cloud, radii))
            rows, sums = groups.marks.astype(int), sums[groups.owner]
            for stamp in stamps:
                self._amend(sums, cell, stamp, seen.places[rows], radii)
            result[rows] = sums.min(axis=1)
        return result

    def _tokens(self, stamp: Stamp, places: Floats, radii: Floats) -> Codes:
        """Shape (places, turns, radii); zero where the copy does not reach within the radius."""
        distances = np.linalg.norm(places, axis=1) - stamp.extent
        reaches = distances[:, None, None] <= radii * AT_THE_RADIUS
        return stamp.tokens(places, self.turns)[..., None] * reaches

    def _windows(
        self, model: Model, stamps: list[Stamp], anchor: int, groups: Groups, radii: Floats
    ) -> Windows:
        """For each copy that may be near an anchor, the anchor's heights at which it is there."""
        lattice, dim, center = model.lattice / model.scales, model.dim, self.anchors[anchor].center
        low, high = groups.points.min(axis=0), groups.points.max(axis=0)
        faces = np.vstack([stamp.faces for stamp in stamps])
        first, direction = np.unique(
            faces[:, :-1].round(_SAME_NORMAL) + 0.0, axis=0, return_index=True, return_inverse=True
        )[1:]
        normals, offsets, tokens = faces[first, :-1], [], []
        directions = np.split(direction.ravel(), np.cumsum([len(s.faces) for s in stamps])[:-1])
        for stamp, own in zip(stamps, directions, strict=True):
            reach = radii[-1] * AT_THE_RADIUS + stamp.extent
            middle = np.append(center - stamp.center, (low + high) / 2 - stamp.middle)
            half = np.append(np.full(dim, reach), (high - low) / 2 + stamp.half)
            points = points_near(lattice, middle[None], half)[1] @ lattice
            points = points[np.linalg.norm(points[:, :dim] - middle[:dim], axis=1) <= reach]
            nearest = np.full(len(normals), -np.inf)
            np.maximum.at(nearest, own, stamp.faces[:, -1])
            offsets.append(nearest - points[:, dim:] @ normals.T)
            tokens.append(self._tokens(stamp, points[:, :dim] - middle[:dim], radii))
        return Windows(normals, np.concatenate(offsets), np.concatenate(tokens))

    def _amend(
        self, sums: Codes, cell: Approximant, stamp: Stamp, places: Floats, radii: Floats
    ) -> None:
        """Allow for the copies that an implant has added or taken away."""
        if not isinstance(region := stamp.region, Implanted):
            return
        scale, dim = cell.model.length_scale, cell.model.dim
        periods, half = cell.periods / scale, np.full(dim, radii[-1] + stamp.extent + 1)
        for place, added in zip(region.places / scale + stamp.center, region.added, strict=True):
            owner, cells = points_near(periods, places - place, half)
            tokens = self._tokens(stamp, place + cells @ periods - places[owner], radii)
            (np.add if added else np.subtract).at(sums, owner, tokens)


def census_of(model: Model, family: Family) -> Census:
    """Patterns about each of the structure's extruded shapes, up to congruence."""
    stamps = stamps_of(model)
    return Census(model, family, stamps, stamps, turns_of(model))


def about(census: Census, anchor: Stamp) -> Census:
    """The same about something else."""
    return replace(census, anchors=[anchor])


def sightings(cell: Approximant, anchors: list[Stamp]) -> Sightings:
    """Every copy of these, which must be on the approximant's own lattice."""
    model, dim = cell.model, cell.model.dim
    points = [cell.copies(a.region).cells @ model.lattice / model.scales for a in anchors]
    number = np.repeat(np.arange(len(anchors)), list(map(len, points)))
    every, centers = np.concatenate(points), np.array([a.center for a in anchors])
    heights = (model.origin / model.scales - every)[:, dim:]
    return Sightings(number, every[:, :dim] + centers[number], heights)


def first_unseen(wanted: Codes, seen: Codes) -> Ints:
    """For each row of codes, the first radius at which no seen row has it; else their number."""
    met = [np.isin(wanted[:, j], seen[:, j]) for j in range(wanted.shape[1])]
    return np.logical_and.accumulate(met, axis=0).sum(axis=0)
