"""Each short cut that saves time, against the long way round."""

import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats
from statsmodels.tools.numdiff import approx_hess3

import degkit as dk
from degkit.life.forecast import UNITS_PER_BLOCK
from degkit.life.mixture import MixtureLives
from degkit.life.parametric import ParametricLives
from degkit.models.mixed.fit import MixedFit, mixed_fit
from degkit.numerics import marginal
from degkit.numerics.mixed_problem import Samples
from degkit.numerics.ragged import Ragged
from degkit.numerics.renewal import renewals
from degkit.numerics.roots import first_crossing
from degkit.numerics.sketch import sketched


def noisy_fleet(units, readings, rng):
    t = np.linspace(0.1, 1, readings)
    mean = rng.uniform(2, 3, (units, 1)) + rng.uniform(0.2, 0.8, (units, 1)) * t
    frame = pd.DataFrame({"unit": np.repeat(np.arange(units), readings), "t": np.tile(t, units)})
    frame["y"] = rng.gamma(100, mean / 100).ravel()
    return dk.Inspections(frame, unit="unit", time="t", value="y", threshold=8, direction="rising")


@pytest.mark.filterwarnings("ignore::degkit.DataWarning", "ignore::degkit.ConvergenceWarning")
@pytest.mark.parametrize("family", ["gaussian", "gamma", "inverse_gaussian"])
@pytest.mark.parametrize("link", ["log", "identity", "inverse", "inverse_squared"])
@pytest.mark.parametrize("random", ["1", "t"])
def test_the_expanded_laplace_likelihood_has_the_exact_gradient(family, link, random):
    rng = np.random.default_rng(1)
    data = noisy_fleet(20, 6, rng)
    fit = dk.fit_glmm(data, "t", random=random, family=family, link=link)
    values = np.where(np.arange(len(data)) % 17 == 5, np.nan, data.value)
    likelihood = marginal.Marginal(
        fit._model.problem, Samples(values[None], rng.integers(0, 3, (1, 20))), 1
    )
    steps = 0.01 * fit._solution.root[0].T
    points = fit._estimate + 30 * steps.sum(axis=0) + np.vstack([0 * steps[0], steps, -steps])
    slopes = []
    for likelihood.expanded in (True, False):
        forward, back = np.split(likelihood(points[:, None], np.zeros(1, int))[1:, 0], 2)
        slopes.append((forward - back) / 0.02)
    assert np.abs(slopes[1]).max() > 0.1 and slopes[0] == pytest.approx(slopes[1], abs=2e-3)


@pytest.mark.parametrize("distribution", ["weibull", "lognormal"])
def test_a_mixture_at_many_times_matches_the_plain_average(distribution):
    rng = np.random.default_rng(2)
    mu, sigma = rng.normal(0, 0.2, 500), rng.lognormal(-1, 0.3, 500)
    t = np.append(np.linspace(0, 8, 2000), np.inf)
    each = stats.weibull_min(1 / sigma, scale=np.exp(mu))
    each = each if distribution == "weibull" else stats.lognorm(sigma, scale=np.exp(mu))
    life = dk.Life(MixtureLives(ParametricLives(distribution, mu, sigma)))
    assert life.cdf(t) == pytest.approx(each.cdf(t[:, None]).mean(axis=1), rel=1e-4)
    assert life.sf(t) == pytest.approx(each.sf(t[:, None]).mean(axis=1), rel=1e-3)


def test_a_sketch_gives_up_where_a_function_is_not_finite():
    x = np.linspace(-1, 1, 400)
    assert (sketched(lambda x: np.where(x < 0, -np.inf, x), x) == np.where(x < 0, -np.inf, x)).all()


def test_a_few_halvings_find_a_crossing_closely():
    rate = np.geomspace(0.05, 20, 200)
    found = first_crossing(lambda t: np.expm1(rate * t) - 3, rate.shape, 1.0, steps=8)
    assert found == pytest.approx(np.log(4) / rate, rel=1e-5)


@pytest.mark.filterwarnings("error")
def test_a_margin_that_creeps_but_never_crosses_gives_no_overflow():
    assert first_crossing(lambda t: 1e-9 * np.log(t) - 1, (1,), 1.0, steps=8) == [np.inf]


@pytest.mark.parametrize("steps", [1, 2, 64, 301])
@pytest.mark.parametrize("shape", [0.7, 12])
def test_renewals_by_doubling_match_the_recursion_to_the_smallest_count(steps, shape):
    lives = np.diff(stats.weibull_min(shape, scale=60).cdf(np.arange(steps) + 0.5), prepend=0)
    expected = signal.lfilter(lives, np.append(1 - lives[0], -lives[1:]), np.eye(steps)[0])
    assert renewals(lives) == pytest.approx(expected, rel=1e-11, abs=0)


