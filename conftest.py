"""Fixtures for the tests and for the examples in the docstrings."""

import os
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
import pytest
from hypothesis import settings

import degkit as dk

matplotlib.use("Agg")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=15, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True, scope="session")
def _names_for_examples(doctest_namespace: dict[str, Any]) -> None:
    doctest_namespace.update(dk=dk, np=np, pd=pd)


@pytest.fixture(scope="session")
def field_data() -> Path:
    """The folder of public data sets that the project may not ship."""
    folder = os.environ.get("DEGKIT_FIELD_DATA")
    if not folder:
        pytest.skip("DEGKIT_FIELD_DATA is not set")
    return Path(folder)
