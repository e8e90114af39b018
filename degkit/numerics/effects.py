"""How standard normal draws become one unit's parameters."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from degkit._types import Array
from degkit.numerics.log_location_scale import STANDARDS

KINDS = ("normal", "lognormal", "weibull", "gamma")
_EXTREME_VALUE = STANDARDS["weibull"]


@dataclass(frozen=True)
class Effects:
    """Which parameters vary between units, and the distribution of each.

    A normal parameter is ``centre + factor @ z``. Any other is positive and independent of the
    rest: its centre is on the log scale, its spread is its diagonal entry of `factor`, and z
    becomes its value by the probability integral transform. If `reformulated`, z stands for
    the standardised log of the parameter instead, and carries that quantity's own density.
    """

    random: tuple[int, ...]
    kinds: tuple[str, ...]
    reformulated: bool = False

    @classmethod
    def normal(cls, random: tuple[int, ...]) -> "Effects":
        return cls(random, ("normal",) * len(random))

    @property
    def positive(self) -> list[int]:
        """The parameters whose centres are logs."""
        return [j for j, kind in zip(self.random, self.kinds, strict=True) if kind != "normal"]

    def params(self, centre: Array, factor: Array, z: Array) -> Array:
        """Combine (parameter, ...), (effect, effect, ...) and (effect, ...), by broadcasting."""
        values = list(centre)
        for a, (j, kind) in enumerate(zip(self.random, self.kinds, strict=True)):
            if kind == "normal":
                values[j] = centre[j] + sum(factor[a, c] * z[c] for c in range(len(z)))
            else:
                transform = "lognormal" if self.reformulated else kind
                values[j] = np.exp(centre[j] + _log_ratio(transform, _spread(factor[a, a]), z[a]))
        return np.array(np.broadcast_arrays(*values))

    def scores(self, factor: Array, linear: Array) -> Array:
        """The z, as (effect, unit), whose parameters lie ``factor @ linear`` from their centres."""
        z = linear.copy()
        for a, kind in enumerate(self.kinds):
            if kind != "normal":
                z[a] *= np.sign(factor[a, a])
            if kind in ("weibull", "gamma") and not self.reformulated:
                grid = np.linspace(-8, 8, 321)
                spread = _spread(factor[a, a])
                with np.errstate(divide="ignore"):
                    ratios = _log_ratio(kind, spread, grid) / spread
                z[a] = np.interp(z[a], ratios[np.isfinite(ratios)], grid[np.isfinite(ratios)])
        return z

    def log_density(self, factor: Array, z: Array) -> Array:
        """The log density of z, given as (effect, ...)."""
        kinds = self.kinds if self.reformulated else ("normal",) * len(z)
        terms = [_log_density(kind, _spread(factor[a, a]), z[a]) for a, kind in enumerate(kinds)]
        return np.sum(terms, axis=0)


def log_scale_offset(kind: str, spread: Array) -> Array:
    """From a centre to the log of the Weibull scale, the lognormal median or the gamma mean."""
    return (np.euler_gamma if kind == "weibull" else 0.0) * np.abs(spread)


def shape_of(kind: str, spread: float) -> float:
    """The usual shape parameter; for a lognormal, the SD of the log."""
    power = {"weibull": -1, "gamma": -2}.get(kind, 1)
    return np.inf if spread == 0 and power < 0 else abs(spread) ** power


def _spread(entry: Array) -> Array:
    return np.maximum(np.abs(entry), 1e-12)


def _log_ratio(kind: str, spread: Array, z: Array) -> Array:
    if kind == "weibull":
        # Centred on zero, so that the likelihood is smooth as the spread goes to zero.
        return spread * (_EXTREME_VALUE.from_normal(z) + np.euler_gamma)
    if kind == "lognormal":
        return spread * z
    shape, z = np.broadcast_arrays(np.maximum(spread, 1e-3) ** -2.0, z)
    tail, low, value = special.ndtr(-np.abs(z)), z < 0, np.empty(z.shape)
    value[low] = special.gammaincinv(shape[low], tail[low])
    value[~low] = special.gammainccinv(shape[~low], tail[~low])
    # So narrow a gamma is a normal, and scipy's inverse is no longer accurate.
    return np.where(spread < 1e-3, spread * z, np.log(value / shape))


def _log_density(kind: str, spread: Array, z: Array) -> Array:
    if kind == "weibull":
        return _EXTREME_VALUE.log_pdf(z - np.euler_gamma)
    if kind == "gamma":
        spread = np.maximum(spread, 1e-3)
        gap = (np.expm1(spread * z) - spread * z) / spread**2
        return gamma_constant(spread**-2.0) + np.log(spread) - gap
    return STANDARDS["lognormal"].log_pdf(z)


def gamma_constant(shape: Array) -> Array:
    """``shape * log(shape) - shape - log Gamma(shape)``, without cancellation at large shapes."""
    log = np.log(shape)
    stirling = (log - np.log(2 * np.pi)) / 2 - (1 / 12 - 1 / (360 * shape**2)) / shape
    return np.where(shape > 100, stirling, shape * (log - 1) - special.gammaln(shape))
