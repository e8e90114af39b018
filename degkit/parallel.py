"""The seeded parallel loop behind bootstraps, simulation studies and backtests."""

import sys
from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeVar

import numpy as np
from joblib import Parallel, delayed, wrap_non_picklable_objects
from tqdm import tqdm

from degkit._types import Seed

Result = TypeVar("Result")


def progress_bar(total: int, shown: bool = True, *, over: Iterable[Any] | None = None) -> tqdm:
    """A bar that appears only if the work takes more than a second. A loop on it yields `over`."""
    # Leaving `disable` unset lets the TQDM_DISABLE environment variable decide.
    hidden = {} if shown else {"disable": True}
    file = sys.stdout if "ipykernel" in sys.modules else sys.stderr  # notebooks paint stderr red
    return tqdm(iterable=over, total=total, delay=1, leave=False, file=file, **hidden)


def run_jobs(
    work: Callable[..., Result],
    jobs: Sequence[tuple[Any, ...]],
    sizes: Sequence[int],
    n_jobs: int | None,
    progress: bool,
) -> list[Result]:
    """``work(*job)`` for each job, in order. `sizes` says how far each moves the bar."""
    # Not every backend can send a lambda to its workers.
    task, results = delayed(wrap_non_picklable_objects(work, keep_wrapper=False)), []
    with progress_bar(sum(sizes), progress) as bar:
        try:
            pool = Parallel(n_jobs=n_jobs, return_as="generator")
        except ValueError:  # a backend that hands back all its results at once
            pool = Parallel(n_jobs=n_jobs)
        for result, size in zip(pool(task(*job) for job in jobs), sizes, strict=True):
            results.append(result)
            bar.update(size)
    return results


def run_in_chunks(
    work: Callable[[int, np.random.Generator], Result],
    total: int,
    chunk: int,
    rng: Seed,
    n_jobs: int | None,
    progress: bool,
) -> list[Result]:
    """Call ``work(size, generator)`` until the sizes add up to `total`.

    The chunks and their random streams do not depend on the workers, so neither does the answer.
    """
    sizes = [min(chunk, total - done) for done in range(0, total, chunk)]
    streams = np.random.default_rng(rng).spawn(len(sizes))
    return run_jobs(work, list(zip(sizes, streams, strict=True)), sizes, n_jobs, progress)
