"""Refine strip meshes until the gaps stop moving."""

import math
from dataclasses import replace

import numpy as np

from ...mesh.sizing import Sizing
from ...schemes import Strips
from ...spectrum.settings import Settings
from ...support.errors import TooLargeError
from ...support.types import Bools, Floats
from ..error_bars import ErrorBars
from ..gap import Gap
from ..request import Request, Search, shortfall
from .errors import ROUNDING, element_error, jump_error, resolution_error
from .labels import gap_label
from .level import Counter, Level
from .scan import Scan

_HEADROOM = 1.1  # the elements are sized this far above the window, as a gap may reach past it
# Edges are located to a small share of tol and of min_width, and no closer than counts allow.
_PER_TOL, _PER_WIDTH, _PER_ROUNDING = 32, 1e3, 4
_RESOLUTION_SHARE, _ELEMENT_SHARE = 0.9, 0.1  # of tol; the elements' error is the cheaper to lower
_MOST_REFINEMENTS = 3  # of the elements; each gains thousands, unless the structure is not smooth
_HOPELESS = 20  # times the rounding; a higher resolution cannot lower an error below that
_SLACK_PER_WIDTH = 8  # a gap whose edges are min_width / this from being wanted is refined too
_MOST_SHARE = 0.9  # of the progress bar; the rest is for the elements' error and the labels


class StackSearch:
    """The mesh in use, and the gaps of those before it."""

    def __init__(self, request: Request, scheme: Strips) -> None:
        self._request, self._scheme = request, scheme
        index = math.sqrt(np.mean(request.model.epsilon_range))
        # In the middle of a gap of width w, a field decays over 1 / (pi n w).
        self._decay = 1 / (math.pi * index * request.min_width)
        self._top = _HEADROOM * request.high
        fine = min(request.tol / _PER_TOL, request.min_width / _PER_WIDTH)
        self._precision = max(fine, ROUNDING * self._top / _PER_ROUNDING)
        self._scan = Scan(request.low, request.high, request.min_width)
        self._history: list[Level] = []
        self._refinements = 0
        first = scheme.first_resolution(self._decay, request.max_resolution)
        self._mesh(scheme.search_sizing(request.equation, self._top), first)

    def run(self) -> Search:
        """Raise the resolution, then shorten the elements, until each error is in its share."""
        while True:
            level, counter, precision = self._level(), self._counter, self._precision
            bars = ErrorBars(
                resolution=resolution_error(level, self._history, counter.towers.exact),
                search=precision,
                rounding=ROUNDING * self._top,
            )
            wanted = self._wanted(level, bars.total)
            jumps = jump_error(counter, level, wanted, precision)
            if self._raised_resolution(level, bars.total[wanted], jumps[wanted]):
                continue
            elements = element_error(self._scheme, counter, level, wanted, precision)
            if not self._shortened_elements(elements, jumps):
                return self._result(level, replace(bars, elements=elements, jumps=jumps))

    def _mesh(self, sizing: Sizing, resolution: int) -> None:
        self._counter = Counter(self._scheme.space(self._request.equation, sizing, resolution))
        self._sizing, self._resolution = sizing, resolution

    def _level(self) -> Level:
        """The gaps at this resolution, on elements that are sized for the highest of them."""
        previous = self._history[-1] if self._history else None
        while True:
            level = self._scan.level(self._counter, self._precision, previous)
            if (highest := level.edges.max(initial=0)) <= self._top:
                return level
            self._top = _HEADROOM * min(highest, 2 * self._top)
            sizing = self._scheme.search_sizing(self._request.equation, self._top)
            self._mesh(sizing, self._resolution)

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
        # The cost goes as error^(-1/2).
        share = min(_MOST_SHARE, math.sqrt(request.tol / max(worst, request.tol)))
        request.progress(share if self._history else 0.0, f"resolution {self._resolution:,}")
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

    def _result(self, level: Level, bars: ErrorBars) -> Search:
        request, space, resolution = self._request, self._counter.space, self._resolution
        rows = np.flatnonzero([request.wants(*edges) for edges in level.edges])
        middles, errors, gaps = level.edges[rows].mean(axis=1), bars.total.tolist(), []
        turns = space.tower_chains.rotations(space.eigenvalues(middles)).T
        for row, counts, density in zip(rows, turns, space.density(middles).tolist(), strict=True):
            label, excess = gap_label(request.model, space.mesh.towers, counts, density)
            (lower, upper), error = level.edges[row].tolist(), errors[row]
            met, band = error <= request.tol, int(level.states[row])
            gaps.append(Gap(lower, upper, error, tuple(label.tolist()), met, density, excess, band))
        missed = shortfall(gaps, f"the resolution is {resolution:,}; raise tol or max_resolution")
        if not missed and not self._resolved:
            missed = (
                f"resolution {resolution:,} is too low to be sure of every gap as narrow as "
                "min_width; raise min_width or max_resolution"
            )
        mesh = Settings(resolution=resolution, order=space.order, unknowns=space.unknowns)
        return Search(gaps, mesh, space.mesh.notes, missed)
