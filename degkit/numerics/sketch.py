"""A smooth, costly function at many points, from its values at a few of them."""

from collections.abc import Callable

import numpy as np

from degkit._types import Array

DEGREE = 5
TOLERANCE = 1e-4  # at a trial point, which then joins the spline and cuts its error further


def sketched(function: Callable[[Array], Array], x: Array) -> Array:
    """`function(x)` by a spline, whose gaps are halved wherever it misses their midpoints."""
    from scipy.interpolate import make_interp_spline  # slow to import

    if not len(x) or np.ptp(x) < 1e-6:
        return function(x)
    knots = np.linspace(x.min(), x.max(), DEGREE + 1)
    values, gap = function(knots), knots[1] - knots[0]
    trials = knots[:-1] + gap / 2
    while np.isfinite(values).all() and len(knots) < len(x):
        order = np.argsort(knots)
        spline = make_interp_spline(knots[order], values[order], k=DEGREE, check_finite=False)
        if not len(trials):
            return spline(x)
        found, gap = function(trials), gap / 2
        missed = trials[~(np.abs(spline(trials) - found) < TOLERANCE)]
        knots, values = np.append(knots, trials), np.append(values, found)
        trials = np.append(missed - gap / 2, missed + gap / 2)
    return function(x)
