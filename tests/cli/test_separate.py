from pathlib import Path

import numpy as np
import onnxruntime
import pytest
from PIL import Image

import lsalsa

FIXTURES = Path(__file__).parents[1] / "fixtures"


def test_a_table_gives_an_array_for_each_source(shell):
    shell.run("separate halves.model rows.csv -o parts")
    np.testing.assert_allclose(np.load("parts/upper.npy"), [[1, -0.5, 0, 0], [0] * 4], atol=1e-6)
    np.testing.assert_allclose(np.load("parts/lower.npy"), [[0, 0, 0, 0.2], [0] * 4], atol=1e-6)


@pytest.mark.parametrize("shape", [(1, 1), (5, 7), (4, 3, 3)])
def test_an_image_keeps_its_size_and_colours(shell, shape):
    pixels = np.random.default_rng(0).integers(30, 256, shape, dtype=np.uint8)
    Image.fromarray(pixels).save("mixé 1.bmp")
    printed = shell.run("separate halves.model 'mixé 1.bmp' -o parts --stride 2")
    assert ("one by one" in printed) == (len(shape) == 3)
    expected = pixels - 25.5
    expected[1::2] = 0
    np.testing.assert_allclose(Image.open("parts/upper.png"), expected, atol=0.51)


def test_raw_parts_are_not_clipped(shell):
    Image.fromarray(np.full((2, 2), 9.1, np.float32)).save("bright.tif")
    assert "give --raw" in shell.run("separate halves.model bright.tif -o parts")
    shell.run("separate halves.model bright.tif -o parts --raw")
    np.testing.assert_allclose(np.load("parts/lower.npy"), [[0, 0], [9, 9]], atol=1e-5)


@pytest.mark.parametrize(
    ("names", "homes"), [(["a.png", "b.bmp"], ["a", "b"]), (["a.png", "a.bmp"], ["a.png", "a.bmp"])]
)
def test_each_image_of_a_folder_gets_a_folder(shell, names, homes):
    Path("in").mkdir()
    for width, name in enumerate(names, 3):
        Image.new("L", (width, 2)).save(f"in/{name}")
    shell.run("separate halves.model in -o out")
    assert [Image.open(f"out/{home}/lower.png").width for home in homes] == [3, 4]
    assert "lies in the input" in shell.refuse("separate halves.model in -o in/out")


def test_a_version_1_model_gives_what_it_gave_when_it_was_written(shell):
    model, known = FIXTURES / "version-1.safetensors", np.load(FIXTURES / "version-1.npz")
    encoder = lsalsa.load(model)
    assert encoder.dictionary.alpha == {"ink": 0.1, "photo": 0.2}
    assert (encoder.signal_format.patch, encoder.signal_format.pixel_range) == (3, (1, 0))
    np.save("y.npy", known["signals"])
    shell.run(f"encode '{model}' y.npy -o codes.npy")
    shell.run(f"separate '{model}' y.npy -o .")
    shell.run(f"export '{model}' -o m.onnx")
    exported = onnxruntime.InferenceSession("m.onnx").run(None, {"signals": known["signals"]})
    for name, values in zip(("codes", "ink", "photo"), exported, strict=True):
        np.testing.assert_allclose(np.load(f"{name}.npy"), known[name], atol=1e-5)
        np.testing.assert_allclose(values, known[name], atol=1e-5)
