"""The life of a new unit when the parameters are uncertain: an average over posterior draws."""

from collections.abc import Callable

import numpy as np

from degkit._types import Array
from degkit.errors import ConvergenceWarning, warn
from degkit.life.distribution import Life
from degkit.life.remaining import Survivor

BLOCK = 32  # times at once, to bound memory


class MixtureLife(Life):
    """An equal mixture of all the members of another `Life`."""

    _title = "Posterior predictive life"

    def __init__(self, parts: Life) -> None:
        self._parts, self._span = parts, parts._span

    def _cdf(self, t: Array, member: Array) -> Array:
        return self._average(self._parts._cdf, t)

    def _sf(self, t: Array, member: Array) -> Array:
        return self._average(self._parts._sf, t)

    def _pdf(self, t: Array, member: Array) -> Array:
        return self._average(self._parts._pdf, t)

    def _mean(self, member: Array) -> Array:
        means = np.sort(self._parts._mean(np.arange(self._parts._members)))
        if means[-(len(means) // 100 + 1) :].sum() >= 0.2 * means.sum():
            warn(
                "The predictive mean life rests on a few extreme draws, so it will change from "
                "run to run. Use life_table, which gives the posterior median of the mean life.",
                ConvergenceWarning,
            )
        return np.full(len(member), means.mean())

    def _average(self, method: Callable[[Array, Array], Array], t: Array) -> Array:
        blocks = np.array_split(np.ravel(t), np.size(t) // BLOCK + 1)
        averages = [self._parts._across(method, block).mean(axis=0) for block in blocks]
        return np.concatenate(averages).reshape(np.shape(t))


class MixtureSurvivor(Survivor):
    """The further life of a unit from a `MixtureLife`. Survival favours the long-lived draws."""

    def _mean(self, member: Array) -> Array:
        self._life._mean(member)  # the two means share a tail, and so the warning
        return super()._mean(member)
