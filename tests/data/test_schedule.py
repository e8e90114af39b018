import numpy as np
import pandas as pd

import degkit as dk
from degkit.data.schedule import Schedule


def schedule(fast):
    rows = [("fast", t, y) for t, y in enumerate(fast)] + [("slow", t, t / 2) for t in range(4)]
    frame = pd.DataFrame([*rows, ("young", 0, 0), ("young", 1, 1)], columns=["u", "t", "y"])
    return Schedule.of(dk.Inspections(frame, unit="u", time="t", value="y", threshold=2))


def test_only_a_unit_stopped_by_failure_gets_its_later_times_back():
    assert schedule([0, 2]).time.tolist() == [0, 1, 2, 3, 0, 1, 2, 3, 0, 1]


def test_readings_end_with_the_first_past_the_threshold_or_before_a_runaway():
    frame = schedule([0, 2]).inspections(np.array([0, 1, np.inf, 1, 0, 3, 1, 4, 0, 1])).frame
    assert frame.groupby("u")["y"].agg(list).tolist() == [[0, 1], [0, 3], [0, 1]]


def test_a_study_that_read_on_after_failure_is_not_cut():
    assert not np.isnan(schedule([0, 2, 4]).cut(np.full(9, 5.0))).any()
