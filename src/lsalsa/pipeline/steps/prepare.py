"""Data preparation: each source's signals by split, and mixtures as rows of row numbers."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from lsalsa.datasets.catalog import DATASETS
from lsalsa.errors import InputError
from lsalsa.files import atomic_folder, write_json
from lsalsa.pipeline.artifacts import Artifacts
from lsalsa.pipeline.params import Params, Source
from lsalsa.pipeline.steps.sources import Split, read_source
from lsalsa.signals import patches
from lsalsa.signals.rows import Stored
from lsalsa.signals.shards import ShardedArray, save_array
from lsalsa.signals.splits import SPLITS, draw_rows

_SHARD_ROWS = 2048


@dataclass(frozen=True)
class _Cut:
    """The signals of one split: ``per_image`` of them from each of the ``chosen`` images."""

    chosen: np.ndarray
    per_image: int
    n_features: int
    shards: Iterator[np.ndarray]


def prepare(params: Params, name: str) -> None:
    experiment = params.experiments[name]
    sizes = params.budget.data.of(experiment.is_mixture)
    limits = {split: getattr(sizes, split) for split in SPLITS}
    # Dictionaries and the separator learn from clean signals, of which more cost them nothing.
    source_limits = limits | {"train": sizes.per_source} if experiment.is_mixture else limits
    with atomic_folder(Artifacts(name, params.replica).path("data")) as out:
        sources = {
            key: _write_source(params, source, experiment.patch, source_limits, out / key, index)
            for index, (key, source) in enumerate(experiment.sources.items())
        }
        widths = {key: source.pop("features") for key, source in sources.items()}
        if len(set(widths.values())) > 1:
            raise InputError(f"the sources of {name} differ in length, {widths}; give equal ones")
        counts = {}
        for index, split in enumerate(SPLITS):
            rng = np.random.default_rng([params.run.seed, index])
            pairs = _pairs(list(sources.values()), split, limits[split], rng)
            save_array(out / f"{split}.npy", pairs)
            counts[split] = len(pairs)
        meta = {"features": max(widths.values()), "patch": experiment.patch, "signals": counts}
        write_json(out / "meta.json", meta | {"sources": sources})
    print(f"{name}:", ", ".join(f"{count:,} {split}" for split, count in counts.items()), "signals")


def _write_source(
    params: Params,
    source: Source,
    patch: int | None,
    limits: dict[str, int | None],
    out: Path,
    index: int,
) -> dict[str, Any]:
    collection = read_source(params, source, are_images=patch is not None)
    for note in collection.notes:
        print(f"{out.name}: {note}")
    cuts = {}
    for number, name in enumerate(SPLITS):
        split, rng = (
            collection.splits[name],
            np.random.default_rng([params.run.seed, index, number]),
        )
        cut = cuts[name] = (
            _take_rows(split, limits[name])
            if patch is None
            else _cut_images(split, source, patch, limits[name], rng)
        )
        shape = (len(cut.chosen) * cut.per_image, cut.n_features)
        ShardedArray(out / f"{name}.npy", shape, np.float32).extend(cut.shards)
        if split.labels is not None:
            save_array(out / f"{name}-labels.npy", split.labels[cut.chosen])
    train = Stored(out / "train.npy")
    spreads = [train[at : at + _SHARD_ROWS].std(1) for at in range(0, len(train), _SHARD_ROWS)]
    usable = np.flatnonzero(np.concatenate(spreads) >= source.min_std)
    if not len(usable):
        raise InputError(f"min_std of {out.name} leaves no signal to train on; lower it")
    save_array(out / "usable.npy", usable)
    return {
        "dataset": source.data if source.data in DATASETS else None,
        "features": train.shape[1],
        "labelled": collection.splits["train"].labels is not None,
        "images": {name: len(cut.chosen) for name, cut in cuts.items()},
        "patches": {name: cut.per_image for name, cut in cuts.items()},
        "notes": list(collection.notes),
        "credit": collection.credit,
    }


def _take_rows(split: Split, limit: int | None) -> _Cut:
    chosen = split.chosen[:limit]
    shards = (
        split.items[chosen[at : at + _SHARD_ROWS]] for at in range(0, len(chosen), _SHARD_ROWS)
    )
    return _Cut(chosen, 1, split.items.shape[1], shards)


def _cut_images(
    split: Split, source: Source, side: int, limit: int | None, rng: np.random.Generator
) -> _Cut:
    """Labelled images are tiled, so that a probe sees each whole; others give random patches."""
    shapes = {(source.size,) * 2 if source.size else image.shape for image in split.items}
    extents = np.array(sorted(shapes)) + 2 * source.pad
    if extents.min() < side:
        raise InputError(
            f"{source.data} has an image only {extents.min()} pixels across, too small for patches "
            f"of {side}; remove it, or set size or pad"
        )
    per_image = int((extents // side).prod(axis=1).mean())
    if split.labels is None:
        positions = int((extents - side + 1).prod(axis=1).max())
        per_image = min(positions, limit // len(split.chosen) or 1) if limit else per_image
    elif len(extents) > 1:
        raise InputError(
            f"labelled images of {source.data} differ in size; set size to resize them"
        )
    chosen = split.chosen[: limit and max(1, limit // per_image)]

    def shards() -> Iterator[np.ndarray]:
        for number in chosen:
            image = patches.standardize(split.items[number], source.size, source.pad)
            if split.labels is None:
                yield patches.random_patches(image, side, per_image, rng)
            else:
                yield patches.tiles(image, side)

    return _Cut(chosen, per_image, side * side, shards())


def _pairs(
    sources: list[dict[str, Any]], split: str, limit: int | None, rng: np.random.Generator
) -> np.ndarray:
    heights = [source["images"][split] * source["patches"][split] for source in sources]
    if len(sources) == 1:
        return np.arange(heights[0])[:, None]
    groups = [source["patches"][split] if source["labelled"] else 1 for source in sources]
    # More mixtures than there are combinations would only repeat them.
    count = min(limit or max(heights), math.prod(heights))
    columns = [draw_rows(*each, count, rng) for each in zip(heights, groups, strict=True)]
    return np.stack(columns, axis=1)
