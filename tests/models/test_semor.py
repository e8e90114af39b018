import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, optimize, stats

import degkit as dk

TIMES = np.linspace(0, 2, 11)


def inspections(frame, threshold=4.0):
    return dk.Inspections(frame, unit="unit", time="t", value="y", threshold=threshold)


def fleet(units=20, seed=1, noise=0.05, shape=np.exp, times=TIMES):
    rng = np.random.default_rng(seed)
    scale = np.repeat(rng.lognormal(0, 0.2, units), len(times))
    t, unit = np.tile(times, units), np.repeat(np.arange(units), len(times))
    y = shape(scale * t) + rng.normal(0, noise, len(t))
    return pd.DataFrame({"unit": unit, "t": t, "y": y, "scale": scale})


def with_unit(frame, t, y):
    return pd.concat([frame, pd.DataFrame({"unit": 99, "t": t, "y": y})], ignore_index=True)


@pytest.fixture(scope="module")
def fit():
    return dk.fit_semor(inspections(fleet()))


@pytest.mark.parametrize("shape", [np.exp, np.log1p, lambda x: np.tanh(2 * (x - 1.2))])
def test_a_known_shape_and_its_scales_are_recovered(shape):
    frame = fleet(40, noise=0.01, shape=shape)
    fit = dk.fit_semor(inspections(frame, None), knots=10)
    scales, ages = frame.groupby("unit")["scale"].first(), np.linspace(0, 2, 30)
    np.testing.assert_allclose(fit.random_effects["scale"], scales / scales.mean(), rtol=0.04)
    np.testing.assert_allclose(fit.predict(ages), shape(scales.mean() * ages), atol=0.015)
    assert fit.sigma == pytest.approx(0.01, rel=0.1)
    assert fit.random_effects["scale"].mean() == pytest.approx(1)


def test_reliability_is_the_papers_integral(fit):
    age = optimize.brentq(lambda t: fit.predict(t) - 4, 0, 3)
    scales = fit.random_effects["scale"]
    for t in [1.0, 1.4, 2.0]:
        area = integrate.quad(lambda x: stats.norm.pdf(x, scales, fit.bandwidth).mean(), 0, age / t)
        assert fit.life().sf(t) == pytest.approx(area[0], abs=1e-5)
    assert fit.life().cdf([0, np.inf]).tolist() == [0, 1]
    assert fit.life().mean() == pytest.approx(integrate.quad(fit.life().sf, 0, 10)[0], rel=1e-4)


@settings(max_examples=60)
@given(st.lists(st.integers(-50, 50), min_size=24, max_size=24), st.integers(0, 6))
def test_the_baseline_is_strictly_monotone_for_any_readings(values, knots):
    frame = fleet(4, times=np.arange(6.0)).assign(y=values)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", dk.DataWarning)
        warnings.simplefilter("ignore", dk.ConvergenceWarning)
        try:
            fit = dk.fit_semor(inspections(frame, None), knots=knots)
        except dk.DataError as error:
            assert "identical" in str(error)
            return
    steps = np.diff(fit.predict(np.linspace(0, 2 * fit.knots[-1], 300)))
    assert (steps > 0).all() or (steps < 0).all()


@given(st.integers(-8, 8), st.integers(-8, 8), st.sampled_from([-1, 1]), st.integers(0, 99))
def test_units_direction_row_order_and_labels_change_nothing(fit, time, wear, sign, seed):
    frame = fleet().sample(frac=1, random_state=seed)
    gain, labels = sign * 10.0**wear, np.random.default_rng(seed).permutation(20)
    changed = frame.assign(
        t=frame.t * 10.0**time, y=(frame.y + 100) * gain, unit=[f"u{labels[u]}" for u in frame.unit]
    )
    other = dk.fit_semor(inspections(changed, 104 * gain))
    np.testing.assert_allclose(other.life_table() / 10.0**time, fit.life_table(), rtol=1e-6)
    np.testing.assert_allclose(other.residuals.sort_index() / gain, fit.residuals, atol=1e-6)
    left = other.remaining_life([10.0**time], [102.5 * gain]).quantile(0.1) / 10.0**time
    assert left == pytest.approx(fit.remaining_life([1], [2.5]).quantile(0.1), rel=1e-5)


def test_fitted_values_are_each_units_prediction(fit):
    rows = fit.data.frame.query("unit == 3")
    np.testing.assert_allclose(fit.fitted[rows.index], fit.predict(rows.t, unit=3))
    with pytest.raises(dk.DataError, match="no unit 77"):
        fit.predict([1], unit=77)


