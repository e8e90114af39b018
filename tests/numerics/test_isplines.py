import numpy as np
import pytest
from scipy.optimize import lsq_linear

from degkit.numerics.isplines import Splines, basis, solve_rising

LOW, HIGH = np.array([1.0, -2.0]), np.array([4.0, 7.0])


def ramsay(t, a, b, c):
    """The second-order I-spline on the knots a <= b <= c, as the paper writes it."""
    if t <= a or t >= c:
        return float(t >= c)
    if t < b:
        return (t - a) ** 2 / ((b - a) * (c - a))
    return 1 - (c - t) ** 2 / ((c - a) * (c - b))


@pytest.fixture
def splines():
    return Splines(LOW, HIGH, np.random.default_rng(1).uniform(0.01, 2, (2, 6)))


def test_the_basis_is_ramsays_up_to_scale():
    t, knots = np.linspace(1, 4, 50), [1, 1, 2, 3, 4, 4]
    columns = basis(t[None], LOW[:1], HIGH[:1], 3)[0]
    expected = [[ramsay(x, *knots[i : i + 3]) for x in t] for i in range(4)]
    np.testing.assert_allclose(columns[0], 1)
    np.testing.assert_allclose(columns[1:] / columns[1:, -1:], expected, atol=1e-12)


def test_heights_and_slopes_agree_with_the_basis_even_outside_the_knots(splines):
    x = np.tile(np.linspace(-5, 10, 200), (2, 1))
    height, slope = splines.height_and_slope(x)
    expected = np.einsum("rc,rcp->rp", splines.coefficients, basis(x, LOW, HIGH, 4))
    np.testing.assert_allclose(height, expected, atol=1e-12)
    np.testing.assert_allclose(slope, (splines(x + 1e-6) - splines(x - 1e-6)) / 2e-6, atol=1e-5)


def test_the_inverse_undoes_the_spline_and_stops_at_its_ends(splines):
    x = np.linspace(-5, 10, 200)
    found = splines.inverse(splines(x).ravel(), np.repeat([0, 1], 200)).reshape(2, -1)
    np.testing.assert_allclose(found, np.clip(x, LOW[:, None], HIGH[:, None]), atol=1e-10)


def test_the_bounded_solution_matches_scipy():
    rng = np.random.default_rng(2)
    x, y = rng.normal(size=(20, 30, 5)), rng.normal(size=(20, 30))
    found = solve_rising(x.mT @ x, (x.mT @ y[..., None])[..., 0], np.full(20, 0.05))
    bounds = ([-np.inf] + [0.05] * 4, np.inf)
    expected = [lsq_linear(a, b, bounds, method="bvls").x for a, b in zip(x, y, strict=True)]
    np.testing.assert_allclose(found, expected, atol=1e-9)
