"""Both benchmarks from end to end, on tiny files."""

import numpy as np
import pandas as pd
import pytest
from scipy.io import loadmat, savemat
from scipy.optimize import nnls

from lsalsa.errors import InputError
from lsalsa.pipeline.benchmarks import contest
from lsalsa.pipeline.benchmarks.budgets import Unmixing
from lsalsa.pipeline.benchmarks.running import run_benchmark
from tests.datasets.scenes import write_jasper_ridge, write_usgs

TINY = Unmixing(mixtures=2000, validation=100, most_atoms=3, depths=[2], steps=30, repeats=1)


@pytest.fixture(autouse=True)
def no_waiting(monkeypatch):
    monkeypatch.setattr(contest, "time_interleaved", lambda calls, *_: dict.fromkeys(calls, 0.003))


def run(name, folder):
    run_benchmark(name, folder, TINY, 0, folder / "out")
    table = pd.read_csv(folder / "out" / "benchmark.csv")
    assert list(table) == ["method", "setting", "metric", "value", "origin"]
    assert not any(str(folder).encode() in f.read_bytes() for f in folder.glob("out/**/*.*"))
    return table.set_index(["origin", "metric", "setting", "method"]).value.sort_index()


def test_usgs_scores_every_method_on_both_cubes_at_each_level_of_noise(tmp_path):
    write_usgs(tmp_path)
    scores = run("usgs", tmp_path)
    sre = scores["measured", "sre"].unstack()
    assert list(sre) == ["lasso", "lasso_oracle", "lsalsa_plus_2", "nnls", "simplex"]
    for cube in ("dc1", "dc2"):
        rises = np.diff(sre.loc[[f"{cube}_{snr}db" for snr in (20, 30, 40)]], axis=0)
        # Least squares is linear in the noise.
        np.testing.assert_allclose(rises[:, 3], 10, atol=3)
    assert sre.lsalsa_plus_2.min() > 10
    assert scores["published"].to_dict()["alpha", "dc1_20db", "sunsal"] == 0.7
    assert scores["measured", "microseconds_per_signal", "dc1_30db", "nnls"] == 3000 / 30
    assert (tmp_path / "out/figures/maps-dc2.png").is_file()


def test_jasper_ridge_agrees_with_scipy_and_only_scoring_sees_the_reference(tmp_path):
    planted = write_jasper_ridge(tmp_path / "a")
    path = tmp_path / "a" / "end4.mat"
    # Reference abundances that are wrong by a known amount, and endmembers of no use.
    reference = loadmat(path)
    savemat(path, {"M": reference["M"][::-1], "A": reference["A"] + 0.5})
    scores = run("jasper_ridge", tmp_path / "a")["measured"]
    pixels, truth = planted["cube"].reshape(35, -1), planted["maps"].reshape(35, 4) + 0.5
    estimate = np.array([nnls(reference["M"][::-1], pixel)[0] for pixel in pixels])
    error = np.linalg.norm(estimate - truth)
    assert scores["rmse", "endmembers", "nnls"] == pytest.approx(error / np.sqrt(140), rel=1e-3)
    sre = 20 * np.log10(np.linalg.norm(truth) / error)
    assert scores["sre", "endmembers", "nnls"] == pytest.approx(sre, abs=0.01)
    np.testing.assert_allclose(scores["rmse", "library"], 0.5, atol=0.03)


def test_a_folder_without_the_data_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"name a folder that holds USGS_1995_Library\.mat"):
        run_benchmark("usgs", tmp_path, TINY, 0, tmp_path / "out")
