"""The speed of ``lsalsa.separate`` with a ``conv_separator``, and how it grows with the input.

    python -m benchmarks.separation

The networks are untrained, since no time depends on the weights or on the samples.
"""

import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import onnxruntime
import pandas as pd
import torch

import lsalsa
from benchmarks.measure import extra_megabytes, publish, race
from lsalsa.datasets.ecg import RATE
from lsalsa.encoders.conv_separator import ConvSeparator
from lsalsa.encoders.filter_network import Architecture, Mixing
from lsalsa.export import export_onnx
from lsalsa.pipeline.benchmarks.budgets import Denoising
from lsalsa.pipeline.benchmarks.separation.bsd68 import NOISE, run_bm3d

HOUR = 3600 * RATE


def network(dims: int, atoms: int | None = None, depth: int | None = None) -> ConvSeparator:
    made = ConvSeparator(Architecture.default(dims, atoms, depth), Mixing(("a", "b"), 0))
    torch.nn.init.normal_(made.decoder.weight, std=0.01)
    return made.eval()


def samples(*shape: int) -> np.ndarray:
    return np.random.default_rng(0).random(shape, np.float32)


def rivals(model: ConvSeparator, mixture: np.ndarray) -> dict[str, Callable[[], Any]]:
    """Each takes the whole mixture at once and gives its first part, in float32."""
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = torch.get_num_threads()
    with tempfile.TemporaryDirectory() as folder:
        export_onnx(model, path := Path(folder, "model.onnx"))
        session = onnxruntime.InferenceSession(path, options, ["CPUExecutionProvider"])

    @torch.inference_mode()
    def in_torch() -> np.ndarray:
        return model(torch.from_numpy(mixture[None]))[0, 0].numpy()

    calls = {
        "lsalsa": lambda: lsalsa.separate(model, mixture)["a"],
        "torch": in_torch,
        "onnxruntime": lambda: session.run(None, {"signals": mixture[None]})[0][0],
    }
    for call in calls.values():
        np.testing.assert_allclose(call(), in_torch(), atol=1e-3)
    return calls


def streamed(model: ConvSeparator, mixture: np.ndarray, size: int) -> None:
    stream = lsalsa.Stream(model)
    for start in range(0, len(mixture), size):
        stream.push(mixture[start : start + size])
    stream.flush()


def speeds() -> Iterator[dict[str, Any]]:
    cores, large = torch.get_num_threads(), Denoising()
    cases = [
        ("image, 481×321", network(2), samples(321, 481), cores),
        (
            "image, 481×321, as in bsd68",
            network(2, large.atoms, large.depth),
            samples(321, 481),
            cores,
        ),
        ("image, 2000×1500", network(2), samples(1500, 2000), cores),
        ("ECG, an hour", network(1), samples(HOUR), cores),
        ("ECG, an hour", network(1), samples(HOUR), 1),
        ("ECG, 10 s", network(1), samples(10 * RATE), 1),
    ]
    for name, model, mixture, threads in cases:
        torch.set_num_threads(threads)
        calls = rivals(model, mixture)
        if "bsd68" in name:
            calls["bm3d"] = partial(run_bm3d, mixture, NOISE)
        if name.endswith("10 s"):
            calls["Stream, blocks of 0.1 s"] = partial(streamed, model, mixture, RATE // 10)
        seconds = race(calls, 3 if "bm3d" in calls else 5)
        for method, spent in seconds.items():
            yield {
                "input": name,
                "threads": threads,
                "method": method,
                "seconds": spent,
                "times_ours": spent / seconds["lsalsa"],
                "times_real_time": len(mixture) / RATE / spent if mixture.ndim == 1 else np.nan,
            }
    torch.set_num_threads(cores)


def growth() -> Iterator[dict[str, Any]]:
    cases = {
        "an hour at 360 Hz": ((HOUR // 10,), (HOUR,)),
        "an hour at 8 kHz": ((360 * 8000,), (3600 * 8000,)),
        "50 megapixels": ((2000, 2500), (6250, 8000)),
    }
    for name, shapes in cases.items():
        model = network(len(shapes[0]))

        def separate(mixture: np.ndarray, model: ConvSeparator = model) -> int:
            return sum(part.nbytes for part in lsalsa.separate(model, mixture).values())

        calls = {
            size: partial(separate, samples(*shape))
            for size, shape in zip(("tenth", "whole"), shapes, strict=True)
        }
        seconds = race(calls, 1 if "pixels" in name else 3)
        yield {
            "input": name,
            **{f"seconds_{size}": spent for size, spent in seconds.items()},
            "ratio": seconds["whole"] / seconds["tenth"],
            **{f"working_mb_{size}": extra_megabytes(call) for size, call in calls.items()},
        }


def main() -> None:
    publish("separation", pd.DataFrame(speeds()))
    publish("separation-growth", pd.DataFrame(growth()))


if __name__ == "__main__":
    main()
