"""Signals to train, validate and test on, drawn from a user's images or tables."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from lsalsa.data.images import ImageFolder
from lsalsa.data.tables import Table
from lsalsa.encoders.base import SignalFormat
from lsalsa.errors import InputError
from lsalsa.signals.background import settle_background
from lsalsa.signals.columns import match_columns
from lsalsa.signals.levels import to_signals
from lsalsa.signals.patches import random_patches
from lsalsa.workflows.inputs import Input, Say
from lsalsa.workflows.settings import Settings

_MOST_SIGNALS, _MOST_VALUES, _MOST_HELD_OUT = 100_000, 30_000_000, 4096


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


def draw_samples(inputs: Mapping[str, Input], settings: Settings, say: Say) -> Samples:
    kinds = {type(each.content): each.path for each in inputs.values()}
    if len(kinds) > 1:
        raise InputError(
            f"{kinds[ImageFolder]} holds images but {kinds[Table]} is a table; give all sources "
            "as images, or all as tables"
        )
    draw = _from_tables if Table in kinds else _from_images
    samples = draw(inputs, settings, np.random.default_rng(settings.seed), say)
    for name, sample in samples.sources.items():
        if not sample.training.any():
            raise InputError(f"all training signals of {inputs[name].path} are zero; give others")
    return samples


def hold_out(count: int, rng: np.random.Generator, most: int | None = None) -> list[np.ndarray]:
    """Share out ``count`` things: a tenth each to validation and test, the rest to training."""
    order, held = rng.permutation(count), max(1, min(count // 10, most or count))
    return [order[2 * held :], order[:held], order[held : 2 * held]]


def _training_size(width: int) -> int:
    return min(_MOST_SIGNALS, _MOST_VALUES // width)


def _from_tables(
    inputs: Mapping[str, Input], settings: Settings, rng: np.random.Generator, say: Say
) -> Samples:
    if settings.patch is not None or settings.background != "auto":
        raise InputError("--patch and --background are for images; a table's rows are used whole")
    tables = {name: x.content for name, x in inputs.items() if isinstance(x.content, Table)}
    first = next((t for t in tables.values() if t.columns), next(iter(tables.values())))
    width, names = first.values.shape[1], None if settings.by_position else first.columns
    settings.check_size(width, len(tables))
    sources = {}
    for name, table in tables.items():
        path, count = inputs[name].path, len(table.values)
        if count < 3:
            raise InputError(
                f"{path} has {count} of the 3 rows needed to train, validate and test; give one "
                "signal a row, and hundreds if you can"
            )
        if table is not first and table.values.shape[1] != width and not (names and table.columns):
            raise InputError(
                f"{path} has {table.values.shape[1]} columns but another source has {width}; "
                "give all sources the same columns"
            )
        columns = slice(None) if table is first else match_columns(path, table, width, names, say)
        most = _training_size(width)
        shares = [rows[:most] for rows in hold_out(count, rng, _MOST_HELD_OUT)]
        say(f"{path}: of {count:,} rows, {_shares(shares)}.")
        # Sorting reads a memory-mapped file from front to back.
        sources[name] = Sample(*(np.array(table.values[np.sort(at)][:, columns]) for at in shares))
    return Samples(sources, SignalFormat(columns=names))


def _from_images(
    inputs: Mapping[str, Input], settings: Settings, rng: np.random.Generator, say: Say
) -> Samples:
    images = {
        name: each.content.images
        for name, each in inputs.items()
        if isinstance(each.content, ImageFolder)
    }
    mixed = len(images) > 1
    patch = settings.patch or (16 if mixed else 10)
    settings.check_size(patch**2, len(images))
    pixel_range = settle_background(images, settings.background, say)
    say(f"Signals are grey {patch}×{patch} patches from random positions.")
    sources = {}
    for name, pictures in images.items():
        path = inputs[name].path
        small = sum(min(picture.shape) < patch for picture in pictures)
        if small == len(pictures):
            largest = max(min(picture.shape) for picture in pictures)
            raise InputError(
                f"no image in {path} holds a {patch}×{patch} patch; give --patch {largest} or "
                "less, or larger images"
            )
        if small:
            say(f"{path}: {small:,} images are smaller than a patch, and were mirrored to fit.")
        if len(pictures) < 3:
            groups = _bands([picture for picture in pictures if max(picture.shape) >= 3])
            if not groups[0]:
                raise InputError(f"{path} has too few pixels to hold any out; give more images")
            say(
                f"{path} has fewer than 3 images, so two strips of each are held out; expect "
                "other images to do worse than the figures below."
            )
        else:
            shares = hold_out(len(pictures), rng)
            groups = [[pictures[number] for number in share] for share in shares]
            say(f"{path}: of {len(pictures):,} images, {_shares(shares)}.")
        parts = []
        for group, most in zip(groups, (_MOST_SIGNALS, *[_MOST_HELD_OUT] * 2), strict=True):
            count = min(most, _training_size(patch**2), sum(picture.size for picture in group))
            patches = _spread(group, patch, count, rng, patch // 2 if mixed else 0)
            parts.append(to_signals(patches, pixel_range))
        sources[name] = Sample(*parts)
    return Samples(sources, SignalFormat(patch, pixel_range))


def _spread(
    images: list[np.ndarray], patch: int, count: int, rng: np.random.Generator, margin: int
) -> np.ndarray:
    """``count`` patches in random order, about as many from each image, whatever its size."""
    patches = np.empty((count, patch * patch), np.float32)
    shares = np.array_split(rng.permutation(count), min(count, len(images)))
    for share, number in zip(shares, rng.permutation(len(images)), strict=False):
        patches[share] = random_patches(images[number], patch, len(share), rng, margin)
    return patches


def _bands(images: list[np.ndarray]) -> list[list[np.ndarray]]:
    """Cut each image across its longer side into three parts that share no pixel."""
    groups: list[list[np.ndarray]] = [[], [], []]
    for image in images:
        length = max(image.shape)
        held = max(1, length // 6)
        bands = np.split(image, [length - 2 * held, length - held], int(np.argmax(image.shape)))
        for group, band in zip(groups, bands, strict=True):
            group.append(band)
    return groups


def _shares(shares: list[np.ndarray]) -> str:
    return "{:,} train, {:,} validate and {:,} test".format(*map(len, shares))
