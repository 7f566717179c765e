"""The command line gives what the Python verbs give."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from PIL import Image

import lsalsa

pytestmark = pytest.mark.filterwarnings("ignore::lsalsa.InputWarning")


def same_model(model):
    lsalsa.save(model, "python.model")
    return Path("python.model").read_bytes() == Path("m").read_bytes()


def test_on_tables(shell):
    frame = pd.DataFrame(np.random.default_rng(0).integers(99, size=(40, 5)), columns=list("abcde"))
    frame.to_csv("y.csv", index=False)
    shell.run("fit y.csv -o m --steps 5 --seed 3")
    model = lsalsa.fit(frame, steps=5, seed=3)
    assert same_model(model)
    for flag, exact in (("", False), ("--exact", True)):
        shell.run(f"encode m y.csv -o c.npy {flag}")
        np.testing.assert_array_equal(np.load("c.npy"), lsalsa.encode(model, frame, exact=exact))


def test_on_images_of_any_size_grey_or_colour(shell):
    rng = np.random.default_rng(0)
    sources = {
        "ink": [np.where(rng.random((n, 20)) < 0.1, 20, 230).astype("u1") for n in (9, 14, 30)],
        "photo": [rng.integers(256, size=s, dtype="u1") for s in [(12, 9), (8, 8, 3), (5, 21, 3)]],
    }
    for name, images in sources.items():
        Path(name).mkdir()
        for number, image in enumerate(images):
            Image.fromarray(image).save(f"{name}/{number}.png")
    paper = sources["ink"][0].copy()
    shell.run("fit --source ink=ink --source photo=photo -o m --patch 4 --steps 5")
    model = lsalsa.fit(sources, kind="image", patch=4, steps=5)
    assert same_model(model)
    np.testing.assert_array_equal(sources["ink"][0], paper)

    shell.run("encode m photo -o c.npy --stride 3")
    codes = lsalsa.encode(model, sources["photo"], stride=3)
    np.testing.assert_array_equal(np.load("c.npy"), codes)
    shell.run("separate m photo -o parts")
    shell.run("separate m photo -o parts --raw")
    for number, image in enumerate(sources["photo"]):
        raw = lsalsa.separate(model, image, raw=True)
        for name, part in lsalsa.separate(model, image).items():
            np.testing.assert_array_equal(Image.open(f"parts/{number}/{name}.png"), part)
            np.testing.assert_array_equal(np.load(f"parts/{number}/{name}.npy"), raw[name])
