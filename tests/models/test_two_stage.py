import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

import degkit as dk

TIMES = np.arange(1.0, 7.0)
MEAN, COV = np.array([2.0, 1.0]), np.array([[0.25, 0.02], [0.02, 0.01]])


def inspections(frame, threshold=10.0):
    return dk.Inspections(frame, unit="unit", time="t", value="y", threshold=threshold)


def fleet(units=25, seed=1, noise=0.1, cov=COV):
    rng = np.random.default_rng(seed)
    start, rate = rng.multivariate_normal(MEAN, cov, units, method="cholesky").repeat(6, axis=0).T
    t = np.tile(TIMES, units)
    y = start + rate * t + rng.normal(0, noise, len(t))
    return pd.DataFrame(
        {"unit": np.arange(len(t)) // 6, "t": t, "y": y, "life": (10 - start) / rate}
    )


def with_unit(frame, t, y):
    return pd.concat([frame, pd.DataFrame({"unit": 99, "t": t, "y": y})], ignore_index=True)


def lines(frame, threshold=10.0, **options):
    return dk.fit_two_stage(inspections(frame, threshold), dk.paths.linear, **options)


@pytest.fixture(scope="module")
def fit():
    return lines(fleet())


def test_the_cracks_match_a_fit_of_each_unit_by_scipy():
    def paris(t, rate, exponent):
        return dk.paths.paris(t, 0.9, rate, exponent)

    cracks = dk.datasets.load_cracks()
    units = cracks.frame.groupby("specimen")
    each = [optimize.curve_fit(paris, u.megacycles, u.length_in, [3, 1.5]) for _, u in units]
    estimates, errors = map(np.array, zip(*each, strict=True))
    fit = dk.fit_two_stage(cracks, paris)
    np.testing.assert_allclose(fit.random_effects + fit.params, estimates, rtol=1e-5)
    np.testing.assert_allclose(fit.random_cov, np.cov(estimates.T) - errors.mean(axis=0), rtol=1e-4)
    np.testing.assert_allclose(fit.std_errors, stats.sem(estimates), rtol=1e-4)


def test_the_correction_recovers_the_population_from_noisy_readings():
    fit = lines(fleet(4000, noise=0.2))
    np.testing.assert_allclose(fit.random_cov, COV, rtol=0.1)
    assert fit.sigma == pytest.approx(0.2, rel=0.02)
    assert fit.random_effects["start"].var() > 1.1 * COV[0, 0]


def test_life_matches_the_closed_form_for_lines(fit):
    t = np.array([6.0, 8.0, 11.0])
    x = np.column_stack([np.ones(3), t])
    sd = np.sqrt(np.diag(x @ fit.random_cov.to_numpy() @ x.T))
    expected = stats.norm.sf(10, x @ fit.params, sd)
    np.testing.assert_allclose(fit.life().cdf(t), expected, rtol=1e-6)
    np.testing.assert_allclose(fit.life(method="monte_carlo", rng=1).cdf(t), expected, atol=0.005)


def test_a_negative_difference_becomes_a_singular_covariance():
    frame = fleet(noise=0.0, cov=np.diag([1e-20, 0.01]))
    frame["y"] += np.tile([0.1, -0.2, 0.1, 0.1, -0.2, 0.1], 25)  # moves no line's estimates
    fit = lines(frame)
    least, most = np.linalg.eigvalsh(fit.random_cov)
    assert abs(least) < 1e-12 < most
    assert "no more than noise" in repr(fit)
    assert np.isfinite(fit.life_table().loc["B10"]).all()


def test_intervals_for_b10_cover_at_their_nominal_rate():
    def rising(t, log_rate):
        return np.exp(log_rate) * t

    covered, truth = [], 10 * np.exp(-0.3 * stats.norm.ppf(0.9))
    for seed in range(200):
        frame, rng = fleet(21), np.random.default_rng(seed)
        frame["y"] = rng.lognormal(0, 0.3, 21)[frame.unit] * frame.t + rng.normal(0, 0.05, 126)
        fit = dk.fit_two_stage(inspections(frame), rising, start={"log_rate": 0})
        b10 = fit.life_table(level=0.9).loc["B10"]
        covered.append(b10.lower < truth < b10.upper)
    assert np.mean(covered) == pytest.approx(0.9, abs=0.06)


@pytest.mark.parametrize("kind", ["units", "parametric"])
def test_the_bootstrap_agrees_with_normal_theory(kind):
    fit = lines(fleet(100))
    boot = fit.bootstrap(500, kind=kind, rng=1)
    np.testing.assert_allclose(boot.summary()["std_error"], fit.std_errors, rtol=0.1)
    widths = [np.diff(x.cdf_band([7])[["lower", "upper"]]) for x in (boot, fit)]
    np.testing.assert_allclose(*widths, rtol=0.25)


@given(st.integers(-8, 8), st.integers(-8, 8), st.sampled_from([-1, 1]), st.integers(0, 99))
def test_units_direction_row_order_and_labels_change_nothing(fit, time, wear, sign, seed):
    frame, gain = fleet().sample(frac=1, random_state=seed), sign * 10.0**wear
    changed = frame.assign(t=frame.t * 10.0**time, y=frame.y * gain, unit=frame.unit.astype(str))
    other = lines(changed, 10 * gain)
    np.testing.assert_allclose(other.cdf_band([7 * 10.0**time]), fit.cdf_band([7]), rtol=1e-4)
    np.testing.assert_allclose(other.residuals.sort_index() / gain, fit.residuals, atol=1e-5)


@pytest.mark.parametrize("rate", [0.1, 500])
def test_a_full_start_good_or_hopeless_gives_the_same_answer(rate):
    data = inspections(fleet())
    started = dk.fit_two_stage(data, dk.paths.exponential, start={"start": 1, "rate": rate})
    np.testing.assert_allclose(
        started.params, dk.fit_two_stage(data, dk.paths.exponential).params, 1e-5
    )


def test_predictions_and_simulated_data_follow_the_fit(fit):
    rows = fit.data.frame.query("unit == 3")
    np.testing.assert_allclose(fit.predict(rows.t, unit=3), fit.fitted[rows.index])
    assert fit.predict(2) == pytest.approx(fit.params @ [1, 2])
    large = lines(fleet(1000))
    again = dk.fit_two_stage(large.simulate(rng=1), dk.paths.linear)
    np.testing.assert_allclose(again.random_cov, large.random_cov, rtol=0.25)
    assert again.sigma == pytest.approx(large.sigma, rel=0.05)


def test_remaining_life_matches_the_normal_posterior_for_lines(fit):
    t, y = TIMES[:3], np.array([3.2, 4.1, 5.3])
    x, prior = np.column_stack([np.ones(3), t]), np.linalg.inv(fit.random_cov)
    cov = np.linalg.inv(prior + x.T @ x / fit.sigma**2)
    mean, end = cov @ (prior @ fit.params + x.T @ y / fit.sigma**2), np.array([1, 7.5])
    expected = stats.norm.sf(10, end @ mean, np.sqrt(end @ cov @ end))
    assert fit.remaining_life(t, y).cdf(4.5) == pytest.approx(expected, abs=0.005)


@pytest.mark.parametrize("t", [[3.0], [3.0, 3.0, 3.0]])
def test_a_unit_read_at_one_time_is_left_out_by_name(fit, t):
    with pytest.warns(dk.DataWarning, match="unit 99 alone"):
        other = lines(with_unit(fleet(), t, 5.0))
    np.testing.assert_allclose(other.random_cov, fit.random_cov, rtol=1e-5)
    assert other.residuals.isna().sum() == len(t)
    for kind in ["units", "parametric"]:
        assert other.bootstrap(20, kind=kind, rng=1).n_failed == 0


def test_a_unit_with_no_reading_to_spare_borrows_the_others_noise(fit):
    other = lines(with_unit(fleet(), [1.0, 2.0], [3.0, 4.0]))
    removed = (other.random_effects.cov() - other.random_cov).loc["rate", "rate"]
    assert removed == pytest.approx(fit.sigma**2 * (25 / 17.5 + 1 / 0.5) / 26, rel=1e-4)


def test_a_flat_unit_is_named():
    with pytest.warns(dk.DataWarning, match="unit 99: it is nearly flat"):
        lines(with_unit(fleet(), TIMES, 2.0))


def test_units_that_differ_only_by_noise_warn():
    frame = fleet().assign(y=lambda f: f.t + 1e-3 * f.unit / 25 + 0.1 * (-1) ** f.t)
    with pytest.warns(dk.DataWarning, match="no more than noise"):
        lines(frame)


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (fleet(1), "single unit"),
        (fleet().assign(y=lambda f: f.t**1.1), "identical"),
        (fleet().query("t < 3"), "more than 2 reading"),
    ],
)
def test_data_that_cannot_be_fitted_are_refused_with_the_reason(frame, message):
    with pytest.raises(dk.DataError, match=message):
        lines(frame)
