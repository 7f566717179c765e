"""From files of recordings to files of their parts, read with the formats' own libraries."""

import json
from pathlib import Path

import edfio
import numpy as np
import pandas as pd
import pytest
import soundfile
import wfdb
from PIL import Image
from scipy.io import savemat

import lsalsa

PAIR = np.random.default_rng(0).uniform(-0.4, 0.4, (1000, 2)).round(3)
TIMES = np.arange(1000) / 250


def write_record(name, samples, rate=250, units="mV"):
    options = {"fmt": ["212"] * 2, "adc_gain": [1000] * 2, "baseline": [100] * 2}
    wfdb.wrsamp(name, rate, [units] * 2, ["II", "V5"], samples, comments=["age 60"], **options)


def test_two_commands_lead_from_two_folders_to_parts(shell, ticks_and_drift):
    for folder in ("clean", "drift"):
        Path(folder).mkdir()
    ticks, drift = ticks_and_drift(20_000)
    soundfile.write("clean/a.flac", ticks / 8, 500)
    soundfile.write("drift/a.wav", drift / 8, 250)
    Path("clean/README.txt").write_text("ticks")
    Path("drift/broken.wav").write_text("no sound")
    printed = shell.run(
        "fit --source ticks=clean --source drift=drift --atoms 8 --seconds 0.2 -o m"
    )
    for text in ("best linear filter", "resampled to the model's 500 Hz", "Skipped broken.wav"):
        assert text in printed
    shell.run("separate m clean -o parts")
    parts = [soundfile.read(f"parts/a/{name}.flac", dtype="int16") for name in ("ticks", "drift")]
    assert [rate for _, rate in parts] == [500, 500]
    np.testing.assert_array_equal(
        parts[0][0] + parts[1][0], soundfile.read("clean/a.flac", dtype="int16")[0]
    )


@pytest.mark.parametrize(
    ("name", "subtype", "step"),
    [
        ("a.WAV", "PCM_U8", 2**-7),
        ("a.wav", "PCM_16", 2**-15),
        ("a.flac", "PCM_24", 2**-23),
        ("a.wav", "FLOAT", 1e-7),
    ],
)
def test_audio_keeps_its_format_and_its_rate(shell, fast, name, subtype, step):
    soundfile.write(name, PAIR, 400, subtype)
    assert "resampled to the model's 250 Hz" in shell.run(f"separate m {name} -o out")
    part = Path("out/fast").with_suffix(Path(name).suffix.lower())
    assert (soundfile.info(part).subtype, soundfile.info(part).samplerate) == (subtype, 400)
    np.testing.assert_allclose(
        soundfile.read(part)[0], fast(soundfile.read(name)[0], 400), atol=step
    )


def test_loud_parts_fit_their_file_and_still_add_up(shell, fast):
    loud = np.sign(PAIR[:, 0])
    soundfile.write("a.wav", loud, 250, "PCM_16")
    assert "look clipped" in shell.run("separate m a.wav -o out")
    parts = [soundfile.read(f"out/{name}.wav")[0] for name in ("slow", "fast")]
    np.testing.assert_allclose(sum(parts), soundfile.read("a.wav")[0], atol=2**-15)


@pytest.mark.filterwarnings("ignore::lsalsa.InputWarning")
@pytest.mark.parametrize("name", ["rec", "rec.hea", "rec.dat"])
def test_wfdb_keeps_its_header_and_its_gaps(shell, fast, name):
    samples = PAIR.copy()
    samples[500:505, 1] = np.nan
    write_record("rec", samples, units="uV")
    shell.run(f"separate m {name} -o out")
    part = wfdb.rdrecord("out/fast")
    assert (part.fs, part.units, part.sig_name) == (250, ["uV"] * 2, ["II", "V5"])
    assert (part.fmt, part.comments) == (["212"] * 2, ["age 60"])
    np.testing.assert_allclose(part.p_signal, fast(samples), atol=1e-3)


def test_a_channel_can_be_chosen(shell, fast):
    write_record("rec", PAIR)
    shell.run("separate m rec --channel v5 -o out")
    part = wfdb.rdrecord("out/fast")
    assert part.sig_name == ["V5"]
    np.testing.assert_allclose(part.p_signal[:, 0], fast(PAIR[:, 1]), atol=1e-3)
    assert "one of 'II', 'V5'" in shell.refuse("separate m rec --channel V6 -o out")


