"""``lsalsa.separate``: the sources of rows, or of whole images."""

from collections.abc import Iterator, Sequence

import numpy as np
from tqdm.auto import tqdm

from lsalsa import arrays
from lsalsa.arrays import Array
from lsalsa.data.tables import Table
from lsalsa.dictionary import Dictionary
from lsalsa.encoders.base import Encoder
from lsalsa.errors import InputError, note, warn
from lsalsa.signals.blending import separate_image
from lsalsa.signals.levels import to_signals
from lsalsa.signals.patches import Grid
from lsalsa.workflows import arguments
from lsalsa.workflows.arguments import Kind

#: By default, each pixel lies in so many patches down and so many across.
OVERLAP = 4


def separate(
    model: Encoder | Dictionary,
    data: Array,
    *,
    kind: Kind | None = None,
    stride: int | None = None,
    raw: bool = False,
    by_position: bool = False,
    progress: bool = False,
) -> dict[str, Array]:
    """Return each source's part of ``data``, by name, in the shape of ``data``.

    Parameters
    ----------
    data : (n_signals, n_features), an image, or a list of images
        Images are of any size, grey or colour. Those of uint8 or uint16 give parts of that type.
    kind : "rows" or "image", optional
        What ``data`` is; by default, what the model was fitted on.
    stride : int, optional
        Pixels between the patches that are blended; by default, a quarter of a patch.
    raw : bool
        Give an image's parts as floats with white at 1, neither clipped nor rounded.
    by_position : bool
        Ignore the names of a table's columns.
    """
    encoder = as_separator(model)
    names = encoder.dictionary.sizes
    grid = arguments.grid_for(encoder, kind, stride, OVERLAP)
    if grid is None:
        table = arguments.as_table(data, "the table")
        parts = np.empty((len(names), len(table.values), encoder.dictionary.n_features), np.float32)
        blocks = (np.stack(b, 1) for b in separate_rows(encoder, table, by_position, progress))
        arrays.fill(parts.swapaxes(0, 1), blocks)
        return {name: arrays.like(part, data) for name, part in zip(names, parts, strict=True)}

    images, alone = arguments.as_images(data, "the input"), arguments.is_one_image(data)
    found: dict[str, list[Array]] = {name: [] for name in names}
    separated = separate_images(encoder, images, grid, raw, progress)
    for parts, given in zip(separated, [data] if alone else data, strict=True):
        for name, part in zip(names, parts, strict=True):
            found[name].append(_like_image(part, arrays.to_numpy(given), raw))
    if isinstance(data, list | tuple) and not alone:
        return {name: list(map(arrays.like, each, data)) for name, each in found.items()}
    return {n: arrays.like(each[0] if alone else np.stack(each), data) for n, each in found.items()}


def as_separator(model: Encoder | Dictionary) -> Encoder:
    encoder = arguments.as_encoder(model)
    if len(encoder.dictionary.sources) < 2:
        raise InputError(
            "the model knows one source, so it cannot separate; fit one on clean examples of two "
            "or more sources"
        )
    return encoder


def separate_rows(
    encoder: Encoder, table: Table, by_position: bool, progress: bool
) -> Iterator[list[np.ndarray]]:
    """Each source's part of a block of rows at a time. The table is checked at once."""
    blocks = arguments.table_blocks(encoder, table, by_position)

    def parts() -> Iterator[list[np.ndarray]]:
        with tqdm(desc="separating", total=len(table.values), disable=not progress) as bar:
            for block in blocks:
                yield list(encoder.separate(block).values())
                bar.update(len(block))

    return parts()


def separate_images(
    encoder: Encoder, images: Sequence[np.ndarray], grid: Grid, raw: bool, progress: bool
) -> Iterator[np.ndarray]:
    """The parts, ``(n_sources, *image.shape)``, of one image at a time."""
    pixel_range, n_sources = encoder.signal_format.pixel_range, len(encoder.dictionary.sources)
    if any(image.ndim == 3 for image in images):
        note("The model is for grey images, so red, green and blue are separated one by one.")
    if pixel_range[0] > pixel_range[1]:
        note("The model takes marks to darken the image; they come out on white.")
    total = sum(grid.size(image.shape) * np.atleast_3d(image).shape[2] for image in images)
    with tqdm(desc="separating", total=total, unit=" patches", disable=not progress) as bar:
        for image in images:
            yield separate_image(
                image,
                lambda patches: encoder.separate(patches).values(),
                n_sources,
                grid,
                pixel_range=pixel_range,
                clip=not raw and _is_in_range(image, pixel_range, n_sources),
                advance=bar.update,
            )


def _is_in_range(image: np.ndarray, pixel_range: tuple[float, float], n_sources: int) -> bool:
    """Whether sources between black and white can add up to the image, but for a little noise."""
    ends = np.array([image.min(), image.max()])
    low, high = (n_sources * end for end in sorted(pixel_range))
    signals, slack = to_signals(ends, pixel_range), 0.05 * min(1, np.ptp(ends))
    if low - slack <= signals.min() and signals.max() <= high + slack:
        return True
    warn(
        f"pixels run from {ends[0]:.3g} to {ends[1]:.3g}, which sources between black (0) and "
        "white (1) cannot add up to, so the parts are not clipped; check that the examples had "
        "this scale, and give `raw=True` if they had"
    )
    return False


def _like_image(part: np.ndarray, given: np.ndarray, raw: bool) -> np.ndarray:
    """``part`` in the shape and the depth of ``given``. It is opaque, as it lies on white."""
    if given.shape[2:] in ((2,), (4,)):
        part = np.dstack([part, np.ones(given.shape[:2], part.dtype)])
    if given.dtype.kind == "u" and not raw:
        part = np.rint(part.clip(0, 1) * np.iinfo(given.dtype).max).astype(given.dtype)
    return part.reshape(given.shape)
