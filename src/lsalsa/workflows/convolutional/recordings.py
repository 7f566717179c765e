"""Running a network over a channel of any length, a tile at a time."""

import math
from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from lsalsa.encoders.conv_runner import ConvRunner
from lsalsa.encoders.filter_network import FilterNetwork
from lsalsa.errors import InputError, note, warn
from lsalsa.signals import resampling
from lsalsa.signals.channels import Channel, Channels
from lsalsa.signals.gaps import Flaws, bridged
from lsalsa.signals.limits import held_within
from lsalsa.signals.tiling import tiles_of
from lsalsa.workflows.convolutional.given import name_flaws

#: Samples of a tile, at the model's rate.
TILE = 65_536
#: Rates further apart than this are more likely a mistake than the same kind of signal.
_MOST_RATIO = 32


def check_rates(network: FilterNetwork, recordings: list[Channels], given: float | None) -> None:
    """Say what becomes of each rate, or refuse it."""
    own, names = network.mixing.rate, network.mixing.sources
    for rate, channel in {c.rate: c for each in recordings for c in each.channels}.items():
        if rate and given and resampling.ratio(rate, given) != 1:
            raise InputError(f"{channel.title} is at {rate:g} Hz, not {given:g}; drop `rate`")
        if own and not rate:
            note(f"The input states no sampling rate, so it is taken as {own:g} Hz; see `rate`.")
        elif rate and not own:
            warn(
                f"{channel.title} is at {rate:g} Hz, but the model's examples stated no rate, so "
                "the parts are right only if theirs was the same; fit again with `rate`"
            )
        elif own and rate and not 1 / _MOST_RATIO <= rate / own <= _MOST_RATIO:
            raise InputError(
                f"{channel.title} is at {rate:g} Hz, too far from the model's {own:g} Hz to "
                "resample; fit a model on examples at that rate"
            )
        elif own and rate and resampling.ratio(rate, own) != 1:
            rest = f" All above {own / 2:g} Hz goes to {names[network.mixing.remainder]}."
            note(
                f"What is at {rate:g} Hz is resampled to the model's {own:g} Hz, and its parts "
                f"back.{rest * (rate > own)}"
            )


def window_parts(runner: ConvRunner, window: np.ndarray, core: slice) -> np.ndarray:
    """Float64 parts of finite samples at the model's rate, whatever their scale and offset."""
    centred, scale = _normalised(window)
    parts = scale * runner.parts(centred, (core,)).astype(float)
    return _completed(parts, window[core], runner.network.mixing.remainder)


def channel_parts(runner: ConvRunner, channel: Channel) -> Iterator[np.ndarray]:
    """Blocks of parts, (n_sources, n_samples), at the channel's rate. A gap stays one in each."""
    network, flaws, by = runner.network, Flaws(), _ratio(runner.network, channel)
    reach, most = network.reach, math.ceil(TILE / by)
    if by != 1:
        reach = math.ceil(
            (reach + runner.stride) / by + 2 * resampling.REACH * max(1, float(1 / by))
        )
    for tile in tiles_of([len(channel.samples)], [most], reach, by.denominator * runner.stride):
        window, (core,) = np.asarray(channel.samples[tile.window[0]], float), tile.core
        flaws.add(window[core])
        filled = bridged(window)
        if by == 1:
            parts = window_parts(runner, filled, core)
        else:
            inner = resampling.resample(filled, by)
            found = window_parts(runner, inner, slice(0, len(inner)))
            parts = np.stack([resampling.resample(part, 1 / by)[core] for part in found])
            parts = _completed(parts, filled[core], network.mixing.remainder)
        if channel.limits:
            parts = held_within(parts, filled[core], *channel.limits)
        if filled is not window:
            parts[:, ~np.isfinite(window[core])] = np.nan
        yield parts
    name_flaws(channel, flaws, "each part has the same gaps", "the parts are unsure there")


def channel_codes(runner: ConvRunner, channel: Channel) -> Iterator[np.ndarray]:
    """Blocks of codes, a row for each position at the model's rate."""
    samples = np.asarray(channel.samples[:], float)
    name_flaws(
        channel, Flaws.of(samples), "a straight line stands in", "the codes are unsure there"
    )
    samples = resampling.resample(bridged(samples), _ratio(runner.network, channel))
    for tile in tiles_of(samples.shape, [TILE], runner.network.reach, runner.stride):
        centred, scale = _normalised(samples[tile.window])
        yield scale * runner.codes(centred, tile.core)


def count_positions(network: FilterNetwork, channel: Channel) -> int:
    length = math.ceil(len(channel.samples) * _ratio(network, channel))
    return -(-length // network.architecture.stride)


def _ratio(network: FilterNetwork, channel: Channel) -> Fraction:
    own = network.mixing.rate
    return resampling.ratio(channel.rate, own) if channel.rate and own else Fraction(1)


def _normalised(window: np.ndarray) -> tuple[np.ndarray, float]:
    """The network is blind to offset and scale, but float32 is not."""
    # The median, since after a step the mean would be far from every sample.
    some = np.sort(window[:: len(window) // 64 + 1])
    centred = window - some[len(some) // 2]
    scale = float(max(centred.max(), -centred.min())) or 1.0
    return np.divide(centred, scale, out=centred), scale


def _completed(parts: np.ndarray, mixture: np.ndarray, remainder: int) -> np.ndarray:
    parts[remainder] = 0
    parts[remainder] = mixture - parts.sum(0)
    return parts
