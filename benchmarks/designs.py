"""Simulated studies of the papers' sizes, whose true lives are known without degkit."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy import stats

import degkit as dk
from degkit._types import Array, Condition

KM = 50_000.0 * np.arange(1, 13)
MEGACYCLES = np.arange(13) / 100
WHEEL_EFFECTS = np.array([-9.491146, 0.209818, 0.100194, -0.490497])
WHEEL_SD = 0.7128
CRACK_SD, CRACK_RATE, CRACK_EXPONENT = 0.18, 3.2, 1.57
CRACK_EFFECTS = stats.multivariate_normal(
    [np.log(CRACK_RATE), CRACK_EXPONENT], [[0.036, -0.025], [-0.025, 0.065]]
)
RIM_SD = np.array([0.1258, 0.003745])
RIM_EFFECTS = stats.multivariate_normal(
    [0.1578, 0.02869], np.outer(RIM_SD, RIM_SD) * [[1, -0.85], [-0.85, 1]]
)
WEIBULL_BETA = stats.weibull_min(1.98, scale=15_540)  # km for each mm of wear
TRUTH_DRAWS = 4_000_000


@dataclass(frozen=True)
class Design:
    """`fit` simulates one study and fits it. `truth` gives the true mean and B10 at `at`."""

    name: str
    fit: Callable[[Generator], Any]
    truth: Callable[[], dict[str, float]]
    at: Condition = None
    refits: int = 99  # the 5th and 95th of 99 are exact 5% and 95% points


def wheels(rng: Generator, units: int = 110, km: Array = KM, stop: bool = True) -> dk.Inspections:
    side, axle = np.arange(units) % 2, np.arange(units) // 2 % 2
    cells = np.column_stack([np.ones(units), side, axle, side * axle])
    rates = rng.lognormal(cells @ WHEEL_EFFECTS, WHEEL_SD)
    wear = 1 + np.outer(rates, km) + rng.normal(0, 0.05, (units, len(km)))
    return _inspections(km, wear, 77, stop, side=side, axle=axle)


def fourteen_wheels(rng: Generator) -> dk.Inspections:
    beta = WEIBULL_BETA.rvs((14, 1), random_state=rng)
    return _inspections(KM, KM / beta + rng.normal(0, 0.98, (14, len(KM))), 77)


def rims(rng: Generator, months: int = 56) -> dk.Inspections:
    month = 5.0 + np.arange(months)
    intercept, slope = RIM_EFFECTS.rvs(40, random_state=rng).T[..., None]
    wear = rng.wald(np.exp(intercept + slope * month), 0.03509**-2)
    return _inspections(month, wear, 6, stop=False)


def paris(t: Array, log_rate: Array, exponent: Array) -> Array:
    return 0.9 * (1 - np.exp(log_rate) * exponent * t) ** (-1 / exponent)


def _paris_life(log_rate: Any, exponent: Any) -> Array:
    return (1 - (0.9 / 1.6) ** exponent) / (np.exp(log_rate) * exponent)


def _cracks(log_rate: Array, exponent: Any, rng: Generator) -> dk.Inspections:
    with np.errstate(invalid="ignore"):
        length = paris(MEGACYCLES[:, None], log_rate, exponent).T
    return _inspections(MEGACYCLES, length + rng.normal(0, 0.007, length.shape), 1.6)


def _inspections(
    times: Array, values: Array, threshold: float, stop: bool = True, **covariates: Array
) -> dk.Inspections:
    """One row of `values` for each unit. With `stop`, a unit's first failed reading is its last."""
    past = ~(values < threshold)
    taken = np.isfinite(values) & ((np.cumsum(past, axis=1) == past) | (not stop))
    unit, reading = np.nonzero(taken)
    frame = pd.DataFrame({"unit": unit, "t": times[reading], "y": values[taken]})
    frame = frame.assign(**{name: column[unit] for name, column in covariates.items()})
    return dk.Inspections(frame, unit="unit", time="t", value="y", threshold=threshold)


def _exact(life: Any, factor: float = 1.0) -> Callable[[], dict[str, float]]:
    return lambda: {"mean": factor * life.mean(), "B10": factor * life.ppf(0.1)}


