"""Time and peak memory of one large NLME fit: ``python -m benchmarks.scaling UNITS``."""

import json
import resource
import sys
import tracemalloc
import warnings

import degkit as dk
from benchmarks.races import fit_wheels, timed, wheel_table

if __name__ == "__main__":
    # So large a fleet has a few very slow wheels, and degkit names them.
    warnings.simplefilter("ignore", dk.DataWarning)
    fit_wheels(wheel_table(110))
    table = wheel_table(int(sys.argv[1]))
    seconds, _ = timed(lambda: fit_wheels(table), 1)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    peak *= 1 if sys.platform == "darwin" else 1024
    tracemalloc.start()
    fit_wheels(table)
    print(json.dumps({"seconds": seconds, "peak": peak, "fit": tracemalloc.get_traced_memory()[1]}))
