"""Levenberg-Marquardt for every unit of every replicate at once."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from degkit._types import Array
from degkit.numerics.ragged import Ragged
from degkit.numerics.small_matrices import back_substitute, cholesky, cross_products

# Maps parameters, as (parameter, ..., reading), to the mean of each reading.
Curve = Callable[[Array], Array]


class UnitFits(NamedTuple):
    """Arrays that end in (..., unit). `information` is J'J, with two parameter axes first."""

    params: Array
    rss: Array
    information: Array
    converged: Array


def parameter_scales(curve: Curve, params: Array) -> Array:
    """How far each parameter must move to change the curve by about its own size.

    `params` is (parameter, ..., reading) and the answer is (parameter, ...). A difference step
    in these units suits a rate of 1e-9, a log rate and an intercept of zero alike.
    """
    with np.errstate(all="ignore"):
        mean = curve(params)
        size = _typical(mean)
        scales = np.abs(params).mean(axis=-1)
        scales = np.where(scales > 0, scales, 1.0)
        for _ in range(4):
            change = _typical(np.array(jacobian(curve, params, mean, scales[..., None])))
            found = np.where(change > 0, size / change, scales * 1e5)
            found = np.where(np.isfinite(change) & (size > 0), found, scales * 1e-5)
            scales, previous = np.minimum(found, scales * 1e5), scales
            if np.all(np.abs(np.log(scales / previous)) < 4):
                break
    return scales


def jacobian(curve: Curve, params: Array, mean: Array, scales: Array) -> list[Array]:
    """The curve's derivative in each parameter, by forward differences from its value `mean`."""
    columns = []
    for j, scale in enumerate(scales):
        kept = params[j].copy()
        params[j] += 1e-7 * scale
        columns.append((curve(params) - mean) / (1e-7 * scale))
        params[j] = kept
    return columns


def fit_units(
    curve: Curve, values: Array, units: Ragged, start: Array, scales: Array, iterations: int = 200
) -> UnitFits:
    """Fit the curve to each unit alone, from `start` of shape (parameter, ..., unit).

    `values` is (..., reading), with NaN for a reading that was not taken. `scales` comes from
    `parameter_scales`. A unit whose readings cannot fix every parameter does not converge.
    """
    size, params = len(start), np.array(start, dtype=float)
    taken = ~np.isnan(values)
    scales = scales.reshape(*scales.shape, *[1] * (params.ndim - scales.ndim))
    diagonal, complete = np.arange(size), taken.all()
    exact = 1e-24 * units.sum(np.where(taken, values, 0.0) ** 2)

    def only_taken(column: Array) -> Array:
        return column if complete else np.where(taken, column, 0.0)

    def evaluate(params: Array) -> tuple[Array, Array, Array]:
        mean = curve(units.spread(params))
        residual = only_taken(values - mean)
        return mean, residual, units.sum(residual**2)

    with np.errstate(all="ignore"):
        mean, residual, rss = evaluate(params)
        damping = np.full(rss.shape, 1e-6)
        for _ in range(iterations):
            slopes = jacobian(curve, units.spread(params), mean, scales)
            products = cross_products([*map(only_taken, slopes), residual], units)
            root = cholesky(products[:size])
            gain = (root[:size, size] ** 2).sum(axis=0)
            stuck = damping > 1e8
            level = gain <= np.where(stuck, 1e-8, 1e-13) * rss + exact
            if (level | stuck | ~np.isfinite(rss)).all():
                break
            damped = products[:size].copy()
            damped[diagonal, diagonal] *= 1 + damping
            damped = cholesky(damped)
            step = back_substitute(damped[:, :size], damped[:, size])
            trial = np.where(np.isfinite(step), params + step, params)
            trial_mean, trial_residual, trial_rss = evaluate(trial)
            better = trial_rss < rss
            params, rss = np.where(better, trial, params), np.where(better, trial_rss, rss)
            moved = units.spread(better)
            mean = np.where(moved, trial_mean, mean)
            residual = np.where(moved, trial_residual, residual)
            damping = np.where(better, damping / 10, (damping * 10).clip(1e-4, 1e9))
    identified = (root[diagonal, diagonal] > 0).all(axis=0)
    return UnitFits(params, rss, products[:size, :size], level & identified & np.isfinite(rss))


def _typical(values: Array) -> Array:
    return np.sqrt(np.vecdot(values, values) / values.shape[-1])
