"""Carve a period's shapes out of a regular lattice of tetrahedra.

This is the mesher for level sets, which OpenCASCADE cannot describe, and the fallback for shapes
that it fails to intersect. Each surface is the set of zeros of a function, and a shape is where all
its functions are positive. The method is akin to marching tetrahedra:

1. Divide the period into a grid of boxes, and each box into six tetrahedra (Kuhn's subdivision).
2. Bisect the elements in which a surface is far from flat, until none is left. The result is
   called the *lattice* here.
3. Within each element of the lattice, replace each function by its linear interpolant, so that its
   surface is a plane. Split every edge where a plane crosses it.
4. Give each element the material of the last shape that holds it.

A cut by a plane always succeeds, whatever the shapes. But it leaves slivers, and vertices that are
only near to their true surfaces, for improve.py to mend. Lengths are in units of a.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import permutations, product

import numpy as np

from ...structure.shapes import ContourRegion, Region
from ...structure.surfaces import Surfaces
from ...support.machine.limits import require_memory
from ...support.numerics.arrays import TINY, round_up
from ...support.types import Bools, Floats, Ints
from ..closed.patches import Patch
from .splitting import split_edges
from .tets import EDGE_CORNERS, FACE_CORNERS, NO_SURFACE, TetMesh, squared_edge_lengths

# The fewest boxes along a period, so that no element meets its own periodic copy.
_FEWEST_BOXES = 3
# Kuhn's subdivision has one tetrahedron for each order of the three axes.
_ELEMENTS_PER_BOX = 6
# The memory for each element of the lattice, by the time that its parts have been mended.
_BYTES_PER_ELEMENT = 30_000

# A level set has a step at which samples resolve its bends. A box is at most this many steps long.
_LARGEST_BOX_IN_STEPS = 1.3
# An element that is shorter than this many steps is not bisected for the sake of that level set.
_SMALLEST_ELEMENT_IN_STEPS = 0.35
# The most rounds of bisection. Three halve an element's size, so these shorten it 30,000 times.
_MOST_BISECTIONS = 45

# The largest angle, in radians, through which a surface may turn within an element of the lattice.
_LARGEST_ARC = 0.65
# Two surfaces in one element may just touch, if the cosine between their normals is above this.
_PARALLEL_COSINE = 0.97
# The largest angle where surfaces may touch. A chord is then within 0.5% of a radius of its arc,
# so only a very slight overlap is lost.
_LARGEST_ARC_AT_CONTACT = 0.2
# A shallow arc turns through this many times the ratio of its height to its chord.
_ARC_PER_HEIGHT = 8
# A function may have a zero in an element if a sample is within this many nonlinearities of zero.
_SAMPLING_MARGIN = 2.0

# A vertex that is this near to a surface is on it. Cosines this near to 1 are of parallel normals.
_ROUNDING = 1e-9
# An edge on the boundary of the period has up to this many copies there. One surface may cross each
# copy at a different place, and a pass of splitting cuts an edge only once.
_MOST_EDGE_COPIES = 4
# Stands for the index of a shape, in an element that lies in no shape.
_BACKGROUND = -1


def carved(patch: Patch, periods: Floats, size: float) -> tuple[TetMesh, Surfaces, Ints]:
    """Straight tetrahedra for a patch that is one whole period, from boxes of at most this size.

    Returns the mesh, its surfaces, and the material id that each of its marks stands for.
    """
    surfaces = Surfaces(patch.shapes, periods=periods)
    lattice = _resolving_lattice(patch, surfaces, periods, size)
    flat_shapes = [
        _FlatShape(lattice, surfaces, surface_numbers, elements)
        for _, surface_numbers, elements in _shapes_and_elements(lattice, patch, surfaces)
    ]
    # While it is being cut, an element's mark is the element of the lattice that holds it.
    tets = replace(lattice, marks=np.arange(len(lattice)))
    for flat_shape in flat_shapes:
        tets = flat_shape.cut(tets)

    shape_of_element = np.full(len(tets), _BACKGROUND)
    face_surfaces = tets.face_surfaces.copy()
    for shape_index, flat_shape in enumerate(flat_shapes):
        elements, nearest_surfaces = flat_shape.elements_inside(tets)
        shape_of_element[elements] = shape_index
        face_surfaces[elements] = nearest_surfaces
    # A face within one shape is on no surface. Between two shapes, the later one's surface shows.
    face_surfaces[shape_of_element[:, None] <= shape_of_element[tets.neighbors]] = NO_SURFACE

    material_of_shape = np.append(patch.shape_materials, patch.background)
    material_ids, marks = np.unique(material_of_shape[shape_of_element], return_inverse=True)
    tets = replace(tets, marks=marks, face_surfaces=face_surfaces).with_surfaces_shared(surfaces)
    tets.forget_inner_surfaces()
    return tets, surfaces, material_ids


def _resolving_lattice(patch: Patch, surfaces: Surfaces, periods: Floats, size: float) -> TetMesh:
    """A lattice of tetrahedra, in each of which every surface is nearly flat."""
    level_sets = [shape for shape in patch.shapes if isinstance(shape, ContourRegion)]
    box_size = min([size, *(_LARGEST_BOX_IN_STEPS * shape.step for shape in level_sets)])
    lattice = _regular_lattice(patch.corners[0], periods, box_size)
    for _ in range(_MOST_BISECTIONS):
        too_coarse = np.flatnonzero(_is_too_coarse(lattice, patch, surfaces))
        if not len(too_coarse):
            break
        edges = lattice.edges.labels[too_coarse]
        longest_edges = edges[np.arange(len(edges)), lattice.edge_lengths[edges].argmax(axis=1)]
        lattice = split_edges(lattice, np.unique(longest_edges))
        _require_memory_for(len(lattice))
    return lattice


def _require_memory_for(elements: int) -> None:
    """Refuse a lattice with so many elements that carving it would exhaust the memory."""
    require_memory(
        _BYTES_PER_ELEMENT * elements,
        f"a lattice of {elements:,} elements, on which to find the surfaces",
        lambda _: "take a smaller cell, or a lower resolution",
    )


def _regular_lattice(origin: Floats, periods: Floats, box_size: float) -> TetMesh:
    """The period as a grid of boxes, each cut into six tetrahedra round its shortest diagonal."""
    box_counts = np.maximum(round_up(np.linalg.norm(periods, axis=1) / box_size), _FEWEST_BOXES)
    _require_memory_for(_ELEMENTS_PER_BOX * int(box_counts.prod()))
    box_edges = periods / box_counts[:, None]
    diagonals = np.array(list(product((1, -1), repeat=3)))
    diagonal = diagonals[np.linalg.norm(diagonals @ box_edges, axis=1).argmin()]

    # The corners of a tetrahedron are a path along three edges, between the ends of the diagonal.
    start = diagonal < 0
    paths = [np.cumsum([start, *steps], axis=0) for steps in permutations(np.diag(diagonal))]
    grid_points = np.indices(tuple(box_counts)).reshape(3, -1).T
    grid_corners = (grid_points[:, None, None] + paths).reshape(-1, 4, 3)
    cells, wrapped_corners = np.divmod(grid_corners, box_counts)
    vertices = np.ravel_multi_index(tuple(np.moveaxis(wrapped_corners, 2, 0)), box_counts)
    return TetMesh(
        points=origin + grid_points @ box_edges,
        vertices=vertices,
        cells=cells,
        periods=periods,
        marks=np.zeros(len(vertices), int),
        face_surfaces=np.full(vertices.shape, NO_SURFACE),
    ).with_positive_volumes()


def _shapes_and_elements(
    tets: TetMesh, patch: Patch, surfaces: Surfaces
) -> Iterator[tuple[Region, Ints, Ints]]:
    """Each shape, the numbers of its surfaces, and the elements that reach its bounding box."""
    lowest, highest = tets.corners.min(axis=1), tets.corners.max(axis=1)
    for shape, start, count in zip(patch.shapes, surfaces.starts, surfaces.counts, strict=True):
        center, half_widths = shape.bounds()
        starts_before_end = lowest <= center + half_widths + _ROUNDING
        ends_after_start = highest >= center - half_widths - _ROUNDING
        elements = np.flatnonzero((starts_before_end & ends_after_start).all(axis=1))
        yield shape, start + np.arange(count), elements


def _is_too_coarse(tets: TetMesh, patch: Patch, surfaces: Surfaces) -> Bools:
    """Which elements hold a surface that is too far from flat."""
    sizes = np.sqrt(squared_edge_lengths(tets.corners).max(axis=1))
    is_too_coarse = np.zeros(len(tets), bool)
    # For each element, the largest arc of its surfaces so far, and the normal of the latest one.
    largest_arcs = np.zeros(len(tets))
    latest_normals = np.zeros((len(tets), 3))
    for shape, surface_numbers, candidates in _shapes_and_elements(tets, patch, surfaces):
        if isinstance(shape, ContourRegion):
            candidates = candidates[sizes[candidates] > _SMALLEST_ELEMENT_IN_STEPS * shape.step]
        crossings = _crossings(
            surfaces, surface_numbers, tets.corners[candidates], sizes[candidates]
        )
        for is_crossed, arcs, normals in crossings:
            elements = candidates[is_crossed]
            cosines = np.abs(np.vecdot(normals, latest_normals[elements]))
            may_touch = (cosines > _PARALLEL_COSINE) & (cosines < 1 - _ROUNDING)
            largest_arcs[elements] = np.maximum(largest_arcs[elements], arcs)
            latest_normals[elements] = normals
            allowed_arcs = np.where(may_touch, _LARGEST_ARC_AT_CONTACT, _LARGEST_ARC)
            is_too_coarse[elements] |= largest_arcs[elements] > allowed_arcs
    return is_too_coarse


def _crossings(
    surfaces: Surfaces, surface_numbers: Ints, corners: Floats, sizes: Floats
) -> Iterator[tuple[Bools, Floats, Floats]]:
    """How each surface of one shape passes through elements with these corners and sizes.

    Yields a mask of the elements in which the surface may bound the shape. With it come, for those
    elements, the angle through which the surface turns, and its unit normal.

    Each function is sampled at the corners and at the midpoints of the edges. Its *nonlinearity* is
    its largest difference from its linear interpolant there. Over its slope, that is the height of
    the surface's arc above a chord.
    """
    samples = np.hstack([corners, corners[:, EDGE_CORNERS].mean(axis=2)])
    # Shape (surfaces, elements, samples).
    values = np.array(
        [surfaces.values(np.full(len(corners), number), samples) for number in surface_numbers]
    )
    interpolated = values[..., EDGE_CORNERS].mean(axis=3)
    nonlinearities = np.abs(values[..., 4:] - interpolated).max(axis=2)
    margins = _SAMPLING_MARGIN * nonlinearities
    may_reach_shape = (values.max(axis=2) > -margins).all(axis=0)

    for i, number in enumerate(surface_numbers):
        is_crossed = may_reach_shape & (values[i].min(axis=1) < margins[i])
        centroids = corners[is_crossed].mean(axis=1)
        gradients = surfaces.gradients(np.full(len(centroids), number), centroids)
        slopes = np.linalg.norm(gradients, axis=1) + TINY**0.5
        arcs = _ARC_PER_HEIGHT * nonlinearities[i, is_crossed] / (slopes * sizes[is_crossed])
        yield is_crossed, arcs, gradients / slopes[:, None]


class _FlatShape:
    """One shape, with its functions made linear in each element of the lattice that it reaches.

    The methods take a mesh that has been cut from the lattice. Each of its elements must have as
    its mark the element of the lattice that holds it.
    """

    def __init__(
        self, lattice: TetMesh, surfaces: Surfaces, surface_numbers: Ints, elements: Ints
    ) -> None:
        """Interpolate the shape's surfaces in those of the given elements that it reaches."""
        corners = lattice.corners[elements]
        values = np.stack(
            [surfaces.values(np.full(len(corners), number), corners) for number in surface_numbers],
            axis=2,
        )
        is_reached = _reaches(values)
        elements, corners, values = elements[is_reached], corners[is_reached], values[is_reached]

        self._surface_numbers = surface_numbers
        # For each element of the lattice, its index in the arrays below, or -1 if it has none.
        self._index_of = np.full(len(lattice), -1)
        self._index_of[elements] = np.arange(len(elements))
        self._origins = corners[:, :1]
        self._origin_values = values[:, :1]
        # Shape (elements, 3, surfaces).
        self._gradients = np.linalg.solve(
            corners[:, 1:] - self._origins, values[:, 1:] - self._origin_values
        )
        # For each function, the value below which it counts as zero.
        steepest_slopes = np.linalg.norm(self._gradients, axis=1).max(axis=0, initial=0)
        self._tolerances = _ROUNDING * steepest_slopes

    def _corner_values(self, tets: TetMesh) -> tuple[Ints, Floats]:
        """The elements that the shape reaches, and its functions there, (elements, 4, surfaces)."""
        elements = np.flatnonzero(self._index_of[tets.marks] >= 0)
        index = self._index_of[tets.marks[elements]]
        from_origins = tets.corners[elements] - self._origins[index]
        values = self._origin_values[index] + from_origins @ self._gradients[index]
        values = np.where(np.abs(values) < self._tolerances, 0.0, values)
        is_reached = _reaches(values)
        return elements[is_reached], values[is_reached]

    def cut(self, tets: TetMesh) -> TetMesh:
        """The mesh with its edges split wherever one of the shape's planes crosses them."""
        for surface_index in range(len(self._surface_numbers)):
            for _ in range(_MOST_EDGE_COPIES):
                edges, fractions = self._crossed_edges(tets, surface_index)
                if not len(edges):
                    break
                tets = split_edges(tets, edges, fractions)
        return tets

    def _crossed_edges(self, tets: TetMesh, surface_index: int) -> tuple[Ints, Floats]:
        """The edges on which one function changes sign, and how far along each its zero lies."""
        elements, values = self._corner_values(tets)
        end_values = values[:, EDGE_CORNERS, surface_index]
        is_crossed = end_values.prod(axis=2) < 0
        element_indices, local_edges = np.nonzero(is_crossed)
        if not len(local_edges):
            return local_edges, np.zeros(0)

        # An edge is in several elements, and the first of them gives its zero.
        elements = elements[element_indices]
        edges, examples = np.unique(tets.edges.labels[elements, local_edges], return_index=True)
        start_values, stop_values = end_values[is_crossed][examples].T
        fractions = start_values / (start_values - stop_values)
        # An element may run through the edge against the direction of `edge_ends`.
        starts = tets.vertices[elements[examples], EDGE_CORNERS[local_edges[examples], 0]]
        is_forward = starts == tets.vertices[tets.edge_ends][edges, 0]
        return edges, np.where(is_forward, fractions, 1 - fractions)

    def elements_inside(self, tets: TetMesh) -> tuple[Ints, Ints]:
        """The elements of a cut mesh that are in the shape, and each face's nearest surface."""
        elements, values = self._corner_values(tets)
        is_inside = (values.sum(axis=1) > 0).all(axis=1)  # judged at the centroid
        face_distances = np.abs(values[is_inside][:, FACE_CORNERS]).sum(axis=2) / self._tolerances
        return elements[is_inside], self._surface_numbers[face_distances.argmin(axis=2)]


def _reaches(values: Floats) -> Bools:
    """In which elements each function is positive at some corner, from (elements, 4, surfaces)."""
    return (values.max(axis=1) > 0).all(axis=1)
