"""Running a network over a whole image, a tile at a time."""

from collections.abc import Callable, Iterator

import numpy as np

from lsalsa.encoders.conv_runner import ConvRunner
from lsalsa.errors import InputError
from lsalsa.signals.levels import to_pixels, to_signals
from lsalsa.signals.limits import held_within
from lsalsa.signals.tiling import tiles_of

#: Pixels along a tile. Beyond the image and the result, the memory used grows with this alone.
TILE = 768


def separate_plane_by_plane(
    runner: ConvRunner,
    image: np.ndarray,
    *,
    clip: bool,
    advance: Callable[[int], object] = lambda pixels: None,
) -> np.ndarray:
    """The sources' pixels, ``(n_sources, *image.shape)``. Colours go one at a time."""
    network, planes = runner.network, np.atleast_3d(image)
    mixing, pixel_range = network.mixing, network.signal_format.pixel_range
    parts = np.empty((len(mixing.sources), *planes.shape), np.float32)
    for plane in range(planes.shape[2]):
        for tile in tiles_of(planes.shape[:2], (TILE, TILE), network.reach, runner.stride):
            window = to_signals(planes[..., plane][tile.window], pixel_range)
            found = runner.parts(window, tile.core)
            if not np.isfinite(found).all():
                raise InputError("the parts overflowed; give pixels on the scale of the examples")
            if clip and mixing.noise:
                found[0] = found[0].clip(0, 1)
                found[1] = window[tile.core] - found[0]
            elif clip:
                found = held_within(found, window[tile.core], 0, 1)
            rows, columns = tile.place
            parts[:, rows, columns, plane] = to_pixels(found, pixel_range)
            advance(found[0].size)
    return parts.reshape(-1, *image.shape)


def image_codes(runner: ConvRunner, image: np.ndarray) -> Iterator[np.ndarray]:
    """The codes of a grey image's positions in reading order, a band of rows at a time."""
    network = runner.network
    most = max(network.reach, TILE**2 // image.shape[1]), image.shape[1]
    for tile in tiles_of(image.shape, most, network.reach, runner.stride):
        window = to_signals(image[tile.window], network.signal_format.pixel_range)
        yield runner.codes(window, tile.core)
