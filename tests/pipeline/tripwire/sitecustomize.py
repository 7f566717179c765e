"""Loaded by every Python process of a test's run: it logs writes, and stops at chosen ones.

A trap is [stage, end of a path, which write of it, action]. It springs once, just before that
write, and leaves a file for the test to see. The process then waits for the test's signal, or
finds its disk full. A trap for "dvc" itself is set only once the trap before it has sprung.
"""

import json
import os
import re
import resource
import sys
import time
from collections import Counter
from pathlib import Path

FOLDER = Path(os.environ["TRIPWIRE"])
TRAPS = json.loads(os.environ.get("TRAPS", "[]"))
LOG = os.open(FOLDER / "log", os.O_WRONLY | os.O_APPEND | os.O_CREAT)
seen = Counter()


def log(stage, path):
    if resource.getrlimit(resource.RLIMIT_FSIZE)[0] == resource.RLIM_INFINITY:
        os.write(LOG, f"{stage} {path}\n".encode())


def watch(event, arguments):
    if event == "os.rename":
        path = str(arguments[1])
    elif event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR):
        path = str(arguments[0])
    else:
        return
    stage = os.environ.get("DVC_STAGE", "dvc")
    for number, (where, ending, which, action) in enumerate(TRAPS):
        if where == "dvc" and not (FOLDER / f"sprung-{number - 1}").is_symlink():
            continue
        if stage.startswith(where) and re.search(f"{ending}$", path):
            seen[number] += 1
            if seen[number] == which and not (sprung := FOLDER / f"sprung-{number}").is_symlink():
                if action == "full":
                    log(stage, path)
                sprung.symlink_to(str(os.getpid()))
                spring(action, Path(path))
    log(stage, path)


def spring(action, path):
    if action == "full":
        room = 16 if path.suffix != ".npy" else 136  # Some bytes past an array's header.
        limit = room + (path.stat().st_size if path.exists() else 0)
        resource.setrlimit(resource.RLIMIT_FSIZE, (limit, resource.RLIM_INFINITY))
        return
    for _ in range(6000):
        time.sleep(0.1)


if "--multiprocessing-fork" in sys.orig_argv:
    log(os.environ.get("DVC_STAGE"), "spawned")
sys.addaudithook(watch)
