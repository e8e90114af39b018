import numpy as np
import pandas as pd
import pytest

import degkit as dk

ESTIMATORS = {
    "pseudo": dk.pseudo_failures,
    "nlme": lambda d: dk.fit_nlme(d, dk.paths.linear, random=["rate"]),
    "pit": lambda d: dk.fit_nlme(d, dk.paths.linear, random={"rate": "weibull"}),
    "glmm": lambda d: dk.fit_glmm(d, "t", random="0 + t", family="gamma", link="identity"),
}


@pytest.fixture
def altered(make_lines, rebuild):
    """The usual lines, with new readings for unit 3."""

    def alter(values, sign=1):
        data = make_lines(noise=0.05)
        frame = data.frame
        frame.loc[frame["unit"] == 3, "y"] = values
        return rebuild(data, frame.assign(y=sign * frame["y"]), sign * 20)

    return alter


RENEWED = [2, 3, 4, 5, 6, 1.4, 2.4, 3.4]
CASES = {"recovers": RENEWED, "flat": [1.5, 1.52] * 4, "past the threshold": np.arange(21, 29)}


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_every_estimator_names_an_awkward_unit(altered, estimator, case):
    with pytest.warns(dk.DataWarning, match="unit 3") as caught:
        ESTIMATORS[estimator](altered(CASES[case]))
    assert caught[0].filename == __file__


@pytest.mark.parametrize("sign", [1, -1])
def test_a_renewed_unit_is_split_at_the_right_age(altered, sign):
    data = altered(RENEWED, sign)
    assert data.check()[["unit", "finding"]].to_numpy().tolist() == [[3, "reset"]]
    split = data.split_at_resets()
    assert split.time[split.unit == "3 (life 2)"] == pytest.approx([0.4, 1.4, 2.4], abs=0.03)
    assert (split.n_units, len(split), len(split.check())) == (21, len(data), 0)


@pytest.mark.parametrize("values", [[2, 3, 4, 5, 6, 7, 8, 1.5], [4, 7, 2, 5, 8, 11, 2, 5]])
def test_renewals_at_the_last_reading_and_twice(altered, values):
    assert altered(values).split_at_resets().n_units == 20 + (np.diff(values) < 0).sum()


@pytest.mark.parametrize("values", [[2, 3, 4, 15, 6, 7, 8, 9], [2, 3, 4, 5, 1, 7, 8, 9]])
def test_a_stray_reading_is_not_a_renewal(altered, values):
    assert altered(values).check().empty


def test_noise_that_grows_with_wear_raises_no_alarm():
    assert all(dk.datasets.load_rims(rng=seed).check().empty for seed in range(20))


@pytest.mark.parametrize("estimator", ["nlme", "pit", "glmm"])
def test_single_readings_and_replicates_are_used(make_lines, rebuild, estimator):
    data = make_lines(noise=0.05)
    extra = pd.DataFrame({"unit": [98, 99, 99, 99], "t": [5, 2, 2, 4], "y": [7, 2.9, 3.1, 5]})
    data = rebuild(data, pd.concat([data.frame, extra], ignore_index=True))
    found = data.check()[["unit", "finding"]].to_numpy().tolist()
    assert found == [[98, "one reading"], [99, "replicates"]]
    rates = ESTIMATORS[estimator](data).unit_params.loc[[98, 99]].iloc[:, 1]
    assert rates.to_numpy() == pytest.approx([1.2, 1.0], abs=0.02)
