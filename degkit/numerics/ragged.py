"""Rows of unequal length, stored end to end along an array's last axis."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from degkit._types import Array


@dataclass(frozen=True, eq=False)
class Ragged:
    """Moves values between one per unit and one per reading. Every unit has a reading."""

    counts: Array

    @cached_property
    def first(self) -> Array:
        """The position of each unit's first reading."""
        return np.cumsum(self.counts) - self.counts

    @cached_property
    def last(self) -> Array:
        """The position of each unit's last reading."""
        return np.cumsum(self.counts) - 1

    @cached_property
    def owner(self) -> Array:
        """The unit that each reading belongs to."""
        return self.spread(np.arange(len(self)))

    def __len__(self) -> int:
        return len(self.counts)

    def spread(self, per_unit: Array) -> Array:
        return np.asarray(per_unit).repeat(self.counts, axis=-1)

    def sum(self, per_reading: Array) -> Array:
        return np.add.reduceat(per_reading, self.first, axis=-1)

    def mean(self, per_reading: Array) -> Array:
        return self.sum(per_reading) / self.counts

    def quantile(self, per_reading: Array, p: float) -> Array:
        """Each unit's quantile of one row of values, leaving out NaN."""
        ranked = per_reading[np.lexsort((per_reading, self.owner))]
        place = p * np.maximum(self.sum(~np.isnan(ranked)) - 1, 0)
        low, high = (ranked[self.first + way(place).astype(int)] for way in (np.floor, np.ceil))
        return low + (high - low) * (place % 1)

    def count_before(self, flags: Array) -> Array:
        """How many of the same unit's earlier readings are flagged; for numbers, their sum."""
        before = np.cumsum(flags, axis=-1) - flags
        return before - self.spread(before[..., self.first])
