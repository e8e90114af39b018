"""`Life`: the distribution of the time to failure, whichever model it came from."""

from abc import abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.optimize.elementwise import find_root
from scipy.special import ndtri

from degkit._display import Displayed
from degkit._types import Array
from degkit.numerics.roots import FOREVER

DEFAULT_QUANTILES = (0.01, 0.05, 0.10, 0.50)
NEGLIGIBLE = 1e-9  # normal effects always leave some units that never fail, however few


class Life(Displayed):
    """A distribution of failure times. Fits return one from `life` and `remaining_life`.

    Each method takes a number or an array. Where some units never fail, ``cdf(inf) < 1``,
    and the mean and the upper quantiles are infinite.

    Examples
    --------
    >>> life = dk.fit_lifetimes(dk.datasets.load_crack_failures(), "lognormal").life()
    >>> round(life.cdf(life.quantile(0.1)), 6)
    0.1
    """

    # One object may hold many distributions, its members: one for each bootstrap replicate or
    # posterior draw. The private methods take flat arrays of times and of members; the public
    # ones speak for member 0. A subclass needs only `_cdf` and `_span`, a typical time.
    _members = 1
    _span: float
    _title = "Life distribution"

    @abstractmethod
    def _cdf(self, t: Array, member: Array) -> Array:
        """The fraction failed, for times from zero to infinity."""

    def cdf(self, t: ArrayLike) -> Any:
        """The fraction failed by time `t`."""
        return self._at_times(self._cdf, t, before_zero=0.0)

    def sf(self, t: ArrayLike) -> Any:
        """The fraction still working at time `t`: the reliability."""
        return self._at_times(self._sf, t, before_zero=1.0)

    def pdf(self, t: ArrayLike) -> Any:
        """The density of failures at time `t`."""
        return self._at_times(self._pdf, t, before_zero=0.0)

    def quantile(self, p: ArrayLike) -> Any:
        """The time by which a fraction `p` has failed: ``quantile(0.10)`` is B10."""
        p = checked_fractions(p)
        return _shaped(self._across(self._quantile, p.ravel(), members=1)[0], p)

    def mean(self) -> float:
        """The mean time to failure. It is infinite if one unit in a billion never fails."""
        with np.errstate(all="ignore"):
            return float(self._mean(np.zeros(1, dtype=int))[0])

    def _sf(self, t: Array, member: Array) -> Array:
        return 1 - self._cdf(t, member)

    def _pdf(self, t: Array, member: Array) -> Array:
        step = 1e-4 * np.where(t > 0, t, 1e-4 * self._span)
        low, high = np.maximum(t - step, 0), t + step
        density = (self._cdf(high, member) - self._cdf(low, member)) / (high - low)
        return np.where(np.isinf(t), 0.0, np.maximum(density, 0))

    def _quantile(self, p: Array, member: Array) -> Array:
        def time_at(x: Array) -> Array:
            return self._span * np.exp(np.sinh(x))  # few steps lead from "never" to the span

        def gap(x: Array, target: Array, member: Array) -> Array:
            # On probability paper the curve is nearly straight, so the search is short.
            failed = self._cdf(time_at(x), member.astype(int))
            return np.clip(ndtri(np.clip(failed, 0, 1)), -9, 9) - target

        far = np.arcsinh(np.log(FOREVER))
        arguments = (np.clip(ndtri(p), -8.5, 8.5), member)
        root = find_root(gap, (-far, far), args=arguments, tolerances={"xatol": 1e-10})
        time = time_at(root.x)
        time = np.where((root.status == -1) & (root.f_bracket[0] > 0), 0.0, time)
        time = np.where((root.status == -1) & (root.f_bracket[0] < 0), np.inf, time)
        return np.where(p == 0, 0.0, np.where(p == 1, np.inf, time))

    def _mean(self, member: Array) -> Array:
        """The area under the reliability curve, in panels between quantiles."""
        mean = np.full(len(member), np.inf)
        never = self._sf(np.full(len(member), np.inf), member)
        mortal = never < NEGLIGIBLE
        if not mortal.any():
            return mean
        member, never = member[mortal], never[mortal, None]
        tails = np.array([1 - 1e-8, 0.99, 0.5, 0.01, 1e-5, 1e-10])
        edges = self._quantile((1 - tails - never).ravel(), np.repeat(member, len(tails)))
        edges = edges.reshape(len(member), -1)
        edges = np.maximum(edges, 1e-9 * edges[:, 3:4] + self._span / FOREVER)
        nodes, weights = np.polynomial.legendre.leggauss(12)
        widths = np.diff(np.log(edges))[..., None]
        t = edges[:, :-1, None] * np.exp(widths * (nodes + 1) / 2)
        working = self._sf(t.ravel(), np.repeat(member, t[0].size)).reshape(t.shape)
        working -= never[..., None]
        area = edges[:, 0] + (working * t * widths * weights / 2).sum(axis=(1, 2))
        # Past the last panel the tail is taken as a power law, which may have no mean.
        power = np.log(tails[-2] / tails[-1]) / widths[:, -1, 0]
        mean[mortal] = np.where(power > 1, area + edges[:, -1] * tails[-1] / (power - 1), np.inf)
        return mean

    def _across(
        self, method: Callable[[Array, Array], Array], x: Array, members: int | None = None
    ) -> Array:
        """Apply a private method to every member at every `x`, giving (member, x)."""
        count = self._members if members is None else members
        if not len(x):
            return np.empty((count, 0))
        with np.errstate(all="ignore"):
            flat = method(np.tile(x, count), np.repeat(np.arange(count), len(x)))
        return flat.reshape(count, len(x))

    def _summaries(self, quantiles: ArrayLike) -> Array:
        """The mean and then the quantiles of every member, as (member, summary)."""
        with np.errstate(all="ignore"):
            means = self._mean(np.arange(self._members))
        return np.column_stack([means, self._across(self._quantile, np.ravel(quantiles))])

    def _medians_and_spreads(self) -> tuple[Array, Array]:
        """Each member's log median, and its distance from log B10: the yardstick for errors."""
        low, middle = self._across(self._quantile, np.array([0.1, 0.5])).T
        with np.errstate(all="ignore"):
            return np.log(middle), np.log(middle / low)

    def _at_times(
        self, method: Callable[[Array, Array], Array], t: ArrayLike, before_zero: float
    ) -> Any:
        t = np.asarray(t, dtype=float)
        flat = t.ravel()
        values = self._across(method, np.where(flat > 0, flat, 0.0), members=1)[0]
        return _shaped(np.where(flat >= 0, values, np.where(flat < 0, before_zero, np.nan)), t)

    def _describe(self) -> tuple[str, list[str], pd.DataFrame]:
        never = self.sf(np.inf)
        notes = [f"A fraction {never:.2g} never fails."] if never >= NEGLIGIBLE else []
        values = self._summaries(DEFAULT_QUANTILES)[:1]
        return self._title, notes, pd.DataFrame(values, ["life"], summary_names(DEFAULT_QUANTILES))


def checked_fractions(p: ArrayLike) -> Array:
    p = np.asarray(p, dtype=float)
    if not np.all((p >= 0) & (p <= 1)):
        raise ValueError(f"A quantile is a fraction failed, from 0 to 1 (0.1 for B10), not {p}.")
    return p


def summary_names(quantiles: ArrayLike) -> list[str]:
    return ["mean", *(f"B{100 * p:g}" for p in np.ravel(quantiles))]


def _shaped(flat: Array, like: Array) -> Any:
    return flat.reshape(like.shape) if like.ndim else float(flat[0])
