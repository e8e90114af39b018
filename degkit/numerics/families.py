"""How readings scatter about their mean: variance ``sigma**2 * mean**power``."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from degkit._types import Array
from degkit.numerics.effects import gamma_constant


class Family(NamedTuple):
    """A response distribution: power 0 is normal, 2 gamma and 3 inverse Gaussian."""

    power: int

    def deviance(self, y: Array, mean: Array) -> Array:
        """Each reading's deviance; NaN where a positive family's mean is not positive."""
        if self.power == 0:
            return (y - mean) ** 2
        ratio = y / np.where(mean > 0, mean, np.nan)
        return 2 * (ratio - 1 - np.log(ratio)) if self.power == 2 else (ratio - 1) ** 2 / y

    def log_constant(self, sigma: Array) -> Array:
        """The log density is this, less ``deviance / (2 sigma**2) + log(y) * power / 2``."""
        if self.power == 2:
            return gamma_constant(1 / sigma**2)
        return -np.log(2 * np.pi * sigma**2) / 2

    def relative_sd(self, mean: Array) -> Array | float:
        return mean ** (self.power / 2) if self.power else 1.0

    def draw(self, mean: Array, sigma: Array | float, rng: np.random.Generator) -> Array:
        """One reading for each mean; NaN where the mean is not one that the family allows."""
        valid = np.isfinite(mean) & ((mean > 0) | (self.power == 0))
        mean = np.where(valid, mean, 1.0)
        if self.power == 0:
            values = mean + sigma * rng.standard_normal(mean.shape)
        elif self.power == 2:
            values = np.maximum(rng.gamma(sigma**-2, mean * sigma**2), 1e-300)
        else:
            values = rng.wald(mean, sigma**-2)
        return np.where(valid, values, np.nan)


FAMILIES = {"gaussian": Family(0), "gamma": Family(2), "inverse_gaussian": Family(3)}


class Link(NamedTuple):
    """From the mean to the linear predictor, and back with slope ``rate * mean**power``."""

    predictor: Callable[[Array], Array]
    mean: Callable[[Array], Array]
    rate: float
    power: int


# An inverse link's mean runs away as the predictor falls to zero, and stays infinite after.
LINKS = {
    "log": Link(np.log, np.exp, 1, 1),
    "identity": Link(lambda mean: mean, lambda eta: eta, 1, 0),
    "inverse": Link(lambda mean: 1 / mean, lambda eta: 1 / np.maximum(eta, 0.0), -1, 2),
    "inverse_squared": Link(lambda m: m**-2.0, lambda eta: np.maximum(eta, 0.0) ** -0.5, -0.5, 3),
}


@dataclass(frozen=True, eq=False)
class LinearCurve:
    """A mean that is linear in the parameters on the scale of a link, with a column for each."""

    link: str
    columns: list[Array]

    def __call__(self, params: Array) -> Array:
        with np.errstate(all="ignore"):
            predictor = params[0] * self.columns[0]
            for param, column in zip(params[1:], self.columns[1:], strict=True):
                predictor += param * column
            return LINKS[self.link].mean(predictor)

    def slopes(self, family: Family, y: Array, mean: Array) -> list[Array]:
        """The first three derivatives of half of each deviance, in the linear predictor."""
        link, slopes = LINKS[self.link], []
        power = link.power - family.power
        # Each term is weight * mean**power, and so is its derivative.
        terms: list[tuple[Any, int]] = [(link.rate, power + 1), (-link.rate * y, power)]
        for _ in range(3):
            slopes.append(np.where(np.isnan(y), 0.0, sum(w * mean**m for w, m in terms)))
            terms = [(w * link.rate * m, m + link.power - 1) for w, m in terms if m]
        return slopes
