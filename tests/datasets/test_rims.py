import numpy as np
import pytest

import degkit as dk


@pytest.mark.parametrize("method", ["pql", "laplace"])
def test_the_simulated_rims_give_back_table_iv(method):
    rims = dk.datasets.load_rims()
    fit = dk.fit_glmm(rims, "month", random="month", family="inverse_gaussian", method=method)
    sds = np.sqrt(np.diag(fit.random_cov))
    ours = {
        **fit.params,
        "SD of intercept": sds[0],
        "SD of slope": sds[1],
        "correlation": fit.random_cov.iloc[0, 1] / sds.prod(),
        "sigma": fit.sigma,
    }
    verdicts = dk.datasets.compare("zhou", "Table IV", ours).frame["verdict"]
    assert set(verdicts) == {"by construction"}


def test_the_run_in_is_what_lies_at_or_below_one_millimetre():
    whole, kept = dk.datasets.load_rims(run_in=True).value, dk.datasets.load_rims().value
    assert len(kept) < len(whole) and np.array_equal(kept, whole[whole > 1])
