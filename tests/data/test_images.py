import struct
import zlib
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image, ImageOps

from lsalsa.data import images
from lsalsa.data.images import is_image, read_image, read_image_folder, write_image
from lsalsa.errors import InputError, InputWarning

COLOUR = np.random.default_rng(0).integers(0, 256, (6, 8, 3), dtype=np.uint8)
DEEP = np.random.default_rng(1).integers(0, 65536, (6, 8, 4), dtype=np.uint16)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "ma photo d'été.JPG"


def close(actual, expected, tolerance=1e-6):
    assert (actual.dtype, actual.shape) == (np.float32, np.shape(expected))
    np.testing.assert_allclose(actual, expected, atol=tolerance)


def deep_png(samples, size=None):
    def chunk(name, body):
        return struct.pack(">I", len(body)) + name + body + zlib.crc32(name + body).to_bytes(4)

    height, width = size or samples.shape[:2]
    kind = {1: 0, 2: 4, 3: 2, 4: 6}[samples.shape[2]]
    rows = b"".join(b"\0" + row.astype(">u2").tobytes() for row in samples)
    head = chunk(b"IHDR", struct.pack(">IIBBBBB", width, height, 16, kind, 0, 0, 0))
    return b"\x89PNG\r\n\x1a\n" + head + chunk(b"IDAT", zlib.compress(rows)) + chunk(b"IEND", b"")


@pytest.mark.parametrize("kind", ["PNG", "TIFF", "BMP", "WEBP", "GIF"])
def test_the_format_is_told_by_content(path, kind):
    Image.fromarray(COLOUR).save(path, kind, lossless=True)
    assert is_image(path)
    close(read_image(path), COLOUR / 255)
    close(read_image(path, grey=True), COLOUR @ [0.299, 0.587, 0.114] / 255)


@pytest.mark.parametrize("mode", ["RGB", "CMYK"])
def test_jpeg_keeps_its_colour(path, mode):
    Image.new("RGB", (8, 8), (204, 102, 51)).convert(mode).save(path, "JPEG", quality=98)
    close(read_image(path), np.tile([0.8, 0.4, 0.2], (8, 8, 1)), 0.01)


@pytest.mark.parametrize("mode", ["L", "P"])
def test_grey_files_have_two_axes(path, mode):
    Image.fromarray(COLOUR[..., 0]).convert(mode).save(path, "PNG")
    close(read_image(path), COLOUR[..., 0] / 255)


def test_transparency_lies_on_white(path):
    Image.new("RGBA", (1, 1), (0, 255, 0, 51)).save(path, "PNG")
    close(read_image(path), [[[0.8, 1, 0.8]]])
    Image.new("P", (1, 1), 0).save(path, "PNG", transparency=0)
    close(read_image(path), [[1]])


@pytest.mark.parametrize("channels", [1, 2, 3, 4])
@pytest.mark.parametrize("kind", ["PNG", "TIFF"])
def test_sixteen_bits_are_all_kept(path, channels, kind):
    samples = DEEP[..., :channels]
    has_alpha = channels % 2 == 0
    if kind == "PNG":
        path.write_bytes(deep_png(samples))
    else:
        tifffile.imwrite(
            path,
            samples.squeeze(),
            photometric="rgb" if channels > 2 else "minisblack",
            extrasamples=["unassalpha"] if has_alpha else None,
            compression="lzw",
        )
    expected = samples / 65535
    if has_alpha:
        expected = 1 - (1 - expected[..., :-1]) * expected[..., -1:]
    close(read_image(path), expected.squeeze())


def test_floats_keep_their_values(path):
    planes = np.moveaxis(COLOUR / 10 - 3, 2, 0)
    tifffile.imwrite(path, planes, photometric="rgb", planarconfig="separate")
    close(read_image(path), COLOUR / 10 - 3)


@pytest.mark.parametrize("orientation", range(1, 9))
def test_exif_orientation_is_applied_once(path, orientation):
    exif = Image.Exif()
    exif[0x0112] = orientation
    Image.fromarray(COLOUR).save(path, "PNG", exif=exif)
    with Image.open(path) as image:
        expected = np.asarray(ImageOps.exif_transpose(image)) / 255
    close(read_image(path), expected)
    for samples in COLOUR, COLOUR.astype(np.uint16) * 257:
        tifffile.imwrite(path, samples, extratags=[(0x0112, "H", 1, orientation, True)])
        close(read_image(path), expected)


