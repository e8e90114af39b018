"""The second stage of the two-stage estimator: from units' estimates to their population."""

import numpy as np

from degkit._types import Array
from degkit.numerics.least_squares import UnitFits


def unit_moments(fits: UnitFits, readings: Array, counts: Array) -> tuple[Array, Array, Array]:
    """The mean and covariance of the units' estimates, and the mean covariance of their errors.

    `counts` is (sample, unit): how often each unit is used. The sample axis comes first in the
    answers. A unit with no reading to spare takes the noise variance of the others.
    """
    size, used = len(fits.params), fits.converged
    counts = counts * used
    total = counts.sum(axis=1, keepdims=True)
    shares = counts / np.where(total > 1, total, np.nan)
    params = np.moveaxis(np.where(used, fits.params, 0.0), 0, -1)
    mean = (shares[:, None] @ params)[:, 0]
    centred = params - mean[:, None]
    between = (centred * (shares * total / np.maximum(total - 1, 1))[..., None]).mT @ centred

    rss, spare = np.where(used, fits.rss, 0.0), np.where(used, readings - size, 0)
    pooled = (counts * rss).sum(axis=1) / np.maximum((counts * spare).sum(axis=1), 1)
    noise = np.where(spare > 0, rss / np.maximum(spare, 1), pooled[:, None])
    information = np.moveaxis(fits.information, (0, 1), (-2, -1))
    information = np.where(used[..., None, None], information, np.eye(size))
    sizes = _outer_sizes(information)
    errors = np.linalg.inv(information / sizes) / sizes
    return mean, between, ((shares * noise)[..., None, None] * errors).sum(axis=1)


def excess_root(between: Array, within: Array) -> Array:
    """F with F F' = ``between - within``, less the directions in which that is negative.

    The directions are those that make both matrices diagonal (Amemiya's rule), so the answer
    does not depend on the units in which the parameters are measured.
    """
    total = between + within
    sizes = _outer_sizes(total)
    variances, axes = np.linalg.eigh(total / sizes)
    widths = np.sqrt(np.where(variances > 1e-13, variances, 0.0))[..., None, :]
    whiten = axes / np.where(widths > 0, widths, np.inf)
    excess, turn = np.linalg.eigh(whiten.mT @ ((between - within) / sizes) @ whiten)
    root = (axes * widths) @ turn * np.sqrt(np.maximum(excess, 0))[..., None, :]
    # The triangular root moves smoothly with the matrices, whereas eigenvectors flip and swap.
    upper = np.asarray(np.linalg.qr(root[..., ::-1].mT, mode="r"))
    upper *= np.where(np.diagonal(upper, axis1=-2, axis2=-1) < 0, -1, 1)[..., None]
    return np.sqrt(np.diagonal(sizes, axis1=-2, axis2=-1))[..., None] * upper.mT


def _outer_sizes(matrix: Array) -> Array:
    """What to divide by to put ones on the diagonal."""
    root = np.sqrt(np.maximum(np.diagonal(matrix, axis1=-2, axis2=-1), 0))
    root = np.where(root > 0, root, 1.0)
    return root[..., None] * root[..., None, :]
