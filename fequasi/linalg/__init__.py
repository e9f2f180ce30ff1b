"""Eigenvalue counts and eigenpairs of K u = lambda M u. This package knows matrices only.

The finite elements turn Maxwell's equations into that problem. K is the stiffness matrix, M is the
mass matrix, and the pair is called a pencil. An eigenvalue lambda is proportional to the square of
a frequency. A band gap may lie above thousands of modes, so nothing here computes the spectrum
from the bottom. All work is done near a shift, which is a trial value of lambda.

Pieces (blocks.py)
    K and M are sums of small dense matrices, one pair for each piece of the mesh. A piece is one
    element or a whole tile. A quasicrystal has many copies of a few kinds of piece, so a `Block`
    stores the matrices of each kind once. The unknowns of a piece are either shared with its
    neighbours, or interior to it.

Static condensation (blocks.py, interiors.py)
    The interior unknowns are eliminated kind by kind, before anything is assembled. What remains
    of K - shift M is its Schur complement, a matrix on the shared unknowns. A large piece can
    first be given a reduced basis, in which a few functions stand for its whole interior.

The Bloch map (pencil.py)
    Neighbouring pieces have shared unknowns in common. Counted once each, these are the interface
    unknowns. The Bloch map P(k) is the sparse matrix that hands them out to the pieces, with a
    Bloch phase wherever a piece reaches into another period. The assembled matrix is
    P^H diag(matrices of the pieces) P, and only P depends on the wavevector k.

Inertia (factorization/, chains.py)
    By Sylvester's law of inertia, the number of eigenvalues below a shift is the number of negative
    eigenvalues of D in K - shift M = L D L^H. One factorisation therefore gives this eigenvalue
    count. Counts give band indices, and equal counts at two shifts show that a gap lies between
    them. Pieces that are joined end to end are counted faster still, by transfer matrices.

Windows (windows.py, subspaces.py, neighbours.py)
    A window is an interval of eigenvalues. Counts divide it into subintervals of a few modes each,
    shift-invert iteration finds those modes, and the counts confirm that none was missed. The two
    eigenvalues next to a shift, which are the edges of a gap, have a cheaper method of their own.

What is assumed
    The matrices of the pieces are Hermitian, either real or complex, so materials have no loss or
    gain. Nothing checks this, and each of the following relies on it:

    - Static condensation expands the interior in orthonormal modes with real eigenvalues.
    - The factorisations, other than SuperLU's, read only one triangle of a matrix.
    - The law of inertia holds for Hermitian matrices only, so every count needs it.
    - Windows and neighbours order eigenvalues along the real axis, and use the Lanczos and
      Rayleigh-Ritz methods.

    Windows and neighbours also need M to be positive definite, and no eigenvalue to be negative.

    Two methods need real matrices. `chains.Chains` refuses complex ones. PARDISO counts the
    eigenvalues of a complex matrix through a real one of twice the size.
"""
