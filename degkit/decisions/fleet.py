"""Forecasts for the units now in service: which is next, and how many will be needed."""

from collections import defaultdict
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from degkit._types import Array
from degkit.data.inspections import Inspections
from degkit.data.lifetimes import Lifetimes
from degkit.errors import as_numbers, check_fraction, listing, warn
from degkit.life.forecast import Fleet, Forecaster, cautions_of, fleet_of, forecasts, new_lives
from degkit.life.lives import Lives
from degkit.numerics.renewal import renewals
from degkit.parallel import progress_bar

RENEWAL_STEPS = 4000


def fleet_table(
    fit: Forecaster, data: Inspections | Lifetimes | None = None, *, risk: float = 0.05
) -> pd.DataFrame:
    """The remaining life of every unit in service, most urgent first.

    Parameters
    ----------
    fit
        A fit to inspections uses each unit's readings; a fit to lifetimes, only its age.
        A `backtest` gives its fit's forecasts, calibrated: prefer it for real decisions.
    data
        The units, by default those that were fitted. Of `Lifetimes`, the censored ones count.
        `Inspections` with a threshold of their own are forecast to that threshold.
    risk
        The chance of failure that you accept before a unit is next seen.

    Returns
    -------
    pandas.DataFrame
        By unit: its `age` and `last_reading`, then three times counted from that age:
        `next_inspection`, by which a fraction `risk` of such units fail, the `median` remaining
        life, and `upper`, by which all but that fraction have. They are zero for a unit past the
        threshold. `note` holds any warning about the unit, and `count` the units in a row of
        `Lifetimes` that has counts.

    Examples
    --------
    >>> cracks = dk.datasets.load_cracks()
    >>> fit = dk.fit_nlme(cracks, dk.paths.paris, random=["rate", "exponent"])
    >>> dk.fleet_table(fit, cracks.without(range(1, 13))).index[:2].tolist()
    [13, 15]
    """
    check_fraction("risk", risk)
    fleet, p = fleet_of(fit, data), np.array([risk, 0.5, 1 - risk])
    blocks, notes = _summarised(fit, fleet, lambda lives, _: lives.across(lives.quantile, p))
    table = pd.DataFrame(
        {"age": fleet.ages, "last_reading": fleet.value[fleet.units.last]}, fleet.conditions.index
    )
    table[["next_inspection", "median", "upper"]], table["note"] = np.vstack(blocks), notes
    if fleet.sizes is not None:
        table["count"] = fleet.sizes
    return table.sort_values(["next_inspection", "median"], kind="stable")


def expected_replacements(
    fit: Forecaster, data: Inspections | Lifetimes | None = None, *, periods: ArrayLike
) -> pd.DataFrame:
    """How many units will reach the end of their life in each coming period.

    Every unit's clock starts at its last reading. One that fails is replaced at once by a new
    unit in the same conditions, which may fail in its turn. A unit already past the threshold
    counts in the first period.

    Parameters
    ----------
    fit, data
        As for `fleet_table`.
    periods
        The end of each period, in further time or distance: ``[100e3, 200e3, 300e3]``.

    Returns
    -------
    pandas.DataFrame
        By period: the expected failures among the units `in_service` now, among their
        `successors`, and the `total`.

    Examples
    --------
    >>> fit = dk.fit_lifetimes(dk.datasets.load_cracks().observed_failures(), "lognormal")
    >>> dk.expected_replacements(fit, periods=[0.01, 0.02])["total"].round().tolist()
    [4.0, 3.0]
    """
    ends = np.append(0.0, as_numbers("periods", periods))
    if len(ends) < 2 or not (np.all(np.diff(ends) > 0) and np.isfinite(ends[-1])):
        raise ValueError("periods must be the increasing, positive ends of the periods.")
    grid = np.linspace(0, ends[-1], RENEWAL_STEPS + 1)
    coarse, fleet = np.union1d(grid[::10], ends), fleet_of(fit, data)
    conditions = list(fleet.conditions.itertuples(index=False, name=None)) or [()] * len(fleet.ages)
    failed: dict[tuple, Array] = defaultdict(lambda: np.zeros(len(coarse)))

    def add_up(lives: Lives, first: int) -> None:
        for i, own in enumerate(lives.across(lives.cdf, coarse), first):
            failed[conditions[i]] += own * (1 if fleet.sizes is None else fleet.sizes[i])

    _summarised(fit, fleet, add_up)
    # The counts are needed only at the steps on either side of the end of each period.
    steps = np.unique(np.searchsorted(grid, ends).clip(1) - np.array([[0], [1]]))
    distinct = pd.DataFrame(list(failed), columns=fleet.conditions.columns, dtype=object)
    later = np.zeros(len(steps))
    replacements = progress_bar(len(failed), over=new_lives(fit, distinct, fleet.threshold))
    for life, own in zip(replacements, failed.values(), strict=True):
        new = np.diff(life.cdf(grid + grid[1] / 2), prepend=0)
        if new[:20].sum() > 0.5:
            raise ValueError("The periods span hundreds of lives. Check their unit of time.")
        following, so_far = renewals(new), np.interp(grid, coarse, own)
        later += [following[: step + 1] @ so_far[step::-1] for step in steps]
    successors = np.interp(ends, grid[steps], later)
    first = np.append(0.0, np.interp(ends[1:], coarse, np.sum(list(failed.values()), axis=0)))
    table = pd.DataFrame(
        {"in_service": np.diff(first), "successors": np.diff(successors)},
        pd.IntervalIndex.from_breaks(ends, name="period"),
    )
    return table.assign(total=table.sum(axis=1))


def _summarised(
    source: Forecaster, fleet: Fleet, summary: Callable[[Lives, int], Any]
) -> tuple[list[Any], list[str]]:
    """``summary(lives, first unit)`` of each block, and each unit's notes. A note warns once."""
    blocks: list[Any] = []
    notes: list[list[str]] = []
    with progress_bar(len(fleet.ages)) as bar:
        for forecast in forecasts(source, fleet):
            blocks.append(summary(forecast.lives, len(notes)))
            notes += forecast.notes
            bar.update(len(forecast.notes))
    units = defaultdict(list)
    for label, own in zip(fleet.conditions.index, notes, strict=True):
        for note in own:
            units[note].append(label)
    for note, labels in units.items():
        warn(f"For {listing(labels, 'unit')}: {note}")
    for caution in cautions_of(source):
        warn(caution)
    return blocks, [" ".join(own) for own in notes]
