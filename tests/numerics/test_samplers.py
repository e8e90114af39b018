import numpy as np
import pytest
from scipy import special, stats

from degkit.numerics.chain_checks import Mixing, monte_carlo_error
from degkit.numerics.samplers import gibbs, independence


def log_gamma(points, j=None):
    """The logs of independent Gamma(1) and Gamma(4) variables: a skewed target."""
    with np.errstate(over="ignore"):
        return (points * [1, 4] - np.exp(points)).sum(axis=1)


def assert_mean(values, expected):
    assert abs(values.mean() - expected) < 4 * monte_carlo_error(values.astype(float))


@pytest.mark.parametrize("sampler", [independence, gibbs])
def test_a_skewed_target_has_the_right_mean_and_tails(sampler):
    draws = sampler(log_gamma, np.zeros(2), np.eye(2), 4, 2500, np.random.default_rng(1))
    assert draws.shape == (4, 2500, 2)
    for j, shape in enumerate([1, 4]):
        assert_mean(draws[..., j], special.digamma(shape))
        for p in (0.01, 0.99):
            assert_mean(draws[..., j] < stats.loggamma(shape).ppf(p), p)


@pytest.mark.parametrize("sampler", [independence, gibbs])
def test_draws_stay_where_there_is_density(sampler):
    def square(points, j=None):
        return np.where((np.abs(points) < 1).all(axis=1), 0.0, -np.inf)

    draws = sampler(square, np.zeros(2), np.eye(2), 4, 1000, np.random.default_rng(2))
    assert np.abs(draws).max() < 1
    assert_mean(draws[..., 0] ** 2, 1 / 3)


@pytest.mark.parametrize("width", [0.2, 100.0])
def test_the_proposal_recovers_from_a_poor_first_guess(width):
    rng = np.random.default_rng(3)
    draws = independence(log_gamma, np.full(2, 3.0), width * np.eye(2), 4, 1000, rng)
    assert Mixing.of(np.moveaxis(draws, -1, 0)).ess.min() > 2000
    assert_mean(draws[..., 1], special.digamma(4))


def test_chains_that_disagree_or_never_move_are_not_good():
    noise = np.random.default_rng(4).standard_normal((4, 500))
    apart, stuck = noise + np.arange(4)[:, None], np.ones((4, 500))
    assert Mixing.of(np.array([noise, apart, stuck])).good.tolist() == [True, False, False]
