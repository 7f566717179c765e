"""The codes of a ``conv_separator``: a row for each position of its grid."""

from collections.abc import Iterator

import numpy as np

from lsalsa.arrays import Array
from lsalsa.encoders.conv_runner import ConvRunner
from lsalsa.encoders.conv_separator import ConvSeparator
from lsalsa.errors import note
from lsalsa.signals.levels import to_grey
from lsalsa.signals.patches import Grid
from lsalsa.workflows.convolutional.given import as_recordings
from lsalsa.workflows.convolutional.images import image_codes
from lsalsa.workflows.convolutional.recordings import channel_codes, check_rates, count_positions


def codes_of_images(
    network: ConvSeparator, images: list[np.ndarray]
) -> tuple[int, Iterator[np.ndarray], Grid]:
    """How many rows there will be, their blocks, and where they lie."""
    stride, runner = network.architecture.stride, ConvRunner(network)
    note(
        f"Each row is the code of a cell of {stride}×{stride} pixels: left to right, then top to "
        "bottom, then image by image."
    )
    grid = Grid(stride, stride)
    blocks = (block for image in images for block in image_codes(runner, to_grey(image)))
    return sum(grid.size(image.shape) for image in images), blocks, grid


def codes_of_recordings(
    network: ConvSeparator, data: Array, rate: float | None
) -> tuple[int, Iterator[np.ndarray]]:
    recordings, runner = as_recordings(data, rate, "the input"), ConvRunner(network)
    check_rates(network, recordings, rate)
    note(
        f"Each row is the code of {runner.stride} samples at the model's rate: in order of time, "
        "then channel by channel, then recording by recording."
    )
    channels = [channel for each in recordings for channel in each.channels]
    blocks = (block for channel in channels for block in channel_codes(runner, channel))
    return sum(count_positions(network, channel) for channel in channels), blocks
