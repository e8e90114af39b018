"""Rules that find awkward units. None depends on the units of time or wear."""

from dataclasses import replace

import numpy as np
import pandas as pd

from degkit._types import Array
from degkit.data.histories import Histories
from degkit.data.labels import misspelt
from degkit.data.roughness import QUARTILE_IN_SDS, noise_of, shared_labels, without_strays
from degkit.numerics.ragged import Ragged

# Each finding's cause and remedy.
MEANINGS = {
    "stray": (
        "has a reading far out of line with those on either side, such as a slipped decimal point",
        "It is used as it stands, and can pass for a failure. Correct or drop that row.",
    ),
    "shared label": (
        "zigzags between separate paths, as if several units had one label",
        "Name every column that identifies a unit, as in unit=['car', 'position'].",
    ),
    "spelling": (
        "has a label that differs from another only in case, punctuation or padding",
        "They count as different units. If they are one, spell them alike.",
    ),
    "reset": (
        "recovers far beyond the noise between two readings, as after re-profiling or replacement",
        "Separate its lives with data.split_at_resets(), or correct the reading.",
    ),
    "stalled": (
        "is nearly flat or improving while others in its conditions wear",
        "One such unit widens the fitted spread and can pull B10 far down. Compare with a fit "
        "to data.without([...]).",
    ),
    "past threshold": (
        "is at or past the threshold at its first reading",
        "Its failure was not observed. Check the threshold and the reading.",
    ),
    "one reading": (
        "was read at one time only",
        "A mixed model can use it; a method that fits each unit alone may not.",
    ),
    "replicates": (
        "has several readings at one time",
        "They count as independent. If they are copies, or different units, correct them.",
    ),
}
SERIOUS = ("stray", "shared label", "spelling", "reset", "stalled", "past threshold")

RESET_NOISE_SDS = 6.0
RESET_SHARE_OF_WEAR = 0.3
STALLED_SHARE_OF_RATE = 0.1


def screen(histories: Histories, threshold: float | None) -> dict[str, Array]:
    """For each finding in `MEANINGS`, which units have it."""
    units, time = histories.units, histories.time
    shared = shared_labels(histories)
    given, histories = histories.value, without_strays(histories, threshold)
    reset = (units.sum(resets(histories)) > 0) & ~shared
    past = np.zeros(len(units), bool)
    if threshold is not None:
        past = histories.reached(threshold)[units.first]
    repeated = np.diff(time, prepend=np.nan) == 0
    repeated[units.first] = False
    return {
        "stray": (units.sum(given != histories.value) > 0) & ~shared,
        "shared label": shared,
        "spelling": misspelt(histories),
        "reset": reset,
        "stalled": _stalled(histories) & ~reset,
        "past threshold": past,
        "one reading": np.isnan(histories.slopes),
        "replicates": (units.sum(repeated) > 0) & ~shared,
    }


def resets(histories: Histories) -> Array:
    """Flag the first reading after each renewal.

    A renewal undoes at least 30% of the wear so far, is at least 6 noise SDs deep, and lasts:
    a single stray reading, high or low, is not one.
    """
    units, time = histories.units, histories.time
    wear = histories.direction * histories.value
    step, gap = np.diff(wear, prepend=np.nan), np.diff(time, prepend=np.nan)
    step[units.first] = gap[units.first] = np.nan
    worn = wear - np.minimum(np.quantile(wear[units.first], 0.1), units.spread(wear[units.first]))
    drops = (step < 0) & (gap > 0) & (-step > RESET_SHARE_OF_WEAR * np.roll(worn, 1))
    if not drops.any():
        return drops

    # Noise is how far a reading lies from the line through its two neighbours.
    gap_after, step_after = np.roll(gap, -1), np.roll(step, -1)
    span = np.where(gap + gap_after > 0, gap + gap_after, np.nan)
    kink = np.abs(step * gap_after - step_after * gap) / span
    clear = ~(drops | np.roll(drops, -1)) & np.isfinite(kink)
    noise = np.roll(_noise_by_level(worn[clear], kink[clear], worn), 1)
    # Rounded readings often have no kink at all, yet may slip back by one digit.
    resolution = np.diff(np.unique(wear)).min()
    # A lasting drop shows from two readings before to two after, allowing for the unit's wear.
    pace = units.quantile(np.where(drops, np.nan, step / np.where(gap > 0, gap, np.nan)), 0.5)
    growth = gap * units.spread(np.maximum(pace, 0))
    before = np.fmin(np.roll(wear, 1), np.roll(wear - step + growth, 1))
    after = np.fmax(wear, np.roll(wear - growth, -1))
    deep = before - after > np.maximum(RESET_NOISE_SDS * noise, 1.5 * resolution)
    # A barely worn unit has nothing to renew, so the drop must be large for a whole life too.
    lives = np.maximum.reduceat(worn, units.first)
    large = -step > RESET_SHARE_OF_WEAR / 2 * units.spread(np.maximum(lives, np.median(lives)))
    renewed = drops & deep & large
    for i in np.flatnonzero(renewed):
        renewed[i] = not _fades(histories, int(i))
    return renewed


