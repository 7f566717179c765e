"""The process that keeps torch imported. A few lines of Python stand in for DVC."""

import sys

import psutil
import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux has a warm process")

OWNER = """
import subprocess, sys
for line in sys.stdin:
    print("status", subprocess.call(["sh", "-c", line.strip()]), flush=True)
"""
STAGE = """
import os, sys, time
def main(_, action):
    print(os.getpid(), os.getppid(), "lightning" in sys.modules, os.environ.get("NOTE"))
    time.sleep(600) if action == "wait" else 1 / int(action)
"""


def is_running(process):
    try:
        return psutil.Process(process).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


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

    _, server, *seen = start(1, "NOTE=first")
    assert seen == [True, "first"] and ending() == "status 0\n"

    assert start(0)[1:] == (server, True, "None")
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
