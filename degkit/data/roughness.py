"""Readings that are out of line with their neighbours: strays, and units that share a label."""

from dataclasses import replace

import numpy as np

from degkit._types import Array
from degkit.data.histories import Histories
from degkit.numerics.ragged import Ragged

QUARTILE_IN_SDS = 1.15  # the upper quartile of the absolute value of a standard normal
# With tails as heavy as Student's t on 3 degrees of freedom, the largest error is six times
# the fifth largest in under 2% of samples, whatever their size.
STRAY_RATIO, STRAY_RANK = 6.0, 5
STRAY_SHARE_OF_WEAR = 0.3
WILD_MULTIPLE_OF_WEAR = 3.0
SHARED_RATIO = 5.0


def between_neighbours(time: Array, value: Array, units: Ragged) -> Array:
    """The line through the readings before and after each; NaN at a unit's two ends."""
    span, line = time[2:] - time[:-2], np.empty(len(time))
    share = np.divide(time[1:-1] - time[:-2], span, out=np.full(len(span), 0.5), where=span > 0)
    line[1:-1] = value[:-2] + share * (value[2:] - value[:-2])
    line[units.first] = line[units.last] = np.nan
    return line


def noise_of(histories: Histories) -> float:
    """Roughly the SD of a reading, with no model: a little more if the paths bend."""
    kinks = histories.value - between_neighbours(histories.time, histories.value, histories.units)
    kinks = np.abs(kinks[np.isfinite(kinks)])
    return float(np.quantile(kinks, 0.75) / QUARTILE_IN_SDS) if len(kinks) else 0.0


def without_strays(histories: Histories, threshold: float | None) -> Histories:
    """The same readings, with each stray one replaced by what its neighbours suggest."""
    units, time, value = histories.units, histories.time, histories.value
    line = between_neighbours(time, value, units)
    if np.isfinite(line).sum() < 3:
        return histories
    # The median of three is blind to one stray reading, but follows a lasting jump.
    sides = np.roll(value, 1), np.roll(value, -1)
    smooth = np.where(np.isnan(line), np.nan, value.clip(np.minimum(*sides), np.maximum(*sides)))
    long = units.counts > 2
    for end, step in ((units.first[long], 1), (units.last[long], -1)):
        smooth[end] = line[end] = smooth[end + step]
    jump, noise = np.nan_to_num(np.abs(value - smooth)), noise_of(histories)
    if not (jump > 15 * noise).any():  # the usual case, and no stray can be so small
        return histories
    sweeps = np.fmax.reduceat(smooth, units.first) - np.fmin.reduceat(smooth, units.first)
    wear = np.fmax(units.spread(sweeps), np.nanmedian(sweeps))
    inner = np.ones(len(value), bool)
    inner[units.first] = inner[units.last] = False

    # At either end of a record, real wear may jump too, so only a wild reading counts there.
    steps = np.abs(np.diff(value))[units.owner[1:] == units.owner[:-1]]
    reach = np.maximum(wear, 2 * np.quantile(steps, 0.75))
    wild = (jump > WILD_MULTIPLE_OF_WEAR * reach) & (jump > 40 * noise)
    others = np.sort(np.abs(value - line)[inner & ~_near(wild | (jump > 10 * noise))])
    usual = others[-min(STRAY_RANK, len(others))] if len(others) else 0.0
    bar = max(STRAY_RATIO * usual, 15 * noise, 2 * np.diff(np.unique(value)).min(initial=np.inf))
    with np.errstate(all="ignore"):
        slipped = np.abs(np.abs(np.log10(value / line)) - 1) < 0.06
    spike = np.zeros(len(value), bool)
    if threshold is not None:
        short = histories.direction * (threshold - units.spread(value[units.last]))
        spike = histories.reached(threshold) & (short > 0)
    large = slipped | spike | (jump > STRAY_SHARE_OF_WEAR * wear)
    stray = wild | (inner & large & (jump > bar) & _in_step(histories, jump))
    stray &= jump >= np.maximum(np.roll(jump * stray, 1), np.roll(jump * stray, -1)) / 2
    return replace(histories, value=np.where(stray, line, value)) if stray.any() else histories


def _near(flags: Array) -> Array:
    return flags | np.roll(flags, 1) | np.roll(flags, -1)


def _in_step(histories: Histories, jump: Array) -> Array:
    """Whether the path goes on past a reading as if it were not there, unlike at a renewal."""
    wear = histories.direction * histories.value
    return np.roll(wear, -1) - np.roll(wear, 1) > -jump / 2


def shared_labels(histories: Histories) -> Array:
    """Units that zigzag, but whose readings fall into smooth paths once they are told apart.

    They may be told apart by another column, or by their order among readings of one age.
    """
    units, time, value = histories.units, histories.time, histories.value
    found = np.zeros(len(units), bool)
    step, new_age = np.arange(len(time)), np.diff(time, prepend=np.nan) != 0
    new_age[units.first] = True
    rank = step - np.maximum.accumulate(step * new_age)
    for codes in (rank, *map(histories.codes, histories.frame)):
        if (codes == units.spread(codes[units.first])).all():
            continue
        codes = np.unique(units.owner * (codes.max() + 2) + codes, return_inverse=True)[1]
        if not len(units) < codes.max() + 1 <= len(time) / 3:
            continue
        rough = _roughness(units, np.abs(value - between_neighbours(time, value, units)))
        order, parts = np.argsort(codes, kind="stable"), Ragged(np.bincount(codes))
        t, y = time[order], value[order]
        kinks = np.abs(y - between_neighbours(t, y, parts))
        kinks[np.roll(t, 1) == np.roll(t, -1)] = np.nan
        changes = np.abs(y[parts.last] - y[parts.first])
        if np.isfinite(kinks).any() and np.median(changes) > 0:
            noise = max(np.nanmean(kinks), np.diff(np.unique(value)).min() / 2)
            found |= rough > SHARED_RATIO * np.maximum(_roughness(units, kinks), noise)
    return found


def _roughness(units: Ragged, kinks: Array) -> Array:
    """Each unit's median kink; NaN if it has under four."""
    return np.where(units.sum(~np.isnan(kinks)) >= 4, units.quantile(kinks, 0.5), np.nan)
