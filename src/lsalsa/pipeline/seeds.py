"""The metrics of finished DVC experiments, summed up across seeds."""

import json
import subprocess
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd
from ruamel.yaml import YAML

from lsalsa.errors import InputError


@dataclass(frozen=True)
class FinishedRun:
    seed: int
    #: All else that can change a result, by dotted key.
    settings: dict[str, str]
    metrics: dict[str, float]


def finished_runs() -> list[FinishedRun]:
    """Those that started from the current commit, oldest first. DVC keeps each as a git ref."""
    head = _git("rev-parse", "HEAD")
    refs = f"refs/exps/{head[:2]}/{head[2:]}"
    runs = []
    for commit in _git(
        "for-each-ref", "--sort=creatordate", "--format=%(objectname)", refs
    ).split():
        # A run of only some stages has no metrics.
        if not _git("ls-tree", commit, "reports/metrics.json"):
            continue
        params = YAML(typ="safe", pure=True).load(_git("show", f"{commit}:./params.yaml"))
        seed = params["run"].pop("seed")
        del params["workers"]
        params.pop("keep", None)
        params["code"] = _git("rev-parse", "--short", f"{commit}:./src")
        metrics = json.loads(_git("show", f"{commit}:./reports/metrics.json"))
        settings = {key: str(value) for key, value in _flatten(params)}
        runs.append(FinishedRun(seed, settings, dict(_flatten(metrics))))
    return runs


def seed_table(runs: Sequence[FinishedRun]) -> pd.DataFrame:
    """A row for each metric of each setting, under the keys in which the settings differ."""
    if not runs:
        raise InputError(
            "no DVC experiment has finished on this commit; run "
            "`dvc exp run --queue -S 'run.seed=0,1,2'` and `dvc exp run --run-all`"
        )
    settings = pd.DataFrame([run.settings for run in runs]).fillna("-")
    keys = [*settings.columns[settings.nunique() > 1], "metric"]
    rows = [
        {**settings.loc[index, keys[:-1]], "metric": name, "seed": run.seed, "value": value}
        for index, run in enumerate(runs)
        for name, value in run.metrics.items()
    ]
    # A seed that ran twice counts once, or it would narrow the spread.
    table = pd.DataFrame(rows).drop_duplicates([*keys, "seed"], keep="last")
    values = table.groupby(keys)["value"]
    return values.agg(seeds="count", mean="mean", std="std", min="min", max="max").reset_index()


def _flatten(content: Any, *keys: str) -> Iterator[tuple[str, Any]]:
    if isinstance(content, dict):
        for key, value in content.items():
            yield from _flatten(value, *keys, str(key))
    else:
        yield ".".join(keys), content


def _git(*arguments: str) -> str:
    done = subprocess.run(["git", *arguments], capture_output=True, encoding="utf-8")
    if done.returncode:
        raise InputError(f"git cannot read the experiments: {done.stderr.strip()}")
    return done.stdout.strip()
