"""One pass over the test set for one method, keeping a few numbers for each signal."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import torch
from torch import Tensor

from lsalsa import arrays
from lsalsa.dictionary import Dictionary, Source, objective
from lsalsa.evaluation import probes, quality
from lsalsa.evaluation.probes import Features, Labelled, Probe
from lsalsa.pipeline.artifacts import Artifacts

#: Per-signal values by name: "<quantity>" or "<quantity>/<source>".
Measurements = dict[str, np.ndarray]
#: From a block of signals and its optimal codes to codes.
Encode = Callable[[Tensor, Tensor], Tensor]
#: From a block of signals and its codes to the sources' parts.
Separate = Callable[[Tensor, Tensor], list[Tensor]]

_EXAMPLES, _PROBE_IMAGES = 6, 10_000


@dataclass(frozen=True)
class _Classifier:
    features: Features
    probes: dict[str, Probe]
    labels: np.ndarray
    images: np.ndarray


@dataclass(frozen=True)
class TestSet:
    files: Artifacts
    dictionary: Dictionary
    device: torch.device
    seed: int

    @cached_property
    def example_rows(self) -> np.ndarray:
        count = self.files.meta["signals"]["test"]
        return np.unique(np.linspace(0, count - 1, _EXAMPLES).astype(int))

    @cached_property
    def peak(self) -> float:
        """White for images; for other signals, the range of the true sources."""
        if self.files.meta["patch"]:
            return 1.0
        sources = [self.files.source(name, "test").array for name in self.files.sources]
        return max(float(np.ptp(source)) for source in sources) or 1.0

    @cached_property
    def classifiers(self) -> dict[str, _Classifier]:
        """Both probes, for each source that has labels."""
        found = {}
        for index, source in enumerate(self.dictionary.sources):
            meta = self.files.meta["sources"][source.name]
            if not meta["labelled"]:
                continue
            features = Features(meta["patches"]["test"], source.stop - source.start, self.seed)
            train, validation, test = (
                self._labelled(source, index, features, split)
                for split in ("train", "validation", "test")
            )
            if min(len(set(train.labels)), len(set(test.labels)), len(validation.labels) + 1) < 2:
                print(f"{source.name}: no probes, as a split has too few whole images or classes")
                continue
            fitted = {
                "paper": probes.paper_probe(test),
                "held_out": probes.held_out_probe(train, validation),
            }
            images = self.files.images("test")[:: features.patches, index][: len(test.labels)]
            found[source.name] = _Classifier(features, fitted, test.labels, images)
        return found

    def _labelled(self, source: Source, index: int, features: Features, split: str) -> Labelled:
        codes, labels = self.files.codes(split), self.files.labels(source.name, split)
        count = len(codes) if split == "test" else min(len(codes), _PROBE_IMAGES * features.patches)
        rows = [features(codes[at][:, source.span]) for at in self._blocks(count, features.patches)]
        images = self.files.images(split)[:: features.patches, index][: sum(map(len, rows))]
        return Labelled(np.concatenate(rows), np.asarray(labels)[images])

    def _blocks(self, count: int, multiple: int) -> Iterator[slice]:
        width = max(self.dictionary.atoms.shape)
        step = multiple * max(1, arrays.BLOCK_ENTRIES // (width * multiple))
        return (slice(start, min(start + step, count)) for start in range(0, count, step))

    def tensor(self, values: np.ndarray) -> Tensor:
        return arrays.to_tensor(values, torch.float32, self.device)

    @torch.no_grad()
    def measure(self, encode: Encode, separate: Separate | None, *, codes: bool) -> Measurements:
        """Judge the parts if ``separate`` is given, and the codes themselves if ``codes``."""
        parts, optimal = self.files.parts("test"), self.files.codes("test")
        whole_images = math.lcm(*(each.features.patches for each in self.classifiers.values()))
        gathered = defaultdict(list)
        for at in self._blocks(len(optimal), whole_images):
            truth, best = [self.tensor(part[at]) for part in parts], self.tensor(optimal[at])
            signals = sum(truth[1:], truth[0])
            estimate = encode(signals, best)
            found = [*self._judge_codes(at, signals, estimate, best)] if codes else []
            if separate:
                found += self._judge_parts(at, separate(signals, estimate), truth)
            for name, values in found:
                gathered[name].append(arrays.to_numpy(values))
        return {name: np.concatenate(values) for name, values in gathered.items()}

    def _judge_codes(
        self, at: slice, signals: Tensor, codes: Tensor, best: Tensor
    ) -> Iterator[tuple[str, Tensor | np.ndarray]]:
        atoms, penalties = map(self.tensor, (self.dictionary.atoms, self.dictionary.penalties()))
        yield "objective", objective(atoms, penalties, signals, codes)
        for source in self.dictionary.sources:
            own = codes[:, source.span]
            yield f"code_error/{source.name}", quality.squared_error(own, best[:, source.span])
            yield f"sparsity/{source.name}", 1 - own.sign().abs().mean(1)
            if classifier := self.classifiers.get(source.name):
                features = classifier.features(arrays.to_numpy(own))
                labels = classifier.labels[at.start // classifier.features.patches :]
                for name, probe in classifier.probes.items() if len(features) else ():
                    examples = Labelled(features, labels[: len(features)])
                    yield f"{name}/{source.name}", probe.mistakes(examples)

    def _judge_parts(
        self, at: slice, parts: list[Tensor], truth: list[Tensor]
    ) -> Iterator[tuple[str, Tensor | np.ndarray]]:
        shown = [row - at.start for row in self.example_rows if at.start <= row < at.stop]
        for name, part, true in zip(self.files.sources, parts, truth, strict=True):
            yield f"error/{name}", quality.squared_error(part, true)
            yield f"si_sdr/{name}", quality.si_sdr(part, true)
            yield f"examples/{name}", part[shown]
            if side := self.files.meta["patch"]:
                yield f"ssim/{name}", quality.ssim(part, true, side, self.peak)
