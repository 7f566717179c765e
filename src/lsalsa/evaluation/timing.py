"""Timing rivals fairly: in one process, taking turns, with the device drained."""

import math
import os
import platform
import statistics
import time
from collections.abc import Callable, Hashable, Mapping
from pathlib import Path
from typing import Any, TypeVar

import torch
from tqdm.auto import tqdm

from lsalsa.devices import synchronize

K = TypeVar("K", bound=Hashable)


def time_interleaved(
    calls: Mapping[K, Callable[[], object]],
    repeats: int,
    device: torch.device,
    *,
    least_seconds: float = 0.03,
    pause: float = 0.01,
) -> dict[K, float]:
    """The median seconds of each call, after one call to warm up.

    Taking turns spreads a busy spell over all rivals. A short call is looped for ``least_seconds``.
    The ``pause`` before each lets the last one's idle threads stop spinning.
    """

    def measure(call: Callable[[], object], loops: int) -> float:
        time.sleep(pause)
        synchronize(device)
        start = time.perf_counter()
        for _ in range(loops):
            call()
        synchronize(device)
        return (time.perf_counter() - start) / loops

    samples: dict[K, list[float]] = {key: [] for key in calls}
    latest = dict.fromkeys(calls, math.inf)
    for turn in tqdm(range(repeats + 1), "timing", leave=False, disable=None):
        for key, call in calls.items():
            latest[key] = measure(call, max(1, math.ceil(least_seconds / latest[key])))
            if turn:
                samples[key].append(latest[key])
    return {key: statistics.median(values) for key, values in samples.items()}


def describe_hardware(device: torch.device) -> dict[str, Any]:
    cpu = platform.processor() or platform.machine()
    if (info := Path("/proc/cpuinfo")).exists():
        names = [line for line in info.read_text().splitlines() if line.startswith("model name")]
        cpu = names[0].partition(":")[2].strip() if names else cpu
    return {
        "cpu": f"{cpu} ({torch.backends.cpu.get_cpu_capability()})",
        "cores": min(torch.get_num_threads(), os.cpu_count() or 1),
        "device": torch.cuda.get_device_name(device) if device.type == "cuda" else device.type,
        "torch": torch.__version__,
    }
