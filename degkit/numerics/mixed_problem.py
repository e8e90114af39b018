"""A mixed model as arrays: the one description that every fitting method works from.

Unit i has parameters ``design[i] * beta``, summed by `owner`, plus its random effects. `curve`
turns parameters into mean readings, about which the readings scatter as `family` says.
An estimate is one vector: beta, then the spread coordinates, log sigma, and whatever else
a subclass needs.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from degkit._types import Array
from degkit.numerics.effects import Effects
from degkit.numerics.families import Family
from degkit.numerics.least_squares import Curve
from degkit.numerics.ragged import Ragged

# From parameters, as (parameter, ..., row, unit), and which rows those are, to (..., row, unit).
Misfit = Callable[[Array, Array], Array]


class Samples(NamedTuple):
    """Data sets on one design: readings (sample, reading), NaN where none was taken, and how
    many times each unit counts (sample, unit)."""

    values: Array
    counts: Array

    def take(self, rows: Array) -> "Samples":
        return Samples(self.values[rows], self.counts[rows])


class Solution(NamedTuple):
    """One row per sample. ``root @ root.T`` is the covariance of an estimate, and `params`,
    which is (sample, parameter, unit), holds each unit's predicted parameters."""

    estimates: Array
    root: Array
    loglik: Array
    converged: Array
    params: Array
    group_effects: Array


@dataclass(frozen=True, eq=False)
class MixedProblem:
    """`scales` sets each parameter's difference step. `resolution` is, for each random effect,
    the change that a typical unit's readings can just detect, in units of sigma. `groups` numbers
    each unit's outer group, if there is an outer level."""

    curve: Curve
    family: Family
    units: Ragged
    design: Array
    owner: Array
    effects: Effects
    correlated: bool
    scales: Array
    resolution: Array
    groups: Array | None = None

    @property
    def n_fixed(self) -> int:
        return len(self.owner)

    @property
    def n_effects(self) -> int:
        return len(self.effects.random)

    @property
    def n_levels(self) -> int:
        return 1 if self.groups is None else 2

    @property
    def n_groups(self) -> int:
        return 0 if self.groups is None else int(self.groups.max()) + 1

    @cached_property
    def is_sd(self) -> Array:
        """Which spread coordinates are SDs. The others are angles that set correlations."""
        q = self.n_effects
        return np.tile(np.arange(q * (q + 1) // 2 if self.correlated else q) < q, self.n_levels)

    @cached_property
    def owned(self) -> list[slice]:
        """Each parameter's coefficients, which lie side by side."""
        return [slice(*self.owner.searchsorted([j, j + 1])) for j in range(len(self.scales))]

    def split(self, estimates: Array) -> tuple[Array, Array, Array]:
        """Beta, the spread coordinates and sigma."""
        p, end = self.n_fixed, self.n_fixed + len(self.is_sd)
        return estimates[..., :p], estimates[..., p:end], np.exp(estimates[..., end])

    def centres(self, beta: Array, design: Array | None = None) -> Array:
        """The parameters without random effects, as (parameter, ..., unit)."""
        design = self.design if design is None else design
        return np.array([beta[..., own] @ design[:, own].T for own in self.owned])

    def factors(self, spread: Array) -> list[Array]:
        """For units and then groups, a root (effect, effect, ...) of covariance / sigma**2.

        An SD is the sinh of its coordinate: like a log when large, yet smooth through zero, so
        that a variance of zero is an ordinary minimum. Angles do the same for a correlation of 1.
        """
        q, factors = self.n_effects, []
        unit = self.resolution.reshape(q, *[1] * (spread.ndim - 1))
        levels = spread.reshape(*spread.shape[:-1], self.n_levels, len(self.is_sd) // self.n_levels)
        for level in levels.transpose(-2, -1, *range(spread.ndim - 1)):
            factor, angles = np.zeros((q, q, *spread.shape[:-1])), iter(level[q:])
            for a in range(q):
                rest = unit[a] * np.sinh(level[a])
                for c in range(a if self.correlated else 0):
                    angle = next(angles)
                    factor[a, c], rest = rest * np.sin(angle), rest * np.cos(angle)
                factor[a, a] = rest
            factors.append(factor)
            unit = unit * np.cosh(level[:q])  # a group effect must show through the units' own
        return factors

    def deviances(self, params: Array, values: Array) -> Array:
        """Each unit's deviance, for parameters given as (parameter, ..., unit)."""
        terms = self.family.deviance(values, self.curve(self.units.spread(params)))
        missing = np.isnan(values)
        return self.units.sum(np.where(missing, 0.0, terms) if missing.any() else terms)

    def misfit(self, estimates: Array, values: Array) -> tuple[Misfit, Array]:
        """Minus each unit's log-likelihood: a function of its parameters, and a constant.

        There is a row of `values` for each row of `estimates`.
        """
        sigma = self.split(estimates)[2][:, None]
        constant = -self.units.sum(~np.isnan(values)) * self.family.log_constant(sigma)
        if self.family.power:
            constant += self.family.power / 2 * self.units.sum(np.nan_to_num(np.log(values)))
        return lambda p, rows: self.deviances(p, values[rows]) / (2 * sigma[rows] ** 2), constant

    def draw(self, estimate: Array, params: Array, rng: np.random.Generator) -> Array:
        """Readings of units with these parameters, given as (parameter, sample, unit)."""
        return self.family.draw(self.curve(self.units.spread(params)), self.split(estimate)[2], rng)

    def n_readings(self, samples: Samples) -> Array:
        return (self.units.sum(~np.isnan(samples.values)) * samples.counts).sum(axis=-1)

    def sum_by_group(self, per_unit: Array) -> Array:
        assert self.groups is not None
        return Ragged(np.bincount(self.groups)).sum(per_unit[..., np.argsort(self.groups)])

    def group_counts(self, counts: Array) -> Array:
        """How many times each group counts. Units are resampled with their group."""
        return self.sum_by_group(counts) / self.sum_by_group(np.ones(len(self.units)))
