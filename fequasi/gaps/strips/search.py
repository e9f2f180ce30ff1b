"""Refine strip meshes until the gaps stop moving."""

import math
from contextlib import AbstractContextManager
from dataclasses import replace

import numpy as np

from ...mesh.sizing import Sizing
from ...schemes import Strips
from ...spectrum.settings import Settings
from ...support.errors import TooLargeError
from ...support.loops import MOST_HALVINGS, at_most
from ...support.progress import stage
from ...support.types import Bools, Floats
from ..bound import covered_radius, with_guarantee
from ..error_bars import ErrorBars
from ..gap import Gap
from ..interim import share_of_work
from ..request import Request, Search, shortfall
from ..shears import change_factor
from .errors import ROUNDING, element_error, jump_error, resolution_error
from .level import Counter, Level
from .offsets import Offsets, Whole
from .scan import Scan

_HEADROOM = 1.1  # the elements are sized this far above the window, as a gap may reach past it
# Edges are located to a small share of tol and of min_width, and no closer than counts allow.
_PER_TOL, _PER_WIDTH, _PER_ROUNDING = 32, 1e3, 4
_RESOLUTION_SHARE, _ELEMENT_SHARE = 0.9, 0.1  # of tol; the elements' error is the cheaper to lower
_MOST_REFINEMENTS = 3  # of the elements; each gains thousands, unless the structure is not smooth
_HOPELESS = 20  # times the rounding; a higher resolution cannot lower an error below that
_SLACK_PER_WIDTH = 8  # a gap whose edges are min_width / this from being wanted is refined too
# For reports of progress: the resolution that is usually needed, times the root of tol; the growth
# from one to the next; the share of a mesh's work that goes to making it; and its rounds of counts.
_USUALLY_NEEDED, _GROWTH, _MESHING, _ROUNDS = 6, 2.5, 0.6, 30


