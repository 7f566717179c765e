"""Cutting grey images into square patches, one to a row. Beyond its edges, an image is mirrored."""

from collections.abc import Iterator
from dataclasses import dataclass
from numbers import Integral

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from PIL import Image

from lsalsa.errors import InputError
from lsalsa.signals.levels import to_unit

_BLOCK_VALUES = 1 << 20


def standardize(image: np.ndarray, size: int | None, pad: int) -> np.ndarray:
    """Scale bytes to [0, 1], resize to ``size`` × ``size`` (bilinear), and pad with zeros."""
    pixels = to_unit(image)
    if size is not None and pixels.shape != (size, size):
        pixels = np.asarray(Image.fromarray(pixels).resize((size, size), Image.Resampling.BILINEAR))
    if not pad:
        return pixels
    # np.pad takes ten times as long on a digit.
    padded = np.zeros((pixels.shape[0] + 2 * pad, pixels.shape[1] + 2 * pad), np.float32)
    padded[pad:-pad, pad:-pad] = pixels
    return padded


def tiles(image: np.ndarray, side: int, stride: int | None = None) -> np.ndarray:
    """The patches that fit in the image, row by row. By default, none overlap."""
    windows = sliding_window_view(image, (side, side))
    return windows[:: stride or side, :: stride or side].reshape(-1, side * side)


def random_patches(
    image: np.ndarray, side: int, count: int, rng: np.random.Generator, margin: int = 0
) -> np.ndarray:
    """Patches may reach ``margin`` pixels past an edge, to see borders as often as centres.

    Those of a recording are stretches of ``side`` samples.
    """
    lines = []
    for length in image.shape:
        starts = rng.integers(-margin, max(0, length - side) + margin + 1, (count, 1))
        lines.append(_mirror(starts + np.arange(side), length))
    if image.ndim == 1:
        return image[lines[0]]
    return image[lines[0][:, :, None], lines[1][:, None, :]].reshape(count, side * side)


@dataclass(frozen=True)
class Block:
    """Patches, one a row, that form a rectangle of a grid whose first pixel is (top, left)."""

    patches: np.ndarray
    top: int
    left: int
    rows: int
    columns: int


@dataclass(frozen=True)
class Grid:
    """Patches every ``stride`` pixels from the top left corner, until the image is covered."""

    patch: int
    stride: int

    def __post_init__(self) -> None:
        if not isinstance(self.stride, Integral) or not 1 <= self.stride <= self.patch:
            raise InputError(
                f"the stride must lie between 1 and the patch size, {self.patch}, not {self.stride}"
            )

    def count(self, length: int) -> int:
        """The number of patches along a side."""
        return -(-max(0, length - self.patch) // self.stride) + 1

    def size(self, shape: tuple[int, ...]) -> int:
        """The number of patches of a grey image."""
        return self.count(shape[0]) * self.count(shape[1])

    def extent(self, count: int) -> int:
        """The pixels that ``count`` patches in a line cover."""
        return (count - 1) * self.stride + self.patch

    def blocks(self, image: np.ndarray) -> Iterator[Block]:
        """All patches in reading order, a bounded number at a time."""
        n_rows, n_columns = map(self.count, image.shape)
        most = max(1, _BLOCK_VALUES // self.patch**2)
        down, across = max(1, most // n_columns), min(most, n_columns)
        for row in range(0, n_rows, down):
            for column in range(0, n_columns, across):
                rows, columns = min(down, n_rows - row), min(across, n_columns - column)
                top, left = row * self.stride, column * self.stride
                ys = _mirror(top + np.arange(self.extent(rows)), image.shape[0])
                xs = _mirror(left + np.arange(self.extent(columns)), image.shape[1])
                patches = tiles(image[np.ix_(ys, xs)], self.patch, self.stride)
                yield Block(patches, top, left, rows, columns)


def _mirror(positions: np.ndarray, length: int) -> np.ndarray:
    folded = positions % (2 * length)
    return np.minimum(folded, 2 * length - 1 - folded)
