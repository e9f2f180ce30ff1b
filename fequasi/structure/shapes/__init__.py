"""Shapes in superspace. A point lists its physical coordinates first.

Each file holds a `Shape`, which is the caller's checked numbers, and its `Region`, which answers
the solver's questions about them.
"""

from .ball import Ball, BallRegion
from .base import Region, Shape, priorities, region_of, repainted, rotation, unextended
from .box import Box, BoxRegion
from .cylinder import Cylinder, CylinderRegion
from .ellipsoid import Ellipse, Ellipsoid, EllipsoidRegion
from .extrusion import Acceptance, Extrusion, ExtrusionRegion, Window
from .level_set import ContourRegion, LevelSet, LevelSetRegion
from .moving import Moving, MovingRegion
from .polygon import Polygon, PolygonRegion

# By the name that structure files give them.
SHAPES: dict[str, type[Box | Ball | Polygon | Cylinder | Ellipsoid | LevelSet]] = {
    "box": Box,
    "ball": Ball,
    "polygon": Polygon,
    "cylinder": Cylinder,
    "ellipsoid": Ellipsoid,
    "ellipse": Ellipsoid,
    "level_set": LevelSet,
}

__all__ = [
    "SHAPES",
    "Acceptance",
    "Ball",
    "BallRegion",
    "Box",
    "BoxRegion",
    "ContourRegion",
    "Cylinder",
    "CylinderRegion",
    "Ellipse",
    "Ellipsoid",
    "EllipsoidRegion",
    "Extrusion",
    "ExtrusionRegion",
    "LevelSet",
    "LevelSetRegion",
    "Moving",
    "MovingRegion",
    "Polygon",
    "PolygonRegion",
    "Region",
    "Shape",
    "Window",
    "priorities",
    "region_of",
    "repainted",
    "rotation",
    "unextended",
]
