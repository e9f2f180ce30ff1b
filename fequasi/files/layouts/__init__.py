"""Masks for lithography: write a sample as GDSII, OASIS, DXF, SVG or STL, and read one back.

`writing` checks the user's arguments, and then takes these steps:

    resolution   chooses the tolerance and the grid
    drawing      turns each shape into a polygon; `level_sets` does so for a level set
    merging      paints those in order, to give each layer's pieces, rounded to the grid
    measures     finds the smallest feature and spacing, with the compiled search in `chords`
    formats/     writes the file; `cutting` divides the pieces that a format cannot hold

`reading` has gdstk flatten a file in a separate process, whose script is `flatten`. `recognition`
then turns the polygons into shapes. `table` reads the keys with which a structure file names one.

Between those ends, lengths are in *steps* of the grid, so a rounded vertex has whole coordinates.
A *piece* is a connected part of a layer, as a Shapely polygon that may have holes. Only `writing`,
`reading` and `result` are imported with the package, since Shapely and gdstk take time to load.
"""

from .reading import read_layout
from .result import Layout
from .writing import write_layout

__all__ = ["Layout", "read_layout", "write_layout"]
