"""The recurrence of ``conv_separator`` beside others with the same filters, on validation data.

    python -m benchmarks.recurrences DATA

DATA holds the folders of the benchmarks ``bsd68`` and ``ecg_wander``.
"""

import argparse
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import torch
from torch import Tensor, nn

from benchmarks.measure import CPU, publish
from lsalsa.datasets.berkeley import read_photographs
from lsalsa.datasets.ecg import WINDOW
from lsalsa.encoders.conv_separator import ConvSeparator
from lsalsa.encoders.filter_network import Architecture, Mixing
from lsalsa.evaluation.quality import psnr
from lsalsa.pipeline.benchmarks.separation import bsd68, ecg_wander
from lsalsa.pipeline.benchmarks.separation.beats import BeatMixtures, mixed_in_turn
from lsalsa.pipeline.forks import Arrays, Job, run_jobs
from lsalsa.progress import Checkpoint
from lsalsa.training.drawn import Draw, seeded, train_network
from lsalsa.workflows.convolutional.examples import image_examples
from lsalsa.workflows.convolutional.fitting import validation_parts


class Plain(ConvSeparator):
    """ISTA's: v = x + A(y − Bx)."""

    def advance(self, layer: int, y: Tensor, v: Tensor, x: Tensor) -> Tensor:
        return super().advance(layer, y, x, x)


class Splitting(ConvSeparator):
    """SALSA's, with S in the form I − AB and v = x + d: v = x + A(y − B(2x − v))."""

    def advance(self, layer: int, y: Tensor, v: Tensor, x: Tensor) -> Tensor:
        return super().advance(layer, y, x, 2 * x - v)


class MixedSplitting(ConvSeparator):
    """The same, but each atom of each layer learns how much of v both terms take."""

    def __init__(self, architecture: Architecture, mixing: Mixing) -> None:
        super().__init__(architecture, mixing)
        self.shares = nn.ParameterList(
            torch.zeros(architecture.atoms) for _ in range(2 * self.depth)
        )

    def advance(self, layer: int, y: Tensor, v: Tensor, x: Tensor) -> Tensor:
        kept, fed = (self.shares[2 * layer + at][:, None, None].to(v.dtype) for at in (0, 1))
        return super().advance(layer, y, x + kept * (v - x), x + (fed - 1) * (v - x))


RECURRENCES = {
    "memory": ConvSeparator,
    "plain": Plain,
    "splitting": Splitting,
    "splitting, learned mixing": MixedSplitting,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--steps", type=int, default=1000)
    arguments = parser.parse_args()

    photos = image_examples({"signal": read_photographs(arguments.data)[0]}, bsd68.NOISE, "auto", 0)
    (training, validation, _), (wander, _) = ecg_wander.split_data(arguments.data)
    beats = BeatMixtures(ecg_wander.beats_of(training), wander[0])
    held = mixed_in_turn(ecg_wander.beats_of(validation), wander[1], 0)
    problems: dict[str, tuple[int, Mixing, Draw, list[np.ndarray]]] = {
        "photos_psnr": (2, photos.mixing, photos.training, validation_parts(photos, 0)),
        "beats_ssd": (1, ecg_wander.MIXING, beats, [part[::3] for part in held]),
    }

    def train(problem: str, name: str, _: Checkpoint) -> Arrays:
        dims, mixing, draw, parts = problems[problem]
        network = seeded(RECURRENCES[name], Architecture.default(dims, None, None), mixing, 0)
        error = min(train_network(network, draw, parts, steps=arguments.steps).validation) ** 2
        return {"score": psnr(error, 1) if dims == 2 else WINDOW * error}

    jobs: dict[str, Job] = {f"{p} {n}": partial(train, p, n) for p in problems for n in RECURRENCES}
    with tempfile.TemporaryDirectory() as folder:
        found = run_jobs(jobs, Path(folder), CPU)
    scores = {p: [float(found[f"{p} {name}"]["score"]) for name in RECURRENCES] for p in problems}
    publish("recurrences", pd.DataFrame({"recurrence": list(RECURRENCES), **scores}))


if __name__ == "__main__":
    main()
