"""Shapes in superspace. A point lists its physical coordinates first.

Each file holds a `Shape`, which is the caller's checked numbers, and its `Region`, which answers
the solver's questions about them.
"""

from .ball import Ball, BallRegion
from .base import Region, Shape, region_of, unextended
from .box import Box, BoxRegion
from .cylinder import Cylinder, CylinderRegion
from .extrusion import Acceptance, Extrusion, ExtrusionRegion, Window
from .polygon import Polygon, PolygonRegion

# By the name that structure files give them.
SHAPES: dict[str, type[Box | Ball | Polygon | Cylinder]] = {
    "box": Box,
    "ball": Ball,
    "polygon": Polygon,
    "cylinder": Cylinder,
}

__all__ = [
    "SHAPES",
    "Acceptance",
    "Ball",
    "BallRegion",
    "Box",
    "BoxRegion",
    "Cylinder",
    "CylinderRegion",
    "Extrusion",
    "ExtrusionRegion",
    "Polygon",
    "PolygonRegion",
    "Region",
    "Shape",
    "Window",
    "region_of",
    "unextended",
]
