"""Queued experiments, and the table of seeds."""

import io
import json
import statistics

import pandas as pd
import pytest

from lsalsa.errors import InputError
from lsalsa.pipeline.seeds import FinishedRun, seed_table


def test_a_queued_sweep_runs_its_own_code_on_the_users_data(clone):
    clone.set({"run.methods": ["fista"], "run.separator_depths": []})
    edited = "src/lsalsa/evaluation/quality.py"
    clone.append(edited, "def psnr(errors, peak):\n    return 0 * errors + 42")
    clone.run("dvc", "exp", "run", "--queue", "-S", "run.seed=1,2")
    (clone / edited).write_text("raise ImportError('the code of the workspace')")
    # One job, as DVC's workers can wait for each other for ever if they start at the same moment.
    output = clone.run("dvc", "exp", "run", "--run-all")

    commits = clone.run("git", "for-each-ref", "--format=%(objectname)", "refs/exps/??/*/*").split()
    assert len(commits) == 2, output
    metrics = [json.loads(clone.run("git", "show", f"{c}:reports/metrics.json")) for c in commits]
    assert [each["tiny"]["psnr"]["linear"] for each in metrics] == [42, 42]
    errors = [each["tiny"]["rmse"]["fista"]["T1"] for each in metrics]
    assert errors[0] != errors[1]
    table = pd.read_csv(io.StringIO(clone.stage("seeds")), sep=r"\s+", index_col="metric")
    expected = [2, statistics.mean(errors), statistics.stdev(errors), min(errors), max(errors)]
    assert list(table.loc["tiny.rmse.fista.T1"]) == pytest.approx(expected, rel=1e-3)


def test_only_runs_that_differ_in_nothing_but_the_seed_are_pooled():
    runs = [
        FinishedRun(seed, {"alpha": alpha, "depths": "[1]"}, {"rmse": value})
        for alpha, seed, value in [("1", 0, 9), ("1", 0, 1), ("1", 1, 2), ("1", 2, 3), ("2", 0, 7)]
    ]
    table = seed_table(runs).fillna(-1)
    assert list(table) == ["alpha", "metric", "seeds", "mean", "std", "min", "max"]
    assert table.to_numpy().tolist() == [
        ["1", "rmse", 3, 2, 1, 1, 3],
        ["2", "rmse", 1, 7, -1, 7, 7],
    ]
    with pytest.raises(InputError, match="dvc exp run --queue"):
        seed_table([])
