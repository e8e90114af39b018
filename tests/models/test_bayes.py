"""The posterior itself, against closed forms, grids, JAGS and simulation."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats

import degkit as dk
from degkit.numerics.chain_checks import monte_carlo_error

JAGS = Path(__file__).parents[1] / "reference" / "jags"
POSITION = "bogie + axle + side"
VAGUE = dict.fromkeys(["Intercept", "bogie", "axle", "side"], stats.norm(0, 100))
PAPER = {
    "exponential": {"form": "rate", "priors": VAGUE},
    "weibull": {"form": "rate", "priors": VAGUE | {"shape": stats.gamma(0.2, scale=5)}},
    "lognormal": {"form": "precision", "priors": VAGUE | {"precision": stats.gamma(1, scale=100)}},
}


def lifetimes(time, failed=True, **covariates):
    frame = pd.DataFrame({"t": time, "failed": failed, **covariates})
    return dk.Lifetimes(frame, time="t", failed="failed")


def wheels(censor_below=20):
    return dk.projected_failures(dk.datasets.load_locomotive(), censor_below=censor_below)


SMALL = lifetimes([0.6, 1.1, 1.5, 2.3, 0.9, 1.8, 2.5, 2.5], [1, 1, 1, 1, 0, 0, 0, 0])


def assert_mean(values, expected):
    assert abs(values.mean() - expected) < 4 * monte_carlo_error(values.astype(float))


def assert_follows(draws, law):
    for p in (0.025, 0.5, 0.975):
        assert_mean(draws < law.ppf(p), p)


def assert_matches_grid(fit, axes, log_density):
    """Compare each margin's mean and tails with sums over a grid of the two parameters."""
    weights = special.softmax(log_density(*np.meshgrid(*axes, indexing="ij")))
    for j, (draws, axis) in enumerate(zip(fit.posterior.values(), axes, strict=True)):
        margin = weights.sum(axis=1 - j)
        assert_mean(draws, margin @ axis)
        for p in (0.025, 0.5, 0.975):
            assert_mean(draws < np.interp(p, margin.cumsum() - margin / 2, axis), p)


def loglik(law, lives):
    records = lives.frame.groupby([lives.time, lives.failed]).size()
    with np.errstate(all="ignore"):
        return sum(n * (law.logpdf(t) if f else law.logsf(t)) for (t, f), n in records.items())


def midpoints(low, high, count=300):
    return low + (np.arange(count) + 0.5) * (high - low) / count


@pytest.mark.parametrize("sampler", ["independence", "gibbs"])
def test_a_censored_exponential_has_the_conjugate_gamma_posterior(sampler):
    prior = {"Intercept": stats.loggamma(3, loc=-np.log(2))}  # the rate is Gamma(3, 2)
    fit = dk.fit_bayes(SMALL, "exponential", form="rate", priors=prior, sampler=sampler, rng=1)
    rate = stats.gamma(3 + 4, scale=1 / (2 + SMALL.time.sum()))
    assert_follows(np.exp(fit.posterior["Intercept"]), rate)


def test_an_uncensored_lognormal_has_the_normal_gamma_posterior():
    lives, prior = wheels(0), {"precision": stats.gamma(1, scale=100)}
    fit = dk.fit_bayes(lives, "lognormal", formula=POSITION, form="precision", priors=prior, rng=2)
    x = np.column_stack([np.ones(46), lives.frame[["bogie", "axle", "side"]]])
    beta, (rss,), *_ = np.linalg.lstsq(x, np.log(lives.time))
    shape, rate = 1 + 42 / 2, 0.01 + rss / 2
    assert_follows(fit.posterior["precision"], stats.gamma(shape, scale=1 / rate))
    scales = np.sqrt(rate / shape * np.diag(np.linalg.inv(x.T @ x)))
    for name, centre, scale in zip(VAGUE, beta, scales, strict=True):
        assert_follows(fit.posterior[name], stats.t(2 * shape, centre, scale))


def weibull(mu, shape):
    return stats.weibull_min(shape, scale=np.exp(mu))


GRID_CASES = {
    "weibull": ("weibull", "life", "shape", stats.gamma(4, scale=0.5), (0, 8), weibull),
    "rate": (
        *("weibull", "rate", "shape", stats.gamma(4, scale=0.5), (0, 8)),
        lambda b, shape: weibull(-b / shape, shape),
    ),
    "bounded": ("weibull", "life", "shape", stats.uniform(3, 2), (3, 5), weibull),
    "lognormal": (
        *("lognormal", "life", "sigma", stats.halfnorm(scale=0.7), (0, 4)),
        lambda mu, sigma: stats.lognorm(sigma, scale=np.exp(mu)),
    ),
    "precision": (
        *("lognormal", "precision", "precision", stats.gamma(3), (0, 14)),
        lambda mu, precision: stats.lognorm(precision**-0.5, scale=np.exp(mu)),
    ),
}


