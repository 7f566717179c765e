"""The public edge for arrays: check them once, and hand back the kind that came in."""

import math
import numbers
import warnings
from collections.abc import Iterable, Iterator
from typing import Any, TypeAlias

import numpy as np
import torch
from torch import Tensor

from lsalsa.errors import InputError, warn

#: A NumPy array, a tensor, or anything that ``numpy.asarray`` takes.
Array: TypeAlias = Any

#: Entries in a block of rows, wherever a loop keeps the working memory bounded.
BLOCK_ENTRIES = 1 << 22


def as_rows(values: Array, what: str, width: int | None = None, unit: str = "features") -> Array:
    """Return ``values`` as a real 2-D array or tensor, without copying one that is already so."""
    refuse_masks(values, what)
    if isinstance(values, Tensor):
        if values.layout != torch.strided:
            raise InputError(f"{what} must be a dense tensor; use to_dense()")
        real = not values.is_complex()
    else:
        if labels_of(values) is not None:
            warn(
                f"the column labels of the {what} are not used here, and columns are taken in "
                "their order; pass .to_numpy(), or use lsalsa.fit and lsalsa.encode to match them"
            )
        try:
            values = np.asarray(values)
            if values.dtype == object:
                values = values.astype(np.float64)
        except (TypeError, ValueError) as error:
            raise InputError(
                f"{what} must be a dense array of numbers with rows of one length ({error})"
            ) from None
        real = values.dtype.kind in "fiub"
    if not real:
        raise InputError(f"{what} must be real numbers, not {values.dtype}; convert them first")
    if values.ndim != 2:
        hint = "reshape(1, -1) for a single one" if values.ndim < 2 else "reshape(n, -1)"
        raise InputError(
            f"{what} must be 2-D, one to a row, but have shape {tuple(values.shape)}; use {hint}"
        )
    if width is not None and values.shape[1] != width:
        side = math.isqrt(width)
        remedy = "use the dictionary that they were made for"
        if unit == "features":
            cut = f"cut {side}×{side} patches" if side**2 == width else "check that they are rows"
            remedy = f"{cut} or learn a new dictionary"
        raise InputError(
            f"{what} have {values.shape[1]} {unit} but the dictionary has {width}; {remedy}"
        )
    return values


def refuse_masks(values: Array, what: str) -> None:
    """Converting a masked array drops its mask, and uncovers values that were not to be used."""
    if isinstance(values, torch.masked.MaskedTensor):
        raise InputError(f"{what} are a MaskedTensor; give a plain tensor, and solve its mask=")
    parts = values if isinstance(values, list | tuple) else [values]
    if any(isinstance(part, np.ma.MaskedArray) and np.ma.is_masked(part) for part in parts):
        raise InputError(
            f"{what} have masked values, which cannot be left out here; fill them or drop their "
            "rows, or use solve, unmix or LibraryCoder, which honour the mask of signals"
        )


def labels_of(table: Array) -> tuple[str, ...] | None:
    """The column labels of a DataFrame or a ``Table``. Labels that count from 0 say nothing."""
    labels = getattr(table, "columns", None)
    if labels is None or list(labels) == list(range(len(labels))):
        return None
    return tuple(map(str, labels))


def check_finite(rows: Array, what: str) -> None:
    for block in blocks(*rows.shape):
        part = rows[block]
        finite = part.isfinite().cpu().numpy() if isinstance(part, Tensor) else np.isfinite(part)
        if not finite.all():
            row, column = np.argwhere(~finite)[0]
            raise InputError(
                f"{what} hold NaN or infinity, first at row {block.start + row}, column {column} "
                f"({float(part[row, column])}); remove or fill those values"
            )


def finite_rows(
    values: Array, what: str, width: int | None = None, unit: str = "features"
) -> Array:
    rows = as_rows(values, what, width, unit)
    check_finite(rows, what)
    return rows


def check_positive(value: object, what: str) -> float:
    if isinstance(value, Tensor | np.ndarray) and value.ndim == 0:
        value = value.item()
    if (
        isinstance(value, bool)
        or not isinstance(value, numbers.Real)
        or not 0 < float(value) < math.inf
    ):
        raise InputError(f"{what} must be a finite number above zero, not {value!r}")
    return float(value)


def check_count(value: object, what: str, least: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise InputError(f"{what} must be a whole number of at least {least}, not {value!r}")
    return int(value)


def blocks(n_rows: int, width: int) -> Iterator[slice]:
    step = max(1, BLOCK_ENTRIES // max(1, width))
    return (slice(start, min(start + step, n_rows)) for start in range(0, n_rows, step))


def fill(whole: np.ndarray, parts: Iterable[np.ndarray]) -> np.ndarray:
    """Join blocks of rows in ``whole``, holding one of them at a time."""
    start = 0
    for part in parts:
        whole[start : start + len(part)] = part
        start += len(part)
    return whole


def to_numpy(values: Array) -> np.ndarray:
    if not isinstance(values, Tensor):
        return np.asarray(values)
    values = values.detach().cpu()
    return (values.float() if values.dtype == torch.bfloat16 else values).numpy()


def to_tensor(values: Array, dtype: torch.dtype, device: torch.device | str = "cpu") -> Tensor:
    """View or copy ``values`` as a tensor that the caller promises not to write to."""
    if not isinstance(values, Tensor):
        plain = np.float64 if dtype == torch.float64 else np.float32
        array = np.ascontiguousarray(values, dtype=plain)
        if array.flags.writeable and min(array.strides) >= 0:
            values = torch.from_numpy(array)
        else:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "The given NumPy array is not writable")
                values = torch.from_numpy(array if min(array.strides) >= 0 else array.copy())
    return values.to(device=device, dtype=dtype)


def like(result: Array, given: Array) -> Array:
    """Return ``result`` as NumPy if ``given`` is, or else as a tensor on ``given``'s device."""
    if not isinstance(given, Tensor):
        return to_numpy(result)
    result = torch.as_tensor(result)
    dtype = precise_dtype(given.device) if result.dtype == torch.float64 else result.dtype
    return result.to(device=given.device, dtype=dtype)


def device_of(values: Array) -> torch.device:
    return values.device if isinstance(values, Tensor) else torch.device("cpu")


def precise_dtype(device: torch.device) -> torch.dtype:
    """Float64, or float32 on a device that lacks it."""
    return torch.float32 if device.type == "mps" else torch.float64
