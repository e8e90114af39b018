"""Integrals over a unit's random effects, with the points placed where its readings put them."""

from collections.abc import Callable
from functools import cache

import numpy as np
from scipy import special

from degkit._types import Array
from degkit.numerics.newton import Minimum, Objective, minimize

SAMPLE_POINTS = 4096
PATHS_PER_BLOCK = 8192


@cache
def gauss_hermite(nodes: int, dimensions: int) -> tuple[Array, Array]:
    """Points, as (point, dimension), and weights for a mean over standard normals."""
    z, weights = special.roots_hermitenorm(nodes)
    grid = np.indices([nodes] * dimensions).reshape(dimensions, nodes**dimensions).T
    return z[grid], (weights / weights.sum())[grid].prod(axis=1)


def find_peaks(objective: Objective, start: Array, basis: Array | None = None) -> Minimum:
    """The mode and the width of each integrand ``exp(-objective)``."""
    if not start.shape[-1]:  # no random effect, so nothing to search
        value = objective(start, np.arange(len(start)))
        return Minimum(start, value, np.empty((*start.shape, 0)), np.isfinite(value))
    return minimize(objective, start, basis=basis, tolerance=1e-6, iterations=60)


def log_integrals(objective: Objective, peaks: Minimum, nodes: int, block: int) -> Array:
    """Adaptive Gauss-Hermite quadrature, `block` points at a time. One node is Laplace's rule."""
    dimensions = peaks.x.shape[-1]
    volume = np.linalg.slogdet(peaks.basis)[1] + dimensions * np.log(2 * np.pi) / 2
    if nodes == 1:
        return volume - peaks.value
    points, weights = gauss_hermite(nodes, dimensions)
    log_weights = np.log(weights) + (points**2).sum(axis=1) / 2
    rows, total = np.arange(len(peaks.x)), np.zeros_like(peaks.value)
    for first in range(0, len(points), block):
        part = slice(first, first + block)
        z = peaks.x + np.moveaxis(peaks.basis @ points[part].T, -1, 0)
        # Heights are relative to the peak, so nothing underflows.
        heights = np.moveaxis(peaks.value - objective(z, rows), 0, -1)
        total += np.nansum(np.exp(heights + log_weights[part]), axis=-1)
    return volume - peaks.value + np.log(total)


def weighted_sample(
    objective: Objective,
    units: int,
    dimensions: int,
    points: int,
    aim: Callable[[Array], Array] | None = None,
) -> tuple[Array, ...]:
    """Points, as (point, unit, dimension), weights and modes for each density exp(-objective).

    The points are an even, heavy-tailed net round the mode, so no random number is needed.
    Its first axis is turned to where `aim(points)` changes fastest. That axis is cut into as many
    slices as there are points, so the quantiles of `aim` come out far more exactly.
    """
    peak = find_peaks(objective, np.zeros((1, units, dimensions)))
    net, log_density = _student_net(dimensions, points)
    axes = peak.basis[0]
    if aim is not None:
        moves = np.moveaxis(axes, -1, 0)
        forward, back = np.split(aim(peak.x + np.concatenate([moves, -moves])), 2)
        axes = axes @ np.linalg.qr((forward - back).T[..., None], mode="complete")[0]
    z = peak.x + np.moveaxis(axes @ net.T, -1, 0)
    with np.errstate(all="ignore"):
        parts = np.array_split(z, points * max(units, 32) // PATHS_PER_BLOCK)
        logs = [-objective(part[:, None], np.zeros(1, dtype=int)) for part in parts]
        ratios = np.concatenate(logs)[:, 0] - log_density[:, None]
        return z, np.nan_to_num(np.exp(ratios - np.fmax.reduce(ratios))), peak.x[0]


@cache
def normal_net(dimensions: int, points: int = 4 * SAMPLE_POINTS) -> tuple[Array, Array]:
    """Even points, as (dimension, point), and weights for standard normals, tails included."""
    z = 1.5 * special.ndtri(_even_points(dimensions, points).T)
    return z, np.exp(-(1 - 1 / 1.5**2) * (z**2).sum(axis=0) / 2)


@cache
def _student_net(dimensions: int, points: int) -> tuple[Array, Array]:
    freedom = 4
    net = special.stdtrit(freedom, _even_points(dimensions, points))
    return net, -(freedom + 1) / 2 * np.log1p(net**2 / freedom).sum(axis=1)


def _even_points(dimensions: int, count: int) -> Array:
    from scipy.stats import qmc  # slow to import

    return qmc.Sobol(dimensions, scramble=False).random(count) + 0.5 / count
