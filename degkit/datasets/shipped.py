"""Access to the tables that are installed with the package."""

from importlib.resources import files

import pandas as pd


def read_table(name: str) -> pd.DataFrame:
    with (files("degkit.datasets") / "tables" / f"{name}.csv").open(encoding="utf-8") as file:
        return pd.read_csv(file)
