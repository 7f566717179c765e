"""One experiment's results, as its folder under ``reports/experiments`` holds them."""

import csv
import math
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import pandas as pd

from lsalsa.errors import InputError
from lsalsa.files import atomic, read_json
from lsalsa.names import as_text, check_name
from lsalsa.stalls import has_stalled

# Read as text, so that a source called "1" or "NA" keeps its name.
TEXT_COLUMNS = dict.fromkeys(
    ("experiment", "method", "baseline", "source", "probe", "state", "alpha", "setting"), str
)
TIME = "microseconds_per_signal"
CELL = ["method", "depth"]
#: The columns that tell one row of each table from another.
KEYS = {
    "codes": CELL,
    "separation": [*CELL, "source"],
    "classification": [*CELL, "source", "probe"],
    "comparisons": [*CELL, "baseline", "baseline_depth"],
    "curvature": CELL,
    "hyperparameters": CELL,
}


class Doubt(IntEnum):
    """What intervals allow for, beyond the choice of test images. Each includes those before."""

    NONE = 0
    SEEDS = 1
    #: An encoder that is not known to have converged might end anywhere.
    TRAINING = 2
    #: A warm start that has stalled might end any amount lower from another start.
    STARTS = 3


@dataclass(frozen=True)
class Estimate:
    """A figure with its 95% interval; NaN where it was not measured."""

    value: float = math.nan
    low: float = math.nan
    high: float = math.nan

    @property
    def known(self) -> bool:
        return math.isfinite(self.value)

    def covering(self, spread: float) -> "Estimate":
        """With an interval that reaches at least ``spread`` to either side, if that is known."""
        if not spread > 0:
            return self
        low, high = min(self.low, self.value - spread), max(self.high, self.value + spread)
        return Estimate(self.value, low, high)

    def over(self, other: "Estimate") -> "Estimate":
        """The ratio of two errors. Its interval holds 1 exactly when theirs overlap."""
        return Estimate(
            _divide(self.value, other.value),
            _divide(self.low, other.high),
            _divide(self.high, other.low),
        )

    def minus(self, other: "Estimate") -> "Estimate":
        """The difference. Its interval holds 0 exactly when theirs overlap."""
        return Estimate(self.value - other.value, self.low - other.high, self.high - other.low)


def _divide(top: float, bottom: float) -> float:
    if top == bottom:
        return 1.0
    return top / bottom if bottom else top * math.inf


