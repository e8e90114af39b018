"""Linear algebra on stacks of tiny matrices, stored as (row, column, *stack).

With the stack last, each step is one long vector operation. numpy's own routines loop over
the stack, and give up on all of it when one matrix is singular.
"""

from collections.abc import Sequence

import numpy as np

from degkit._types import Array
from degkit.numerics.ragged import Ragged


def cross_products(columns: Sequence[Array], units: Ragged) -> Array:
    """Each unit's X'X, where the columns of X hold one value per reading."""
    size = len(columns)
    stack = np.broadcast_shapes(*(column.shape[:-1] for column in columns))
    products = np.empty((size, size, *stack, len(units)))
    for i in range(size):
        for j in range(i, size):
            products[i, j] = products[j, i] = units.sum(columns[i] * columns[j])
    return products


def cholesky(matrix: Array) -> Array:
    """Upper triangular R with R'R = matrix. A column that adds nothing gets a row of zeros.

    Given only the first rows of the matrix, it returns the same rows of R.
    """
    rest = matrix.copy()
    root = np.zeros_like(matrix)
    for i in range(len(matrix)):
        pivot = rest[i, i]
        root[i, i:] = rest[i, i:] / np.sqrt(np.where(pivot > 1e-13 * matrix[i, i], pivot, np.inf))
        rest[i + 1 :, i + 1 :] -= root[i, i + 1 : len(matrix), None] * root[i, None, i + 1 :]
    return root


def back_substitute(root: Array, right: Array) -> Array:
    """Solve root @ x = right for an upper triangular root. A row of zeros gives NaN."""
    x = np.array(right, dtype=float)
    for i in reversed(range(len(root))):
        x[i] /= np.where(root[i, i] > 0, root[i, i], np.nan)
        x[:i] -= root[:i, i] * x[i]
    return x
