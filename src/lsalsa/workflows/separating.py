"""``lsalsa.separate``: the sources of rows, of whole images, or of recordings."""

from collections.abc import Iterator, Sequence
from itertools import zip_longest
from typing import TypeAlias

import numpy as np
from tqdm.auto import tqdm

from lsalsa import arrays
from lsalsa.arrays import Array
from lsalsa.data.tables import Table
from lsalsa.encoders.base import Encoder
from lsalsa.encoders.conv_runner import ConvRunner
from lsalsa.encoders.conv_separator import ConvSeparator
from lsalsa.errors import InputError, note, warn
from lsalsa.signals.blending import separate_image
from lsalsa.signals.channels import Channels
from lsalsa.signals.levels import to_signals
from lsalsa.signals.patches import Grid
from lsalsa.workflows import arguments
from lsalsa.workflows.arguments import Kind, Model
from lsalsa.workflows.convolutional.given import (
    as_recordings,
    as_samples,
    columns_of,
    is_one_recording,
)
from lsalsa.workflows.convolutional.images import separate_plane_by_plane
from lsalsa.workflows.convolutional.recordings import channel_parts, check_rates

Separator: TypeAlias = Encoder | ConvSeparator

#: By default, each pixel lies in so many patches down and so many across.
OVERLAP = 4


def separate(
    model: Model,
    data: Array,
    *,
    kind: Kind | None = None,
    rate: float | None = None,
    stride: int | None = None,
    raw: bool = False,
    by_position: bool = False,
    progress: bool = False,
) -> dict[str, Array]:
    """Return each source's part of ``data``, by name, in the shape of ``data``.

    Parameters
    ----------
    data : (n_signals, n_features), an image, a recording, or a list of either
        Images are of any size, grey or colour. Those of uint8 or uint16 give parts of that type,
        but for a denoiser's noise, which has a sign. A recording is (n_samples,) or (n_samples,
        n_channels), with NaN in its gaps.
    kind : "rows", "image" or "recording", optional
        What ``data`` is; by default, what the model was fitted on.
    rate : float, optional
        A recording's samples a second, if they are not the model's.
    stride : int, optional
        Pixels between the patches that are blended; by default, a quarter of a patch.
    raw : bool
        Give an image's parts as floats with white at 1, neither clipped nor rounded.
    by_position : bool
        Ignore the names of a table's columns.
    """
    separator = as_separator(model)
    kind, grid = settle_kind(separator, kind, stride, rate)
    if isinstance(separator, ConvSeparator) and kind == "recording":
        return _recording_parts(separator, data, rate, progress)
    if kind == "image":
        return _image_parts(separator, data, grid, raw, progress)
    names, table = source_names(separator), arguments.as_table(data, "the table")
    parts = np.empty((len(names), *rows_shape(separator, table)), np.float32)
    blocks = (np.stack(b, 1) for b in separate_rows(separator, table, by_position, progress))
    arrays.fill(parts.swapaxes(0, 1), blocks)
    return {name: arrays.like(part, data) for name, part in zip(names, parts, strict=True)}


def as_separator(model: Model) -> Separator:
    if isinstance(model, ConvSeparator):
        return model
    encoder = arguments.as_encoder(model)
    if len(encoder.dictionary.sources) < 2:
        raise InputError(
            "the model knows one source, so it cannot separate; fit one on clean examples of two "
            "or more sources"
        )
    return encoder


def source_names(separator: Separator) -> tuple[str, ...]:
    if isinstance(separator, ConvSeparator):
        return separator.mixing.sources
    return tuple(separator.dictionary.sizes)


def is_noise(separator: Separator, name: str) -> bool:
    """Whether this is the part that a denoiser takes out, which has either sign."""
    return isinstance(separator, ConvSeparator) and bool(separator.mixing.noise) and name == "noise"


def settle_kind(
    separator: Separator, kind: Kind | None, stride: int | None, rate: float | None
) -> tuple[Kind, Grid | None]:
    """What the input is taken for, and the patches that are cut from it, if any."""
    grid = None
    if isinstance(separator, ConvSeparator):
        kind = arguments.kind_for(separator, kind, stride)
    else:
        grid = arguments.grid_for(separator, kind, stride, OVERLAP)
        kind = "image" if grid else "rows"
    arguments.check_rate(rate, kind)
    return kind, grid


def rows_shape(separator: Separator, table: Table) -> tuple[int, int]:
    if isinstance(separator, ConvSeparator):
        return len(table.values), table.values.shape[1]
    return len(table.values), separator.dictionary.n_features


def separate_rows(
    separator: Separator, table: Table, by_position: bool, progress: bool
) -> Iterator[list[np.ndarray]]:
    """Each source's part of a block of rows at a time. The table is checked at once."""
    blocks = arguments.table_blocks(separator, table, by_position)

    def parts() -> Iterator[list[np.ndarray]]:
        with tqdm(desc="separating", total=len(table.values), disable=not progress) as bar:
            for block in blocks:
                yield list(separator.separate(block).values())
                bar.update(len(block))

    return parts()


