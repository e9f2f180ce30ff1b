"""Gaps and modes of photonic crystals and quasicrystals, by finite elements in superspace.

Most work takes three steps:

1. Build a structure: `fibonacci`, `penrose`, `ammann_beenker`, `moire`, or your own `Crystal`.

2. Solve it: `find_gaps` gives gaps with error bars, and `discretize` gives modes and fields.
   For a finite `sample`, use `scatter`, `transmission` and `resonances`.

3. Print the result, draw it with a function of `fequasi.plot`, or `save` it.

Lengths are in any one unit, called the length unit. A frequency is 1/wavelength in that unit, and a
wavevector is in units of 2 pi over it. In shapes of arrays, d is the number of physical dimensions,
and n is that of superspace, in which the quasicrystal is periodic.

Example:
    >>> import fequasi as fq
    >>> gaps = fq.find_gaps(fq.fibonacci(), low=0.0, high=0.4, min_width=0.01)
    >>> [round(gap.center, 3) for gap in gaps]
    [0.128, 0.209, 0.338]
"""

from . import plot, reference
from .builders.interference import interference
from .builders.moire import Twist, commensurate_angles, moire
from .builders.networks import network
from .builders.samples import sample
from .builders.site_changes import change_sites
from .builders.stacks import cut_angle, defect_strip, fibonacci
from .builders.supercell import supercell
from .builders.tilings import ammann_beenker, dodecagonal, icosahedral, multigrid, penrose, stampfli
from .builders.words import stack, substitute
from .files.images import pixel_map
from .files.layouts import Layout, read_layout, write_layout
from .files.materials import read_material
from .files.msh import read_mesh
from .files.points import from_points
from .files.results import load, save
from .files.sample_tables import read_sample
from .files.structure import read_structure
from .finite.emission import PurcellMap, purcell_map
from .finite.resonances import Resonances, resonances
from .finite.scattering import Scattering, scatter
from .finite.sources import Beam, Dipole, PlaneWave
from .finite.transmission import Transmission, transmission
from .gaps.find_gaps import find_gaps
from .gaps.gap import EdgeSample, Gap, Gaps, StatesInGap
from .gaps.guarantee import Guarantee, guarantee_gap
from .spectrum.bands import BandDiagram, band_diagram
from .spectrum.densities.density import DensityOfStates, density_of_states
from .spectrum.densities.local_density import local_density_of_states
from .spectrum.discretize import discretize
from .spectrum.modes import Fields, Modes
from .spectrum.problem import Problem
from .structure.crystal import Crystal
from .structure.defects import point_defect
from .structure.dispersion import Material, drude, lorentz, sellmeier
from .structure.sample import Sample
from .structure.shapes import (
    Ball,
    Box,
    Cylinder,
    Ellipse,
    Ellipsoid,
    Extrusion,
    LevelSet,
    Moving,
    Polygon,
    Window,
)
from .studies.convergence import Convergence, convergence
from .superspace.closure import SliceClosure, slice_closure
from .superspace.diffraction import Diffraction, diffraction
from .superspace.local_patterns import LocalPatterns, local_patterns
from .superspace.tiling_patch import TilingPatch, tiling_patch
from .superspace.vertex_types import VertexType, VertexTypes, vertex_types
from .support.errors import (
    AccuracyWarning,
    InputError,
    MeshError,
    NoGuaranteeError,
    SolverError,
    TooLargeError,
)
from .support.units import from_frequency, to_frequency
from .sweeps.sweep import sweep
from .version import __version__

__all__ = [
    "AccuracyWarning",
    "Ball",
    "BandDiagram",
    "Beam",
    "Box",
    "Convergence",
    "Crystal",
    "Cylinder",
    "DensityOfStates",
    "Diffraction",
    "Dipole",
    "EdgeSample",
    "Ellipse",
    "Ellipsoid",
    "Extrusion",
    "Fields",
    "Gap",
    "Gaps",
    "Guarantee",
    "InputError",
    "Layout",
    "LevelSet",
    "LocalPatterns",
    "Material",
    "MeshError",
    "Modes",
    "Moving",
    "NoGuaranteeError",
    "PlaneWave",
    "Polygon",
    "Problem",
    "PurcellMap",
    "Resonances",
    "Sample",
    "Scattering",
    "SliceClosure",
    "SolverError",
    "StatesInGap",
    "TilingPatch",
    "TooLargeError",
    "Transmission",
    "Twist",
    "VertexType",
    "VertexTypes",
    "Window",
    "__version__",
    "ammann_beenker",
    "band_diagram",
    "change_sites",
    "commensurate_angles",
    "convergence",
    "cut_angle",
    "defect_strip",
    "density_of_states",
    "diffraction",
    "discretize",
    "dodecagonal",
    "drude",
    "fibonacci",
    "find_gaps",
    "from_frequency",
    "from_points",
    "guarantee_gap",
    "icosahedral",
    "interference",
    "load",
    "local_density_of_states",
    "local_patterns",
    "lorentz",
    "moire",
    "multigrid",
    "network",
    "penrose",
    "pixel_map",
    "plot",
    "point_defect",
    "purcell_map",
    "read_layout",
    "read_material",
    "read_mesh",
    "read_sample",
    "read_structure",
    "reference",
    "resonances",
    "sample",
    "save",
    "scatter",
    "sellmeier",
    "slice_closure",
    "stack",
    "stampfli",
    "substitute",
    "supercell",
    "sweep",
    "tiling_patch",
    "to_frequency",
    "transmission",
    "vertex_types",
    "write_layout",
]
