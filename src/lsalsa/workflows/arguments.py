"""What the verbs take: a model, and rows or images to go with it."""

from collections.abc import Iterator
from typing import Literal, TypeAlias, get_args

import numpy as np
import torch
from PIL.Image import Image

from lsalsa import arrays
from lsalsa.arrays import Array
from lsalsa.data.tables import Table
from lsalsa.dictionary import Dictionary
from lsalsa.encoders.base import Encoder
from lsalsa.encoders.conv_separator import ConvSeparator
from lsalsa.encoders.registry import make_encoder
from lsalsa.errors import InputError, note, warn
from lsalsa.signals.columns import match_columns
from lsalsa.signals.levels import on_white, to_unit
from lsalsa.signals.patches import Grid

Kind: TypeAlias = Literal["rows", "image", "recording"]
Model: TypeAlias = Encoder | ConvSeparator | Dictionary

_SOLVER_DEPTH = 50
#: As an array, a Pillow image of another mode gives palette numbers or inks, and not light.
_PLAIN_MODES = ("1", "L", "LA", "RGB", "RGBA", "F", "I;16")


def as_encoder(model: Encoder | Dictionary) -> Encoder:
    """A bare dictionary gets a solver as its encoder."""
    if isinstance(model, Encoder):
        return model
    if not isinstance(model, Dictionary):
        raise InputError(
            f"the model must be an encoder or a Dictionary, not {type(model).__name__}; "
            "use lsalsa.fit or lsalsa.load"
        )
    note(f"The model holds no encoder, so {_SOLVER_DEPTH} steps of salsa_plus stand in for one.")
    return make_encoder("salsa_plus", model, _SOLVER_DEPTH)


def check_kind(kind: object) -> None:
    if kind not in get_args(Kind):
        raise InputError(f"kind must be 'rows', 'image' or 'recording', not {kind!r}")


def check_rate(rate: float | None, kind: Kind) -> None:
    if rate is not None and kind != "recording":
        raise InputError("`rate` is for recordings; drop it")


def kind_for(network: ConvSeparator, kind: Kind | None, stride: int | None) -> Kind:
    """What a network is to take its input for."""
    own: Kind = "image" if network.architecture.dims == 2 else "recording"
    if kind is not None:
        check_kind(kind)
    if kind not in (None, "rows", own):
        raise InputError(f"the input holds {kind}s, but the model is for {own}s; fit another")
    if stride is not None:
        arrays.check_count(stride, "`stride`")
        note(f"A {network.method} cuts no patches, so `stride` changes nothing.")
    return kind or own


def grid_for(encoder: Encoder, kind: Kind | None, stride: int | None, overlap: int) -> Grid | None:
    """How to cut images, or None for rows. The default stride is a patch over ``overlap``."""
    patch = encoder.signal_format.patch
    if kind is not None:
        check_kind(kind)
    if kind == "recording":
        raise InputError("the model is not for recordings; fit one with `kind='recording'`")
    if kind == "rows" or (kind is None and patch is None):
        if stride is not None:
            raise InputError("`stride` is for images, and the input is a table; drop it")
        return None
    if patch is None:
        raise InputError(
            f"the input holds images, but the model is for rows of "
            f"{encoder.dictionary.n_features} numbers; give a table, or fit a model on images"
        )
    return Grid(patch, max(1, patch // overlap) if stride is None else stride)


def as_table(data: Array, what: str) -> Table:
    if isinstance(data, Table):
        return data
    is_list = isinstance(data, list | tuple) and len(data) > 0
    if (1 + np.ndim(data[0]) if is_list else np.ndim(data)) > 2:
        raise InputError(
            f"{what} is not a table of rows; give `kind='image'` for images, or reshape(n, -1)"
        )
    labels = arrays.labels_of(data)
    rows = arrays.finite_rows(data if labels is None else np.asarray(data), f"the rows of {what}")
    return Table(arrays.to_numpy(rows), labels, ())


def table_blocks(
    encoder: Encoder | ConvSeparator, table: Table, by_position: bool
) -> Iterator[np.ndarray]:
    """Check the table against the model at once, and then give its signals a block at a time."""
    if isinstance(encoder, ConvSeparator):
        count, width = table.values.shape
        encoder.as_wholes(torch.empty(0, width))
        return (table.values[at] for at in arrays.blocks(count, width * encoder.architecture.rank))
    dictionary = encoder.dictionary
    labels, names = (None, None) if by_position else (table.columns, encoder.signal_format.columns)
    columns = match_columns(table.values, labels, dictionary.n_features, names, "the table")
    width = max(table.values.shape[1], dictionary.n_atoms)
    return (table.values[at][:, columns] for at in arrays.blocks(len(table.values), width))


def is_one_image(data: Array) -> bool:
    """Whether ``data`` is an image, and not a list or a stack of images.

    A last axis that is short, or far shorter than the other two, is taken for channels.
    """
    if isinstance(data, list | tuple):
        return bool(data) and np.ndim(data[0]) < 2
    shape = np.shape(data)
    return len(shape) < 3 or (len(shape) == 3 and shape[2] < max(5, min(shape[:2]) // 2))


def as_images(data: Array, what: str) -> list[np.ndarray]:
    """Float32 images, ``(H, W)`` or ``(H, W, 3)``, as they would be read from files."""
    given = [data] if is_one_image(data) else list(data)
    if not given:
        raise InputError(f"{what} holds no image; give at least one")
    names = [what] if len(given) == 1 else [f"image {n} of {what}" for n in range(len(given))]
    return [_as_image(image, name) for image, name in zip(given, names, strict=True)]


def _as_image(image: Array, what: str) -> np.ndarray:
    arrays.refuse_masks(image, f"the pixels of {what}")
    if isinstance(image, Image) and image.mode not in _PLAIN_MODES:
        raise InputError(f"{what} is a Pillow image of mode {image.mode}; use convert('RGB')")
    try:
        samples = arrays.to_numpy(image)
    except ValueError as error:
        raise InputError(f"{what} must be an array of pixels ({error})") from None
    if samples.dtype.kind not in "fub" or (samples.dtype.kind == "u" and samples.itemsize > 2):
        raise InputError(
            f"{what} holds {samples.dtype} values, which have no white level; give an array of "
            "uint8, of uint16, or of floats from 0 to 1"
        )
    if samples.ndim not in (2, 3) or not samples.size or np.atleast_3d(samples).shape[2] > 4:
        raise InputError(
            f"{what} has shape {samples.shape}; an image is (height, width), or has up to four "
            "channels last. Give several images, or further channels, as a list"
        )
    with np.errstate(over="ignore"):
        channels = np.atleast_3d(samples if samples.dtype == np.float32 else to_unit(samples))
    if not np.isfinite([channels.min(), channels.max()]).all():
        row, column, _ = np.argwhere(~np.isfinite(channels))[0]
        raise InputError(f"{what} has NaN or infinity at row {row}, column {column}; fill it")
    if channels.shape[2] in (2, 4):
        if (channels[..., -1] != 1).any():
            warn("the last of an image's 2 or 4 channels is taken as opacity, on a white ground")
        channels = on_white(channels)
    return channels[..., 0] if channels.shape[2] == 1 else channels
