"""Agreement with R's nlme, MASS::glmmPQL and glmmTMB, frozen by reference/mixed.R."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import degkit as dk

REFERENCE = Path(__file__).parents[1] / "reference"
ANSWERS = json.loads((REFERENCE / "mixed.json").read_text())


def simulated(name, unit="unit"):
    frame = pd.read_csv(REFERENCE / f"simulated_{name}.csv")
    return dk.Inspections(frame, unit=unit, time="t", value="y")


def decay(t, level, log_rate):
    return level * np.exp(-np.exp(log_rate) * t)


def assert_agrees(fit, r):
    assert np.abs((fit.params - r["beta"]) / r["se"]).max() < 0.05
    assert fit.std_errors.to_numpy() == pytest.approx(r["se"], rel=0.01)
    assert fit.sigma == pytest.approx(r["sigma"], rel=0.01)
    for name, theirs in zip(["random_cov", "group_cov"], r["cov"], strict=False):
        ours, sd = getattr(fit, name).to_numpy(), np.sqrt(np.diag(theirs))
        assert np.sqrt(np.diag(ours)) == pytest.approx(sd, rel=0.01)
        assert np.abs((ours - theirs) / np.outer(sd, sd)).max() < 0.02


NESTED = {"fixed": {"log_rate": "side"}, "group": "loco"}
MODELS = {
    "wheels": (dk.paths.log_rate, {"fixed": {"log_rate": "side * axle"}, "random": ["log_rate"]}),
    "cracks": (dk.paths.paris, {"random": ["rate", "exponent"]}),
    "decay": (
        decay,
        {"fixed": {"level": "maker", "log_rate": "load"}, "random": ["level", "log_rate"]},
    ),
    "nested": (dk.paths.log_rate, {**NESTED, "random": ["log_rate"]}),
    "nested_correlated": (dk.paths.log_rate, {**NESTED, "random": ["start", "log_rate"]}),
}


@pytest.mark.parametrize("method", ["ml", "reml"])
@pytest.mark.parametrize("name", MODELS)
def test_nlme(name, method):
    data = {
        "wheels": dk.datasets.load_wheels,
        "cracks": dk.datasets.load_cracks,
        "decay": lambda: simulated("decay"),
    }.get(name, lambda: simulated("nested", "wheel"))()
    path, options = MODELS[name]
    fit, r = dk.fit_nlme(data, path, method=method, **options), ANSWERS[f"{name} {method}"]
    assert_agrees(fit, r)
    assert fit.loglik == pytest.approx(r["loglik"], abs=0.01)
    assert fit.fitted[:20].to_numpy() == pytest.approx(r["fitted"], abs=0.02 * fit.sigma)


@pytest.mark.parametrize(
    ("name", "source", "options"),
    [
        ("lme one level", ("decay",), {"fixed": {"start": "maker"}}),
        ("lme two levels", ("nested", "wheel"), {"fixed": {"rate": "side"}, "group": "loco"}),
    ],
)
def test_strict_reml_is_lme(name, source, options):
    options = {"random": ["start", "rate"], "method": "strict_reml", **options}
    fit = dk.fit_nlme(simulated(*source), dk.paths.linear, **options)
    assert_agrees(fit, ANSWERS[name])
    assert fit.loglik == pytest.approx(ANSWERS[name]["loglik"], abs=0.01)


@pytest.mark.filterwarnings("ignore:Check units")  # some simulated slopes are negative
@pytest.mark.parametrize(
    ("name", "random", "family", "link"),
    [
        ("rims pql", "month", "inverse_gaussian", "log"),
        ("rims pql identity", "1", "gamma", "identity"),
        ("rims pql inverse", "0 + month", "gamma", "inverse"),
        ("gamma pql", "t", "gamma", "log"),
        ("rims laplace", "month", "gamma", "log"),
        ("gamma laplace", "t", "gamma", "log"),
    ],
)
def test_glmm(name, random, family, link):
    source, method = name.split()[:2]
    data = dk.datasets.load_rims() if source == "rims" else simulated("gamma")
    fit = dk.fit_glmm(data, data.time_name, random=random, family=family, link=link, method=method)
    assert_agrees(fit, ANSWERS[name])
    if method == "laplace":
        assert fit.loglik == pytest.approx(ANSWERS[name]["loglik"], abs=0.01)
