"""Formulas: from covariates to design matrices, for the data and for a chosen condition."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from formulaic import ModelSpec
from formulaic.errors import FormulaicError

from degkit._types import Array, Condition
from degkit.data.table import Table
from degkit.errors import DataError, listing, suggestion, warn
from degkit.models.formula import Terms

LOOKS_LIKE_KELVIN = 273.0
_ROW_BY_ROW = r"\b(C|arrhenius)\(\w+\)"


@dataclass(frozen=True, eq=False)
class Design:
    """A formula's matrix, and what is needed to build the same columns for new rows.

    `frame` holds the covariates as they were fitted. `levels` maps each to its categories, in
    the fitted type, or to None if it is used as a number.
    """

    formula: str
    matrix: Array
    columns: tuple[str, ...]
    levels: Mapping[str, pd.Series | None]
    frame: pd.DataFrame
    terms: Terms | None = None
    spec: ModelSpec | None = None

    @classmethod
    def of(cls, formula: str, frame: pd.DataFrame, noun: str = "row") -> "Design":
        """Build and check the matrix. Messages call an entry of the frame's index a `noun`."""
        if formula == "1":
            return cls(formula, np.ones((len(frame), 1)), ("Intercept",), {}, frame[[]])
        terms = Terms.of(formula, list(frame.columns))
        frame = frame[list(terms.aliases)].copy()
        for name, column in frame.items():
            if column.isna().any():
                where = listing(frame.index[column.isna()].unique(), noun)
                raise DataError(f"Column {name!r} is empty for {where}. Fill it in or drop them.")
            frame[name] = _plain(column)
        matrix, spec = _evaluate(formula, terms, terms.parsed, frame)
        grouped = " ".join(factor.expr for factor in spec.factor_contrasts)
        levels = {
            name: frame[name].drop_duplicates() if re.search(rf"\b{alias}\b", grouped) else None
            for name, alias in terms.aliases.items()
        }
        # A power of a large integer would overflow without a word.
        whole = [n for n in levels if levels[n] is None and frame[n].dtype.kind == "i"]
        if large := [name for name in whole if frame[name].abs().max() > 1000]:
            frame = frame.astype(dict.fromkeys(large, float))
            matrix, spec = _evaluate(formula, terms, terms.parsed, frame)
        columns = tuple(map(terms.restored, spec.column_names))
        design = cls(formula, matrix, columns, levels, frame, terms, spec)
        design._check(noun)
        return design

    def rows(self, frame: pd.DataFrame) -> Array:
        """The matrix for new rows, whose categories must all have been seen."""
        if self._depends_on_other_rows:
            raise DataError(
                f"In the formula {self.formula!r}, a term's value depends on the other rows, so "
                "it has none for a new unit. Use center() or scale(), or write in the number."
            )
        return self._rows(frame)

    def at(self, conditions: pd.DataFrame) -> Array:
        """`rows`, for conditions at which the formula must be finite."""
        rows = self.rows(conditions)
        if not np.isfinite(rows).all():
            where = conditions[~np.isfinite(rows).all(axis=1)].to_dict("records")[0]
            raise DataError(f"The formula {self.formula!r} is not finite at {where}.")
        for name in self.terms.temperatures if self.terms else []:
            hottest = self.frame[name].astype(float).max()
            if conditions[name].astype(float).max() >= max(LOOKS_LIKE_KELVIN, hottest + 50):
                warn(f"{name!r} is far above any tested. Give degrees Celsius, and not kelvin.")
        return rows

    def _rows(self, frame: pd.DataFrame) -> Array:
        if self.terms is None or not self.levels:
            return np.repeat(self.matrix[:1], len(frame), axis=0)
        typed = pd.DataFrame({name: self._as_fitted(name, frame) for name in self.levels})
        return _evaluate(self.formula, self.terms, self.spec, typed)[0]

    def _as_fitted(self, name: str, frame: pd.DataFrame) -> pd.Series:
        """A new column in the fitted one's type, which is what makes it a number or a category."""
        if name not in frame:
            raise DataError(f"The model depends on {name!r}, but there is no such column.")
        column, levels = frame[name].reset_index(drop=True), self.levels[name]
        if levels is not None:
            codes = column.astype(object).map({v: i for i, v in enumerate(levels)}.get)
            if codes.isna().any():
                unseen = listing(column[codes.isna()].unique(), "level")
                raise DataError(
                    f"{name!r} had no {unseen} in the fitted data. Choose from {listing(levels)}."
                )
            return levels.iloc[codes.to_numpy(int)].reset_index(drop=True)
        if column.dtype.kind == "O":
            column = column.astype(object).infer_objects()
        if column.dtype.kind not in "biuf" or column.isna().any():
            raise DataError(f"{name!r} must be a number, not {listing(column.unique())}.")
        fitted = self.frame[name].dtype
        same = fitted.kind in "bi" and (column.abs() <= 1000).all()
        return column.astype(fitted if same and (column.astype(fitted) == column).all() else float)

    @cached_property
    def _depends_on_other_rows(self) -> bool:
        """Whether some extreme row, taken alone, gets other values than it had among the rest."""
        if self.terms is None or "(" not in re.sub(_ROW_BY_ROW, "", str(self.terms.parsed)):
            return False
        ranks = np.column_stack([pd.factorize(c, sort=True)[0] for _, c in self.frame.items()])
        sizes = np.abs(self.matrix).max(axis=0)
        return any(
            not np.all(np.abs(self._rows(self.frame.iloc[[i]]) - self.matrix[i]) <= 1e-6 * sizes)
            for i in {len(ranks) - 1, *ranks.argmin(axis=0), *ranks.argmax(axis=0)}
        )

    def constant(self, value: float) -> Array:
        """The coefficients that come nearest to giving every row this value."""
        sizes = np.abs(self.matrix).max(axis=0)
        return np.linalg.lstsq(self.matrix / sizes, np.full(len(self.matrix), value))[0] / sizes

    def _check(self, noun: str) -> None:
        if not self.columns:
            raise ValueError(f"The formula {self.formula!r} has no terms. Write '1' for none.")
        bad = ~np.isfinite(self.matrix).all(axis=1)
        if bad.any():
            where = listing(self.frame.index[bad].unique(), noun)
            raise DataError(f"The formula {self.formula!r} is not finite for {where}.")
        for name in self.terms.temperatures if self.terms else []:
            if self.frame[name].astype(float).min() >= LOOKS_LIKE_KELVIN:
                warn(f"arrhenius takes degrees Celsius. If {name!r} is in kelvin, subtract 273.15.")
        new = np.zeros(len(self.columns))
        diagonal = np.abs(np.diag(np.linalg.qr(self.matrix, mode="r")))
        new[: len(diagonal)] = diagonal
        redundant = new <= 1e-7 * np.linalg.norm(self.matrix, axis=0)
        if redundant.any():
            raise DataError(
                f"In the formula {self.formula!r}, the term {self.columns[redundant.argmax()]!r} "
                "is collinear with the terms before it: it is constant, a combination of them, "
                "or a condition with no data. Drop it."
            )


