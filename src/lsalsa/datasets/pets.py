"""ASIRRA's cats and dogs, under Kaggle's names or in the folders of Microsoft's PetImages."""

import io
import re
import zipfile
import zlib
from collections.abc import Callable, Iterable
from pathlib import Path, PurePosixPath

import numpy as np
from PIL import Image

from lsalsa.data.pixels import decode_pixels
from lsalsa.datasets.imageset import Dataset, Images
from lsalsa.errors import InputError

ARCHIVE = "kagglecatsanddogs_5340.zip"
PHOTOS_PER_ANIMAL = 2_500
SIDE = 224
_ANIMALS = ("cat", "dog")
_PHOTO = re.compile(r"(?:^|/)(cat|dog)(?:\.|s?/)(\d+)\.(?:jpe?g|png|bmp)$", re.IGNORECASE)


def load_pets(folder: Path) -> Dataset:
    """Read the lowest-numbered readable photos of each animal: grey, 224×224, cat 0 and dog 1.

    Cats and dogs alternate, so that any leading part is balanced.
    """
    names = (path.relative_to(folder).as_posix() for path in folder.rglob("*"))
    found = _by_animal(names)
    if any(found) or not (folder / ARCHIVE).is_file():
        return _collect(found, lambda name: (folder / name).read_bytes(), folder)
    try:
        with zipfile.ZipFile(folder / ARCHIVE) as archive:
            return _collect(_by_animal(archive.namelist()), archive.read, folder / ARCHIVE)
    except (zipfile.BadZipFile, zlib.error, EOFError) as error:
        raise InputError(
            f"{folder / ARCHIVE} is truncated or damaged; download it again"
        ) from error


def _by_animal(names: Iterable[str]) -> list[list[str]]:
    """The cats' files and the dogs' files, by number. A second copy of a photo is left out."""
    numbered: dict[str, dict[int, str]] = {animal: {} for animal in _ANIMALS}
    for name in sorted(names):
        hidden = any(part.startswith(".") for part in PurePosixPath(name).parts)
        if not hidden and (match := _PHOTO.search(name)):
            numbered[match[1].lower()].setdefault(int(match[2]), name)
    return [[files[number] for number in sorted(files)] for files in numbered.values()]


def _collect(found: list[list[str]], read: Callable[[str], bytes], place: Path) -> Dataset:
    photos: list[list[np.ndarray]] = [[], []]
    skipped = 0
    for animal, names, kept in zip(_ANIMALS, found, photos, strict=True):
        for name in names:
            if len(kept) == PHOTOS_PER_ANIMAL:
                break
            try:
                kept.append(_shrink(read(name)))
            except (InputError, OSError):
                skipped += 1
        if not kept:
            raise InputError(
                f"{place} has no readable photo of a {animal}; expected files such as "
                f"{animal}.0.jpg or PetImages/{animal.title()}/0.jpg, or {ARCHIVE}"
            )
    order = sorted((rank, label) for label in (0, 1) for rank in range(len(photos[label])))
    pixels = np.stack([photos[label][rank] for rank, label in order])
    labels = np.array([label for _, label in order], np.int64)
    credit = "ASIRRA, by Microsoft Research and Petfinder.com."
    return Dataset(Images(pixels, labels), None, _notes(labels, skipped), credit)


def _shrink(content: bytes) -> np.ndarray:
    grey = Image.fromarray(decode_pixels(io.BytesIO(content), grey=True))
    small = np.asarray(grey.resize((SIDE, SIDE), Image.Resampling.BILINEAR))
    return np.rint(small.clip(0, 1) * 255).astype(np.uint8)


def _notes(labels: np.ndarray, skipped: int) -> tuple[str, ...]:
    cats, dogs = np.bincount(labels)
    notes = []
    if len(labels) < 2 * PHOTOS_PER_ANIMAL:
        notes.append(
            f"ASIRRA: {len(labels):,} photos ({cats:,} cats and {dogs:,} dogs) were available; "
            f"the paper uses {2 * PHOTOS_PER_ANIMAL:,}."
        )
    if skipped:
        photos = "photo was" if skipped == 1 else "photos were"
        notes.append(f"ASIRRA: {skipped:,} unreadable {photos} skipped.")
    return tuple(notes)
