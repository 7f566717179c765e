"""Reading what a source names: a public data set, a folder of images or a table."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from lsalsa.data.images import ImageFolder
from lsalsa.data.inputs import read_input
from lsalsa.data.tables import read_labels
from lsalsa.datasets.catalog import DATASETS, load_dataset
from lsalsa.errors import InputError
from lsalsa.pipeline.params import Params, Source
from lsalsa.signals.splits import split_images
from lsalsa.solvers.outliers import tame_rows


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

    notes, labels = list[str](), None
    content = read_input(path, source.table, notes.append).content
    if isinstance(content, ImageFolder) != are_images:
        held, remedy = (
            ("a table", "remove") if are_images else ("a folder of images, or one", "set")
        )
        raise InputError(f"inputs.{source.data} is {held}; {remedy} the experiment's patch")
    items: Any = content.images if isinstance(content, ImageFolder) else content.values
    if isinstance(content, ImageFolder) and source.labels == "folders":
        labels = np.array([file.parent.as_posix() for file in content.paths])
    if source.labels and labels is None:
        labels = read_labels(params.inputs[source.labels], count=len(items))
    if not are_images and len(tame := tame_rows(items, f"the rows of {source.data}")) < len(items):
        notes.append(f"{len(items) - len(tame):,} rows with marks for no data were left out.")
        items, labels = items[tame], None if labels is None else labels[tame]
    if labels is not None:
        classes, labels = np.unique(labels, return_inverse=True)
        if len(classes) < 2:
            raise InputError(f"the labels of {source.data} are all alike; mend or remove `labels`")
    # Notes go into a report that is committed, where a full path has no place.
    notes = [note.replace(str(path), source.data) for note in notes]
    return Collection(split(items, labels, source.test_images), notes)
