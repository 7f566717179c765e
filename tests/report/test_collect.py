import json
import math

import pandas as pd
import pytest

from lsalsa.errors import InputError
from lsalsa.report.collect import best_trials, collect, curvature


@pytest.mark.parametrize(
    ("name", "columns"),
    [
        ("results", "method,depth,matmuls,rmse,relative_error,sparsity,microseconds_per_signal"),
        ("separation", "method,depth,source,psnr,ssim,si_sdr"),
        ("classification", "method,depth,source,probe,error_percent,published_percent"),
    ],
)
def test_result_files_start_with_their_fixed_columns(mixture, name, columns):
    assert (mixture.out / f"{name}.csv").read_text().startswith(columns)


def test_times_and_published_errors_are_joined_to_their_rows(mixture):
    table = pd.read_csv(mixture.out / "classification.csv")
    rows = table.set_index(["method", "depth", "source", "probe"])
    assert rows.published_percent["lsalsa", 1, "mnist", "paper"] == 2.37
    assert rows.published_percent["salsa", 5, "asirra", "paper"] == 43.80
    assert rows.microseconds_per_signal["salsa", 5, "asirra", "paper"] == 6
    assert table.published_percent.count() == 4 * 2 * 2


def test_metrics_hold_rmse_and_the_mean_psnr_of_references(mixture):
    metrics = json.loads((mixture.out / "metrics.json").read_text())
    assert metrics["rmse"]["lsalsa_plus"] == {"T1": 0.04, "T5": 0.008}
    assert metrics["psnr"] == {"optimal": 24.5, "linear": 27.5, "separator": {"T1": 30.5}}


def test_the_premise_needs_a_least_eigenvalue_greater_beyond_rounding():
    learned = {1: 1.5, 2: 1.00001, 3: -2, 4: math.nan}
    rows = [("m", t, 1 + i, least + 9 * i) for t, least in learned.items() for i in range(2)]
    table = curvature(pd.DataFrame(rows, columns=["method", "depth", "original", "learned"]))
    assert list(table.premise) == ["holds", "does not hold", "does not hold", "inconclusive"]


def test_a_long_search_keeps_the_best_complete_trials_of_each_cell(tmp_path):
    rows = [
        ("m", depth, "pruned" if trial == 9 else "complete", 10 - trial)
        for depth in (1, 5)
        for trial in range(10)
    ]
    path = tmp_path / "trials.csv"
    pd.DataFrame(rows, columns=["method", "depth", "state", "value"]).to_csv(path, index=False)
    kept, total = best_trials(path, limit=4)
    assert (total, list(kept.depth), list(kept.value)) == (20, [1, 1, 5, 5], [3, 2, 3, 2])
    assert len(best_trials(path, limit=20)[0]) == 20


def test_a_name_cannot_leave_the_folder(synthetic):
    with pytest.raises(InputError, match="cannot name a source"):
        synthetic(sources=["../up"]).results()


def test_a_missing_input_is_named(synthetic, tmp_path):
    with pytest.raises(InputError, match=r"timing\.csv is missing"):
        collect(synthetic().write()[0], tmp_path, tmp_path / "out")
