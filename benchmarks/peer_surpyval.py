"""Times SurPyval's REML fit to a table of wheels. It runs in an environment of its own."""

import json
import sys
import time
from importlib.metadata import version

import pandas as pd
from surpyval.degradation import DegradationAnalysis

wheels = pd.read_csv(sys.argv[1])
began = time.process_time()
fit = DegradationAnalysis.fit(
    wheels["t"].to_numpy() / 1000,
    wheels["y"].to_numpy(),
    wheels["unit"].to_numpy(),
    threshold=77,
    path="linear",
    population_method="reml",
    Z=wheels[["side", "axle"]].assign(both=wheels["side"] * wheels["axle"]).to_numpy(float),
    links={"b": "log"},
)
seconds = time.process_time() - began
beta = [float(value) for value in fit.path_param_fixed]
print(json.dumps({"seconds": seconds, "beta": beta, "version": f"SurPyval {version('surpyval')}"}))