@dataclass(frozen=True)
class Results:
    """The tables of one experiment. One that does not apply is empty."""

    folder: Path
    run: dict[str, Any]
    codes: pd.DataFrame
    comparisons: pd.DataFrame
    separation: pd.DataFrame
    classification: pd.DataFrame
    hyperparameters: pd.DataFrame
    curvature: pd.DataFrame
    doubt: Doubt = Doubt.NONE

    @classmethod
    def read(cls, folder: Path) -> "Results":
        run, codes = read_run(folder), read_table(folder / "results.csv")
        others = {name: read_optional(folder / f"{name}.csv") for name in KEYS if name != "codes"}
        return cls(folder, run, codes, **others)

    @property
    def name(self) -> str:
        return str(self.run["experiment"])

    @property
    def sources(self) -> list[str]:
        return [source["name"] for source in self.run["sources"]]

    @cached_property
    def methods(self) -> list[str]:
        """The methods that predict codes, in the run's order."""
        return [method for method in self.run["methods"] if self.depths_of(method)]

    @cached_property
    def depths(self) -> list[int]:
        return sorted({depth for _, depth in self.rows["codes"] if depth})

    def depths_of(self, method: str) -> list[int]:
        return sorted(depth for name, depth in self.rows["codes"] if name == method and depth)

    def value(self, column: str, method: str, depth: int, table: str = "codes") -> float:
        return float(self.rows[table].get((method, depth), {}).get(column, math.nan))

    def time(self, method: str, depth: int) -> float:
        return self.value(TIME, method, depth)

    def rmse(self, method: str, depth: int) -> Estimate:
        row = self.rows["codes"].get((method, depth))
        return self._estimate(row, "rmse", "rmse", (method, depth))

    @cached_property
    def learned(self) -> list[tuple[str, int]]:
        """Every (method, depth) that was trained."""
        return [cell for cell in self.rows["hyperparameters"] if cell[0] in self.run["optimizers"]]

    @cached_property
    def contested_depths(self) -> list[int]:
        """Without those that the learned methods end before, where a solver wins by default."""
        reached = {depth for method, depth in self.learned if self.rmse(method, depth).known}
        return [depth for depth in self.depths if depth in reached or not reached]

    def training(self, column: str, method: str, depth: int) -> float:
        return self.value(column, method, depth, "hyperparameters")

    @cached_property
    def is_checked(self) -> bool:
        """Whether the budget measured convergence."""
        return any(math.isfinite(self.training("last_gain", *cell)) for cell in self.learned)

    @property
    def predates_convergence(self) -> bool:
        """Whether it is from a release whose budgets were in seconds, and knew no convergence."""
        return bool(self.learned) and "last_gain" not in self.hyperparameters

    def converged(self, method: str, depth: int) -> bool:
        return self.training("converged", method, depth) == 1

    @cached_property
    def unfinished(self) -> set[tuple[str, int]]:
        """The cells that were found not to have converged."""
        return {cell for cell in self.learned if self.is_checked and not self.converged(*cell)}

    @cached_property
    def stalled(self) -> list[tuple[str, int]]:
        """The warm starts that more layers did nothing for."""

        def errors(method: str) -> dict[int, float]:
            return {t: self.validation_error(m, t) for m, t in self.learned if m == method}

        warm = [cell for cell in self.learned if self.training("from_depth", *cell) > 0]
        return [(method, depth) for method, depth in warm if has_stalled(errors(method), depth)]

    def _estimate(
        self, row: dict[str, Any] | None, column: str, ends: str, *cells: tuple[str, int]
    ) -> Estimate:
        if not row:
            return Estimate()
        found = Estimate(*(float(row[name]) for name in (column, f"{ends}_low", f"{ends}_high")))
        if self.doubt >= Doubt.STARTS:
            # Of two cells, this is the ratio of the first's error to the second's.
            top, *bottom = (cell in self.stalled for cell in cells)
            found = Estimate(
                found.value, 0 if top else found.low, math.inf if any(bottom) else found.high
            )
        # The paper's own protocol ends where the paper ends it.
        is_strict = self.doubt >= Doubt.TRAINING and self.run["budget"] != "paper"
        if is_strict and any(cell in self.learned and not self.converged(*cell) for cell in cells):
            return Estimate(found.value, 0, math.inf)
        return found.covering(row.get(f"{column}_seed_std", 0)) if self.doubt else found

    def validation_error(self, method: str, depth: int) -> float:
        """The score that the search chose by; infinity if it was not recorded."""
        error = self.training("validation_rmse", method, depth)
        return math.inf if math.isnan(error) else error

    def ratio(self, method: str, depth: int, baseline: str, baseline_depth: int) -> Estimate:
        """RMSE of a method over a baseline's: paired if it was bootstrapped so."""
        cells = (method, depth), (baseline, baseline_depth)
        ours, theirs = (self.rmse(*cell) for cell in cells)
        if not (row := self.rows["comparisons"].get((*cells[0], *cells[1]))):
            return ours.over(theirs)
        spreads = [self.value("rmse_seed_std", *cell) for cell in cells]
        paired = self._estimate(row, "ratio", "ratio", *cells)
        return paired.covering(_divide(max(spreads), theirs.value)) if self.doubt else paired

    def error(self, method: str, depth: int, source: str, probe: str = "paper") -> Estimate:
        """Classification error, in per cent."""
        row = self.rows["classification"].get((method, depth, source, probe))
        return self._estimate(row, "error_percent", "error", (method, depth))

    def psnr(self, method: str, depth: int) -> Estimate:
        """PSNR in dB; the figure and the ends of its interval are means over the sources."""
        return Estimate(*self._over_sources(method, depth, "psnr", "psnr_low", "psnr_high"))

    def gain(self, depth: int, reference: str) -> Estimate:
        """The separator's PSNR less a reference's, with the paired interval if there is one."""
        gain, over = (
            self.psnr("separator", depth).minus(self.psnr(reference, 0)),
            f"over_{reference}",
        )
        low, high = self._over_sources("separator", depth, f"{over}_low", f"{over}_high")
        return gain if math.isnan(low + high) else Estimate(gain.value, low, high)

    def _over_sources(self, method: str, depth: int, *columns: str) -> list[float]:
        rows = [self.rows["separation"].get((method, depth, each), {}) for each in self.sources]
        return [sum(row.get(column, math.nan) for row in rows) / len(rows) for column in columns]

    @cached_property
    def separations(self) -> list[tuple[str, int]]:
        """Every (method, depth) that separated the mixtures, references included."""
        return list(dict.fromkeys((method, depth) for method, depth, _ in self.rows["separation"]))

    def best_separator(self, up_to: float = math.inf) -> int | None:
        """The depth at which the separator did best on validation data."""
        ran = sorted(t for method, t in self.separations if method == "separator" and t <= up_to)
        depths = [depth for depth in ran if self.psnr("separator", depth).known]
        return min(depths, key=partial(self.validation_error, "separator"), default=None)

    @cached_property
    def rows(self) -> dict[str, dict[Any, dict[str, Any]]]:
        """Each table's rows, by their ``KEYS``."""
        return {name: index(getattr(self, name), *keys) for name, keys in KEYS.items()}


