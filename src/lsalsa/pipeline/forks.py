"""Running independent jobs side by side, a core each, and keeping what they return."""

import os
import sys
import threading
import warnings
from collections.abc import Callable, Mapping
from multiprocessing import connection, get_context, parent_process
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import torch
from threadpoolctl import threadpool_limits

from lsalsa.files import atomic
from lsalsa.progress import Checkpoint

Arrays: TypeAlias = dict[str, Any]
#: Is given a place for its progress.
Job: TypeAlias = Callable[[Checkpoint], Arrays]


def run_jobs(jobs: Mapping[str, Job], folder: Path, device: torch.device) -> dict[str, Arrays]:
    """Each job's arrays. A job whose result is in ``folder`` is not run again.

    Two small networks train sooner on a core each than one after the other on both.
    """
    results = {name: folder / f"{name}.npz" for name in jobs}

    def run(name: str) -> None:
        found = jobs[name](Checkpoint(folder / f"{name}.pt"))
        with atomic(results[name]) as scratch:
            np.savez(scratch, **found)
        print(f"{name}: done", flush=True)

    def missing() -> list[str]:
        return [name for name in jobs if not results[name].exists()]

    # Only Linux forks safely, and a GPU's driver never does.
    if sys.platform == "linux" and device.type == "cpu" and torch.get_num_threads() > 1:
        _in_forks(run, missing(), torch.get_num_threads())
    # What failed in a fork fails here too, where the caller hears of it.
    for name in missing():
        run(name)
    return {name: dict(np.load(path)) for name, path in results.items()}


def _in_forks(run: Callable[[str], None], names: list[str], cores: int) -> None:
    def work(name: str) -> None:
        threading.Thread(target=_end_with_parent, daemon=True).start()
        torch.set_num_threads(1)
        with threadpool_limits(1):
            run(name)

    running: list[Any] = []
    try:
        while names or running:
            while names and len(running) < cores:
                running.append(get_context("fork").Process(target=work, args=[names.pop(0)]))
                with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
                    running[-1].start()
            ended = connection.wait([each.sentinel for each in running])
            for each in [each for each in running if each.sentinel in ended]:
                each.join()
                running.remove(each)
                names = [] if each.exitcode else names
    finally:
        for each in running:
            each.kill()
            each.join()


def _end_with_parent() -> None:
    if parent := parent_process():
        parent.join()
        os._exit(1)
