"""Random effects that are not normal, and the exact likelihood of path models."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import degkit as dk


def distribution(kind, scale, shape):
    if kind == "gamma":
        return stats.gamma(shape, scale=scale / shape)
    return {"weibull": stats.weibull_min, "lognormal": stats.lognorm}[kind](shape, scale=scale)


def brute_force(fit, path, grids, log_density):
    """The log-likelihood by the rectangle rule over the parameters themselves."""
    mesh = np.meshgrid(*grids)
    prior = log_density(*mesh) + np.log([grid[1] - grid[0] for grid in grids]).sum()
    total = 0
    for _, unit in fit.data.frame.groupby("unit"):
        mean = path(unit["t"].to_numpy(), *(m[..., None] for m in mesh))
        total += special.logsumexp(prior + stats.norm.logpdf(unit["y"], mean, fit.sigma).sum(-1))
    return total


@pytest.fixture(params=["reconstruction", "public table"])
def wheels(request):
    if request.param == "reconstruction":
        return dk.datasets.load_fourteen_wheels()
    frame = pd.read_csv(request.getfixturevalue("field_data") / "inspections/train_wheel_wear.csv")
    frame.columns = ["wheel", "km", "wear_mm"]
    return dk.Inspections(frame, unit="wheel", time="km", value="wear_mm", threshold=77)


def figures(life):
    return np.array([life.mean(), *life.quantile([0.1, 0.5])]) / 1000


def test_the_fourteen_wheels(wheels):
    fit = dk.fit_nlme(wheels, dk.paths.inverse_rate, random={"beta": "weibull"})
    found = [fit.random_shapes["beta"], fit.params["beta"] / 1000, fit.sigma, fit.loglik]
    assert found == pytest.approx([1.9787, 15.543, 0.9845, -276.882], rel=5e-4)
    assert figures(fit.life()) == pytest.approx([1060.9, 383.8, 994.4], rel=5e-4)
    pseudo = dk.fit_lifetimes(dk.pseudo_failures(wheels, dk.paths.proportional), "weibull")
    assert figures(pseudo.life()) == pytest.approx([1061.1, 383.7, 994.5], rel=5e-4)


@pytest.mark.parametrize("path", [dk.paths.linear, dk.paths.proportional])
def test_every_straight_line_fit_matches_the_reconstruction(wheels, path):
    fits = [
        dk.fit_nlme(d, path, random=["rate"]) for d in (wheels, dk.datasets.load_fourteen_wheels())
    ]
    assert fits[0].params.to_numpy() == pytest.approx(fits[1].params.to_numpy(), rel=1e-4)
    assert fits[0].loglik == pytest.approx(fits[1].loglik, abs=0.01)


@pytest.mark.parametrize("method", ["quadrature", "reformulation"])
@pytest.mark.parametrize("kind", ["weibull", "lognormal", "gamma"])
def test_likelihood_against_brute_force(make_lines, kind, method):
    data = make_lines(units=12, readings=3, spread=0.6, noise=0.7)
    fit = dk.fit_nlme(data, dk.paths.inverse_rate, random={"beta": kind}, method=method)
    beta = distribution(kind, fit.params["beta"], fit.random_shapes["beta"])
    exact = brute_force(fit, dk.paths.inverse_rate, [np.linspace(1e-3, 30, 40_000)], beta.logpdf)
    assert fit.loglik == pytest.approx(exact, abs=1e-4)
    assert fit.random_cov.iloc[0, 0] == pytest.approx(beta.var(), rel=1e-6)
    assert fit.life().quantile([0.01, 0.5]) == pytest.approx(20 * beta.ppf([0.01, 0.5]), rel=1e-6)
    assert fit.life().mean() == pytest.approx(20 * beta.mean(), rel=1e-5)


@pytest.fixture(scope="module")
def two_effects(make_lines, rebuild):
    data = make_lines(units=12, readings=5, spread=0.4, noise=0.3)
    return rebuild(data, data.frame.assign(y=data.value + 2 + np.sin(data.unit)))


def test_two_independent_effects_against_brute_force(two_effects):
    fit = dk.fit_nlme(two_effects, dk.paths.linear, random={"start": "gamma", "rate": "weibull"})
    start = distribution("gamma", fit.params["start"], fit.random_shapes["start"])
    rate = distribution("weibull", fit.params["rate"], fit.random_shapes["rate"])
    grids = [np.linspace(0.01, 8, 250), np.linspace(0.001, 4, 250)]
    exact = brute_force(fit, dk.paths.linear, grids, lambda a, b: start.logpdf(a) + rate.logpdf(b))
    assert fit.loglik == pytest.approx(exact, abs=1e-4)


def test_correlated_normal_effects_against_brute_force(two_effects):
    fit = dk.fit_nlme(
        two_effects, dk.paths.log_rate, random=["start", "log_rate"], method="quadrature"
    )
    normal = stats.multivariate_normal(fit.params, fit.random_cov)
    grids = [np.linspace(-2, 8, 250), np.linspace(-3, 2, 400)]
    exact = brute_force(fit, dk.paths.log_rate, grids, lambda *m: normal.logpdf(np.dstack(m)))
    assert fit.loglik == pytest.approx(exact, abs=1e-4)


def test_three_effects_on_a_linear_path_match_the_exact_linear_fit(make_lines, rebuild):
    def quadratic(t, a, b, c):
        return a + b * t + c * t**2

    data = make_lines(units=15, readings=6, noise=0.05)
    y = data.value + np.sin(data.unit) + 0.05 * (1 + np.cos(3 * data.unit)) * data.time**2
    data = rebuild(data, data.frame.assign(y=y))
    fits = [
        dk.fit_nlme(data, quadratic, random=list("abc"), method=m) for m in ("ml", "quadrature")
    ]
    assert fits[1].loglik == pytest.approx(fits[0].loglik, abs=1e-4)


@pytest.mark.parametrize("kind", ["weibull", "gamma"])
def test_known_parameters_are_recovered(make_lines, rebuild, kind):
    data, rng = make_lines(units=400, readings=4), np.random.default_rng(1)
    frame = data.frame
    beta = distribution(kind, 2.0, 4.0).rvs(400, rng)[data.unit] * np.exp(0.5 * frame["side"])
    frame["y"] = data.time / beta + rng.normal(0, 0.02, len(frame))
    fit = dk.fit_nlme(
        rebuild(data, frame, 500),
        dk.paths.inverse_rate,
        fixed={"beta": "side"},
        random={"beta": kind},
    )
    assert np.abs((fit.params - [2.0, 0.5]) / fit.std_errors).max() < 3.5
    assert fit.random_shapes["beta"] == pytest.approx(4.0, rel=0.2)
    assert fit.sigma == pytest.approx(0.02, rel=0.08)


def test_parametric_bootstrap_agrees_with_the_standard_error():
    fit = dk.fit_nlme(
        dk.datasets.load_fourteen_wheels(), dk.paths.inverse_rate, random={"beta": "weibull"}
    )
    boot = fit.bootstrap(300, kind="parametric", rng=0)
    assert boot.params["beta"].std() == pytest.approx(fit.std_errors["beta"], rel=0.15)


@pytest.mark.parametrize("kind", ["weibull", "lognormal", "gamma"])
def test_identical_units_have_no_spread(make_lines, rebuild, kind):
    data = make_lines(spread=0)
    data = rebuild(data, data.frame.assign(y=np.tile(data.value[:8], 20)))
    with pytest.warns(dk.ConvergenceWarning, match="variance of rate by unit is zero"):
        fit = dk.fit_nlme(data, dk.paths.linear, random={"rate": kind})
    assert fit.life().quantile(0.01) == pytest.approx(fit.life().quantile(0.99), rel=1e-6)


def test_a_negative_parameter_cannot_be_weibull(make_lines, rebuild):
    data = make_lines()
    falling = rebuild(data, data.frame.assign(y=-data.value), -20)
    with pytest.raises(dk.DataError, match="minus sign"):
        dk.fit_nlme(falling, dk.paths.linear, random={"rate": "weibull"})


@pytest.mark.parametrize("kind", ["weibull", "gamma"])
def test_a_unit_far_in_the_tail_does_not_stop_the_bootstrap(rebuild, kind):
    wheels = dk.datasets.load_fourteen_wheels()
    ruined = pd.DataFrame({"wheel": [15], "km": [50_000.0], "wear_mm": [1500.0]})
    data = rebuild(wheels, pd.concat([wheels.frame, ruined], ignore_index=True))
    with pytest.warns(dk.DataWarning):
        fit = dk.fit_nlme(data, dk.paths.inverse_rate, random={"beta": kind})
    assert fit.bootstrap(20, rng=1).n_failed == 0
