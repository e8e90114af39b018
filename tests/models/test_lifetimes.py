import numpy as np
import pandas as pd
import pytest
from lifelines import LogNormalAFTFitter, WeibullAFTFitter
from scipy import stats

import degkit as dk


def lifetimes(time, failed=True, **covariates):
    frame = pd.DataFrame({"t": time, "failed": failed, **covariates})
    return dk.Lifetimes(frame, time="t", failed="failed")


@pytest.fixture(scope="module")
def censored():
    rng = np.random.default_rng(0)
    x = rng.normal(size=80)
    life, end = np.exp(1 + 0.4 * x) * rng.weibull(2, 80), rng.uniform(1, 6, 80)
    return lifetimes(np.minimum(life, end), life <= end, x=x)


@pytest.fixture
def field(field_data):
    def read(name, time):
        return dk.Lifetimes(
            pd.read_csv(field_data / f"lifetimes/{name}.csv"), time=time, failed="failed"
        )

    return read


@pytest.mark.parametrize(
    ("name", "peer"), [("weibull", WeibullAFTFitter), ("lognormal", LogNormalAFTFitter)]
)
def test_against_lifelines(censored, name, peer):
    fit, theirs = (
        dk.fit_lifetimes(censored, name, formula="x"),
        peer().fit(censored.frame, "t", "failed"),
    )
    table = theirs.summary.iloc[:2].droplevel(0).loc[["Intercept", "x"]]
    assert fit.loglik == pytest.approx(theirs.log_likelihood_, abs=1e-5)
    assert fit.aic == pytest.approx(theirs.AIC_, abs=1e-4)
    assert fit.params[:2].to_numpy() == pytest.approx(table["coef"].to_numpy(), abs=1e-3)
    assert fit.std_errors[:2].to_numpy() == pytest.approx(table["se(coef)"].to_numpy(), rel=2e-3)


def test_exponential_in_closed_form(censored):
    fit, failures = dk.fit_lifetimes(censored, "exponential"), censored.failed.sum()
    assert fit.life().mean() == pytest.approx(censored.time.sum() / failures, rel=1e-5)
    assert fit.std_errors.iloc[0] == pytest.approx(failures**-0.5, rel=1e-4)
    assert fit.remaining_life(age=3).mean() == pytest.approx(fit.life().mean(), rel=1e-5)


def test_default_interval_for_a_lognormal_median_is_students():
    logs = np.random.default_rng(0).normal(size=9)
    table = dk.fit_lifetimes(lifetimes(np.exp(logs)), "lognormal").life_table(level=0.9)
    exact = np.exp(stats.t.interval(0.9, 8, logs.mean(), stats.sem(logs)))
    assert table.loc["B50", ["lower", "upper"]].to_numpy() == pytest.approx(exact, rel=1e-3)


@pytest.mark.parametrize("n", [10, 25, 100])
def test_default_interval_for_a_lognormal_b10_is_near_the_noncentral_t(n):
    logs = np.random.default_rng(0).normal(size=n)
    table = dk.fit_lifetimes(lifetimes(np.exp(logs)), "lognormal").life_table(level=0.9)
    factors = (logs.mean() - np.log(table.loc["B10", ["lower", "upper"]])) / stats.sem(logs)
    missed = stats.nct.sf(factors, n - 1, stats.norm.ppf(0.9) * np.sqrt(n))
    assert missed == pytest.approx([0.05, 0.95], abs=0.015)


def test_band_matches_the_binomial_scale(censored):
    fit = dk.fit_lifetimes(censored, "weibull", formula="x")
    times, at = [1.0, 2.0, 4.0], {"x": 0}
    band, boot = (
        fit.cdf_band(times, at),
        fit.bootstrap(2000, kind="parametric", rng=0).cdf_band(times, at),
    )
    assert band.to_numpy() == pytest.approx(boot.iloc[:, :3].to_numpy(), abs=0.025)


def test_shock_absorbers(field):
    fit = dk.fit_lifetimes(field("shock_absorber", "distance_km"), "weibull")
    assert [np.exp(fit.params["Intercept"]), fit.params["shape"]] == pytest.approx(
        [27719, 3.1605], rel=1e-3
    )
    b10 = fit.life_table(interval="wald").loc["B10"].to_numpy()
    assert b10 == pytest.approx([13600, 10220, 18090], rel=1e-3)


def test_bearing_cages(field):
    fit = dk.fit_lifetimes(field("bearing_cage", "time_h"), "weibull")
    assert [np.exp(fit.params["Intercept"]), fit.params["shape"]] == pytest.approx(
        [11792.2, 2.0353], rel=1e-3
    )


def test_device_a(field):
    formula = "I(11604.5 / (temperature_c + 273.15))"
    fit = dk.fit_lifetimes(field("device_a", "time_h"), "lognormal", formula=formula)
    assert fit.params.iloc[1:].to_numpy() == pytest.approx([0.62786, 0.97782], rel=1e-3)


@pytest.mark.parametrize(
    ("lives", "formula", "error", "message"),
    [
        (lifetimes([1, 2], False), "1", dk.DataError, "no failures"),
        (lifetimes([1, 2, 3], [1, 1, 0], g=list("aab")), "g", dk.DataError, "group {'g': 'b'}"),
        (lifetimes([1, 2, 3], g=[1, None, 2]), "g", dk.DataError, "empty for row 1"),
        (lifetimes([2, 2, 2]), "1", dk.ConvergenceError, "all equal"),
    ],
)
def test_data_that_cannot_be_fitted(lives, formula, error, message):
    with pytest.raises(error, match=message):
        dk.fit_lifetimes(lives, "weibull", formula=formula)
