"""Numerical methods on plain arrays. Nothing here knows about pandas or about a model."""

import numpy as np

# Until it has freed one large block, glibc hands each temporary array back to the system and
# fetches it again, page by page. That costs a fifth of a fit's time. This block is never touched.
np.empty(30_000_000, np.uint8)
