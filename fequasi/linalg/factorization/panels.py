"""How the upper triangle of a dense Hermitian matrix is stored: in panels of rows.

A *panel* is some consecutive rows, from the column of its first row to the last column. Each panel
is an ordinary 2-D array, so BLAS can work on it. The panels lie end to end in one flat array:

    x x x x x x x
    . x x x x x x       The entries marked with a dot are stored, but never read.
        x x x x x
        . x x x x       Here the matrix has `size` 7, and its panels have `height` 2.
            x x x
            . x x
                x

This takes little more than half of the memory of the whole square. A whole square is the special
case of one panel, whose height is the size.
"""

from ...support.types import Ints


def stored_entries(rows: Ints, size: Ints, height: Ints) -> Ints:
    """The number of entries that are stored for so many first rows of each of some matrices."""
    above = rows - rows % height  # the rows in whole panels
    return above * size - above * (above - height) // 2 + (rows - above) * (size - above)


def row_starts(row: Ints, size: Ints, height: Ints) -> Ints:
    """For each row, the index i for which its entry in column j is stored at i + j."""
    return stored_entries(row, size, height) - (row - row % height)
