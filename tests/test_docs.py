"""The examples of the manual run, in the order that each page gives them."""

import re
import shlex
from pathlib import Path

import numpy as np
import pytest
import soundfile
from PIL import Image

import lsalsa
from lsalsa.cli import main

DOCS = Path(__file__).parents[1] / "docs"
BLOCK = re.compile(r"^```(python|sh)\n(.*?)^```", re.M | re.S)
COMMAND = re.compile(r"^lsalsa ((?:fit|encode|decode|separate|export|filters) .*)", re.M)


@pytest.fixture
def own_files(tmp_path, monkeypatch):
    """The files that the pages suppose a reader to have."""
    monkeypatch.chdir(tmp_path)
    rng = np.random.default_rng(0)
    header = ",".join(f"band{number}" for number in range(8))
    for name in ("spectra", "new", "methane", "water", "mixtures"):
        np.savetxt(f"{name}.csv", rng.random((40, 8)), delimiter=",", header=header, comments="")
    for folder in ("scans", "photos"):
        Path(folder).mkdir()
    for number in range(3):
        Image.fromarray(rng.random((24, 30)) > 0.1).save(f"scans/{number}.png")
        Image.fromarray(rng.integers(256, size=(24, 30), dtype="u1")).save(f"photos/{number}.jpg")
    for folder in ("clean", "drift", "patients"):
        Path(folder).mkdir()
        soundfile.write(f"{folder}/0.wav", rng.uniform(-0.3, 0.3, 3000), 360)
    Image.fromarray(rng.integers(256, size=(21, 34, 3), dtype="u1")).save("postcard.jpg")


@pytest.mark.parametrize(
    "page", ["own-data", "recordings", "python-api", "file-formats", "input-files"]
)
def test_examples_run(page, own_files):
    blocks, names = BLOCK.findall((DOCS / f"{page}.md").read_text("utf-8")), {}
    assert blocks
    for language, code in blocks:
        if language == "python":
            exec(compile(code, f"{page}.md", "exec"), names)
        for command in COMMAND.findall(code):
            brief = ["--steps", "5", "--atoms", "8"] if command.startswith("fit") else []
            assert main(shlex.split(command, comments=True) + brief) == 0, command


def test_the_readme_separates_a_picture():
    readme, names = (DOCS.parent / "README.md").read_text("utf-8"), {}
    (code,) = (code for language, code in BLOCK.findall(readme) if language == "python")
    exec(code.replace("steps=1000", "steps=40"), names)
    photo, picture = names["photo"][100:156, 200:256] / 255, names["picture"]
    np.testing.assert_allclose(sum(names["parts"].values()), picture, atol=1e-5)
    assert np.linalg.norm(names["parts"]["photo"] - photo) < 0.5 * np.linalg.norm(picture - photo)


def test_every_public_name_is_documented():
    page = (DOCS / "python-api.md").read_text("utf-8")
    assert [name for name in lsalsa.__all__ if not re.search(rf"`{name}\b", page)] == []
