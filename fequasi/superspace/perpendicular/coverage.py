"""How far some slices hold the patterns of the infinite structure. Lengths are in cell units."""

from collections.abc import Iterator, Sequence
from copy import copy
from dataclasses import replace

import numpy as np

from ...geometry.polytopes import TooManyPiecesError
from ...structure.model import Model
from ...structure.tilings.on_sites import OnSitesRegion
from ...support.types import Codes, Floats
from ..approximant import Approximant
from .environments import Census, Domains, Sightings, about, census_of, first_unseen, sightings
from .implanting import WIDEST, probe
from .inflation import held_radius
from .motifs import Stamp, point_stamp, site_margin, turns_of, vertex_marker
from .offset_range import whole_family
from .symmetry import height_turns, sector

_COMPARED = 200  # pieces among which the largest is sought; each volume is a call to Qhull
# The radius that slices cover is sought in rungs of this ratio, each cut into shells 4% apart.
_RUNG, _SHELLS = 1.4, 8
_MOST_PIECES = 400_000  # about two minutes' work, and 1 GB
_PIECES_PER_SIGHTING = 5  # for each turn and slice; with any more, most cannot have been met
# Of the period. The catalogue's octagonal and Penrose approximants cover more by themselves, and
# further slices gain little beyond it.
_AMPLE = 0.2
_MOST_VERTICES = 100_000  # of one slice, for seconds of work; fewer can only lower the radius
_SPARE_WINDOW = 1.2  # any lattice point may stand for a vertex, so more of them are tried


class Cover:
    """Domains, divided at rising radii, and the radius up to which each piece has been met."""

    def __init__(self, census: Census, domains: Domains, radii: Floats, most: float) -> None:
        """The last radii are left out if they would make more than `most` pieces."""
        self.census, self.radii, self.domains = census, radii[:0], domains
        count = len(radii) if len(domains.anchor) else 0
        while count:
            try:
                self.radii, self.domains = (
                    radii[:count],
                    census.divide(domains, radii[:count], most),
                )
                break
            except TooManyPiecesError:
                count = count * 2 // 3
        if not len(domains.anchor):
            self.radii = radii
        self._met = np.zeros(len(self.domains.anchor), dtype=int)
        self._tried = np.zeros(len(self._met), dtype=bool)

    def anew(self) -> "Cover":
        """The same domains, with nothing met."""
        result = copy(self)
        result._met, result._tried = np.zeros_like(self._met), np.zeros_like(self._tried)
        return result

    def meet(self, codes: Codes) -> None:
        """Take in a slice's codes, at these radii or at more."""
        if len(self.radii) and len(self._met):
            self._met = np.maximum(self._met, first_unseen(self.domains.codes, codes))

    def add(self, cell: Approximant, seen: Sightings) -> None:
        """Take in a slice. The pieces are known under every turn, so it needs only one."""
        if len(self.radii) and len(self._met):
            codes = replace(self.census, turns=self.census.turns[:1]).codes(cell, seen, self.radii)
            met = first_unseen(self.domains.turned.reshape(-1, len(self.radii)), codes)
            self._met = np.maximum(self._met, met.reshape(len(self._met), -1).max(axis=1))

    @property
    def radius(self) -> float:
        """Up to which every piece has been met."""
        shells = self._met.min(initial=len(self.radii))
        return float(self.radii[shells - 1]) if shells else 0.0

    @property
    def unseen(self) -> Domains:
        """The pieces that have not been met at the last radius."""
        return self.domains.take(self._met < max(len(self.radii), 1))

    def targets(self, radius: float = np.inf) -> Iterator[tuple[int, Floats]]:
        """Anchors and heights, until all is met up to that radius. Each comes once.

        Those that differ soonest from all that was met come first, since they have what is new at
        their centre, and one slice about them meets its surroundings too.
        """
        shells = (self.radii <= radius).sum()
        while (left := np.flatnonzero((self._met < shells) & ~self._tried)).size:
            rows = left[self._met[left] == self._met[left].min()][:_COMPARED]
            some = self.domains.take(np.isin(np.arange(len(self._met)), rows))
            best = int(some.volumes.argmax())
            self._tried |= self.domains.codes[:, -1] == some.codes[best, -1]
            yield int(some.anchor[best]), some.pieces.centers[best]


def has_finite_patterns(model: Model) -> bool:
    """Whether the structure is made of extruded shapes alone, and has no point defect."""
    on_sites = [isinstance(r, OnSitesRegion) and bool(model.tiling) for r in model.regions]
    others = [r for r, own in zip(model.regions, on_sites, strict=True) if not own]
    if model.profile or model.defects or (others and model.tiling and model.tiling.fractal):
        return False
    return all(region.extruded(model.dim) for region in others)


def covering_radii(
    model: Model, cells: Sequence[Approximant], extra: int = 0
) -> list[tuple[Approximant, float]]:
    """Slices, each with a radius R in the caller's unit, which never falls along the list.

    Every ball of radius R in the infinite structure is congruent to one in that slice or in an
    earlier one. The given slices, of one approximant, come first; up to `extra` more follow.
    """
    first, scale = cells[0], model.length_scale
    if not model.regions:
        return [(first, np.inf)]
    marker, reach = vertex_marker(model)
    reach += site_margin(model)
    if model.tiling and model.tiling.fractal:
        return [(first, max(held_radius(first, turns_of(model)) - reach, 0.0) * scale)]
    vertex = point_stamp(model, marker)
    spare = point_stamp(first.model, vertex_marker(model, _SPARE_WINDOW)[0].sheared(first.shear))
    assert vertex and spare
    census = about(census_of(model, whole_family(model)), vertex)
    width, windows = first.reach / scale, census.windows(sector(height_turns(census)))
    whole = float(np.linalg.norm(first.periods, axis=1).sum()) / scale + reach
    slices, radii, top = list(cells), [0.0] * len(cells), reach
    seen = [_vertices(cell, spare) for cell in slices]
    while top < whole:
        shells = top * _RUNG ** (np.arange(1, _SHELLS + 1) / _SHELLS)
        most = _PIECES_PER_SIGHTING * len(seen[0].anchor) * len(census.turns) * (len(cells) + extra)
        cover = Cover(census, windows, shells, min(most, _MOST_PIECES))
        targets = cover.targets(_AMPLE * width if first.strain else np.inf)
        for index in range(len(cells) + extra):
            if index == len(slices):
                if not (target := next(targets, None)):
                    break
                slices.append(probe(census, first, *target, WIDEST * width, exact=False))
                seen.append(_vertices(slices[-1], spare))
                radii.append(radii[-1])
            if cover.radius < shells[-1]:
                cover.add(slices[index], seen[index])
            radii[index] = max(radii[index], (cover.radius - reach) * scale)
        if cover.radius < shells[-1]:
            break
        top = shells[-1]
    else:
        if not first.strain:  # a pattern that spans a period fixes the whole slice
            radii[radii.index(radii[-1]) :] = [np.inf] * radii.count(radii[-1])
    return list(zip(slices, radii, strict=True))[: radii.index(radii[-1]) + 1]


def _vertices(cell: Approximant, vertex: Stamp) -> Sightings:
    """Those nearest to the lattice point at zero, and that point, about which a probe is made."""
    model, seen = cell.model, sightings(cell, [vertex])
    seen = seen.take(np.argsort(np.linalg.norm(seen.places, axis=1))[:_MOST_VERTICES])
    place, height = np.split(model.origin / model.scales, [model.dim])
    return Sightings(
        np.append(seen.anchor, 0),
        np.vstack([seen.places, place]),
        np.vstack([seen.heights, height]),
    )
