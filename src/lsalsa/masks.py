"""Which features of each signal were observed."""

import numpy as np
import torch
from torch import Tensor

from lsalsa import arrays
from lsalsa.arrays import Array
from lsalsa.errors import InputError


def observed_rows(
    signals: Array, mask: Array | None, n_features: int
) -> tuple[Array, np.ndarray | None]:
    """The signals as plain rows, and what both ``mask`` and a masked array's own mask leave.

    That is True where observed: None if everything is, one row if all signals agree, and
    otherwise a row for each. The values elsewhere are left as they are, NaN included.
    """
    if isinstance(signals, list | tuple) and any(map(np.ma.isMaskedArray, signals)):
        signals = np.ma.asarray(signals)
    hidden: Array = np.ma.nomask
    if np.ma.isMaskedArray(signals):
        signals, hidden = np.ma.getdata(signals), np.ma.getmask(signals)
    rows = arrays.as_rows(signals, "signals", n_features)
    observed = None if mask is None else _checked(mask, tuple(rows.shape))
    if hidden is not np.ma.nomask:
        observed = ~hidden if observed is None else observed & ~hidden
    if observed is None or observed.all():
        return rows, None
    if (
        observed.ndim == 2
        and (observed[-1] == observed[0]).all()
        and (observed == observed[0]).all()
    ):
        observed = observed[0]
    return rows, observed


def blanked(rows: Array, observed: np.ndarray | None, at: slice | np.ndarray) -> Array:
    """``rows[at]``, with zeros where they were not observed."""
    if observed is None:
        return rows[at]
    return np.where(mask_of(observed, at), arrays.to_numpy(rows[at]), 0)


def mask_of(observed: np.ndarray, at: slice | np.ndarray) -> np.ndarray:
    """The mask of ``rows[at]``, as an array that broadcasts against them."""
    return observed[at] if observed.ndim == 2 else observed[None]


def tensors(
    rows: Array,
    observed: np.ndarray | None,
    at: slice | np.ndarray,
    dtype: torch.dtype,
    device: torch.device | str,
) -> tuple[Tensor, Tensor | None]:
    """``rows[at]``, blanked, and their mask in ones and zeros: what the certificate takes."""
    # Through the CPU, since a device that lacks float64 cannot convert to it on the way out.
    part = blanked(rows, observed, at)
    part = part if arrays.device_of(part) == torch.device(device) else arrays.to_numpy(part)
    mask = None if observed is None else arrays.to_tensor(mask_of(observed, at), dtype, device)
    return arrays.to_tensor(part, dtype, device), mask


def name_rows(rows: np.ndarray) -> str:
    """The first few of some row numbers, for a message."""
    more = f" and {len(rows) - 8} more" if len(rows) > 8 else ""
    return f"row{'s' * (len(rows) > 1)} {', '.join(map(str, rows[:8]))}{more}"


def check_finite(rows: Array, observed: np.ndarray | None) -> None:
    """Refuse NaN and infinity among the observed values."""
    if observed is None:
        return arrays.check_finite(rows, "signals")
    for at in arrays.blocks(*rows.shape):
        if len(faults := np.argwhere(~np.isfinite(blanked(rows, observed, at)))):
            raise InputError(
                f"signals hold NaN or infinity outside the mask, first at row "
                f"{at.start + faults[0, 0]}, column {faults[0, 1]}; make the mask False there too"
            )


def _checked(mask: Array, shape: tuple[int, ...]) -> np.ndarray:
    try:
        values = arrays.to_numpy(np.ma.filled(mask, False) if np.ma.isMaskedArray(mask) else mask)
    except ValueError:
        raise InputError("mask must have rows of one length, like the signals") from None
    if values.shape not in (shape, shape[1:], (1, *shape[1:])):
        raise InputError(
            f"mask has shape {values.shape} but the signals have {shape}; give one True or False "
            f"for each of the {shape[1]} features, in one row or in a row for each signal"
        )
    if values.dtype != bool and (
        values.dtype.kind not in "fiu" or not np.isin(values, (0, 1)).all()
    ):
        raise InputError("mask must be True where observed and False elsewhere, or 1 and 0")
    return values.astype(bool, copy=False)
