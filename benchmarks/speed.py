"""Time degkit beside its peers, on large fleets and on the whole book, and write the figures up."""

import argparse
import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd

from benchmarks.races import Race, run_races
from benchmarks.report import ROOT, hardware, markdown, publish
from benchmarks.waits import JOBS

THREADS = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS")


def race_table(races: list[Race]) -> pd.DataFrame:
    def row(race: Race) -> dict[str, str]:
        ratio = race.theirs / race.ours
        target = f"{race.target}×" if race.target else ""
        return {
            "Work": race.work,
            "Peer": race.peer,
            "degkit, s": f"{race.ours:.3g}",
            "Peer, s": f"{float(f'{race.theirs:.3g}'):,g}",
            "Ratio": f"{ratio:,.0f}×" if ratio >= 10 else f"{ratio:.1f}×",
            "Target": f"{target}, **missed**" if ratio < (race.target or 0) else target,
            "Gap (allowed)": f"{race.gap:.2f} ({race.allowed:g})",
        }

    return pd.DataFrame(map(row, races)).set_index(["Work", "Peer"])


def waits_table() -> pd.DataFrame:
    """Each job runs in a new process, so that its peak memory is its own."""
    rows, before = [], float("inf")
    for number, job in enumerate(JOBS):
        command = [sys.executable, "-m", "benchmarks.waits", str(number)]
        run = json.loads(subprocess.check_output(command, cwd=ROOT))
        seconds, peak = run["seconds"], run["peak"] / 1e6
        rows.append([job.name, f"{seconds:.3g}", f"{peak:.0f}", job.verdict(seconds, peak, before)])
        before = seconds
    return pd.DataFrame(rows, columns=["Work", "Seconds", "Peak MB", "Target"]).set_index("Work")


def book_table(folder: Path) -> pd.DataFrame:
    """A chapter's time runs from the start of its kernel to the report that it has finished."""
    command = ["jupyter-book", "build", str(ROOT), "--all", "--path-output", str(folder)]
    seconds: dict[str, float] = {}
    began = time.perf_counter()
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    ) as build:
        for line in build.stdout or []:
            if found := re.search(r"([\w-]+)\.ipynb: (Starting|Stopping) inline", line):
                seconds[found[1]] = time.perf_counter() - seconds.get(found[1], 0.0)
    if build.returncode:
        sys.exit("The book did not build. Run 'make book' to see why.")
    seconds["**The whole book**"] = time.perf_counter() - began
    return pd.Series(seconds).map("{:.0f}".format).rename_axis("Chapter").to_frame("Seconds")


def main() -> None:
    argparse.ArgumentParser(prog="python -m benchmarks.speed", description=__doc__).parse_args()
    if any(os.environ.get(name) != "1" for name in THREADS):
        # numpy has already read these, so start again.
        environment = os.environ | dict.fromkeys(THREADS, "1")
        os.execve(sys.executable, [sys.executable, "-m", "benchmarks.speed"], environment)
    if not (shutil.which("Rscript") and shutil.which("jags")):
        sys.exit("The peers need R and JAGS. book/reference/performance.md lists the packages.")
    with tempfile.TemporaryDirectory() as folder:
        races, versions = run_races(Path(folder))
        blocks = {"races": markdown(race_table(races))}
        print(blocks["races"], flush=True)
        if apart := [f"{r.work} by {r.peer}" for r in races if not r.gap <= r.allowed]:
            sys.exit(f"The answers disagree, so the times mean nothing: {'; '.join(apart)}.")
        blocks["waits"] = markdown(waits_table())
        blocks["book"] = markdown(book_table(Path(folder)))
    print(blocks["waits"], blocks["book"], sep="\n\n")
    publish("performance", {"method": f"{hardware()}; {', '.join(versions)}.", **blocks})


if __name__ == "__main__":
    main()
