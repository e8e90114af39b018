"""Likelihood-ratio tests between nested mixed models."""

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from degkit.models.mixed_fit import MixedFit


def likelihood_ratio_test(simpler: MixedFit, fuller: MixedFit) -> pd.Series:
    """Test a mixed model against one that has more fixed effects, or one more random effect.

    A variance cannot be negative, so the hypothesis that it is zero lies on a boundary. The
    p-value is then the mean of the chi-square tails with `df` and ``df - 1`` degrees of freedom.

    Returns
    -------
    pandas.Series
        `statistic`, `df`, `p_value`, and `p_naive`, which ignores the boundary.

    Examples
    --------
    >>> cracks = dk.datasets.load_cracks()
    >>> one = dk.fit_nlme(cracks, dk.paths.paris, random=["rate"])
    >>> two = dk.fit_nlme(cracks, dk.paths.paris, random=["rate", "exponent"])
    >>> int(dk.likelihood_ratio_test(one, two)["df"])
    2
    """
    if not (isinstance(simpler, MixedFit) and isinstance(fuller, MixedFit)):
        raise TypeError("Both fits must come from fit_nlme or fit_glmm.")
    statistic = 2 * (fuller.loglik - simpler.loglik)
    small, large = simpler._model, fuller._model
    readings = [np.sort(fit.data.time + 1j * fit.data.value) for fit in (simpler, fuller)]
    if not np.array_equal(readings[0], readings[1]):
        raise ValueError("The two fits must use the same readings.")
    if small.title != large.title:
        raise ValueError(
            f"The fits must share path or family, and method: {small.title} against {large.title}."
        )
    small_effects, large_effects = _random_effects(simpler), _random_effects(fuller)
    df = len(fuller._estimate) - len(simpler._estimate)
    if df < 1 or not (set(small.names) <= set(large.names) and small_effects <= large_effects):
        raise ValueError("The first model must be the second with terms removed. Compare by AIC.")
    if small.reml.report and small.names != large.names:
        raise ValueError("REML cannot compare different fixed effects. Refit with method='ml'.")
    added = len(large_effects - small_effects)
    if added > 1:
        raise ValueError("Add one random effect at a time: the boundary rule holds only for one.")

    statistic = statistic if statistic > 1e-4 else 0.0  # below the fits' own tolerance
    p_value = naive = float(chdtrc(df, statistic))
    if added and statistic:
        p_value = (naive + (float(chdtrc(df - 1, statistic)) if df > 1 else 0.0)) / 2
    return pd.Series({"statistic": statistic, "df": df, "p_value": p_value, "p_naive": naive})


def _random_effects(fit: MixedFit) -> set[tuple[str | None, str, str]]:
    model = fit._model
    pairs = list(zip(model.random, model.problem.effects.kinds, strict=True))
    return {(level, name, kind) for level in {None, model.group} for name, kind in pairs}
