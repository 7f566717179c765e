"""The DVC process that a stage works for."""

import os
import sys
import threading
import time
from pathlib import Path


def find_owner() -> int | None:
    """Its process id; None if DVC did not start this stage, or there is no /proc to ask."""
    if sys.platform != "linux" or "DVC_STAGE" not in os.environ:
        return None
    parent = os.getppid()
    try:
        # Some shells, Debian's sh among them, stay between DVC and its command.
        if Path(f"/proc/{parent}/comm").read_text().strip().endswith("sh"):
            return int(status_of(parent)[1])
    except OSError:
        return None
    return parent if is_alive(parent) else None


def status_of(process: int) -> list[str]:
    """The fields of /proc/<pid>/stat, from the third on."""
    return Path(f"/proc/{process}/stat").read_text().rpartition(")")[2].split()


def is_alive(process: int) -> bool:
    try:
        return status_of(process)[0] not in "ZX"
    except OSError:
        return False


def end_with(owner: int) -> None:
    """A stage that outlived a killed DVC would share its saved progress with the next run's."""

    def watch() -> None:
        while is_alive(owner):
            time.sleep(0.2)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
