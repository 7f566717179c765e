"""How good and how fast a fitted model is, on signals that it has not seen."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import torch

from lsalsa.arrays import to_tensor
from lsalsa.encoders.base import Encoder
from lsalsa.encoders.ridge import Ridge
from lsalsa.evaluation.quality import psnr, relative_error, squared_error
from lsalsa.evaluation.timing import time_interleaved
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

    @property
    def decodes_badly(self) -> bool:
        """Whether the encoder loses twice what exact codes lose of the signals, and 1% more."""
        exact = self.exact.signal_error
        return self.encoder.signal_error > max(2 * exact, exact + 0.01)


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
    rivals: dict[str, Callable[..., np.ndarray]] = {
        "encoder": encoder.encode,
        "exact": lambda rows: solve(dictionary, rows, warm_start=encoder).codes,
    }
    # A free atom holds a patch's mean, whose large and easy code would flatter any encoder.
    pays = slice(None) if dictionary.weights is None else dictionary.weights > 0
    optimal, scores = solve(dictionary, signals).codes, {}
    for name, speed in _speeds(rivals, signals).items():
        codes = rivals[name](signals)
        errors = (
            relative_error(codes[:, pays], optimal[:, pays]),
            relative_error(dictionary.decode(codes), signals),
        )
        scores[name] = Coding(*errors, float(np.mean(codes == 0)), speed)
    return CodeScores(len(signals), **scores)


def score_sources(separator: Encoder, ridge: Ridge, truth: Sequence[np.ndarray]) -> SourceScores:
    tensor = partial(to_tensor, dtype=torch.float32)
    rivals: dict[str, Callable[..., list[torch.Tensor]]] = {
        "separator": lambda rows: list(separator.separate(tensor(rows)).values()),
        "ridge": lambda rows: ridge.split(tensor(rows)),
    }
    mixtures, scores = np.asarray(sum(truth), np.float32), {}
    for name, speed in _speeds(rivals, mixtures).items():
        decibels = {}
        parts = zip(separator.dictionary.sizes, rivals[name](mixtures), truth, strict=True)
        for source, part, true in parts:
            peak = 1.0 if separator.signal_format.patch else np.mean(true.astype(float) ** 2) ** 0.5
            error = squared_error(part.double(), to_tensor(true, torch.float64)).mean()
            decibels[source] = float(psnr(float(error), peak))
        scores[name] = Separation(decibels, speed)
    return SourceScores(len(mixtures), **scores)


def _speeds(rivals: Mapping[str, Callable[..., object]], signals: np.ndarray) -> dict[str, float]:
    """Signals a second. A few signals are repeated, or the cost of a call would be all it shows."""
    batch = np.resize(signals, (max(1024, len(signals)), signals.shape[1]))
    calls = {name: partial(run, batch) for name, run in rivals.items()}
    seconds = time_interleaved(calls, 3, torch.device("cpu"), least_seconds=0)
    return {name: len(batch) / each for name, each in seconds.items()}
