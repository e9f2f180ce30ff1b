"""Independent methods to check the finite elements against. They use the geometry alone."""

from .plane_waves import PlaneWaves, plane_waves
from .transfer import Stack, transfer_matrix

__all__ = ["PlaneWaves", "Stack", "plane_waves", "transfer_matrix"]
