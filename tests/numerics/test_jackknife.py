import numpy as np
import pytest

from degkit.numerics import jackknife


@pytest.mark.parametrize(("size", "tolerance"), [(21, 1e-10), (500, 0.03)])
def test_the_error_of_a_mean_is_the_textbook_one(size, tolerance):
    x = np.random.default_rng(1).lognormal(0, 0.5, size)
    left_out, weights = jackknife.representatives(np.argsort(x))
    means = (x.sum() - x[left_out, None]) / (size - 1)
    error = np.linalg.norm(jackknife.deviations(means, weights)) * np.sqrt(size - 1)
    assert len(left_out) <= jackknife.MOST_LEFT_OUT
    assert error == pytest.approx(x.std(ddof=1) / np.sqrt(size), rel=tolerance)
