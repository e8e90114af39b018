"""The book's data sets, and the figures that its five papers print.

Every data set has an `origin` (measured, reconstructed or simulated) and a `source`, and shows
both when displayed.
"""

from degkit.datasets.comparison import compare, printed
from degkit.datasets.cracks import load_crack_failures, load_cracks

__all__ = ["compare", "load_crack_failures", "load_cracks", "printed"]
