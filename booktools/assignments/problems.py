"""How each assignment's data are simulated, and how its tasks are solved.

The numbers in the answers' titles are those of the tasks in book/course/assignments.md.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri

import degkit as dk

LEVEL = 0.90
Answers = dict[str, Any]


class Problem(NamedTuple):
    readings: pd.DataFrame
    """Unit, time and value, then any covariates."""
    given: dict[str, float]
    """The figures on the handout."""
    truth: dict[str, float]


class Assignment(NamedTuple):
    file: str
    simulate: Callable[[np.random.Generator], Problem]
    solve: Callable[[dk.Inspections, dict[str, float]], Answers]


def simulate_pads(rng: np.random.Generator) -> Problem:
    new, limit = 12.0, rng.choice([2.5, 3.0, 3.5])
    median, spread = rng.uniform(44, 52), rng.uniform(0.2, 0.3)
    rates = (new - limit) / rng.lognormal(np.log(median), spread, 40)
    times = [np.arange(5, 51, 5)] * len(rates)
    readings = _inspect(["pad", "thousand_km", "thickness_mm"], times, new, -rates, limit, rng)
    return Problem(readings, {"Threshold, mm": limit}, _lognormal_life(median, spread))


def solve_pads(data: dk.Inspections, given: dict[str, float]) -> Answers:
    lives, pseudo = data.observed_failures(), dk.pseudo_failures(data, dk.paths.linear)
    fits = {name: dk.fit_lifetimes(lives, name) for name in ("weibull", "lognormal")}
    tables = {name: fit.life_table(level=LEVEL) for name, fit in fits.items()}
    return {
        "1. Pads": {"failed": lives.failed.sum(), "censored": (~lives.failed).sum()},
        "2. AIC": {name: fit.aic for name, fit in fits.items()},
        "2. Life from the censored lifetimes, thousand km": pd.concat(tables),
        "3. Mean life by the short cuts, thousand km": {
            "survivors dropped": lives.time[lives.failed].mean(),
            "survivors counted as failed": lives.time.mean(),
        },
        "4. Life from the pseudo failure times, thousand km": dk.fit_lifetimes(
            pseudo, "lognormal"
        ).life_table(level=LEVEL),
    }


def simulate_liners(rng: np.random.Generator) -> Problem:
    limit, spread = rng.choice([9.0, 10.0, 11.0]), rng.uniform(0.15, 0.25)
    effects = {
        "log_rate": np.log(rng.uniform(0.25, 0.35)),
        "log_rate.abrasive": rng.uniform(0.3, 0.6),
        "log_rate.coated": -rng.uniform(0.2, 0.4),
        "log_rate.abrasive:coated": rng.choice([0.0, -0.4]),
    }
    abrasive, coated = np.tile([0, 1], 24), np.repeat([0, 1], 24)
    design = np.column_stack([np.ones(48), abrasive, coated, abrasive * coated])
    rates = rng.lognormal(design @ list(effects.values()), spread)
    times = [np.arange(2, 21, 2)] * len(rates)
    readings = _inspect(["liner", "month", "wear_mm"], times, 0.5, rates, limit, rng)
    unit = readings["liner"] - 1
    readings = readings.assign(abrasive=abrasive[unit], coated=coated[unit])
    median = (limit - 0.5) / np.exp(effects["log_rate"] + effects["log_rate.abrasive"])
    life = {f"{k}, abrasive and uncoated": v for k, v in _lognormal_life(median, spread).items()}
    return Problem(readings, {"Threshold, mm": limit}, effects | life)


def solve_liners(data: dk.Inspections, given: dict[str, float]) -> Answers:
    additive, full = (
        dk.fit_nlme(data, dk.paths.log_rate, fixed={"log_rate": formula}, random=["log_rate"])
        for formula in ("abrasive + coated", "abrasive * coated")
    )
    bootstrap = full.bootstrap(1000, rng=1, progress=False)
    conditions = {
        f"abrasive={a}, coated={c}": {"abrasive": a, "coated": c} for a in (0, 1) for c in (0, 1)
    }
    return {
        "2. Fixed effects": full.summary(),
        "2. Standard deviations": {
            "log rate, between liners": np.sqrt(full.random_cov.iloc[0, 0]),
            "noise, mm": full.sigma,
        },
        "3. Test of the interaction": dk.likelihood_ratio_test(additive, full),
        "4. B10 with bootstrap limits, months": pd.DataFrame(
            {k: bootstrap.life_table(at, level=LEVEL).loc["B10"] for k, at in conditions.items()}
        ).T,
    }


def simulate_fleet(rng: np.random.Generator) -> Problem:
    limit = rng.choice([7.0, 8.0, 9.0])
    median, spread = rng.uniform(42, 50), rng.uniform(0.2, 0.3)
    rates = (limit - 0.5) / rng.lognormal(np.log(median), spread, 30)
    times = [3 * np.arange(1, n + 1) for n in rng.integers(3, 11, len(rates))]
    readings = _inspect(["pump", "month", "clearance_mm"], times, 0.5, rates, limit, rng)
    given = {
        "Threshold, mm": limit,
        "Cost of a planned replacement": 100.0 * rng.integers(8, 16),
        "Cost of a failure": 1000.0 * rng.integers(6, 16),
    }
    return Problem(readings, given, _lognormal_life(median, spread))


def solve_fleet(data: dk.Inspections, given: dict[str, float]) -> Answers:
    fit = dk.fit_nlme(data, dk.paths.log_rate, random=["log_rate"])
    fleet = dk.fleet_table(fit, risk=0.05).drop(columns="note")
    planned, failure = given["Cost of a planned replacement"], given["Cost of a failure"]
    plans = {
        name: dk.replacement_age(fit.life(), planned_cost=planned, failure_cost=times * failure)
        for name, times in {"as given": 1, "failure cost doubled": 2}.items()
    }
    return {
        "1. Life of a new ring, months": fit.life_table(level=LEVEL),
        "2. The five most urgent pumps, months": fleet.head(5),
        "2. Pumps": {"that cannot wait six months": (fleet["next_inspection"] < 6).sum()},
        "3. Expected replacements": dk.expected_replacements(fit, periods=[12, 24]),
        "4. Replacement age in months, and cost per month": pd.DataFrame(plans),
    }


def simulate_screens(rng: np.random.Generator) -> Problem:
    limit, median = rng.choice([8.0, 9.0, 10.0]), rng.uniform(32, 38)
    # Wear comes in random steps, which double in size once the hard facing has gone.
    rates = 0.7 * (limit - 0.5) / rng.lognormal(np.log(median), 0.2, (5000, 1))
    wear = rng.gamma(1.0, rates, (5000, 150)).cumsum(axis=1)
    wear = 0.5 + wear + np.maximum(wear - 0.4 * (limit - 0.5), 0)
    lives = (wear < limit).sum(axis=1) + 0.5
    rows = []
    for unit, own in enumerate(wear[:50], start=1):
        for month in range(3, rng.integers(15, 61), 3):
            rows.append((unit, month, round(own[month - 1] + rng.normal(0, 0.05), 2)))
            if rows[-1][2] >= limit:
                break
    return Problem(
        pd.DataFrame(rows, columns=["screen", "month", "wear_mm"]),
        {"Threshold, mm": limit},
        dict(zip(["B10", "B50"], np.quantile(lives, [0.1, 0.5]), strict=True)),
    )


def solve_screens(data: dk.Inspections, given: dict[str, float]) -> Answers:
    between = data.observed_failures(intervals=True)
    found = dk.Lifetimes(
        between.frame.assign(t=between.time, f=between.failed), time="t", failed="f"
    )
    trials = {
        "line": dk.backtest(
            data, lambda d: dk.fit_nlme(d, dk.paths.log_rate, random=["log_rate"]), progress=False
        ),
        "Wiener": dk.backtest(
            data,
            lambda d: dk.fit_process(d, dk.paths.linear, process="wiener", random=["rate"]),
            progress=False,
        ),
    }
    in_service = data.without(between.frame.loc[between.failed, "screen"])
    tables = {
        f"{name}, {kind}": dk.fleet_table(source, in_service)["next_inspection"]
        for name, trial in trials.items()
        for kind, source in {"plain": trial.fit, "calibrated": trial}.items()
    }
    # Screens with like readings tie, and rounding error must not decide their order.
    waits = pd.DataFrame(tables).sort_index()
    order = np.argsort(waits["Wiener, calibrated"].round(4).to_numpy(), kind="stable")
    return {
        "1. Screens": {"failed": between.failed.sum(), "in service": in_service.n_units},
        "1. B10, months": pd.DataFrame(
            {
                name: dk.fit_lifetimes(lives, "lognormal").life_table(level=LEVEL).loc["B10"]
                for name, lives in {"intervals": between, "month found": found}.items()
            }
        ).T,
        "2 and 3. Backtests": pd.concat({name: trial.summary() for name, trial in trials.items()}),
        "4. Months to the next inspection": waits.iloc[order],
        "4. Screens that cannot wait three months": {k: (t < 3).sum() for k, t in tables.items()},
    }


ASSIGNMENTS = [
    Assignment("pads.csv", simulate_pads, solve_pads),
    Assignment("liners.csv", simulate_liners, solve_liners),
    Assignment("pumps.csv", simulate_fleet, solve_fleet),
    Assignment("screens.csv", simulate_screens, solve_screens),
]


def _inspect(
    columns: list[str],
    times: list[np.ndarray],
    start: float,
    rates: np.ndarray,
    limit: float,
    rng: np.random.Generator,
) -> pd.DataFrame:
    """Noisy readings of straight paths. A unit is not read again once it is past the limit."""
    rows = []
    for unit, (own_times, rate) in enumerate(zip(times, rates, strict=True), start=1):
        for time in own_times:
            value = round(start + rate * time + rng.normal(0, 0.1), 2)
            rows.append((unit, time, value))
            if (value - limit) * rate >= 0:
                break
    return pd.DataFrame(rows, columns=columns)


def _lognormal_life(median: float, spread: float) -> dict[str, float]:
    return {"B10": median * np.exp(spread * ndtri(0.1)), "B50": median}