@pytest.mark.parametrize("readings", [2, 4, 8])
def test_an_aimed_forecast_matches_the_normal_posterior_of_a_line(readings):
    rng, t = np.random.default_rng(3), np.linspace(0, 6, 8)
    wear = rng.normal(1, 0.2, (40, 1)) + rng.normal(1, 0.15, (40, 1)) * t
    frame = pd.DataFrame({"unit": np.repeat(np.arange(40), 8), "t": np.tile(t, 40)})
    frame["y"] = rng.normal(wear, 0.1).ravel()
    data = dk.Inspections(frame, unit="unit", time="t", value="y", threshold=20)
    fit = dk.fit_nlme(data, dk.paths.linear, random=["start", "rate"])
    t, y, p = t[:readings], data.value[:readings], np.array([0.01, 0.05, 0.5, 0.95, 0.99])
    x, prior = np.vander(t, 2, increasing=True), np.linalg.inv(fit.random_cov)
    covariance = np.linalg.inv(prior + x.T @ x / fit.sigma**2)
    mean = covariance @ (prior @ fit.params.to_numpy() + x.T @ y / fit.sigma**2)
    ends = np.vander(t[-1] + fit.remaining_life(t, y).quantile(p), 2, increasing=True)
    scores = (ends @ mean - 20) / np.sqrt(np.diag(ends @ covariance @ ends.T))
    assert scores == pytest.approx(stats.norm.ppf(p), abs=0.03)


@pytest.mark.parametrize("family", ["gamma", "inverse_gaussian"])
def test_the_hessian_from_laplace_gradients_matches_second_differences(family):
    data = dk.datasets.load_rims()
    fit = dk.fit_glmm(data, "month", random="month", family=family)
    likelihood = marginal.Marginal(
        fit._model.problem, Samples(fit._read.value[None], np.ones((1, data.n_units))), 1
    )
    likelihood.expanded, root = False, fit._solution.root[0]
    hessian = approx_hess3(
        np.zeros(len(root)),
        lambda z: likelihood((fit._estimate + root @ z)[None, None], np.zeros(1, int))[0, 0],
        epsilon=0.02,
    )
    assert hessian == pytest.approx(np.eye(len(root)), abs=5e-3)


def test_ragged_quantiles_match_numpy_and_skip_gaps():
    rng = np.random.default_rng(4)
    units = Ragged(rng.integers(1, 9, 60))
    values = np.where(
        rng.random(units.counts.sum()) < 0.3, np.nan, rng.normal(size=len(units.owner))
    )
    rows = [row[~np.isnan(row)] for row in np.split(values, units.first[1:])]
    for p in (0, 0.5, 0.75, 1):
        expected = [np.quantile(row, p) if len(row) else np.nan for row in rows]
        assert units.quantile(values, p) == pytest.approx(expected, nan_ok=True)


@pytest.mark.filterwarnings("ignore::degkit.DataWarning", "ignore::degkit.ConvergenceWarning")
def test_a_search_that_stops_just_short_of_a_perfect_correlation_reports_it():
    data = noisy_fleet(20, 8, np.random.default_rng(1))
    fit = dk.fit_glmm(data, "t", random="t", family="gamma")
    angle, short = -2, fit._solution.estimates.copy()
    short[0, angle] += 0.005 * np.linalg.norm(fit._solution.root[0, angle])
    assert np.cos(short[0, angle]) ** 2 > 2e-6
    again = mixed_fit(fit._model, fit._solution._replace(estimates=short), "", MixedFit)
    assert again.boundary == fit.boundary == ["the effects by unit are perfectly correlated"]


@pytest.mark.filterwarnings("ignore::degkit.DataWarning", "ignore::degkit.ConvergenceWarning")
@pytest.mark.parametrize("readings", [5, 40])
def test_a_fleet_of_several_blocks_is_forecast_as_its_units_are_alone(readings):
    data = noisy_fleet(2 * UNITS_PER_BLOCK + 3, readings, np.random.default_rng(5))
    frame = data.frame.assign(load=data.unit % 7)
    data = dk.Inspections(frame, unit="unit", time="t", value="y", threshold=8, direction="rising")
    fit = dk.fit_glmm(data, "t + load", random="t", family="gamma")
    table = dk.fleet_table(fit)
    assert len(table) == data.n_units
    for unit, own in list(frame.groupby("unit"))[::43]:
        alone = fit.remaining_life(own["t"], own["y"], {"load": unit % 7})
        assert table.loc[unit, "median"] == pytest.approx(alone.quantile(0.5), rel=1e-5)
