"""The result of `fit_bayes`, with its checks of the model."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import logsumexp

from degkit._types import Array, Seed
from degkit.errors import ConvergenceWarning, check_count, listing, warn
from degkit.life.distribution import Life, lives_of
from degkit.life.lives import Gathered, Lives
from degkit.life.mixture import MixtureLives
from degkit.life.parametric import ParametricLives
from degkit.models.lifetimes.fit import SurvivalFit
from degkit.models.lifetimes.posterior import SurvivalPosterior
from degkit.models.posterior_fit import PosteriorFit
from degkit.numerics import chain_checks

LARGEST_PARETO_K = 0.7


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class BayesFit(SurvivalFit, PosteriorFit):
    """A fit from `fit_bayes`.

    Examples
    --------
    >>> fit = dk.fit_bayes(dk.datasets.load_crack_failures(), "lognormal", rng=1)
    >>> round(float(fit.life_table().loc["B10", "estimate"]), 3)
    0.096
    >>> fit.loo().columns.tolist()
    ['elpd', 'p_loo', 'pareto_k']
    >>> fit.posterior_predictive(100, rng=2).shape
    (100, 21)
    """

    _target: SurvivalPosterior

    @property
    def dic(self) -> float:
        """The deviance information criterion: lower is better."""
        return float(self.dic_parts["dic"])

    @property
    def dic_parts(self) -> pd.Series:
        """`mean_deviance`, `deviance_at_mean`, their difference `p_d`, and `dic`.

        The deviance is -2 log L, in which a censored unit counts through its reliability.
        The mean is that of the coefficients over sigma and of 1 / sigma. The deviance is convex
        in those, so `p_d` is never negative, and it does not depend on `form`.
        """
        beta, sigma = self._model.split(self._draws)
        centre = np.append(np.average(beta, axis=0, weights=1 / sigma), -np.log(np.mean(1 / sigma)))
        mean = -2 * self._target.log_likelihood(self._draws).mean()
        at_mean = -2 * self._target.log_likelihood(centre[None, : len(self._about.names)])[0]
        parts = {"mean_deviance": mean, "deviance_at_mean": at_mean, "p_d": mean - at_mean}
        return pd.Series({**parts, "dic": 2 * mean - at_mean})

    def loo(self) -> pd.DataFrame:
        """Leave-one-out cross-validation by Pareto-smoothed importance sampling, unit by unit.

        `elpd` is the log of the predictive density (for a censored unit, probability) of its
        record, given all the others. Compare models by its sum: higher is better. `p_loo` sums
        to an effective number of parameters. A `pareto_k` above 0.7 is unreliable, and warns;
        it is NaN for a unit that barely affects the fit. A row of several units has their sum.
        """
        rows = []
        for i in range(len(self._target.counts)):
            terms = self._target.terms(self._chains, slice(i, i + 1))[..., 0]
            elpd, pareto_k = chain_checks.leave_one_out(terms)
            rows.append((elpd, logsumexp(terms) - np.log(terms.size) - elpd, pareto_k))
        values = np.array(rows)[self._target.record]
        values[:, :2] *= self.data.count[:, None]
        table = pd.DataFrame(values, self.data.frame.index, ["elpd", "p_loo", "pareto_k"])
        doubtful = table["pareto_k"] > LARGEST_PARETO_K
        if doubtful.any():
            where = listing(table.index[doubtful], "row")
            warn(
                f"The leave-one-out figure is unreliable for {where}: the fit leans too heavily "
                "on each, or the chains are too short. Check the record, or raise draws=.",
                ConvergenceWarning,
            )
        return table

    def posterior_predictive(self, n: int, *, rng: Seed = None) -> Array:
        """`n` new sets of uncensored lives for the same units, as (set, unit).

        Each set comes from one posterior draw, chosen at random. The limit is 50 million lives.
        """
        check_count("n", n, most=50_000_000 // self.data.n_units)
        rng = np.random.default_rng(rng)
        return np.exp(self._model.draw_log_lives(rng.choice(self._draws, n), rng))

    def _new_units(self, conditions: pd.DataFrame) -> Lives:
        return Gathered([lives_of(life) for life in self._new_lives(conditions, None)])

    def _new_lives(self, conditions: pd.DataFrame, threshold: Any) -> Iterator[Life]:
        beta, sigma = self._model.split(self._draws)
        rows, distribution = self._model.design.at(conditions), self._model.distribution
        return (Life(MixtureLives(ParametricLives(distribution, beta @ r, sigma))) for r in rows)

    def _notes(self) -> list[str]:
        chains, draws, _ = self._chains.shape
        return [
            f"{self.data.n_failed:,} failures in {self.data.n_units:,} units; "
            f"{chains} chains of {draws:,} draws; DIC {self.dic:.1f}; 95% intervals"
        ]

    def _params(self, estimates: Array) -> Array:
        return self._target.priors.parameters(estimates)
