"""Time and peak memory of one large job: ``python -m benchmarks.waits NUMBER``."""

import json
import resource
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import degkit as dk
from benchmarks import fleets
from benchmarks.races import fit_wheels, many_levels, timed, wheel_table
from degkit.errors import collected

Work = Callable[[], Any]


def nlme(units: int) -> Work:
    return partial(fit_wheels, wheel_table(units))


def _pads(units: int, readings: int) -> dk.Inspections:
    rng, ages = np.random.default_rng(1), np.linspace(0, 6, readings)
    wear = rng.normal(1, 0.2, (units, 1)) + rng.lognormal(0, 0.25, (units, 1)) * ages
    frame = pd.DataFrame({"unit": np.repeat(np.arange(units), readings), "t": np.tile(ages, units)})
    frame["y"] = rng.normal(wear, 0.1).ravel()
    return dk.Inspections(frame, unit="unit", time="t", value="y", threshold=20)


def _fit_pads(data: dk.Inspections) -> Any:
    return dk.fit_nlme(data, dk.paths.linear, random=["start", "rate"])


def two_effects(units: int) -> Work:
    return partial(_fit_pads, _pads(units, 13))


def fleet_table(units: int) -> Work:
    return partial(dk.fleet_table, _fit_pads(_pads(units, 13)))


def fleet_of_wheels(units: int) -> Work:
    return partial(dk.fleet_table, fit_wheels(wheel_table(units)))


def levels(count: int) -> Work:
    lives = dk.Lifetimes(many_levels(count), time="t", failed="failed")
    return partial(dk.fit_lifetimes, lives, "weibull", formula="depot")


def spares(units: int) -> Work:
    rng = np.random.default_rng(1)
    load = rng.normal(size=2 * units)
    life = 100 * np.exp(0.3 * load) * rng.weibull(3, 2 * units)
    failed = np.arange(2 * units) < units
    frame = pd.DataFrame({"t": np.where(failed, life, life / 2), "failed": failed, "load": load})
    lives = dk.Lifetimes(frame, time="t", failed="failed")
    fit = dk.fit_bayes(lives, "weibull", formula="load", rng=1)
    return partial(dk.expected_replacements, fit, periods=[50, 100, 200])


def backtest(units: int) -> Work:
    return partial(dk.backtest, _pads(units, 800), _fit_pads)


def analyse(units: int) -> Work:
    rng = np.random.default_rng(1)
    return partial(dk.analyse, fleets.inspect(fleets.straight(units, rng), 6, rng))


def peak_bytes() -> int:
    if sys.platform == "darwin":
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    # On Linux, getrusage would count the peak of the process that started this one.
    return 1024 * int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])


class Job(NamedTuple):
    """The targets are in seconds, in megabytes, and in multiples of the time of the job before."""

    name: str
    set_up: Callable[[], Work]
    seconds: float = np.inf
    megabytes: float = np.inf
    times: float = np.inf

    def verdict(self, seconds: float, megabytes: float, before: float) -> str:
        targets = {"s": self.seconds, "MB": self.megabytes, "times the row above": self.times}
        parts = [f"{most:,} {unit}" for unit, most in targets.items() if most < np.inf]
        missed = seconds > min(self.seconds, self.times * before) or megabytes > self.megabytes
        return ", ".join(parts + ["**missed**"] * missed)


JOBS = [
    Job("`fit_nlme`, 10,000 units × 13", partial(nlme, 10_000)),
    Job("The same, 100,000 units", partial(nlme, 100_000), 30, 2000),
    Job("`fit_nlme`, two random effects, 3,000 × 13", partial(two_effects, 3_000)),
    Job("Its `fleet_table`", partial(fleet_table, 3_000), times=20),
    Job("The same, 100,000 units", partial(fleet_table, 100_000), 60, 2000),
    Job("`fleet_table`, one random effect, 3,000 × 13", partial(fleet_of_wheels, 3_000)),
    Job("`fit_lifetimes`, 3,000 units, 300 levels", partial(levels, 300), 5, 500),
    Job("`expected_replacements`, Bayesian, 200 conditions", partial(spares, 200), 2),
    Job("`backtest`, 50 × 800", partial(backtest, 50), 30, 1000),
    Job("`analyse`, 100 × 12", partial(analyse, 100), 10),
    Job("The same, 1,000 units", partial(analyse, 1_000), times=10),
]

if __name__ == "__main__":
    # So large a fleet has a few very slow units, and degkit names them.
    with collected():
        seconds, _ = timed(JOBS[int(sys.argv[1])].set_up(), 1)
    print(json.dumps({"seconds": seconds, "peak": peak_bytes()}))
