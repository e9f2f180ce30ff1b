"""Spaces whose pieces are whole tiles, so that each kind of tile is assembled and condensed once.

A quasicrystal's tiling has thousands of tiles of only a few kinds. Tiles are of one kind if a
rotation, a mirror and a translation carry one onto the other, with its shapes and materials.

    tiled_space.py        what all these spaces share

    In a plane:
    tile_space.py         the space for TM or TE
    axial_tiles.py        the space for all of E
    tile_nodes.py         functions on a tile's boundary that suit every orientation
    interface.py          the unknowns on the vertices and edges of the tiling
    plane_tiling.py       whole tiles, and how they are joined into a period
    plane_reduction.py    the reduced basis, and its error
    edge_functions.py     the functions that an edge keeps
    edge_samples.py       the typical fields from which those are chosen

    In space:
    solid_tile_space.py   the space, its reduced basis and its error
    solid_tile.py         one tile with all its functions
    traces.py             the tangential field on one of its edges or faces
    ports.py              all tiles' edges or faces, in common coordinates
    face_functions.py     the functions that a face keeps
    solid_interior.py     the functions that the interior keeps
"""
