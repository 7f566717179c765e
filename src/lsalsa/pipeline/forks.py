"""Running independent jobs side by side, a core each, and keeping what they return."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import torch
from threadpoolctl import threadpool_limits

from lsalsa.files import atomic
from lsalsa.forking import try_in_forks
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

    def run_on_one_thread(name: str) -> None:
        torch.set_num_threads(1)
        with threadpool_limits(1):
            run(name)

    if device.type == "cpu":  # A GPU's driver does not survive a fork.
        try_in_forks(run_on_one_thread, missing(), torch.get_num_threads())
    for name in missing():
        run(name)
    return {name: dict(np.load(path)) for name, path in results.items()}
