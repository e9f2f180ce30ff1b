"""The mesher for two physical dimensions, which makes curved triangles. Start with planar.py.

From the shapes of a patch, which is a tile or a whole period, to the interfaces that show in it:

    curves.py        segments, circles and traced curves, and the boundary of each shape
    crossings.py     the points where two curves meet
    arrangement.py   cutting all the curves at those points
    outline.py       the pieces that have a different material on each side

From interfaces to triangles:

    grading.py       the size of the elements at each point
    spacing.py       nodes along a curve that follow those sizes
    boundaries.py    the nodes round each patch, on which neighbouring patches agree
    edges.py         the interfaces as curved edges, which can be halved
    bows.py          the shape of one curved edge
    frame.py         a patch as Gmsh is given it, and the triangles that come back
    cavities.py      the parts of a large mesh that are made again
    bending.py       curving the triangles to follow the edges
    lean.py          fewer triangles, stretched at corners, for a cell with very many shapes

For tilings:

    congruence.py    which patches are one tile, rotated or mirrored
    tiles.py         how the tiles lie in the period, and where they meet
    clusters.py      equal groups of tiles, which the solver eliminates once
"""
