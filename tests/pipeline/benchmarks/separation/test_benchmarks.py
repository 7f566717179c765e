"""Both benchmarks from end to end, on made-up data in the formats of the real ones."""

import numpy as np
import pandas as pd
import pytest
import torch
import wfdb
from PIL import Image

from lsalsa import ConvSeparator, InputError
from lsalsa.datasets.ecg import TEST_RECORDS, cut_beats
from lsalsa.encoders.filter_network import Architecture, Mixing
from lsalsa.pipeline.benchmarks.budgets import Denoising, Wander
from lsalsa.pipeline.benchmarks.running import run_benchmark
from lsalsa.pipeline.benchmarks.separation.beats import BeatMixtures, beat_scores, mixed_in_turn
from lsalsa.pipeline.benchmarks.separation.ecg_wander import split_data
from lsalsa.pipeline.benchmarks.separation.plain_cnn import PlainCnn
from lsalsa.pipeline.forks import run_jobs

TINY = {"atoms": 8, "depth": 1, "steps": 2, "separator_steps": 2}


@pytest.fixture(scope="module")
def physionet(tmp_path_factory):
    folder, rng = tmp_path_factory.mktemp("physionet"), np.random.default_rng(0)
    options = {"fmt": ["16"] * 2, "write_dir": str(folder)}
    for name in (*TEST_RECORDS, *(f"sel9{number}" for number in range(5))):
        lead = rng.uniform(1, 2) * np.sin(np.pi * np.arange(2600) / 200) ** 40
        wfdb.wrsamp(name, 250, ["mV"] * 2, ["a", "b"], np.c_[lead, -lead], **options)
        places = (np.arange(0, 2600, 200)[:, None] + [30, 40, 100]).ravel()
        wfdb.wrann(name, "pu", places, ["(", "p", "N"] * 13, write_dir=str(folder))
        (folder / f"{name}.pu").rename(folder / f"{name}.pu1")
    wander = np.cumsum(rng.normal(0, 0.01, (8000, 2)), axis=0)
    wfdb.wrsamp("bw", 360, ["mV"] * 2, ["a", "b"], wander, **options)
    return folder


def scores_of(name, data, budget, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run_benchmark(name, data, budget, 0, tmp_path / "out")
    table = pd.read_csv(tmp_path / "out/benchmark.csv")
    assert list(table) == ["method", "setting", "metric", "value", "origin"]
    return table.set_index(["origin", "metric", "setting", "method"])["value"].sort_index()


def test_ecg_wander(physionet, tmp_path, monkeypatch):
    budget = Wander(**TINY, seeds=1, uncut_steps=2)
    scores = scores_of("ecg_wander", physionet, budget, tmp_path, monkeypatch)
    ssd = scores["measured", "ssd"]
    assert set(ssd["pooled"].index) == {*ssd["uncut"].index, "separator"}
    np.testing.assert_allclose(ssd["pooled"], (ssd["version1"] + ssd["version2"]) / 2, rtol=1e-5)
    assert ssd["pooled", "ridge"] < ssd["pooled", "high_pass"]
    page = (tmp_path / "out/README.md").read_text("utf-8")
    assert "wins 0 of 2 settings" in page
    assert "MECG-E, published" in page


def test_bsd68(tmp_path, monkeypatch):
    for folder, count in (("train400", 4), ("bsd68", 2)):
        (tmp_path / "data" / folder).mkdir(parents=True)
        for number in range(count):
            ramp = np.add.outer(np.arange(60), np.arange(70)) + 60 + number
            Image.fromarray(ramp.astype(np.uint8)).save(tmp_path / f"data/{folder}/{number}.png")
    monkeypatch.setattr("lsalsa.pipeline.benchmarks.separation.bsd68._PATCHES", 500)
    budget = Denoising(**TINY, bm3d=False)
    scores = scores_of("bsd68", tmp_path / "data", budget, tmp_path, monkeypatch)
    psnr = scores["measured", "psnr", "sigma25"]
    # Two steps leave the noise in, and a ramp is easy for a linear filter.
    assert psnr["conv_separator"] == pytest.approx(20 * np.log10(255 / 25), abs=1.5)
    assert psnr["wiener"] > 33
    assert "BM3D was not run" in (tmp_path / "out/README.md").read_text("utf-8")


def test_no_test_record_or_test_noise_trains_or_validates(physionet, tmp_path):
    records, versions = split_data(physionet)
    assert list(map(len, records)) == [4, 1, 14]
    noise = wfdb.rdsamp(str(physionet / "bw"))[0].T.astype(np.float32)
    first, second = noise[:, :4000], noise[:, 4000:]
    np.testing.assert_array_equal(versions, [[*first, second[1]], [*first[::-1], second[0]]])
    with pytest.raises(InputError, match=r"has no bw\.hea"):
        split_data(tmp_path)


def test_a_beat_runs_from_p_wave_to_p_wave_and_long_or_double_ones_are_dropped():
    starts = [100, 300, 500, 900]
    marks = sorted([(s + d, k) for s in starts for d, k in ((10, "("), (20, "p"), (60, "N"))])
    places, symbols = map(np.array, zip(*sorted([*marks, (420, "N")]), strict=True))
    lead = 5 + np.exp(-(((np.arange(1200) - 200) / 10) ** 2))
    (beat,) = cut_beats(lead, 250, places, symbols)
    assert np.flatnonzero(beat)[[0, -1]].tolist() == [16, 16 + 287]
    assert (beat.argmax(), beat.max()) == (16 + 145, pytest.approx(1, abs=0.01))


def test_noise_has_the_protocols_range_and_varied_beats_keep_their_zeros():
    rng = np.random.default_rng(0)
    beats = np.pad(rng.normal(size=(500, 480)), [(0, 0), (16, 16)]).astype(np.float32)
    wander = np.cumsum(rng.normal(size=5000))
    for hearts, noise in (mixed_in_turn(beats, wander, 0), BeatMixtures(beats, wander)(rng, 500)):
        levels = np.ptp(noise, axis=1) / np.ptp(hearts, axis=1)
        assert 0.199 < levels.min() < 0.25 < 1.95 < levels.max() < 1.991
        assert not hearts[:, [0, 15, -1]].any()


def test_scores_are_means_over_beats():
    scores = beat_scores(np.array([[3, 4], [0, 2]]), np.array([[3, 0], [0, 1]]))
    assert scores == pytest.approx({"ssd": 8.5, "mad": 2.5, "cosine": 0.8})


@pytest.mark.parametrize("dims", [1, 2])
def test_the_plain_network_is_no_smaller(dims):
    given = Architecture.default(dims, None, None), Mixing(("a", "b"), 0)
    assert 1 <= PlainCnn(*given).n_weights / ConvSeparator(*given).n_weights < 1.08


@pytest.mark.parametrize("threads", [1, 2])
def test_jobs_run_once_and_a_failure_reaches_the_caller(tmp_path, monkeypatch, threads):
    monkeypatch.setattr(torch, "get_num_threads", lambda: threads)

    def fail(_):
        raise InputError("no good")

    cpu = torch.device("cpu")
    with pytest.raises(InputError, match="no good"):
        run_jobs({"a": lambda _: {"x": 1}, "b": fail}, tmp_path, cpu)
    found = run_jobs({"a": fail, "b": lambda _: {"x": 2}}, tmp_path, cpu)
    assert found == {"a": {"x": 1}, "b": {"x": 2}}
