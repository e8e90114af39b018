"""The book's own Sphinx extension."""

import os
from typing import Any

from sphinx.application import Sphinx


def setup(app: Sphinx) -> dict[str, Any]:
    os.environ["TQDM_DISABLE"] = "1"  # the kernels inherit it, so no progress bar is printed
    return {"parallel_read_safe": True}
