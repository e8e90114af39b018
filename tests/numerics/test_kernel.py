import numpy as np
import pytest
from scipy import integrate, stats
from statsmodels.nonparametric.bandwidths import bw_silverman

from degkit.numerics.kernel import Kernel

NEAR_ZERO = Kernel(np.array([[0.1, 0.3, 0.8, 1.3, 2.5]]))


def test_the_bandwidth_is_silvermans():
    rng = np.random.default_rng(1)
    centres = np.array([rng.uniform(1, 2, 40), rng.lognormal(0, 1, 40)])
    # statsmodels divides the interquartile range by 1.349, and Silverman by 1.34.
    expected = [bw_silverman(centres[0]), bw_silverman(centres[1]) * 1.349 / 1.34]
    np.testing.assert_allclose(Kernel(centres).bandwidth, expected)


def test_tied_quartiles_fall_back_on_the_sd():
    centres = np.array([[1, 1, 1, 1, 1, 2.0]])
    assert Kernel(centres).bandwidth[0] == pytest.approx(0.9 * centres.std(ddof=1) * 6**-0.2)


@pytest.mark.parametrize("x", [0.05, 0.06, 0.7, 4.0])
def test_the_tail_is_the_integral_of_the_density(x):
    area = integrate.quad(lambda v: np.exp(NEAR_ZERO.log_density(np.array([v]))[0]), x, 20)[0]
    assert NEAR_ZERO.above(np.array([x]), np.array([0]))[0] == pytest.approx(area)


def test_draws_follow_the_distribution():
    draws = NEAR_ZERO.draw((20_000,), np.random.default_rng(1))
    assert (
        stats.kstest(draws, lambda x: 1 - NEAR_ZERO.above(x, np.zeros(len(x), int))).pvalue > 0.01
    )


@pytest.mark.parametrize("sd", [0.05, 1e-6])
def test_the_posterior_matches_a_normal_mixture_in_closed_form(sd):
    kernel = Kernel(np.array([[0.9, 0.95, 1.0, 1.2]]))
    points, weights = kernel.given(lambda x: ((x[:, 0] - 1.1) / sd) ** 2 / 2)
    centres, h = kernel.centres[0], kernel.bandwidth[0]
    shares = stats.norm.pdf(1.1, centres, np.hypot(h, sd))
    means = (centres * sd**2 + 1.1 * h**2) / (h**2 + sd**2)
    mean = np.average(means, weights=shares)
    variance = np.average((means - mean) ** 2, weights=shares) + (h * sd) ** 2 / (h**2 + sd**2)
    assert np.average(points, weights=weights) == pytest.approx(mean, abs=1e-3 * sd)
    assert np.average((points - mean) ** 2, weights=weights) / variance == pytest.approx(1, 1e-3)
