from pathlib import Path

import numpy as np
import pytest

import lsalsa
from lsalsa import arrays
from lsalsa.encoders.base import SignalFormat


@pytest.mark.parametrize("suffix", ["npy", "csv", "npz"])
def test_every_format_of_codes_gives_its_signals(shell, suffix, monkeypatch):
    monkeypatch.setattr(arrays, "BLOCK_ENTRIES", 20)
    rng = np.random.default_rng(0)
    dictionary = lsalsa.Dictionary(rng.normal(size=(9, 6)), 0.3, sources={"a": 4, "b": 5})
    lsalsa.save(dictionary, "m")
    np.save("y.npy", signals := rng.normal(size=(7, 6)))
    shell.run(f"encode m y.npy -o c.{suffix} --exact --tol 1e-10")
    codes = lsalsa.solve(dictionary, signals, tol=1e-10).codes
    shell.run(f"decode m c.{suffix} -o s.npy")
    np.testing.assert_allclose(np.load("s.npy"), codes @ dictionary.atoms, atol=1e-8)
    shell.run(f"decode m c.{suffix} -o b.csv --source b")
    found = np.loadtxt("b.csv", delimiter=",", skiprows=1)
    np.testing.assert_allclose(found, codes[:, 4:] @ dictionary.atoms[4:], atol=1e-8)


def test_codes_are_matched_by_name_and_signals_get_the_models_columns(shell):
    Path("c.csv").write_text("signal_1,signal_0,signal_2,signal_3\n1,2,3,4\n")
    shell.run("decode rows.model c.csv -o s.csv")
    assert Path("s.csv").read_text() == "a,b,c,d\n2,1,3,4\n"
    assert "lacks the model's columns 'upper_0'" in shell.refuse(
        "decode halves.model c.csv -o t.csv"
    )


def test_a_column_name_is_no_formula(shell):
    model = lsalsa.load("rows.model")
    model.signal_format = SignalFormat(columns=("=1+1", "-3.5", "@x", "d"))
    lsalsa.save(model, "m")
    np.save("c.npy", np.eye(4)[:1])
    shell.run("decode m c.npy -o s.csv")
    assert Path("s.csv").read_text().splitlines()[0] == "'=1+1,-3.5,'@x,d"


def test_codes_of_another_model_or_source_are_refused(shell):
    np.save("c.npy", np.ones((2, 5)))
    assert "codes of 5 atoms" in shell.refuse("decode rows.model c.npy -o s.npy")
    np.save("c.npy", np.ones((2, 4)))
    assert "no source is named 'x'" in shell.refuse("decode rows.model c.npy -o s.npy --source x")
