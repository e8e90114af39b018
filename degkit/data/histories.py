"""The readings as the estimators want them: plain arrays, unit by unit, in time order."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from degkit._types import Array
from degkit.numerics.ragged import Ragged


@dataclass(frozen=True, eq=False)
class Histories:
    """Sorted readings. Reading `j` here is row `rows[j]` of the user's table."""

    labels: pd.Index
    units: Ragged
    time: Array
    value: Array
    rows: Array

    @classmethod
    def sort(cls, unit: pd.Series, time: Array, value: Array) -> "Histories":
        codes, labels = pd.factorize(unit, sort=True)
        rows = np.lexsort((value, time, codes))
        index = pd.Index(np.asarray(labels), name=unit.name)
        return cls(index, Ragged(np.bincount(codes)), time[rows], value[rows], rows)

    def unsort(self, per_reading: Array) -> Array:
        """Put one value per reading back in the order of the user's table."""
        restored = np.empty_like(per_reading)
        restored[self.rows] = per_reading
        return restored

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
        """+1 if the readings rise with age and -1 if they fall, by a vote of the units."""
        votes = np.nansum(np.sign(self.slopes))
        if votes == 0:
            votes = np.dot(self.time - self.time.mean(), self.value - self.value.mean())
        return -1 if votes < 0 else 1

    def reached(self, threshold: float) -> Array:
        """Which readings are at or beyond the threshold."""
        return self.direction * (self.value - threshold) >= 0
