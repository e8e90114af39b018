import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, stats

import degkit as dk


def fitted(distribution, times, failed=True):
    lives = dk.Lifetimes(pd.DataFrame({"t": times, "f": failed}), time="t", failed="f")
    return dk.fit_lifetimes(lives, distribution)


TIMES = [3.0, 5, 6, 7, 9, 12]


@pytest.mark.parametrize("failure_cost", [2, 10, 1000])
def test_replacement_age_against_direct_minimisation(failure_cost):
    fit = fitted("weibull", TIMES)
    life = stats.weibull_min(fit.params["shape"], scale=np.exp(fit.params["Intercept"]))

    def cost(age):
        return (life.sf(age) + failure_cost * life.cdf(age)) / integrate.quad(life.sf, 0, age)[0]

    best = optimize.minimize_scalar(cost, bounds=(0.01, 15))
    plan = dk.replacement_age(fit.life(), planned_cost=1, failure_cost=failure_cost)
    assert plan["age"] == pytest.approx(best.x, rel=5e-3)
    assert plan["cost_rate"] == pytest.approx(best.fun, rel=1e-4)
    assert plan["run_to_failure"] == pytest.approx(failure_cost / life.mean())


@pytest.mark.parametrize(("distribution", "failure_cost"), [("exponential", 50), ("weibull", 1)])
def test_sometimes_no_planned_replacement_pays(distribution, failure_cost):
    life = fitted(distribution, TIMES).life()
    assert dk.replacement_age(life, planned_cost=1, failure_cost=failure_cost)["age"] == np.inf


def test_replacement_age_when_a_few_units_never_fail(make_lines):
    """A normal rate has no finite mean life, which must not hide the practical optimum."""
    fit = dk.fit_nlme(make_lines(), dk.paths.linear, random=["rate"])
    life = fit.life()

    def cost(age):
        return (1 + 9 * life.cdf(age)) / integrate.quad(life.sf, 0, age)[0]

    with pytest.warns(dk.DataWarning, match="mean life is infinite"):
        plan = dk.replacement_age(life, planned_cost=1, failure_cost=10)
    assert plan["cost_rate"] == pytest.approx(cost(plan["age"]), rel=1e-4)
    assert plan["cost_rate"] < min(cost(0.95 * plan["age"]), cost(1.05 * plan["age"]))


def test_costs_must_be_positive():
    with pytest.raises(ValueError, match="planned_cost"):
        dk.replacement_age(fitted("weibull", TIMES).life(), planned_cost=0, failure_cost=1)


def test_exponential_replacements_are_a_poisson_process():
    fit = fitted("exponential", TIMES, [1, 1, 1, 0, 0, 0])
    table = dk.expected_replacements(fit, periods=[10, 20, 50])
    assert table["total"].to_numpy() == pytest.approx(3 * np.array([10, 10, 30]) / 14, rel=2e-3)
    assert table["in_service"].sum() == pytest.approx(3 * fit.life().cdf(50))


def test_replacements_against_a_simulated_fleet(make_lines):
    data = make_lines(units=6, noise=0.01)
    fit = dk.fit_nlme(data, dk.paths.log_rate, fixed={"log_rate": "side"}, random=["log_rate"])
    rng, ends = np.random.default_rng(0), [0, 20, 40, 60]
    first = (20 - fit.unit_params["start"]) / np.exp(fit.unit_params["log_rate"]) - 8
    counts = np.zeros(3)
    for unit, left in first.items():
        lives = fit.life({"side": unit % 2}).quantile(rng.random((20_000, 10)))
        lives[:, 0] = left
        counts += np.histogram(lives.cumsum(axis=1), ends)[0] / 20_000
    assert dk.expected_replacements(fit, periods=ends[1:])["total"].to_numpy() == pytest.approx(
        counts, abs=0.03
    )


def test_fleet_table_is_most_urgent_first(make_lines):
    data = make_lines(threshold=12)
    fit = dk.fit_nlme(data, dk.paths.log_rate, fixed={"log_rate": "side"}, random=["log_rate"])
    past = data.frame.query("t == 8 and y >= 12")["unit"]
    with pytest.warns(dk.DataWarning, match=f"For units? {past.iloc[0]}.*already past"):
        table = dk.fleet_table(fit, risk=0.1)
    assert table["next_inspection"].is_monotonic_increasing
    assert (table.loc[past, "upper"] == 0).all()
    unit = data.frame[data.unit == table.index[-1]]
    life = fit.remaining_life(unit["t"], unit["y"], {"side": unit["side"].iloc[0]})
    assert table.iloc[-1, 2:5].tolist() == life.quantile([0.1, 0.5, 0.9]).tolist()


@pytest.mark.parametrize("fitter", [dk.fit_lifetimes, lambda *a, **k: dk.fit_bayes(*a, **k, rng=0)])
def test_fleet_table_from_ages_alone(fitter):
    frame = pd.DataFrame({"t": [*TIMES, 2, 8], "f": [1] * 6 + [0, 0], "x": [0, 1] * 4})
    fit = fitter(dk.Lifetimes(frame, time="t", failed="f"), "weibull", formula="x")
    table = dk.fleet_table(fit)
    assert table.index.tolist() == [7, 6]
    assert table.loc[7, "median"] == pytest.approx(fit.remaining_life(8, {"x": 1}).quantile(0.5))


def test_a_fleet_needs_units_in_service():
    with pytest.raises(dk.DataError, match="Every unit has failed"):
        dk.fleet_table(fitted("weibull", TIMES))
