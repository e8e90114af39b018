"""No answer depends on the units of measure, the order of the rows or the units' labels."""

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import degkit as dk


def own_path(t, level, half_time):
    return level * t / (t + half_time)


def glmm(method, link="log"):
    return lambda d: dk.fit_glmm(d, "t", random="1", family="gamma", link=link, method=method)


FITS = {
    "pseudo": lambda d: dk.fit_lifetimes(dk.pseudo_failures(d), "weibull"),
    "pseudo power": lambda d: dk.fit_lifetimes(dk.pseudo_failures(d, dk.paths.power), "lognormal"),
    "reml": lambda d: dk.fit_nlme(d, dk.paths.log_rate, random=["log_rate"], method="reml"),
    "correlated": lambda d: dk.fit_nlme(d, dk.paths.exponential, random=["start", "rate"]),
    "paris": lambda d: dk.fit_nlme(d, dk.paths.paris, random=["rate"]),
    "own path": lambda d: dk.fit_nlme(d, own_path, random=["level"]),
    "pit": lambda d: dk.fit_nlme(d, dk.paths.inverse_rate, random={"beta": "weibull"}),
    "pql": glmm("pql"),
    "laplace": glmm("laplace"),
    "identity link": glmm("laplace", "identity"),
}


@pytest.mark.filterwarnings("ignore:The fit is on a boundary")
@pytest.mark.parametrize("name", FITS)
@settings(max_examples=6, phases=[Phase.generate])
@given(seed=st.integers(0, 999), time=st.integers(-6, 8), wear=st.integers(-6, 6))
def test_b10_and_its_interval(make_lines, rebuild, name, seed, time, wear):
    data = make_lines(seed, threshold=12)
    frame = data.frame.sample(frac=1, random_state=seed)
    labels = np.random.default_rng(seed).permutation(data.n_units)
    frame["unit"] = [f"wheel {labels[unit]}" for unit in frame["unit"]]
    frame["t"], frame["y"] = frame["t"] * 10.0**time, frame["y"] * 10.0**wear
    changed = rebuild(data, frame, data.threshold * 10.0**wear)
    before, after = (FITS[name](d).life_table(quantiles=[0.1]).loc["B10"] for d in (data, changed))
    assert (after / 10.0**time).to_numpy() == pytest.approx(before.to_numpy(), rel=1e-3)


def test_falling_readings_mirror_rising_ones(make_lines, rebuild):
    data = make_lines()
    falling = rebuild(data, data.frame.assign(y=100 - data.value), 100 - data.threshold)
    fits = [dk.fit_nlme(d, dk.paths.linear, random=["rate"]) for d in (data, falling)]
    assert fits[1].life().quantile(0.1) == pytest.approx(fits[0].life().quantile(0.1), rel=1e-5)
    left = [
        fit.remaining_life([3], [y]).quantile(0.05) for fit, y in zip(fits, [5, 95], strict=True)
    ]
    assert left[1] == pytest.approx(left[0], rel=1e-3)
    assert dk.pseudo_failures(falling).time == pytest.approx(dk.pseudo_failures(data).time)
