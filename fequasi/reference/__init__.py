"""Transfer matrices and plane waves: independent methods to check the finite elements against.

Both are for structures with one physical dimension. They share the description of a structure with
the finite-element solver, but none of its meshes or matrices.
"""

from .plane_waves import PlaneWaves, plane_waves
from .stack import Stack
from .transfer import transfer_matrix

__all__ = ["PlaneWaves", "Stack", "plane_waves", "transfer_matrix"]
