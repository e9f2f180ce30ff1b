"""Finite-element spectra of photonic quasicrystals, on one superspace unit cell."""

from . import plot, reference
from .errors import AccuracyWarning, InputError, MeshError, SolverError, TooLargeError
from .geometry.crystal import Crystal
from .geometry.density import SliceClosure, slice_closure
from .geometry.shapes import Ball, Box, Polygon
from .geometry.stacks import cut_angle, defect_strip, fibonacci
from .spectrum.bands import BandDiagram, band_diagram
from .spectrum.density import DensityOfStates, density_of_states, local_density_of_states
from .spectrum.discretize import discretize
from .spectrum.find_gaps import find_gaps
from .spectrum.gap import Gap, Gaps
from .spectrum.modes import Fields, Modes
from .spectrum.problem import Problem
from .version import __version__

__all__ = [
    "AccuracyWarning",
    "Ball",
    "BandDiagram",
    "Box",
    "Crystal",
    "DensityOfStates",
    "Fields",
    "Gap",
    "Gaps",
    "InputError",
    "MeshError",
    "Modes",
    "Polygon",
    "Problem",
    "SliceClosure",
    "SolverError",
    "TooLargeError",
    "__version__",
    "band_diagram",
    "cut_angle",
    "defect_strip",
    "density_of_states",
    "discretize",
    "fibonacci",
    "find_gaps",
    "local_density_of_states",
    "plot",
    "reference",
    "slice_closure",
]
