"""Spreading rows over as many threads as torch is set to use.

Plain threads, started for each call, survive a fork and do not bring a second OpenMP runtime
into a process that already has torch's.
"""

import _thread
import ctypes
import os
from collections import deque
from collections.abc import Callable, Iterator
from queue import SimpleQueue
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
    chunks = list(_chunks(n_rows, cost_per_row, threads))
    if threads == 1 or len(chunks) == 1:
        return [work(chunk) for chunk in chunks]
    results: dict[int, T] = {}
    queue, outcomes = deque(enumerate(chunks)), SimpleQueue[BaseException | None]()

    def drain() -> None:
        try:
            while (task := _take(queue)) is not None:
                results[task[0]] = work(task[1])
        except BaseException as error:
            queue.clear()  # After an error or Ctrl-C, the other threads stop too.
            outcomes.put(error)
        else:
            outcomes.put(None)

    # A batch can take milliseconds, so the caller works too, and does not wait for a helper to
    # start or to exit, as it would with ``threading``.
    threads = min(threads, len(chunks))
    try:
        for _ in range(threads - 1):
            _thread.start_new_thread(drain, ())
        drain()
        errors = [error for _ in range(threads) if (error := outcomes.get())]
    finally:
        queue.clear()
    if errors:
        raise errors[0]
    return [results[index] for index in range(len(chunks))]


def _chunks(n_rows: int, cost_per_row: int, threads: int) -> Iterator[slice]:
    """Whole blocks where the rows allow, ever fewer, so that the threads end together."""
    most = BLOCK_ROWS * min(32, max(1, _MOST_WORK // (cost_per_row * BLOCK_ROWS)))
    share = TILE_ROWS * max(1, -(-n_rows // (threads * TILE_ROWS)))
    start = 0
    while start < n_rows:
        blocks = max(1, (n_rows - start) // (2 * threads * BLOCK_ROWS))
        step = min(most, share, BLOCK_ROWS * blocks) if threads > 1 else most
        yield slice(start, min(start + step, n_rows))
        start += step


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