@pytest.mark.parametrize("kind", ["edf", "bdf"])
def test_edf_keeps_each_rate_and_its_annotations(shell, fast, kind):
    file, signal = (edfio.Edf, edfio.EdfSignal) if kind == "edf" else (edfio.Bdf, edfio.BdfSignal)
    signals = [
        signal(PAIR[:, 0], 250, label="Cz", physical_dimension="uV"),
        signal(PAIR[::2, 1] + 5, 125, label="EOG", physical_dimension="mV"),
    ]
    file(signals, annotations=[edfio.EdfAnnotation(1, None, "blink")]).write(f"a.{kind}")
    shell.run(f"separate m a.{kind} -o out")
    part = getattr(edfio, f"read_{kind}")(f"out/fast.{kind}")
    assert [each.text for each in part.annotations] == ["blink"]
    for found, given in zip(part.signals, signals, strict=True):
        assert (found.label, found.physical_dimension) == (given.label, given.physical_dimension)
        np.testing.assert_allclose(
            found.data, fast(given.data, given.sampling_frequency), atol=1e-4
        )


@pytest.mark.parametrize(
    "samples", [PAIR[:, 0], PAIR[:3, 0], PAIR, PAIR.T, (PAIR * 999).astype("i2")]
)
def test_an_array_keeps_its_shape(shell, fast, samples):
    np.save("a.npy", samples)
    assert "taken as 250 Hz" in shell.run("separate m a.npy -o out")
    np.testing.assert_array_equal(np.load("out/fast.npy"), fast(samples), strict=True)


def test_a_rate_beside_an_array_is_used(shell, fast):
    savemat("a.mat", {"ecg": PAIR, "Fs": 500})
    shell.run("separate m a.mat -o out")
    np.testing.assert_array_equal(np.load("out/fast.npy"), fast(PAIR, 500))
    assert "is at 500 Hz, not 100" in shell.refuse("separate m a.mat --rate 100 -o out")


@pytest.mark.parametrize(
    ("name", "times", "rate"),
    [
        ("time", 2 * TIMES, 125),
        ("Time (ms)", 2 * np.arange(1000), 500),
        ("t_s", (np.arange(1000) / 360).round(3), 360),
        ("timestamp", 1.7e9 + TIMES, 250),
        ("time", [f"{2 * n} ms" for n in range(1000)], 500),
        ("sample", np.arange(1000), 250),
        ("when", pd.date_range("2020-01-01", periods=1000, freq="10ms").astype(str), 100),
        ("Elapsed time", [f"{n // 600}:{n % 600 / 10:06.3f}" for n in range(0, 1000)], 10),
    ],
)
@pytest.mark.parametrize("style", [{}, {"sep": ";", "decimal": ","}])
def test_a_table_keeps_its_times_which_give_its_rate(shell, fast, name, times, rate, style):
    table = pd.DataFrame({name: times, "II (mV)": PAIR[:, 0], "V5": PAIR[:, 1]})
    table.to_csv("a.csv", index=False, **style)
    shell.run("separate m a.csv -o out")
    part, given = (pd.read_csv(file, **style) for file in ("out/fast.csv", "a.csv"))
    assert list(part) == list(table)
    pd.testing.assert_series_equal(part[name], given[name], atol=1e-5, rtol=0)
    np.testing.assert_allclose(part.iloc[:, 1:], fast(PAIR, rate), atol=1e-6)


@pytest.mark.filterwarnings("always::lsalsa.InputWarning")
def test_rows_that_a_logger_lost_are_a_gap(shell, fast):
    kept = np.arange(1000) // 20 != 30
    pd.DataFrame({"time": TIMES, "=x": PAIR[:, 0]})[kept].to_csv("a.csv", index=False)
    assert "20 samples of a.csv lie in gaps, from sample 600" in shell.run(
        "separate m a.csv -o out"
    )
    with pytest.warns(lsalsa.InputWarning):
        expected = fast(np.where(kept, PAIR[:, 0], np.nan))[kept]
    np.testing.assert_allclose(pd.read_csv("out/fast.csv")["'=x"], expected, atol=1e-6)


def test_a_workbook_gives_workbooks(shell, fast):
    pd.DataFrame({"time": TIMES, "x": PAIR[:, 0]}).to_excel("a.xlsx", index=False)
    shell.run("separate m a.xlsx -o out")
    np.testing.assert_allclose(pd.read_excel("out/fast.xlsx"), np.c_[TIMES, fast(PAIR[:, 0])])


