"""Meshes: the elements into which a structure is cut, before the equation is discretised on them.

A quasicrystal is a slice, along physical space, through a crystal that is periodic in a superspace
of more dimensions. The wave equation has no derivative along the other directions, which make up
perpendicular space. So every element is a piece of physical space (an interval, a triangle or a
tetrahedron) times a small cell of perpendicular space, across which the field is constant. An
element that lay oblique to the slice would put spurious modes into the gaps.

    base.py       `Mesh`: what every mesh offers, whatever its dimension
    domains/      where the elements lie, and which element holds a point
    medium.py     what fills the elements
    sizing.py     how large the elements may be
    strips/       the mesher for one physical dimension
    closed/       what the meshers for two and three physical dimensions share
    plane/        the mesher for two physical dimensions: curved triangles
    solid/        the mesher for three physical dimensions: curved tetrahedra
    open/         the meshers for finite samples, whose boundary lets light out
    engine/       the only code that talks to Gmsh, which runs in a helper process
    attempts.py   trying again in another way when meshing fails
    export.py     writing a mesh for Gmsh or ParaView
"""
