"""Self-modelling regression: one rising spline and a time scale for each unit, for many samples.

Kneip and Gasser alternate between the spline and the scales. Here each step in the scales also
allows for how the spline will respond, which reaches the same point in a few rounds.
"""

from typing import NamedTuple

import numpy as np

from degkit._types import Array
from degkit.numerics.isplines import Splines, basis, solve_rising
from degkit.numerics.ragged import Ragged

SLOWEST = 1e-3  # the least scale, where the mean is 1
FLATTEST = 1e-3  # the least slope, as a share of the readings' range over the knots' range
LONGEST_STEP = 0.7  # in a log scale
STIFFNESS = 1e-9  # just enough to carry the slope across a knot interval with no readings
TOLERANCE = 1e-8
ROUNDS = 200
ROUNDS_WITH_MOVING_KNOTS = 25  # after these the criterion stands still, so no cycle is possible


class SelfModel(NamedTuple):
    """One row for each sample. `scales` is (sample, unit)."""

    baseline: Splines
    scales: Array
    converged: Array


def starting_scales(time: Array, value: Array, units: Ragged) -> Array:
    """Rough scales that assume no shape: the k-th lowest reading belongs at the k-th time."""
    ages, levels = np.sort(time), np.sort(value)
    rank = (np.searchsorted(levels, value) + np.searchsorted(levels, value, "right") - 1) // 2
    squares = units.sum(time**2)
    return np.maximum(units.sum(ages[rank] * time) / np.where(squares > 0, squares, 1.0), 0.05)


def fit_self_model(
    time: Array, values: Array, units: Ragged, counts: Array, start: Array, knots: int
) -> SelfModel:
    """Minimise the sum over units of the mean of ``(value - baseline(scale * time)) ** 2``.

    `values` is (sample, reading), with NaN for a reading that was not taken. `counts`, how often
    each unit is in the sample, and the starting scales are (sample, unit). The scales average 1,
    and the `knots` interior knots are spread evenly over the scaled times.
    """
    taken = ~np.isnan(values) & units.spread(counts > 0)
    shares = counts / counts.sum(axis=1, keepdims=True)
    weights = taken * units.spread(shares / np.maximum(units.sum(taken), 1))
    least, most = _limits(values, taken)
    extent = np.where(most > least, most - least, 1.0)
    values = np.where(taken, (values - least[:, None]) / extent[:, None], 0.0)

    size = len(values)
    scales, converged = np.array(start, dtype=float), np.zeros(size, dtype=bool)
    low, high, coefficients = np.empty(size), np.empty(size), np.empty((size, knots + 3))
    bends = np.diff(np.eye(knots + 3)[1:], axis=0)
    penalty = STIFFNESS * (bends.T @ bends + 1e-3 * np.eye(knots + 3))
    rows = np.arange(size)
    for done in range(ROUNDS):
        mean = (shares[rows] * scales[rows]).sum(axis=1)
        scales[rows] = np.maximum(scales[rows] / mean[:, None], SLOWEST)
        ages = units.spread(scales[rows]) * time
        if done < ROUNDS_WITH_MOVING_KNOTS:
            low[rows], last = _limits(ages, taken[rows])
            high[rows] = np.maximum(last, low[rows] + 1e-6 * time.max())
        else:
            low[rows], high[rows] = low[rows] / mean, high[rows] / mean
        state = _Round(ages, values[rows], weights[rows], low[rows], high[rows], units, penalty)
        coefficients[rows] = state.baseline.coefficients
        step, change, gain = state.direction(scales[rows] > 1.01 * SLOWEST)
        converged[rows] = settled = gain <= TOLERANCE * state.loss + 1e-16
        if settled.all() or done == ROUNDS - 1:
            break
        length = state.step_length(step, change, gain, settled)
        scales[rows] *= np.exp(length[:, None] * step)
        rows = rows[~settled]
    coefficients *= extent[:, None]
    coefficients[:, 0] += least
    return SelfModel(Splines(low, high, coefficients), scales, converged & (most > least))


