import imagecodecs
import numpy as np
import pytest
import tifffile

from lsalsa.data.images import read_image, read_image_folder
from lsalsa.errors import InputError, InputWarning

SAMPLES = np.random.default_rng(0).integers(0, 256, (32, 48, 5), dtype=np.uint8)
COLOUR = SAMPLES[..., :3]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "x.tif"


@pytest.mark.parametrize(
    "compression", ["jpeg2000", "webp", "lerc", "jpegxl", "png", "zstd", "lzma"]
)
@pytest.mark.parametrize("samples", [COLOUR, COLOUR[..., 0], COLOUR[..., 0].astype("u2") * 257])
def test_every_lossless_compression_gives_the_pixels(path, compression, samples):
    if compression == "webp" and samples.ndim == 2:
        samples = np.dstack([COLOUR[..., 0]] * 3)
    tifffile.imwrite(path, samples, compression=compression)
    np.testing.assert_allclose(read_image(path), samples / np.iinfo(samples.dtype).max, atol=1e-6)


@pytest.mark.parametrize("compression", [None, "lzw", "png"])
def test_big_endian_bigtiff_is_read_in_every_colour_model(path, compression):
    def saved(samples, **options):
        tifffile.imwrite(
            path, samples, bigtiff=True, byteorder=">", compression=compression, **options
        )
        return read_image(path)

    grey, planes = COLOUR[..., 0], np.moveaxis(COLOUR, 2, 0)
    palette = np.random.default_rng(1).integers(0, 256, (3, 256)).astype("u2")
    for pixels, expected in [
        (saved(COLOUR), COLOUR),
        (saved(planes, photometric="rgb", planarconfig="separate"), COLOUR),
        (saved(grey, photometric="miniswhite"), 255 - grey),
        (saved(grey, colormap=palette * 257), palette.T[grey]),
    ]:
        np.testing.assert_allclose(pixels, expected / 255, atol=1e-6)


@pytest.mark.parametrize("n_extra", [1, 2])
def test_channels_beyond_rgb_are_named(path, n_extra):
    samples = SAMPLES[..., : 3 + n_extra]
    tifffile.imwrite(path, samples, photometric="rgb", extrasamples=["unspecified"] * n_extra)
    with pytest.warns(InputWarning, match=f"{n_extra} extra went unused"):
        np.testing.assert_allclose(read_image(path), COLOUR / 255, atol=1e-6)


def test_cmyk_with_alpha_is_read(path):
    tifffile.imwrite(path, SAMPLES, photometric="separated", extrasamples=["unassalpha"])
    inks, black, opacity = COLOUR / 255, SAMPLES[..., 3:4] / 255, SAMPLES[..., 4:] / 255
    expected = (1 - inks) * (1 - black) * opacity + 1 - opacity
    np.testing.assert_allclose(read_image(path), expected, atol=1e-6)


def test_what_is_valid_but_no_picture_is_not_called_damaged(path):
    tifffile.imwrite(path, SAMPLES, photometric="minisblack", planarconfig="contig")
    with pytest.raises(InputError, match="its 5 channels are not"):
        read_image(path)
    tifffile.imwrite(path, np.zeros((3, 8, 8), "u2"), imagej=True, truncate=True)
    with pytest.raises(InputError, match="stack of 3"):
        read_image(path)
    tifffile.imwrite(path, COLOUR)
    with tifffile.TiffFile(path, mode="r+") as tiff:
        tiff.pages.first.tags["Compression"].overwrite(34661)
    with pytest.raises(InputError, match=r"compression \(JBIG\)"):
        read_image(path)
    path.write_bytes(imagecodecs.jpeg8_encode(COLOUR.astype("u2") * 16, bitspersample=12))
    with pytest.raises(InputError, match="more than 8 bits"):
        read_image(path)


def test_a_mask_is_named(path):
    with tifffile.TiffWriter(path) as tiff:
        tiff.write(COLOUR)
        tiff.write(COLOUR[..., 0] > 9, photometric="mask", subfiletype=4)
    assert "mask was not applied" in read_image_folder(path).notes[0]
