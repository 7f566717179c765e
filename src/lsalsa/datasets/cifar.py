"""CIFAR-10's binary batches: records of one label byte and three 32×32 colour planes."""

import tarfile
import zlib
from pathlib import Path, PurePosixPath

import numpy as np
from PIL import Image

from lsalsa.datasets.imageset import Dataset, Images, shortfall
from lsalsa.errors import InputError

ARCHIVE = "cifar-10-binary.tar.gz"
_TRAIN = tuple(f"data_batch_{number}.bin" for number in range(1, 6))
_TEST = "test_batch.bin"
_RECORD_BYTES = 1 + 3 * 32 * 32
_MAX_BATCH_BYTES = 10_000 * _RECORD_BYTES


def load_cifar10(folder: Path) -> Dataset:
    """Read, as grey images, whichever batches ``folder`` holds, unpacked or in their archive."""
    batches = _read_batches(folder)
    parts = [batches[name] for name in _TRAIN if name in batches]
    if not parts:
        raise InputError(
            f"{folder} has no data_batch_1.bin; put {ARCHIVE} there, packed or unpacked "
            "(the Python and MATLAB editions are not read)"
        )
    train = np.concatenate(parts)
    test = batches.get(_TEST)
    notes = shortfall("CIFAR-10", "training", len(train), 50_000)
    notes += shortfall("CIFAR-10", "test", 0 if test is None else len(test), 10_000)
    credit = "CIFAR-10, by Alex Krizhevsky, Vinod Nair and Geoffrey Hinton."
    return Dataset(_grey(train), None if test is None else _grey(test), notes, credit)


def _read_batches(folder: Path) -> dict[str, np.ndarray]:
    for place in (folder, folder / "cifar-10-batches-bin"):
        paths = [place / name for name in (*_TRAIN, _TEST) if (place / name).is_file()]
        if paths:
            return {path.name: _read_batch(path) for path in paths}
    return _read_archive(folder / ARCHIVE) if (folder / ARCHIVE).is_file() else {}


def _read_batch(path: Path) -> np.ndarray:
    with path.open("rb") as stream:
        return _records(stream.read(_MAX_BATCH_BYTES + 1), str(path))


def _read_archive(path: Path) -> dict[str, np.ndarray]:
    batches = {}
    try:
        with tarfile.open(path) as archive:
            for member in archive:
                name = PurePosixPath(member.name).name
                wanted = member.isfile() and name in (*_TRAIN, _TEST)
                if wanted and (stream := archive.extractfile(member)):
                    content = stream.read(_MAX_BATCH_BYTES + 1)
                    batches[name] = _records(content, f"{name} in {path}")
    except (tarfile.TarError, EOFError, zlib.error, OSError) as error:
        raise InputError(f"{path} is truncated or damaged; download it again") from error
    return batches


def _records(content: bytes, name: str) -> np.ndarray:
    if len(content) > _MAX_BATCH_BYTES:
        raise InputError(f"{name} is not a CIFAR-10 batch: it holds more than 10,000 images")
    if not content or len(content) % _RECORD_BYTES:
        raise InputError(
            f"{name} is truncated: {len(content):,} bytes are not a whole number of "
            f"{_RECORD_BYTES:,}-byte images; download it again"
        )
    records = np.frombuffer(content, np.uint8).reshape(-1, _RECORD_BYTES)
    if records[:, 0].max() > 9:
        raise InputError(f"{name} is not a CIFAR-10 batch: it has labels above 9")
    return records


def _grey(records: np.ndarray) -> Images:
    planes = records[:, 1:].reshape(-1, 3, 32 * 32)
    colour = Image.merge("RGB", [Image.fromarray(planes[:, plane]) for plane in range(3)])
    pixels = np.array(colour.convert("L")).reshape(-1, 32, 32)
    return Images(pixels, records[:, 0].astype(np.int64))
