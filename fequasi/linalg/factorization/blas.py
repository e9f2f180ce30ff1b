"""The dense matrix product, by SciPy's BLAS, in a form that compiled functions can call.

Nearly all the arithmetic of a factorisation is in this one product. SciPy's own wrappers hold
Python's global interpreter lock, and so would keep other threads waiting.

NumPy stores a matrix row by row, and BLAS reads it column by column. BLAS therefore sees the
transpose of each matrix, and is asked for the transpose of the product, (A B)^T = B^T A^T.
"""

from typing import Any

import numpy as np

from ...support.machine.compiled import BlasRoutine, compiled

# The products of two matrices, and of a matrix and a vector, for real and for complex numbers.
_REAL_GEMM = BlasRoutine("dgemm", 13)
_COMPLEX_GEMM = BlasRoutine("zgemm", 13)
_REAL_GEMV = BlasRoutine("dgemv", 11)
_COMPLEX_GEMV = BlasRoutine("zgemv", 11)

# BLAS's letters for using a matrix as it is, transposed, or conjugated and transposed.
_PLAIN = ord("N")
_TRANSPOSE = ord("T")
_ADJOINT = ord("C")
_MOST_INTEGERS = 6  # among the arguments of one routine
# With up to so many columns on the right, each is multiplied as a vector. The routine for matrices
# would first copy the left one. A complex vector is two columns to a real matrix.
_MOST_VECTORS = 2
_REAL_BYTES = 8  # a complex number has twice as many


@compiled
def add_product(
    target: np.ndarray,
    factor: float,
    left: np.ndarray,
    is_adjoint: bool | np.bool_,
    right: np.ndarray,
) -> None:
    """Add factor * left @ right to the target, or factor * left^H @ right if `is_adjoint`.

    All three are 2-D views of one type, in which the entries of each row are adjacent in memory.
    The target must not overlap the others.
    """
    rows, columns = target.shape
    inner = right.shape[0]
    if rows == 0 or columns == 0 or inner == 0:
        return
    item = target.itemsize
    is_real = item == _REAL_BYTES

    # BLAS takes every argument by its address, so the small ones are put into arrays.
    integers = np.empty(_MOST_INTEGERS, np.int32)
    scalars = np.empty(2, target.dtype)
    letters = np.empty(2, np.uint8)
    integers[0] = max(left.strides[0] // item, left.shape[1])
    integers[1] = max(right.strides[0] // item, columns)
    integers[2] = max(target.strides[0] // item, columns)
    scalars[0], scalars[1] = factor, 1
    left_step, right_step, target_step = _addresses(integers, 0)
    m, n, k = _addresses(integers, 3)
    alpha, beta, _ = _addresses(scalars, 0)
    form, other_form, _ = _addresses(letters, 0)
    a, b, c = left.ctypes.data, right.ctypes.data, target.ctypes.data

    if columns > _MOST_VECTORS:
        integers[3], integers[4], integers[-1] = columns, rows, inner
        letters[0], letters[1] = _PLAIN, _ADJOINT if is_adjoint else _PLAIN
        if is_real:
            _REAL_GEMM(
                form, other_form, m, n, k, alpha, b, right_step, a, left_step, beta, c, target_step
            )
        else:
            _COMPLEX_GEMM(
                form, other_form, m, n, k, alpha, b, right_step, a, left_step, beta, c, target_step
            )
    else:
        integers[3], integers[4] = left.shape[1], left.shape[0]
        letters[0] = _PLAIN if is_adjoint else _TRANSPOSE
        # No letter conjugates without transposing. So conjugate the vectors before and after.
        _conjugate_if(is_adjoint and not is_real, right, target)
        for column in range(columns):
            step: Any = np.uintp(column * item)
            x, y = b + step, c + step
            if is_real:
                _REAL_GEMV(form, m, n, alpha, a, left_step, x, right_step, beta, y, target_step)
            else:
                _COMPLEX_GEMV(form, m, n, alpha, a, left_step, x, right_step, beta, y, target_step)
        _conjugate_if(is_adjoint and not is_real, right, target)
    _keep_alive(integers, scalars, letters)


@compiled
def _addresses(array: np.ndarray, first: int) -> tuple[int, int, int]:
    """The addresses of three consecutive entries of a 1-D array."""
    step = np.uintp(array.itemsize)
    start = array.ctypes.data + np.uintp(first) * step
    return start, start + step, start + step + step  # type: ignore[return-value]


@compiled
def _conjugate_if(
    is_wanted: bool | np.bool_, vectors: np.ndarray, other_vectors: np.ndarray
) -> None:
    """Conjugate two 2-D arrays in place."""
    if is_wanted:
        for array in (vectors, other_vectors):
            for i in range(array.shape[0]):
                for j in range(array.shape[1]):
                    array[i, j] = array[i, j].conjugate()


@compiled
def _keep_alive(integers: np.ndarray, scalars: np.ndarray, letters: np.ndarray) -> None:
    """Do nothing. Numba frees an array after its last use by name, even if its address lives."""
