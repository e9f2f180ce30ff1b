"""Locate the modes of a slice, and tell which local environment binds each.

When the gap search finds a few modes inside a gap of an approximant, it must know what they are.
A mode that is bound to a rare environment of the infinite structure is a true state, and divides
the gap. A mode that is bound to an environment which only the approximant's phason strain creates
is *artificial*, and is set aside. This module gives the facts for that decision.

Terms
-----
A *slice* is an approximant at one phason offset. The *local environment* of a shape is the
arrangement of the shapes within some radius of it, and the shape at its centre is the *anchor*. The
environment depends only on the anchor's perpendicular coordinate, so each environment has a
*domain* in the anchor's acceptance window. Each also has a *code*, a hash that congruent
environments share. The *core* is the environment within a small fixed radius, and the search solves
slices until it has met every core. superspace/perpendicular/environments.py computes all of these.

A *motif* is one of the structure's shapes together with its acceptance window. An anchor is *rare*
if its motif has few copies per unit volume, or if the slice has its core only a few times.
Superspace has n dimensions, of which d are physical.

Method
------
1. The mode's *peak* is the element with the highest energy density. Its *centre* is the mean
   position of the energy within one core radius of the peak.
2. Let E(r) be the energy within r of the centre. The mode's *tail* at r is the relative amplitude
   sqrt((E(1.5 r) - E(r)) / E(r)). For a mode that is spread evenly over a plane, that is about 1 at
   every radius. For a bound mode it decays.
3. The mode is assigned to an anchor near its centre, and to a rare one if there is any.
4. The anchor's environment in the slice is sought among those that the infinite structure has at
   nearby perpendicular coordinates. If it is not there, the mode is artificial.

Lengths are in cell units, which are the user's lengths divided by `Model.scales`, unless a
docstring says otherwise. The physical unit is thus the lattice constant a.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..geometry.lattice import points_near
from ..geometry.polytopes import TooManyPiecesError, cubes
from ..structure.model import Model
from ..structure.tilings.catalogue import GridTiling
from ..superspace.approximant import Approximant
from ..superspace.perpendicular.checklist import EnvironmentChecklist
from ..superspace.perpendicular.environments import (
    EnvironmentClassifier,
    Occurrences,
    WindowPieces,
    classifier_of,
    occurrences_of,
)
from ..superspace.perpendicular.implanting import WINDOW_REACH
from ..superspace.perpendicular.motifs import motifs_of
from ..superspace.perpendicular.offset_range import full_offset_range
from ..superspace.perpendicular.sampled_environments import SampledClassifier, sampled_classifier
from ..support.machine.cores import in_parallel
from ..support.memo import remembered
from ..support.types import Bools, Codes, Floats
from .eigenmodes import Eigenmodes

# The core reaches _CORE_LENGTH * _CORE_VOLUME_FACTOR^(1 / d) past the largest shape's own radius.
# In a plane that is 1.5, which takes in a site's second neighbours.
_CORE_LENGTH = 0.75
# A line has fewer environments than a plane, and space has more, so their cores reach 3 and 1.2.
_CORE_VOLUME_FACTOR = 4
# Cores are compared at these shares of their radius. The search can then look first for the cores
# that differ nearest to their centre from all that it has met.
_CORE_RADIUS_SHARES = np.array([0.01, 0.4, 0.7, 1.0])
_MOST_PIECES = 40_000  # into which the windows are cut; no search could afford slices for more

# Up to this many states in a gap are located one by one. More make a band like any other.
FEW_STATES = 12
# A shape with fewer copies than this in a volume a^d is rare: a defect in what the others make.
_RARE_DENSITY = 0.05
# A slice shows the surroundings of a state out to this share of its period. Further out, the
# state's images in the next periods are too near. The period meant is `faithful_width`, which
# leaves out any direction in which the infinite structure is itself periodic.
SURROUNDINGS_PER_PERIOD = 0.3

# The tail at a radius comes from the energy between it and this many times as far. At the largest
# radius, that shell still ends short of half a period.
_SHELL_RATIO = 1.5
_TAIL_RADII = 12  # the number of radii at which the tail is measured, and then interpolated
_BOUND_TAIL = 0.25  # a state whose tail falls below this amplitude is bound to its environment
# An environment that the infinite structure lacks makes a state artificial only if it differs
# within this many core radii of the state's anchor.
_ARTIFICIAL_WITHIN_CORES = 2


@dataclass(frozen=True, eq=False)
class LocatedState:
    """One mode of a slice, with its position, its decay and the environment that holds it.

    If no shape is near the mode, it has no anchor. The lattice point at the origin then stands in
    for the anchor's, the code is zero, and the share is one.
    """

    frequency: float
    cell: Approximant  # the slice that has the mode
    anchor: int | None  # which of the structure's motifs (shapes with windows) the anchor is
    perp_coordinate: Floats  # (n - d,): the anchor's perpendicular coordinate
    code: int  # the code of the anchor's core
    peak: Floats  # (d,): where the energy is densest, measured from the anchor's lattice point
    share: float  # one over the number of anchors in a period of the slice that have this core
    radii: Floats  # in rising order; the distances from the mode's centre at which tails are known
    tails: Floats  # the mode's relative amplitude just beyond each radius; it never rises
    artificial: bool  # whether the anchor's environment is one that only the phason strain creates
    rare: bool  # whether the anchor is a rare shape, or the slice has its core only a few times

    @property
    def bound(self) -> bool:
        """Whether the mode has an anchor, and has decayed by the largest radius."""
        return self.anchor is not None and self.tails[-1] < _BOUND_TAIL

    @property
    def left_out(self) -> bool:
        """Whether the phason strain binds the mode, so that a search does not count its band."""
        return self.artificial and self.bound

    def tail(self, radius: float) -> float:
        """The mode's relative amplitude at any radius. Inside the smallest of `radii` it is one."""
        return float(np.interp(radius, self.radii, self.tails, left=1.0))


