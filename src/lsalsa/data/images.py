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
from lsalsa.data.pixels import FORMATS, Picture, count_pixels, decode_picture, image_format
from lsalsa.errors import InputError, warn
from lsalsa.files import atomic
from lsalsa.signals.levels import to_unit

MAX_FOLDER_VALUES = 1_000_000_000

# A file with such a name is meant as an image, so failing to read it is worth reporting.
_IMAGE_SUFFIXES = {".png", ".jpg", ".jpeg", ".tif", ".tiff", ".bmp", ".webp", ".gif"}
_IMAGE_SUFFIXES |= {".heic", ".heif", ".avif", ".jp2", ".jxl", ".pgm", ".ppm", ".cr2", ".nef"}


@dataclass(frozen=True)
class Skipped:
    path: Path
    reason: str

    def __str__(self) -> str:
        return f"{self.path}: {self.reason}"


@dataclass(frozen=True)
class ImageFolder:
    """The images of a folder, in the order of their ``paths``, which are relative to it.

    ``notes`` are sentences on what the images held beyond their pixels; callers show them.
    """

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


def is_meant_as_image(path: Path) -> bool:
    return path.suffix.lower() in _IMAGE_SUFFIXES or is_image(path)


def read_image(path: str | os.PathLike[str], *, grey: bool = False) -> np.ndarray:
    """Read an image as float32 ``(H, W)`` or ``(H, W, 3)``, upright, on a white background.

    Integer samples are scaled to [0, 1]; floating-point samples keep their values. Further frames
    and channels are named in an ``InputWarning``.
    """
    picture = _read_picture(Path(path), grey)
    for loss in picture.losses:
        warn(f"{path}: {loss}")
    return picture.pixels


def read_image_folder(path: str | os.PathLike[str], *, grey: bool = True) -> ImageFolder:
    """Read every image in a folder and below it, or the one image that ``path`` names.

    Hidden and stray files are ignored. Images that cannot be read are listed in ``skipped``.
    """
    folder = Path(path)
    if not folder.exists():
        raise InputError(f"{folder} does not exist; name a folder of images")
    if not folder.is_dir():
        picture = _read_picture(folder, grey)
        notes = picture.losses + picture.changes
        return ImageFolder([picture.pixels], (Path(folder.name),), (), (picture.depth,), notes)
    skipped: list[Skipped] = []
    candidates = list(filter(is_meant_as_image, visible_files(folder, skipped)))
    _check_total_size(folder, candidates, channels=1 if grey else 3)
    pictures, paths = [], []
    for file in candidates:
        try:
            with _opened(file) as stream:
                pictures.append(decode_picture(stream, grey=grey))
            paths.append(file.relative_to(folder))
        except InputError as error:
            skipped.append(Skipped(file.relative_to(folder), str(error)))
    if not pictures:
        example = f" ({skipped[0]})" if skipped else ""
        raise InputError(f"{folder} holds no readable {FORMATS} image{example}")
    images, depths = [each.pixels for each in pictures], tuple(each.depth for each in pictures)
    return ImageFolder(images, tuple(paths), tuple(skipped), depths, _notes(pictures, paths))


def visible_files(folder: Path, skipped: list[Skipped]) -> list[Path]:
    """The files in and below a folder, in order. Unreadable folders are added to ``skipped``."""

    def report(error: OSError) -> None:
        skipped.append(Skipped(Path(error.filename).relative_to(folder), str(error.strerror)))

    visited, files = set(), []
    for parent, folders, names in os.walk(folder, onerror=report, followlinks=True):
        real = Path(parent).resolve()
        if real in visited:
            folders.clear()
            continue
        visited.add(real)
        folders[:] = sorted(name for name in folders if not name.startswith((".", "__MACOSX")))
        # Excel keeps a file that starts with ~$ beside an open workbook.
        files += [Path(parent, name) for name in names if not name.startswith((".", "~$"))]
    return sorted(files, key=lambda file: file.parts)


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


def _read_picture(path: Path, grey: bool) -> Picture:
    try:
        with _opened(path) as stream:
            return decode_picture(stream, grey=grey)
    except InputError as error:
        raise InputError(f"cannot read {path}: {error}") from error


def _notes(pictures: list[Picture], paths: list[Path]) -> tuple[str, ...]:
    """Each sentence once, with the images of which it holds."""
    holders: dict[str, list[str]] = {}
    is_mixed = len({picture.depth.white for picture in pictures}) > 1
    for picture, path in zip(pictures, paths, strict=True):
        scale = f"Its white is {picture.depth.white:,}, unlike that of other images."
        for note in picture.losses + picture.changes + (scale,) * is_mixed:
            holders.setdefault(note, []).append(path.as_posix())
    notes = []
    for note, names in holders.items():
        others = f" The same holds of {len(names) - 1:,} more." if len(names) > 1 else ""
        notes.append(f"{names[0]}: {note}{others}")
    return tuple(notes)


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
