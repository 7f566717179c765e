"""Where an experiment's intermediate results live, and views of its prepared data."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from lsalsa.files import read_json
from lsalsa.pipeline import ROOT
from lsalsa.signals.rows import Mixtures, Rows, Stored, Subset


@dataclass(frozen=True)
class Artifacts:
    """The first seed's files stand in each stage's output, and those of other seeds below them."""

    experiment: str
    replica: int = 0

    @property
    def name(self) -> str:
        return f"{self.experiment}+{self.replica}" if self.replica else self.experiment

    def path(self, name: str) -> Path:
        if self.replica and name == "dictionary.safetensors":
            return ROOT / self.experiment / "dictionaries" / f"{self.replica}.safetensors"
        output, _, rest = name.partition("/")
        return self.within(ROOT / self.experiment / output) / rest

    @property
    def dictionary_origin(self) -> Path:
        return ROOT / self.experiment / "dictionaries" / f"origin-{self.replica}.json"

    def data_arrays(self) -> list[Path]:
        """This seed's alone, and without the notes, which can name this machine's paths."""
        data = self.path("data")
        folders = [data, *(data / name for name in self.sources)]
        return [file for folder in folders for file in sorted(folder.glob("*.npy"))]

    def cell(self, method: str, depth: int) -> Path:
        return self.within(ROOT / self.experiment / "encoders" / f"{method}-{depth}")

    def within(self, output: Path) -> Path:
        # No source's name has a plus.
        return output / f"+{self.replica}" if self.replica else output

    @cached_property
    def meta(self) -> dict[str, Any]:
        """Features, patch size, and for each source its counts, notes and patches per image."""
        return read_json(self.path("data/meta.json"))

    @property
    def sources(self) -> list[str]:
        return list(self.meta["sources"])

    def source(self, name: str, split: str) -> Stored:
        """A source's clean signals, those of one image in a row."""
        return Stored(self.path(f"data/{name}/{split}.npy"))

    def usable(self, name: str) -> np.ndarray:
        """The source's training rows that are not too flat to learn from."""
        return np.load(self.path(f"data/{name}/usable.npy"))

    def pairs(self, split: str) -> np.ndarray:
        """(n_signals, n_sources): the row of each source that each signal is the sum of."""
        return np.load(self.path(f"data/{split}.npy"))

    def parts(self, split: str) -> list[Rows]:
        columns = zip(self.sources, self.pairs(split).T, strict=True)
        return [Subset(self.source(name, split), rows) for name, rows in columns]

    def signals(self, split: str) -> Rows:
        return Mixtures(self.parts(split))

    def images(self, split: str) -> np.ndarray:
        """(n_signals, n_sources): the image that each part of each signal was cut from."""
        return self.pairs(split) // [
            each["patches"][split] for each in self.meta["sources"].values()
        ]

    def labels(self, name: str, split: str) -> np.ndarray | None:
        """The label of each of the source's images, if it has labels."""
        path = self.path(f"data/{name}/{split}-labels.npy")
        return np.load(path) if path.exists() else None

    def codes(self, split: str) -> Stored:
        return Stored(self.path(f"codes/{split}.npy"))
