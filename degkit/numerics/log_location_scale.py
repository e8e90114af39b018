"""Lives whose logarithm is ``mu + sigma * e``: the standard distributions of e."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from degkit._types import Array

Function = Callable[[Array], Array]


class Standard(NamedTuple):
    """`log_mean(sigma)` is log E exp(sigma e); `from_normal` is the quantile of Phi(z)."""

    log_pdf: Function
    log_sf: Function
    quantile: Function
    log_mean: Function
    from_normal: Function


_EXTREME_VALUE = Standard(
    log_pdf=lambda e: e - np.exp(e),
    log_sf=lambda e: -np.exp(e),
    quantile=lambda p: np.log(-np.log1p(-p)),
    log_mean=lambda sigma: special.gammaln(1 + sigma),
    from_normal=lambda z: np.log(-special.log_ndtr(-z)),
)
_NORMAL = Standard(
    log_pdf=lambda e: -(e**2 + np.log(2 * np.pi)) / 2,
    log_sf=lambda e: special.log_ndtr(-e),
    quantile=special.ndtri,
    log_mean=lambda sigma: sigma**2 / 2,
    from_normal=lambda z: z,
)
STANDARDS = {"weibull": _EXTREME_VALUE, "lognormal": _NORMAL, "exponential": _EXTREME_VALUE}


def log_likelihood(
    distribution: str, log_time: Array, failed: Array, mu: Array, sigma: Array
) -> Array:
    """Each unit's term: the log density of its time if it failed, or its log reliability."""
    standard = STANDARDS[distribution]
    e = (log_time - mu) / sigma
    density = standard.log_pdf(e) - np.log(sigma) - log_time
    return density if np.all(failed) else np.where(failed, density, standard.log_sf(e))
