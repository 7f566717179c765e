"""Separating a whole image: overlapping patches, blended so that no seam shows."""

from collections.abc import Callable, Iterable

import numpy as np
import torch
from torch.nn.functional import fold

from lsalsa.signals.levels import to_pixels, to_signals
from lsalsa.signals.limits import feasible
from lsalsa.signals.patches import Grid

#: From mixed patches, one a row, to each source's part of them.
Split = Callable[[np.ndarray], Iterable[np.ndarray]]


def separate_image(
    image: np.ndarray,
    split: Split,
    n_sources: int,
    grid: Grid,
    *,
    pixel_range: tuple[float, float] = (0.0, 1.0),
    clip: bool = True,
    advance: Callable[[int], object] = lambda patches: None,
) -> np.ndarray:
    """Return the sources' pixels, ``(n_sources, *image.shape)``. Colours go one at a time.

    Beyond the image and the result, the memory used does not grow with the image. ``clip`` holds
    each part to the values that the mixture allows if all sources lie between black and white.
    """
    planes = np.atleast_3d(image)
    height, width, n_planes = planes.shape
    # A patch knows least about its own border, so its weight falls smoothly toward there.
    taper = np.sin(np.pi * (np.arange(grid.patch) + 0.5) / grid.patch).astype(np.float32) ** 2
    window = np.outer(taper, taper).ravel()
    parts = np.zeros((n_sources, *planes.shape), np.float32)
    for plane in range(n_planes):
        for block in grid.blocks(planes[..., plane]):
            mixtures = to_signals(block.patches, pixel_range)
            pieces = np.stack(list(split(mixtures))).astype(np.float32, copy=False)
            if clip:
                pieces = feasible(pieces, mixtures, *sorted(pixel_range))
            weighted = torch.from_numpy(to_pixels(pieces, pixel_range) * window)
            size = grid.extent(block.rows), grid.extent(block.columns)
            summed = fold(weighted.mT, size, grid.patch, stride=grid.stride)[:, 0].numpy()
            area = parts[:, block.top :, block.left :, plane][:, : size[0], : size[1]]
            area += summed[:, : area.shape[1], : area.shape[2]]
            advance(len(mixtures))
    parts /= _coverage(grid, taper, height)[:, None, None]
    parts /= _coverage(grid, taper, width)[:, None]
    return parts.reshape(n_sources, *image.shape)


def _coverage(grid: Grid, taper: np.ndarray, length: int) -> np.ndarray:
    """The total weight that each pixel along a side gets."""
    starts = np.zeros((grid.count(length) - 1) * grid.stride + 1, np.float32)
    starts[:: grid.stride] = 1
    return np.convolve(starts, taper)[:length]
