"""Join the evaluation, the timings and the paper's figures into the report's result files."""

import math
from pathlib import Path
from statistics import fmean
from typing import Any

import pandas as pd

from lsalsa.files import read_json, write_json
from lsalsa.report.claims import paper
from lsalsa.report.pooling import pooled, seed_folders
from lsalsa.report.results import (
    CELL,
    KEYS,
    TIME,
    Results,
    read_optional,
    read_run,
    read_table,
    require,
    write_table,
)

MAX_TRIALS = 4000
# An untrained S inverts μI + AᵀA up to rounding, which must not pass for greater curvature.
CURVATURE_TOLERANCE = 1e-3
_POOLED = ("separation", "classification", "comparisons", "hyperparameters")
FIRST_COLUMNS = {
    "results": [*CELL, "matmuls", "rmse", "relative_error", "sparsity", TIME],
    "separation": [*CELL, "source", "psnr", "ssim", "si_sdr"],
    "classification": [*CELL, "source", "probe", "error_percent", "published_percent"],
}


def collect(evaluation: Path, timing: Path, out: Path) -> Results:
    """Write the result files into ``out``, and return them as a later reader will see them."""
    run = _pooled_run([read_run(folder) for folder in seed_folders(evaluation)])
    times = read_table(timing / "timing.csv")[[*CELL, TIME]]
    hardware = read_json(require(timing / "hardware.json"))
    trials, total = best_trials(evaluation / "trials.csv")
    require(evaluation / "results.csv")
    tables = {
        "results": pooled(evaluation, "results", CELL),
        **{name: pooled(evaluation, name, KEYS[name]) for name in _POOLED},
        "curvature": _pooled_curvature(evaluation),
        "trials": trials,
    }
    tables["classification"] = _with_published(tables["classification"], run)
    for name, table in tables.items():
        path = out / f"{name}.csv"
        if table.empty:
            path.unlink(missing_ok=True)
            continue
        if first := FIRST_COLUMNS.get(name):
            table = table.merge(times, on=CELL, how="left")
            table = table[first + [column for column in table if column not in first]]
        write_table(path, table)
    counts = {"total": total, "kept": len(trials)}
    write_json(out / "run.json", run | {"hardware": hardware, "trials": counts})
    results = Results.read(out)
    write_json(out / "metrics.json", metrics(results))
    return results


def _pooled_run(runs: list[dict[str, Any]]) -> dict[str, Any]:
    """The first seed's description, with every seed's number, sparsity and worst gap."""
    first = runs[0]
    for source, *others in zip(*(run["sources"] for run in runs), strict=True):
        source["optimal_sparsity"] = fmean(each["optimal_sparsity"] for each in (source, *others))
    first["targets"]["max_gap"] = max(run["targets"]["max_gap"] for run in runs)
    return first | {"seeds": [run["seed"] for run in runs]}


def _with_published(table: pd.DataFrame, run: dict[str, Any]) -> pd.DataFrame:
    datasets = {source["name"]: source["dataset"] for source in run["sources"]}
    published = [
        paper.errors(run["published"], datasets[row.source]).get((row.method, row.depth), math.nan)
        if row.probe == "paper"
        else math.nan
        for row in table.itertuples()
    ]
    return table.assign(published_percent=published)


def best_trials(path: Path, limit: int = MAX_TRIALS) -> tuple[pd.DataFrame, int]:
    """All trials if they are few, else the best of each (method, depth); and how many ran."""
    kept, total = pd.DataFrame(), 0
    if not path.is_file():
        return kept, total
    with read_table(path, chunksize=200_000) as chunks:
        for chunk in chunks:
            kept = pd.concat([kept, chunk]) if total else chunk
            total += len(chunk)
            if total > limit:
                # A pruned trial's value comes from a shorter run, so complete ones rank first.
                ranked = kept.assign(cut=kept.state != "complete").sort_values(["cut", "value"])
                cells = ranked.groupby(CELL)
                kept = kept.loc[cells.head(max(1, limit // cells.ngroups)).index].sort_index()
    return kept, total


def curvature(spectra: pd.DataFrame) -> pd.DataFrame:
    """The ends of each spectrum, and whether the premise of the paper's Theorem 2 holds."""
    if spectra.empty:
        return spectra
    ends = spectra.groupby(CELL, sort=False, as_index=False).agg(
        least_original=("original", "min"),
        least_learned=("learned", "min"),
        greatest_original=("original", "max"),
        greatest_learned=("learned", "max"),
    )
    greater = ends.least_learned > ends.least_original * (1 + CURVATURE_TOLERANCE)
    premise = greater.map({True: "holds", False: "does not hold"})
    return ends.assign(premise=premise.where(ends.least_learned.notna(), "inconclusive"))


def _pooled_curvature(evaluation: Path) -> pd.DataFrame:
    """The first seed's table, with the number of seeds, and of those in which the premise holds."""
    tables = [curvature(read_optional(each / "spectra.csv")) for each in seed_folders(evaluation)]
    if tables[0].empty:
        return tables[0]
    holding = sum(table.premise == "holds" for table in tables)
    return tables[0].assign(seeds=len(tables), seeds_holding=holding)


def metrics(results: Results) -> dict[str, Any]:
    """The few figures that ``dvc exp show`` lists. JSON has no NaN, so those are left out."""
    content: dict[str, Any] = {"rmse": {}}
    for method in results.methods:
        for depth in results.depths_of(method):
            if (rmse := results.rmse(method, depth)).known:
                content["rmse"].setdefault(method, {})[f"T{depth}"] = float(f"{rmse.value:.5g}")
    for method, depth in results.separations:
        psnr = results.psnr(method, depth)
        if psnr.known and method in ("linear", "optimal"):
            content.setdefault("psnr", {})[method] = round(psnr.value, 2)
        elif psnr.known and method == "separator":
            by_depth = content.setdefault("psnr", {}).setdefault(method, {})
            by_depth[f"T{depth}"] = round(psnr.value, 2)
    return content
