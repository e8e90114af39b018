import numpy as np
import pandas as pd
import pytest

import degkit as dk


@pytest.fixture(scope="session")
def make_lines():
    """Simulate straight wear paths that start at 1, have lognormal rates and fail at 20."""

    def make(seed=0, units=20, readings=8, spread=0.3, noise=0.2, threshold=20.0):
        rng = np.random.default_rng(seed)
        frame = pd.DataFrame({"unit": np.repeat(np.arange(units), readings)})
        frame["t"] = np.tile(np.arange(1.0, readings + 1), units)
        frame["side"] = frame["unit"] % 2
        rates = np.exp(rng.normal(0, spread, units))[frame["unit"]]
        frame["y"] = 1 + rates * frame["t"] + rng.normal(0, noise, len(frame))
        return dk.Inspections(frame, unit="unit", time="t", value="y", threshold=threshold)

    return make


@pytest.fixture(scope="session")
def rebuild():
    """Inspections with the columns and threshold of `data`, but the rows of `frame`."""

    def make(data, frame, threshold=None):
        names = {"unit": data.unit_name, "time": data.time_name, "value": data.value_name}
        threshold = data.threshold if threshold is None else threshold
        return dk.Inspections(frame, **names, threshold=threshold)

    return make