@pytest.mark.parametrize("threshold", [lambda t: 5 - t / 2, lambda t: 3.5 + np.sin(6 * t)])
def test_a_moving_threshold_gives_the_first_crossing(fit, threshold):
    rng, t = np.random.default_rng(1), np.linspace(0, 2.5, 251)
    scales = rng.choice(fit.random_effects["scale"], 8000) + rng.normal(0, fit.bandwidth, 8000)
    failed = np.logical_or.accumulate(fit.predict(np.outer(scales, t)) >= threshold(t), axis=1)
    np.testing.assert_allclose(fit.life(threshold=threshold).cdf(t), failed.mean(axis=0), atol=0.02)


def test_a_constant_function_is_the_same_as_a_number(fit):
    np.testing.assert_allclose(fit.life_table(threshold=lambda t: 4), fit.life_table(), rtol=1e-6)
    with pytest.raises(dk.DataError, match="NaN at t"):
        fit.life(threshold=lambda t: 4 + np.sqrt(1 - t))


def test_a_threshold_outside_the_baseline_gives_a_bound(fit):
    with pytest.warns(dk.DataWarning, match="only a lower bound"):
        bound = fit.life(threshold=1000).quantile(0.1)
    assert bound == pytest.approx(fit.life(threshold=fit.params.iloc[-2] - 1e-9).quantile(0.1))
    with pytest.raises(dk.DataError, match="already past the threshold"):
        fit.life(threshold=0.5)
    late = dk.fit_semor(inspections(fleet(times=TIMES[3:])))
    with pytest.warns(dk.DataWarning, match="only an upper bound"):
        late.life(threshold=1.1)


@pytest.mark.parametrize("kind", ["units", "parametric"])
def test_the_bootstrap_and_the_jackknife_find_the_true_sampling_error(kind):
    fits = [dk.fit_semor(inspections(fleet(seed=seed))) for seed in range(150)]
    truth = np.std([fit.life().cdf(1.4) for fit in fits])
    boots = [fit.bootstrap(100, kind=kind, rng=1) for fit in fits[:10]]
    errors = [boot.cdf_band([1.4])["std_error"].iloc[0] for boot in boots]
    assert np.mean(errors) == pytest.approx(truth, rel=0.2)
    spread = np.std([fit.params["scale_sd"] for fit in fits])
    assert np.mean([f.std_errors["scale_sd"] for f in fits[:20]]) == pytest.approx(spread, rel=0.25)


def test_intervals_for_b10_and_the_mean_cover_at_their_nominal_rate():
    truth = np.log(4) * np.exp([0.2**2 / 2, 0.2 * stats.norm.ppf(0.1)])
    fits = [dk.fit_semor(inspections(fleet(21, seed))) for seed in range(120)]
    tables = [fit.life_table(quantiles=[0.1], level=0.9) for fit in fits]
    covered = [(table.lower < truth) & (truth < table.upper) for table in tables]
    np.testing.assert_allclose(np.mean(covered, axis=0), 0.9, atol=0.07)


def test_simulated_cracks_stop_at_the_threshold_or_the_end_of_the_test():
    simulated = dk.fit_semor(dk.datasets.load_cracks()).simulate(rng=1)
    frame = simulated.frame
    last = frame.groupby("specimen").tail(1)
    assert simulated.origin == "simulated"
    assert ((last.length_in >= 1.6) | (last.megacycles == 0.12)).all()
    assert (frame.drop(last.index).length_in < 1.6).all()


def test_remaining_life_intervals_cover_at_their_nominal_rate():
    ranks = []
    for seed in range(100):
        fit = dk.fit_semor(inspections(fleet(seed=seed)))
        for _, unit in fleet(4, seed=1000 + seed, times=TIMES[:4]).groupby("unit"):
            left = np.log(4) / unit.scale.iloc[0] - unit.t.max()
            ranks.append(fit.remaining_life(unit.t, unit.y).cdf(left))
    distance = np.abs(np.array(ranks) - 0.5)
    assert np.mean(distance < 0.45) == pytest.approx(0.9, abs=0.045)
    assert np.mean(distance < 0.25) == pytest.approx(0.5, abs=0.075)


def test_with_no_information_remaining_life_is_that_of_any_survivor(fit):
    left, life = fit.remaining_life([0], [1], age=1.2), fit.life()
    t = np.array([0.1, 0.3, 0.6])
    np.testing.assert_allclose(left.sf(t), life.sf(1.2 + t) / life.sf(1.2), atol=0.005)


