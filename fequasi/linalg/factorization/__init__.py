"""Factorisations of K - shift M, which solve linear systems and count negative eigenvalues.

The matrix is a sum of small dense Hermitian matrices, real or complex, one for each piece of the
mesh. factor.py says what a factorisation is given, and what it returns. There are four:

- SuperLU (factor.py), for the nearly tridiagonal matrices of one-dimensional structures. SuperLU
  only solves, and gives no count.
- The multifrontal method (frontal.py), for any mesh in three dimensions. tree.py orders its
  unknowns.
- The nested method (nested.py), for planes. It eliminates the inside of the period once for all
  wavevectors (open_period.py), and each distinct cluster of tiles only once (nested_plan.py).
- Intel's PARDISO (pardiso.py), an optional replacement for the last two.

The multifrontal and nested methods share all their arithmetic. Read these modules in this order.

fronts.py         The dense matrices, called fronts, into which a factorisation falls.
elimination.py    Runs a factorisation along some fronts, with the modules below.
schedule.py       Divides the work among the cores.
workspace.py      Gives each front its place in memory.
panels.py         How a front is stored.
kernel.py         The compiled elimination of a front, with pivots.py and blas.py.
substitution.py   The compiled solves with the factors.
"""
