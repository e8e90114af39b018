"""Repeated readings of wear, one row for each unit and time."""

from collections.abc import Iterable
from functools import cached_property
from numbers import Real

import numpy as np
import pandas as pd

from degkit._types import Array
from degkit.data import screening
from degkit.data.histories import Histories
from degkit.data.lifetimes import Lifetimes
from degkit.data.table import Table
from degkit.errors import DataError, listing, warn


class Inspections(Table):
    """Degradation readings from a set of units.

    Parameters
    ----------
    frame
        One row for each reading, in any order. Columns not named below are covariates.
    unit, time, value
        The columns that say which unit was read, at what age (zero or more), and the reading.
    threshold
        The level at which a unit fails. Rising readings reach it from below and falling
        readings from above; the direction is the one that most units take.

    Examples
    --------
    >>> frame = pd.DataFrame({"wheel": [1, 1, 2, 2], "km": [50, 100] * 2, "mm": [4, 8, 6, 11]})
    >>> dk.Inspections(frame, unit="wheel", time="km", value="mm", threshold=77).n_units
    2
    """

    unit: Array
    """Each reading's unit."""
    time: Array
    """The unit's age at each reading."""
    value: Array
    """The readings."""
    threshold: float | None
    """The level at which a unit fails, or None."""
    unit_name: str
    """The name of the column of units."""
    time_name: str
    """The name of the column of ages."""
    value_name: str
    """The name of the column of readings."""

    def __init__(
        self,
        frame: pd.DataFrame,
        *,
        unit: str,
        time: str,
        value: str,
        threshold: float | None = None,
    ) -> None:
        super().__init__(frame, unit=unit, time=time, value=value)
        labels = self._frame[unit]
        self._refuse(labels.isna().to_numpy(), unit, "is empty", "Every reading needs a unit.")
        ages = self._numbers(time)
        self._refuse(ages < 0, time, "is negative", "Count time from when the unit was new.")
        self._set(
            unit=labels.to_numpy(copy=True),
            time=ages,
            value=self._numbers(value),
            threshold=None if threshold is None else _finite_threshold(threshold),
            unit_name=unit,
            time_name=time,
            value_name=value,
        )

    @property
    def n_units(self) -> int:
        """The number of distinct units."""
        return len(self._histories.labels)

    def check(self) -> pd.DataFrame:
        """List the units that deserve a look before fitting, with the finding and a remedy.

        The findings are ``reset`` (re-profiled or replaced), ``stalled`` (flat or improving),
        ``past threshold`` (at its first reading), ``one reading`` and ``replicates``.
        Every estimator warns of the first three.

        Examples
        --------
        >>> len(dk.datasets.load_cracks().check())
        0
        """
        rows = [
            (label, name, f"It {screening.MEANINGS[name][0]}. {screening.MEANINGS[name][1]}")
            for name, found in self._findings.items()
            for label in self._histories.labels[found]
        ]
        return pd.DataFrame(rows, columns=["unit", "finding", "advice"])

    def without(self, units: Iterable[object]) -> "Inspections":
        """The same data, less the listed units.

        Examples
        --------
        >>> dk.datasets.load_cracks().without([1, 2]).n_units
        19
        """
        units = [units] if isinstance(units, str) else list(units)
        unknown = [label for label in units if label not in self._histories.labels]
        if unknown:
            raise DataError(f"Column {self.unit_name!r} has no {listing(unknown, 'unit')}.")
        return self._with_frame(self._frame[~self._frame[self.unit_name].isin(units)])

    def split_at_resets(self) -> "Inspections":
        """Make each stretch between re-profilings or replacements a unit of its own.

        Labels become text, and the second life of unit 7 is ``"7 (life 2)"``. Its age counts
        from the renewal, which was not observed: the new life's own straight line is followed
        back to the level of a new unit, within the gap between the two inspections. A life
        with one reading starts in the middle of that gap.

        Examples
        --------
        >>> wear = [1, 2, 3, 4, 5, 0.5, 1.5, 2.5]
        >>> frame = pd.DataFrame({"wheel": 7, "year": range(1, 9), "mm": wear})
        >>> data = dk.Inspections(frame, unit="wheel", time="year", value="mm")
        >>> data.split_at_resets().time.round(1).tolist()
        [1.0, 2.0, 3.0, 4.0, 5.0, 0.5, 1.5, 2.5]
        """
        histories = self._histories
        life, age = (histories.unsort(a) for a in screening.separate_lives(histories))
        if life.max() == 1:
            return self
        frame = self.frame
        frame[self.time_name] = age
        frame[self.unit_name] = [
            f"{label} (life {n})" if n > 1 else str(label)
            for label, n in zip(self.unit, life, strict=True)
        ]
        split = self._with_frame(frame)
        if split.n_units != len(set(zip(self.unit, life, strict=True))):
            raise DataError("A label such as '7 (life 2)' is already in use. Rename that unit.")
        return split

    def observed_failures(self, threshold: float | None = None) -> Lifetimes:
        """The lifetimes that a failure-time analysis would see, with no extrapolation.

        A unit that reached the threshold fails at the time interpolated between its two
        readings on either side, or at its first reading if that was already past.
        Any other unit is censored at its last reading.

        Examples
        --------
        >>> int(dk.datasets.load_cracks().observed_failures().failed.sum())
        12
        """
        self._screen(threshold, ignore=["stalled"])
        return self._as_lifetimes(*self._crossings(self._threshold(threshold)))

    @staticmethod
    def _require(data: object) -> None:
        if not isinstance(data, Inspections):
            raise TypeError(
                f"Expected Inspections, not {type(data).__name__}. Make them with "
                "dk.Inspections(frame, unit=..., time=..., value=...) or dk.read_inspections."
            )

    @cached_property
    def _histories(self) -> Histories:
        return Histories.sort(self._frame[self.unit_name], self.time, self.value)

    @cached_property
    def _findings(self) -> dict[str, Array]:
        return screening.screen(self._histories, self.threshold)

    def _screen(self, threshold: float | None = None, ignore: Iterable[str] = ()) -> None:
        """Warn of the units that can spoil a fit. Every estimator calls this first."""
        findings = self._findings
        if threshold is not None:
            findings = screening.screen(self._histories, self._threshold(threshold))
        for name in screening.SERIOUS:
            if name not in ignore and findings[name].any():
                units = listing(self._histories.labels[findings[name]], "unit")
                cause, remedy = screening.MEANINGS[name]
                subject = "it" if findings[name].sum() == 1 else "each"
                warn(f"Check {units}: {subject} {cause}. {remedy}")

    def _threshold(self, override: float | None = None) -> float:
        if override is not None:
            return _finite_threshold(override)
        if self.threshold is None:
            raise DataError("Life needs a failure level. Pass threshold= here or with the data.")
        return self.threshold

    def _position(self, unit: object) -> int:
        """Where a unit comes in `_histories`."""
        if unit not in self._histories.labels:
            raise DataError(f"Column {self.unit_name!r} has no {listing([unit], 'unit')}.")
        return self._histories.labels.get_loc(unit)

    def _with_frame(self, frame: pd.DataFrame) -> "Inspections":
        return Inspections(
            frame,
            unit=self.unit_name,
            time=self.time_name,
            value=self.value_name,
            threshold=self.threshold,
        )._labelled(self.origin, self.source)

    def _changes_within(self, column: str) -> Array:
        """For each unit, whether the column takes more than one value."""
        units = self._histories.units
        codes = pd.factorize(self._frame[column])[0][self._histories.rows]
        return units.sum(codes != units.spread(codes[units.first])) > 0

    def _require_constant(self, columns: Iterable[str]) -> None:
        """Refuse a covariate that changes during a unit's life."""
        for column in columns:
            changes = self._changes_within(column)
            if changes.any():
                units = listing(self._histories.labels[changes], "unit")
                raise DataError(
                    f"Column {column!r} changes within {units}, but a covariate must keep one "
                    "value for a unit's whole life. Correct it, use each unit's average, or, if "
                    "these are different units that share a label, give each its own."
                )

    @cached_property
    def _unit_frame(self) -> pd.DataFrame:
        """Each unit's first row, in the order of `_histories` and indexed by unit."""
        histories = self._histories
        first = self._frame.iloc[histories.rows[histories.units.first]]
        return first.set_axis(histories.labels.rename(None))

    @cached_property
    def _constant_frame(self) -> pd.DataFrame:
        """Each unit's label, and every covariate that is constant within units."""
        others = [c for c in self._frame if c not in (self.time_name, self.value_name)]
        return self._unit_frame[[c for c in others if not self._changes_within(c).any()]]

    def _crossings(self, threshold: float) -> tuple[Array, Array]:
        """Each unit's interpolated crossing or last reading time, and whether it crossed."""
        histories = self._histories
        units, time, value = histories.units, histories.time, histories.value
        reached = histories.reached(threshold)
        after = np.flatnonzero(reached & (units.count_before(reached) == 0))
        owner = units.owner[after]
        before = np.maximum(after - 1, units.first[owner])
        rise = np.where(after > before, value[after] - value[before], 1.0)
        times, crossed = time[units.last], np.zeros(len(units), dtype=bool)
        overshoot = (value[after] - threshold) / rise
        times[owner] = time[after] - overshoot * (time[after] - time[before])
        crossed[owner] = True
        return times, crossed

    def _as_lifetimes(self, times: Array, failed: Array) -> Lifetimes:
        """One row per unit, with every covariate that is constant within units."""
        if (times <= 0).any():
            units = listing(self._histories.labels[times <= 0], "unit")
            raise DataError(
                f"The lifetime of {units} would be zero: already past the threshold when new, or "
                "read only at time zero. Check the threshold, or use data.without([...])."
            )
        frame = self._constant_frame.copy()
        flag = "failed"
        while flag in self._frame:
            flag += "_"
        frame[self.time_name], frame[flag] = times, failed
        lives = Lifetimes(frame.reset_index(drop=True), time=self.time_name, failed=flag)
        return lives._labelled(self.origin, self.source)

    def _describe(self) -> tuple[str, list[str], pd.DataFrame]:
        title = f"Inspections: {len(self):,} readings of {self.n_units:,} units"
        if self.threshold is not None:
            title += f", failing when {self.value_name} reaches {self.threshold:g}"
        return title, self._source_notes(), self._frame.head()


def _finite_threshold(threshold: object) -> float:
    if not isinstance(threshold, Real) or not np.isfinite(float(threshold)):
        raise DataError(f"threshold must be a finite number, not {threshold!r}.")
    return float(threshold)
