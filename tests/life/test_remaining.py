import numpy as np
import pytest
from scipy import stats

import degkit as dk

P = np.array([0.05, 0.5, 0.95])


@pytest.fixture(scope="module")
def fit(make_lines):
    return dk.fit_nlme(make_lines(units=60), dk.paths.linear, random=["rate"])


@pytest.mark.parametrize("age", [2.0, 14.0])
def test_against_the_normal_closed_form(fit, age):
    (start, rate), variance = fit.params, fit.random_cov.iloc[0, 0]
    t, y = np.array([1.0, 2.0]), np.array([2.5, 3.6])
    precision = 1 / variance + t @ t / fit.sigma**2
    posterior = stats.norm(
        (rate / variance + t @ (y - start) / fit.sigma**2) / precision, precision**-0.5
    )
    working = posterior.cdf((20 - start) / age)
    exact = (20 - start) / posterior.ppf(working * (1 - P)) - age
    assert fit.remaining_life(t, y, age=age).quantile(P) == pytest.approx(exact, rel=0.01)


def test_from_age_alone():
    fit = dk.fit_lifetimes(dk.datasets.load_crack_failures(), "weibull")
    scale, shape = np.exp(fit.params["Intercept"]), fit.params["shape"]
    exact = scale * ((0.1 / scale) ** shape - np.log1p(-P)) ** (1 / shape) - 0.1
    assert fit.remaining_life(0.1).quantile(P) == pytest.approx(exact)


@pytest.mark.filterwarnings("ignore:Check unit")
@pytest.mark.parametrize("model", ["normal", "weibull", "glmm"])
def test_intervals_cover_at_their_nominal_rate(model, make_lines):
    """New units come from the fit itself, so each interval should cover exactly 90%."""
    rng, t, count = np.random.default_rng(0), np.array([1.0, 2.0, 3.0]), 300
    data = make_lines(units=40, noise=0.4)
    if model == "glmm":
        data, t = dk.datasets.load_rims(), 10 * t
        fit = dk.fit_glmm(data, "month", random="month", family="inverse_gaussian", method="pql")
        a, b = rng.multivariate_normal(fit.params, fit.random_cov, count).T
        readings = rng.wald(np.exp(a[:, None] + b[:, None] * t), fit.sigma**-2)
        lives, count = (np.log(6) - a) / b, 150
    else:
        fit = dk.fit_nlme(data, dk.paths.linear, random={"rate": model})
        start, rate = fit.params
        rates = rng.normal(rate, np.sqrt(fit.random_cov.iloc[0, 0]), count)
        if model == "weibull":
            rates = rate * rng.weibull(fit.random_shapes["rate"], count)
        readings = start + rates[:, None] * t + rng.normal(0, fit.sigma, (count, 3))
        lives = (20 - start) / rates
    ranks = np.array(
        [fit.remaining_life(t, readings[i]).cdf(lives[i] - t[-1]) for i in range(count)]
    )
    assert np.mean((ranks > 0.05) & (ranks < 0.95)) == pytest.approx(
        0.9, abs=3 * np.sqrt(0.09 / count)
    )
    assert stats.kstest(ranks, "uniform").pvalue > 0.001


def test_a_unit_past_the_threshold_has_no_life_left(fit):
    with pytest.warns(dk.DataWarning, match="already past"):
        life = fit.remaining_life([10, 20], [11, 21])
    assert life.mean() == life.quantile(0.9) == 0
    assert life.cdf(0) == 1


def test_readings_that_the_model_cannot_explain_warn(fit):
    with pytest.warns(dk.DataWarning, match="re-profiled"):
        fit.remaining_life([4, 8, 9], [5, 9, 1])


@pytest.mark.parametrize(
    ("times", "values", "age", "message"),
    [
        ([1, 2], [2], None, "one value for each"),
        ([1], [np.nan], None, "position 0"),
        ([5], [6], 4, "age=4"),
    ],
)
def test_bad_readings(fit, times, values, age, message):
    with pytest.raises(dk.DataError, match=message):
        fit.remaining_life(times, values, age=age)
