"""The response of a large sparse system between a few ports, for finite samples.

A *port* is one pattern of sources, given as a column of a matrix B. The *response* of the matrix A
is the small dense matrix B^T A^-1 B: how strongly a source at each port is seen at every other.
Scattering needs little else, so A is eliminated once and its factors need not be kept.

A may be real, complex symmetric (with loss, or at a complex frequency), or neither (a strip at an
angle). The factorisation in ../factorization/ needs a Hermitian matrix, as it counts eigenvalues.

    dissection.py     the order of elimination
    elimination.py    the elimination, which gives the response
    determinants.py   the logarithm of a determinant, with a phase that counts resonances
    kernels.py        the compiled loops
    rational.py       a rational function through samples of a response, and its poles
"""
