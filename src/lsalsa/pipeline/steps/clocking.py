"""Timing all methods of an experiment in one process, on the same signals."""

import csv
from collections.abc import Callable
from functools import partial

import numpy as np
import torch

from lsalsa import arrays, storage
from lsalsa.devices import choose_device
from lsalsa.encoders.ridge import Ridge
from lsalsa.evaluation.timing import describe_hardware, time_interleaved
from lsalsa.files import atomic_folder, write_json
from lsalsa.pipeline.artifacts import Artifacts
from lsalsa.pipeline.params import Params
from lsalsa.pipeline.steps.models import encode_guarded, is_guarded, load_cell
from lsalsa.solvers.exact import solve


def measure_times(params: Params, name: str) -> None:
    files, device = Artifacts(name), choose_device(params.trainer.accelerator)
    dictionary, test = storage.load(files.path("dictionary.safetensors")), files.signals("test")
    budget = params.budget.timing.of(len(files.sources) > 1)
    rows = np.random.default_rng(params.run.seed).permutation(len(test))[: budget.signals]
    signals = arrays.to_tensor(test[rows], torch.float32, device)

    calls: dict[tuple[str, int], Callable[[], object]] = {}
    calls["optimal", 0] = partial(solve, dictionary, signals)
    if others := len(files.sources) - 1:
        # A dense product takes as long whatever its weights are.
        weight = signals.new_ones(dictionary.n_features, others * dictionary.n_features)
        calls["linear", 0] = partial(Ridge(weight, weight[0]).split, signals)
    for method, depth in params.cells(name):
        encoder = load_cell(files, method, depth, dictionary, device)
        call = encoder.separate if method == "separator" else encoder.encode
        calls[method, depth] = (
            partial(encode_guarded, encoder, signals)
            if is_guarded(encoder)
            else partial(call, signals)
        )
    seconds = time_interleaved(calls, budget.repeats, device)

    with atomic_folder(files.path("timing")) as out:
        with (out / "timing.csv").open("w", newline="", encoding="utf-8") as file:
            table = csv.writer(file)
            table.writerow(["method", "depth", "microseconds_per_signal"])
            table.writerows([*cell, 1e6 * value / len(rows)] for cell, value in seconds.items())
        measured = {"signals": len(rows), "repeats": budget.repeats}
        write_json(out / "hardware.json", describe_hardware(device) | measured)
