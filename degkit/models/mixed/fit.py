"""The result of `fit_nlme` and `fit_glmm`."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations
from typing import TypeVar

import numpy as np
import pandas as pd

from degkit._types import Array
from degkit.errors import ConvergenceError, ConvergenceWarning, warn
from degkit.life.population import Population
from degkit.models.estimated import LikelihoodFit, Nesting
from degkit.models.fit import About, delta_errors
from degkit.models.mixed.model import MixedModel
from degkit.models.path_fit import PopulationFit
from degkit.numerics.effects import log_scale_offset, shape_of
from degkit.numerics.least_squares import Curve
from degkit.numerics.mixed_problem import Solution
from degkit.numerics.quadrature import gauss_hermite

# An SD under this share of what one unit's readings can detect is reported as zero.
NEGLIGIBLE_SD = 0.01
# So is the gap to a perfect correlation under this many standard errors, where a search may stop.
NEGLIGIBLE_ERRORS = 0.01
Result = TypeVar("Result", bound="MixedFit")


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class MixedFit(PopulationFit, LikelihoodFit):
    """A fit from `fit_nlme` or `fit_glmm`. Its `params` are the fixed effects."""

    _model: MixedModel
    _solution: Solution

    @property
    def loglik(self) -> float:
        """The maximised log-likelihood (restricted, under REML). PQL has none."""
        if not self._model.has_likelihood:
            raise AttributeError(
                "PQL maximises no likelihood: its working data change from model to model, so it "
                "has no log-likelihood or AIC to compare. Refit with method='laplace'."
            )
        return float(self._solution.loglik[0])

    @property
    def sigma(self) -> float:
        """The SD of the noise; in a GLMM, the square root of the dispersion."""
        return float(self._model.problem.split(self._estimate)[2])

    @property
    def random_cov(self) -> pd.DataFrame:
        """The covariance of the parameters between units.

        For a Weibull, lognormal or gamma parameter it applies where every covariate term is zero.
        """
        model, covariance = self._model, self._covariance(0)
        for a, _, _, column in self._positive():
            baseline = np.eye(len(model.names))[[column]]
            z, weights = gauss_hermite(60, 1)
            population = model.population(self._estimate[None], baseline)
            params = population.params(np.repeat(z.T, len(covariance), 0), np.zeros(1, int))
            values = params[model.problem.effects.random[a]]
            covariance[a, a] = weights @ (values - weights @ values) ** 2
        return pd.DataFrame(covariance, model.random, model.random)

    @property
    def random_shapes(self) -> pd.Series:
        """The shape of each Weibull or gamma parameter, or the SD of a lognormal one's log."""
        spreads = np.sqrt(np.diag(self._covariance(0)))
        shapes = {name: shape_of(kind, spreads[a]) for a, name, kind, _ in self._positive()}
        return pd.Series(shapes, dtype=float, name="shape")

    @property
    def random_effects(self) -> pd.DataFrame:
        """Each unit's predicted effects; for a positive parameter, its log less the mean log."""
        effects = self._model.unit_effects(self._solution)
        return pd.DataFrame(effects.T, self._read.labels, self._model.random)

    @property
    def group_cov(self) -> pd.DataFrame:
        """The covariance of the groups' effects, in a fit with ``group=``."""
        self._group_labels()
        return pd.DataFrame(self._covariance(1), self._model.random, self._model.random)

    @property
    def group_effects(self) -> pd.DataFrame:
        """Each group's predicted effects, in a fit with ``group=``."""
        effects = self._solution.group_effects[0].T.copy()
        return pd.DataFrame(effects, self._group_labels(), self._model.random)

    @property
    def boundary(self) -> list[str]:
        """In words, each variance that is zero and each correlation that is perfect."""
        model, found = self._model, []
        for level, among in enumerate([self.data.unit_name, model.group][: model.problem.n_levels]):
            covariance = self._covariance(level)
            sd = np.sqrt(np.diag(covariance))
            for name in np.array(model.random)[sd == 0]:
                found.append(f"the variance of {name} by {among} is zero")
            correlation = covariance[sd > 0][:, sd > 0] / np.outer(sd[sd > 0], sd[sd > 0])
            if (np.linalg.eigvalsh(correlation) < 1e-6).any():
                found.append(f"the effects by {among} are perfectly correlated")
        return found

    def _params(self, estimates: Array) -> Array:
        problem = self._model.problem
        beta, spread, sigma = problem.split(estimates.copy())
        for a, _, kind, column in self._positive():
            offset = log_scale_offset(kind, problem.factors(spread)[0][a, a] * sigma)
            beta[:, column] = np.exp(beta[:, column] + offset)
        return beta

    def _population(self, estimates: Array, conditions: pd.DataFrame) -> Population:
        return self._model.population(estimates, self._model.rows(conditions))

    def _path_at(self, conditions: pd.DataFrame) -> Callable[[Array], Curve]:
        return self._model.path_at(conditions)

    def _fitted(self) -> Array:
        return self._model.problem.curve(self._read.units.spread(self._own))

    def _simulate(self, rng: np.random.Generator) -> Array:
        return self._model.simulate(self._estimate, 1, rng).values[0]

    def _nesting(self) -> Nesting:
        model, problem = self._model, self._model.problem
        pairs = list(zip(model.random, problem.effects.kinds, strict=True))
        return Nesting(
            kind=model.method,
            observed=np.array([self._read.time, self._read.value]),
            terms=model.terms(),
            variances=frozenset((level, *pair) for level in {None, model.group} for pair in pairs),
            extras=frozenset(combinations(sorted(model.random), 2) if problem.correlated else ()),
            restricted=model.reml.report,
            path=model.path,
            unit_params=self._own[:, :20],
        )

    def _errors(self, function: Callable[[Array], Array]) -> Array:
        return delta_errors(function, self._estimate, self._solution.root[0])

    def _refit(self, kind: str, size: int, rng: np.random.Generator) -> Array:
        return self._model.refit(self._solution, kind, size, rng)

    def _covariance(self, level: int) -> Array:
        problem = self._model.problem
        factor = (
            problem.factors(problem.split(self._estimate)[1])[level]
            * problem.split(self._estimate)[2]
        )
        return factor @ factor.T

    def _positive(self) -> list[tuple[int, str, str, int]]:
        """Each effect that is not normal: its position, name, kind and intercept column."""
        problem = self._model.problem
        pairs = enumerate(zip(problem.effects.random, problem.effects.kinds, strict=True))
        return [
            (a, self._model.parameters[j], kind, int(np.argmax(problem.owner == j)))
            for a, (j, kind) in pairs
            if kind != "normal"
        ]

    def _group_labels(self) -> pd.Index:
        if self._model.group is None:
            raise AttributeError("This fit has no groups. Pass group= to fit_nlme.")
        labels = pd.factorize(self._read.unit_frame[self._model.group], sort=True)[1]
        return pd.Index(labels, name=self._model.group)

    def _notes(self) -> list[str]:
        model, shapes = self._model, self.random_shapes
        notes = [
            f"{len(self.data):,} readings of {self.data.n_units:,} units; sigma {self.sigma:.4g}"
        ]
        if model.has_likelihood:
            notes[0] += f"; log-likelihood {self.loglik:.2f}, AIC {self.aic:.2f}"
        for level, among in enumerate([self.data.unit_name, model.group][: model.problem.n_levels]):
            covariance, parts = self._covariance(level), []
            sd = np.sqrt(np.diag(covariance))
            for a, (name, kind) in enumerate(
                zip(model.random, model.problem.effects.kinds, strict=True)
            ):
                parts.append(
                    f"SD of {name} {sd[a]:.4g}"
                    if kind == "normal"
                    else f"{name} is {kind.capitalize()} with shape {shapes[name]:.4g}"
                )
                parts += [
                    f"its correlation with {model.random[b]} {covariance[a, b] / sd[a] / sd[b]:.2f}"
                    for b in range(a)
                    if covariance[a, b]
                ]
            notes += [f"By {among}: {', '.join(parts)}"] if parts else []
        return notes + [f"On a boundary: {text}" for text in self.boundary]


