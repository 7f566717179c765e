"""Real patches with learned dictionaries, made once and kept under artifacts/."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

import lsalsa
from lsalsa.datasets.catalog import load_dataset
from lsalsa.signals.patches import random_patches, standardize
from lsalsa.signals.splits import split_images

CACHE = Path("artifacts/_benchmarks")
RESULTS = Path("benchmarks/results")
_TRAINING_SIGNALS, _TRAINING_STEPS = 200_000, 10_000


@dataclass(frozen=True)
class Problem:
    name: str
    side: int
    #: α by data set; each has as many atoms as a patch has pixels.
    alphas: dict[str, float]
    #: How many signals every rival gets.
    count: int

    def patches(self, dataset: str, split: str, count: int) -> np.ndarray:
        """Patches at random positions. Blank ones, which cost nothing to code, are left out."""
        images, rng = load_dataset(dataset).train.pixels, np.random.default_rng(0)
        chosen = split_images(len(images), None, seed=0)[split]
        pad = 2 if dataset == "digits" else 0
        each = -(-2 * count // len(chosen))
        cut = [
            random_patches(standardize(images[i], None, pad), self.side, each, rng) for i in chosen
        ]
        rows = np.concatenate(cut)
        rows = rows[rows.std(axis=1) >= 0.1] if dataset == "digits" else rows
        return rows[np.resize(rng.permutation(len(rows)), count)]

    def signals(self, split: str, count: int) -> np.ndarray:
        return np.sum([self.patches(dataset, split, count) for dataset in self.alphas], axis=0)

    @cached_property
    def dictionary(self) -> lsalsa.Dictionary:
        def learn() -> lsalsa.Dictionary:
            parts = {
                dataset: lsalsa.learn_dictionary(
                    self.patches(dataset, "train", 20_000), alpha=alpha, steps=100, progress=True
                )
                for dataset, alpha in self.alphas.items()
            }
            return lsalsa.Dictionary.concat(parts)

        return self._kept("dictionary", learn)

    @cached_property
    def trained(self) -> lsalsa.Encoder:
        """``lsalsa_plus`` at T = 5."""

        def train() -> lsalsa.Encoder:
            training, held = (
                self.signals("train", _TRAINING_SIGNALS),
                self.signals("validation", 4096),
            )
            return lsalsa.train(
                lsalsa.make_encoder("lsalsa_plus", self.dictionary, depth=5),
                training,
                lsalsa.solve(self.dictionary, training).codes.astype(np.float32),
                validation=(held, lsalsa.solve(self.dictionary, held).codes),
                max_steps=_TRAINING_STEPS,
                progress=True,
            )

        return self._kept("lsalsa_plus", train)

    def _kept(self, what: str, make: Callable[[], Any]) -> Any:
        if not (path := CACHE / f"{self.name}-{what}.safetensors").exists():
            lsalsa.save(make(), path)
        return lsalsa.load(path)


PROBLEMS = {
    problem.name: problem
    for problem in (
        Problem("digits-100", 10, {"digits": 0.15}, 2400),
        Problem("photos-100", 10, {"photos": 0.15}, 2400),
        Problem("photos-256", 16, {"photos": 0.5}, 2400),
        Problem("mixture-2048", 32, {"digits": 0.125, "photos": 0.2}, 48),
    )
}
