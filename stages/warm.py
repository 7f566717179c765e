"""Importing torch, Lightning and the library once for a whole `dvc repro`.

Those imports take longer than most stages of a quick run. So on Linux, the first stage starts a
process that imports them, and forks a child for each stage. It serves one DVC process, in one
project, with one state of the code and of the environment, and ends with DVC or when left idle.
Set LSALSA_WARM=0 to run each stage in a process of its own.
"""

import gc
import hashlib
import json
import os
import signal
import socket
import struct
import subprocess
import sys
import threading
import time
import traceback
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import NoReturn

from stages.owner import end_with, is_alive, status_of

STOPPED = "\nStopped. Run `dvc repro` again to go on from here."
_PRELOADED = ("lsalsa.training.trainer", "torch._dynamo", "sklearn.linear_model")
#: Seconds without a stage, after which the work ahead of DVC stops, and then this process.
#: DVC can take several to store a large model, and stopping loses all since the last checkpoint.
_PAUSE, _IDLE = 30, 60


def delegate(arguments: list[str], owner: int) -> int | None:
    """Run a stage in a fork of the warm process, and return its status; None if there is none."""
    if os.environ.get("LSALSA_WARM") == "0":
        return None
    with socket.socket(socket.AF_UNIX) as connection:
        try:
            _connect(connection, owner)
            request = json.dumps([os.environ["DVC_STAGE"], *arguments])
            socket.send_fds(connection, [request.encode()], [0, 1, 2])
            if not connection.recv(1):
                return None
        except OSError:
            return None
        # The child shares this process group, so Ctrl-C reaches it too, and it answers.
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        if status := connection.recv(1):
            return status[0]
    print("error: the stage was killed; if memory ran out, use a smaller budget", file=sys.stderr)
    return 1


def _address(owner: int) -> str:
    project = Path(__file__).resolve().parents[1]
    files = sorted(file for part in ("src", "stages") for file in (project / part).rglob("*.py"))
    code = [(file, file.stat().st_ctime_ns) for file in files if file.exists()]
    environment = sorted(item for item in os.environ.items() if item[0] != "DVC_STAGE")
    key = repr((status_of(owner)[19], sys.executable, Path.cwd(), code, environment))
    return f"\0lsalsa-{owner}-{hashlib.sha256(key.encode()).hexdigest()}"


def _connect(connection: socket.socket, owner: int) -> None:
    address = _address(owner)
    if connection.connect_ex(address):
        with socket.socket(socket.AF_UNIX) as listener:
            listener.bind(address)
            listener.listen()
            subprocess.Popen(
                [sys.executable, "-m", __name__, str(listener.fileno()), str(owner)],
                pass_fds=[listener.fileno()],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
            )
            connection.connect(address)
    if not _is_same_user(connection):
        raise PermissionError(address)


def _is_same_user(connection: socket.socket) -> bool:
    credentials = connection.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, 12)
    return struct.unpack("iII", credentials)[1] == os.geteuid()


def _preload() -> None:
    """Nothing here may start a thread, which a fork would lose."""
    gc.disable()
    runner = import_module("stages.runner")
    for name in (*(f"stages.{stage}" for stage in runner.STAGES), *_PRELOADED):
        with suppress(Exception):  # The stage that needs it will say what is wrong.
            import_module(name)
    with suppress(Exception):
        for stage in runner.dependencies.KEYS:
            runner.dependencies.code_digest(stage)
        runner.read_params()
    import_module("numba").njit(lambda: 0)()  # Numba sets itself up at its first call.
    gc.freeze()
    gc.enable()


def _serve(listener: socket.socket, owner: int) -> None:
    _preload()
    stages: list[int] = []
    ahead, busy = _Ahead(listener), time.monotonic()
    listener.settimeout(0.2)
    # The clock runs on while a stage is suspended, as by Ctrl-Z.
    while is_alive(owner) and (stages or time.monotonic() < busy + _IDLE):
        if stages:
            stages = [stage for stage in stages if not os.waitpid(stage, os.WNOHANG)[0]]
            busy = time.monotonic()
        elif time.monotonic() > busy + _PAUSE:
            ahead.stop()
        with suppress(OSError, ValueError), listener.accept()[0] as connection:
            if not _is_same_user(connection):
                continue
            request, streams, *_ = socket.recv_fds(connection, 1 << 16, 3)
            os.environ["DVC_STAGE"], *arguments = json.loads(request)
            if not (stage := os.fork()):
                listener.close()
                _run_stage(connection, streams, arguments)
            stages.append(stage)
            busy = time.monotonic()
            for stream in streams:
                os.close(stream)
            connection.close()
            ahead.follow(arguments)
    ahead.stop()


class _Ahead:
    """A process for each spare core, for as long as DVC goes from one search to the next."""

    def __init__(self, listener: socket.socket) -> None:
        self.listener, self.helpers = listener, dict[str, list[int]]()

    def follow(self, arguments: list[str]) -> None:
        if len(arguments) != 4 or arguments[0] != "search":
            self.stop()
        elif arguments[1] not in self.helpers:
            spare = min(import_module("torch").get_num_threads(), 16) - 1
            self.helpers[arguments[1]] = [self._start(arguments[1:]) for _ in range(spare)]

    def _start(self, cell: list[str]) -> int:
        server = os.getpid()
        if helper := os.fork():
            return helper
        try:
            self.listener.close()
            end_with(server)
            import_module("stages.runner").run("ahead", *cell)
        finally:
            os._exit(0)

    def stop(self) -> None:
        while self.helpers:
            for helper in self.helpers.popitem()[1]:
                os.kill(helper, signal.SIGKILL)
                os.waitpid(helper, 0)


def _run_stage(connection: socket.socket, streams: list[int], arguments: list[str]) -> NoReturn:
    status = 1
    try:
        for target, descriptor in enumerate(streams):
            os.dup2(descriptor, target)
        # It was opened on /dev/null, and would hold back a stage's notes until the end.
        sys.stdout.reconfigure(line_buffering=True)  # type: ignore[union-attr]
        connection.sendall(b".")
        threading.Thread(target=_die_with, args=[connection], daemon=True).start()
        status = import_module("stages.runner").run(*arguments)
    except KeyboardInterrupt:
        print(STOPPED, file=sys.stderr)
    except BaseException:
        traceback.print_exc()
    finally:
        with suppress(OSError):
            sys.stdout.flush()
            sys.stderr.flush()
            connection.sendall(bytes([status]))
        os._exit(status)


def _die_with(connection: socket.socket) -> None:
    """Killing the process that DVC started must stop the stage."""
    with suppress(OSError):
        connection.recv(1)
    os._exit(1)


if __name__ == "__main__":
    _serve(socket.socket(fileno=int(sys.argv[1])), owner=int(sys.argv[2]))
