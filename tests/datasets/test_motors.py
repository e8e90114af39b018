import pytest

import degkit as dk


def test_the_motors_give_the_fit_that_r_gives():
    # survreg(Surv(time, status) ~ temp, imotor), in survival 3.5-3
    fit = dk.fit_lifetimes(dk.datasets.load_motors(), "weibull", formula="celsius")
    assert [*fit.params[:2], fit.sigma, fit.loglik] == pytest.approx(
        [16.318519, -0.045307053, 0.33432527, -147.36506], rel=1e-5
    )
