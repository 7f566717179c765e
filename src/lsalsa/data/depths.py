"""How finely an image file stores its pixels, and writing results as finely."""

import io
from dataclasses import dataclass
from typing import BinaryIO

import numpy as np
from PIL import Image

from lsalsa.errors import InputError


@dataclass(frozen=True)
class Depth:
    """The type of a file's samples, how many of their bits count, and whether it is a TIFF."""

    dtype: str = "uint8"
    bits: int = 8
    tiff: bool = False

    @property
    def is_float(self) -> bool:
        return np.dtype(self.dtype).kind == "f"

    @property
    def white(self) -> int:
        """The sample that is read as 1."""
        return 1 if self.is_float else 2**self.bits - 1

    @property
    def suffix(self) -> str:
        """That of the file which ``save_image`` writes."""
        is_png = self.dtype == "uint8" or (self.dtype == "uint16" and not self.tiff)
        return ".png" if is_png else ".tif"


def save_image(file: BinaryIO, pixels: np.ndarray, depth: Depth) -> None:
    """Write ``(H, W)`` or ``(H, W, 3)`` pixels, on the scale of ``read_image``, at this depth.

    Integer samples are rounded, and clipped to black and white. Floating-point ones are neither.
    """
    if pixels.ndim < 2 or pixels.shape[2:] not in ((), (3,)) or pixels.size == 0:
        raise InputError(f"pixels have shape {pixels.shape}; expected (H, W) or (H, W, 3)")
    if not depth.is_float:
        # float32 cannot hold the white of 32 bits.
        pixels = np.clip(pixels, 0, 1).astype(np.float32 if depth.bits <= 16 else np.float64)
        pixels *= min(depth.white, np.nextafter(2.0**64, 0))
        np.rint(pixels, out=pixels)
    samples = np.ascontiguousarray(pixels, depth.dtype)
    if depth.dtype == "uint8":
        Image.fromarray(samples).save(file, "PNG")
    elif depth.suffix == ".png":
        import imagecodecs

        file.write(imagecodecs.png_encode(samples))
    else:
        file.write(_as_tiff(samples, depth.bits))


def _as_tiff(samples: np.ndarray, bits: int) -> memoryview:
    import tifffile

    # Given a real file, tifffile writes through NumPy, which hides a full disk.
    content = io.BytesIO()
    photometric = "rgb" if samples.ndim == 3 else "minisblack"
    packed = bits if samples.dtype.kind == "u" and bits < 8 * samples.itemsize else None
    try:
        tifffile.imwrite(content, samples, photometric=photometric, bitspersample=packed)
    except NotImplementedError:  # Older codecs cannot pack bits; the samples stay the same.
        content = io.BytesIO()
        tifffile.imwrite(content, samples, photometric=photometric)
    return content.getbuffer()
