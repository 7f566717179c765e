"""From the bytes of an image file to upright floating-point pixels.

Pillow decodes 8-bit files. It would cut 16-bit colour to 8 bits and cannot open float colour, so
deeper PNG goes to imagecodecs and deeper TIFF to tifffile.
"""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import BinaryIO

import numpy as np
from PIL import ExifTags, Image

from lsalsa.errors import InputError

MAX_PIXELS = 80_000_000
FORMATS = "PNG, JPEG, TIFF, BMP, WebP or GIF"

_SIGNATURES = {
    "PNG": rb"\x89PNG\r\n\x1a\n",
    "JPEG": rb"\xff\xd8\xff",
    "TIFF": rb"II[*+]\x00|MM\x00[*+]",
    # "BM" alone would also match a table that starts with "BMI".
    "BMP": rb"BM.{13}\x00{3}",
    "WEBP": rb"RIFF.{4}WEBP",
    "GIF": rb"GIF8[79]a",
}
_PNG_BIT_DEPTH_OFFSET = 24
_RED_WEIGHT, _BLUE_WEIGHT = 0.299, 0.114  # ITU-R BT.601
# EXIF orientation: whether to mirror, then how many quarter turns anticlockwise.
_TURNS = {2: (1, 0), 3: (0, 2), 4: (1, 2), 5: (1, 1), 6: (0, 3), 7: (1, 3), 8: (0, 1)}


def image_format(stream: BinaryIO) -> str | None:
    """The format that the first bytes announce, if it is one that we read."""
    stream.seek(0)
    head = stream.read(32)
    stream.seek(0)
    return next((name for name, start in _SIGNATURES.items() if re.match(start, head, re.S)), None)


def count_pixels(stream: BinaryIO) -> int:
    """Height times width, from the header alone. Refuses what is too large or is no image."""
    kind = image_format(stream)
    if kind is None:
        raise InputError(f"it is not a {FORMATS} image" if stream.read(1) else "it is empty")
    with _decoding(kind):
        if kind == "TIFF":
            import tifffile

            with tifffile.TiffFile(stream) as tiff:
                width, height = tiff.pages.first.imagewidth, tiff.pages.first.imagelength
        else:
            width, height = Image.open(stream, formats=[kind]).size
    if width * height > MAX_PIXELS:
        raise _too_large()
    return width * height


def decode_pixels(stream: BinaryIO, *, grey: bool) -> np.ndarray:
    """Decode to float32 ``(H, W)`` or ``(H, W, 3)``. An error gives a reason, not a file name."""
    count_pixels(stream)
    kind = str(image_format(stream))
    with _decoding(kind):
        channels = {"PNG": _png, "TIFF": _tiff}.get(kind, _pillow)(stream)
    if not np.isfinite(channels).all():
        raise InputError("it has NaN or infinite pixels; replace them")
    if channels.shape[2] in (2, 4):
        opacity = channels[..., -1:]
        channels = channels[..., :-1] * opacity + (1 - opacity)
    if channels.shape[2] == 1:
        return np.ascontiguousarray(channels[..., 0])
    return _luma(channels) if grey else np.ascontiguousarray(channels)


@contextmanager
def _decoding(kind: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            # Pillow warns of odd metadata, and of sizes that we check ourselves.
            warnings.simplefilter("ignore")
            yield
    except Image.DecompressionBombError as error:
        raise _too_large() from error
    except (InputError, ImportError, MemoryError):
        raise
    except Exception as error:  # Decoders raise a dozen unrelated types for damaged bytes.
        raise InputError(f"it is a truncated or damaged {kind} file") from error


def _too_large() -> InputError:
    return InputError(f"it has more than {MAX_PIXELS:,} pixels, the limit; shrink or crop it")


def _pillow(stream: BinaryIO) -> np.ndarray:
    stream.seek(0)
    image = Image.open(stream)
    image.load()
    mode = "L" if image.mode in ("1", "L", "LA") else "RGB"
    converted = image.convert(mode + "A" if image.has_transparency_data else mode)
    samples = np.atleast_3d(np.asarray(converted))
    if image.mode in ("P", "PA") and (samples[..., :3] == samples[..., :1]).all():
        samples = samples[..., 2:]
    return _upright(_scaled(samples, 8), _orientation(image))


def _png(stream: BinaryIO) -> np.ndarray:
    content = stream.read()
    if content[_PNG_BIT_DEPTH_OFFSET] != 16:
        return _pillow(stream)
    import imagecodecs

    stream.seek(0)
    image = Image.open(stream)
    image.load()
    samples = np.atleast_3d(imagecodecs.png_decode(content))
    return _upright(_scaled(samples, 16), _orientation(image))


def _tiff(stream: BinaryIO) -> np.ndarray:
    import tifffile

    with tifffile.TiffFile(stream) as tiff:
        page = tiff.pages.first
        others = (other.aspage() for other in tiff.pages[1:])
        if page.imagedepth > 1 or not all(other.is_reduced for other in others):
            raise InputError("it is a stack of images; save each as a file of its own")
        if page.sampleformat == tifffile.SAMPLEFORMAT.UINT and np.max(page.bitspersample) <= 8:
            return _pillow(stream)
        model = tifffile.PHOTOMETRIC
        colours = {model.MINISWHITE: 1, model.MINISBLACK: 1, model.RGB: 3, model.SEPARATED: 4}
        n_colours = colours.get(model(page.photometric))
        if n_colours is None or page.samplesperpixel > n_colours + 1:
            raise InputError("its channels are not grey, RGB or CMYK; save it as one of these")
        if page.dtype is None or page.dtype.kind not in "uf":
            raise InputError("its samples have no white level; save it as unsigned or float")
        samples = page.asarray()
        if page.axes.startswith("S"):
            samples = np.moveaxis(samples, 0, -1)
        channels = _scaled(np.atleast_3d(samples), page.bitspersample)
        colour, opacity = channels[..., :n_colours], channels[..., n_colours:]
        if page.photometric == model.MINISWHITE and page.dtype.kind == "u":
            colour = 1 - colour
        elif page.photometric == model.SEPARATED:
            colour = (1 - colour[..., :3]) * (1 - colour[..., 3:])
        if tifffile.EXTRASAMPLE.UNASSALPHA in page.extrasamples:
            colour = np.concatenate([colour, opacity], axis=2)
        elif tifffile.EXTRASAMPLE.ASSOCALPHA in page.extrasamples:
            colour = colour + (1 - opacity)
        return _upright(colour, page.tags.valueof("Orientation", 1))


def _scaled(samples: np.ndarray, bits: int) -> np.ndarray:
    channels = samples.astype(np.float32)
    if samples.dtype.kind != "f":
        channels /= 2**bits - 1
    return channels


def _orientation(image: Image.Image) -> int:
    try:
        return int(image.getexif().get(ExifTags.Base.Orientation, 1))
    except (SyntaxError, ValueError, TypeError):
        return 1  # Damaged metadata leave the pixels usable.


def _upright(channels: np.ndarray, orientation: int) -> np.ndarray:
    mirrored, turns = _TURNS.get(orientation, (0, 0))
    return np.rot90(channels[:, ::-1] if mirrored else channels, turns)


def _luma(colour: np.ndarray) -> np.ndarray:
    # Weighing the differences from green keeps a grey pixel exactly as it is.
    red, green, blue = np.moveaxis(colour, 2, 0)
    return green + _RED_WEIGHT * (red - green) + _BLUE_WEIGHT * (blue - green)
