"""What `Inspections` and `Lifetimes` share: a private frame, checked columns and a source."""

import copy
import datetime
from collections.abc import Sequence
from typing import Any, Literal, TypeVar

import numpy as np
import pandas as pd

from degkit._display import Displayed
from degkit._types import Array
from degkit.errors import DataError, listing, suggestion

Provenance = Literal["measured", "reconstructed", "simulated"]
AnyTable = TypeVar("AnyTable", bound="Table")
_PLACES = ("line", "sheet row")
_TIMES = (datetime.date, datetime.timedelta, np.datetime64, np.timedelta64, pd.Period)


class Table(Displayed):
    """An immutable table whose columns were checked on the way in."""

    _frame: pd.DataFrame
    provenance: Provenance | None = None
    """Whether a shipped data set is measured, reconstructed or simulated."""
    source: str | None = None
    """Where a shipped data set comes from."""

    def __init__(self, frame: pd.DataFrame, **roles: str | Sequence[str] | None) -> None:
        if not isinstance(frame, pd.DataFrame):
            raise TypeError(f"Expected a pandas DataFrame, not {type(frame).__name__}.")
        if frame.columns.has_duplicates:
            twice = frame.columns[frame.columns.duplicated()].unique()
            raise DataError(f"The table repeats {listing(twice, 'column')}. Rename the copies.")
        named = [(role, name) for role, given in roles.items() for name in column_names(given)]
        for role, name in named:
            if name not in frame.columns:
                hint = suggestion(name, frame.columns)
                raise DataError(f"There is no column {name!r} for {role}=. {hint}")
        if len({name for _, name in named}) < len(named):
            raise DataError(f"{listing(dict(named))} must each name a different column.")
        if frame.empty:
            raise DataError("The table has no rows.")
        self._set(_frame=frame.copy())

    @property
    def frame(self) -> pd.DataFrame:
        """A copy of the table, with its rows in the order given."""
        return self._frame.copy()

    @property
    def origin(self) -> Provenance | None:
        """Another name for `provenance`. It is unrelated to the readers' ``origin=``, day 0."""
        return self.provenance

    def __len__(self) -> int:
        return len(self._frame)

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"{type(self).__name__} is immutable. Build a new one from .frame.")

    def _set(self, **attributes: Any) -> None:
        for value in attributes.values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False
        vars(self).update(attributes)

    def _source_notes(self) -> list[str]:
        return [f"{self.provenance.capitalize()} data. {self.source}"] if self.provenance else []

    def _numbers(self, name: str, may_be_empty: bool = False) -> Array:
        column = self._frame[name]
        if (
            column.dtype in (float, int)
            and np.isfinite(plain := column.to_numpy(float, True)).all()
        ):
            return plain
        # Among objects or categories, pandas would turn dates and durations into nanoseconds.
        hidden = column.dtype.kind == "O" and any(isinstance(cell, _TIMES) for cell in column)
        if hidden or column.dtype.kind in "mMc":
            held = "dates or durations" if hidden else f"{column.dtype} values"
            raise DataError(
                f"Column {name!r} holds {held}. Convert it to plain numbers, "
                "such as days since the unit was new."
            )
        empty = column.isna().to_numpy()
        if not may_be_empty:
            refuse_rows(self._frame, empty, name, "is empty", "Fill in or drop those rows.")
        values = pd.to_numeric(column, errors="coerce").to_numpy(float, True, np.nan)
        bad = ~np.isfinite(values) & ~empty
        cause = f"is not a finite number ({listing(column[bad], most=3)})"
        refuse_rows(self._frame, bad, name, cause, "Correct or drop those rows.")
        return values


def column_names(given: Any) -> list[Any]:
    """The columns that an option names: none, one or a list."""
    if isinstance(given, list | pd.Index):
        return list(given)
    return [] if given is None else [given]


def labelled(table: AnyTable, provenance: Provenance | None, source: str | None) -> AnyTable:
    """The same table, marked with where it comes from."""
    marked = copy.copy(table)
    marked._set(provenance=provenance, source=source)
    return marked


def flags(frame: pd.DataFrame, name: str, remedy: str) -> Array:
    """A column of true and false, or of 1 and 0."""
    bad = ~frame[name].astype(object).isin([0, 1]).to_numpy()
    cause = f"is neither true nor false ({listing(frame[name][bad].unique(), most=3)})"
    refuse_rows(frame, bad, name, cause, remedy)
    return frame[name].to_numpy(dtype=bool, copy=True)


def refuse_rows(frame: pd.DataFrame, bad: Array, column: str, cause: str, remedy: str) -> None:
    """Raise a `DataError` that names the rows where `bad` holds, if there are any."""
    if bad.any():
        rows = listing(frame.index[bad], frame.index.name if frame.index.name in _PLACES else "row")
        raise DataError(f"Column {column!r} {cause} in {rows}. {remedy}")


def unused_name(name: str, frame: pd.DataFrame) -> str:
    """A name for a new column that will not overwrite one of the user's."""
    while name in frame:
        name += "_"
    return name
