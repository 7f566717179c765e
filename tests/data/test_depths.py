import imagecodecs
import numpy as np
import pytest
import tifffile

from lsalsa.data.images import Depth, read_image, read_image_folder, save_image

RAMP = np.arange(6 * 8 * 3).reshape(6, 8, 3)


@pytest.mark.parametrize("colour", [False, True])
@pytest.mark.parametrize(
    ("name", "samples", "suffix"),
    [
        ("x.tif", RAMP.astype("u1"), ".png"),
        ("x.png", RAMP.astype("u2") * 457 + 1, ".png"),
        ("x.tif", RAMP.astype("u2") + 400, ".tif"),
        ("x.tif", RAMP.astype("u4") * 9001, ".tif"),
        ("x.tif", RAMP.astype("f4") * 7.3 - 50, ".tif"),
    ],
)
def test_an_image_is_saved_in_its_own_units(tmp_path, name, samples, suffix, colour):
    samples = np.ascontiguousarray(samples if colour else samples[..., 0])
    if name == "x.png":
        imagecodecs.imwrite(tmp_path / name, samples)
    else:
        tifffile.imwrite(tmp_path / name, samples, photometric="rgb" if colour else "minisblack")
    folder = read_image_folder(tmp_path / name, grey=False)
    assert folder.depths[0].suffix == suffix
    with (tmp_path / f"out{suffix}").open("wb") as file:
        save_image(file, folder.images[0], folder.depths[0])
    saved = imagecodecs.imread(tmp_path / f"out{suffix}")
    assert (saved.dtype, saved.tolist()) == (samples.dtype, samples.tolist())


def test_twelve_bits_stay_twelve_bits(tmp_path):
    with (tmp_path / "x.tif").open("wb") as file:
        save_image(file, np.array([[-1, 0.2, 2]]), Depth("uint16", 12, tiff=True))
    assert tifffile.imread(tmp_path / "x.tif").tolist() == [[0, 819, 4095]]
    np.testing.assert_allclose(read_image(tmp_path / "x.tif"), [[0, 0.2, 1]])
