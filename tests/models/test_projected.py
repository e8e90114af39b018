import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import degkit as dk


def inspections(km=(50, 100, 440), mm=(10, 20, 110), threshold=100, **others):
    frame = pd.DataFrame({"wheel": 7, "km": km, "mm": mm, **others})
    return dk.Inspections(frame, unit="wheel", time="km", value="mm", threshold=threshold)


def test_each_reading_is_projected_and_only_those_below_the_level_are_censored():
    lives = dk.projected_failures(inspections(), censor_below=20)
    assert lives.time.tolist() == [500, 500, 400]
    assert lives.failed.tolist() == [False, True, True]
    assert dk.projected_failures(inspections(), threshold=50).time.tolist() == [250, 250, 200]


def test_no_column_of_the_users_is_lost():
    frame = dk.projected_failures(inspections(failed=["a", "b", "c"])).frame
    assert frame["failed"].tolist() == ["a", "b", "c"] and frame["failed_"].all()
    assert frame["mm"].tolist() == [10, 20, 110]


@given(st.floats(1e-6, 1e6), st.floats(1e-6, 1e6), st.permutations(range(3)))
def test_units_and_row_order_do_not_matter(distance, wear, order):
    km, mm = np.array([50, 100, 440])[order], np.array([10, 20, 110])[order]
    data = inspections(km * distance, mm * wear, 100 * wear)
    lives = dk.projected_failures(data, censor_below=15 * wear)
    np.testing.assert_allclose(lives.time / distance, np.array([500, 500, 400])[order])
    assert np.array_equal(lives.failed, mm > 15)


@pytest.mark.parametrize(
    ("data", "level", "message"),
    [
        (inspections(mm=(0, 20, 110)), 0, "'mm' is zero or negative in row 0"),
        (inspections(km=(0, 100, 440)), 0, "'km' is zero in row 0"),
        (inspections(mm=(1240, 1230, 1160), threshold=1150), 0, "falls with age"),
        (inspections(threshold=None), 0, "needs a failure level"),
        (inspections(threshold=-5), 0, "must be positive"),
        (inspections(), 101, "between 0 and the threshold"),
        (inspections(), np.nan, "between 0 and the threshold"),
    ],
)
def test_readings_that_give_no_life_are_refused(data, level, message):
    with pytest.raises(ValueError, match=message):
        dk.projected_failures(data, censor_below=level)
