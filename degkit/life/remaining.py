"""Life from now on, for a unit that has not yet failed."""

import numpy as np
from numpy.typing import ArrayLike

from degkit._types import Array
from degkit.errors import DataError, listing, warn
from degkit.life.crossing import Crossing
from degkit.life.distribution import Life
from degkit.life.population import Population
from degkit.life.sampled import SampledLife
from degkit.numerics.families import LINKS, Family

TITLE = "Remaining life"
POOR_FIT_SDS = 5.0


class Survivor(Life):
    """The further life of a unit known only to have reached `age`."""

    _title = TITLE

    def __init__(self, life: Life, age: float) -> None:
        if not (np.isfinite(age) and age >= 0):
            raise DataError(f"age must be a time of zero or more, not {age}.")
        self._life, self._age, self._span = life, age, life._span
        self._working = life.sf(age)
        if self._working < 1e-250:
            raise DataError(f"Under this fit no unit lives to the age {age:g}. Check its units.")

    def _sf(self, t: Array, member: Array) -> Array:
        return self._life._sf(self._age + t, member) / self._working

    def _cdf(self, t: Array, member: Array) -> Array:
        return 1 - self._sf(t, member)

    def _pdf(self, t: Array, member: Array) -> Array:
        return self._life._pdf(self._age + t, member) / self._working


def checked_readings(
    times: ArrayLike, values: ArrayLike, age: float | None
) -> tuple[Array, Array, float]:
    """One unit's readings in time order, and its age: by default that of its last reading."""
    times, values = (np.atleast_1d(np.asarray(x, dtype=float)) for x in (times, values))
    if times.ndim != 1 or times.shape != values.shape or not len(times):
        raise DataError(
            f"Give one value for each time, and at least one: got {times.size} times and "
            f"{values.size} values."
        )
    bad = ~(np.isfinite(times) & np.isfinite(values) & (times >= 0))
    if bad.any():
        where = listing(np.flatnonzero(bad), "position")
        raise DataError(f"Times must be zero or more, and values finite. Check {where}.")
    age = float(times.max()) if age is None else age
    if not times.max() <= age < np.inf:
        raise DataError(f"age={age} must be finite and not before the last reading, {times.max()}.")
    order = np.lexsort((values, times))
    return times[order], values[order], age


def remaining_from_sample(failure_times: Array, weights: Array, age: float, past: bool) -> Life:
    """Condition a weighted sample of one unit's failure times on its working at `age`.

    `past` says that the unit's last reading is at or beyond the threshold.
    """
    working = failure_times > age
    if past or weights[working].sum() <= 1e-6 * weights.sum():
        evidence = "last reading" if past else "fitted path"
        warn(f"The unit's {evidence} is already past the threshold, so its remaining life is 0.")
        return SampledLife(np.zeros(1), title=TITLE)
    return SampledLife(failure_times[working] - age, weights[working], title=TITLE)


def remaining_from_readings(
    crossing: Crossing,
    population: Population,
    family: Family,
    sigma: float,
    times: ArrayLike,
    values: ArrayLike,
    age: float | None,
) -> Life:
    """Update the population by one unit's readings, and follow its paths to the threshold."""
    times, values, age = checked_readings(times, values, age)
    if family.power and (values <= 0).any():
        raise DataError(f"This family needs positive readings, not {listing(values[values <= 0])}.")
    curve, mean = crossing.path_at(times), LINKS[crossing.link].mean

    def misfit(params: Array) -> Array:
        with np.errstate(all="ignore"):
            return family.deviance(values, mean(curve(params))).sum(axis=-1) / (2 * sigma**2)

    params, weights = population.given(misfit)
    warn_of_poor_fit(misfit(params[..., None]), len(times))
    likely = weights > 1e-12
    past = bool(crossing.direction * (values[-1] - crossing.threshold) >= 0)
    return remaining_from_sample(crossing.times(params[:, likely], 28), weights[likely], age, past)


def warn_of_poor_fit(misfits: Array, readings: int) -> None:
    """Warn if even the least misfit, a half sum of squared standardised residuals, is large."""
    distance = np.sqrt(2 * np.nanmin(misfits) / readings)
    if distance > POOR_FIT_SDS:
        warn(
            f"The readings lie {distance:.0f} noise SDs from the nearest path that the model "
            "allows, so this forecast is unsound. Check their units, and whether the unit was "
            "re-profiled or replaced."
        )
