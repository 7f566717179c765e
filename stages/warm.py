"""Importing torch and Lightning once for a whole `dvc repro`, and not once for each stage.

Those imports take longer than most stages of a quick run. So on Linux, the first stage starts a
process that imports them, and forks a child for each stage. It holds none of the library's code,
and it ends with the DVC process. Set LSALSA_WARM=0 to run each stage in a process of its own.
"""

import gc
import json
import os
import signal
import socket
import struct
import subprocess
import sys
import threading
import traceback
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import NoReturn

from stages.owner import is_alive, status_of

STOPPED = "\nStopped. Run `dvc repro` again to go on from here."
_PRELOADED = ("torch", "lightning.pytorch", "numba", "optuna", "pandas", "sklearn.linear_model")


def delegate(arguments: list[str], owner: int) -> int | None:
    """Run a stage in a fork of the warm process, and return its status; None if there is none."""
    if os.environ.get("LSALSA_WARM") == "0":
        return None
    with socket.socket(socket.AF_UNIX) as connection:
        try:
            _connect(connection, owner)
            socket.send_fds(connection, [b"."], [0, 1, 2])
            request = [arguments, str(Path.cwd()), dict(os.environ)]
            connection.sendall(json.dumps(request).encode() + b"\n")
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


def _connect(connection: socket.socket, owner: int) -> None:
    started = status_of(owner)[19]
    address = f"\0lsalsa-{owner}-{started}"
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


def _serve(listener: socket.socket, owner: int) -> None:
    gc.disable()
    for name in _PRELOADED:
        import_module(name)
    import_module("numba").njit(lambda: 0)()  # Numba sets itself up at its first call.
    gc.freeze()
    gc.enable()
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    listener.settimeout(0.5)
    while is_alive(owner):
        with suppress(TimeoutError), listener.accept()[0] as connection:
            if _is_same_user(connection) and os.fork() == 0:
                listener.close()
                _run_stage(connection)


def _run_stage(connection: socket.socket) -> NoReturn:
    status = 1
    try:
        signal.signal(signal.SIGCHLD, signal.SIG_DFL)
        connection.set_inheritable(False)
        for target, descriptor in enumerate(socket.recv_fds(connection, 1, 3)[1]):
            os.dup2(descriptor, target)
        arguments, folder, environment = json.loads(connection.makefile().readline())
        os.chdir(folder)
        os.environ.clear()
        os.environ.update(environment)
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
