"""Where a yes-or-no question changes its answer, for many questions at once."""

from collections.abc import Callable

import numpy as np

from degkit._types import Array

# "Never" means not within this many times the span of the data.
FOREVER = 1e30
# Logs of times, over that span, at which to look. The fine ladder is for paths that turn.
COARSE = np.r_[-np.log(FOREVER), -4:4.1:0.5, 6, 9, 14, 25, np.log(FOREVER)]
FINE = np.r_[COARSE[0], -8:-2:0.2, -2:4:0.025, 4:14:0.25, COARSE[-3:]]


def bisect(holds: Callable[[Array], Array], no: Array, yes: Array, steps: int = 40) -> Array:
    """The boundary between `no`, where `holds` is false, and `yes`, where it is true."""
    for _ in range(steps):
        middle = (no + yes) / 2
        inside = holds(middle)
        no, yes = np.where(inside, no, middle), np.where(inside, middle, yes)
    return (no + yes) / 2


def first_crossing(
    margin: Callable[[Array], Array],
    shape: tuple[int, ...],
    span: float,
    steps: int = 24,
    ladder: Array = COARSE,
) -> Array:
    """The first time at which `margin(t)` reaches zero: 0 if from the start, inf if never.

    A scan over `ladder` brackets the time, so a path that later turns back still counts. The
    bracket is halved `steps` times, and a last straight line about doubles the correct digits.
    """
    ladder = np.log(span) + ladder
    rung, short = np.zeros(shape, np.int16), np.ones(shape, bool)
    for log_time in ladder:
        short &= ~(margin(np.full(shape[-1:], np.exp(log_time))) >= 0)
        rung += short
        if not short.any():
            break
    below = np.clip(rung, 1, len(ladder) - 1) - 1
    low, ratio = np.exp(ladder)[below], np.exp(np.diff(ladder))[below]
    for _ in range(steps):
        ratio = np.sqrt(ratio)
        middle = low * ratio
        low = np.maximum(low, middle * (margin(middle) < 0))  # much quicker than np.where
    with np.errstate(all="ignore"):
        before, after = margin(low), margin(low * ratio)
        share = np.where(np.isfinite(after - before), before / (before - after), 0.5)
    time = low * ratio ** share.clip(0, 1)  # where nothing crosses, the share is wild
    return np.where(rung == 0, 0.0, np.where(short, np.inf, time))
