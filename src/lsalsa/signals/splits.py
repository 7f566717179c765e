"""Splitting by image, and drawing the rows that make up mixtures."""

import numpy as np

from lsalsa.errors import InputError

SPLITS = ("train", "validation", "test")


def split_images(count: int, test: int | None, seed: int) -> dict[str, np.ndarray]:
    """Shuffle image numbers into splits: ``test`` images or a fifth, then an eighth of the rest."""
    test = max(1, round(count / 5)) if test is None else test
    validation = max(1, -(-(count - test) // 8))
    if count - test - validation < 1:
        raise InputError(
            f"{count} images or rows cannot give {test} to test on and still leave some to train "
            "and validate; add more, or lower test_images"
        )
    order = np.random.default_rng(seed).permutation(count)
    return dict(zip(SPLITS[::-1], np.split(order, [test, test + validation]), strict=True))


def draw_rows(n_rows: int, group: int, count: int, rng: np.random.Generator) -> np.ndarray:
    """``count`` row numbers that use each row equally often, in whole runs of ``group`` rows."""
    passes = [rng.permutation(n_rows // group) for _ in range(-(-count // n_rows))]
    return (np.concatenate(passes)[:, None] * group + np.arange(group)).ravel()[:count]