def mixed_fit(model: MixedModel, solution: Solution, advice: str, result: type[Result]) -> Result:
    """The `result` for a solved model, unless it did not converge. A boundary warns."""
    if not solution.converged[0]:
        raise ConvergenceError(f"{model.title} did not converge. {advice}")
    problem = model.problem
    spread = problem.split(solution.estimates[0])[1]
    spread[problem.is_sd & (np.abs(spread) < NEGLIGIBLE_SD)] = 0.0
    errors = np.linalg.norm(solution.root[0], axis=1)[problem.n_fixed :][: len(spread)]
    perfect = ~problem.is_sd & (np.abs(np.cos(spread)) < NEGLIGIBLE_ERRORS * errors)
    spread[perfect] = (np.floor(spread[perfect] / np.pi) + 0.5) * np.pi
    size = (problem.n_groups, 1) if problem.n_groups else (model.data.n_units, model.means)
    if not problem.n_effects:  # each reading is then an independent step
        size = (len(model.data), problem.n_fixed)
    fit = result(
        data=model.data,
        converged=True,
        _estimate=solution.estimates[0],
        _about=About(model.title, model.names, model.covariates, *size),
        _family=problem.family,
        _link=model.link,
        _parameters=model.parameters,
        _own=solution.params[0],
        _model=model,
        _solution=solution,
    )
    if fit.boundary:
        warn(
            f"The fit is on a boundary: {'; '.join(fit.boundary)}. The data do not support "
            "that random effect, and a model without it fits as well.",
            ConvergenceWarning,
        )
    return fit
