"""One table from those of several seeds."""

import math
from pathlib import Path

import pandas as pd

from lsalsa.report.results import read_optional

#: Columns that get their standard deviation between seeds beside them, and its name.
SPREADS = {name: f"{name}_seed_std" for name in ("rmse", "ratio", "psnr", "error_percent")}
#: A cell has converged only if every seed has. Settings have no mean, so the first seed's stand.
_RULES = {"last_gain": "max", "converged": "min"}
_RULES |= dict.fromkeys(("trials", "diverged", "exploded"), "sum")
_SETTINGS = (
    "matmuls",
    "alpha",
    "mu",
    "support",
    "learning_rate",
    "decay",
    "batch_size",
    "from_depth",
    "w_scale",
    "drift",
)


def seed_folders(evaluation: Path) -> list[Path]:
    """The first seed's evaluation, and those of the others within it."""
    return [evaluation, *sorted(evaluation.glob("+*"), key=lambda path: int(path.name))]


def pooled(evaluation: Path, name: str, keys: list[str]) -> pd.DataFrame:
    """The mean over seeds of each row of a table, and of the ends of its intervals."""
    tables = [read_optional(folder / f"{name}.csv") for folder in seed_folders(evaluation)]
    if tables[0].empty:
        return tables[0]
    every = pd.concat(tables, ignore_index=True)
    if "converged" in every:
        every["converged"] = every.converged.astype(float)
        # The small gain of a seed that has converged would hide an unstable one's loss.
        is_beaten = every.converged > every.groupby(keys).converged.transform("min")
        every["last_gain"] = every.last_gain.mask(is_beaten, -math.inf)
    rows = every.groupby(keys, sort=False)
    table = every.drop_duplicates(keys).set_index(keys)
    for column in table.columns.difference(_SETTINGS):
        table[column] = rows[column].agg(_RULES.get(column, "mean"), skipna=False)
    for column in table.columns.intersection(list(SPREADS)):
        table[SPREADS[column]] = rows[column].std()
    if "converged" in table:
        table["converged"] = table.converged.map({0: "false", 1: "true"})
    for column in table.columns.intersection(["steps", "exploded"]):
        table[column] = table[column].round().astype("Int64")
    return table.assign(seeds=rows.size()).reset_index()
