"""Linear algebra on stacks of tiny matrices, stored as (row, column, *stack).

With the stack last, each step is one long vector operation. numpy's own routines loop over
the stack, and give up on all of it when one matrix is singular.
"""

from collections.abc import Sequence

import numpy as np

from degkit._types import Array
from degkit.numerics.ragged import Ragged


def cross_products(columns: Sequence[Array], units: Ragged) -> Array:
    """Each unit's X'X, where the columns of X hold one value per reading. The last is widest."""
    size = len(columns)
    products = np.empty((size, size, *columns[-1].shape[:-1], len(units)))
    for i in range(size):
        for j in range(i, size):
            products[i, j] = products[j, i] = units.sum(columns[i] * columns[j])
    return products


def cholesky(matrix: Array) -> Array:
    """Upper triangular R with R'R = matrix. A column that adds nothing gets a row of zeros.

    Given only the first rows of the matrix, it returns the same rows of R.
    """
    root = np.zeros(matrix.shape)
    for i in range(len(matrix)):
        row = matrix[i, i:]
        if i:
            row = row - np.einsum("k...,kj...->j...", root[:i, i], root[:i, i:])
        root[i, i:] = row / np.sqrt(np.where(row[0] > 1e-13 * matrix[i, i], row[0], np.inf))
    return root


def back_substitute(root: Array, right: Array) -> Array:
    """Solve root @ x = right for an upper triangular root. A row of zeros gives NaN."""
    x = np.array(right, dtype=float)
    for i in reversed(range(len(root))):
        x[i] /= np.where(root[i, i] > 0, root[i, i], np.nan)
        if i:
            x[:i] -= root[:i, i] * x[i]
    return x
