"""Independent methods to check the finite elements against. They use the geometry alone."""

from .plane_waves import PlaneWaves, plane_waves
from .stack import Stack
from .transfer import transfer_matrix

__all__ = ["PlaneWaves", "Stack", "plane_waves", "transfer_matrix"]
