"""What every fit to inspections can do, and what those with a population of paths add."""

from abc import abstractmethod
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from degkit._types import Array, Condition, Seed
from degkit.data.histories import Histories
from degkit.data.inspections import Inspections, histories_of
from degkit.data.schedule import Schedule
from degkit.errors import DataError, listing, warn
from degkit.life.crossing import Crossing
from degkit.life.distribution import Life
from degkit.life.forecast import Fleet, Forecast
from degkit.life.intervals import checked_times
from degkit.life.lives import Lives
from degkit.life.path_life import path_life
from degkit.life.population import Population
from degkit.life.remaining import from_samples, misfit_notes
from degkit.models.estimated import EstimatedFit
from degkit.numerics.families import FAMILIES, LINKS, Family
from degkit.numerics.least_squares import Curve
from degkit.numerics.serial import in_runs

AIMED_POINTS = 1024  # about as exact as four times as many that are not aimed
TOO_CONFIDENT = (
    "These forecasts are probably too confident: each unit's residuals come in runs, so its wear "
    "wanders or its path has another shape. Forecast from dk.backtest(data, fit_function), which "
    "calibrates on hidden units."
)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class PathFit(EstimatedFit):
    """A fit to inspections."""

    data: Inspections
    _family: Family = FAMILIES["gaussian"]

    @property
    @abstractmethod
    def sigma(self) -> float:
        """The standard deviation of the noise."""

    @abstractmethod
    def _fitted(self) -> Array:
        """Each reading's fitted value, in the order of `Histories`."""

    @abstractmethod
    def _predict(self, times: Array, conditions: pd.DataFrame, unit: int | None) -> Array:
        """The path of the unit at this position, or else of a typical one."""

    @abstractmethod
    def _simulate(self, rng: np.random.Generator) -> Array:
        """A new value for every reading of `_schedule`."""

    @property
    def fitted(self) -> pd.Series:
        """Each reading's value on its unit's own path, in the order of the data."""
        return pd.Series(self._read.unsort(self._fitted()), self._read.frame.index, name="fitted")

    @property
    def residuals(self) -> pd.Series:
        """Readings less `fitted`, with SD `sigma`: in a GLMM they are Pearson residuals."""
        fitted = self.fitted
        scale = self._family.relative_sd(fitted.to_numpy())
        return ((self.data.value - fitted) / scale).rename("residual")

    def predict(self, times: ArrayLike, unit: Hashable = None, *, at: Condition = None) -> Array:
        """The path of a fitted `unit`, or of a typical unit at `at`."""
        if unit is not None and at is not None:
            raise ValueError("A fitted unit has its own covariates. Give unit= or at=.")
        i = None if unit is None else self._read.position(unit)
        conditions = self._condition(at) if i is None else self._conditions.iloc[[i]]
        return self._predict(checked_times(times), conditions, i).reshape(np.shape(times))

    def simulate(self, *, rng: Seed = None) -> Inspections:
        """New units from the fitted model, with the data's covariates and inspection times.

        If the real units were never read again after reaching the threshold, neither are these.
        Readings after a path has run away to infinity cannot exist, and are dropped with a warning.
        """
        plan, values = self._schedule, self._simulate(np.random.default_rng(rng))
        # A reading that is missing only because the unit had already failed is no loss.
        lost = np.isnan(values) & ~np.isnan(plan.cut(np.nan_to_num(values)))
        if lost.any():
            units = listing(self._read.labels[plan.units.sum(lost) > 0], "unit")
            warn(
                f"The simulated path of {units} leaves the model's range, so its record ends early."
            )
        return plan.inspections(values)

    def remaining_life(
        self,
        times: ArrayLike,
        values: ArrayLike,
        at: Condition = None,
        *,
        age: float | None = None,
        threshold: float | None = None,
    ) -> Life:
        """The further life of one unit, given its readings and that it still works.

        It counts from `age`, which is by default the last of `times`. The model and its fitted
        parameters are taken as exactly right, so on real wear the spread is often far too small.
        It warns if the residuals show that. `backtest` measures it, and corrects it.
        """
        return self._alone(Fleet.single(self._condition(at), times, values, age), threshold)

    def _cautions(self) -> list[str]:
        return [TOO_CONFIDENT] if self._errors_come_in_runs else []

    @cached_property
    def _errors_come_in_runs(self) -> bool:
        residuals = self.residuals.to_numpy()[self._read.rows]
        return in_runs(residuals, self._read.units, self._effects_per_unit)

    @property
    def _effects_per_unit(self) -> int:
        return 1

    @property
    def _read(self) -> Histories:
        return histories_of(self.data)

    @property
    def _conditions(self) -> pd.DataFrame:
        return self._read.unit_frame[self._covariates]

    @property
    def _noise(self) -> float:
        """Sigma, kept above zero so that exact readings still have a likelihood."""
        return self.sigma if self._family.power else max(self.sigma, 1e-6 * np.ptp(self.data.value))

    @cached_property
    def _schedule(self) -> Schedule:
        return Schedule.of(self.data)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class PopulationFit(PathFit):
    """A fit in which each unit draws the parameters of its path from one distribution."""

    _link: str = "identity"
    _parameters: list[str]
    _own: Array  # each unit's parameters, as (parameter, unit)

    @abstractmethod
    def _population(self, estimates: Array, conditions: pd.DataFrame) -> Population:
        """New units: a member for each row of `estimates`, or for each row of `conditions`."""

    @abstractmethod
    def _path_at(self, conditions: pd.DataFrame) -> Callable[[Array], Curve]:
        """The path on the scale of `_link`. The conditions run along the last axis of time."""

    @property
    def unit_params(self) -> pd.DataFrame:
        """Each unit's own path parameters."""
        return pd.DataFrame(self._own.T, self._read.labels, self._parameters, copy=True)

    def life(
        self,
        at: Condition = None,
        threshold: float | None = None,
        *,
        method: str = "auto",
        draws: int = 100_000,
        rng: Seed = None,
    ) -> Life:
        """The life of a new unit: when its path, free of noise, first meets the threshold.

        `method` is ``"closed_form"``, ``"integration"`` or ``"monte_carlo"``, which uses `draws`
        (ten million at most) and `rng`. ``"auto"`` takes the closed form where life is lognormal
        or Weibull, or the path is linear in normal effects, as in a GLMM. Otherwise it integrates.
        """
        setting = self._setting(self._estimate[None], self._condition(at), threshold)
        return Life(path_life(*setting, method, draws, rng))

    @property
    def _effects_per_unit(self) -> int:
        return self._population(self._estimate[None], self._conditions.iloc[:1]).dimensions

    def _setting(
        self, estimates: Array, conditions: pd.DataFrame, threshold: Any
    ) -> tuple[Crossing, Population]:
        crossing = Crossing.of(self._read, self._path_at(conditions), threshold)
        return replace(crossing, link=self._link), self._population(estimates, conditions)

    def _lives(self, estimates: Array, conditions: pd.DataFrame, threshold: Any) -> Lives:
        return path_life(*self._setting(estimates, conditions, threshold))

    def _mean(self, conditions: pd.DataFrame, time: Array) -> Curve:
        curve, mean = self._path_at(conditions)(time), LINKS[self._link].mean
        return np.errstate(all="ignore")(lambda params: mean(curve(params)))

    def _fitted(self) -> Array:
        units = self._read.units
        return self._mean(self._conditions.iloc[units.owner], self._read.time)(
            units.spread(self._own)
        )

    def _predict(self, times: Array, conditions: pd.DataFrame, unit: int | None) -> Array:
        typical = self._population(self._estimate[None], conditions).typical
        return self._mean(conditions, times)(typical if unit is None else self._own[:, [unit]])

    def _forecast(self, fleet: Fleet) -> Forecast:
        units, value = fleet.units, fleet.value
        if self._family.power and (value <= 0).any():
            raise DataError(
                f"This family needs positive readings, not {listing(value[value <= 0])}."
            )
        crossing, population = self._setting(
            self._estimate[None], fleet.conditions, fleet.threshold
        )
        mean, noise = self._mean(fleet.conditions.iloc[units.owner], fleet.time), self._noise
        several = population.dimensions > 1

        def misfit(params: Array) -> Array:
            return units.sum(self._family.deviance(value, mean(units.spread(params)))) / (
                2 * noise**2
            )

        def lateness(params: Array) -> Array:
            return np.arctan(crossing.times(params, 4) / crossing.span)

        # One effect needs no aim, and issued keys hold the digits of its full net and halvings.
        net = (min(fleet.points, AIMED_POINTS), lateness) if several else (fleet.points, None)
        params, weights, unusual, least = population.given(misfit, len(units), *net)
        notes = misfit_notes(np.sqrt(2 * least / units.counts), unusual)
        past = crossing.direction * (value[units.last] - crossing.threshold) >= 0
        times = crossing.times(params, 7 if several else 14)
        return from_samples(times.T, weights.T, fleet.ages, past, notes)
