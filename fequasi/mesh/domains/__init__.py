"""Where the elements of a mesh lie, as plain arrays.

A `Domain` is the part of a mesh that a field needs: it maps reference coordinates to points, and
finds the element that holds a point. It refers to no structure, approximant or mesher, so a result
file can hold it whole.
"""
