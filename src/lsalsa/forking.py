"""Sharing work among forks of this process."""

import os
import sys
import threading
import warnings
from collections.abc import Callable, Sequence
from multiprocessing import connection, get_context, parent_process
from typing import Any, TypeVar

T = TypeVar("T")


def try_in_forks(run: Callable[[T], None], items: Sequence[T], cores: int) -> None:
    """Run each item in a fork of its own, ``cores`` at a time, until one fails.

    Only Linux forks safely; elsewhere, and on one core, this does nothing. So the caller must then
    do what is left undone itself, which is also how it hears of a failure.
    """

    def work(item: T) -> None:
        threading.Thread(target=_end_with_parent, daemon=True).start()
        run(item)

    waiting = list(items) if sys.platform == "linux" and cores > 1 else []
    running: list[Any] = []
    try:
        while waiting or running:
            while waiting and len(running) < cores:
                fork = get_context("fork").Process(target=work, args=[waiting.pop(0)])
                with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
                    fork.start()
                running.append(fork)
            ended = connection.wait([each.sentinel for each in running])
            for each in [each for each in running if each.sentinel in ended]:
                each.join()
                running.remove(each)
                waiting = [] if each.exitcode else waiting
    finally:
        for each in running:
            each.kill()
            each.join()


def _end_with_parent() -> None:
    if parent := parent_process():
        parent.join()
        os._exit(1)
