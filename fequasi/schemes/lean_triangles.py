"""The sizes of lean triangles (mesh/plane/lean.py), for the gaps of a cell with very many shapes.

The search counts eigenvalues with cubic elements, and corrects each edge at a higher order on the
same triangles. `elements` in validation/point_networks.py shows the errors that both leave.

A *tip* is a vertex of a polygon that no disc covers. Two tips may touch, as on a chessboard, and
H_z is then so singular that higher orders gain little. Corners at which a wall enters a rod, or at
which two rods cross, are much milder. Constants are in units of the length scale a.
"""

import math
from itertools import product

import numpy as np
from scipy.spatial import KDTree

from ..fem.equation import Equation
from ..geometry.lattice import reduced
from ..mesh.plane.lean import LeanSizing
from ..mesh.sizing import Sizing
from ..structure.model import Model
from ..structure.shapes import BallRegion, BoxRegion, PolygonRegion

_FIRST_ORDER = 3
_SECOND_ORDERS = {"E": 4, "H": 5}  # H_z needs more, as its corners slow the convergence
_ARC_ANGLES = {"E": 1.3, "H": 1.06}  # in radians: five elements to a circle, and six
_SIZE_FACTOR = 1.2  # on the usual optical size
_LARGEST = 0.4  # below the usual, as cubic elements in air must follow the shapes' near fields
_GROWTH = 2.0  # stretched triangles at a corner need few rings round them
_CORNER_SIZE = 0.03  # for H_z
_CORNER_SIZE_WITH_TIPS = 0.005  # at which touching tips err less than on the usual elements
_ERROR_PER_CHANGE = 1 / 4  # with no tips; this allows a refinement to leave a fifth of the error


def first_lean_sizings(model: Model, equation: Equation, usual: Sizing) -> tuple[LeanSizing, int]:
    """The sizing for the counts, and the order that corrects the edges on the same triangles.

    usual: the sizing with which a small cell would be searched.
    """
    has_tips = equation.field == "H" and _has_tips(model)
    corner_size = _CORNER_SIZE_WITH_TIPS if has_tips else _CORNER_SIZE
    second_order = _SECOND_ORDERS[equation.field]
    sizing = LeanSizing(
        order=_FIRST_ORDER,
        optical=_SIZE_FACTOR * usual.optical,
        largest=min(usual.largest, _LARGEST * model.length_scale),
        arc_angle=_ARC_ANGLES[equation.field],
        corner_size=corner_size * model.length_scale if equation.field == "H" else math.inf,
        growth=_GROWTH,
        least_degree=second_order + 1,
        error_per_change=1.0 if has_tips else _ERROR_PER_CHANGE,
    )
    return sizing, second_order


def _has_tips(model: Model) -> bool:
    """Whether a periodic structure may have tips. A level set may, and so may a point defect."""
    if model.level_sets or any(defect.replacement for defect in model.defects):
        return True
    polygons = [shape for shape in model.regions if isinstance(shape, BoxRegion | PolygonRegion)]
    discs = [shape.shape for shape in model.regions if isinstance(shape, BallRegion)]
    if not polygons:
        return False
    materials = model.materials.ids_of(shape.epsilon for shape in (*polygons, *discs))
    if not discs or model.defects or materials.min() != materials.max():
        return True

    basis = reduced(model.lattice)
    to_fractions = np.linalg.inv(basis)
    centers = np.array([disc.center for disc in discs]) @ to_fractions % 1.0
    images = (centers + np.array(list(product((-1, 0, 1), repeat=2)))[:, None]).reshape(-1, 2)
    vertices = np.vstack([polygon.hull()[0] for polygon in polygons]) @ to_fractions % 1.0
    distances, nearest = KDTree(images @ basis).query(vertices @ basis)
    radii = np.array([disc.radius for disc in discs])
    return bool((distances >= radii[nearest % len(discs)]).any())
