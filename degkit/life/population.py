"""The spread of path parameters among the units at one condition."""

from dataclasses import dataclass

import numpy as np

from degkit._types import Array
from degkit.errors import DataError
from degkit.numerics.effects import Effects
from degkit.numerics.least_squares import Curve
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

    @property
    def typical(self) -> Array:
        """Each member's parameters when the effects are at their medians."""
        return self.params(np.zeros((self.dimensions, 1)), np.arange(self.members))

    def params(self, z: Array, member: Array) -> Array:
        """The parameters at standard normals z, given as (effect, ...); `member` broadcasts."""
        with np.errstate(all="ignore"):
            return self.effects.params(self.centre[:, member], self.factor[:, :, member], z)

    def given(
        self, misfit: Curve, units: int, points: int, aim: Curve | None = None
    ) -> tuple[Array, ...]:
        """Each unit's parameters given its readings. There is one member, or one for each unit.

        `misfit` maps parameters, as (parameter, ..., unit), to each unit's negative
        log-likelihood. The answer is a sample (parameter, point, unit), its weights, how many
        SDs each unit's likeliest effects lie from the centre, and the least misfit found.
        `aim` is a finite function of the parameters whose quantiles the sample should serve.
        """
        member, least = np.arange(self.members), np.full(units, np.inf)

        def params_at(points: Array) -> Array:
            return self.params(np.moveaxis(points, -1, 0), member)

        def objective(points: Array, rows: Array) -> Array:
            misfits = misfit(params_at(points))
            np.fmin(least, np.fmin.reduce(misfits.reshape(-1, units)), out=least)
            return misfits + np.einsum("...a,...a", points, points) / 2

        aimed = None if aim is None else lambda points: aim(params_at(points))
        z, weights, modes = weighted_sample(objective, units, self.dimensions, points, aimed)
        if not np.all(weights.sum(axis=0) > 0):
            raise DataError("No path of the fitted model comes near these readings. Check them.")
        return params_at(z), weights, np.linalg.norm(modes, axis=-1), least
