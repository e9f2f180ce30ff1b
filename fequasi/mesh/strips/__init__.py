"""The mesh for one physical dimension.

The unit cell of superspace is cut into towers, which are long thin rectangles along the slice, and
each tower is cut into elements. Read the modules in this order:

    seam.py         the short segment on which all towers start and end, and how they join there
    towers.py       cutting the cell into towers, for any slope of the slice
    shortening.py   keeping a tower short when the slope is nearly rational
    mesh.py         cutting the towers into elements
"""
