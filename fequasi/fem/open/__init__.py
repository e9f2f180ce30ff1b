"""The finite-element space of a finite sample, for one component u of the field.

In each material the equation is -div(p grad u) = omega^2 q u. Its matrix is a sum over elements of
a K + b M, with the stiffness and mass matrices K and M of the scalar weak form, and the numbers
a = p and b = -omega^2 q. Loss and dispersion change only a and b, so K and M are made once.

The boundary is left free, and ../../finite/ adds the waves that cross it. The unknowns are
eliminated in three stages, of which the first two are done once for all copies of a tile:

    elements.py    the unknowns inside each element
    matrix.py      those inside each tile; and then the rest, through linalg/ports/
    space.py       which tiles are treated so, and the unknowns that are left
    joints.py      the numbering of the unknowns that are shared
    boundary.py    integrals over the boundary
"""
