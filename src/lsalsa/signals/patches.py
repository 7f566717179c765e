"""Cutting grey images into square patches, one to a row."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from PIL import Image


def standardize(image: np.ndarray, size: int | None, pad: int) -> np.ndarray:
    """Scale bytes to [0, 1], resize to ``size`` × ``size`` (bilinear), and pad with zeros."""
    pixels = image / np.float32(255) if image.dtype == np.uint8 else image.astype(np.float32)
    if size is not None and pixels.shape != (size, size):
        pixels = np.asarray(Image.fromarray(pixels).resize((size, size), Image.Resampling.BILINEAR))
    if not pad:
        return pixels
    padded = np.zeros((pixels.shape[0] + 2 * pad, pixels.shape[1] + 2 * pad), np.float32)
    padded[pad:-pad, pad:-pad] = pixels
    return padded


def tiles(image: np.ndarray, side: int) -> np.ndarray:
    """Patches that do not overlap, row by row; what is left at two edges is ignored."""
    down, across = image.shape[0] // side, image.shape[1] // side
    grid = image[: down * side, : across * side].reshape(down, side, across, side)
    return grid.swapaxes(1, 2).reshape(-1, side * side)


def random_patches(
    image: np.ndarray, side: int, count: int, rng: np.random.Generator
) -> np.ndarray:
    windows = sliding_window_view(image, (side, side))
    top, left = (rng.integers(extent, size=count) for extent in windows.shape[:2])
    return windows[top, left].reshape(count, side * side)
