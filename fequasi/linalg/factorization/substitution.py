"""Compiled solves with the factors of a set of fronts, by forward and back substitution.

Each panel of pivots was left as [T, U], with signs S (kernel.py). Let p be the panel's pivots, and
let b be the later unknowns of its front. A vector x starts as the right-hand side, and two sweeps
turn it into the solution:

    through the panels in order:     x_p <- S T x_p,    then x_b <- x_b - U^H x_p;
    through the panels backwards:    x_p <- T^H (x_p - S U x_b).

The copies of a front all have the same factors. Their parts of x are set side by side, as further
columns, so that one matrix product serves them all.
"""

import numpy as np

from ...support.machine.compiled import compiled
from .blas import add_product
from .kernel import Storage, pivot_panel


@compiled
def sweep(
    x: np.ndarray, is_forward: bool, fronts: np.ndarray, unknowns: np.ndarray, storage: Storage
) -> None:
    """Make one of the two sweeps, in place. x has shape (unknowns, m), and the factors' type.

    fronts: an array of `kernel.FRONT`.
    unknowns: as in `Fronts.unknowns`.
    """
    m = x.shape[1]
    for number in range(len(fronts)):
        front = fronts[number if is_forward else len(fronts) - 1 - number]
        size, pivots, copies = front["size"], front["pivots"], front["copies"]
        its_unknowns = unknowns[front["unknown_start"] :]

        # Copies may share unknowns of their borders. So going forward, the border starts from zero,
        # and collects a change that is then added to x.
        local = np.zeros((size, copies * m), x.dtype)
        for copy in range(copies):
            for place in range(pivots if is_forward else size):
                for column in range(m):
                    local[place, copy * m + column] = x[its_unknowns[copy * size + place], column]

        panels = front["pivot_panels"]
        for count in range(panels):
            index = count if is_forward else panels - 1 - count
            first_row, panel = pivot_panel(front, index, storage.factors)
            signs = storage.signs[front["sign_start"] + first_row :]
            _substitute(local[first_row:], is_forward, panel, signs)

        for copy in range(copies):
            for place in range(size if is_forward else pivots):
                unknown = its_unknowns[copy * size + place]
                for column in range(m):
                    kept = 0 if place < pivots else x[unknown, column]
                    x[unknown, column] = kept + local[place, copy * m + column]


@compiled
def _substitute(x: np.ndarray, is_forward: bool, panel: np.ndarray, signs: np.ndarray) -> None:
    """The formula of one sweep for one panel, on the rows of x from the panel's first pivot on."""
    height, columns = len(panel), x.shape[1]
    transform, coupling = panel[:, :height], panel[:, height:]
    on_pivots, on_later = x[:height, 0:], x[height:, 0:]
    product = np.zeros((height, columns), x.dtype)[:, 0:]
    if is_forward:
        add_product(product, 1.0, transform, np.False_, on_pivots)
        for i in range(height):
            for j in range(columns):
                on_pivots[i, j] = signs[i] * product[i, j]
        add_product(on_later, -1.0, coupling, np.True_, on_pivots)
    else:
        add_product(product, 1.0, coupling, np.False_, on_later)
        for i in range(height):
            for j in range(columns):
                product[i, j] = on_pivots[i, j] - signs[i] * product[i, j]
                on_pivots[i, j] = 0
        add_product(on_pivots, 1.0, transform, np.True_, product)
