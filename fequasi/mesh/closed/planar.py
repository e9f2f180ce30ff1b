"""Mesh 2-D patches with curved triangles, so that neighbouring patches share their edge nodes."""

from functools import partial
from itertools import combinations, pairwise

import numpy as np
from scipy.spatial import KDTree

from ...geometry.approximant import Approximant
from ...geometry.simplices import lagrange
from ...support.arrays import cluster, distinct
from ...support.errors import MeshError
from ...support.types import Complexes, Floats, Ints
from ..attempts import first_success
from ..engine.helper import run
from ..engine.surfaces import Skeleton, triangulate
from ..sizing import Sizing
from ...support.memo import memory, remembered, remembering
from ...geometry.lines import site_lines
from .congruence import congruent_outlines
from .tiles import Layout, SideGroups, Tile, Tiled
from .curves import ON_RIM, SAME_POINT, to_complex, to_real
from .outline import Outline, samples, spaced
from .patches import Meshed, Patch, cut_patches, side_groups

_ROUNDS = 24  # of splitting arcs that come too close to something else
# For each attempt, a relative change of every radius. Arcs stay tangled across a gap of 1e-8 to
# 1e-7, which is rounding; these close it.
_SWELLS = (0.0, 0.0, 3e-7, 3e-6)
# Processor seconds after which Gmsh has stalled: over ten times what the slowest structures take.
_SECONDS_PER_ELEMENT, _SECONDS_PER_POINT = 0.01, 0.1
_ELEMENTS_PER_SQUARE = 3  # of their size
# Seen from a node, an arc's ends turn by zero on its chord, and by its half-angle on the arc. A
# node crowds it from just outside the chord to a little beyond the arc.
_ON_CHORD, _PAST_ARC = -1e-6, 1.2
_RIM_DIGITS = 11  # to which a tile's rim must agree with an earlier one, for its mesh to serve
_AT_VERTEX = 1e-12  # keeps the blend from being 0 / 0 there


def mesh_planar(cell: Approximant, sizing: Sizing, densest: float, degree: int) -> Meshed:
    """Curved triangles for each distinct patch."""
    periods = cell.periods / cell.model.length_scale

    def attempt(number: int) -> Meshed:
        patches = cut_patches(cell, number, _SWELLS[number])
        if cell.model.tiling and cell.model.congruent_tiles:
            return _by_tiles(cell, patches, sizing, densest, degree, _SWELLS[number])
        outlines = [Outline(patch, sizing, densest) for patch in patches]
        parts = _parts(outlines, _rims(outlines, _parallel_sides(outlines, periods)), degree)
        return Meshed(parts, [patch.copies for patch in patches], degree, _SWELLS[number])

    advice = "Shapes that almost touch are the usual cause; make them touch or move them apart"
    return first_success(attempt, range(len(_SWELLS)), advice)


def _by_tiles(
    cell: Approximant,
    patches: list[Patch],
    sizing: Sizing,
    densest: float,
    degree: int,
    swell: float,
) -> Meshed:
    """Mesh one of each set of congruent patches, and turn it for the others."""
    with remembering():
        outlines, kind, motions = congruent_outlines(patches, sizing, densest)
    order = np.argsort(kind, kind="stable")
    kind, motions, copies = kind[order], [motions[i] for i in order], [patches[i].copies for i in order]
    corners = [to_complex(outline.patch.corners) for outline in outlines]
    layout = Layout(
        [motion(corners[own]) for own, motion in zip(kind, motions, strict=True)],
        kind,
        motions,
        np.repeat(np.arange(len(copies)), list(map(len, copies))),
        to_complex(np.concatenate(copies)),
        cell.periods / cell.model.length_scale,
        site_lines(cell),
    )
    rims, known = _rims(outlines, layout.groups), memory((Tile, degree))
    keys = [(outline, rim.round(_RIM_DIGITS).tobytes()) for outline, rim in zip(outlines, rims, strict=True)]
    new = [i for i, key in enumerate(keys) if key not in known]
    made = _parts([outlines[i] for i in new], [rims[i] for i in new], degree)
    known |= {keys[i]: Tile(corners[i], *part) for i, part in zip(new, made, strict=True)}
    tiles = [known[key] for key in keys]
    parts = [
        (to_real(motion(to_complex(tiles[own].nodes))), tiles[own].material)
        for own, motion in zip(kind, motions, strict=True)
    ]
    return Meshed(parts, copies, degree, swell, Tiled(tiles, layout))


