import numpy as np
import pandas as pd
import pytest

import degkit as dk

GOOD = {"wheel": [1, 1, 2, 2], "km": [1.0, 2, 1, 2], "mm": [1.0, 2, 2, 5]}
NAMES = {"unit": "wheel", "time": "km", "value": "mm"}


def test_inspections_are_a_private_unchanging_copy():
    frame = pd.DataFrame(GOOD)
    data = dk.Inspections(frame, **NAMES)
    for table in (frame, data.frame):
        table.loc[0, "mm"] = 9
    assert data.value[0] == data.frame.loc[0, "mm"] == 1
    with pytest.raises(AttributeError, match="immutable"):
        data.threshold = 3
    with pytest.raises(ValueError, match="read-only"):
        data.value[0] = 9


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"mm": [1, None, 2, 3]}, "'mm' is empty in row 1"),
        ({"mm": [1, "2,5", 2, 3]}, r"not a finite number \('2,5'\) in row 1"),
        ({"mm": [1, np.inf, 2, 3]}, "not a finite number"),
        ({"km": [1, 2, -1, 2]}, "'km' is negative in row 2"),
        ({"km": pd.date_range("2020-01-01", periods=4)}, "days since"),
        ({"wheel": [1, None, 2, 2]}, "needs a unit"),
    ],
)
def test_bad_inspections(change, message):
    with pytest.raises(dk.DataError, match=message):
        dk.Inspections(pd.DataFrame(GOOD | change), **NAMES)


def test_bad_arguments():
    frame = pd.DataFrame(GOOD)
    with pytest.raises(dk.DataError, match="Did you mean 'wheel'"):
        dk.Inspections(frame, **NAMES | {"unit": "Wheels"})
    with pytest.raises(dk.DataError, match="different column"):
        dk.Inspections(frame, **NAMES | {"time": "mm"})
    with pytest.raises(dk.DataError, match="finite number"):
        dk.Inspections(frame, **NAMES, threshold="77")
    with pytest.raises(dk.DataError, match="no rows"):
        dk.Inspections(frame[:0], **NAMES)
    with pytest.raises(dk.DataError, match="no unit 5"):
        dk.Inspections(frame, **NAMES).without([5])


@pytest.mark.parametrize(
    ("times", "flags", "message"),
    [
        ([1, 0], [1, 1], "zero or negative in row 1"),
        ([1, 2], [1, 2], "neither"),
        ([1, 2], ["no", 1], "neither"),
        ([1, 2], [1, None], "neither"),
    ],
)
def test_bad_lifetimes(times, flags, message):
    with pytest.raises(dk.DataError, match=message):
        dk.Lifetimes(pd.DataFrame({"t": times, "f": flags}), time="t", failed="f")


def test_observed_failures_interpolate_and_censor():
    lives = dk.Inspections(pd.DataFrame(GOOD), **NAMES, threshold=3).observed_failures()
    assert lives.time == pytest.approx([2, 4 / 3])
    assert lives.failed.tolist() == [False, True]


def test_users_text_is_escaped(make_lines, rebuild):
    data = make_lines()
    frame = data.frame.assign(g=np.where(data.unit % 2, "<script>", "&"))
    data = dk.Inspections(
        frame.rename(columns={"y": "<i>", "unit": "<u>"}),
        unit="<u>",
        time="t",
        value="<i>",
        threshold=20,
    )
    fit = dk.fit_nlme(data, dk.paths.linear, fixed={"rate": "g"}, random=["rate"])
    html = data._repr_html_() + fit._repr_html_() + fit.bootstrap(20, rng=0)._repr_html_()
    assert "&lt;script&gt;" in html
    assert not any(tag in html for tag in ("<script>", "<i>", "<u>"))
