"""Rising quadratic splines on evenly spaced knots (Ramsay's I-splines), many at once."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import nnls

from degkit._types import Array


@dataclass(frozen=True, eq=False)
class Splines:
    """One spline for each row, with its first knot at `low` and its last at `high`.

    A row of `coefficients` holds the height at `low`, then the slope at each knot, as a rise
    per knot interval. The slope is linear between knots and constant outside them.
    """

    low: Array
    high: Array
    coefficients: Array

    @property
    def intervals(self) -> int:
        return self.coefficients.shape[1] - 2

    @cached_property
    def spacing(self) -> Array:
        return (self.high - self.low) / self.intervals

    @cached_property
    def heights(self) -> Array:
        """The height at each knot, as (row, knot)."""
        start, slopes = self.coefficients[:, :1], self.coefficients[:, 1:]
        return np.cumsum(np.hstack([start, (slopes[:, :-1] + slopes[:, 1:]) / 2]), axis=1)

    def __call__(self, x: Array) -> Array:
        """The height at `x`, which is (row, point) or shared by the rows."""
        return self.height_and_slope(x)[0]

    def height_and_slope(self, x: Array) -> tuple[Array, Array]:
        position = (x - self.low[:, None]) / self.spacing[:, None]
        inside = np.minimum(np.maximum(position, 0), self.intervals)
        knot = np.minimum(inside.astype(int), self.intervals - 1)
        part = inside - knot
        knot += (self.intervals + 1) * np.arange(len(self.low))[:, None]
        slopes = self.coefficients[:, 1:].ravel()
        left = slopes[knot]
        slope = left + (slopes[knot + 1] - left) * part
        height = self.heights.ravel()[knot] + (left + slope) / 2 * part
        return height + slope * (position - inside), slope / self.spacing[:, None]

    def inverse(self, height: Array, row: Array) -> Array:
        """Where each listed row has the given height, or its nearer end if it never does."""
        heights = self.heights[row]
        height = np.clip(height, heights[..., 0], heights[..., -1])
        knot = (heights[..., 1:-1] <= height[..., None]).sum(axis=-1)
        rise = height - self.heights[row, knot]
        left, right = self.coefficients[row, knot + 1], self.coefficients[row, knot + 2]
        slope = np.sqrt(np.maximum(left**2 + 2 * (right - left) * rise, 0))
        return self.low[row] + self.spacing[row] * (knot + 2 * rise / (left + slope))


def basis(x: Array, low: Array, high: Array, intervals: int) -> Array:
    """What each coefficient of `Splines` multiplies at `x`, as (row, coefficient, point)."""
    position = (x - low[:, None]) * (intervals / (high - low))[:, None]
    inside = np.minimum(np.maximum(position, 0), intervals)
    offset = inside[:, None] - np.arange(-1.0, intervals + 1)[:, None]
    np.minimum(np.maximum(offset, -1, out=offset), 1, out=offset)
    # The area under a triangle that peaks at the knot. The one before the first is the constant.
    columns = np.abs(offset)
    columns *= -0.5
    columns += 1
    columns *= offset
    columns += 0.5
    columns[:, 1] += np.minimum(position, 0) - 0.5
    columns[:, -1] += np.maximum(position - intervals, 0)
    return columns


def solve_rising(gram: Array, right: Array, floor: Array) -> Array:
    """Minimise ``c' gram c - 2 c' right`` in each row, with every slope at least `floor`."""
    solution = np.linalg.solve(gram, right[..., None])[..., 0]
    for row in np.flatnonzero(solution[:, 1:].min(axis=1) < floor):
        root = np.linalg.cholesky(gram[row]).T
        free = solution[row, 1:]
        excess = nnls(root[1:, 1:], root[1:, 1:] @ (free - floor[row]), maxiter=50 * len(free))[0]
        # The starting height has no bound, so it makes up for the change in the slopes.
        solution[row, 0] += root[0, 1:] @ (free - floor[row] - excess) / root[0, 0]
        solution[row, 1:] = floor[row] + excess
    return solution
