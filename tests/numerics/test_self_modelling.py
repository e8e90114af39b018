import numpy as np
from scipy.interpolate import make_lsq_spline

from degkit.numerics.ragged import Ragged
from degkit.numerics.self_modelling import fit_self_model

TIME, UNITS = np.tile(np.linspace(0, 1.5, 10), 8), Ragged(np.full(8, 10))
ONES = np.ones((1, 8))


def readings(seed):
    rng = np.random.default_rng(seed)
    values = np.exp(UNITS.spread(rng.uniform(0.7, 1.3, 8)) * TIME) + rng.normal(0, 0.03, 80)
    return np.where((TIME > 1) & (UNITS.owner < 3), np.nan, values)


def test_it_ends_where_plain_alternation_with_scipys_splines_does():
    values = readings(1)
    taken = ~np.isnan(values)
    t, y, owner = TIME[taken], values[taken], UNITS.owner[taken]
    scales, weights = np.ones(8), 1 / np.sqrt(np.bincount(owner)[owner])
    for _ in range(300):
        ages = scales[owner] * t
        order = np.argsort(ages)
        knots = np.pad(np.linspace(0, ages.max(), 4), 2, mode="edge")
        spline = make_lsq_spline(ages[order], y[order], knots, k=2, w=weights[order])
        slope = spline(ages, nu=1) * t
        scales += np.bincount(owner, slope * (y - spline(ages))) / np.bincount(owner, slope**2)
        scales /= scales.mean()
    found = fit_self_model(TIME, values[None], UNITS, ONES, ONES, knots=2)
    np.testing.assert_allclose(found.scales[0], scales, atol=2e-5)
    np.testing.assert_allclose(found.baseline(ages)[0], spline(ages), atol=2e-4)


def test_a_batch_gives_what_its_samples_give_alone():
    values, ones = np.array([readings(seed) for seed in range(5)]), np.ones((5, 8))
    together = fit_self_model(TIME, values, UNITS, ones, ones, knots=3)
    alone = [fit_self_model(TIME, v[None], UNITS, ONES, ONES, knots=3).scales[0] for v in values]
    assert together.converged.all()
    np.testing.assert_allclose(together.scales, alone, rtol=1e-9)


def test_counts_act_as_copies_of_units():
    values, counts = readings(2), np.array([2, 0, 1, 3, 0, 1, 1, 0])
    counted = fit_self_model(TIME, values[None], UNITS, counts[None], ONES, knots=2)
    copies = np.repeat(values.reshape(8, 10), counts, axis=0).reshape(1, -1)
    copied = fit_self_model(TIME, copies, UNITS, ONES, ONES, knots=2)
    np.testing.assert_allclose(np.repeat(counted.scales[0], counts), copied.scales[0], rtol=1e-7)
