"""The codes that encoders are trained on and judged by, computed a shard at a time."""

import os
import shutil
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Self

import numpy as np
import torch
from tqdm.auto import tqdm

from lsalsa import arrays, storage
from lsalsa.devices import choose_device
from lsalsa.dictionary import Dictionary
from lsalsa.encoders.base import Encoder
from lsalsa.encoders.registry import make_encoder
from lsalsa.files import atomic_folder, write_json
from lsalsa.pipeline.artifacts import Artifacts
from lsalsa.pipeline.dependencies import digest
from lsalsa.pipeline.keep import origin_of
from lsalsa.pipeline.params import Params, PublishedTargets
from lsalsa.pipeline.resume import saved_progress
from lsalsa.pipeline.workers import workers
from lsalsa.signals.rows import Rows, Stored, detached
from lsalsa.signals.shards import ShardedArray
from lsalsa.signals.splits import SPLITS
from lsalsa.solvers.exact import solve

#: Below the 1e-5 that is promised, so that a check with other rounding agrees.
_TOLERANCE = 5e-6


@dataclass(frozen=True)
class _Solver:
    dictionary: Dictionary
    signals: dict[str, Rows]
    published: PublishedTargets | None
    accelerator: str

    @cached_property
    def _encoder(self) -> Encoder | None:
        if self.published is None:
            return None
        settings = self.published.model_dump(exclude_none=True)
        return make_encoder(dictionary=self.dictionary, **settings).to(
            choose_device(self.accelerator)
        )

    def __call__(self, shard: tuple[str, slice]) -> np.ndarray:
        split, rows = shard
        device = choose_device(self.accelerator)
        signals = arrays.to_tensor(self.signals[split][rows], torch.float32, device)
        if self._encoder is not None:
            return arrays.to_numpy(self._encoder.encode(signals))
        return arrays.to_numpy(solve(self.dictionary, signals, tol=_TOLERANCE).codes)

    def detached(self) -> Self:
        return replace(self, signals={key: detached(rows) for key, rows in self.signals.items()})


def make_targets(params: Params, name: str) -> None:
    files, published = Artifacts(name, params.replica), params.experiments[name].published
    recipe = published.targets if published and params.budget.targets == "published" else None
    inputs = [files.path("data"), files.path("dictionary.safetensors")]
    dictionary = storage.load(inputs[1])
    signals = {split: files.signals(split) for split in SPLITS}
    job = _Solver(dictionary, signals, recipe, params.trainer.accelerator)
    with saved_progress(f"codes@{files.name}", recipe, inputs) as folder:
        with workers(job, params.workers) as run:
            for split, rows in signals.items():
                # Rounding to float32 can break the certificate, which the test set must keep.
                dtype = np.float64 if split == "test" else np.float32
                out = ShardedArray(folder / f"{split}.npy", (len(rows), dictionary.n_atoms), dtype)
                spans = arrays.blocks(len(rows), max(dictionary.atoms.shape))
                shards = [(split, at) for at in spans if at.start >= out.rows_done]
                out.extend(tqdm(run(shards), f"{split} codes", len(shards), False), resumable=True)
        summary = _summarize(dictionary, signals["test"], Stored(folder / "test.npy"))
        with atomic_folder(files.path("codes")) as result:
            write_json(
                result / "meta.json", {"method": recipe.method if recipe else "certified"} | summary
            )
            for split in SPLITS:
                _share(folder / f"{split}.npy", result / f"{split}.npy")
            write_json(result / "digest.json", digest([*inputs, result]))
            made_from = [*files.data_arrays(), inputs[1]]
            write_json(result / "origin.json", origin_of(recipe and recipe.model_dump(), made_from))
    print(f"{name}: the worst relative gap on the test set is {summary['max_gap']:.1e}")


def _share(progress: Path, result: Path) -> None:
    """Keep the file as progress too, at no cost in space where there are hard links."""
    try:
        os.link(progress, result)
    except OSError:
        shutil.copyfile(progress, result)


def _summarize(dictionary: Dictionary, signals: Rows, codes: Rows) -> dict[str, float]:
    spans = list(arrays.blocks(len(codes), max(dictionary.atoms.shape)))
    gaps = np.concatenate([dictionary.duality_gap(signals[at], codes[at]) for at in spans])
    empty = sum(int((~codes[at].any(axis=1)).sum()) for at in spans)
    return {
        "median_gap": float(np.median(gaps)),
        "max_gap": float(gaps.max()),
        "zero_code_share": empty / len(codes),
    }
