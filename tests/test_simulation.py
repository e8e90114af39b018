import warnings

import pytest

import degkit as dk


def test_bias_variance_and_mse_of_a_known_estimator():
    def experiment(rng):
        return {"variance": rng.normal(size=5).var()}

    row = dk.simulation_study(experiment, 5000, truth={"variance": 1}, rng=0).summary().iloc[0]
    for name, exact in {"bias": -1 / 5, "variance": 8 / 25, "mse": 9 / 25}.items():
        assert abs(row[name] - exact) < 3.5 * row[f"{name}_mcse"]
    assert row["bias_mcse"] == pytest.approx((8 / 25 / 5000) ** 0.5, rel=0.05)


def test_failures_and_warnings_are_counted():
    def experiment(rng):
        draw = rng.random()
        if draw < 0.2:
            raise dk.ConvergenceError("no luck")
        if draw > 0.7:
            warnings.warn("odd", dk.DataWarning, stacklevel=1)
        return {"draw": draw}

    draws = dk.simulation_study(lambda rng: {"draw": rng.random()}, 100, rng=0).estimates["draw"]
    with pytest.warns(dk.ConvergenceWarning, match="no luck"):
        study = dk.simulation_study(experiment, 100, rng=0)
    assert (study.n_failed, study.n_warned) == ((draws < 0.2).sum(), (draws > 0.7).sum())


def test_a_bug_in_the_experiment_is_not_counted_as_a_failure():
    with pytest.raises(ZeroDivisionError):
        dk.simulation_study(lambda rng: {"x": 1 / 0}, 5)