@pytest.mark.parametrize("kind", ["PNG", "JPEG", "TIFF", "BMP", "WEBP"])
def test_a_truncated_image_is_refused_by_name(path, kind):
    Image.fromarray(np.tile(COLOUR, (9, 9, 1))).save(path, kind)
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 2 // 3])
    with pytest.raises(InputError, match=r"été\.JPG: it is a truncated"):
        read_image(path)


@pytest.mark.parametrize("side", [9_000, 100_000])
def test_a_huge_image_is_refused_from_its_header(path, side):
    path.write_bytes(deep_png(DEEP, (side, side)))
    with pytest.raises(InputError, match="80,000,000 pixels"):
        read_image(path)


@pytest.mark.parametrize(
    ("samples", "message"),
    [
        (np.zeros((2, 5, 5), np.uint8), "stack"),
        (np.full((5, 5), np.nan), "NaN"),
        (np.zeros((5, 5), np.int16), "white level"),
    ],
)
def test_a_tiff_that_is_no_picture_is_refused(path, samples, message):
    tifffile.imwrite(path, samples, photometric="minisblack")
    with pytest.raises(InputError, match=message):
        read_image(path)


def test_tables_and_folders_are_not_images(path):
    path.write_text("BMI,age,height,weight\n1,2,3,4\n")
    assert not any(map(is_image, [path, path.parent, path.with_name("absent")]))


def test_a_folder_is_read_in_order_and_tells_what_it_skipped(tmp_path):
    for level, name in enumerate(["a/z.PNG", "b", "c é.png", ".hidden.png", ".git/d.png"]):
        write_image(tmp_path / name, np.full((2, 3), level / 255))
    (tmp_path / "Thumbs.db").write_text("stray")
    (tmp_path / "empty.jpg").touch()
    (tmp_path / "a" / "loop").symlink_to(tmp_path)
    folder = read_image_folder(tmp_path)
    assert folder.paths == (Path("a/z.PNG"), Path("b"), Path("c é.png"))
    close(np.array(folder.images)[:, 0, 0], np.arange(3) / 255)
    assert list(map(str, folder.skipped)) == ["empty.jpg: it is empty"]
    assert read_image_folder(tmp_path / "b").paths == (Path("b"),)


def test_an_empty_or_oversized_folder_is_refused(tmp_path, monkeypatch):
    with pytest.raises(InputError, match="no readable"):
        read_image_folder(tmp_path)
    for name in "ab":
        write_image(tmp_path / name, COLOUR)
    monkeypatch.setattr(images, "MAX_FOLDER_VALUES", 50)
    with pytest.raises(InputError, match="keep about 1 of its 2"):
        read_image_folder(tmp_path)


def test_written_pixels_are_clipped_and_rounded(path):
    write_image(path, np.array([[-1, 0.999, 0.2, 7]]))
    with Image.open(path) as image:
        assert (image.format, np.asarray(image).tolist()) == ("PNG", [[0, 255, 51, 255]])


@pytest.mark.parametrize("kind", ["GIF", "PNG", "WEBP"])
def test_further_frames_are_named(path, kind):
    frames = [Image.new("RGB", (4, 4), (level,) * 3) for level in (51, 102, 204)]
    frames[0].save(path, kind, save_all=True, append_images=frames[1:], lossless=True)
    with pytest.warns(InputWarning, match="first of its 3 frames"):
        close(read_image(path, grey=True), np.full((4, 4), 0.2))


def test_a_folder_tells_once_what_was_merged_into_its_pixels(tmp_path):
    for name, colour in {"a": (9, 0, 0, 255), "b": (0, 9, 0, 255), "c": (7, 7, 7, 9)}.items():
        Image.new("RGBA", (2, 2), colour).save(tmp_path / f"{name}.png")
    assert read_image_folder(tmp_path).notes == (
        "a.png: Its colours were turned grey. The same holds of 1 more.",
        "c.png: Its transparent parts were laid on white.",
    )
