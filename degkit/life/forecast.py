"""The one route from units in service to their remaining lives, whatever makes the forecast."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from degkit._types import Array, Condition
from degkit.data.inspections import Inspections, findings_of, histories_of, warn_of
from degkit.data.lifetimes import Lifetimes
from degkit.data.table import Table
from degkit.errors import DataError, as_numbers, listing, warn
from degkit.life.distribution import Life
from degkit.life.lives import Lives
from degkit.numerics.quadrature import SAMPLE_POINTS
from degkit.numerics.ragged import Ragged

# Enough to hide Python's overhead, and few enough to bound the memory.
UNITS_PER_BLOCK, READINGS_PER_BLOCK = 128, 2000


@dataclass(frozen=True, eq=False)
class Fleet:
    """Units known to be working at `ages`, with their readings in time order.

    `conditions` has a row for each unit, indexed by its label. A unit known only by its age has
    one reading, of NaN. A `threshold` of None stands for the model's own. `sizes` says how
    many like units each stands for, if not one. A sampled forecast uses `points` for each unit.
    """

    conditions: pd.DataFrame
    ages: Array
    units: Ragged
    time: Array
    value: Array
    threshold: Any = None
    sizes: Array | None = None
    points: int = SAMPLE_POINTS

    @classmethod
    def aged(cls, conditions: pd.DataFrame, ages: Array) -> "Fleet":
        return cls(conditions, ages, Ragged(np.ones(len(ages), int)), ages, ages * np.nan)

    @classmethod
    def single(
        cls, conditions: pd.DataFrame, times: ArrayLike, values: ArrayLike, age: float | None
    ) -> "Fleet":
        """One unit, from a user's readings. Its age is by default that of the last."""
        time, value = np.atleast_1d(as_numbers("times", times), as_numbers("values", values))
        if time.ndim != 1 or time.shape != value.shape or not len(time):
            raise DataError(
                f"Give one value for each time, and at least one: got {time.size} times and "
                f"{value.size} values."
            )
        bad = ~(np.isfinite(time) & np.isfinite(value) & (time >= 0))
        if bad.any():
            where = listing(np.flatnonzero(bad), "position")
            raise DataError(f"Times must be zero or more, and values finite. Check {where}.")
        ages = as_numbers("age", time.max() if age is None else age).reshape(1)
        if not time.max() <= ages[0] < np.inf:
            raise DataError(
                f"age={age} must be finite and not before the last reading, {time.max()}."
            )
        order = np.lexsort((value, time))
        return cls(conditions, ages, Ragged(np.array([len(time)])), time[order], value[order])

    def take(self, which: Array, counts: Array | None = None) -> "Fleet":
        """Some of the units; with `counts`, as they were after only so many readings."""
        units = Ragged(self.units.counts[which] if counts is None else counts)
        kept = np.arange(units.counts.sum()) + units.spread(self.units.first[which] - units.first)
        time = self.time[kept]
        ages = self.ages[which] if counts is None else time[units.last]
        taken = Fleet(self.conditions.iloc[which], ages, units, time, self.value[kept])
        return replace(taken, threshold=self.threshold, points=self.points)


class Forecast(NamedTuple):
    """A remaining life for each unit, counted from its age, and what to say about each."""

    lives: Lives
    notes: list[list[str]]


class Forecaster(ABC):
    """Anything that can forecast: a fit, or a backtest of one."""

    data: Table

    @property
    @abstractmethod
    def _covariates(self) -> list[str]:
        """The columns that a unit's condition must set."""

    @abstractmethod
    def _forecast(self, fleet: Fleet) -> Forecast:
        """The forecast for a block of units. Notes are returned, and never warned."""

    @abstractmethod
    def life(self, at: Condition = None, threshold: float | None = None) -> Life:
        """The life of a new unit."""

    def _new_lives(self, conditions: pd.DataFrame, threshold: Any) -> Iterator[Life]:
        """`life` in each condition, which a model may be able to set up for all at once."""
        return (self.life(dict(row), threshold) for _, row in conditions.iterrows())

    def _cautions(self) -> list[str]:
        """What to say once about all of its forecasts."""
        return []

    def _alone(self, fleet: Fleet, threshold: Any = None) -> Life:
        """The remaining life of a fleet of one, with its notes as warnings."""
        lives, (notes,) = self._forecast(replace(fleet, threshold=threshold))
        for note in notes + self._cautions():
            warn(note)
        return Life(lives)


def covariates_of(source: Forecaster) -> list[str]:
    """The columns that a forecaster needs of a unit."""
    return source._covariates


def forecast_of(source: Forecaster, fleet: Fleet) -> Forecast:
    """The forecast for one block of units."""
    return source._forecast(fleet)


def new_lives(source: Forecaster, conditions: pd.DataFrame, threshold: Any) -> Iterator[Life]:
    """The life of a new unit in each condition."""
    return source._new_lives(conditions, threshold)


def cautions_of(source: Forecaster) -> list[str]:
    """What a forecaster has to say about all of its forecasts."""
    return source._cautions()


def fleet_of(source: Forecaster, data: Table | None = None) -> Fleet:
    """The units in service in `data`, by default those that `source` was fitted to."""
    if not isinstance(source, Forecaster):
        raise TypeError(f"Expected a fit or a backtest, not {type(source).__name__}.")
    data, covariates = source.data if data is None else data, source._covariates
    if not isinstance(data, Inspections | Lifetimes):
        raise TypeError(f"Expected Inspections or Lifetimes, not {type(data).__name__}.")
    frame = data.frame
    if missing := [name for name in covariates if name not in frame]:
        raise DataError(f"The model needs {listing(missing, 'column')}, which these data lack.")
    if isinstance(data, Lifetimes) and isinstance(source.data, Lifetimes):
        if data.failed.all():
            raise DataError("Every unit has failed. Pass the units still in service as data=.")
        fleet = Fleet.aged(frame.loc[~data.failed, covariates], data.time[~data.failed])
        return replace(fleet, sizes=data.count[~data.failed]) if data.count.max() > 1 else fleet
    read = histories_of(data)
    read.require_constant(covariates)
    if isinstance(data, Inspections) and data is not source.data:
        warn_of(read, findings_of(data), ["stray", "shared label", "spelling", "reset"])
    conditions, ages = read.unit_frame[covariates].set_axis(read.labels), read.time[read.units.last]
    threshold = read.threshold if isinstance(source.data, Inspections) else None
    return Fleet(conditions, ages, read.units, read.time, read.value, threshold)


def forecasts(source: Forecaster, fleet: Fleet) -> Iterator[Forecast]:
    """Forecast a fleet, a block of units at a time. An error names the unit that caused it."""
    size = int(np.clip(READINGS_PER_BLOCK / fleet.units.counts.mean(), 1, UNITS_PER_BLOCK))
    for first in range(0, len(fleet.ages), size):
        block = np.arange(first, min(first + size, len(fleet.ages)))
        try:
            yield source._forecast(fleet.take(block))
        except DataError:
            for unit in (fleet.take(i) for i in block[:, None]):
                try:
                    source._forecast(unit)
                except DataError as error:
                    label = listing(unit.conditions.index, "unit")
                    raise DataError(f"For {label}: {error}") from error
            raise
