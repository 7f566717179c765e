"""Spreading rows over as many threads as torch is set to use.

Plain threads, started for each call, survive a fork and do not bring a second OpenMP runtime
into a process that already has torch's.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import torch

from lsalsa.kernels.product import BLOCK_ROWS, TILE_ROWS

T = TypeVar("T")

#: Multiply-adds worth handing to a thread, and the most that it takes before looking up.
_LEAST_WORK, _MOST_WORK = 10_000_000, 150_000_000


def map_rows(work: Callable[[slice], T], n_rows: int, cost_per_row: int) -> list[T]:
    """Call ``work`` on consecutive slices that cover ``n_rows`` rows."""
    threads = torch.get_num_threads() if n_rows * cost_per_row > 2 * _LEAST_WORK else 1
    most = BLOCK_ROWS * min(32, max(1, _MOST_WORK // (cost_per_row * BLOCK_ROWS)))
    step = min(most, TILE_ROWS * max(1, -(-n_rows // (threads * TILE_ROWS))))
    chunks = [slice(start, min(start + step, n_rows)) for start in range(0, n_rows, step)]
    if threads == 1 or len(chunks) == 1:
        return [work(chunk) for chunk in chunks]
    pool = ThreadPoolExecutor(threads)
    try:
        return list(pool.map(work, chunks))
    finally:
        pool.shutdown(cancel_futures=True)