def _fades(histories: Histories, i: int) -> bool:
    """Whether the recovery at reading `i` is soon lost again, as a battery's is after a rest.

    A renewed unit needs about as long to wear back as it took the first time.
    """
    units, unit = histories.units, histories.units.owner[i]
    own, i = slice(units.first[unit], units.last[unit] + 1), i - units.first[unit]
    time, wear = histories.time[own], histories.direction * histories.value[own]
    middle = (wear[i - 1] + wear[i]) / 2
    back = np.flatnonzero(wear[i:] >= middle)
    pace = (wear[i - 1] - wear[0]) / max(time[i - 1] - time[0], 1e-300)
    return bool(len(back) and (time[i + back[0]] - time[i]) * pace < (middle - wear[i]) / 2)


def separate_lives(histories: Histories) -> tuple[Array, Array]:
    """For each reading, which life of its unit it belongs to (from 1) and its age in that life."""
    units, time, histories = histories.units, histories.time, without_strays(histories, None)
    renewed = resets(histories)
    begins = renewed.copy()
    begins[units.first] = True
    lives = Ragged(np.diff(np.flatnonzero(begins), append=len(time)))
    slopes = replace(histories, units=lives).slopes
    later = renewed[lives.first]
    at_zero = lives.mean(histories.value) - slopes * lives.mean(time)
    known = ~later & np.isfinite(at_zero)
    new_level = np.median(at_zero[known]) if known.any() else np.nan
    earliest, latest = time[lives.first - 1], time[lives.first]
    traced = (new_level - at_zero) / np.where(histories.direction * slopes > 0, slopes, np.nan)
    renewal = np.where(np.isnan(traced), (earliest + latest) / 2, np.clip(traced, earliest, latest))
    number = 1 + units.count_before(renewed) + renewed
    return number, time - lives.spread(np.where(later, renewal, 0.0))


def _noise_by_level(levels: Array, kinks: Array, at: Array) -> Array:
    """The SD of the kinks at each level of wear in `at`, since noise often grows with wear."""
    if not len(kinks):
        return np.zeros(len(at))
    order, count = np.argsort(levels), min(max(len(kinks) // 30, 1), 20)
    bands = Ragged(len(kinks) // count + (np.arange(count) < len(kinks) % count))
    middles, quartiles = bands.quantile(levels[order], 0.5), bands.quantile(kinks[order], 0.75)
    return np.maximum(np.interp(at, middles, quartiles), np.quantile(kinks, 0.75)) / QUARTILE_IN_SDS


def _stalled(histories: Histories) -> Array:
    """Units that wear at under a tenth of the lower quartile of the wearing units' rates.

    That must be beyond the noise, and hold among the units that share each of its conditions.
    """
    units, rates = histories.units, histories.direction * histories.slopes
    if (rates > 0).sum() < 2 or rates.min() >= STALLED_SHARE_OF_RATE * rates.max() > 0:
        return rates <= 0
    spans = np.sqrt(units.sum((histories.time - units.spread(units.mean(histories.time))) ** 2))
    highest = rates + 2 * noise_of(histories) / np.where(spans > 0, spans, np.nan)

    def slow(typical: Array) -> Array:
        return (rates < STALLED_SHARE_OF_RATE * typical) & (highest < typical)

    stalled = slow(np.quantile(rates[rates > 0], 0.25))
    for column in histories.constant_frame() if stalled.any() else ():
        mates = pd.Series(rates).where(rates > 0).groupby(histories.codes(column)[units.first])
        if mates.ngroups <= len(units) / 3:
            alone = mates.transform("size").to_numpy() < 3
            stalled &= alone | slow(mates.transform("quantile", 0.25).to_numpy())
    return stalled
