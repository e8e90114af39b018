"""The spread of path parameters among the units at one condition."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from degkit._types import Array
from degkit.errors import DataError
from degkit.numerics.effects import Effects
from degkit.numerics.quadrature import weighted_sample


@dataclass(frozen=True, eq=False)
class Population:
    """`centre` is (parameter, member) and `factor` is (effect, effect, member); see `Effects`.

    For normal effects, ``factor[..., m] @ factor[..., m].T`` is member m's covariance.
    """

    effects: Effects
    centre: Array
    factor: Array

    @property
    def members(self) -> int:
        return self.centre.shape[1]

    @property
    def dimensions(self) -> int:
        return len(self.factor)

    def params(self, z: Array, member: Array) -> Array:
        """The parameters at standard normals z, given as (effect, ...); `member` broadcasts."""
        with np.errstate(all="ignore"):
            return self.effects.params(self.centre[:, member], self.factor[:, :, member], z)

    def given(self, misfit: Callable[[Array], Array]) -> tuple[Array, Array]:
        """One unit's parameters given its readings: a sample (parameter, point) and its weights.

        `misfit` maps parameters, as (parameter, ..., 1), to the readings' negative
        log-likelihood, as (...).
        """

        def objective(points: Array, rows: Array) -> Array:
            z = np.moveaxis(points, -1, 0)
            return misfit(self.params(z, rows)[..., None]) + (z**2).sum(axis=0) / 2

        z, weights = weighted_sample(objective, self.dimensions)
        if not weights.sum() > 0:
            raise DataError("No path of the fitted model comes near these readings. Check them.")
        return self.params(z.T, np.zeros(1, dtype=int)), weights