@pytest.mark.parametrize("sampler", ["independence", "gibbs"])
@pytest.mark.parametrize("case", GRID_CASES)
def test_every_form_and_sampler_matches_grid_integration(case, sampler):
    distribution, form, name, spread, limits, law = GRID_CASES[case]
    level = stats.norm(0, 1)
    fit = dk.fit_bayes(
        SMALL,
        distribution,
        form=form,
        priors={"Intercept": level, name: spread},
        sampler=sampler,
        chains=16,
        draws=600,
        rng=3,
    )
    assert_matches_grid(
        fit,
        [midpoints(-5, 4, 600), midpoints(*limits)],
        lambda a, b: loglik(law(a, b), SMALL) + level.logpdf(a) + spread.logpdf(b),
    )


@pytest.mark.parametrize("distribution", PAPER)
def test_the_censored_wheels_match_long_jags_runs(distribution):
    lives = dk.Lifetimes(pd.read_csv(JAGS / "lives.csv"), time="thousand_km", failed="failed")
    fit = dk.fit_bayes(lives, distribution, formula=POSITION, rng=4, **PAPER[distribution])
    jags = pd.read_csv(JAGS / "posteriors.csv", index_col=[0, 1]).loc[distribution]
    ours = fit.summary()
    assert ours.index.tolist() == jags.index.tolist()
    error = np.sqrt(1 / ours.ess_bulk + 1 / jags.ess)
    assert ((ours.estimate - jags["mean"]).abs() < 4 * error * jags.sd).all()
    assert ((ours.std_error / jags.sd - 1).abs() < 4 * error / np.sqrt(2)).all()
    for name, draws in fit.posterior.items():
        for p, limit in [(0.05, jags.q05[name]), (0.95, jags.q95[name])]:
            assert abs((draws < limit).mean() - p) < 4 * error[name] * np.sqrt(p * (1 - p))


@pytest.mark.parametrize("censor_below", [0, 20])
@pytest.mark.parametrize("distribution", PAPER)
def test_the_default_sampler_mixes(distribution, censor_below):
    lives = wheels(censor_below)
    fit = dk.fit_bayes(lives, distribution, formula=POSITION, rng=5, **PAPER[distribution])
    table = fit.summary()
    assert fit.converged and table.r_hat.max() < 1.01
    assert table[["ess_bulk", "ess_tail"]].min(axis=None) > 4000


def test_gibbs_fails_on_the_papers_weibull_and_says_so():
    with pytest.warns(dk.ConvergenceWarning, match="'Intercept'.*'shape'.*default sampler"):
        fit = dk.fit_bayes(
            wheels(),
            "weibull",
            formula=POSITION,
            sampler="gibbs",
            draws=500,
            rng=6,
            **PAPER["weibull"],
        )
    assert not fit.converged and "did not converge" in repr(fit)


@pytest.mark.filterwarnings("ignore::degkit.ConvergenceWarning")  # the runs are short on purpose
@pytest.mark.parametrize("distribution", PAPER)
def test_simulation_based_calibration(distribution):
    """If the truth is drawn from the prior, its rank among the posterior draws is uniform."""
    priors = {"Intercept": stats.norm(0, 0.4), "x": stats.norm(0, 0.5)}
    if distribution != "exponential":
        priors["shape" if distribution == "weibull" else "sigma"] = stats.lognorm(0.4)
    rng, x, ranks = np.random.default_rng(7), np.linspace(-1, 2, 16), []
    while len(ranks) < 120:
        truth = [prior.rvs(random_state=rng) for prior in priors.values()]
        scale = np.exp(truth[0] + truth[1] * x)
        family = stats.lognorm if distribution == "lognormal" else stats.weibull_min
        life = family.rvs(*truth[2:] or [1], scale=scale, random_state=rng)
        if (life < 1.5).sum() < 2:  # a choice made on the data alone leaves the ranks uniform
            continue
        lives = lifetimes(np.minimum(life, 1.5), life < 1.5, x=x)
        fit = dk.fit_bayes(
            lives, distribution, formula="x", priors=priors, chains=2, draws=100, rng=rng
        )
        ranks.append([(d < t).mean() for d, t in zip(fit.posterior.values(), truth, strict=True)])
    for column in np.transpose(ranks):
        assert stats.kstest(column, "uniform").pvalue > 0.001
        assert stats.kstest(np.abs(2 * column - 1), "uniform").pvalue > 0.001  # the spread


def test_the_bearing_cages_match_a_grid_under_the_default_priors(field_data):
    frame = pd.read_csv(field_data / "lifetimes" / "bearing_cage.csv")
    cages = dk.Lifetimes(frame, time="time_h", failed="failed")
    fit = dk.fit_bayes(cages, "weibull", rng=8)
    assert fit.summary().ess_tail.min() > 4000
    prior = stats.lognorm(2, scale=2)
    assert_matches_grid(
        fit,
        [midpoints(7, 40, 1500), midpoints(0.1, 6, 200)],
        lambda mu, shape: loglik(weibull(mu, shape), cages) + prior.logpdf(shape),
    )
    likeliest = dk.fit_lifetimes(cages, "weibull").life().quantile(0.1)
    b10 = fit.life_table(level=0.5).loc["B10"]
    assert b10.lower < likeliest < b10.upper
    assert 1.5 < fit.dic_parts["p_d"] < 2.5


