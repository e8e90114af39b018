"""The link from degradation to life: when a path with given parameters reaches the threshold."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from degkit._types import Array
from degkit.data.histories import Histories
from degkit.errors import DataError
from degkit.life.forecast import UNITS_PER_BLOCK
from degkit.numerics.families import LINKS
from degkit.numerics.least_squares import Curve
from degkit.numerics.roots import COARSE, FINE, first_crossing


@dataclass(frozen=True)
class Crossing:
    """A path and its failure level. `span` is the length of the study, to set the scale.

    `path_at` gives the path on the scale of `link`, where a GLMM's is linear in its effects.
    """

    path_at: Callable[[Array], Curve]
    threshold: float
    direction: int
    span: float
    link: str = "identity"

    @classmethod
    def of(
        cls, histories: Histories, path_at: Callable[[Array], Curve], threshold: float | None
    ) -> "Crossing":
        span = float(histories.time.max()) or 1.0
        return cls(path_at, histories.failure_level(threshold), histories.direction, span)

    def margin(self, time: Array) -> Curve:
        """How far past the threshold a path is at `time`, as a function of its parameters.

        A path that is no longer defined has run away, as a crack does, and counts as failed.
        """
        curve, (level, sign) = self.path_at(time), self._linked

        def past(params: Array) -> Array:
            return np.fmin(curve(params) - level if sign > 0 else level - curve(params), np.inf)

        return past

    @cached_property
    def _linked(self) -> tuple[float, int]:
        """The threshold and the direction of wear, on the scale of the link."""
        if self.link == "identity":
            return self.threshold, self.direction
        with np.errstate(divide="ignore"):
            level, low, high = LINKS[self.link].predictor(np.array([max(self.threshold, 0), 1, 2]))
        return level, self.direction if low < high else -self.direction

    def times(self, params: Array, steps: int = 24) -> Array:
        """The failure time for each set of parameters, given as (parameter, ...)."""
        some = params.reshape(len(params), -1, params.shape[-1])
        # A block of units stays whole, since their conditions run along that axis too.
        some = some[:, :: max(some.shape[1] // 4, 1), :: max(some.shape[2] // UNITS_PER_BLOCK, 1)]
        with np.errstate(all="ignore"):
            moves = np.diff(self.followed(some, FINE[::3]), axis=0)
        turns = ((moves > 0).any(axis=0) & (moves < 0).any(axis=0)).any()
        shape, ladder = params.shape[1:], FINE if turns else COARSE
        return first_crossing(lambda t: self.margin(t)(params), shape, self.span, steps, ladder)

    def followed(self, params: Array, ladder: Array) -> Array:
        """The margin of paths (parameter, ...) at each rung of a ladder, on a new first axis."""
        times = self.span * np.exp(ladder).reshape(-1, *[1] * (params.ndim - 1))
        return self.margin(times)(params[:, None])

    def refuse_if_past(self, times: Array) -> None:
        """Refuse a threshold that most paths have passed when new."""
        if np.mean(times == 0) > 0.5:
            trend, side = ("rise", "below") if self.direction > 0 else ("fall", "above")
            raise DataError(
                f"The readings {trend} with age, but the threshold {self.threshold:g} is {side} "
                "the level of a new unit. Check its value, its sign and its unit of measure."
            )
