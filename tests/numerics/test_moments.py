import numpy as np
import pytest
from scipy import linalg

from degkit.numerics.moments import excess_root


@pytest.mark.parametrize("seed", range(8))
def test_the_correction_keeps_the_generalised_eigenvalues_above_one(seed):
    a, b = np.random.default_rng(seed).normal(size=(2, 3, 5))
    between, within = a @ a.T, b @ b.T
    roots, vectors = linalg.eigh(between, within)
    back = np.linalg.inv(vectors)
    expected = back.T @ np.diag(np.maximum(roots - 1, 0)) @ back
    units = np.outer([1e-9, 1, 1e7], [1e-9, 1, 1e7])
    factor = excess_root(between * units, within * units)
    np.testing.assert_allclose(factor @ factor.T / units, expected, atol=1e-9)


def test_without_noise_even_a_singular_covariance_is_kept():
    between = np.array([[0, 0, 0], [0, 1, 2], [0, 2, 4.0]])
    factor = excess_root(between, np.zeros((3, 3)))
    np.testing.assert_allclose(factor @ factor.T, between, atol=1e-12)
