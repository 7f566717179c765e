"""The process that keeps torch imported. A few lines of Python stand in for DVC."""

import os
import shutil
import sys
from functools import partial
from importlib import import_module
from itertools import chain, count, repeat
from unittest.mock import MagicMock, Mock

import numpy as np
import psutil
import pytest
from safetensors.numpy import load_file

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux has a warm process")

OWNER = """
import subprocess, sys
for line in sys.stdin:
    print("status", subprocess.call(["sh", "-c", line.strip()]), flush=True)
"""
STAGE = """
import os, sys, time
def main(_, action):
    print(os.getpid(), os.getppid(), "lightning" in sys.modules, os.environ["DVC_STAGE"])
    time.sleep(600) if action == "wait" else 1 / int(action)
"""


def is_running(process):
    try:
        return psutil.Process(process).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_one_process_that_drives_two_projects_runs_the_code_of_each(checkout, new_project):
    project, other = new_project("one"), new_project("other")
    for each in (project, other):
        shutil.copytree(checkout / "src", each / "src", ignore=lambda *_: ["__pycache__"])
        shutil.copytree(checkout / "stages", each / "stages")
        shutil.copy(checkout / "params.yaml", each / "params.yaml")
        (each / "src/torch.py").write_text("raise ImportError('it would only cost time')")
    owner = project.start(sys.executable, "-c", OWNER, DVC_STAGE="any")

    def answer(where, word):
        """Of a stage, and of the library under it."""
        if word:
            where.append("src/lsalsa/errors.py", f"WORD = {word!r}")
            script = f"from lsalsa.errors import WORD\ndef main(_): print(WORD, {word!r})"
            (where / "stages/seeds.py").write_text(script)
        print(f"cd '{where.root}'; python -m stages seeds", file=owner.stdin, flush=True)
        found = owner.stdout.readline().split()
        assert owner.stdout.readline() == "status 0\n"
        return found

    assert answer(project, "first") == ["first"] * 2
    assert answer(other, "second") == ["second"] * 2
    assert answer(project, None) == ["first"] * 2
    assert answer(project, "edited") == ["edited"] * 2


def test_cells_trained_side_by_side_are_those_trained_in_turn(project, finished):
    shutil.rmtree(project / "artifacts/tiny/encoders")
    cells = ("search@tiny-fista-1", "search@tiny-lsalsa-1", "separator@tiny-1")
    threads = {"OMP_NUM_THREADS": "2", "MKL_NUM_THREADS": "2"}
    project.run("dvc", "repro", "--force", "--single-item", *cells, **threads)
    for cell in ("fista-1", "lsalsa-1", "separator-1"):
        name = f"artifacts/tiny/encoders/{cell}/model.safetensors"
        np.testing.assert_equal(load_file(project / name), load_file(finished / name))
    # Whatever works ahead goes by the name of the stage that started it.
    assert project.writes()["search@tiny-fista-1 progress/final-0.pt"]


def test_one_warm_process_serves_every_stage_and_ends_with_dvc(project, wait_until):
    (project / "stages/depths.py").write_text(STAGE)
    owner = project.start(sys.executable, "-c", OWNER, DVC_STAGE="any")

    def start(action, variables=""):
        print(f"{variables} python -m stages depths {action}", file=owner.stdin, flush=True)
        stage, parent, preloaded, note = owner.stdout.readline().split()
        return int(stage), int(parent), preloaded == "True", note

    def ending():
        lines = [owner.stdout.readline()]
        while lines[-1] and not lines[-1].startswith("status"):
            lines.append(owner.stdout.readline())
        return "".join(lines)

    _, server, *seen = start(1, "DVC_STAGE=first")
    assert seen == [True, "first"] and ending() == "status 0\n"

    assert start(0)[1:] == (server, True, "any")
    assert ending().endswith("ZeroDivisionError: division by zero\nstatus 1\n")

    assert not start(1, "LSALSA_WARM=0")[2]
    assert ending() == "status 0\n"

    psutil.Process(start("wait")[0]).kill()
    assert "the stage was killed" in ending()

    stage = start("wait")[0]
    children = psutil.Process(owner.pid).children(recursive=True)
    (client,) = (each for each in children if each.cmdline()[1:3] == ["-m", "stages"])
    client.kill()
    wait_until(lambda: not is_running(stage))
    ending()

    stage = start("wait")[0]
    owner.kill()
    owner.communicate(timeout=120)
    wait_until(lambda: not is_running(server) and not is_running(stage))


def test_a_stage_that_was_suspended_keeps_the_warm_process(monkeypatch):
    warm = import_module("stages.warm")
    listener, ends = MagicMock(), [0, 0, 0, 77]
    listener.accept.side_effect = chain([[MagicMock()]], repeat(TimeoutError))
    replaced = {
        "_preload": Mock(),
        "_Ahead": Mock(),
        "_is_same_user": lambda _: True,
        "socket": Mock(recv_fds=lambda *_: (b'["any"]', [])),
        "os": Mock(environ={}, fork=lambda: 77, waitpid=lambda *_: (ends.pop(0), 0)),
        # Once the stage runs, an hour passes between two looks at the clock.
        "time": Mock(monotonic=partial(next, chain([0, 0, 0], count(0, 3600)))),
    }
    for name, value in replaced.items():
        monkeypatch.setattr(warm, name, value)
    warm._serve(listener, os.getpid())
    assert not ends
