"""Splitting by image, and drawing the rows that make up mixtures."""

from collections.abc import Sequence

import numpy as np

from lsalsa.errors import InputError

SPLITS = ("train", "validation", "test")
MOST_HELD_OUT = 4096


def hold_out(count: int, rng: np.random.Generator, *sizes: int) -> list[np.ndarray]:
    """Shuffle the numbers below ``count`` into parts of these ``sizes``, and then the rest."""
    return np.split(rng.permutation(count), np.cumsum(sizes))


def tenth(count: int, most: int = MOST_HELD_OUT) -> int:
    """How many of a user's ``count`` rows or images to hold out."""
    return max(1, min(count // 10, most))


def split_images(count: int, test: int | None, seed: int) -> dict[str, np.ndarray]:
    """Shuffle image numbers into splits: ``test`` images or a fifth, then an eighth of the rest."""
    test = max(1, round(count / 5)) if test is None else test
    validation = max(1, -(-(count - test) // 8))
    if count - test - validation < 1:
        raise InputError(
            f"{count} images or rows cannot give {test} to test on and still leave some to train "
            "and validate; add more, or lower test_images"
        )
    parts = hold_out(count, np.random.default_rng(seed), test, validation)
    return dict(zip(SPLITS[::-1], parts, strict=True))


def draw_rows(n_rows: int, group: int, count: int, rng: np.random.Generator) -> np.ndarray:
    """``count`` row numbers that use each row equally often, in whole runs of ``group`` rows."""
    passes = [rng.permutation(n_rows // group) for _ in range(-(-count // n_rows))]
    return (np.concatenate(passes)[:, None] * group + np.arange(group)).ravel()[:count]


def paired(
    sources: Sequence[np.ndarray], rng: np.random.Generator, most: int = MOST_HELD_OUT
) -> list[np.ndarray]:
    """Equally many rows of each source, at least 1024, so that row i of all makes mixture i."""
    count = min(most, max(1024, *map(len, sources)))
    return [rows[draw_rows(len(rows), 1, count, rng)] for rows in sources]