class Environments:
    """The cores of an infinite structure and of its slices, and the states that they bind.

    Every motif of the structure, which is a physical shape with its window, serves as an anchor.

    offset_range: the phason offsets that the infinite structure stands for.
    classifier: cuts the windows into convex pieces with one environment each, and computes codes.
        For a tiling above twelve-fold symmetry, it has only a sample of the environments.
    radii: those at which cores are compared, of which the last is the core's own. A state's tails
        are measured at other radii, which are kept in its `LocatedState`.
    """

    def __init__(self, model: Model) -> None:
        self.model = model
        if isinstance(model.tiling, GridTiling):
            self.classifier: EnvironmentClassifier = sampled_classifier(model)
        else:
            self.classifier = classifier_of(model, full_offset_range(model))
        self.offset_range = self.classifier.offset_range
        shape_radius = max((motif.bounding_radius for motif in self.classifier.motifs), default=0.0)
        core_radius = _CORE_LENGTH * _CORE_VOLUME_FACTOR ** (1 / model.dim) + shape_radius
        self.radii = _CORE_RADIUS_SHARES * core_radius
        self._cores_by_slice: dict[Approximant, tuple[Occurrences, Codes]] = {}

    @property
    def core_radius(self) -> float:
        """The radius of a core."""
        return float(self.radii[-1])

    def span_period(self, approximant: Approximant) -> None:
        """Widen the core until it holds a whole period, and so determines the whole slice.

        This serves a structure at a rational slope, whose slices are periodic with no strain. Call
        it before any core is asked for, since cores are computed only once.
        """
        period_lengths = np.linalg.norm(approximant.periods, axis=1)
        spanning_radius = period_lengths.sum() / 2 / self.model.length_scale
        self.radii = _CORE_RADIUS_SHARES * max(self.core_radius, spanning_radius)

    def new_checklist(self) -> EnvironmentChecklist:
        """A list of the infinite structure's cores for slices to tick off, with none met yet."""
        return self._blank_checklist.blank_copy()

    @cached_property
    def _blank_checklist(self) -> EnvironmentChecklist:
        return EnvironmentChecklist(
            self.classifier, self.classifier.windows(), self.radii, _MOST_PIECES
        )

    def domain_of(self, code: int) -> WindowPieces:
        """The pieces of the windows that have one core; none if the cores were too many to list."""
        pieces = self._blank_checklist.window_pieces
        are_all_listed = len(self._blank_checklist.radii) == len(self.radii)
        if not are_all_listed or not len(pieces):
            return pieces.take(np.zeros(len(pieces), bool))
        return pieces.take(pieces.codes[:, -1] == code)

    def cores_in(self, approximant: Approximant) -> tuple[Occurrences, Codes]:
        """The anchors in one period of a slice, and their cores' codes, shape (anchors, radii)."""
        if approximant not in self._cores_by_slice:
            occurrences = occurrences_of(approximant, motifs_of(approximant.model))
            codes = self.classifier.codes_in_slice(approximant, occurrences, self.radii)
            self._cores_by_slice[approximant] = occurrences, codes
        return self._cores_by_slice[approximant]

    @cached_property
    def densities(self) -> Floats:
        """The copies of each motif per unit length, area or volume, in the user's unit."""
        windows = self.classifier.windows()
        window_volumes = np.bincount(windows.anchor, windows.volumes, len(self.classifier.motifs))
        return window_volumes * self.offset_range.density

    @property
    def rare_shapes(self) -> Bools:
        """Whether each motif is rare in the infinite structure."""
        return self.densities * self.model.length_scale**self.model.dim < _RARE_DENSITY

    @property
    def rare_densities(self) -> dict[int, float]:
        """The density of each rare shape, in the user's unit, by its index among all shapes."""
        model = self.model
        shape_of_motif = [i for i, region in enumerate(model.regions) if region.extruded(model.dim)]
        return {
            shape_of_motif[motif]: float(self.densities[motif])
            for motif in np.flatnonzero(self.rare_shapes)
        }

    def are_rare(self, approximant: Approximant) -> Bools:
        """Whether each anchor of a slice is a rare shape, or shares its core with only a few."""
        occurrences, codes = self.cores_in(approximant)
        _, core_of, core_counts = np.unique(codes[:, -1], return_inverse=True, return_counts=True)
        return self.rare_shapes[occurrences.anchor] | (core_counts[core_of] <= FEW_STATES)

    def locate_states(
        self, approximant: Approximant, modes: Eigenmodes, most: int | None = None
    ) -> list[LocatedState]:
        """Modes of a slice, located and judged by the four steps of this module.

        most: only so many of the lowest modes are located. By default all are.
        """
        dim, scale = self.model.dim, self.model.length_scale
        centroids = modes.space.mesh.domain.centers()[:, :dim] / scale
        largest_radius = SURROUNDINGS_PER_PERIOD * approximant.faithful_width / scale
        radii = np.geomspace(min(self.core_radius, largest_radius), largest_radius, _TAIL_RADII)

        def center_and_tails(index: int) -> tuple[Floats, Floats, Floats]:
            energies = modes.element_energies(index)
            peak = centroids[densities[index].argmax()]
            from_peak = _nearest_images(approximant, centroids - peak)
            near_energies = energies * (_lengths(from_peak) <= self.core_radius)
            center = peak + near_energies @ from_peak / near_energies.sum()
            distances = _lengths(_nearest_images(approximant, centroids - center))
            return peak, center, _tails(energies, distances, radii)

        densities = modes.densities[:most]
        shapes = in_parallel(center_and_tails, range(len(densities)))
        return [
            self._anchored_state(frequency, approximant, peak, center, radii, tails)
            for frequency, (peak, center, tails) in zip(
                modes.frequencies[:most].tolist(), shapes, strict=True
            )
        ]

    def domain_about(self, state: LocatedState) -> tuple[Floats, Floats]:
        """The perpendicular coordinates at which a state's anchor keeps all its near neighbours.

        The neighbours are those within a core radius along each axis. Further shapes may appear, so
        the region is convex: the intersection of the anchor's window with the neighbours' windows.

        Returns its corners, shape (corners, n - d), and its faces, as rows (normal, constant)
        with normal . y + constant negative inside.
        """
        assert state.anchor is not None
        model, dim = self.model, self.model.dim
        anchor = self.classifier.anchors[state.anchor]
        lattice = model.lattice / model.scales

        window_faces = [anchor.window_faces]
        for motif in self.classifier.motifs:
            box_center = np.append(
                anchor.center - motif.center, state.perp_coordinate - motif.window_center
            )
            half_widths = np.append(np.full(dim, self.core_radius), motif.window_half_widths)
            perp_shifts = points_near(lattice, box_center[None], half_widths)[1] @ lattice[:, dim:]
            normals, constants = motif.window_faces[:, :-1], motif.window_faces[:, -1]
            for shift in perp_shifts[motif.accepts(state.perp_coordinate - perp_shifts)]:
                window_faces.append(np.column_stack([normals, constants - normals @ shift]))
        faces = np.vstack(window_faces)

        window_diameter = 2 * float(np.linalg.norm(anchor.window_half_widths))
        domain = cubes(
            state.perp_coordinate[None], window_diameter, self.offset_range.axes
        ).clipped(faces)
        if not len(domain):
            # The phason strain has moved the anchor just outside its window. Take the whole window.
            faces = anchor.window_faces
            domain = self.offset_range.cubes_covering(
                anchor.window_center, anchor.window_half_widths
            )
            domain = domain.clipped(faces)
        return domain.vertices[0], faces

    def _anchored_state(
        self,
        frequency: float,
        approximant: Approximant,
        peak: Floats,
        center: Floats,
        radii: Floats,
        tails: Floats,
    ) -> LocatedState:
        """The state of a mode whose peak, centre and tails are known. Positions are the slice's."""
        # The anchor is sought out to the first radius at which the mode has decayed.
        decay_radius = radii[min((tails > _BOUND_TAIL).sum(), len(radii) - 1)]
        index = self._choose_anchor(approximant, center, max(self.core_radius, decay_radius))
        if index is None:
            model = approximant.model
            phason_offset = (model.origin / model.scales)[model.dim :]
            return LocatedState(
                frequency,
                approximant,
                None,
                phason_offset,
                code=0,
                peak=peak,
                share=1.0,
                radii=radii,
                tails=tails,
                artificial=False,
                rare=False,
            )

        occurrences, codes = self.cores_in(approximant)
        anchor = int(occurrences.anchor[index])
        code = codes[index, -1]
        peak_from_anchor = _nearest_images(approximant, peak - occurrences.positions[index])
        is_artificial = remembered(
            (self, approximant, index),
            lambda: self._is_artificial(approximant, occurrences.take(np.array([index]))),
        )
        return LocatedState(
            frequency,
            approximant,
            anchor,
            occurrences.perp_coordinates[index],
            code=int(code),
            peak=peak_from_anchor + self.classifier.anchors[anchor].center,
            share=1 / int((codes[:, -1] == code).sum()),
            radii=radii,
            tails=tails,
            artificial=is_artificial,
            rare=bool(self.are_rare(approximant)[index]),
        )

    def _choose_anchor(self, approximant: Approximant, center: Floats, reach: float) -> int | None:
        """The index, among a slice's anchors, of the one that a mode with this centre belongs to.

        Of the anchors within reach, it is the nearest rare one, or else the nearest. Returns None
        if no anchor is within reach.
        """
        if not self.classifier.motifs:
            return None
        occurrences = self.cores_in(approximant)[0]
        from_center = _nearest_images(approximant, occurrences.positions - center)
        distances = np.linalg.norm(from_center, axis=1)
        in_reach = np.flatnonzero(distances <= reach)
        rare_then_nearest = np.lexsort((distances[in_reach], ~self.are_rare(approximant)[in_reach]))
        return int(in_reach[rare_then_nearest[0]]) if len(in_reach) else None

    def _is_artificial(self, approximant: Approximant, occurrence: Occurrences) -> bool:
        """Whether the infinite structure lacks the environment that a slice has about one anchor.

        The true environments are listed by cutting the window into pieces that each have one. For
        the whole window that would be slow. Only the part near the anchor's own perpendicular
        coordinate is cut, as far as the phason strain could have moved the environment.
        """
        if not approximant.strain_norm:
            return False
        if isinstance(self.classifier, SampledClassifier):
            # These approximants have much strain, so that a wider environment is often a false one
            # even where the core that binds the state is true.
            y = occurrence.perp_coordinates[0]
            return not self.classifier.has_environment(approximant, y, self.core_radius)
        physical_scale, perp_scale = self.model.scales[0], self.model.scales[-1]
        largest_radius = SURROUNDINGS_PER_PERIOD * approximant.faithful_width / physical_scale
        radius = min(_ARTIFICIAL_WITHIN_CORES * self.core_radius, largest_radius)

        # The slice's perpendicular coordinates lie on a lattice with these steps. Allow for two
        # steps, and for the strain's shift of the furthest neighbour's window.
        steps = self.offset_range.repeat_steps(approximant.offset_cell)
        half_widths = 2 * np.abs(steps).sum(axis=0) / perp_scale
        half_widths += approximant.strain_norm * (radius + WINDOW_REACH)
        anchor = self.classifier.anchors[occurrence.anchor[0]]
        nearby = self.offset_range.cubes_covering(occurrence.perp_coordinates[0], half_widths)
        nearby = nearby.clipped(anchor.window_faces)
        if not len(nearby):
            return True

        radii = np.array([radius])
        undivided = WindowPieces.undivided(nearby, np.repeat(occurrence.anchor, len(nearby)))
        try:
            true_codes = self.classifier.divide(undivided, radii, _MOST_PIECES).codes
        except TooManyPiecesError:
            return False  # in doubt, take the state for a true one, so that it divides the gap
        return (
            self.classifier.codes_in_slice(approximant, occurrence, radii)[0, 0] not in true_codes
        )


def _tails(energies: Floats, distances: Floats, radii: Floats) -> Floats:
    """A mode's relative amplitude just beyond each radius, lowered so that it never rises.

    energies, distances: each element's energy, and its distance from the mode's centre.
    """
    inner = np.array([energies[distances <= radius].sum() for radius in radii])
    outer = np.array([energies[distances <= radius].sum() for radius in _SHELL_RATIO * radii])
    # The maximum keeps the ratio finite where there is hardly any energy inside the radius.
    amplitudes = np.sqrt(np.abs(outer - inner) / np.maximum(inner, outer / 2))
    return np.minimum.accumulate(amplitudes)


def _lengths(vectors: Floats) -> Floats:
    """The length of each row. For very many short rows this is quicker than NumPy's `norm`."""
    return np.sqrt(np.einsum("ij,ij->i", vectors, vectors))


def _nearest_images(approximant: Approximant, vectors: Floats) -> Floats:
    """Physical vectors, each moved by whole periods into the period that is centred on zero."""
    periods = approximant.periods / approximant.model.length_scale
    return vectors - np.round(vectors @ np.linalg.inv(periods)) @ periods
