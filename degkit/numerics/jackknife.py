"""The jackknife over units, at a bounded cost however many there are."""

import numpy as np

from degkit._types import Array

MOST_LEFT_OUT = 50


def representatives(order: Array) -> tuple[Array, Array]:
    """Which of the ranked units to take in turn, and the share of units that each stands for.

    In a large fleet one unit stands for its neighbours in rank. The groups are smallest at the
    two ends, where units have the most influence.
    """
    edges = np.arange(len(order) + 1)
    if len(order) > MOST_LEFT_OUT:
        shares = (1 - np.cos(np.linspace(0, np.pi, MOST_LEFT_OUT + 1))) / 2
        edges = np.unique(np.round(len(order) * shares).astype(int))
    return order[(edges[:-1] + edges[1:]) // 2], np.diff(edges) / len(order)


def deviations(values: Array, shares: Array) -> Array:
    """D with D'D the covariance of `values`, which has one row for each representative."""
    return (values - np.average(values, axis=0, weights=shares)) * np.sqrt(shares)[:, None]
