"""Reading what a source names: a public data set, a folder of images or a table."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from lsalsa.data.images import read_image_folder
from lsalsa.data.tables import read_labels, read_table
from lsalsa.datasets.catalog import DATASETS, load_dataset
from lsalsa.errors import InputError
from lsalsa.pipeline.params import Params, Source
from lsalsa.signals.splits import split_images


@dataclass(frozen=True)
class Split:
    """Some of the images, or rows, of a collection, in shuffled order."""

    items: Any
    labels: np.ndarray | None
    chosen: np.ndarray


@dataclass(frozen=True)
class Collection:
    splits: dict[str, Split]
    notes: Sequence[str]
    credit: str = ""


def read_source(params: Params, source: Source, are_images: bool) -> Collection:
    """Read a source and split it. Sources that name the same data get the same split."""
    path = Path(params.inputs[source.data]) if source.data in params.inputs else None

    def split(items: Any, labels: np.ndarray | None, test: int | None) -> dict[str, Split]:
        chosen = split_images(len(items), test, params.run.seed)
        return {name: Split(items, labels, rows) for name, rows in chosen.items()}

    if source.data in DATASETS or path is None:
        dataset = load_dataset(source.data, path)
        train, test = dataset.train, dataset.test
        splits = split(train.pixels, train.labels, source.test_images if test is None else 0)
        if test is not None:
            order = np.random.default_rng(params.run.seed).permutation(len(test))
            splits["test"] = Split(test.pixels, test.labels, order[: source.test_images])
        return Collection(splits, dataset.notes, dataset.credit)

    items: Any
    labels = None
    if are_images:
        folder = read_image_folder(path)
        items, notes = folder.images, [f"Skipped {each}." for each in folder.skipped]
        if source.labels == "folders":
            labels = np.array([file.parent.as_posix() for file in folder.paths])
    elif path.is_dir():
        raise InputError(
            f"inputs.{source.data} is a folder; for images, set the experiment's patch"
        )
    else:
        table = read_table(path, **source.table.model_dump())
        items, notes = table.values, list(table.notes)
    if source.labels and labels is None:
        labels = read_labels(params.inputs[source.labels], count=len(items))
    if labels is not None:
        classes, labels = np.unique(labels, return_inverse=True)
        if len(classes) < 2:
            raise InputError(f"the labels of {source.data} are all alike; mend or remove `labels`")
    # Notes go into a report that is committed, where a full path has no place.
    notes = [note.replace(str(path), source.data) for note in notes]
    return Collection(split(items, labels, source.test_images), notes)
