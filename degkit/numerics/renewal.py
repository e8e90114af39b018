"""How many replacements follow one failure, when every replacement may fail in its turn."""

import numpy as np

from degkit._types import Array


def renewals(lives: Array) -> Array:
    """The expected failures at each step that follow from one at step 0, which is not counted.

    `lives[k]` is the chance that a new unit lasts k steps. The known steps are doubled in each
    round, by sums of positive terms. A Fourier transform would lose the smallest in rounding.
    """
    known = np.array([1 / (1 - lives[0])])
    while len(known) < len(lives):
        first = np.convolve(lives[1 : 2 * len(known)], known, "valid")  # beyond the known steps
        known = np.append(known, np.convolve(first, known[: len(first)])[: len(first)])
    return np.append(lives[0] * known[0], known[1:])
