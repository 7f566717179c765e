"""``lsalsa.encode`` and ``lsalsa.separate``, with models whose answers are known."""

import numpy as np
import pandas as pd
import pytest
import torch
from PIL import Image

import lsalsa
from lsalsa import InputError, InputWarning
from lsalsa.encoders.base import SignalFormat


def model(**signal_format):
    """Codes are soft(y; 0.1). The first two features go to one source, the others to the other."""
    dictionary = lsalsa.Dictionary(np.eye(4), 0.1, sources={"upper": 2, "lower": 2})
    encoder = lsalsa.make_encoder("ista", dictionary, 1)
    encoder.signal_format = SignalFormat(**signal_format)
    return encoder


def upper(image, white=1.0):
    expected = np.asarray(image, float) - 0.1 * white
    expected[1::2] = 0
    return expected


def picture(*shape):
    return np.random.default_rng(0).uniform(0.2, 1, shape)


@pytest.mark.parametrize("shape", [(1, 1), (5, 7), (5, 7, 1), (4, 3, 3), (1, 9, 3)])
@pytest.mark.parametrize("dtype", ["u1", "u2", "f4", "f8"])
def test_parts_have_the_shape_and_the_depth_of_the_image(shape, dtype):
    white = np.iinfo(dtype).max if dtype[0] == "u" else 1
    image = (picture(*shape) * white).astype(dtype)
    before = image.copy()
    part = lsalsa.separate(model(patch=2), image, stride=2)["upper"]
    assert part.dtype == (dtype if white > 1 else "f4")
    np.testing.assert_allclose(part, upper(image, white), atol=0.51 if white > 1 else 1e-5)
    np.testing.assert_array_equal(image, before)


def test_lists_stacks_tensors_and_pillow_images_come_back_in_kind():
    def part(data):
        return lsalsa.separate(model(patch=2), data, stride=2)["upper"]

    images = [picture(4, 6), picture(3, 2, 3)]
    for found, image in zip(part(images), images, strict=True):
        np.testing.assert_allclose(found, upper(image), atol=1e-5)
    stack = picture(3, 6, 8)
    found = part(torch.tensor(stack))
    torch.testing.assert_close(found, torch.tensor(np.array([*map(upper, stack)])).float())
    assert part(Image.new("L", (3, 2), 126)).tolist() == [[100] * 3, [0] * 3]


def test_transparency_is_named_and_lies_on_white():
    image = np.zeros((2, 2, 4), np.uint8)
    with pytest.warns(InputWarning, match="opacity"):
        part = lsalsa.separate(model(patch=2), image, stride=2, raw=True)["upper"]
    np.testing.assert_allclose(part[:, 0], [[0.9, 0.9, 0.9, 1], [0, 0, 0, 1]], atol=1e-6)


@pytest.mark.parametrize("level", [200.0, -3.0])
def test_floats_of_another_scale_are_not_clipped(level):
    with pytest.warns(InputWarning, match="not clipped"):
        part = lsalsa.separate(model(patch=2), np.full((2, 2), level), stride=2)["upper"]
    assert part[0, 0] == pytest.approx(level - 0.1 * np.sign(level))


def test_an_image_gives_a_code_for_each_patch_and_kind_says_otherwise():
    image = picture(2, 4)
    patches = np.stack([image[:, :2].ravel(), image[:, 2:].ravel()])
    np.testing.assert_allclose(lsalsa.encode(model(patch=2), image), patches - 0.1, atol=1e-6)
    rows = lsalsa.encode(model(patch=2), image, kind="rows", exact=True)
    np.testing.assert_allclose(rows, image - 0.1, atol=1e-12)
    with pytest.warns(InputWarning, match="turned grey"):
        codes = lsalsa.encode(model(patch=2), np.full((2, 2, 3), [1.0, 0, 0]))
    np.testing.assert_allclose(codes, [[0.199] * 4], atol=1e-6)


def test_a_data_frame_is_matched_by_its_labels():
    named, rows = model(columns=tuple("abcd")), picture(3, 4)
    frame = pd.DataFrame(rows, columns=list("abcd"))[list("dbca")]
    np.testing.assert_allclose(lsalsa.encode(named, frame), rows - 0.1, atol=1e-6)
    np.testing.assert_allclose(lsalsa.separate(named, frame)["lower"][:, 3], frame.d - 0.1, 1e-5)
    by_position = lsalsa.encode(named, frame, by_position=True)
    np.testing.assert_allclose(by_position, frame - 0.1, atol=1e-6)
    with pytest.warns(InputWarning, match="'e' left out"):
        lsalsa.encode(named, frame.assign(e=1))
    with pytest.warns(InputWarning, match="taken in their order"):
        lsalsa.encode(model(), frame)


@pytest.mark.parametrize(
    ("data", "said"),
    [
        (np.ones((4, 4), int), "no white level"),
        (np.ones((32, 32, 5)), "up to four channels"),
        (np.ones(4), "shape"),
        (np.ones((0, 4)), "shape"),
        ([], "no image"),
        ([np.ones((2, 2)), np.array([[0, np.nan]])], "image 1 of the input has NaN .* column 1"),
        (np.ma.masked_less(np.eye(2), 1), "masked values"),
        ([np.eye(2), np.ma.masked_less(np.eye(2), 1)], "masked values"),
        (Image.new("P", (2, 2)), "mode P"),
        ("photo.png", "no white level"),
    ],
)
@pytest.mark.parametrize("verb", ["encode", "separate", "fit"])
def test_what_is_no_image_is_refused(verb, data, said):
    arguments = [data] if verb == "fit" else [model(patch=2), data]
    with pytest.raises(InputError, match=said):
        getattr(lsalsa, verb)(*arguments, kind="image")


@pytest.mark.parametrize(
    ("call", "said"),
    [
        (lambda: lsalsa.fit([np.eye(9)] * 4), "kind='image'"),
        (lambda: lsalsa.fit(np.eye(9), kind="images"), "'image' or 'recording'"),
        (lambda: lsalsa.fit({"a": np.eye(9), "A": np.eye(9)}), "more than case"),
        (lambda: lsalsa.fit({"../a": np.eye(9), "b": np.eye(9)}), "cannot name a source"),
        (lambda: lsalsa.fit(np.ma.masked_equal(np.eye(9), 1)), "masked values"),
        (lambda: lsalsa.encode("m.safetensors", np.eye(4)), "lsalsa.load"),
        (lambda: lsalsa.encode(model(), np.eye(4), stride=2), "is for images"),
        (lambda: lsalsa.encode(model(patch=2), np.eye(4), stride=1.5), "between 1 and"),
        (lambda: lsalsa.separate(model(), np.eye(4), kind="image"), "model is for rows"),
        (lambda: lsalsa.separate(lsalsa.Dictionary(np.eye(4), 1), np.eye(4)), "one source"),
    ],
)
def test_a_mistake_names_its_remedy(call, said):
    with pytest.raises(InputError, match=said):
        call()
