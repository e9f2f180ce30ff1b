"""The shapes from which a crystal is built.

Each kind of shape has two classes. Its `Shape` holds the user's numbers and checks them, and its
`Region` answers the solver's geometric questions about them. Start at base.py, which defines both
and the terms that they use; ball.py is the shortest example.
"""

from .ball import Ball, BallRegion
from .base import Region, Shape, priorities, region_of, repainted
from .box import Box, BoxRegion
from .cylinder import Cylinder, CylinderRegion
from .ellipsoid import Ellipse, Ellipsoid, EllipsoidRegion
from .extrusion import Extrusion, ExtrusionRegion
from .level_set import ContourRegion, LevelSet, LevelSetRegion
from .moving import Moving, MovingRegion
from .orientation import rotation
from .polygon import Polygon, PolygonRegion
from .window import Acceptance, Window

# The shapes that a structure file can hold, by the name that the file gives each.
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
]
