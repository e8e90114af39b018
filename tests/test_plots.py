import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import degkit as dk


@pytest.fixture
def ax():
    figure, ax = plt.subplots()
    yield ax
    figure.canvas.draw()
    plt.close("all")


def test_paths_draws_every_unit_and_keeps_text_as_text(make_lines, ax):
    frame = make_lines().frame.rename(columns={"y": r"$\bad$"})
    data = dk.Inspections(frame, unit="unit", time="t", value=r"$\bad$")
    assert dk.plots.paths(data, by="side", ax=ax) is ax
    assert [len(lines.get_segments()) for lines in ax.collections] == [10, 10]


def test_exact_quantiles_lie_on_a_line(ax):
    p = (np.arange(20) + 0.5) / 20
    lives = dk.Lifetimes(pd.DataFrame({"t": stats.weibull_min.ppf(p, 3)}), time="t")
    t, height = dk.plots.probability_paper(lives, "weibull", ax=ax).lines[0].get_data()
    assert height == pytest.approx(3 * np.log(t))


def test_life_curve_draws_the_bootstrap_band(ax):
    boot = dk.fit_lifetimes(dk.datasets.load_crack_failures(), "weibull").bootstrap(100, rng=0)
    dk.plots.life_curve(boot, [0.1, 0.12], level=0.9, ax=ax)
    band, drawn = boot.cdf_band([0.1, 0.12], level=0.9), ax.collections[0].get_paths()[0].vertices
    assert set(drawn[:, 1]) == {*band["lower"], *band["upper"]}


def test_interaction_shows_cell_means(ax):
    lives = dk.pseudo_failures(dk.datasets.load_wheels())
    dk.plots.interaction(lives, "side", "axle", ax=ax)
    means = lives.frame.groupby(["axle", "side"])["km"].mean().to_numpy()
    assert np.ravel([line.get_ydata() for line in ax.lines]) == pytest.approx(means)


def test_residuals_against_normal_scores(make_lines, ax):
    fit = dk.fit_nlme(make_lines(), dk.paths.linear, random=["rate"])
    dk.plots.residuals(fit, against="normal", ax=ax)
    assert ax.lines[-1].get_ydata() == pytest.approx(np.sort(fit.residuals))
