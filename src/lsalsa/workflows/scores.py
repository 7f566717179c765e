"""How good and how fast a fitted model is, on signals that it has not seen."""

import math
import timeit
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import torch

from lsalsa.arrays import to_tensor
from lsalsa.encoders.base import Encoder
from lsalsa.encoders.ridge import Ridge
from lsalsa.solvers.exact import solve


@dataclass(frozen=True)
class Coding:
    """Errors are relative: of codes to the exact ones, and of decoded signals to the signals."""

    code_error: float
    signal_error: float
    sparsity: float
    signals_per_second: float


@dataclass(frozen=True)
class CodeScores:
    count: int
    encoder: Coding
    exact: Coding


@dataclass(frozen=True)
class Separation:
    #: For each source, in dB and unclipped: PSNR for images, and SNR for tables.
    decibels: dict[str, float]
    signals_per_second: float


@dataclass(frozen=True)
class SourceScores:
    count: int
    separator: Separation
    ridge: Separation


def score_codes(encoder: Encoder, signals: np.ndarray) -> CodeScores:
    dictionary = encoder.dictionary
    optimal = solve(dictionary, signals).codes

    def measure(encode: Callable[[np.ndarray], np.ndarray]) -> Coding:
        codes = encode(signals)
        return Coding(
            _relative_error(codes, optimal),
            _relative_error(dictionary.decode(codes), signals),
            float(np.mean(codes == 0)),
            _speed(encode, signals),
        )

    exact = measure(lambda rows: solve(dictionary, rows, warm_start=encoder).codes)
    return CodeScores(len(signals), measure(encoder.encode), exact)


def score_sources(separator: Encoder, ridge: Ridge, truth: Sequence[np.ndarray]) -> SourceScores:
    mixtures = to_tensor(sum(truth), torch.float32)

    def measure(split: Callable[..., Sequence[torch.Tensor]]) -> Separation:
        decibels = {}
        for name, part, true in zip(
            separator.dictionary.sizes, split(mixtures), truth, strict=True
        ):
            peak = 1.0 if separator.signal_format.patch else np.mean(np.square(true, dtype=float))
            with np.errstate(divide="ignore", invalid="ignore"):
                noise = np.mean(np.square(part.numpy() - true, dtype=float))
                decibels[name] = float(10 * np.log10(peak / noise))
        return Separation(
            decibels, _speed(lambda rows: split(torch.from_numpy(rows)), mixtures.numpy())
        )

    ours = measure(lambda rows: list(separator.separate(rows).values()))
    return SourceScores(len(mixtures), ours, measure(ridge.split))


def _relative_error(found: np.ndarray, true: np.ndarray) -> float:
    error, size = (float(np.linalg.norm(each.astype(float))) for each in (found - true, true))
    return error / size if size else (math.inf if error else 0.0)


def _speed(run: Callable[[np.ndarray], object], signals: np.ndarray) -> float:
    """Signals a second. A few signals are repeated, or the cost of a call would be all it shows."""
    batch = np.resize(signals, (max(1024, len(signals)), signals.shape[1]))
    return len(batch) / min(timeit.repeat(lambda: run(batch), number=1, repeat=3))
