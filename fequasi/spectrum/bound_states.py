"""The local environments of a structure with windows, and the states that they bind.

A local environment is the arrangement of shapes within some radius of one shape. The core is the
environment within the smallest radius that the search always covers.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..geometry.lattice import points_near
from ..geometry.polytopes import TooManyPiecesError, boxes
from ..structure.model import Model
from ..superspace.approximant import Approximant
from ..superspace.perpendicular.coverage import Cover
from ..superspace.perpendicular.environments import Domains, Sightings, census_of
from ..superspace.perpendicular.implanting import WINDOW_REACH
from ..superspace.perpendicular.offset_range import whole_family
from ..support.memo import remembered
from ..support.types import Bools, Codes, Floats
from .modes import Modes, element_energies, space_of

# The core reaches _CORE * _CORE_POWER^(1 / d) times a past a shape's own extent. In a plane that is
# 1.5, for a site's second neighbours. A line has fewer environments, and space has more.
_CORE = 0.75
_CORE_POWER = 4
_CORE_SHELLS = np.array([0.01, 0.4, 0.7, 1.0])  # of that radius
_MOST_PIECES = 40_000  # of the windows; no search could afford slices for more
FEW_STATES = 12  # up to this many are placed one by one; more make a band like any other
_RARE = 0.05  # copies in each cell; such a shape is a defect in what the others make
SURROUNDINGS = 0.3  # of the period; as far as a slice tells the surroundings of one state
_OUTER_SHELL = 1.5  # a state's tail at a radius is its energy from there to this many times as far
_BOUND = 0.25  # the amplitude of the tail, below which a state is bound to its environment
_SHELLS = 12  # radii at which the tail is measured
_JUDGED = 2  # times the core: the radius within which a false environment makes a state


@dataclass(frozen=True, eq=False)
class State:
    """One mode of a slice. Lengths are in cell units.

    anchor, height, code: the kind of shape that holds it, if any is near; that shape's
        perpendicular coordinate; and the number that names its core.
    peak: where its energy is densest, from that shape's lattice point, or else from the origin.
    share: one over the number of shapes in its slice that have that core.
    radii, tails: its amplitude beyond each radius.
    artificial: whether its environment is one that only the phason strain creates.
    rare: whether that shape is rare, or the slice has only a few shapes with its core.
    """

    frequency: float
    cell: Approximant
    anchor: int | None
    height: Floats
    code: int
    peak: Floats
    share: float
    radii: Floats
    tails: Floats
    artificial: bool
    rare: bool = False

    @property
    def bound(self) -> bool:
        return self.anchor is not None and self.tails[-1] < _BOUND

    def tail(self, radius: float) -> float:
        return float(np.interp(radius, self.radii, self.tails, left=1.0))


class Environments:
    """A structure's cores, and those of each slice that is asked about."""

    def __init__(self, model: Model) -> None:
        self.model, self.family = model, whole_family(model)
        self.census = census_of(model, self.family)
        extent = max((stamp.extent for stamp in self.census.stamps), default=0.0)
        self.radii = _CORE_SHELLS * (_CORE * _CORE_POWER ** (1 / model.dim) + extent)
        self._known: dict[Approximant, tuple[Sightings, Codes]] = {}

    @property
    def core(self) -> float:
        return float(self.radii[-1])

    def span_period(self, cell: Approximant) -> None:
        """At a rational slope: make the core so wide that it fixes the whole slice."""
        reach = np.linalg.norm(cell.periods, axis=1).sum() / 2 / self.model.length_scale
        self.radii = _CORE_SHELLS * max(self.core, reach)

    def cover(self) -> Cover:
        """A checklist of the cores, with none met yet."""
        return self._blank.anew()

    @cached_property
    def _blank(self) -> Cover:
        return Cover(self.census, self.census.windows(), self.radii, _MOST_PIECES)

    def domains(self, code: int) -> Domains:
        """The parts of the windows that have one core; none if the cores were too many to list."""
        blank = self._blank
        if len(blank.radii) < len(self.radii) or not len(blank.domains.anchor):
            return blank.domains.take(np.zeros(len(blank.domains.anchor), bool))
        return blank.domains.take(blank.domains.codes[:, -1] == code)

    def of(self, cell: Approximant) -> tuple[Sightings, Codes]:
        """The slice's shapes, and the codes of their cores."""
        if cell not in self._known:
            seen = self.census.sightings(cell)
            self._known[cell] = seen, self.census.codes(cell, seen, self.radii)
        return self._known[cell]

    @cached_property
    def densities(self) -> Floats:
        """The copies of each shape per unit length, area or volume."""
        windows = self.census.windows()
        volumes = np.bincount(windows.anchor, windows.volumes, len(self.census.stamps))
        return volumes * self.family.density

    @property
    def rare_shapes(self) -> Bools:
        return self.densities * self.model.length_scale**self.model.dim < _RARE

    @property
    def rare_densities(self) -> dict[int, float]:
        """The copies per unit length, area or volume of each rare shape, by its index."""
        model = self.model
        index = [i for i, region in enumerate(model.regions) if region.extruded(model.dim)]
        return {index[i]: float(self.densities[i]) for i in np.flatnonzero(self.rare_shapes)}

    def rarity(self, cell: Approximant) -> Bools:
        """Which of a slice's shapes are rare, or share their core with only a few."""
        seen, codes = self.of(cell)
        pattern, counts = np.unique(codes[:, -1], return_inverse=True, return_counts=True)[1:]
        return self.rare_shapes[seen.anchor] | (counts[pattern] <= FEW_STATES)

    def states(self, cell: Approximant, modes: Modes) -> list[State]:
        """The modes of a slice, placed and judged."""
        mesh, dim, scale = space_of(modes).mesh, self.model.dim, self.model.length_scale
        middle = np.full((1, dim), 1 / (dim + 1))
        places = mesh.points(np.arange(len(mesh.kind)), middle)[:, 0, :dim] / scale
        widest = SURROUNDINGS * cell.reach / scale
        radii = np.geomspace(min(self.core, widest), widest, _SHELLS)
        result = []
        for frequency, (energy, density) in zip(
            modes.frequencies.tolist(), element_energies(modes), strict=True
        ):
            peak = places[density.argmax()]
            away = _apart(cell, places - peak)
            near = energy * (np.linalg.norm(away, axis=1) <= self.core)
            center = peak + near @ away / near.sum()
            distance = np.linalg.norm(_apart(cell, places - center), axis=1)
            inner, outer = (
                np.array([energy[distance <= r].sum() for r in ends])
                for ends in (radii, _OUTER_SHELL * radii)
            )
            tails = np.minimum.accumulate(
                np.sqrt(np.abs(outer - inner) / np.maximum(inner, outer / 2))
            )
            result.append(self._placed(frequency, cell, peak, center, radii, tails))
        return result

    def domain_about(self, state: State) -> tuple[Floats, Floats]:
        """The heights at which every shape near a state is still there: corners, and faces."""
        assert state.anchor is not None
        model, anchor = self.model, self.census.anchors[state.anchor]
        lattice, dim, faces = model.lattice / model.scales, model.dim, [anchor.faces]
        for stamp in self.census.stamps:
            middle = np.append(anchor.center - stamp.center, state.height - stamp.middle)
            half = np.append(np.full(dim, self.core), stamp.half)
            moves = points_near(lattice, middle[None], half)[1] @ lattice[:, dim:]
            for move in moves[stamp.accepts(state.height - moves)]:
                offsets = stamp.faces[:, -1] - stamp.faces[:, :-1] @ move
                faces.append(np.column_stack([stamp.faces[:, :-1], offsets]))
        size = 2 * float(np.linalg.norm(anchor.half))
        domain = boxes(state.height[None], size, self.family.axes).clipped(np.vstack(faces))
        if not len(domain):  # the phason strain has moved the state just outside
            faces = [anchor.faces]
            domain = self.family.within(anchor.middle, anchor.half).clipped(anchor.faces)
        return domain.vertices[0], np.vstack(faces)

    def _placed(
        self,
        frequency: float,
        cell: Approximant,
        peak: Floats,
        center: Floats,
        radii: Floats,
        tails: Floats,
    ) -> State:
        model = cell.model
        reach = max(self.core, radii[min((tails > _BOUND).sum(), len(radii) - 1)])
        if (row := self._holder(cell, center, reach)) is None:
            height = (model.origin / model.scales)[model.dim :]
            return State(frequency, cell, None, height, 0, peak, 1.0, radii, tails, False)
        seen, codes = self.of(cell)
        anchor, code = int(seen.anchor[row]), codes[row, -1]
        return State(
            frequency,
            cell,
            anchor,
            seen.heights[row],
            int(code),
            _apart(cell, peak - seen.places[row]) + self.census.anchors[anchor].center,
            1 / int((codes[:, -1] == code).sum()),
            radii,
            tails,
            remembered((self, cell, row), lambda: self._is_false(cell, seen.take(np.array([row])))),
            bool(self.rarity(cell)[row]),
        )

    def _holder(self, cell: Approximant, center: Floats, reach: float) -> int | None:
        """The shape that a state belongs to: the nearest rare one, or else the nearest."""
        if not self.census.stamps:
            return None
        distances = np.linalg.norm(_apart(cell, self.of(cell)[0].places - center), axis=1)
        near = np.flatnonzero(distances <= reach)
        order = np.lexsort((distances[near], ~self.rarity(cell)[near]))
        return int(near[order[0]]) if len(near) else None

    def _is_false(self, cell: Approximant, seen: Sightings) -> bool:
        """Whether no height near this one has the environment that the slice has there."""
        if not cell.strain:
            return False
        scales, anchor = self.model.scales, self.census.anchors[seen.anchor[0]]
        radius = np.array([min(_JUDGED * self.core, SURROUNDINGS * cell.reach / scales[0])])
        half = 2 * np.abs(self.family.steps(cell.y_cell)).sum(axis=0) / scales[-1]
        half += cell.strain * (radius[0] + WINDOW_REACH)
        near = self.family.within(seen.heights[0], half).clipped(anchor.faces)
        if not len(near):
            return True
        domains = Domains(
            near, np.repeat(seen.anchor, len(near)), np.zeros((len(near), 1, 0), "u8")
        )
        try:
            true = self.census.divide(domains, radius, _MOST_PIECES).codes
        except TooManyPiecesError:
            return False  # a doubtful state must divide the gap
        return self.census.codes(cell, seen, radius)[0, 0] not in true


def _apart(cell: Approximant, vectors: Floats) -> Floats:
    """Vectors in units of a, each moved by periods to near zero."""
    periods = cell.periods / cell.model.length_scale
    return vectors - np.round(vectors @ np.linalg.inv(periods)) @ periods
