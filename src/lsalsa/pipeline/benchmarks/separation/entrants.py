"""What the benchmarks of separation share: the networks, and the record of their training."""

import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from lsalsa.encoders.conv_separator import ConvSeparator
from lsalsa.encoders.filter_network import FilterNetwork
from lsalsa.pipeline.benchmarks.budgets import Separation
from lsalsa.pipeline.benchmarks.separation.plain_cnn import PlainCnn
from lsalsa.pipeline.forks import Arrays
from lsalsa.report.scoresheet import Score

OURS = ConvSeparator.method
NETWORKS: dict[str, type[FilterNetwork]] = {OURS: ConvSeparator, PlainCnn.method: PlainCnn}


@contextmanager
def clocked() -> Iterator[Arrays]:
    """Yields a record that gets the processor's minutes, summed over cores."""
    record: Arrays = {}
    start = time.process_time()
    yield record
    record["training_minutes"] = (time.process_time() - start) / 60


def size_of(model: Any) -> Arrays:
    return {"weights": sum(weight.numel() for weight in model.parameters())}


def cost_scores(method: str, setting: str, records: Sequence[Mapping[str, Any]]) -> list[Score]:
    """The mean over a method's models, if it has any."""
    return [
        Score(method, setting, metric, float(np.mean([record[metric] for record in records])))
        for metric in ("weights", "training_minutes")
        if metric in records[0]
    ]


def networks_note(budget: Separation) -> str:
    return (
        f"{OURS} has {budget.atoms} filters and {budget.depth} layers. plain_cnn is a residual "
        "network with leaky ReLU on the same grid, with the same depth and dilations and at least "
        f"as many weights. Both train for {budget.steps:,} steps with the same optimiser on the "
        "same mixtures, and validation data choose their weights."
    )