def _parts(
    outlines: list[Outline], rims: list[Complexes], degree: int
) -> list[tuple[Floats, Floats]]:
    """For each outline, its elements' nodes, shape (m, nodes, 2), and their permittivities."""
    frames = [_Frame(*pair) for pair in zip(outlines, rims, strict=True)]
    done: dict[int, tuple[Floats, Floats]] = {}
    for _ in range(_ROUNDS):
        todo = [i for i in range(len(frames)) if i not in done]
        if not todo:
            return [done[i] for i in range(len(frames))]
        todo = [i for i in todo if not frames[i].split(frames[i].crowded())]
        skeletons, seconds = (
            [frames[i].skeleton() for i in todo],
            sum(frames[i].seconds for i in todo),
        )
        meshes = run(triangulate, skeletons, seconds=seconds) if todo else []
        for i, (points, triangles) in zip(todo, meshes, strict=True):
            nodes, arcs = frames[i].curved(to_complex(points), triangles, degree)
            basis = lagrange(2, degree)
            if not frames[i].split(np.unique(arcs[basis.tangled(nodes)[:, None] & (arcs >= 0)])):
                centers = basis.tabulate(np.full((1, 2), 1 / 3))[0][0] @ nodes
                done[i] = nodes, outlines[i].patch.epsilon(centers)
    raise MeshError("curved elements stay tangled")


def _parallel_sides(outlines: list[Outline], periods: Floats) -> SideGroups:
    """The groups of sides, for patches that are only ever translated."""
    sides = [(outline.patch.copies, side) for outline in outlines for side in outline.sides]
    group = side_groups([own + to_real(side.at(np.array(0.5))) for own, side in sides], periods)
    spans, first = np.array([side.span for _, side in sides]), distinct(group)[0]
    return SideGroups(group, (spans / spans[first][group]).real > 0, np.zeros(len(first), bool))


def _rims(outlines: list[Outline], groups: SideGroups) -> list[Complexes]:
    """The nodes round each patch. The sides of a group get the same ones."""
    sides = [(outline, number) for outline in outlines for number in range(len(outline.sides))]
    nodes: dict[int, Complexes] = {}
    for number, mirrored in enumerate(groups.mirrored):
        members = np.flatnonzero(groups.group == number).tolist()
        own = [(*sides[i], bool(groups.forward[i])) for i in members]
        both = own + [(o, n, not f) for o, n, f in own if mirrored]
        shared = remembered(tuple(both), partial(_side_nodes, both))
        shared = (shared + 1 - shared[::-1]) / 2 if mirrored else shared
        for i, (o, n, f) in zip(members, own, strict=True):
            nodes[i] = o.sides[n].at(shared if f else 1 - shared[::-1])[:-1]
    counts = np.cumsum([0, *(len(outline.sides) for outline in outlines)])
    return [np.concatenate([nodes[i] for i in range(a, b)]) for a, b in pairwise(counts)]


def _side_nodes(sides: list[tuple[Outline, int, bool]]) -> Floats:
    """Parameters that suit all these sides, each of which runs forward or not."""
    breaks = [np.abs(np.array(o.breaks[n]) - (not f)) for o, n, f in sides]
    length = sides[0][0].sides[sides[0][1]].length
    stops = np.sort(np.concatenate([[0.0], *breaks, [1.0]]))
    stops = stops[distinct(cluster(stops, SAME_POINT / length))[0]]
    t = samples(np.append(stops[:-1], 1.0))
    sizes = [o.size(o.sides[n], t if f else 1 - t) for o, n, f in sides]
    return spaced(t, np.min(sizes, axis=0), length)


