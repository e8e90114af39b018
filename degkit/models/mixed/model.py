"""A mixed model set up on its data: solving it, simulating from it and refitting it."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from degkit._types import Array
from degkit.data.inspections import Inspections, histories_of
from degkit.data.schedule import Schedule
from degkit.errors import DataError, check_count
from degkit.life.population import Population
from degkit.models.bootstrap import resampled_counts
from degkit.models.path import NamedPath
from degkit.numerics import lindstrom_bates, marginal
from degkit.numerics.effects import Effects
from degkit.numerics.families import Family
from degkit.numerics.least_squares import Curve, jacobian
from degkit.numerics.lindstrom_bates import Restricted
from degkit.numerics.mixed_problem import MixedProblem, Samples, Solution
from degkit.numerics.ragged import Ragged
from degkit.numerics.small_matrices import cholesky

MAXIMUM_LIKELIHOOD = Restricted()
NEAR_ENOUGH = 0.1  # for a start: the squared length of the last step, in standard errors
DEFAULT_NODES = {1: 21, 2: 11, 3: 7}
MOST_NODES = {1: 1000, 2: 200, 3: 35}


class Simulated(NamedTuple):
    """Samples from a model, on the first axis of every array.

    A reading is NaN once its unit's path has run away. The times are those of the schedule.
    """

    values: Array
    z: Array
    unit_effects: Array
    group_effects: Array


@dataclass(frozen=True, kw_only=True, eq=False)
class MixedModel(ABC):
    """`nodes` is the number of quadrature nodes per effect, or None to linearise instead."""

    data: Inspections
    problem: MixedProblem
    method: str
    names: list[str]
    parameters: list[str]
    covariates: list[str]
    nodes: int | None
    reml: Restricted = MAXIMUM_LIKELIHOOD
    group: str | None = None
    link: str = "identity"
    path: NamedPath | None = None

    def __post_init__(self) -> None:
        data, problem = self.data, self.problem
        if data.n_units <= self.means:
            raise DataError(
                f"Differences between units need at least {self.means + 1} units for this model, "
                f"and there are {data.n_units}. Use fewer terms, or more units."
            )
        if np.minimum(problem.units.counts, problem.n_effects).sum() >= len(data):
            raise DataError(
                f"No unit has more readings than the model has random effects "
                f"({problem.n_effects}), so noise cannot be told from differences between units. "
                "Use fewer random effects, or more readings. For one each, use fit_destructive."
            )

    @abstractmethod
    def rows(self, conditions: pd.DataFrame) -> Array:
        """The rows of the problem's design for new units."""

    @abstractmethod
    def path_at(self, conditions: pd.DataFrame) -> Callable[[Array], Curve]:
        """The path on the scale of `link`. The conditions run along the last axis of time."""

    @abstractmethod
    def terms(self) -> dict[str, pd.DataFrame]:
        """The fixed terms of each parameter, with a row for each reading."""

    @abstractmethod
    def curve_on(self, schedule: Schedule) -> Curve:
        """The path at every reading that a schedule plans."""

    @property
    def title(self) -> str:
        return self.method if self.path is None else f"{self.path.title} by {self.method}"

    @cached_property
    def schedule(self) -> Schedule:
        return Schedule.of(self.data)

    @cached_property
    def planned(self) -> MixedProblem:
        """The problem as it would be had no unit been stopped early."""
        return replace(self.problem, curve=self.curve_on(self.schedule), units=self.schedule.units)

    @property
    def means(self) -> int:
        """The most coefficients that any random parameter has."""
        return int(
            np.bincount(self.problem.owner)[list(self.problem.effects.random)].max(initial=0)
        )

    @property
    def random(self) -> list[str]:
        return [self.parameters[j] for j in self.problem.effects.random]

    @property
    def has_likelihood(self) -> bool:
        return self.nodes is not None or self.problem.family.power == 0

    def population(self, estimates: Array, rows: Array) -> Population:
        """New units for each estimate or design row, each from a new group if there are groups."""
        beta, spread, sigma = self.problem.split(estimates)
        factors = [factor * sigma for factor in self.problem.factors(spread)]
        if len(factors) > 1:
            covariance = sum(np.einsum("acm,bcm->abm", factor, factor) for factor in factors)
            factors = [cholesky(np.asarray(covariance)).swapaxes(0, 1)]
        centre = self.problem.centres(beta, rows).reshape(len(self.parameters), -1)
        return Population(self._transform, centre, np.repeat(factors[0], len(rows), axis=-1))

    def solve(self, linearised: MixedProblem, beta: Array) -> Solution:
        """Fit the data. Quadrature starts from a fit of `linearised`, with normal effects."""
        samples = Samples(histories_of(self.data).value[None], np.ones((1, self.data.n_units)))
        tolerance = lindstrom_bates.TOLERANCE if self.nodes is None else NEAR_ENOUGH
        solution = lindstrom_bates.from_scratch(linearised, samples, beta, self.reml, tolerance)
        estimate = solution.estimates[0]
        if self.nodes is None or not np.isfinite(estimate).all():
            return solution
        modes = self._standardise(estimate, solution.params[0])[None]
        return marginal.maximise(
            self.problem, samples, estimate, solution.root[0], modes, self.nodes
        )

    def simulate(self, estimate: Array, size: int, rng: np.random.Generator) -> Simulated:
        problem = self.planned
        beta, spread, sigma = problem.split(estimate)
        factors = [factor * sigma for factor in problem.factors(spread)]
        z = rng.standard_normal((problem.n_effects, size, len(problem.units)))
        shared = np.tensordot(factors[-1], rng.standard_normal((*z.shape[:2], problem.n_groups)), 1)
        with np.errstate(all="ignore"):
            params = self._transform.params(problem.centres(beta), factors[0], z)
            params = params.reshape(len(params), -1, z.shape[-1]) + np.zeros((size, 1))
            if problem.groups is not None:
                params[list(problem.effects.random)] += shared[..., problem.groups]
            values = problem.draw(estimate, params, rng)
        unit = np.tensordot(factors[0], z, 1)
        return Simulated(values, np.moveaxis(z, 0, -1), *(e.swapaxes(0, 1) for e in (unit, shared)))

    def refit(self, fitted: Solution, kind: str, size: int, rng: np.random.Generator) -> Array:
        """Bootstrap estimates, each started from the fit or from the effects that made it."""
        problem, estimate = self.problem, fitted.estimates[0]
        beta, spread, _ = problem.split(np.tile(estimate, (size, 1)))
        if kind == "parametric":
            values, modes, unit, group = self.simulate(estimate, size, rng)
            problem = self.planned
            samples = Samples(self.schedule.cut(values), np.ones(modes.shape[:2]))
        else:
            counts = resampled_counts(problem.n_groups or len(problem.units), size, rng)
            values = np.broadcast_to(histories_of(self.data).value, (size, len(self.data)))
            samples = Samples(values, counts if self.group is None else counts[:, problem.groups])
            modes = self._standardise(estimate, self._on_link(fitted.params[0]))
            unit = np.repeat(self.unit_effects(fitted)[None], size, axis=0)
            group = np.repeat(fitted.group_effects, size, axis=0)
        if self.nodes is None:
            start = lindstrom_bates.Coefficients(beta, unit, group)
            found = lindstrom_bates.iterate(problem, samples, start, spread, self.reml)
        else:
            found = marginal.maximise(
                problem, samples, estimate, fitted.root[0], modes, self.nodes, errors=False
            )
        return np.where(
            (found.converged & self._identified(samples))[:, None], found.estimates, np.nan
        )

    def unit_effects(self, fitted: Solution) -> Array:
        """Each unit's own predicted effects, as (effect, unit); logs for positive parameters."""
        problem = self.problem
        centres = problem.centres(problem.split(fitted.estimates[0])[0])
        effects = (self._on_link(fitted.params[0]) - centres)[list(problem.effects.random)]
        return (
            effects if self.group is None else effects - fitted.group_effects[0][:, problem.groups]
        )

    @property
    def _transform(self) -> Effects:
        return replace(self.problem.effects, reformulated=False)

    def _on_link(self, params: Array) -> Array:
        """The parameters on the scale of their centres: logs for the positive ones."""
        effects, linked = self.problem.effects, params.copy()
        for j, kind in zip(effects.random, effects.kinds, strict=True):
            linked[j] = params[j] if kind == "normal" else np.log(params[j])
        return linked

    def _standardise(self, estimate: Array, linked: Array) -> Array:
        """Roughly the standard normals, as (unit, effect), that give these parameters."""
        beta, spread, sigma = self.problem.split(estimate)
        unit = self.problem.resolution[:, None] * sigma
        effects = (linked - self.problem.centres(beta))[list(self.problem.effects.random)]
        factor = self.problem.factors(spread)[0] * sigma
        linear = np.linalg.lstsq(factor / unit, effects / unit, rcond=1e-8)[0]
        return self.problem.effects.scores(factor, linear).T

    def _identified(self, samples: Samples) -> Array:
        """Whether each sample still has a unit in every condition that the formulas need."""
        problem, whole = self.problem, np.ones(len(samples.counts), dtype=bool)
        for j in np.unique(problem.owner):
            design = problem.design[:, problem.owner == j]
            root = cholesky(np.einsum("sn,na,nb->abs", samples.counts, design, design))
            whole &= (np.diagonal(root) > 0).all(axis=-1)
        return whole


def quadrature_nodes(nodes: int | None, effects: int) -> int:
    if effects not in DEFAULT_NODES:
        raise ValueError(f"Quadrature handles one to three random effects, not {effects}.")
    if nodes is None:
        return DEFAULT_NODES[effects]
    check_count("nodes", nodes, most=MOST_NODES[effects])
    return nodes


def resolutions(curve: Curve, family: Family, units: Ragged, start: Array, scales: Array) -> Array:
    """For each parameter, the change that a typical unit's readings can just detect."""
    params = np.repeat(start[:, None], units.counts.sum(), axis=1)
    with np.errstate(all="ignore"):
        mean = curve(params)
        slopes = np.array(jacobian(curve, params, mean, scales)) / family.relative_sd(mean)
        return units.sum(slopes**2).mean(axis=-1) ** -0.5