class StackSearch:
    """The mesh in use, and the gaps of those before it."""

    def __init__(self, request: Request, scheme: Strips) -> None:
        self._request, self._scheme = request, scheme
        index = math.sqrt(np.mean(request.equation.squared_indices(request.model)))
        # In the middle of a gap of width w, a field decays over 1 / (pi n w).
        self._decay = 1 / (math.pi * index * request.min_width)
        self._top = _HEADROOM * request.high
        fine = min(request.tol / _PER_TOL, request.min_width / _PER_WIDTH)
        self._precision = max(fine, ROUNDING * self._top / _PER_ROUNDING)
        self._scan = Scan(request.low, request.high, request.min_width)
        self._offsets = Offsets(request)
        self._history: list[Level] = []  # over all of Y
        self._previous: Level | None = None  # on the last mesh alone
        self._factor = 1.0  # on the change from that mesh
        self._refinements = 0
        first = scheme.first_resolution(self._decay, request.max_resolution)
        self._needed = _USUALLY_NEEDED / math.sqrt(request.tol * request.model.length_scale)
        self._mesh(request.sizing(self._top), first)

    def run(self) -> Search:
        """Raise the resolution, then shorten the elements, until each error is in its share."""
        may_go_on = at_most(MOST_HALVINGS, "refining the strip mesh")
        while may_go_on():
            with self._stage(1 - _MESHING, self._resolution):
                with stage(1 / (1 + self._offsets.are_surveyed), steps=_ROUNDS):
                    own, counter, precision = self._level(), self._counter, self._precision
                whole = self._offsets.over_y(counter, own, precision)
            level, exact = whole.level, counter.towers.exact
            bars = ErrorBars(
                resolution=resolution_error(level, self._history, exact, self._factor),
                offsets=whole.errors,
                search=precision,
                rounding=ROUNDING * self._top,
            )
            wanted = self._wanted(level, bars.total)
            parents = np.isin(np.arange(len(own.states)), whole.parent[wanted])
            jumps = jump_error(counter, own, parents, precision)[whole.parent]
            self._offer(whole, replace(bars, jumps=jumps))
            starved = self._history and whole.findings and whole.findings.starved
            if not starved and self._raised_resolution(level, bars.total[wanted], jumps[wanted]):
                self._previous = own
                continue
            with stage(0.5, "the elements' error"):
                elements = element_error(self._scheme, counter, own, parents, precision)
            elements = elements[whole.parent]
            if self._request.keeps_elements or not self._shortened_elements(elements, jumps):
                return self._result(whole, replace(bars, elements=elements, jumps=jumps))

    def _stage(self, part: float, resolution: int) -> AbstractContextManager[None]:
        most = self._request.max_resolution or math.inf
        share = share_of_work(resolution, resolution, _GROWTH, self._needed, most)
        return stage(part * share, f"resolution {resolution:,}", _ROUNDS)

    def _offer(self, whole: Whole, bars: ErrorBars) -> None:
        """With a bound on the elements' error, which is measured only on the last mesh."""
        request, space = self._request, self._counter.space
        bars = replace(bars, elements=self._scheme.largest_error(space, self._top))
        request.offer(self._result(whole, bars, final=False))

    def _mesh(self, sizing: Sizing, resolution: int) -> None:
        with self._stage(_MESHING, resolution):
            self._counter = Counter(self._scheme.space(self._request.equation, sizing, resolution))
        self._sizing, self._resolution = sizing, resolution

    def _level(self) -> Level:
        """The gaps at this resolution, on elements that are sized for the highest of them."""
        may_go_on = at_most(MOST_HALVINGS, "the search for the top of the highest gap")
        while may_go_on():
            level = self._scan.level(self._counter, self._precision, self._previous)
            if (highest := level.edges.max(initial=0)) <= self._top:
                return level
            self._top = _HEADROOM * min(highest, 2 * self._top)
            self._mesh(self._request.sizing(self._top), self._resolution)

    def _wanted(self, level: Level, errors: Floats) -> Bools:
        """The gaps that are to be reported, or might be once their edges have settled."""
        slack = np.minimum(errors, self._request.min_width / _SLACK_PER_WIDTH)
        return np.array(list(map(self._request.wants, *level.edges.T, slack)), bool)

    @property
    def _resolved(self) -> bool:
        """Whether the seam is too far from everything to hide the narrowest gap that is wanted."""
        towers = self._counter.towers
        return towers.exact or (bool(self._history) and towers.clearance > 2 * self._decay)

    def _raised_resolution(self, level: Level, errors: Floats, jumps: Floats) -> bool:
        """Go on to a higher resolution if that is needed, helps, and can be afforded."""
        request, worst = self._request, errors.max(initial=0)
        if self._history:  # the error falls as the square of the resolution
            self._needed = self._resolution * math.sqrt(worst / request.tol)
        # Refining is pointless once the error is below that which the jumps leave.
        settled = (errors <= np.maximum(_RESOLUTION_SHARE * request.tol, jumps)).all()
        if (settled and self._resolved) or 0 < worst < _HOPELESS * ROUNDING * request.high:
            return False
        mesh = self._counter.space.mesh
        following = self._scheme.next_resolution(mesh, self._resolution, request.max_resolution)
        if not following:
            return False
        try:
            self._mesh(self._sizing, following)
        except TooLargeError:
            return False
        self._history.append(level)
        if mesh.period and (cell := self._counter.space.mesh.period):
            self._factor = change_factor(cell, mesh.period)
        return True

    def _shortened_elements(self, errors: Floats, jumps: Floats) -> bool:
        """The same for shorter elements."""
        allowed = _ELEMENT_SHARE * self._request.tol + 2 * self._precision + jumps
        if not (errors > allowed).any() or self._refinements == _MOST_REFINEMENTS:
            return False
        if not (sizing := self._scheme.refined(self._sizing, self._counter.space.mesh)):
            return False
        self._mesh(sizing, self._resolution)
        self._refinements += 1
        return True

    def _result(self, whole: Whole, bars: ErrorBars, final: bool = True) -> Search:
        request, space, resolution = self._request, self._counter.space, self._resolution
        level, findings, errors = whole.level, whole.findings, bars.total.tolist()
        rows = np.flatnonzero([request.wants(*edges) for edges in level.edges])
        radius = self._radius(whole) if final and len(rows) else 0.0
        levels, gaps = replace(bars, resolution=0.0, offsets=0.0).total, []
        labels = self._offsets.labels(space, whole, rows)
        for row, (label, density, excess) in zip(rows, labels, strict=True):
            (lower, upper), error = level.edges[row].tolist(), errors[row]
            met, band = error <= request.tol, int(level.states[row])
            gap = Gap(lower, upper, error, tuple(label.tolist()), met, density, excess, band)
            gaps.append(with_guarantee(request, gap, float(levels[row]), radius))
        cure = f"the resolution is {resolution:,}; raise tol or max_resolution"
        unseen = findings.unseen if findings else None
        missed = shortfall(gaps, f"{unseen}; {cure}" if unseen else cure)
        if not missed and not self._resolved:
            missed = (
                f"resolution {resolution:,} is too low to be sure of every gap as narrow as "
                "min_width; raise min_width or max_resolution"
            )
        mesh = Settings(resolution=resolution, order=space.order, unknowns=space.unknowns)
        if not findings:
            return Search(gaps, mesh, space.mesh.notes, missed)
        notes = findings.amend((*space.mesh.notes, *map(str, findings.groups)))
        return Search(gaps, mesh, notes, missed, tuple(findings.groups), unseen)

    def _radius(self, whole: Whole) -> float:
        """That of the balls which the slices hold. Coupled towers are no approximant."""
        if self._counter.towers.exact and not (whole.findings and whole.findings.notes):
            return math.inf
        return covered_radius(self._request.model, whole.findings.slices) if whole.findings else 0.0