class _Frame:
    """A patch's rim and interfaces as straight edges, each with half the angle of its arc."""

    def __init__(self, outline: Outline, rim: Complexes) -> None:
        self._rim, self._outline = len(rim), outline
        starts, ends, angles = [rim[:0]], [rim[:0]], [np.zeros(0)]
        for piece in outline.pieces:
            curve = piece.curve
            t = samples(np.array([piece.start[0], piece.end[0]]))
            t = spaced(t, outline.size(curve, t), curve.length)
            points = curve.at(t)
            points[[0, -1]] = outline.vertices[[piece.start[1], piece.end[1]]]
            starts.append(points[:-1])
            ends.append(points[1:])
            angles.append(np.pi * np.diff(t) * bool(curve.radius))
        points = np.concatenate([rim, *starts, *ends])
        # Only the pieces' ends are vertices that the rim may hold too, to within rounding.
        distance, nearest = KDTree(to_real(rim)).query(to_real(points))
        snap = (distance < ON_RIM) & np.isin(points, outline.vertices)
        points[snap] = rim[nearest[snap]]
        first, label = np.unique(points, return_index=True, return_inverse=True)[1:]
        first, label = np.unique(first[label], return_inverse=True)
        self.points, self.angles = points[first], np.concatenate(angles)
        self.edges = label[len(rim) :].reshape(2, -1).T

    @property
    def seconds(self) -> float:
        """The processor time that Gmsh is allowed for it."""
        area = np.ptp(to_real(self.points), axis=0).prod()
        elements = _ELEMENTS_PER_SQUARE * area / self._outline.smallest**2
        return float(_SECONDS_PER_ELEMENT * elements + _SECONDS_PER_POINT * len(self.points))

    def skeleton(self) -> Skeleton:
        return Skeleton(to_real(self.points), self._rim, self.edges, self._outline.size_at)

    def split(self, arcs: Ints) -> bool:
        """Halve these arcs, and say whether there were any."""
        a, b = self.edges[arcs].T
        chord, new = self.points[b] - self.points[a], len(self.points) + np.arange(len(arcs))
        middles = self.points[a] + chord / 2 * (1 - 1j * np.tan(self.angles[arcs] / 2))
        self.angles[arcs] /= 2
        self.edges[arcs, 1] = new
        self.points = np.append(self.points, middles)
        self.edges = np.vstack([self.edges, np.column_stack([new, b])])
        self.angles = np.append(self.angles, self.angles[arcs])
        return len(arcs) > 0

    def crowded(self) -> Ints:
        """Arcs with a node between them and their chord, or whose chord is another edge too."""
        arcs = np.flatnonzero(self.angles)
        if not len(arcs):
            return arcs
        start, end = self.points[self.edges[arcs]].T
        near = KDTree(to_real(self.points)).query_ball_point(
            to_real(start + end) / 2, abs(end - start) / 2
        )
        owner, node = (
            np.repeat(np.arange(len(arcs)), list(map(len, near))),
            np.concatenate(near).astype(int),
        )
        other = (node[:, None] != self.edges[arcs[owner]]).all(axis=1)
        owner, node = owner[other], node[other]
        turn = np.angle((end[owner] - self.points[node]) / (self.points[node] - start[owner]))
        squeezed = arcs[owner[(turn > _ON_CHORD) & (turn < _PAST_ARC * self.angles[arcs[owner]])]]
        rim = np.column_stack([np.arange(self._rim), np.roll(np.arange(self._rim), -1)])
        label = distinct(*np.sort(np.vstack([self.edges, rim]), axis=1).T)[1]
        return np.union1d(squeezed, arcs[np.bincount(label)[label[arcs]] > 1])

    def curved(self, points: Complexes, triangles: Ints, degree: int) -> tuple[Floats, Ints]:
        """Nodes of triangles that follow the arcs, and which arc each side is, or -1."""
        weights = lagrange(2, degree).barycentric
        nodes = points[triangles] @ weights.T
        known = {(a, b): i for i, (a, b) in enumerate(self.edges.tolist()) if self.angles[i]}
        arcs = np.full((len(triangles), 3), -1)
        for side, (i, j) in enumerate(combinations(range(3), 2)):
            for a, b in ((i, j), (j, i)):
                arc = np.array(
                    [known.get(pair, -1) for pair in map(tuple, triangles[:, [a, b]].tolist())]
                )
                rows = np.flatnonzero(arc >= 0)
                arcs[rows, side] = arc[rows]
                angle, t = self.angles[arc[rows], None], weights[:, b] - weights[:, a]
                bow = (np.sin(angle * t) - 1j * (np.cos(angle * t) - np.cos(angle))) / np.sin(angle)
                blend = 4 * weights[:, a] * weights[:, b] / np.maximum(1 - t**2, _AT_VERTEX)
                chord = points[triangles[rows, b]] - points[triangles[rows, a]]
                nodes[rows] += chord[:, None] / 2 * (bow - t) * blend
        return to_real(nodes), arcs
