"""The readings as the estimators want them: plain arrays, unit by unit, in time order."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from numbers import Real

import numpy as np
import pandas as pd

from degkit._types import Array
from degkit.errors import DataError, listing
from degkit.numerics.ragged import Ragged


@dataclass(frozen=True, eq=False)
class Histories:
    """Sorted readings. Reading `j` here is row `rows[j]` of `frame`, the user's own table."""

    frame: pd.DataFrame
    labels: pd.Index
    units: Ragged
    time: Array
    value: Array
    rows: Array
    threshold: float | None
    stated_direction: int | None = None

    @classmethod
    def sort(
        cls,
        frame: pd.DataFrame,
        unit: str,
        time: Array,
        value: Array,
        threshold: float | None,
        direction: int | None = None,
    ) -> "Histories":
        codes, labels = pd.factorize(frame[unit], sort=True)
        rows = np.lexsort((value, time, codes))
        index, units = pd.Index(np.asarray(labels), name=unit), Ragged(np.bincount(codes))
        return cls(frame, index, units, time[rows], value[rows], rows, threshold, direction)

    def unsort(self, per_reading: Array) -> Array:
        """Put one value per reading back in the order of the user's table."""
        restored = np.empty_like(per_reading)
        restored[self.rows] = per_reading
        return restored

    def position(self, unit: object) -> int:
        """Where a unit comes in `labels`."""
        if unit not in self.labels:
            raise DataError(f"Column {self.labels.name!r} has no {listing([unit], 'unit')}.")
        return self.labels.get_loc(unit)

    @cached_property
    def slopes(self) -> Array:
        """Each unit's least-squares slope; NaN for a unit read at one time only."""
        units = self.units
        centred = self.time - units.spread(units.mean(self.time))
        change = self.value - units.spread(self.value[units.first])
        timed = self.time[units.last] > self.time[units.first]
        return units.sum(centred * change) / np.where(timed, units.sum(centred**2), np.nan)

    @cached_property
    def direction(self) -> int:
        """+1 if the readings rise with age and -1 if they fall: as stated, or by a vote."""
        if self.stated_direction:
            return self.stated_direction
        votes = np.nansum(np.sign(self.slopes))
        if votes == 0:
            votes = np.dot(self.time - self.time.mean(), self.value - self.value.mean())
        return -1 if votes < 0 else 1

    def failure_level(self, override: float | None = None) -> float:
        """The threshold that a call gave, or else the data's own."""
        if override is not None:
            return finite_threshold(override)
        if self.threshold is None:
            raise DataError("Life needs a failure level. Pass threshold= here or with the data.")
        return self.threshold

    def reached(self, threshold: float) -> Array:
        """Which readings are at or beyond the threshold."""
        return self.direction * (self.value - threshold) >= 0

    def crossings(self, threshold: float) -> tuple[Array, Array]:
        """Each unit's interpolated crossing or last reading time, and whether it crossed."""
        units, time, value = self.units, self.time, self.value
        reached = self.reached(threshold)
        after = np.flatnonzero(reached & (units.count_before(reached) == 0))
        owner = units.owner[after]
        before = np.maximum(after - 1, units.first[owner])
        rise = np.where(after > before, value[after] - value[before], 1.0)
        times, crossed = time[units.last], np.zeros(len(units), dtype=bool)
        overshoot = (value[after] - threshold) / rise
        times[owner] = time[after] - overshoot * (time[after] - time[before])
        crossed[owner] = True
        return times, crossed

    @cached_property
    def unit_frame(self) -> pd.DataFrame:
        """Each unit's first row, indexed by unit."""
        return self.frame.iloc[self.rows[self.units.first]].set_axis(self.labels.rename(None))

    def constant_frame(self, *without: str) -> pd.DataFrame:
        """Each unit's label, and every other column that is constant within units."""
        others = [column for column in self.frame if column not in without]
        return self.unit_frame[[c for c in others if not self.changes_within(c).any()]]

    def changes_within(self, column: str) -> Array:
        """For each unit, whether the column takes more than one value."""
        codes = self.codes(column)
        return self.units.sum(codes != self.units.spread(codes[self.units.first])) > 0

    def codes(self, column: str) -> Array:
        """For each reading, a number that stands for the column's value."""
        try:
            return pd.factorize(self.frame[column].values)[0][self.rows]
        except TypeError:  # cells such as lists
            return pd.factorize(self.frame[column].astype(str))[0][self.rows]

    def require_constant(self, columns: Iterable[str]) -> None:
        """Refuse a covariate that changes during a unit's life."""
        for column in columns:
            changes = self.changes_within(column)
            if changes.any():
                units = listing(self.labels[changes], "unit")
                raise DataError(
                    f"Column {column!r} changes within {units}, but a covariate must keep one "
                    "value for a unit's whole life. Correct it, use each unit's average, or, if "
                    "these are different units that share a label, give each its own."
                )


def finite_threshold(threshold: object) -> float:
    duration = isinstance(threshold, np.timedelta64)  # which numpy counts among the integers
    if duration or not isinstance(threshold, Real) or not np.isfinite(float(threshold)):
        raise DataError(f"threshold must be a finite number, not {threshold!r}.")
    return float(threshold)
