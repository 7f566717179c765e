"""A user's clean images or recordings, made ready to draw mixtures from."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from lsalsa.arrays import Array
from lsalsa.encoders.base import SignalFormat
from lsalsa.encoders.filter_network import Mixing
from lsalsa.errors import InputError, note, warn
from lsalsa.names import some
from lsalsa.signals.background import Background, ground, settle_background
from lsalsa.signals.channels import Channel, base_unit
from lsalsa.signals.gaps import Flaws, runs
from lsalsa.signals.levels import to_signals
from lsalsa.signals.mixtures import Mixtures, Wholes
from lsalsa.signals.resampling import ratio, resample
from lsalsa.signals.splits import tenth
from lsalsa.solvers.outliers import no_data_mark
from lsalsa.workflows.convolutional.given import as_recordings, name_flaws
from lsalsa.workflows.samples import grey_images, group_images, share_out, title

_IMAGE_CROP, _SHORTEST_CROP, _LONGEST_CROP = 56, 512, 2048
#: With fewer recordings than this, the ends of each are held out, and not whole ones.
_ENOUGH_RECORDINGS = 10
_LEAST_SAMPLES = 256
_JITTER = 0.3
_MOST_NAMED = 3
#: The side of the patches that a model of images takes as the rows of a table.
_PATCH = 16


@dataclass(frozen=True)
class Examples:
    """No sample is in two of the three groups. Validation and test mixtures have no jitter."""

    dims: int
    mixing: Mixing
    training: Mixtures
    validation: Mixtures
    test: Mixtures
    signal_format: SignalFormat = field(default_factory=SignalFormat)
    #: What the examples were divided by.
    unit: float = 1.0


def image_examples(
    given: Mapping[str, Array], noise: float | None, background: Background, seed: int
) -> Examples:
    rng = np.random.default_rng(seed)
    images = {name: grey_images(data, 1, title(name, given)) for name, data in given.items()}
    # Writing has a way up, and photographs have little.
    turned = [bool(noise) or ground(each) is None for each in images.values()]
    pixel_range = (0.0, 1.0) if noise else settle_background(images, background)
    if pixel_range != (0, 1):
        images = {name: [to_signals(i, pixel_range) for i in each] for name, each in images.items()}
    everything = [image for each in images.values() for image in each]
    low, high = min(i.min() for i in everything), max(i.max() for i in everything)
    bounded = bool(low >= 0 and high <= 1)
    if noise and noise > 2 * (high - low) > 0:
        hint = f"; for {noise:g} of 255 grey levels, give `noise={noise / 255:.3g}`" * bounded
        raise InputError(f"`noise={noise:g}` would drown pixels from {low:.3g} to {high:.3g}{hint}")
    groups = [group_images(each, rng, title(name, given)) for name, each in images.items()]
    _check_lively(dict(zip(given, groups, strict=True)), lambda image: image.any())
    drawn = [
        Mixtures(list(map(Wholes, split, turned)), _IMAGE_CROP, noise)
        for split in zip(*groups, strict=True)
    ]
    parts = [part.astype(float) for part in drawn[0](rng, 256)]
    # The source that fills most of the picture lies underneath, and is recovered whole.
    layers = [0, 1] if noise else np.argsort([-abs(part.mean()) for part in parts]).tolist()
    if bounded:
        drawn[:2] = (replace(each, layers=layers) for each in drawn[:2])
    mixtures = np.sum(parts, axis=0)
    offset, scale = float(mixtures.mean()), 0.6 * float(mixtures.std()) or 1.0
    mixing = Mixing(_names(given, noise), layers[0], offset, scale, None, noise, bounded)
    training, validation, test = drawn
    return Examples(2, mixing, training, validation, test, SignalFormat(_PATCH, pixel_range))


def recording_examples(
    given: Mapping[str, Array], noise: float | None, rate: float | None, seed: int
) -> Examples:
    rng = np.random.default_rng(seed)
    recordings = {
        name: as_recordings(data, rate, title(name, given)) for name, data in given.items()
    }
    channels = [[c for each in source for c in each.channels] for source in recordings.values()]
    rate, unit = (
        _common_rate(channels, rate),
        _common_unit([c for source in channels for c in source]),
    )
    for own in channels:
        _name_flawed(own)
    groups = {}
    for name, source in recordings.items():
        pieces = [[s for c in each.channels for s in _stretches(c, rate, unit)] for each in source]
        groups[name] = _group_recordings(pieces, rng, title(name, given))
    _check_lively(groups, np.ptp)
    # The network is blind to scale, but float32 is not.
    levels = {name: _level(group[0]) for name, group in groups.items()}
    scale = max(levels.values())
    if noise and noise > 100 * scale:
        raise InputError(f"`noise={noise:g}` would drown a signal of {scale:.3g}; use its units")
    if scale > 100 * min(levels.values()):
        shown = ", ".join(f"{name} {level:.3g}" for name, level in levels.items())
        warn(f"the sources' levels differ a hundredfold ({shown}); check that their units agree")
    typical = min(np.median([len(each) for each in group[0]]) for group in groups.values())
    side = int(np.clip(typical, _SHORTEST_CROP, _LONGEST_CROP))
    training, validation, test = (
        Mixtures(
            [Wholes([(each / scale).astype(np.float32) for each in source]) for source in split],
            side,
            noise / scale if noise else None,
        )
        for split in zip(*groups.values(), strict=True)
    )
    # The network never sees the local level, so the source in which that moves most is left over.
    drifts = [part.reshape(-1, 256).mean(1).std() for part in replace(training, side=512)(rng, 512)]
    remainder, names = 0 if noise else int(np.argmax(drifts)), _names(given, noise)
    note(f"A constant offset in a mixture will go to {names[remainder]}.")
    mixing = Mixing(names, remainder, rate=rate, noise=noise)
    return Examples(1, mixing, replace(training, jitter=_JITTER), validation, test, unit=scale)


def _names(given: Mapping[str, object], noise: float | None) -> tuple[str, ...]:
    if noise and "noise" in map(str.casefold, given):
        raise InputError("a denoiser's second source is called noise; give the first another name")
    return (*given, "noise") if noise else tuple(given)


def _check_lively(
    groups: Mapping[str, list[list[np.ndarray]]], is_lively: Callable[[np.ndarray], object]
) -> None:
    for name, (training, *_) in groups.items():
        if not any(map(is_lively, training)):
            raise InputError(
                f"all training signals of {title(name, groups)} are zero or silent; give others"
            )


def _common_rate(sources: Sequence[Sequence[Channel]], given: float | None) -> float | None:
    """By default, the highest of the rates that each source has most of."""
    channels = [channel for source in sources for channel in source]
    stated = [channel for channel in channels if channel.rate]
    if not stated:
        note("The examples state no sampling rate, so all are taken to share one; see `rate`.")
        return None
    if silent := [channel.title for channel in channels if not channel.rate]:
        raise InputError(
            f"{stated[0].title} is at {stated[0].rate:g} Hz, but {silent[0]} states no sampling "
            "rate; give that with `rate`"
        )
    commonest = (Counter(c.rate or 0.0 for c in source).most_common(1)[0][0] for source in sources)
    rate = float(given or max(commonest))
    if others := sorted({c.rate for c in channels if c.rate and ratio(c.rate, rate) != 1}):
        listed = ", ".join(f"{other:g}" for other in others)
        note(f"Examples at {listed} Hz were resampled to the model's {rate:g} Hz.")
    return rate


def _common_unit(channels: Sequence[Channel]) -> str:
    units = {channel.unit: channel for channel in reversed(channels) if channel.unit}
    if len({base_unit(unit)[0] for unit in units}) > 1:
        raise InputError(
            f"the examples are in units that do not convert, {some(sorted(units))}; keep the "
            "channels of one kind, with --channel"
        )
    unit = next((channel.unit for channel in channels if channel.unit), "")
    if len(units) > 1:
        note(f"Examples in {some(sorted(units))} were converted to {unit}.")
    if unit and (bare := [channel.title for channel in channels if not channel.unit]):
        note(f"Examples that state no unit, such as {bare[0]}, are taken to be in {unit}.")
    return unit


def _name_flawed(channels: Sequence[Channel]) -> None:
    """The worst of a source's channels in full, and then the others in one line."""
    found = [(channel, Flaws.of(np.asarray(channel.samples[:], float))) for channel in channels]
    flawed = sorted((each for each in found if each[1].count), key=lambda each: -each[1].count)
    for channel, flaws in flawed[:_MOST_NAMED]:
        name_flaws(channel, flaws, "they are left out", "the model learns from them as they are")
    if others := flawed[_MOST_NAMED:]:
        total = sum(flaws.count for _, flaws in others)
        warn(
            f"{len(others):,} more channels have gaps or look clipped, in {total:,} samples in all"
        )