def _sampled(effects: Any, life: Callable[..., Array]) -> Callable[[], dict[str, float]]:
    def truth() -> dict[str, float]:
        lives = life(*effects.rvs(TRUTH_DRAWS, random_state=0).T)
        return {"mean": lives.mean(), "B10": np.quantile(lives, 0.1)}

    return truth


CRACK_LIFE = stats.lognorm(CRACK_SD, scale=_paris_life(np.log(CRACK_RATE), CRACK_EXPONENT))
LOCOMOTIVE_LIFE = stats.weibull_min(10, scale=400)


def _fit_censored(rng: Generator) -> Any:
    life = CRACK_LIFE.rvs(21, random_state=rng)
    frame = pd.DataFrame({"t": np.minimum(life, 0.12), "failed": life < 0.12})
    return dk.fit_lifetimes(dk.Lifetimes(frame, time="t", failed="failed"), "lognormal")


def _fit_pseudo(rng: Generator) -> Any:
    lives = dk.pseudo_failures(fourteen_wheels(rng), dk.paths.proportional)
    return dk.fit_lifetimes(lives, "weibull")


def fit_wheels(data: dk.Inspections) -> Any:
    fixed = {"log_rate": "side * axle"}
    return dk.fit_nlme(data, dk.paths.log_rate, fixed=fixed, random=["log_rate"], method="reml")


def _fit_pit(rng: Generator) -> Any:
    return dk.fit_nlme(fourteen_wheels(rng), dk.paths.inverse_rate, random={"beta": "weibull"})


def fit_rims(data: dk.Inspections, method: str) -> Any:
    return dk.fit_glmm(data, "t", random="t", family="inverse_gaussian", method=method)


def _fit_locomotive(rng: Generator) -> Any:
    frame = dk.datasets.load_locomotive().frame[["bogie", "axle", "side"]]
    life = LOCOMOTIVE_LIFE.rvs(len(frame), random_state=rng) * np.exp(0.07 * (frame.bogie - 1))
    end = np.quantile(life, 34 / 46)
    lives = dk.Lifetimes(frame.assign(t=life.clip(upper=end), f=life <= end), time="t", failed="f")
    return dk.fit_bayes(lives, "weibull", formula="bogie + axle + side", rng=rng)


def _fit_semor(rng: Generator) -> Any:
    log_rate = rng.normal(np.log(CRACK_RATE), CRACK_SD, 21)
    return dk.fit_semor(_cracks(log_rate, CRACK_EXPONENT, rng), knots=2)


def _fit_two_stage(rng: Generator) -> Any:
    log_rate, exponent = CRACK_EFFECTS.rvs(21, random_state=rng).T
    return dk.fit_two_stage(_cracks(log_rate, exponent, rng), paris)


_RIM_LIFE = _sampled(RIM_EFFECTS, lambda intercept, slope: (np.log(6) - intercept) / slope)
_WHEEL_LIFE = _exact(stats.lognorm(WHEEL_SD, scale=np.exp(-WHEEL_EFFECTS[0])), 76)
DESIGNS = [
    Design("Lognormal, 21 censored lifetimes", _fit_censored, _exact(CRACK_LIFE), refits=999),
    Design("Weibull, 14 pseudo failures", _fit_pseudo, _exact(WEIBULL_BETA, 77), refits=999),
    Design(
        "NLME, 110 wheels", lambda rng: fit_wheels(wheels(rng)), _WHEEL_LIFE, {"side": 0, "axle": 0}
    ),
    Design("PIT, 14 wheels", _fit_pit, _exact(WEIBULL_BETA, 77)),
    Design("GLMM by PQL, 40 rims", lambda rng: fit_rims(rims(rng), "pql"), _RIM_LIFE),
    Design(
        "GLMM by Laplace, 40 rims", lambda rng: fit_rims(rims(rng), "laplace"), _RIM_LIFE, refits=0
    ),
    Design(
        "Bayesian Weibull, 46 records",
        _fit_locomotive,
        _exact(LOCOMOTIVE_LIFE),
        {"bogie": 1, "axle": 1, "side": 1},
        refits=0,
    ),
    Design("SEMOR, 21 cracks", _fit_semor, _exact(CRACK_LIFE), refits=199),
    Design("Two-stage, 21 cracks", _fit_two_stage, _sampled(CRACK_EFFECTS, _paris_life)),
]
