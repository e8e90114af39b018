"""The linear mixed step: given a linearised model, the likelihood and the best effects.

Each unit's readings are first reduced to a small triangle R with R'R = [J w]'[J w], where J is
the Jacobian and w the working response. Nothing here depends on the number of readings.
"""

from typing import NamedTuple

import numpy as np

from degkit._types import Array
from degkit.numerics.mixed_problem import MixedProblem
from degkit.numerics.small_matrices import back_substitute, cholesky


class Eliminated(NamedTuple):
    """What is left when the random effects have been integrated out."""

    rows: Array  # each unit's triangle, whitened by its own covariance
    group_root: Array  # each group's rows of the Cholesky factor
    root: Array  # the Cholesky factor of [X w]' V^-1 [X w]
    log_determinant: Array  # of V / sigma**2

    def profile(self, readings: Array, reml: bool) -> tuple[Array, Array]:
        """Minus the log-likelihood, and sigma, with beta and sigma at their best values."""
        p = len(self.root) - 1
        freedom = readings - p * reml
        variance = self.root[p, p] ** 2 / freedom
        total = freedom * (1 + np.log(2 * np.pi * variance)) + self.log_determinant
        if reml:
            total = total + 2 * sum(np.log(self.root[j, j]) for j in range(p))
        return total / 2, np.sqrt(variance)


def eliminate(
    problem: MixedProblem, triangles: Array, factors: list[Array], counts: Array
) -> Eliminated:
    """`triangles` is (row, column, ..., unit), and the factors broadcast against its dots."""
    rows, log_determinant = triangles[:-1], np.zeros(())
    for c in range(problem.n_effects):
        # Each effect adds v v' to the covariance, which has an explicit inverse square root.
        v = _loading(problem, rows, factors[0], c)[:, None]
        stretch = 1 + (v[:, 0] ** 2).sum(axis=0)
        along = np.einsum("k...,k...->...", v, rows)
        rows = rows - v / (stretch + np.sqrt(stretch)) * along
        log_determinant = log_determinant + (counts * np.log(stretch)).sum(axis=-1)

    owner = np.append(problem.owner, len(rows))
    design = np.vstack([problem.design.T, np.ones(len(problem.units))])
    total = _weighted_products(rows, owner, design, counts)
    total[-1, -1] += (counts * triangles[-1, -1] ** 2).sum(axis=-1)

    group_root = np.empty(0)
    if problem.groups is not None:
        q, group_counts = problem.n_effects, problem.group_counts(counts)
        shared = np.array([_loading(problem, rows, factors[1], c) for c in range(q)])
        both = np.concatenate([shared, np.einsum("ka...n,an->ak...n", rows[:, owner], design)])
        products = problem.sum_by_group(np.einsum("ak...,bk...->ab...", shared, both))
        products[range(q), range(q)] += 1
        group_root = cholesky(products)
        explained = group_root[:, q:]
        total -= np.einsum("ca...g,cb...g->ab...", explained * group_counts, explained)
        pivots = group_root[range(q), range(q)]
        log_determinant = log_determinant + 2 * (np.log(pivots) * group_counts).sum(axis=(0, -1))
    return Eliminated(rows, group_root, cholesky(total), log_determinant)


def solve(
    problem: MixedProblem, eliminated: Eliminated, factors: list[Array]
) -> tuple[Array, Array, Array]:
    """The step in beta (sample, coefficient), and the predicted effects of units and groups."""
    rows, group_root, root, _ = eliminated
    p, q, random = problem.n_fixed, problem.n_effects, list(problem.effects.random)
    step = back_substitute(root[:p, :p], root[:p, p])
    shift = problem.centres(step.T)
    group_effects = np.empty((q, step.shape[1], 0))
    if problem.groups is not None:
        right = group_root[:, -1] - np.einsum("cpsg,ps->csg", group_root[:, q:-1], step)
        spherical = back_substitute(group_root[:, :q], right)
        group_effects = np.einsum("acs,csg->asg", factors[1], spherical)
        shift[random] += group_effects[..., problem.groups]
    residual = rows[:, -1] - (rows[:, :-1] * shift).sum(axis=1)
    spherical = np.array(
        [(_loading(problem, rows, factors[0], c) * residual).sum(axis=0) for c in range(q)]
    )
    return step.T, np.einsum("acs,csn->asn", factors[0], spherical), group_effects


def _weighted_products(rows: Array, owner: Array, design: Array, counts: Array) -> Array:
    """The sum over units of C'C, where column a of C is ``rows[:, owner[a]] * design[a]``."""
    stack, weighted = rows.shape[2:-1], rows * counts
    total = np.empty((len(owner), len(owner), *stack))
    for j in range(rows.shape[1]):
        first, last = owner.searchsorted([j, j + 1])
        products = np.einsum("k...,kl...->l...", weighted[:, j], rows[:, j:])
        flat = products.reshape(len(products), -1, products.shape[-1])
        for b in range(first, len(owner)):
            sums = (design[first:last] * design[b]) @ flat[owner[b] - j].T
            total[first:last, b] = total[b, first:last] = sums.reshape(last - first, *stack)
    return total


def _loading(problem: MixedProblem, rows: Array, factor: Array, c: int) -> Array:
    """How the `c`th standard normal effect moves each of a unit's rows."""
    random = problem.effects.random
    first, *rest = (rows[:, random[a]] * factor[a, c][..., None] for a in range(c, len(random)))
    return sum(rest, first)
