"""Finite elements: from a mesh to the pencil K(k), M(k), whose eigenvalues are omega^2.

A pencil is the pair of matrices of the generalised eigenproblem K u = omega^2 M u. The object that
makes it for any wavevector is a space. A space on a closed mesh, in two or three dimensions, has
three parts: a weak form, a way to cut the mesh into pieces, and an optional reduced basis.

    space              weak form          pieces         reduced basis
    TriangleSpace      ScalarForm         elements       none
    AxialSpace         AxialForm          elements       none
    TetrahedronSpace   TetrahedronForm    elements       none
    TileSpace          ScalarForm         plane tiles    if the mesh's sizing allows one
    AxialTileSpace     AxialForm          plane tiles    always
    SolidTileSpace     TetrahedronForm    solid tiles    always

`StripSpace` serves one physical dimension. To read the package from the bottom up:

    equation.py        which of Maxwell's equations is solved, and for which field
    elements/          polynomials on one reference element
    weak_forms/        element matrices, and the null space
    numbering.py       which elements share which unknowns
    boundary.py        the tagged faces of the cell, and their conditions
    bloch.py           the Bloch condition, and its map P(k)
    space.py           what the rest of the project may ask of a space
    closed_space.py    the three parts together
    element_space.py   single elements as pieces
    tiles/             whole tiles as pieces
    reduced_basis.py   a few functions in place of all of a tile's
    reduced_cell.py    a small model of a whole period, for searches over k
    dispersion.py      the matrices at each frequency, if a material is dispersive
    real_matrices.py   which of those shortcuts need real matrices, and why
"""