class _Round:
    """The best baseline for the present scaled times, `ages`, and the step that follows."""

    def __init__(
        self,
        ages: Array,
        values: Array,
        weights: Array,
        low: Array,
        high: Array,
        units: Ragged,
        penalty: Array,
    ) -> None:
        self.ages, self.values, self.weights = ages, values, weights
        self.units, self.penalty = units, penalty
        intervals = len(penalty) - 2
        self.floor = np.full(len(ages), FLATTEST / intervals)
        columns = basis(ages, low, high, intervals)
        self.weighted = columns * weights[:, None]
        self.gram = self.weighted @ columns.mT + penalty
        self.right = _times(self.weighted, values)
        self.baseline = Splines(low, high, solve_rising(self.gram, self.right, self.floor))
        height, slope = self.baseline.height_and_slope(ages)
        self.residual, self.response = values - height, slope * ages
        self.loss = self._loss(self.residual, self.baseline.coefficients)

    def direction(self, above_floor: Array) -> tuple[Array, Array, Array]:
        """The Gauss-Newton step in the log scales and in the coefficients, and its expected gain.

        Each scale touches one unit only, so the scales are eliminated from the equations.
        """
        units, coefficients = self.units, self.baseline.coefficients
        weighted = self.weights * self.response
        pull = units.sum(weighted * self.residual)
        curvature = 1.000001 * units.sum(weighted * self.response)
        curvature = np.maximum(curvature, np.abs(pull) / LONGEST_STEP)
        free = (curvature > 0) & (above_floor | (pull > 0))
        curvature = free * curvature
        # Speeding every unit alike only relabels the baseline's time, so steps must average zero.
        total = np.maximum(curvature.sum(axis=1), 1e-300)[:, None, None]
        links = units.sum(self.weighted * self.response[:, None]) * free[:, None]
        moves = links / np.where(free, curvature, 1.0)[:, None]
        moves = (moves - links.sum(axis=2, keepdims=True) / total) * free[:, None]
        own = pull / np.where(free, curvature, np.inf)
        own = (own - (free * pull).sum(axis=1, keepdims=True) / total[:, 0]) * free

        absorbed = moves @ links.mT
        right = self.right - _times(absorbed, coefficients) - _times(links, own)
        change = solve_rising(self.gram - absorbed, right, self.floor) - coefficients
        step = own - _times(moves.mT, change)
        slack = self.right - _times(self.gram, coefficients)
        return step, change, (pull * step).sum(axis=1) + (slack * change).sum(axis=1)

    def step_length(self, step: Array, change: Array, gain: Array, settled: Array) -> Array:
        """Shorten each step until it earns a fair part of its expected gain."""
        length = ~settled / np.maximum(np.abs(step).max(axis=1) / (2 * LONGEST_STEP), 1)
        for _ in range(20):
            coefficients = self.baseline.coefficients + length[:, None] * change
            trial = Splines(self.baseline.low, self.baseline.high, coefficients)
            ages = self.ages * self.units.spread(np.exp(length[:, None] * step))
            loss = self._loss(self.values - trial(ages), coefficients)
            poor = ~settled & (loss > self.loss - length * gain / 4)
            if not poor.any():
                break
            length = np.where(poor, length / 2, length)
        return length

    def _loss(self, residual: Array, coefficients: Array) -> Array:
        roughness = (coefficients @ self.penalty * coefficients).sum(axis=1)
        return (self.weights * residual**2).sum(axis=1) + roughness


def _times(matrices: Array, vectors: Array) -> Array:
    return (matrices @ vectors[..., None])[..., 0]


def _limits(x: Array, taken: Array) -> tuple[Array, Array]:
    return x.min(axis=1, where=taken, initial=np.inf), x.max(axis=1, where=taken, initial=-np.inf)
