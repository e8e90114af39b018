"""What follows from the draws. With a flat prior on its log, an exponential rate is gamma."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

import degkit as dk

FRAME = pd.DataFrame(
    {
        "t": [0.6, 1.1, 1.5, 2.3, 0.4, 1.1, 0.9, 1.8, 2.5, 2.5, 0.3, 1.2],
        "failed": [1] * 6 + [0] * 6,
    },
    index=list("abcdefghijkl"),
)
LIVES = dk.Lifetimes(FRAME, time="t", failed="failed")
FAILURES, EXPOSURE = 6, LIVES.time.sum()
RATE = stats.gamma(FAILURES, scale=1 / EXPOSURE)


@pytest.fixture(scope="module")
def fit():
    return dk.fit_bayes(LIVES, "exponential", form="rate", draws=25_000, rng=1)


def test_the_summary_has_the_moments_and_shortest_interval_of_the_log_rate(fit):
    law, row = stats.loggamma(FAILURES, loc=-np.log(EXPOSURE)), fit.summary(0.9).loc["Intercept"]
    assert row.estimate == pytest.approx(law.mean(), abs=4 * row.mc_error)
    assert row.std_error == pytest.approx(law.std(), rel=0.01)
    assert row.mc_error == pytest.approx(law.std() / np.sqrt(row.ess_bulk), rel=0.1)
    left = optimize.minimize_scalar(lambda p: law.ppf(p + 0.9) - law.ppf(p), bounds=(0, 0.1)).x
    assert [row.hdi_lower, row.hdi_upper] == pytest.approx(law.ppf([left, left + 0.9]), abs=0.03)


def test_the_life_table_holds_posterior_medians_and_equal_tails(fit):
    table, means = fit.life_table(quantiles=[0.1], level=0.9), 1 / RATE.ppf([0.5, 0.95, 0.05])
    assert table.columns.tolist() == ["estimate", "lower", "upper"]
    np.testing.assert_allclose(table.loc["mean"], means, rtol=0.015)
    np.testing.assert_allclose(table.loc["B10"], -np.log(0.9) * means, rtol=0.015)


def test_predictive_and_remaining_life_are_lomax(fit):
    t = np.array([0.1, 1.0, 5.0])
    for age, life in [(0, fit.life()), (3, fit.remaining_life(3))]:
        law = stats.lomax(FAILURES, scale=EXPOSURE + age)
        for method in ("cdf", "sf", "pdf"):
            np.testing.assert_allclose(getattr(life, method)(t), getattr(law, method)(t), rtol=0.01)
        assert life.quantile(0.1) == pytest.approx(law.ppf(0.1), rel=0.01)
        assert life.mean() == pytest.approx(law.mean(), rel=0.01)
    assert fit.life().cdf([-1, 0, np.inf]).tolist() == [0, 0, 1]


def test_the_band_surrounds_the_predictive_curve(fit):
    t = np.linspace(0, 6, 40)
    band = fit.cdf_band(t, level=0.8)
    np.testing.assert_allclose(band.estimate, fit.life().cdf(t))
    limits = -np.expm1(-np.outer(t, RATE.ppf([0.1, 0.9])))
    np.testing.assert_allclose(band[["lower", "upper"]], limits, rtol=0.015)


def test_predictive_sets_share_one_posterior_draw(fit):
    sets = fit.posterior_predictive(5000, rng=2)
    assert sets.shape == (5000, 12)
    ratio = sets.mean(axis=1) / (EXPOSURE / FAILURES)
    assert stats.kstest(ratio, stats.f(2 * 12, 2 * FAILURES).cdf).pvalue > 0.001


def test_dic_matches_its_closed_form(fit):
    log_rate = special.digamma(FAILURES) - np.log(EXPOSURE)
    mean = -2 * (FAILURES * log_rate - FAILURES)
    at_mean = -2 * (FAILURES * log_rate - np.exp(log_rate) * EXPOSURE)
    expected = [mean, at_mean, mean - at_mean, 2 * mean - at_mean]
    assert fit.dic_parts.tolist() == pytest.approx(expected, abs=0.04)
    assert fit.dic == fit.dic_parts["dic"]


@pytest.mark.parametrize("distribution", ["weibull", "lognormal"])
def test_the_deviance_of_half_censored_data_equals_a_direct_calculation(distribution):
    fit = dk.fit_bayes(LIVES, distribution, rng=3)
    mu, spread = (draws.reshape(-1, 1) for draws in fit.posterior.values())
    inverse_sigma = spread if distribution == "weibull" else 1 / spread

    def deviance(mu, inverse_sigma):
        law = stats.lognorm(1 / inverse_sigma, scale=np.exp(mu))
        if distribution == "weibull":
            law = stats.weibull_min(inverse_sigma, scale=np.exp(mu))
        return -2 * (law.logpdf(LIVES.time[:6]) + law.logsf(LIVES.time[6:])).sum(axis=-1)

    at_mean = deviance((mu * inverse_sigma).mean() / inverse_sigma.mean(), inverse_sigma.mean())
    assert fit.dic_parts["mean_deviance"] == pytest.approx(deviance(mu, inverse_sigma).mean())
    assert fit.dic_parts["deviance_at_mean"] == pytest.approx(at_mean)


def test_loo_matches_leaving_each_unit_out_exactly(fit):
    others = stats.lomax(FAILURES - LIVES.failed, scale=EXPOSURE - LIVES.time)
    everyone = stats.lomax(FAILURES, scale=EXPOSURE)
    exact, within = (
        np.where(LIVES.failed, law.logpdf(LIVES.time), law.logsf(LIVES.time))
        for law in (others, everyone)
    )
    table = fit.loo()
    assert table.index.equals(FRAME.index)
    np.testing.assert_allclose(table.elpd, exact, atol=0.01)
    np.testing.assert_allclose(table.p_loo, within - exact, atol=0.005)


def test_loo_names_a_unit_that_dominates_the_fit():
    lives = dk.Lifetimes(pd.DataFrame({"t": [*np.linspace(9, 11, 15), 100]}), time="t")
    with pytest.warns(dk.ConvergenceWarning, match="unreliable for row 15"):
        dk.fit_bayes(lives, "lognormal", rng=4).loo()


@pytest.mark.parametrize("distribution", ["weibull", "lognormal"])
def test_loo_takes_a_unit_censored_long_before_any_failure(distribution):
    frame = pd.DataFrame({"t": [0.01, *np.linspace(9, 11, 30)], "failed": [0, *[1] * 30]})
    table = dk.fit_bayes(dk.Lifetimes(frame, time="t", failed="failed"), distribution, rng=4).loo()
    assert table.elpd.notna().all() and table.elpd[0] == pytest.approx(0, abs=1e-9)


def test_chains_too_short_for_loo_warn():
    with pytest.warns(dk.ConvergenceWarning, match="Raise draws="):
        fit = dk.fit_bayes(LIVES, "weibull", chains=2, draws=10, rng=4)
    with pytest.warns(dk.ConvergenceWarning, match="too short"):
        assert fit.loo().elpd.notna().all()


def test_a_mean_that_rests_on_a_few_draws_warns():
    frame = pd.DataFrame({"t": [1, 3, *[4] * 50], "failed": [1, 1, *[0] * 50]})
    fit = dk.fit_bayes(dk.Lifetimes(frame, time="t", failed="failed"), "weibull", rng=5)
    for life in (fit.life(), fit.remaining_life(1)):
        with pytest.warns(dk.ConvergenceWarning, match="few extreme draws"):
            life.mean()
    assert np.isfinite(fit.life_table().estimate).all()


def test_what_has_no_meaning_says_so(fit):
    with pytest.raises(TypeError, match="no bootstrap"):
        fit.bootstrap(100, rng=1)
    with pytest.raises(TypeError, match="no p-values"):
        fit.wald_test("Intercept")
    with pytest.raises(ValueError, match="'credible'"):
        fit.life_table(interval="wald")
    with pytest.raises(ValueError, match="no threshold"):
        fit.life(threshold=3)


def test_a_fit_cannot_be_changed_and_can_be_saved(fit):
    before = fit.params
    fit.posterior["Intercept"][:] = 0
    assert pickle.loads(pickle.dumps(fit)).params.equals(before)


def test_the_plots_and_display_take_a_bayesian_fit():
    frame = FRAME.assign(maker=["<a>", "<b>"] * 6)
    lives = dk.Lifetimes(frame, time="t", failed="failed")
    fit = dk.fit_bayes(lives, "weibull", formula="maker", rng=6)
    ax = dk.plots.life_curve(fit, at={"maker": "<b>"})
    assert len(ax.collections) == 1 and ax.lines[0].get_ydata()[-1] == pytest.approx(0.98)
    assert len(dk.plots.trace(fit, "shape").lines) == 4
    assert "&lt;b&gt;" in fit._repr_html_()