def test_what_cannot_be_separated_is_refused(shell, fast):
    soundfile.write("empty.wav", np.zeros(0), 250)
    soundfile.write("cut.flac", np.tile(PAIR, (20, 1)), 250)
    Path("cut.flac").write_bytes(Path("cut.flac").read_bytes()[:20_000])
    soundfile.write("slow.wav", PAIR, 250)
    write_record("lost", PAIR)
    Path("lost.dat").unlink()
    Path("bad.edf").write_text("0 not a header")
    Image.new("L", (4, 4)).save("a.png")
    pd.DataFrame({"time": TIMES % 2, "x": PAIR[:, 0]}).to_csv("back.csv", index=False)
    pd.DataFrame({"time": np.r_[np.nan, TIMES[1:]], "x": PAIR[:, 0]}).to_csv("no.csv", index=False)
    for arguments, message in {
        "m no.csv -o out": "is missing at row 1 ",
        "m empty.wav -o out": "holds no samples",
        "m cut.flac -o out": "truncated, damaged",
        "m lost.hea -o out": "needs lost.dat",
        "m bad.edf -o out": "not EDF",
        "m a.png -o out": "is an image",
        "m back.csv -o out": "goes back or is missing at row 501",
        "m none.wav -o out": "does not exist",
        "m slow.wav -o .": "would replace the input",
        "halves.model slow.wav -o out": "fit one with --kind recording",
    }.items():
        assert message in shell.refuse(f"separate {arguments}")


def test_examples_with_and_without_a_rate_need_one(shell):
    soundfile.write("a.wav", PAIR, 250)
    np.save("b.npy", PAIR)
    command = "fit --source a=a.wav --source b=b.npy --steps 1 --atoms 4 -o m"
    assert "give that with --rate" in shell.refuse(command)
    assert "at 250 Hz" in shell.run(f"{command} --rate 250")


def test_a_network_encodes_exports_and_shows_its_filters(shell, fast):
    np.save("a.npy", PAIR)
    assert "500 codes of 10 atoms" in shell.run("encode m a.npy -o codes.npy")
    np.testing.assert_array_equal(np.load("codes.npy"), lsalsa.encode(lsalsa.load("m"), PAIR))
    assert "--method separator" in shell.refuse("encode m a.npy --exact -o codes.npy")
    assert "use `lsalsa separate`" in shell.refuse("decode m codes.npy -o b.npy")
    assert "(batch, length)" in shell.run("export m -o m.onnx")
    shell.run("filters m -o filters.png")
    assert np.ptp(Image.open("filters.png").convert("L")) > 128
    assert "has atoms and no filters" in shell.refuse("filters rows.model -o filters.png")


def test_a_denoiser_shows_its_noise_around_grey(shell):
    pixels = np.random.default_rng(0).integers(60, 200, (30, 31), dtype=np.uint8)
    Image.fromarray(pixels).save("a.png")
    assert "PSNR on" in shell.run("fit a.png --noise 0.1 --steps 3 --atoms 8 --depth 1 -o m")
    shell.run("separate m a.png -o out")
    signal, noise = (np.array(Image.open(f"out/{n}.png"), float) for n in ("signal", "noise"))
    np.testing.assert_allclose(signal + noise - 127.5, pixels, atol=1)
    shell.run("encode m a.png -o codes.npy")
    (layout,) = json.loads(Path("codes.npy.json").read_text())["images"]
    assert np.load("codes.npy").shape == (layout["rows"] * layout["columns"], 8) == (15 * 16, 8)


@pytest.mark.parametrize("heading", ["V1 (uV)", "V1 [µV]", "V1_uV", "V1（uV）"])
def test_a_columns_unit_is_converted(shell, heading):
    pd.DataFrame({"II (mV)": PAIR[:, 0]}).to_csv("a.csv", index=False)
    pd.DataFrame({heading: 1000 * PAIR[:, 1]}).to_csv("b.csv", index=False)
    printed = shell.run("fit --kind recording --source a=a.csv --source b=b.csv --steps 1 -o m")
    assert "were converted to mV" in printed
    assert "hundredfold" not in printed


@pytest.mark.filterwarnings("ignore::lsalsa.InputWarning")
def test_the_default_separator_of_images_still_gives_optimal_codes_of_patches(shell, certificate):
    rng = np.random.default_rng(0)
    for name in "ab":
        Image.fromarray(rng.integers(100, size=(32, 48), dtype=np.uint8)).save(f"{name}.png")
    assert "conv_separator" in shell.run("fit --source a=a.png --source b=b.png --steps 2 -o m")
    shell.run("encode m a.png --exact -o codes.npy")
    model, codes = lsalsa.load("m"), np.load("codes.npy")
    patches = np.array(Image.open("a.png")).reshape(2, 16, 3, 16).swapaxes(1, 2).reshape(6, 256)
    assert certificate(model.dictionary, patches / np.float32(255), codes).max() < 1e-5
    shell.run("decode m codes.npy -o patches.npy")
    np.testing.assert_allclose(np.load("patches.npy"), codes @ model.dictionary.atoms)
    np.testing.assert_allclose(
        sum(model.separate(patches / 255).values()), patches / 255, atol=1e-6
    )
