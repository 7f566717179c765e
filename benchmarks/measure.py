"""What the benchmarks share: timing, the machine's peak, memory, and result files."""

import ctypes
import gc
import time
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from timeit import timeit

import numpy as np
import pandas as pd
import torch

from benchmarks.problems import RESULTS
from lsalsa.encoders.plan import Plan
from lsalsa.evaluation.timing import describe_hardware, time_interleaved
from lsalsa.files import write_json

CPU = torch.device("cpu")
_SIDE = 2048
#: Long enough for OpenBLAS's threads to go to sleep.
_PAUSE = 0.12


def race(calls: Mapping[str, Callable[[], object]], repeats: int) -> dict[str, float]:
    """Median seconds, taking turns."""
    return time_interleaved(calls, repeats, CPU, least_seconds=0.1, pause=_PAUSE)


def best_seconds(call: Callable[[], object], patience: float) -> float:
    """The quickest of as many calls as start within ``patience`` seconds."""
    time.sleep(_PAUSE)
    times = [timeit(call, number=1)]
    while sum(times) < patience:
        times.append(timeit(call, number=1))
    return min(times)


def peak_flops() -> float:
    """The best that torch, NumPy or our own kernel ever does on a large float32 product."""
    matrix, out = torch.rand(_SIDE, _SIDE), torch.empty(_SIDE, _SIDE)
    own = Plan(matrix, matrix, [], matrix[0]).runner()  # With no layers, it is one product.
    products: tuple[Callable[[], object], ...] = (
        partial(own, matrix),
        partial(torch.mm, matrix, matrix, out=out),
        partial(np.matmul, matrix.numpy(), matrix.numpy(), out=out.numpy()),
    )
    return 2 * _SIDE**3 / min(best_seconds(product, 1.0) for product in products)


def extra_megabytes(call: Callable[[], int]) -> float:
    """The rise in peak resident memory, less the bytes that ``call`` says it returned (Linux)."""
    status = Path("/proc/self/status")
    if not status.exists():
        return np.nan

    def peak() -> int:
        return 1024 * int(status.read_text().partition("VmHWM:")[2].split()[0])

    gc.collect()
    # Or the call could work unseen in heap that the process has freed but still holds.
    getattr(ctypes.CDLL(None), "malloc_trim", int)(0)
    Path("/proc/self/clear_refs").write_text("5")
    before, returned = peak(), call()
    return max(0, peak() - before - returned) / 1e6


def publish(name: str, table: pd.DataFrame) -> None:
    write_json(RESULTS / "hardware.json", describe_hardware(CPU))
    table.to_csv(RESULTS / f"{name}.csv", index=False, float_format="%.4g")
    print(f"\n{RESULTS / name}.csv\n{table.to_string(index=False, float_format='{:.4g}'.format)}")
