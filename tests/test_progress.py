"""Long work moves a progress bar from start to finish."""

import io

import numpy as np
import pandas as pd
import pytest
from tqdm import tqdm

import degkit as dk


@pytest.fixture
def bars(monkeypatch):
    made = []

    def record(iterable, total, **_):
        made.append(tqdm(iterable, total=total, file=io.StringIO(), disable=False))
        return made[-1]

    monkeypatch.setattr("degkit.parallel.tqdm", record)
    return made


@pytest.fixture
def lives():
    rng = np.random.default_rng(1)
    frame = pd.DataFrame({"t": rng.weibull(3, 60), "failed": np.arange(60) >= 12})
    return dk.Lifetimes(frame.assign(load=np.arange(60) % 5), time="t", failed="failed")


def test_spares_count_the_units_and_then_their_conditions(bars, lives):
    dk.expected_replacements(dk.fit_lifetimes(lives, "weibull", formula="load"), periods=[1])
    assert [(bar.n, bar.total) for bar in bars] == [(12, 12), (5, 5)]


@pytest.mark.parametrize("sampler", ["independence", "gibbs"])
def test_a_sampler_fills_its_bar(bars, lives, sampler):
    dk.fit_bayes(lives, "weibull", sampler=sampler, rng=1)
    [bar] = bars
    assert bar.n == bar.total > 1
