"""Spreading rows over as many threads as torch is set to use.

Plain threads, started for each call, survive a fork and do not bring a second OpenMP runtime
into a process that already has torch's.
"""

import ctypes
import os
from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import torch

from lsalsa.kernels.product import BLOCK_ROWS, TILE_ROWS

T = TypeVar("T")

#: Multiply-adds worth handing to a thread, and the most that it takes before looking up.
_LEAST_WORK, _MOST_WORK = 10_000_000, 150_000_000
_HARD_PAUSE = 2


def map_rows(work: Callable[[slice], T], n_rows: int, cost_per_row: int) -> list[T]:
    """Call ``work`` on consecutive slices that cover ``n_rows`` rows."""
    threads = torch.get_num_threads() if n_rows * cost_per_row > 2 * _LEAST_WORK else 1
    most = BLOCK_ROWS * min(32, max(1, _MOST_WORK // (cost_per_row * BLOCK_ROWS)))
    # Several chunks for each thread even out one that starts late, if each still fills a block.
    share = TILE_ROWS * max(1, -(-n_rows // (threads * TILE_ROWS)))
    step = min(most, share, BLOCK_ROWS * max(1, share // (4 * BLOCK_ROWS)))
    chunks = [slice(start, min(start + step, n_rows)) for start in range(0, n_rows, step)]
    if threads == 1 or len(chunks) == 1:
        return [work(chunk) for chunk in chunks]
    results: dict[int, T] = {}
    queue = deque(enumerate(chunks))

    def drain() -> None:
        try:
            while (task := _take(queue)) is not None:
                results[task[0]] = work(task[1])
        finally:
            queue.clear()  # After an error or Ctrl-C, the other threads stop too.

    # The caller works too: its core is awake already, which counts on a batch of milliseconds.
    with ThreadPoolExecutor(threads - 1) as pool:
        helpers = [pool.submit(drain) for _ in range(min(threads, len(chunks)) - 1)]
        drain()
        for helper in helpers:
            helper.result()
    return [results[index] for index in range(len(chunks))]


def _take(queue: deque[T]) -> T | None:
    try:
        return queue.popleft()
    except IndexError:
        return None


def _survive_forks() -> None:
    """Keep torch from hanging in a forked child, which inherits none of its OpenMP threads.

    GNU's runtime would wait for them for ever, so they are dismissed before each fork, and each
    process starts new ones when it needs them. Other runtimes see to this themselves.
    """
    try:
        runtime = ctypes.CDLL(torch._C.__file__, mode=os.RTLD_NOLOAD)
        _ = runtime.GOMP_parallel
    except (AttributeError, OSError):
        return
    if hasattr(runtime, "__kmpc_fork_call"):
        return
    if hasattr(runtime, "omp_pause_resource_all"):
        os.register_at_fork(before=lambda: runtime.omp_pause_resource_all(_HARD_PAUSE))
    else:
        os.register_at_fork(after_in_child=lambda: torch.set_num_threads(1))


_survive_forks()
