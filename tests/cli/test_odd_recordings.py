"""Recordings as they are met in the wild."""

from pathlib import Path

import edfio
import numpy as np
import pandas as pd
import pytest
import soundfile
import wfdb
from scipy.io import savemat

import lsalsa

X = np.random.default_rng(0).uniform(-0.4, 0.4, 1000).round(3)
pytestmark = pytest.mark.filterwarnings("always::lsalsa.InputWarning")


def test_a_wav_that_was_cut_off_is_named(shell, fast):
    soundfile.write("a.wav", X, 250, "FLOAT")
    Path("a.wav").write_bytes(Path("a.wav").read_bytes()[:-400])
    assert "its 900 samples were read" in shell.run("separate m a.wav -o out")
    np.testing.assert_allclose(soundfile.read("out/fast.wav")[0], fast(X[:900]), atol=1e-6)


def test_lossy_audio_gives_wav(shell, fast):
    soundfile.write("a.ogg", X, 8000)
    assert "coded with loss" in shell.run("separate m a.ogg -o out")
    parts = [soundfile.read(f"out/{name}.wav")[0] for name in ("slow", "fast")]
    np.testing.assert_allclose(sum(parts), soundfile.read("a.ogg")[0], atol=1e-6)


def test_long_audio_is_read_in_tiles(shell, fast, monkeypatch):
    soundfile.write("a.flac", np.c_[X, X[::-1]], 250, "PCM_24")
    whole = fast(soundfile.read("a.flac")[0])
    monkeypatch.setattr("lsalsa.workflows.convolutional.recordings.TILE", 100)
    shell.run("separate m a.flac -o out")
    np.testing.assert_allclose(soundfile.read("out/fast.flac")[0], whole, atol=1e-6)


def test_wfdb_channels_may_differ_in_rate(shell, fast):
    options = {"fmt": ["16"] * 2, "adc_gain": [1000] * 2, "baseline": [0] * 2}
    signals = {"e_p_signal": [X, X[::2]], "samps_per_frame": [2, 1]}
    wfdb.wrsamp("rec", 125, ["mV"] * 2, ["a", "b"], **signals, **options)
    shell.run("separate m rec -o out")
    first, second = wfdb.rdrecord("out/fast", smooth_frames=False).e_p_signal
    np.testing.assert_allclose(first, fast(X), atol=1e-3)
    np.testing.assert_allclose(second, fast(X[::2], 125), atol=1e-3)


@pytest.mark.parametrize(
    ("line", "unit", "gain"),
    [("rec.dat 16", "mV", 200), ("rec.dat 16 10/µV 16 0 0 0 0 Cz", "uV", 10)],
)
def test_a_wfdb_header_may_say_little(shell, fast, line, unit, gain):
    digital = np.rint(1000 * X).astype("<i2")
    digital.tofile("rec.dat")
    Path("rec.hea").write_text(f"rec 1 250\r\n{line}\r\n", "utf-8")
    shell.run("separate m rec.hea -o out")
    part = wfdb.rdrecord("out/fast")
    assert part.units == [unit]
    np.testing.assert_allclose(part.p_signal[:, 0], fast(digital / gain), atol=1 / gain)


def test_wfdb_in_segments_is_one_recording(shell, fast):
    for name, piece in (("s1", X[:600]), ("s2", X[600:])):
        wfdb.wrsamp(
            name, 250, ["mV"], ["II"], piece[:, None], fmt=["16"], adc_gain=[1000], baseline=[0]
        )
    Path("rec.hea").write_text("rec/2 1 250 1000\ns1 600\ns2 400\n")
    shell.run("separate m rec.hea -o out")
    np.testing.assert_allclose(wfdb.rdsamp("out/fast")[0][:, 0], fast(X), atol=1e-3)


def test_the_joins_of_edf_are_named_and_a_silent_channel_stays_so(shell, fast):
    signals = [edfio.EdfSignal(X, 250), edfio.EdfSignal(0 * X, 250, physical_range=(0, 9))]
    content = edfio.Edf(signals, annotations=[]).to_bytes()
    Path("a.edf").write_bytes(
        content.replace(b"EDF+C", b"EDF+D").replace(b"+3\x14\x14", b"+7\x14\x14")
    )
    assert "gaps between its stretches" in shell.run("separate m a.edf -o out")
    part = edfio.read_edf("out/fast.edf")
    assert not part.is_continuous
    np.testing.assert_allclose(part.signals[1].data, 0, atol=1e-9)


@pytest.mark.parametrize(
    "text",
    [
        "\n".join(map(str, X)),
        "ecg\r\n" + "\r\n".join(map(str, X)),
        ",".join(map(str, X)),
        "# logger 3\n" + "\n".join(f"{n / 250}\t{x}" for n, x in enumerate(X)),
        "\n".join(f"{n / 250} {x}" for n, x in enumerate(X)),
        "'Elapsed time','II'\n'hh:mm:ss.mmm','mV'\n"
        + "\n".join(f"'0:{n / 250:06.3f}',{x}" for n, x in enumerate(X)),
        pd.DataFrame({"ecg": X}).to_csv(),
    ],
    ids=["bare", "named", "one row", "tabs", "spaces", "physionet", "pandas"],
)
def test_text_is_separated_as_it_is_laid_out(shell, fast, text):
    Path("a.txt").write_text(text)
    shell.run("separate m a.txt -o out")
    lines = Path("out/fast.txt").read_text().replace(",", " ").splitlines()
    cells = lines[0].split() if len(lines) == 1 else [line.split()[-1] for line in lines[-1000:]]
    np.testing.assert_allclose(np.array(cells, float), fast(X), atol=1e-9)


@pytest.mark.parametrize("missing", ["NaN", '""', ""])
def test_a_missing_sample_of_a_lone_column_keeps_its_place(shell, fast, missing):
    Path("a.csv").write_text("\n".join(["ecg", *map(str, X[:300]), missing, *map(str, X[301:])]))
    assert "1 samples of a.csv lie in gaps" in shell.run("separate m a.csv -o out")
    assert np.flatnonzero(pd.read_csv("out/fast.csv")["ecg"].isna()).tolist() == [300]


def test_arrays_with_times_and_rows_from_matlab(shell, fast):
    np.save("a.npy", np.c_[np.arange(1000) / 500, X])
    savemat("b.mat", {"val": X})
    shell.run("separate m a.npy -o a")
    shell.run("separate m b.mat -o b")
    np.testing.assert_array_equal(np.load("a/fast.npy"), np.c_[np.arange(1000) / 500, fast(X, 500)])
    np.testing.assert_array_equal(np.load("b/fast.npy"), fast(X)[None])


def test_a_part_has_the_name_of_a_source_that_wfdb_can_hold(shell, make_network):
    lsalsa.save(make_network(1, ("cœur", "drift")), "m")
    wfdb.wrsamp("rec", 250, ["mV"], ["II"], X[:, None], fmt=["16"])
    assert "ASCII names" in shell.refuse("separate m rec -o out")
