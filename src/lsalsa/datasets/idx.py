"""IDX files, the format of MNIST and Fashion-MNIST, plain or gzipped."""

import gzip
import math
import struct
import zlib
from io import BufferedIOBase
from pathlib import Path

import numpy as np

from lsalsa.datasets.imageset import Dataset, Images, shortfall
from lsalsa.errors import InputError

MAX_BYTES = 2**31
_UNSIGNED_BYTES = b"\x00\x00\x08"
_GZIP = b"\x1f\x8b"


def read_idx(path: Path) -> np.ndarray:
    """Read an IDX file of unsigned bytes. Compression is told from the content."""
    try:
        with path.open("rb") as stream:
            if stream.peek(2).startswith(_GZIP):
                with gzip.GzipFile(fileobj=stream) as unzipped:
                    return _parse(unzipped, path)
            return _parse(stream, path)
    except (EOFError, struct.error, zlib.error, gzip.BadGzipFile) as error:
        raise InputError(f"{path} is truncated or damaged; download it again") from error
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error


def load_idx_folder(folder: Path, *, title: str, credit: str) -> Dataset:
    """Read the four files of MNIST, or of a data set that copies its layout."""
    train, test = _read_split(folder, "train"), _read_split(folder, "t10k")
    notes = shortfall(title, "training", len(train), 60_000)
    notes += shortfall(title, "test", len(test), 10_000)
    return Dataset(train, test, notes, credit)


def _parse(stream: BufferedIOBase, path: Path) -> np.ndarray:
    magic, n_axes = struct.unpack(">3sB", stream.read(4))
    if magic != _UNSIGNED_BYTES or not 1 <= n_axes <= 4:
        raise InputError(f"{path} is not an IDX file of unsigned bytes; download it again")
    shape = struct.unpack(f">{n_axes}I", stream.read(4 * n_axes))
    size = math.prod(shape)
    if not 0 < size <= MAX_BYTES:
        raise InputError(
            f"{path} declares {size:,} bytes, but an IDX file may hold from 1 to {MAX_BYTES:,}"
        )
    values = np.empty(size, np.uint8)
    found = stream.readinto(values.data)
    if found < size:
        raise InputError(
            f"{path} is truncated: it holds {found:,} of {size:,} bytes; download it again"
        )
    # Reading past the end also makes gzip verify its checksum.
    if stream.read(1):
        raise InputError(f"{path} is longer than its header declares; download it again")
    return values.reshape(shape)


def _read_split(folder: Path, prefix: str) -> Images:
    image_file = _find(folder, f"{prefix}-images-idx3-ubyte")
    label_file = _find(folder, f"{prefix}-labels-idx1-ubyte")
    pixels, labels = read_idx(image_file), read_idx(label_file)
    if pixels.shape[1:] != (28, 28):
        raise InputError(f"{image_file} has shape {pixels.shape}; expected 28×28 images")
    if labels.shape != pixels.shape[:1]:
        raise InputError(
            f"{label_file} has shape {labels.shape}; expected one label for each of the "
            f"{len(pixels):,} images in {image_file.name}"
        )
    return Images(pixels, labels.astype(np.int64))


def _find(folder: Path, name: str) -> Path:
    # Some unzippers and mirrors write train-images.idx3-ubyte; torchvision keeps them in raw/.
    for place in (folder, folder / "raw"):
        for spelling in (name, name.replace("-idx", ".idx")):
            for path in (place / spelling, place / f"{spelling}.gz"):
                if path.is_file():
                    return path
    raise InputError(f"{folder} has no {name} or {name}.gz; put that file there")
