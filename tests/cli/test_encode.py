import json
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from scipy.sparse import load_npz

import lsalsa
from lsalsa import arrays

CODES = [[1, -0.5, 0, 0.2], [0, 0, 0, 0]]
READERS = {
    "npy": np.load,
    "NPZ": lambda path: load_npz(path).toarray(),
    "csv": lambda path: np.loadtxt(path, delimiter=",", skiprows=1),
}


@pytest.mark.parametrize("suffix", READERS)
def test_every_format_holds_the_codes(shell, suffix, monkeypatch):
    monkeypatch.setattr(arrays, "BLOCK_ENTRIES", 4)
    assert "2 codes of 4 atoms, 62.5% zeros" in shell.run(
        f"encode rows.model rows.csv -o a/c.{suffix}"
    )
    np.testing.assert_allclose(READERS[suffix](f"a/c.{suffix}"), CODES, atol=1e-6)


@pytest.mark.parametrize("suffix", READERS)
def test_exact_codes_keep_their_certificate_on_disk(shell, suffix):
    rng = np.random.default_rng(0)
    dictionary, signals = lsalsa.Dictionary(rng.normal(size=(9, 6)), 0.3), rng.normal(size=(20, 6))
    lsalsa.save(dictionary, "atoms.model")
    np.save("y.npy", signals)
    printed = shell.run(f"encode atoms.model y.npy -o c.{suffix} --exact --tol 1e-9")
    assert "holds no encoder" in printed and "duality gap" in printed
    assert dictionary.duality_gap(signals, READERS[suffix](f"c.{suffix}")).max() <= 1e-9


def test_no_rows_give_no_codes_under_a_header(shell):
    np.save("none.npy", np.zeros((0, 4)))
    shell.run("encode halves.model none.npy -o c.csv --exact")
    assert Path("c.csv").read_text() == "upper_0,upper_1,lower_0,lower_1\n"


@pytest.mark.parametrize(
    ("text", "flags", "said"),
    [
        ("D;C;b;a\n0,3;0,05;-0,6;1,1\n0;0;0;0\n", "", "model's order"),
        ("a,b,label,c,d\n1.1,-0.6,7,0.05,0.3\n0,0,8,0,0\n", "", "'label' left out"),
        ("1.1,-0.6,0.05,0.3\n0,0,0,0\n", "", "no header"),
        ("w,x,y,z\n1.1,-0.6,0.05,0.3\n0,0,0,0\n", "--by-position", "2 codes"),
        ("March\na,b,c,d\n1.1,-0.6,0.05,0.3\n0,0,0,0\n", "", "March"),
    ],
)
def test_columns_are_matched_and_the_user_is_told(shell, text, flags, said):
    Path("t.csv").write_text(text)
    assert said in shell.run(f"encode rows.model t.csv -o c.npy {flags}")
    np.testing.assert_allclose(np.load("c.npy"), CODES, atol=1e-6)


def test_other_columns_are_refused(shell):
    Path("t.csv").write_text("a,b,c,e\n1,5,2,4\n")
    assert "lacks the model's columns 'd'" in shell.refuse("encode rows.model t.csv -o c.npy")
    np.save("t.npy", np.ones((4, 7)))
    assert "transpose" in shell.refuse("encode rows.model t.npy -o c.npy")


def test_patches_follow_reading_order_and_the_map_says_so(shell):
    Path("in").mkdir()
    pixels = np.arange(100, 220, 10, dtype=np.uint8).reshape(3, 4)
    Image.fromarray(pixels).save("in/=a.png")
    Image.new("RGB", (1, 1), (51, 51, 51)).save("in/b.PNG")
    Path("in/c.jpg").write_bytes(b"\xff\xd8\xff")
    assert "Skipped in/c.jpg" in shell.run("encode halves.model in -o c.npy")
    patches = [[100, 110, 140, 150], [120, 130, 160, 170], [180, 190] * 2, [200, 210] * 2, [51] * 4]
    np.testing.assert_allclose(np.load("c.npy"), np.array(patches) / 255 - 0.1, atol=1e-6)
    images = json.loads(Path("c.npy.json").read_text())["images"]
    found = [(each["path"], each["first"], each["rows"], each["columns"]) for each in images]
    assert found == [("=a.png", 0, 2, 2), ("b.PNG", 4, 1, 1)]


def test_a_large_array_is_streamed(shell, monkeypatch):
    shell.run("encode rows.model rows.csv -o c.npy")
    monkeypatch.setattr(arrays, "BLOCK_ENTRIES", 1 << 16)
    np.save("big.npy", np.ones((2_000_000, 4), np.float32))
    tracemalloc.start()
    shell.run("encode rows.model big.npy -o c.npy")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < Path("big.npy").stat().st_size / 3
    assert np.load("c.npy", mmap_mode="r")[-1] == pytest.approx(0.9)


def test_exploded_codes_are_counted_and_the_warning_names_the_flag_that_mends_them(shell, unstable):
    lsalsa.save(unstable(), "wild.model")
    printed = shell.run("encode wild.model rows.csv -o c.npy")
    assert "1 of 2 codes exploded" in printed and "give --fallback solve" in printed
    assert np.load("c.npy").max() > 1000
    assert "replaced them" in shell.run("encode wild.model rows.csv -o c.npy --fallback solve")
    np.testing.assert_allclose(np.load("c.npy"), CODES, atol=1e-5)