def separate_images(
    separator: Separator,
    images: Sequence[np.ndarray],
    grid: Grid | None,
    raw: bool,
    progress: bool,
) -> Iterator[np.ndarray]:
    """The parts, ``(n_sources, *image.shape)``, of one image at a time."""
    pixel_range, n_sources = separator.signal_format.pixel_range, len(source_names(separator))
    if any(image.ndim == 3 for image in images):
        note("The model is for grey images, so red, green and blue are separated one by one.")
    if pixel_range[0] > pixel_range[1]:
        note("The model takes marks to darken the image; they come out on white.")
    sizes = (grid.size(i.shape) * np.atleast_3d(i).shape[2] if grid else i.size for i in images)
    unit = " patches" if grid else " pixels"
    with tqdm(desc="separating", total=sum(sizes), unit=unit, disable=not progress) as bar:
        if isinstance(separator, ConvSeparator):
            runner, mixing = ConvRunner(separator), separator.mixing
            for image in images:
                slack = 8 * (mixing.noise or 0)
                clip = mixing.bounded and _is_in_range(image, pixel_range, n_sources, raw, slack)
                yield separate_plane_by_plane(runner, image, clip=clip, advance=bar.update)
            return
        assert grid is not None
        for image in images:
            yield separate_image(
                image,
                lambda patches: separator.separate(patches).values(),
                n_sources,
                grid,
                pixel_range=pixel_range,
                clip=_is_in_range(image, pixel_range, n_sources, raw),
                advance=bar.update,
            )


def separate_recordings(
    network: ConvSeparator, recordings: list[Channels], rate: float | None, progress: bool
) -> Iterator[Iterator[list[np.ndarray]]]:
    """For each recording, blocks that hold the next parts, (n_sources, n_samples), of each channel.

    The rates are checked at once.
    """
    check_rates(network, recordings, rate)
    runner, nothing = ConvRunner(network), np.empty((len(network.mixing.sources), 0))
    total = sum(len(channel.samples) for each in recordings for channel in each.channels)

    def blocks(recording: Channels, bar: tqdm) -> Iterator[list[np.ndarray]]:
        channels = (channel_parts(runner, channel) for channel in recording.channels)
        for block in zip_longest(*channels, fillvalue=nothing):
            bar.update(sum(parts.shape[1] for parts in block))
            yield list(block)

    def each() -> Iterator[Iterator[list[np.ndarray]]]:
        with tqdm(desc="separating", total=total, unit=" samples", disable=not progress) as bar:
            yield from (blocks(recording, bar) for recording in recordings)

    return each()


def _recording_parts(
    network: ConvSeparator, data: Array, rate: float | None, progress: bool
) -> dict[str, Array]:
    alone, names = is_one_recording(data), network.mixing.sources
    separated = separate_recordings(network, as_recordings(data, rate, "the input"), rate, progress)
    found: dict[str, list[Array]] = {name: [] for name in names}
    for blocks, given in zip(separated, [data] if alone else data, strict=True):
        samples, start = as_samples(given, "the input"), 0
        parts = np.empty((len(names), *samples.shape), np.promote_types(samples.dtype, np.float32))
        for block in blocks:
            for part, values in zip(parts, np.stack(block, axis=-1), strict=True):
                columns_of(part, "a part")[start : start + len(values)] = values
            start += block[0].shape[1]
        for name, part in zip(names, parts, strict=True):
            found[name].append(arrays.like(part, given))
    return {name: each[0] if alone else each for name, each in found.items()}


def _image_parts(
    separator: Separator, data: Array, grid: Grid | None, raw: bool, progress: bool
) -> dict[str, Array]:
    images, alone = arguments.as_images(data, "the input"), arguments.is_one_image(data)
    names = source_names(separator)
    found: dict[str, list[Array]] = {name: [] for name in names}
    separated = separate_images(separator, images, grid, raw, progress)
    for parts, given in zip(separated, [data] if alone else data, strict=True):
        for name, part in zip(names, parts, strict=True):
            signed = is_noise(separator, name)
            found[name].append(_like_image(part, arrays.to_numpy(given), raw, signed))
    if isinstance(data, list | tuple) and not alone:
        return {name: list(map(arrays.like, each, data)) for name, each in found.items()}
    return {n: arrays.like(each[0] if alone else np.stack(each), data) for n, each in found.items()}


def _is_in_range(
    image: np.ndarray, pixel_range: tuple[float, float], n_sources: int, raw: bool, noise: float = 0
) -> bool:
    """Whether to clip: if sources between black and white can add up to it, but for some noise."""
    if raw:
        return False
    ends = np.array([image.min(), image.max()])
    low, high = (n_sources * end for end in sorted(pixel_range))
    signals, slack = to_signals(ends, pixel_range), noise + 0.05 * min(1, np.ptp(ends))
    if low - slack <= signals.min() and signals.max() <= high + slack:
        return True
    warn(
        f"pixels run from {ends[0]:.3g} to {ends[1]:.3g}, which sources between black (0) and "
        "white (1) cannot add up to, so the parts are not clipped; check that the examples had "
        "this scale, and give `raw=True` if they had"
    )
    return False


def _like_image(part: np.ndarray, given: np.ndarray, raw: bool, signed: bool) -> np.ndarray:
    """``part`` in the shape and the depth of ``given``. It is opaque, as it lies on white."""
    if given.shape[2:] in ((2,), (4,)):
        part = np.dstack([part, np.ones(given.shape[:2], part.dtype)])
    if given.dtype.kind == "u" and not raw:
        dtype = np.promote_types(given.dtype, np.int8) if signed else given.dtype
        part = np.rint(part.clip(-1 if signed else 0, 1) * np.iinfo(given.dtype).max).astype(dtype)
    return part.reshape(given.shape)
