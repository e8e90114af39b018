"""What arviz-stats says about Markov chains. Draws are (quantity, chain, draw)."""

from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from scipy.special import logsumexp

from degkit._types import Array

LARGEST_R_HAT = 1.01
LEAST_ESS = 400


class Mixing(NamedTuple):
    """Rank-normalised R-hat, and the effective draws for the centre and for the 5% tails."""

    ess_bulk: Array
    ess_tail: Array
    r_hat: Array

    @classmethod
    def of(cls, draws: Array) -> "Mixing":
        stats = _arviz()
        with np.errstate(all="ignore"):  # a chain that never moved has no variance
            tail = stats.ess(draws, method="tail", prob=0.05)
            return cls(stats.ess(draws), tail, stats.rhat(draws))

    @property
    def ess(self) -> Array:
        return np.minimum(self.ess_bulk, self.ess_tail)

    @property
    def good(self) -> Array:
        return (self.r_hat < LARGEST_R_HAT) & (self.ess >= LEAST_ESS)


def monte_carlo_error(draws: Array) -> Array:
    """The standard error of each mean that is due to stopping the chains."""
    return _arviz().mcse(draws)


def highest_density(draws: Array, level: float) -> Array:
    """The shortest interval that holds a share `level` of the draws, as (quantity, 2)."""
    return _arviz().hdi(draws.reshape(len(draws), -1), level)


def leave_one_out(log_likelihood: Array) -> tuple[float, float]:
    """One unit's log density given the others, and the Pareto shape of its importance weights.

    `log_likelihood` is that unit's alone, as (chain, draw). The shape is NaN if the weights are
    too even to need smoothing, and infinite if they need it but their tail cannot be fitted.
    """
    unsmoothed = float(np.log(log_likelihood.size) - logsumexp(-log_likelihood))
    if np.ptp(log_likelihood) < 0.1:  # as for a unit censored long before any could fail
        return unsmoothed, np.nan
    stats = _arviz()
    likelihood = np.exp(log_likelihood - log_likelihood.max())
    efficiency = min(float(stats.ess(likelihood, method="mean", relative=True)), 1.0)
    with suppress(ValueError), np.errstate(all="ignore"):  # a tail that is too short, or all ties
        elpd, pareto_k, _ = stats.loo(log_likelihood, r_eff=efficiency)
        if np.isfinite(elpd + pareto_k):
            return float(elpd), float(pareto_k)
    return unsmoothed, np.inf


def _arviz() -> Any:
    # It loads scipy.stats, which would slow `import degkit` for everyone.
    from arviz_stats.base import array_stats

    return array_stats
