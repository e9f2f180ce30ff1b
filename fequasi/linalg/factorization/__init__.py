"""Factorisations of K - shift M, which solve linear systems and count negative eigenvalues.

The matrix is a sum of small dense Hermitian matrices, real or complex, one for each piece of the
mesh. factor.py says what a factorisation is given, and what it returns. There are four:

- SuperLU (factor.py), for the nearly tridiagonal matrices of one-dimensional structures. SuperLU
  only solves, and gives no count.
- The multifrontal method (frontal.py), for any mesh. tree.py orders its unknowns, and
  substitution.py solves with its factors.
- The nested method (nested.py), for plane tilings. It eliminates each distinct cluster of tiles
  only once. nested_plan.py does its bookkeeping.
- Intel's PARDISO (pardiso.py), an optional replacement for the last two.

The multifrontal and nested methods share their dense arithmetic, in kernel.py and pivots.py.
"""
