"""What DVC's own views read: metrics, a table to plot, and DVCLive's training curves."""

import math
import shutil
from pathlib import Path

import pandas as pd
from dvclive import Live

from lsalsa.files import atomic, read_json, write_json
from lsalsa.pipeline.artifacts import ROOT, Artifacts
from lsalsa.pipeline.params import Params


class _Files(Live):
    """Only writes its files. Otherwise it opens the repository, and fails if that has no commit."""

    def _init_dvc(self) -> None:
        pass


def write_metrics(params: Params, reports: Path) -> None:
    folders = {name: reports / "experiments" / name for name in params.run.experiments}
    files = {
        name: reports / "experiments" / name / "metrics.json"
        for name in (*params.run.experiments, *params.run.benchmarks)
    }
    metrics = {name: read_json(file) for name, file in files.items() if file.exists()}
    write_json(reports / "metrics.json", metrics)
    tables = [
        pd.read_csv(folder / "results.csv", converters={"method": str}).assign(experiment=name)
        for name, folder in folders.items()
    ]
    columns = ["experiment", "method", "depth", "rmse", "microseconds_per_signal"]
    table = pd.concat(tables).query("depth > 0") if tables else pd.DataFrame(columns=columns)
    with atomic(reports / "errors.csv") as scratch:
        table[columns].to_csv(scratch, index=False)


def write_curves(params: Params) -> None:
    """Log each final training's saved history, so that a resumed run has its whole curve."""
    curves = {}
    for name in params.run.experiments:
        for method, depth in params.cells(name):
            outcome = read_json(Artifacts(name).cell(method, depth) / "result.json")
            if outcome["training"]:
                curves[f"{name}/{method}-{depth}/training"] = [math.nan, *outcome["training"]]
                curves[f"{name}/{method}-{depth}/validation"] = outcome["validation"]
    folder = ROOT / "_curves"
    shutil.rmtree(folder, ignore_errors=True)
    with _Files(str(folder), dvcyaml=False, save_dvc_exp=False, report=None) as live:
        for title, scores in curves.items():
            for live.step, score in enumerate(scores):
                if math.isfinite(score):
                    live.log_metric(title, score)
    (folder / "plots").mkdir(exist_ok=True)
