"""Matplotlib pictures. Each function draws on `ax`, or on a new figure, and returns the axes.

None of them calls `show`, or changes a Matplotlib setting.
"""

from .domains import patterns
from .fields import mode, mode_along_slice, mode_perpendicular
from .gap_charts import gaps, guarantee, overview
from .layouts import layout
from .near_fields import near_field, purcell
from .responses import far_field, resonances, response
from .sample_sweeps import sample_sweep
from .samples import structure
from .spectra import bands, bands_and_density, density
from .structures import cell, diffraction, mesh, slice, tiling, window
from .studies import convergence, gap_map
from .vertices import vertex_types

__all__ = [
    "bands",
    "bands_and_density",
    "cell",
    "convergence",
    "density",
    "diffraction",
    "far_field",
    "gap_map",
    "gaps",
    "guarantee",
    "layout",
    "mesh",
    "mode",
    "mode_along_slice",
    "mode_perpendicular",
    "near_field",
    "overview",
    "patterns",
    "purcell",
    "resonances",
    "response",
    "sample_sweep",
    "slice",
    "structure",
    "tiling",
    "vertex_types",
    "window",
]