def _stretches(channel: Channel, rate: float | None, unit: str) -> list[np.ndarray]:
    """What lies between the gaps, at the model's rate and in its unit."""
    samples = np.array(channel.samples[:], float)
    known = np.isfinite(samples)
    if known.any() and (mark := no_data_mark(samples[known])):
        raise InputError(
            f"{channel.title} has samples of {mark:.4g}, like marks for no data; make them NaN"
        )
    samples *= base_unit(channel.unit or unit)[1] / base_unit(unit)[1]
    # An offset that outweighs the signal is the instrument's, and no part of the source.
    if known.any() and abs(samples[known].mean()) > samples[known].std():
        samples -= np.median(samples[known])
    by = ratio(channel.rate or 1, rate or 1)
    return [resample(samples[start:stop], by) for start, stop in runs(known)]


def _group_recordings(
    recordings: list[list[np.ndarray]], rng: np.random.Generator, what: str
) -> list[list[np.ndarray]]:
    """Stretches to train, to validate and to test on."""
    recordings = [each for each in recordings if each]
    if (count := len(recordings)) >= _ENOUGH_RECORDINGS:
        shares = share_out(count, tenth(count, count), rng)
        sizes = "{:,} train, {:,} validate and {:,} test".format(*map(len, shares))
        note(f"Of the {count:,} recordings of {what}, {sizes}.")
        groups = [[piece for number in share for piece in recordings[number]] for share in shares]
    else:
        pieces = (piece for each in recordings for piece in each)
        cuts = [np.split(each, [len(each) * 8 // 10, len(each) * 9 // 10]) for each in pieces]
        groups = [[cut[at] for cut in cuts if len(cut[at])] for at in range(3)]
        note(
            f"With fewer than {_ENOUGH_RECORDINGS} recordings in {what}, the last two tenths of "
            "each are held out; expect other recordings to do worse than those."
        )
    total = sum(len(piece) for group in groups for piece in group)
    if total < _LEAST_SAMPLES or not all(groups):
        raise InputError(
            f"{what} has {total:,} samples, too few to train, validate and test on; give at least "
            f"{_LEAST_SAMPLES} in a row, and minutes if you can"
        )
    return groups


def _level(stretches: Sequence[np.ndarray]) -> float:
    peak = max(float(np.abs(each).max()) for each in stretches)
    energy = sum(float((each / peak).var()) * len(each) for each in stretches)
    return peak * (energy / sum(map(len, stretches))) ** 0.5
