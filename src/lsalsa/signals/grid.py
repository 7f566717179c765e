"""Cutting grey images into square patches. Beyond its edges, an image is mirrored."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from lsalsa.errors import InputError

_BLOCK_VALUES = 1 << 20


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
        if not 1 <= self.stride <= self.patch:
            raise InputError(
                f"the stride must lie between 1 and the patch size, {self.patch}, not {self.stride}"
            )

    def count(self, length: int) -> int:
        """The number of patches along a side."""
        return -(-max(0, length - self.patch) // self.stride) + 1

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
                windows = sliding_window_view(image[np.ix_(ys, xs)], (self.patch, self.patch))
                patches = windows[:: self.stride, :: self.stride].reshape(-1, self.patch**2)
                yield Block(patches, top, left, rows, columns)


def random_patches(
    images: Sequence[np.ndarray], patch: int, count: int, rng: np.random.Generator, margin: int = 0
) -> np.ndarray:
    """``count`` patches in random order, about as many from each image, whatever its size.

    Patches may reach ``margin`` pixels past an edge, so that borders are seen as often as centres.
    """
    patches = np.empty((count, patch * patch), np.float32)
    shares = np.array_split(rng.permutation(count), min(count, len(images)))
    for share, number in zip(shares, rng.permutation(len(images)), strict=False):
        image, lines = images[number], []
        for length in image.shape:
            starts = rng.integers(-margin, max(0, length - patch) + margin + 1, (len(share), 1))
            lines.append(_mirror(starts + np.arange(patch), length))
        patches[share] = image[lines[0][:, :, None], lines[1][:, None, :]].reshape(len(share), -1)
    return patches


def _mirror(positions: np.ndarray, length: int) -> np.ndarray:
    folded = positions % (2 * length)
    return np.minimum(folded, 2 * length - 1 - folded)


def to_signals(pixels: np.ndarray, pixel_range: tuple[float, float]) -> np.ndarray:
    black, white = pixel_range
    return black + (white - black) * pixels


def to_pixels(signals: np.ndarray, pixel_range: tuple[float, float]) -> np.ndarray:
    black, white = pixel_range
    return (signals - black) / (white - black)