def condition_frame(at: Condition, needed: list[str], data: Table) -> pd.DataFrame:
    """A user's `at=` as one row. It must set every covariate of the model, and no other."""
    if at is not None and not isinstance(at, Mapping | pd.Series):
        raise TypeError(f"at= maps covariates to values, as in at={{'side': 1}}, not {at!r}.")
    given = {} if at is None else dict(at)
    for name, value in given.items():
        if name not in needed:
            if name in data.frame or not needed:
                raise DataError(f"at= sets {name!r}, which this model does not use. Leave it out.")
            raise DataError(f"at= sets {name!r}, which is not known. {suggestion(name, needed)}")
        if np.ndim(value):
            raise DataError(f"at= takes one value for {name!r}. Make one call for each.")
    missing = [name for name in needed if name not in given]
    if missing:
        example = ", ".join(f"{name!r}: ..." for name in needed)
        raise DataError(f"Life depends on {listing(missing)} here. Pass at={{{example}}}.")
    return pd.DataFrame({name: [given[name]] for name in needed}, index=[0])


def _plain(column: pd.Series) -> pd.Series:
    """A column in one of the few types that formulaic treats as one would expect."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.cat.remove_unused_categories()
    if column.dtype.kind in "mM":
        raise DataError(f"Column {column.name!r} holds dates or durations. Convert it to numbers.")
    types = {"b": bool, "i": np.int64, "u": np.int64, "f": float}
    return column.astype(types.get(column.dtype.kind, object))


def _evaluate(formula: str, terms: Terms, how: Any, frame: pd.DataFrame) -> tuple[Array, ModelSpec]:
    """The matrix, from a parsed formula or from the spec that it left."""
    frame = frame.rename(columns=terms.aliases).reset_index(drop=True)
    options = {} if isinstance(how, ModelSpec) else {"output": "numpy", "na_action": "ignore"}
    try:
        with np.errstate(all="ignore"):
            built = how.get_model_matrix(frame, context=terms.functions, **options)
        return np.asarray(built, dtype=float), built.model_spec
    except (FormulaicError, TypeError, ValueError) as error:
        cause = terms.restored(str(error))
        raise DataError(f"The formula {formula!r} cannot be evaluated: {cause}") from error