@settings(max_examples=8)
@given(st.sampled_from(list(PAPER)), st.floats(-9, 9), st.floats(-4, 4), st.permutations(range(46)))
def test_defaults_ignore_units_row_order_and_labels(distribution, time_power, axle_power, order):
    lives, factor, step = wheels(), 10.0**time_power, 10.0**axle_power
    frame = lives.frame
    changed = lifetimes(
        lives.time[order] * factor,
        lives.failed[order],
        bogie=np.where(frame.bogie == 1, "z", "a")[order],
        axle=(frame.axle.to_numpy()[order] + 100) * step,
    )
    first, second = (
        dk.fit_bayes(x, distribution, formula="bogie + axle", rng=9) for x in (lives, changed)
    )
    one = np.log(first.life_table({"bogie": 1, "axle": 3}, level=0.8))
    two = np.log(second.life_table({"bogie": "z", "axle": 103 * step}, level=0.8) / factor)
    # The interval is 2.6 SD wide, and two runs' limits differ by about 0.03 SD.
    assert (one - two).abs().max(axis=1).lt(0.05 * (one.upper - one.lower)).all()


def test_a_seed_fixes_the_draws_and_the_form_only_relabels_them():
    life, again, other = (dk.fit_bayes(SMALL, "weibull", rng=s).posterior for s in (1, 1, 2))
    rate = dk.fit_bayes(SMALL, "weibull", form="rate", rng=1).posterior
    assert np.array_equal(life["shape"], again["shape"])
    assert not np.array_equal(life["shape"], other["shape"])
    np.testing.assert_allclose(rate["Intercept"], -life["shape"] * life["Intercept"])


def test_a_prior_that_excludes_the_likeliest_value_is_obeyed():
    prior = {"celsius": stats.uniform(-0.02, 0.01)}
    fit = dk.fit_bayes(dk.datasets.load_motors(), "weibull", formula="celsius", priors=prior, rng=1)
    slope = fit.posterior["celsius"]
    assert fit.converged and -0.02 < slope.min() < np.median(slope) < -0.015 < slope.max() < -0.01


@pytest.mark.parametrize(
    ("lives", "formula", "message"),
    [
        (lifetimes([1, 2, 3], False), "1", "no failures: all 3"),
        (dk.datasets.load_motors(), "C(celsius)", "no failures in the group.*150"),
        (lifetimes([1, 2, 4], a=[1, 2, 3], b=[2, 4, 6]), "a + b", "'b' is collinear"),
    ],
)
def test_data_that_cannot_fix_the_model_are_refused(lives, formula, message):
    with pytest.raises(dk.DataError, match=message):
        dk.fit_bayes(lives, "weibull", formula=formula)


def test_times_of_zero_equal_times_and_clashing_names_are_refused():
    with pytest.raises(dk.DataError, match="zero or negative in row 1"):
        dk.fit_bayes(lifetimes([1, 0, 2]), "weibull")
    with pytest.raises(dk.ConvergenceError, match="all equal"):
        dk.fit_bayes(lifetimes([5.0] * 20), "lognormal")
    clash = lifetimes([1, 2, 4], precision=[1, 3, 2])
    with pytest.raises(dk.DataError, match="Rename the covariate 'precision'"):
        dk.fit_bayes(clash, "lognormal", formula="precision", form="precision")


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"priors": {"shap": stats.gamma(2)}}, ValueError, "Did you mean 'shape'"),
        ({"priors": [stats.gamma(2)]}, TypeError, "maps parameter names"),
        ({"priors": {"shape": (2, 1)}}, TypeError, "scipy.stats distribution"),
        ({"priors": {"shape": stats.gamma}}, TypeError, "parameters filled in"),
        ({"priors": {"shape": stats.poisson(2)}}, TypeError, "continuous"),
        ({"priors": {"shape": stats.norm(2, -1)}}, ValueError, "scale above zero"),
        ({"priors": {"shape": stats.norm([1, 2])}}, ValueError, "single number"),
        ({"priors": {"shape": stats.uniform(-2, 1)}}, ValueError, "values above zero"),
        ({"form": "precision"}, ValueError, "'life', 'rate'"),
        ({"sampler": "nuts"}, ValueError, "'independence', 'gibbs'"),
        ({"chains": 1}, ValueError, "chains must be"),
        ({"draws": 2.5}, ValueError, "draws must be"),
    ],
)
def test_bad_options_name_the_cause(options, error, message):
    with pytest.raises(error, match=message):
        dk.fit_bayes(SMALL, "weibull", **options)
