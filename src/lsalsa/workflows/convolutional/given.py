"""From what a caller gives as recordings to channels, and what to say of their flaws."""

from dataclasses import replace

import numpy as np

from lsalsa import arrays
from lsalsa.arrays import Array
from lsalsa.errors import InputError, warn
from lsalsa.signals.channels import Channel, Channels, time_axis
from lsalsa.signals.gaps import Flaws


def is_one_recording(data: Array) -> bool:
    is_list = isinstance(data, list | tuple)
    return not is_list or (len(data) > 0 and np.isscalar(data[0]))


def as_recordings(data: Array, rate: float | None, what: str) -> list[Channels]:
    """``rate`` is given to the channels that state none."""
    given = [data] if is_one_recording(data) else list(data)
    if not given:
        raise InputError(f"{what} holds no recording; give at least one")
    if rate is not None:
        rate = arrays.check_positive(rate, "`rate`")
    titles = [what] if len(given) == 1 else [f"recording {n} of {what}" for n in range(len(given))]
    recordings = (
        each if isinstance(each, Channels) else _from_array(each, title)
        for each, title in zip(given, titles, strict=True)
    )
    return [
        Channels(tuple(replace(channel, rate=channel.rate or rate) for channel in each.channels))
        for each in recordings
    ]


def as_samples(data: Array, what: str) -> np.ndarray:
    """An array of one or two axes. Masked samples become gaps."""
    if isinstance(data, np.ma.MaskedArray) and data.dtype.kind in "fiu":
        data = np.ma.filled(data.astype(np.promote_types(data.dtype, np.float32)), np.nan)
    arrays.refuse_masks(data, f"the samples of {what}")
    try:
        samples = arrays.to_numpy(data)
    except ValueError as error:
        raise InputError(f"{what} must be an array of samples ({error})") from None
    if samples.dtype.kind not in "fiu":
        raise InputError(f"{what} holds {samples.dtype} values; give real numbers")
    if samples.ndim not in (1, 2) or not samples.size:
        raise InputError(
            f"{what} has shape {samples.shape}; a recording is (n_samples,) or (n_samples, "
            "n_channels), with at least one sample. Give several recordings as a list"
        )
    return samples


def columns_of(samples: np.ndarray, what: str) -> np.ndarray:
    """A view of shape (n_samples, n_channels)."""
    if samples.ndim == 1:
        return samples[:, None]
    if (axis := time_axis(samples.shape)) is None:
        raise InputError(
            f"{what} has shape {samples.shape}, and time could run along either axis; give a "
            "list of one-dimensional recordings"
        )
    return samples.T if axis else samples


def _from_array(data: Array, what: str) -> Channels:
    columns = columns_of(as_samples(data, what), what).T
    if len(columns) == 1:
        return Channels((Channel(columns[0], what),))
    return Channels(tuple(Channel(c, f"channel {n} of {what}") for n, c in enumerate(columns)))


def name_flaws(channel: Channel, flaws: Flaws, of_gaps: str, of_clipping: str) -> None:
    """Warn of each kind that there is, and end with what follows from it."""
    for marked, kind, outcome in (
        (flaws.gaps, "lie in gaps", of_gaps),
        (flaws.clipped, "look clipped, being flat at its highest or lowest", of_clipping),
    ):
        if marked.count:
            first = channel.place(marked.first)
            warn(f"{marked.count:,} samples of {channel.title} {kind}, from {first}; {outcome}")
