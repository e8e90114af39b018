"""The link from degradation to life: when a path with given parameters reaches the threshold."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from degkit._types import Array
from degkit.data.inspections import Inspections
from degkit.errors import DataError
from degkit.numerics.least_squares import Curve
from degkit.numerics.roots import first_crossing


@dataclass(frozen=True)
class Crossing:
    """A path and its failure level. `span` is the length of the study, to set the scale."""

    path_at: Callable[[Array], Curve]
    threshold: float
    direction: int
    span: float

    @classmethod
    def of(
        cls, data: Inspections, path_at: Callable[[Array], Curve], threshold: float | None
    ) -> "Crossing":
        span = float(data.time.max()) or 1.0
        return cls(path_at, data._threshold(threshold), data._histories.direction, span)

    def margin(self, time: Array) -> Curve:
        """How far past the threshold a path is at `time`, as a function of its parameters.

        A path that is no longer defined has run away, as a crack does, and counts as failed.
        """
        curve = self.path_at(time)

        def past(params: Array) -> Array:
            excess = self.direction * (curve(params) - self.threshold)
            return np.where(np.isnan(excess), np.inf, excess)

        return past

    def times(self, params: Array, steps: int = 42) -> Array:
        """The failure time for each set of parameters, given as (parameter, ...)."""
        shape = params.shape[1:]
        return first_crossing(lambda t: self.margin(t)(params) >= 0, shape, self.span, steps)

    def refuse_if_past(self, times: Array) -> None:
        """Refuse a threshold that most paths have passed when new."""
        if np.mean(times == 0) > 0.5:
            trend, side = ("rise", "below") if self.direction > 0 else ("fall", "above")
            raise DataError(
                f"The readings {trend} with age, but the threshold {self.threshold:g} is {side} "
                "the level of a new unit. Check its value, its sign and its unit of measure."
            )
