import shlex
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest

import lsalsa
from lsalsa.cli import main
from lsalsa.encoders.base import SignalFormat


@dataclass
class Shell:
    capsys: pytest.CaptureFixture

    def run(self, command):
        """Run a command that must succeed, and return all that it printed."""
        status, printed = main(shlex.split(command)), "".join(self.capsys.readouterr())
        assert status == 0, printed
        return printed

    def refuse(self, command, status=1):
        """Run a command that must fail and change no file, and return its last line."""
        before = self.files()
        assert main(shlex.split(command)) == status
        assert self.files() == before
        return self.capsys.readouterr().err.splitlines()[-1]

    def files(self):
        return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


@pytest.fixture
def shell(tmp_path, monkeypatch, capsys):
    """A folder with two models whose atoms are the identity, so that codes are soft(y; 0.1).

    ``rows.model`` takes the columns a to d. ``halves.model`` takes 2×2 patches, and gives their
    upper row to one source and their lower row to the other.
    """
    monkeypatch.chdir(tmp_path)
    for name, sources, signal_format in (
        ("rows", None, SignalFormat(columns=tuple("abcd"))),
        ("halves", {"upper": 2, "lower": 2}, SignalFormat(patch=2)),
    ):
        encoder = lsalsa.make_encoder("ista", lsalsa.Dictionary(np.eye(4), 0.1, sources=sources), 1)
        encoder.signal_format = signal_format
        lsalsa.save(encoder, f"{name}.model")
    Path("rows.csv").write_text("a,b,c,d\n1.1,-0.6,0.05,0.3\n0,0,0,0\n")
    return Shell(capsys)


@pytest.fixture
def fast(shell, make_network):
    """Saves a model for 250 Hz, and gives its second source as Python finds it."""
    network = make_network(1, rate=250.0)
    lsalsa.save(network, "m")
    return lambda samples, rate=250: lsalsa.separate(network, samples, rate=rate)["fast"]
