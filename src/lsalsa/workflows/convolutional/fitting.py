"""Training a network on examples, and scoring it beside the best linear filter."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lsalsa.encoders.conv_runner import ConvRunner
from lsalsa.encoders.conv_separator import ConvSeparator
from lsalsa.encoders.filter_network import Architecture, FilterNetwork
from lsalsa.encoders.wiener import Wiener, fit_wiener
from lsalsa.evaluation.quality import psnr
from lsalsa.workflows.convolutional.examples import Examples

#: Steps by dims, where neither steps nor seconds are given: about three minutes on two cores.
DEFAULT_STEPS = {1: 6000, 2: 4000}
#: Crops by dims, to validate on and again to test on.
_HELD_OUT = {1: 128, 2: 96}
_FILTER_SIDE = {1: 513, 2: 21}
_FILTER_CROPS = 20_000


@dataclass(frozen=True)
class WholeScores:
    """Decibels by method and source, unclipped: PSNR for images, and SNR for recordings."""

    count: int
    decibels: dict[str, dict[str, float]]
    #: How many the training took.
    steps: int


def train_on(
    examples: Examples,
    sizes: Architecture,
    seed: int,
    kind: Callable[..., Any] = ConvSeparator,
    **options: Any,
) -> tuple[Any, int]:
    """A network of this kind, and its steps. ``options`` are those of ``train_network``."""
    # Lightning takes seconds to load, which a refusal should not wait for.
    from lsalsa.training.drawn import seeded, train_network

    network = seeded(kind, sizes, examples.mixing, seed)
    network.signal_format = examples.signal_format
    held = validation_parts(examples, seed)
    return network, train_network(network, examples.training, held, seed=seed, **options).steps


def validation_parts(examples: Examples, seed: int) -> list[np.ndarray]:
    return examples.validation(np.random.default_rng(seed), _HELD_OUT[examples.dims])


def best_filter(examples: Examples, seed: int) -> Wiener:
    """Fitted to plain sums of the training examples, at their own levels."""
    rng = np.random.default_rng(seed)
    side = min(_FILTER_SIDE[examples.dims], examples.test.side // 2 | 1)
    training, validation = (
        replace(each, side=side, jitter=0, layers=None)(rng, count)
        for each, count in ((examples.training, _FILTER_CROPS), (examples.validation, 2048))
    )
    return fit_wiener(training, validation, examples.dims)


def score_wholes(network: FilterNetwork, examples: Examples, steps: int, seed: int) -> WholeScores:
    """On the middle of each test crop, where the linear filter sees no edge."""
    linear, runner = best_filter(examples, seed), ConvRunner(network)
    dims, side, margin = examples.dims, examples.test.side, linear.taps.shape[1] // 2
    count, middle = _HELD_OUT[dims], (slice(margin, side - margin),) * dims
    parts = np.stack(examples.test(np.random.default_rng(seed), count), axis=1)
    parts = parts.reshape(count, -1, *[side] * dims)
    rivals: dict[str, Callable[[np.ndarray], np.ndarray]] = {
        "the mixture": lambda mixture: mixture[None, *middle],
        "best linear filter": lambda mixture: linear.split(mixture)[:, *middle],
        network.method: lambda mixture: runner.parts(mixture, middle),
    }
    truth, axes = parts[:, :, *middle].astype(float), (0, *range(2, 2 + dims))
    peaks = np.sqrt(np.mean(truth**2, axes)) if dims == 1 else np.ones(truth.shape[1])
    if dims == 2 and not network.mixing.bounded:
        peaks *= np.ptp(truth[:, network.mixing.remainder])
    decibels = {}
    for name, split in rivals.items():
        errors = np.mean((np.stack(list(map(split, parts.sum(1)))) - truth) ** 2, axes)
        scores = (float(psnr(error, peak)) for error, peak in zip(errors, peaks, strict=True))
        decibels[name] = dict(zip(network.mixing.sources, scores, strict=True))
    return WholeScores(count, decibels, steps)
