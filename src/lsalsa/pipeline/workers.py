"""Running independent jobs here, or on a Ray cluster."""

import logging
import os
import socket
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import Any, Protocol, Self
from urllib.parse import urlsplit

import torch

import lsalsa
from lsalsa.errors import InputError
from lsalsa.pipeline.params import Workers

_RETRIES = 5


class Job(Protocol):
    """Holds the data that all items share, and does the work for one item."""

    def __call__(self, item: Any, /) -> Any: ...

    def detached(self) -> Self:
        """The same job, made to travel with its data."""


@contextmanager
def workers(job: Job, settings: Workers) -> Iterator[Callable[[Iterable[Any]], Iterator[Any]]]:
    """Yield a function that maps ``job`` over items, lazily and in order."""
    if settings.address == "local":
        yield lambda items: map(job, items)
        return
    ray = _connect(settings)
    try:
        demand = {"CPU": settings.cpus, "GPU": settings.gpus}
        nodes = [node["Resources"] for node in ray.nodes() if node["Alive"]]
        slots = sum(int(min(n.get(kind, 0) // k for kind, k in demand.items() if k)) for n in nodes)
        if not slots:
            raise InputError(
                f"no node of the cluster has {settings.cpus} CPUs and {settings.gpus:g} GPUs; "
                "lower workers.cpus or workers.gpus, or add such a node"
            )
        # By default Ray ends a worker after each task on a GPU, and with it the data that it holds.
        task = ray.remote(
            num_cpus=settings.cpus, num_gpus=settings.gpus, max_retries=_RETRIES, max_calls=0
        )(_run)
        # Inside a list, Ray hands over the reference instead of unpacking the data each time.
        shared = [ray.put(job.detached())]

        def run(items: Iterable[Any]) -> Iterator[Any]:
            pending: deque[Any] = deque()
            for item in items:
                pending.append(task.remote(shared, item, settings.cpus))
                if len(pending) >= 4 * slots:
                    yield ray.get(pending.popleft())
            while pending:
                yield ray.get(pending.popleft())

        yield run
    except (ray.exceptions.WorkerCrashedError, ray.exceptions.OutOfMemoryError):
        raise InputError(
            f"one job lost its worker {_RETRIES + 1} times; if memory ran out, raise workers.cpus "
            "so that fewer share a node, and run `dvc repro` again to go on"
        ) from None
    finally:
        ray.shutdown()


def _connect(settings: Workers) -> Any:
    address = settings.address
    os.environ.setdefault("RAY_USAGE_STATS_ENABLED", "0")
    try:
        import ray
    except ImportError:
        raise InputError(
            "workers.address names a Ray cluster, but Ray is not installed; "
            "run `pip install '.[ray]'`, or set workers.address to local"
        ) from None
    try:
        if address != "auto":
            # Ray would go on knocking for minutes.
            place = urlsplit(address if "://" in address else f"//{address}")
            socket.create_connection((place.hostname, place.port or 0), timeout=10).close()
        # Workers run this copy's code, whatever version they have installed.
        environment: dict[str, Any] = {"py_modules": [lsalsa]}
        if not settings.gpus:
            # Ray shows all of a node's GPUs to a task that asks for none.
            environment["env_vars"] = {"CUDA_VISIBLE_DEVICES": ""}
        ray.init(address, runtime_env=environment, logging_level=logging.WARNING)
    except OSError as error:
        raise InputError(
            f"workers.address: cannot join a Ray cluster at {address} ({error}); "
            "check that it runs, and that this machine has its token and RAY_AUTH_MODE=token, "
            "or set the address to local"
        ) from None
    if os.environ.get("RAY_AUTH_MODE", "").lower() != "token":
        print(
            f"warning: RAY_AUTH_MODE=token is not set, so the cluster at {address} may run the "
            "code of anyone who can reach it; see docs/scaling.md"
        )
    return ray


def _run(shared: list[Any], item: Any, threads: int) -> Any:
    torch.set_num_threads(threads)
    return _fetch(shared[0])(item)


@lru_cache(maxsize=1)
def _fetch(reference: Any) -> Job:
    import ray

    return ray.get(reference)
