"""SEMOR's bootstrap as a plain numpy loop: one refit at a time, by the paper's alternation."""

import numpy as np
from scipy.interpolate import BSpline
from scipy.optimize import nnls

from degkit._types import Array


def fit(unit: Array, time: Array, value: Array, scales: Array, knots: int) -> tuple[BSpline, Array]:
    """The baseline and the scales, from rough `scales`. Units are numbered from zero."""
    root = np.bincount(unit)[unit] ** -0.5
    rising = np.tril(np.ones((knots + 3, knots + 3)))
    for _ in range(500):
        scales = scales / scales.mean()
        ages = scales[unit] * time
        grid = np.pad(np.linspace(ages.min(), ages.max(), knots + 2), 2, mode="edge")
        columns = BSpline.design_matrix(ages, grid, 2) @ rising
        # Lifting the readings lets the intercept, too, be non-negative.
        lift = np.ptp(value) - value.min()
        steps = nnls(columns * root[:, None], (value + lift) * root)[0]
        baseline = BSpline(grid, rising @ steps - lift, 2)
        response = baseline(ages, nu=1) * time
        pull = np.bincount(unit, response * (value - baseline(ages)))
        moved = scales + pull / np.bincount(unit, response**2)
        if np.abs(moved / moved.mean() - scales).max() < 1e-5:
            break
        scales = moved
    return baseline, scales


def bootstrap_scale_sds(
    unit: Array, time: Array, value: Array, knots: int, refits: int
) -> tuple[float, Array]:
    """The SD of the scales, and its value in each resample of whole units."""
    rng, count = np.random.default_rng(1), unit.max() + 1
    scales = fit(unit, time, value, np.ones(count), knots)[1]
    rows, sds = [np.flatnonzero(unit == i) for i in range(count)], []
    for _ in range(refits):
        drawn = rng.integers(count, size=count)
        taken = np.concatenate([rows[i] for i in drawn])
        labels = np.repeat(np.arange(count), [len(rows[i]) for i in drawn])
        sds.append(fit(labels, time[taken], value[taken], scales[drawn], knots)[1].std(ddof=1))
    return scales.std(ddof=1), np.array(sds)
