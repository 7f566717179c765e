"""Reading a user's images and folders of images, and writing results."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import numpy as np

from lsalsa.data.depths import Depth as Depth
from lsalsa.data.depths import save_image as save_image
from lsalsa.data.pixels import FORMATS, count_pixels, decode_pixels, image_format
from lsalsa.errors import InputError
from lsalsa.files import atomic
from lsalsa.signals.levels import to_unit

MAX_FOLDER_VALUES = 1_000_000_000

# A file with such a name is meant as an image, so failing to read it is worth reporting.
IMAGE_SUFFIXES = {".png", ".jpg", ".jpeg", ".tif", ".tiff", ".bmp", ".webp", ".gif"}
IMAGE_SUFFIXES |= {".heic", ".heif", ".avif", ".jp2", ".jxl", ".pgm", ".ppm", ".cr2", ".nef"}


@dataclass(frozen=True)
class Skipped:
    path: Path
    reason: str

    def __str__(self) -> str:
        return f"{self.path}: {self.reason}"


@dataclass(frozen=True)
class ImageFolder:
    """The images of a folder, in the order of their ``paths``, which are relative to it."""

    images: list[np.ndarray]
    paths: tuple[Path, ...]
    skipped: tuple[Skipped, ...]
    depths: tuple[Depth, ...] = ()
    notes: tuple[str, ...] = ()


def is_image(path: str | os.PathLike[str]) -> bool:
    """Whether the file's content, whatever its name, is that of an image in a known format."""
    try:
        with _opened(Path(path)) as stream:
            return image_format(stream) is not None
    except InputError:
        return False


def read_image(path: str | os.PathLike[str], *, grey: bool = False) -> np.ndarray:
    """Read an image as float32 ``(H, W)`` or ``(H, W, 3)``, upright, on a white background.

    Integer samples are scaled to [0, 1]; floating-point samples keep their values.
    """
    try:
        with _opened(Path(path)) as stream:
            return decode_pixels(stream, grey=grey)
    except InputError as error:
        raise InputError(f"cannot read {path}: {error}") from error


def read_image_folder(path: str | os.PathLike[str], *, grey: bool = True) -> ImageFolder:
    """Read every image in a folder and below it, or the one image that ``path`` names.

    Hidden and stray files are ignored. Images that cannot be read are listed in ``skipped``.
    """
    folder = Path(path)
    if not folder.exists():
        raise InputError(f"{folder} does not exist; name a folder of images")
    if not folder.is_dir():
        return ImageFolder([read_image(folder, grey=grey)], (Path(folder.name),), (), (Depth(),))
    skipped: list[Skipped] = []
    candidates = sorted(_candidates(folder, skipped), key=lambda file: file.parts)
    _check_total_size(folder, candidates, channels=1 if grey else 3)
    images, paths = [], []
    for file in candidates:
        try:
            with _opened(file) as stream:
                images.append(decode_pixels(stream, grey=grey))
            paths.append(file.relative_to(folder))
        except InputError as error:
            skipped.append(Skipped(file.relative_to(folder), str(error)))
    if not images:
        example = f" ({skipped[0]})" if skipped else ""
        raise InputError(f"{folder} holds no readable {FORMATS} image{example}")
    return ImageFolder(images, tuple(paths), tuple(skipped), (Depth(),) * len(images))


def write_image(path: str | os.PathLike[str], pixels: np.ndarray) -> None:
    """Write ``(H, W)`` or ``(H, W, 3)`` pixels as an 8-bit PNG.

    Floats are clipped to [0, 1]; ``uint8`` pixels are written as they are.
    """
    pixels = np.asarray(pixels)
    if np.isnan(pixels).any():
        raise InputError(f"cannot write {path}: some pixels are NaN")
    try:
        with atomic(path) as scratch, scratch.open("wb") as file:
            save_image(file, to_unit(pixels) if pixels.dtype == np.uint8 else pixels, Depth())
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from error


@contextmanager
def _opened(path: Path) -> Iterator[BinaryIO]:
    try:
        if not path.is_file():
            raise InputError("it is not a file" if path.exists() else "it does not exist")
        with path.open("rb") as stream:
            yield stream
    except OSError as error:
        raise InputError(error.strerror or str(error)) from error


def _candidates(folder: Path, skipped: list[Skipped]) -> Iterator[Path]:
    def report(error: OSError) -> None:
        skipped.append(Skipped(Path(error.filename).relative_to(folder), str(error.strerror)))

    visited = set()
    for parent, folders, names in os.walk(folder, onerror=report, followlinks=True):
        real = Path(parent).resolve()
        if real in visited:
            folders.clear()
            continue
        visited.add(real)
        folders[:] = sorted(name for name in folders if not name.startswith((".", "__MACOSX")))
        for file in (Path(parent, name) for name in names if not name.startswith(".")):
            if file.suffix.lower() in IMAGE_SUFFIXES or is_image(file):
                yield file


def _check_total_size(folder: Path, files: list[Path], *, channels: int) -> None:
    limit, total = MAX_FOLDER_VALUES // channels, 0
    for count, file in enumerate(files):
        try:
            with _opened(file) as stream:
                total += count_pixels(stream)
        except InputError:
            continue  # It is reported when its turn comes to be decoded.
        if total > limit:
            raise InputError(
                f"{folder} holds more than {limit:,} pixels, the limit for a folder; keep about "
                f"{count:,} of its {len(files):,} images, or shrink them"
            )