def index(table: pd.DataFrame, *keys: str) -> dict[Any, dict[str, Any]]:
    """A table's rows, by the values of its ``keys`` columns."""
    names = list(table)
    rows = (dict(zip(names, row, strict=True)) for row in table.to_numpy(object).tolist())
    return {tuple(row[key] for key in keys): row for row in rows}


def require(path: Path) -> Path:
    if not path.is_file():
        raise InputError(f"{path} is missing; run `dvc repro` to make it")
    return path


def read_run(folder: Path) -> dict[str, Any]:
    """Read ``run.json``. Its names become file names, so they are checked again here."""
    run: dict[str, Any] = read_json(require(folder / "run.json"))
    check_name(run["experiment"], "an experiment")
    for method in run["methods"]:
        check_name(method, "a method")
    for source in run["sources"]:
        check_name(source["name"], "a source")
    return run


def read_table(path: Path, **options: Any) -> Any:
    """Read a result CSV; ``options`` go to :func:`pandas.read_csv`."""
    with require(path).open(encoding="utf-8-sig", newline="") as file:
        columns = next(csv.reader(file), [])
    blanks = {name: [""] if name in TEXT_COLUMNS else ["", "nan", "NaN"] for name in columns}
    return pd.read_csv(path, dtype=TEXT_COLUMNS, keep_default_na=False, na_values=blanks, **options)


def read_optional(path: Path) -> pd.DataFrame:
    try:
        return read_table(path) if path.is_file() else pd.DataFrame()
    except pd.errors.EmptyDataError:
        return pd.DataFrame()


def write_table(path: Path, table: pd.DataFrame) -> None:
    """Write a CSV in which a spreadsheet finds no formula."""
    table = table.copy()
    for column in table.select_dtypes(exclude=["number", "bool"]):
        table[column] = table[column].map(lambda x: as_text(x) if isinstance(x, str) else x)
    write_text(path, table.to_csv(index=False, float_format="%.7g", lineterminator="\n"))


def write_text(path: Path, text: str) -> None:
    with atomic(path) as scratch:
        scratch.write_text(text, "utf-8", newline="\n")
