"""The command line. Commands import the library when they run, so that ``--help`` is instant."""

import logging
import signal
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from typer.main import get_command

from lsalsa.cli.commands import app
from lsalsa.cli.console import say
from lsalsa.errors import InputError

_INTERRUPTED = 130


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status. What a user can mend gets one line."""
    status: object = 1
    try:
        with _telling(), _terminating_cleanly():
            get_command(app).main(arguments, prog_name="lsalsa")
    except SystemExit as stop:
        status = stop.code or 0
    except KeyboardInterrupt:
        status = _INTERRUPTED
    except InputError as error:
        say(f"Error: {error}")
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        say(f"Error: {place}{error.strerror or error}")
    except MemoryError:
        say("Error: out of memory; give fewer or smaller inputs at a time")
    if status == _INTERRUPTED:
        say("Interrupted. No half-written file was left.")
    return status if isinstance(status, int) else 1


class _Notes(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(record.getMessage())


@contextmanager
def _telling() -> Iterator[None]:
    """Print the library's notes and warnings as plain lines."""
    logger, handler = logging.getLogger("lsalsa"), _Notes()
    level, logger.propagate = logger.level, False
    logger.setLevel(logging.INFO)
    logger.addHandler(handler)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: say(f"Warning: {message}")
            yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)
        logger.propagate = True


@contextmanager
def _terminating_cleanly() -> Iterator[None]:
    """Treat SIGTERM as Ctrl-C, so that scratch files are removed."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, previous)
