"""Spreading rows over as many threads as torch is set to use.

Plain threads bring no second OpenMP runtime into a process that already has torch's. They are
kept from call to call, since a new one often waits milliseconds on its parent's core.
"""

import ctypes
import os
import threading
from collections import deque
from collections.abc import Callable, Iterator
from queue import SimpleQueue
from typing import TypeAlias, TypeVar

import torch

from lsalsa.kernels.product import BLOCK_ROWS, TILE_ROWS

T = TypeVar("T")

#: Multiply-adds worth handing to a thread, and the most that it takes before looking up.
_LEAST_WORK, _MOST_WORK = 10_000_000, 150_000_000
_HARD_PAUSE = 2
#: Something to do, which returns its error if it has one, and where to report that.
_Job: TypeAlias = tuple[Callable[[], BaseException | None], SimpleQueue[BaseException | None]]
#: The inboxes of the helper threads that have nothing to do.
_idle: deque[SimpleQueue[_Job]] = deque()


def map_rows(work: Callable[[slice], T], n_rows: int, cost_per_row: int) -> list[T]:
    """Call ``work`` on consecutive slices that cover ``n_rows`` rows."""
    threads = torch.get_num_threads() if n_rows * cost_per_row > 2 * _LEAST_WORK else 1
    chunks = list(_chunks(n_rows, cost_per_row, threads))
    if threads == 1 or len(chunks) == 1:
        return [work(chunk) for chunk in chunks]
    results: dict[int, T] = {}
    queue, outcomes = deque(enumerate(chunks)), SimpleQueue[BaseException | None]()

    def drain() -> BaseException | None:
        try:
            while (task := _take(queue)) is not None:
                results[task[0]] = work(task[1])
        except BaseException as error:
            queue.clear()  # After an error or Ctrl-C, the other threads stop too.
            return error
        return None

    # The caller works too: its core is awake already, which counts on a batch of milliseconds.
    helpers = min(threads, len(chunks)) - 1
    try:
        for _ in range(helpers):
            (_take(_idle) or _new_helper()).put((drain, outcomes))
        errors = [drain(), *(outcomes.get() for _ in range(helpers))]
    finally:
        queue.clear()
    for error in errors:
        if error is not None:
            raise error
    return [results[index] for index in range(len(chunks))]


def _new_helper() -> SimpleQueue[_Job]:
    inbox = SimpleQueue[_Job]()

    def serve() -> None:
        while True:
            job, outcomes = inbox.get()
            outcome = job()
            _idle.append(inbox)
            del job  # Or it would keep the batch alive.
            outcomes.put(outcome)
            del outcome

    threading.Thread(target=serve, name="lsalsa", daemon=True).start()
    return inbox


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
    """Keep a forked child from waiting for threads, of which it inherits none.

    GNU's OpenMP would wait for torch's for ever, so they are dismissed before each fork, and each
    process starts new ones when it needs them. Other runtimes see to this themselves.
    """
    if not hasattr(os, "register_at_fork"):
        return
    os.register_at_fork(after_in_child=_idle.clear)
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