def test_a_failed_unit_has_no_life_left(fit):
    with pytest.warns(dk.DataWarning, match="already past"):
        assert fit.remaining_life([1.5], [4.2]).mean() == 0


def test_readings_that_no_scale_explains_warn(fit):
    with pytest.warns(dk.DataWarning, match="noise SDs"):
        fit.remaining_life([0.2, 0.4, 0.6, 0.8], [1.2, 3.0, 1.0, 1.2])


def test_one_reading_fixes_a_units_scale(fit):
    other = dk.fit_semor(inspections(with_unit(fleet(), [1.0], [fit.predict(1.1)])))
    scales = other.random_effects["scale"]
    assert scales[99] / scales.drop(99).mean() == pytest.approx(1.1, rel=1e-3)


def test_a_unit_read_only_when_new_is_left_out(fit):
    with pytest.warns(dk.DataWarning, match="unit 99, read only at time zero"):
        other = dk.fit_semor(inspections(with_unit(fleet(), [0.0], [1.0])))
    assert np.isnan(other.random_effects.loc[99, "scale"])
    np.testing.assert_allclose(other.life_table(), fit.life_table(), rtol=1e-4)
    for kind in ["units", "parametric"]:
        assert other.bootstrap(20, kind=kind, rng=1).n_failed == 0


def test_copies_of_one_units_readings_give_it_no_more_weight(fit):
    frame = fleet()
    copied = pd.concat([frame, *[frame.query("unit == 0")] * 3])
    other = dk.fit_semor(inspections(copied), knots=len(fit.knots) - 2)
    np.testing.assert_allclose(other.params, fit.params, rtol=1e-4)


@pytest.mark.parametrize("slope", [0, -0.1])
def test_a_flat_or_improving_unit_is_named_and_spares_b10(fit, slope):
    with pytest.warns(dk.DataWarning, match="unit 99"):
        other = dk.fit_semor(inspections(with_unit(fleet(), TIMES, 1 + slope * TIMES)))
    assert other.converged
    assert other.life().quantile(0.1) == pytest.approx(fit.life().quantile(0.1), rel=0.02)


def test_a_unit_far_below_the_others_is_named():
    with pytest.warns(dk.DataWarning, match="unit 99 by stopping the clock"):
        dk.fit_semor(inspections(with_unit(fleet(), TIMES, TIMES - 3)))


@pytest.mark.parametrize(
    ("frame", "knots", "message"),
    [
        (fleet(1), None, "at least 3 units"),
        (fleet(5).assign(y=lambda f: np.exp(f.t)), None, "identical"),
        (fleet(3, times=TIMES[[0, 3, 6, 9]]), 5, "Use knots=4 or fewer"),
        (fleet(30, times=TIMES[[0, 5]]), None, "Too few readings"),
    ],
)
def test_data_that_cannot_be_fitted_are_refused_with_the_reason(frame, knots, message):
    with pytest.raises(dk.DataError, match=message):
        dk.fit_semor(inspections(frame), knots=knots)


def test_bad_options_are_refused(fit):
    with pytest.raises(ValueError, match="whole number"):
        dk.fit_semor(fit.data, knots=2.5)
    with pytest.raises(dk.DataError, match="does not use"):
        fit.life(at={"scale": 1})
    with pytest.raises(TypeError, match="Inspections"):
        dk.fit_semor(fleet())


@pytest.mark.parametrize(("units", "readings", "knots"), [(20, 10, 4), (60, 40, 30), (200, 4, 1)])
def test_the_default_number_of_knots(units, readings, knots):
    fit = dk.fit_semor(inspections(fleet(units, times=np.linspace(0, 2, readings))))
    assert len(fit.knots) - 2 == knots


def test_virklers_cracks_give_their_observed_lives(field_data):
    frame = pd.read_csv(field_data / "inspections" / "virkler_crack.csv")
    data = dk.Inspections(
        frame, unit="unit", time="cycles", value="crack_length_mm", threshold=49.8
    )
    with warnings.catch_warnings():
        # Every record ends exactly on the threshold, so the baseline may end just short of it.
        warnings.filterwarnings("ignore", "The threshold 49.8 is beyond")
        life = dk.fit_semor(data).life()
    p = [0.1, 0.5, 0.9]
    np.testing.assert_allclose(
        life.quantile(p), frame.groupby("unit").cycles.max().quantile(p), 0.02
    )
