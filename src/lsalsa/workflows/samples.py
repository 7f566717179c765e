"""Signals to train, validate and test on, drawn from a user's images or tables."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from lsalsa.arrays import Array
from lsalsa.encoders.base import SignalFormat
from lsalsa.errors import InputError, note, warn
from lsalsa.signals.background import settle_background
from lsalsa.signals.columns import match_columns
from lsalsa.signals.levels import to_grey, to_signals
from lsalsa.signals.patches import random_patches
from lsalsa.signals.splits import MOST_HELD_OUT, hold_out, tenth
from lsalsa.solvers.outliers import no_data_mark, tame_rows
from lsalsa.workflows.arguments import Kind, as_images, as_table
from lsalsa.workflows.settings import Settings

_MOST_SIGNALS, _MOST_VALUES = 100_000, 30_000_000


@dataclass(frozen=True)
class Sample:
    """Validation chooses the weights. The test signals serve only for the printed figures."""

    training: np.ndarray
    validation: np.ndarray
    test: np.ndarray


@dataclass(frozen=True)
class Samples:
    sources: dict[str, Sample]
    signal_format: SignalFormat


def draw_samples(sources: Mapping[str, Array], kind: Kind, settings: Settings) -> Samples:
    draw = _from_tables if kind == "rows" else _from_images
    samples = draw(sources, settings, np.random.default_rng(settings.seed))
    for name, sample in samples.sources.items():
        if not sample.training.any():
            raise InputError(
                f"all training signals of {title(name, sources)} are zero; give others"
            )
    return samples


def title(name: str, sources: Mapping[str, object]) -> str:
    """What messages call a source."""
    return f"source {name}" if len(sources) > 1 else "the input"


def share_out(count: int, held: int, rng: np.random.Generator) -> list[np.ndarray]:
    """The numbers of the things to train on, and of ``held`` each to validate and to test on."""
    validation, test, training = hold_out(count, rng, held, held)
    return [training, validation, test]


def _training_size(width: int) -> int:
    return min(_MOST_SIGNALS, _MOST_VALUES // width)


def _from_tables(
    given: Mapping[str, Array], settings: Settings, rng: np.random.Generator
) -> Samples:
    if settings.patch is not None or settings.background != "auto":
        raise InputError("`patch` and `background` are for images; a table's rows are used whole")
    tables = {name: as_table(data, title(name, given)) for name, data in given.items()}
    first = next((t for t in tables.values() if t.columns), next(iter(tables.values())))
    width, names = first.values.shape[1], None if settings.by_position else first.columns
    settings.check_size(width, len(tables))
    sources = {}
    for name, table in tables.items():
        what, rows = title(name, given), table.values
        labels = None if settings.by_position else table.columns
        usable = tame_rows(rows, f"the signals of {what}")
        if (count := len(usable)) < 3:
            raise InputError(
                f"{what} has {count} of the 3 rows needed to train, validate and test; give "
                "one signal a row, and hundreds if you can"
            )
        if rows.shape[1] != width and not (names and labels):
            raise InputError(
                f"{what} has {rows.shape[1]} columns but another source has {width}; "
                "give all sources the same columns"
            )
        columns = match_columns(rows, labels, width, names, what)
        shares = [usable[at[: _training_size(width)]] for at in share_out(count, tenth(count), rng)]
        note(f"Of the {count:,} rows of {what}, {_shares(shares)}.")
        # Sorting reads a memory-mapped file from front to back.
        parts = (np.array(rows[np.sort(at)][:, columns]) for at in shares)
        sources[name] = Sample(*(p if p.dtype == np.float32 else p.astype(float) for p in parts))
    return Samples(sources, SignalFormat(columns=names))


def _from_images(
    given: Mapping[str, Array], settings: Settings, rng: np.random.Generator
) -> Samples:
    mixed = len(given) > 1
    patch = settings.patch or (16 if mixed else 10)
    settings.check_size(patch**2, len(given))
    images = {name: grey_images(data, patch, title(name, given)) for name, data in given.items()}
    pixel_range = settle_background(images, settings.background)
    note(f"Signals are grey {patch}×{patch} patches from random positions.")
    sources = {}
    for name, pictures in images.items():
        parts, groups = [], group_images(pictures, rng, title(name, given))
        for group, most in zip(groups, (_MOST_SIGNALS, *[MOST_HELD_OUT] * 2), strict=True):
            count = min(most, _training_size(patch**2), sum(picture.size for picture in group))
            patches = _spread(group, patch, count, rng, patch // 2 if mixed else 0)
            parts.append(to_signals(patches, pixel_range))
        sources[name] = Sample(*parts)
    return Samples(sources, SignalFormat(patch, pixel_range))


def grey_images(data: Array, patch: int, what: str) -> list[np.ndarray]:
    images = as_images(data, what)
    if any(image.ndim == 3 for image in images):
        warn(f"the colour images of {what} are turned grey, as models of images are grey")
    sides = [min(image.shape[:2]) for image in images]
    if max(sides) < patch:
        raise InputError(
            f"no image in {what} holds a {patch}×{patch} patch; give `patch={max(sides)}` or "
            "less, or larger images"
        )
    if small := sum(side < patch for side in sides):
        note(f"In {what}, {small:,} images are smaller than a patch, and were mirrored to fit.")
    for number, image in enumerate(images):
        is_wide = image.min() < -2 or image.max() > 2
        if is_wide and (mark := no_data_mark(image)):
            raise InputError(
                f"image {number} of {what}, counting from 0, has pixels of {mark:.4g}, like marks "
                "for no data; fill them or crop them off"
            )
    if (brightest := max(image.max() for image in images)) > 2:
        warn(
            f"the pixels of {what} reach {brightest:.3g}, and floats are taken as they are; the "
            "model will not suit 8-bit or 16-bit images, which are scaled so that white is 1"
        )
    return list(map(to_grey, images))


def group_images(
    images: list[np.ndarray], rng: np.random.Generator, what: str
) -> list[list[np.ndarray]]:
    """Images to train, to validate and to test on, which share no pixel."""
    if (count := len(images)) >= 3:
        shares = share_out(count, tenth(count, count), rng)
        note(f"Of the {count:,} images of {what}, {_shares(shares)}.")
        return [[images[number] for number in share] for share in shares]
    bands = [_bands(image) for image in images if max(image.shape) >= 3]
    if not bands:
        raise InputError(f"{what} has too few pixels to hold any out; give more images")
    note(
        f"With fewer than 3 images in {what}, two strips of each are held out; expect other "
        "images to do worse than those strips."
    )
    return [list(group) for group in zip(*bands, strict=True)]


def _bands(image: np.ndarray) -> list[np.ndarray]:
    """Cut an image in three across its longer side."""
    length = max(image.shape)
    held = max(1, length // 6)
    return np.split(image, [length - 2 * held, length - held], int(np.argmax(image.shape)))


def _spread(
    images: list[np.ndarray], patch: int, count: int, rng: np.random.Generator, margin: int
) -> np.ndarray:
    """``count`` patches in random order, about as many from each image, whatever its size."""
    patches = np.empty((count, patch * patch), np.float32)
    shares = np.array_split(rng.permutation(count), min(count, len(images)))
    for share, number in zip(shares, rng.permutation(len(images)), strict=False):
        patches[share] = random_patches(images[number], patch, len(share), rng, margin)
    return patches


def _shares(shares: list[np.ndarray]) -> str:
    return "{:,} train, {:,} validate and {:,} test".format(*map(len, shares))
