"""Lindstrom and Bates's iteration. With a response that is not normal, it is PQL.

Each pass linearises the model about every unit's current path, fits the variances of that linear
mixed model, and takes a Gauss-Newton step in the fixed and random effects together.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from degkit._types import Array
from degkit.numerics.least_squares import jacobian
from degkit.numerics.linear_mixed import Eliminated, eliminate, solve
from degkit.numerics.mixed_problem import MixedProblem, Samples, Solution
from degkit.numerics.newton import Minimum, minimize
from degkit.numerics.small_matrices import back_substitute, cholesky, cross_products

TOLERANCE = 1e-6  # the squared length of the last step, in standard errors
MOST_PASSES = 300
DAMP_AFTER = 25  # by then the passes are probably cycling
PATIENCE = 30  # passes in which the step must halve


class Restricted(NamedTuple):
    """Where the restricted likelihood (REML) replaces the full one.

    R's nlme uses it for sigma and the reported likelihood, but not in the search for the ratios
    of the variances to sigma. Strict REML uses it for both.
    """

    search: bool = False
    report: bool = False


class Coefficients(NamedTuple):
    """Beta, and the effects of units and of groups, each with the samples on its first axis."""

    beta: Array
    unit: Array
    group: Array

    def take(self, rows: Array) -> "Coefficients":
        return Coefficients(*(part[rows] for part in self))

    def towards(self, target: "Coefficients", share: Array) -> "Coefficients":
        pairs = zip(self, target, strict=True)
        return Coefficients(*(a + ((b - a).T * share).T for a, b in pairs))

    def offsets(self, problem: MixedProblem) -> Array:
        """The sum of the random effects, as (parameter, sample, unit)."""
        total = self.unit if problem.groups is None else self.unit + self.group[..., problem.groups]
        offsets = np.zeros((len(problem.scales), len(total), total.shape[-1]))
        offsets[list(problem.effects.random)] = total.swapaxes(0, 1)
        return offsets

    def params(self, problem: MixedProblem) -> Array:
        return problem.centres(self.beta) + self.offsets(problem)


def from_scratch(
    problem: MixedProblem, samples: Samples, beta: Array, reml: Restricted, tolerance: float
) -> Solution:
    """Fit one sample, starting from the same curve for every unit."""
    q = problem.n_effects
    now = Coefficients(
        beta[None], np.zeros((1, q, len(problem.units))), np.zeros((1, q, problem.n_groups))
    )
    spread = np.where(problem.is_sd, 3.0, 0.0)[None]
    spread[:, spread.size // problem.n_levels :] /= 6
    freedom = problem.n_readings(samples) - len(problem.scales) * len(problem.units)
    # Variances mean little until each unit's curve is near its readings.
    with np.errstate(all="ignore"):
        for _ in range(60):
            triangles, deviance = _linearise(problem, samples, now)
            # The scatter of the effects, against the noise about each unit's own curve.
            noise = (triangles[-1, -1] ** 2).sum() / freedom
            ratios = np.sqrt((now.unit**2).mean(axis=-1) / noise) / problem.resolution
            spread[:, :q] = np.clip(np.nan_to_num(np.arcsinh(ratios)), 3.0, 9.0)
            factors = problem.factors(spread)
            eliminated = eliminate(problem, triangles, factors, samples.counts)
            target, size = _target(problem, samples, now, triangles, eliminated, factors)
            now = now.towards(target, _share(problem, samples, now, target, factors, deviance))
            if not size[0] > 1e-2 * eliminated.root[-1, -1, 0] ** 2:
                break
    return iterate(problem, samples, now, spread, reml, tolerance)


def iterate(
    problem: MixedProblem,
    samples: Samples,
    start: Coefficients,
    spread: Array,
    reml: Restricted,
    tolerance: float = TOLERANCE,
) -> Solution:
    """Fit every sample, from a start that is already close."""
    now, spread = Coefficients(*(part.copy() for part in start)), spread.copy()
    count, size = len(spread), problem.n_fixed + spread.shape[1] + 1
    basis = np.tile(0.1 * np.eye(spread.shape[1]), (count, 1, 1))
    root, converged = np.zeros((count, size, size)), np.zeros(count, dtype=bool)
    sigma, loglik = np.full(count, np.nan), np.full(count, np.nan)
    readings, rows = problem.n_readings(samples), np.arange(count)
    shortest, since = np.full(count, np.inf), np.zeros(count)
    with np.errstate(all="ignore"):
        for done in range(MOST_PASSES):
            here, data, taken = now.take(rows), samples.take(rows), readings[rows]
            triangles, deviance = _linearise(problem, data, here)
            best = _fit_variances(
                problem, triangles, data, taken, reml.search, spread[rows], basis[rows]
            )
            spread[rows], basis[rows] = best.x, best.basis
            factors = problem.factors(best.x)
            eliminated = eliminate(problem, triangles, factors, data.counts)
            objective, sigma[rows] = eliminated.profile(taken, reml.report)
            loglik[rows] = -objective

            target, length = _target(problem, data, here, triangles, eliminated, factors)
            length /= sigma[rows] ** 2 * max(1, len(problem.units) / 1000)
            share = np.full(len(rows), 1.0 if done < DAMP_AFTER else 0.5)
            if (length > 1e-2).any():
                share *= _share(problem, data, here, target, factors, deviance)
            for part, moved in zip(now, here.towards(target, share), strict=True):
                part[rows] = moved

            converged[rows] = best.converged & (length < tolerance)
            stuck = ~np.isfinite(length) | (share < 1e-6) | (done == MOST_PASSES - 1)
            closer = rows[(length < shortest[rows] / 2) | (done == DAMP_AFTER)]
            shortest[closer], since[closer] = length[np.isin(rows, closer)], done
            stuck |= done - since[rows] > PATIENCE
            finished = converged[rows] | stuck
            if finished.any():
                whole = _covariance_root(
                    problem, triangles, data, taken, reml.report, best, eliminated
                )
                root[rows[finished]] = whole[finished]
            rows = rows[~finished]
            if not len(rows):
                break
        estimates = np.column_stack([now.beta, spread, np.log(sigma)])
        params = now.params(problem).swapaxes(0, 1)
    return Solution(estimates, root, loglik, converged, params, now.group)


def _linearise(problem: MixedProblem, samples: Samples, now: Coefficients) -> tuple[Array, Array]:
    """Each unit's triangle for `linear_mixed`, and each sample's deviance."""
    params = problem.units.spread(now.params(problem))
    mean = problem.curve(params)
    columns = [*jacobian(problem.curve, params, mean, problem.scales), samples.values - mean]
    if problem.family.power:
        sd = problem.family.relative_sd(mean)
        columns = [column / sd for column in columns]
    terms, missing = problem.family.deviance(samples.values, mean), np.isnan(samples.values)
    if missing.any():
        terms, *columns = (np.where(missing, 0.0, column) for column in (terms, *columns))
    triangles = cholesky(cross_products(columns, problem.units))
    # The working response is the residual with the current random effects put back.
    triangles[:-1, -1] += (triangles[:-1, :-1] * now.offsets(problem)).sum(axis=1)
    return triangles, (problem.units.sum(terms) * samples.counts).sum(axis=-1)


def _fit_variances(
    problem: MixedProblem,
    triangles: Array,
    samples: Samples,
    readings: Array,
    reml: bool,
    start: Array,
    basis: Array,
) -> Minimum:
    def objective(points: Array, rows: Array) -> Array:
        some = triangles[:, :, rows][:, :, None]
        eliminated = eliminate(problem, some, problem.factors(points), samples.counts[rows])
        return eliminated.profile(readings[rows], reml)[0]

    scale = np.where(problem.is_sd, 1.0, 0.25)
    return minimize(objective, start, scale=scale, basis=basis, iterations=30)


def _target(
    problem: MixedProblem,
    samples: Samples,
    now: Coefficients,
    triangles: Array,
    eliminated: Eliminated,
    factors: list[Array],
) -> tuple[Coefficients, Array]:
    """Where a full step leads, and its squared length on the scale of the deviance."""
    step, unit, group = solve(problem, eliminated, factors)
    target = Coefficients(now.beta + step, unit.swapaxes(0, 1), group.swapaxes(0, 1))
    change = (triangles[:-1, :-1] * (target.params(problem) - now.params(problem))).sum(axis=1)
    length = (change**2 * samples.counts).sum(axis=(0, -1))
    return target, length + (eliminated.root[:-1, -1] ** 2).sum(axis=0)


def _share(
    problem: MixedProblem,
    samples: Samples,
    now: Coefficients,
    target: Coefficients,
    factors: list[Array],
    deviance: Array,
) -> Array:
    """How much of the step to take: it is halved until the penalised deviance falls."""
    penalty = _penalty(problem, samples, factors)
    before = deviance + penalty(now)
    share, pending = np.ones(len(before)), np.isfinite(target.beta).all(axis=1)
    for _ in range(30):
        trial = now.towards(target, share)
        after = problem.deviances(trial.params(problem), samples.values) * samples.counts
        after = after.sum(axis=-1) + penalty(trial)
        pending &= ~(after <= before * (1 + 1e-9))
        if not pending.any():
            break
        share[pending] /= 2
    return np.where(pending, 0.0, share)


def _penalty(
    problem: MixedProblem, samples: Samples, factors: list[Array]
) -> Callable[[Coefficients], Array | int]:
    """The squared size of the random effects, measured by their covariance."""
    diagonal, levels = np.arange(problem.n_effects), []
    for level, factor in enumerate(factors):
        covariance = np.einsum("acs,bcs->abs", factor, factor)
        covariance[diagonal, diagonal] *= 1 + 1e-10  # a singular covariance still has an inverse
        covariance[diagonal, diagonal] += 1e-12 * problem.resolution[:, None] ** 2
        counts = problem.group_counts(samples.counts) if level else samples.counts
        levels.append((_inverse(cholesky(covariance)), counts))
    return lambda now: sum(
        (np.einsum("acs,san->csn", whiten, effects) ** 2 * counts).sum(axis=(0, -1))
        for (whiten, counts), effects in zip(levels, now[1:], strict=False)
    )


def _covariance_root(
    problem: MixedProblem,
    triangles: Array,
    samples: Samples,
    readings: Array,
    reml: bool,
    best: Minimum,
    eliminated: Eliminated,
) -> Array:
    """In a linear mixed model, beta is asymptotically independent of the variances."""
    p, size = problem.n_fixed, problem.n_fixed + best.x.shape[1] + 1
    sigma = eliminated.profile(readings, reml)[1]
    root = np.zeros((len(sigma), size, size))
    root[:, :p, :p] = np.moveaxis(sigma * _inverse(eliminated.root[:p, :p]), -1, 0)
    root[:, p:-1, p:-1] = best.basis
    # Sigma was profiled out, so it moves with the spread coordinates and has its own error too.
    nearby = problem.factors(best.x + 1e-3 * np.moveaxis(best.basis, -1, 0))
    moved = eliminate(problem, triangles[:, :, None], nearby, samples.counts)
    root[:, -1, p:-1] = np.log(moved.profile(readings, reml)[1] / sigma).T / 1e-3
    root[:, -1, -1] = (2 * (readings - p * reml)) ** -0.5
    return root


def _inverse(root: Array) -> Array:
    identity = np.broadcast_to(np.eye(len(root))[..., None], root.shape)
    return back_substitute(root[:, :, None], identity)
