"""The marginal likelihood of a mixed model by adaptive quadrature, and its maximum.

One likelihood serves normal effects, the probability integral transform, the GLMM and the
processes: they differ only in the problem's `effects` and `misfit`.
"""

from functools import partial

import numpy as np

from degkit._types import Array
from degkit.numerics import laplace
from degkit.numerics.families import LinearCurve
from degkit.numerics.mixed_problem import MixedProblem, Samples, Solution
from degkit.numerics.newton import PROBE, Minimum, minimize
from degkit.numerics.quadrature import find_peaks, log_integrals

VALUES_PER_BLOCK = 150_000  # bounds the memory, whatever the number of samples


class Marginal:
    """Minus the log-likelihood of each sample, in the form that `newton.minimize` calls.

    It remembers where each unit's integrand peaked, as the start of the next search.
    """

    def __init__(self, problem: MixedProblem, samples: Samples, nodes: int) -> None:
        self.problem, self.samples, self.nodes = problem, samples, nodes
        self.expanded = nodes == 1 and isinstance(problem.curve, LinearCurve)
        q = problem.n_effects
        self.modes = np.zeros((*samples.counts.shape, q))
        self.widths = np.tile(0.1 * np.eye(q), (*samples.counts.shape, 1, 1))

    def __call__(self, points: Array, rows: Array) -> Array:
        if not self.problem.n_effects:
            return self._probe(points, rows)
        # The first probe is the centre of the others, so its peaks are their best start.
        centre = self._evaluate(points[0], rows, remember=True)
        if self.expanded and len(points) > 1:
            peaks = self.modes[rows], self.widths[rows]
            return centre + laplace.changes(self.problem, self.samples.take(rows), points, *peaks)
        return np.vstack([centre, self._probe(points[1:], rows)])

    def derivatives(self, axes: Array, x: Array, rows: Array) -> tuple[Array, Array, Array]:
        """For one sample, the exact Hessian from the expansion's gradients along each of `axes`."""
        moves, size = PROBE * np.vstack([0 * x, axes.T, -axes.T]), len(axes)
        around = Marginal(self.problem, self.samples.take(rows.repeat(len(moves))), self.nodes)
        around.modes[:], around.widths[:] = self.modes[rows], self.widths[rows]
        values = around(x + moves + moves[:, None], np.arange(len(moves)))
        slopes = (values[1 : size + 1] - values[size + 1 :]) / (2 * PROBE)
        bends = (slopes[:, 1 : size + 1] - slopes[:, size + 1 :]) / (2 * PROBE)
        back = np.linalg.inv(axes)
        return values[0, :1], slopes[:, :1].T @ back, (back.T @ (bends + bends.T) @ back)[None] / 2

    def _probe(self, points: Array, rows: Array) -> Array:
        flat = points.reshape(-1, points.shape[-1])
        return self._evaluate(flat, np.tile(rows, len(points)), False).reshape(points.shape[:-1])

    def _evaluate(self, estimates: Array, rows: Array, remember: bool) -> Array:
        q = self.problem.n_effects
        block = max(VALUES_PER_BLOCK // (self.samples.values.shape[1] * (q * q + q + 1)), 1)
        total = np.empty(len(rows))
        for first in range(0, len(rows), block):
            part = slice(first, first + block)
            total[part], peaks = self._integrate(estimates[part], rows[part])
            if remember:
                good = np.isfinite(total[part])
                self.modes[rows[part][good]] = peaks.x[good]
                self.widths[rows[part][good]] = peaks.basis[good]
        return total

    def _integrate(self, estimates: Array, rows: Array) -> tuple[Array, Minimum]:
        problem, (values, counts) = self.problem, self.samples.take(rows)
        beta, spread, sigma = problem.split(estimates)
        centres, factor = problem.centres(beta), (problem.factors(spread)[0] * sigma)[..., None]
        misfit, constant = problem.misfit(estimates, values)

        def integrand(points: Array, some: Array) -> Array:
            z = np.moveaxis(points, -1, 0)
            params = problem.effects.params(centres[:, some], factor[:, :, some], z)
            return misfit(params, some) - problem.effects.log_density(factor[:, :, some], z)

        peaks = find_peaks(integrand, self.modes[rows], self.widths[rows])
        logs = log_integrals(integrand, peaks, self.nodes, max(VALUES_PER_BLOCK // values.size, 1))
        return ((constant - np.where(peaks.converged, logs, np.nan)) * counts).sum(axis=-1), peaks


def maximise(
    problem: MixedProblem,
    samples: Samples,
    start: Array,
    root: Array,
    modes: Array,
    nodes: int,
    *,
    errors: bool = True,
) -> Solution:
    """Fit every sample from the estimate `start`, whose covariance is near ``root @ root.T``.

    `modes`, as (sample, unit, effect), is a guess at each unit's standard normal effects. Without
    `errors`, which is for one sample only, the roots that come back may be rough.
    """
    marginal = Marginal(problem, samples, nodes)
    marginal.modes[:] = modes
    p, count = problem.n_fixed, len(samples.counts)
    scale = np.full(len(start), 0.5)
    scale[:p] = 5 * np.linalg.norm(root[:p], axis=1)
    scale[p : p + len(problem.is_sd)] = np.where(problem.is_sd, 0.5, 0.25)
    search = partial(minimize, marginal, scale=scale, tolerance=1e-3, iterations=60)
    best = search(np.tile(start, (count, 1)), basis=root)
    if marginal.expanded and errors and best.converged.all():
        exact = partial(marginal.derivatives, best.basis[0])
        best = search(best.x, basis=best.basis, derivatives=exact)
    if marginal.expanded and not best.converged.all():
        marginal.expanded = False
        best = search(best.x, basis=best.basis)
    with np.errstate(all="ignore"):
        loglik = -marginal(best.x[None], np.arange(count))[0]
        beta, spread, sigma = problem.split(best.x)
        factor = (problem.factors(spread)[0] * sigma)[..., None]
        z = np.moveaxis(marginal.modes, -1, 0)
        params = problem.effects.params(problem.centres(beta), factor, z).swapaxes(0, 1)
    no_groups = np.empty((count, problem.n_effects, 0))
    return Solution(best.x, best.basis, loglik, best.converged, params, no_groups)
