"""From the bytes of an image file to upright floating-point pixels.

Pillow decodes 8-bit files. It would cut 16-bit colour to 8 bits and cannot open float colour, so
deeper PNG goes to imagecodecs, and TIFF that is deeper or stored in a rarer way to tifffile.
"""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import BinaryIO

import numpy as np
from PIL import ExifTags, Image

from lsalsa.data import tiffs
from lsalsa.data.depths import Depth
from lsalsa.errors import InputError
from lsalsa.signals.levels import on_white, to_grey, to_unit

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
# The start of a frame whose samples have 9 to 16 bits.
_DEEP_JPEG = re.compile(rb"\xff[\xc1-\xc3]\x00[\x0b\x11][\x09-\x10]")
# EXIF orientation: whether to mirror, then how many quarter turns anticlockwise.
_TURNS = {2: (1, 0), 3: (0, 2), 4: (1, 2), 5: (1, 1), 6: (0, 3), 7: (1, 3), 8: (0, 1)}


@dataclass(frozen=True)
class Picture:
    """Float32 ``(H, W)`` or ``(H, W, 3)``, with sentences on what became of the rest."""

    pixels: np.ndarray
    depth: Depth
    #: What the file holds that was not used.
    losses: tuple[str, ...]
    #: What was merged into the pixels.
    changes: tuple[str, ...]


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
    with _decoding(kind, stream):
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
    return decode_picture(stream, grey=grey).pixels


def decode_picture(stream: BinaryIO, *, grey: bool) -> Picture:
    """An error gives a reason, not a file name."""
    count_pixels(stream)
    kind = str(image_format(stream))
    losses: list[str] = []
    changes = []
    with _decoding(kind, stream):
        channels, depth = {"PNG": _png, "TIFF": _tiff}.get(kind, _pillow)(stream, losses)
    if not np.isfinite(channels).all():
        raise InputError("it has NaN or infinite pixels; replace them")
    if channels.shape[2] in (2, 4):
        if (channels[..., -1] != 1).any():
            changes.append("Its transparent parts were laid on white.")
        channels = on_white(channels)
    pixels = channels[..., 0] if channels.shape[2] == 1 else channels
    if grey and pixels.ndim == 3:
        if (pixels != pixels[..., :1]).any():
            changes.append("Its colours were turned grey.")
        pixels = to_grey(pixels)
    return Picture(np.ascontiguousarray(pixels), depth, tuple(losses), tuple(changes))


@contextmanager
def _decoding(kind: str, stream: BinaryIO) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            # Pillow warns of odd metadata, and of sizes that we check ourselves.
            warnings.simplefilter("ignore")
            yield
    except Image.DecompressionBombError as error:
        raise _too_large() from error
    except (InputError, MemoryError):
        raise
    except Exception as error:  # Decoders raise a dozen unrelated types for damaged bytes.
        stream.seek(0)
        if kind == "JPEG" and _DEEP_JPEG.search(stream.read(1024)):
            raise InputError("it is a JPEG of more than 8 bits; save it as PNG or TIFF") from error
        is_known = isinstance(error, NotImplementedError | ImportError)
        if is_known or re.search("unsupported|not supported", str(error), re.IGNORECASE):
            raise InputError(
                f"it is a kind of {kind} file that is not read ({error}); save it as PNG, or as "
                "a plain TIFF"
            ) from error
        raise InputError(f"it is a truncated or damaged {kind} file") from error


def _too_large() -> InputError:
    return InputError(f"it has more than {MAX_PIXELS:,} pixels, the limit; shrink or crop it")


def _opened(stream: BinaryIO, losses: list[str]) -> Image.Image:
    stream.seek(0)
    image = Image.open(stream)
    n_frames = 1
    with suppress(Exception):  # Damage to later frames leaves the first usable.
        n_frames = 1 if image.format == "TIFF" else getattr(image, "n_frames", 1)
    if n_frames > 1:
        losses.append(f"Only the first of its {n_frames:,} frames was read.")
    image.seek(0)
    image.load()
    return image


def _pillow(stream: BinaryIO, losses: list[str]) -> tuple[np.ndarray, Depth]:
    image = _opened(stream, losses)
    mode = "L" if image.mode in ("1", "L", "LA") else "RGB"
    converted = image.convert(mode + "A" if image.has_transparency_data else mode)
    samples = np.atleast_3d(np.asarray(converted))
    if image.mode in ("P", "PA") and (samples[..., :3] == samples[..., :1]).all():
        samples = samples[..., 2:]
    return _upright(to_unit(samples), _orientation(image)), Depth(tiff=image.format == "TIFF")


def _png(stream: BinaryIO, losses: list[str]) -> tuple[np.ndarray, Depth]:
    content = stream.read()
    if content[_PNG_BIT_DEPTH_OFFSET] != 16:
        return _pillow(stream, losses)
    import imagecodecs

    image = _opened(stream, losses)
    samples = np.atleast_3d(imagecodecs.png_decode(content))
    return _upright(to_unit(samples), _orientation(image)), Depth("uint16", 16)


def _tiff(stream: BinaryIO, losses: list[str]) -> tuple[np.ndarray, Depth]:
    with tiffs.only_page(stream) as (page, unused):
        losses += unused
        if tiffs.suits_pillow(page):
            try:
                return _pillow(stream, losses)
            except (Image.UnidentifiedImageError, ValueError, KeyError, SyntaxError):
                pass  # Such as a big-endian BigTIFF. If it is damaged, tifffile fails too.
        channels = tiffs.decode_page(page, losses)
        return _upright(channels, page.tags.valueof("Orientation", 1)), tiffs.depth_of(page)


def _orientation(image: Image.Image) -> int:
    try:
        return int(image.getexif().get(ExifTags.Base.Orientation, 1))
    except (SyntaxError, ValueError, TypeError):
        return 1  # Damaged metadata leave the pixels usable.


def _upright(channels: np.ndarray, orientation: int) -> np.ndarray:
    mirrored, turns = _TURNS.get(orientation, (0, 0))
    return np.rot90(channels[:, ::-1] if mirrored else channels, turns)
