from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import degkit as dk

VAGUE = dict.fromkeys(["Intercept", "bogie", "axle", "side"], stats.norm(0, 100))
PAPER = {
    "exponential": {"form": "rate", "priors": VAGUE},
    "weibull": {"form": "rate", "priors": VAGUE | {"shape": stats.gamma(0.2, scale=5)}},
    "lognormal": {"form": "precision", "priors": VAGUE | {"precision": stats.gamma(1, scale=100)}},
}


def fit(distribution, censor_below):
    lives = dk.projected_failures(dk.datasets.load_locomotive(), censor_below=censor_below)
    options = PAPER[distribution]
    return dk.fit_bayes(lives, distribution, formula="bogie + axle + side", rng=1, **options)


def differing(table, ours):
    verdicts = dk.datasets.compare("lin", table, ours).frame["verdict"]
    return verdicts.index[verdicts == "differs"].tolist()


def test_the_records_follow_table_one_and_wear_only_rises():
    wear = dk.datasets.load_locomotive()
    assert wear.frame.groupby(["bogie", "axle", "side"]).size().tolist() == [4] * 10 + [3] * 2
    assert (wear.value < 20).sum() == 12
    assert wear.frame.groupby("wheel")["wear_mm"].is_monotonic_increasing.all()
    assert dk.projected_failures(wear).origin == "reconstructed"


@pytest.mark.parametrize(
    ("distribution", "table"), [("exponential", "Table II"), ("lognormal", "Table IV")]
)
def test_the_printed_posteriors_match_46_failures_and_not_34(distribution, table):
    uncensored, censored = fit(distribution, 0), fit(distribution, 20)
    ours = pd.concat([uncensored.params, uncensored.std_errors.add_suffix(" SD")])
    assert differing(table, ours) == []
    dic = dk.datasets.printed("lin", "Table V")[f"{distribution} dic"]
    assert abs(uncensored.dic - dic) < 1 and censored.dic < dic - 50
    assert censored.std_errors["bogie"] > 1.1 * dk.datasets.printed("lin", table)["bogie SD"]


def test_in_table_five_only_the_weibull_deviances_differ():
    ours = pd.concat([fit(name, 0).dic_parts.add_prefix(f"{name} ") for name in PAPER])
    expected = ["weibull mean_deviance", "weibull deviance_at_mean", "weibull dic"]
    assert differing("Table V", ours) == expected


@pytest.mark.parametrize(("share_of_variance", "count"), [(1, 0), (0.5, 12)])
def test_table_six_adds_the_whole_variance_and_not_half(share_of_variance, count):
    table = dk.datasets.printed("lin", "Table IV")
    mu = np.array(list(product([1], (1, 2), (1, 2, 3), (1, 2)))) @ table[list(VAGUE)]
    means = np.exp(mu + share_of_variance / table["precision"])
    ours = pd.Series(means, dk.datasets.load_locomotive().frame["wheel"].unique())
    assert len(differing("Table VI", ours)) == count
