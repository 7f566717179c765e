"""A stage's saved progress, which only the same settings, inputs and code can find again."""

import hashlib
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from importlib.metadata import version
from pathlib import Path

from lsalsa.pipeline.artifacts import ROOT

_PACKAGE = Path(__file__).parents[1]
_PROGRESS, _FINISHED = ROOT / "_progress", "finished"
#: These cannot change a number, so editing them costs no progress.
_BYSTANDERS = ("report", "cli", "workflows")
#: Inputs run to gigabytes. Past this size, their size and time of writing stand in for them.
_READ_BYTES = 1 << 20


@contextmanager
def saved_progress(stage: str, settings: object, inputs: Iterable[Path]) -> Iterator[Path]:
    """Yield a folder that outlives an interruption.

    It is no output of DVC's, which deletes a stage's outputs before running it. It stays until
    another stage starts, since DVC can still be stopped while it stores this one's outputs.
    """
    home = _PROGRESS / stage
    folder = home / _fingerprint(settings, inputs)
    (home / _FINISHED).unlink(missing_ok=True)
    forget_finished()
    for stale in set(home.glob("*")) - {folder}:
        _discard(stale)
    for torn in folder.glob(".partial-*"):
        torn.unlink()
    if any(folder.glob("*")):
        print(f"{stage}: going on from saved progress", flush=True)
    folder.mkdir(parents=True, exist_ok=True)
    yield folder
    (home / _FINISHED).touch()


def forget_finished() -> None:
    for mark in list(_PROGRESS.glob(f"*/{_FINISHED}")):
        with suppress(OSError):  # Another run got there first.
            _discard(mark.parent)


def _discard(folder: Path) -> None:
    # Out of reach first: half of a deleted folder would pass for progress.
    shutil.rmtree(discarded := _PROGRESS / ".discarded", ignore_errors=True)
    shutil.rmtree(folder.rename(discarded), ignore_errors=True)


def _fingerprint(settings: object, inputs: Iterable[Path]) -> str:
    digest = hashlib.sha256(repr((settings, *map(version, ("torch", "numpy", "optuna")))).encode())
    for module in [*sorted(_PACKAGE.rglob("*.py")), *sorted(Path("stages").glob("*.py"))]:
        if module.parent.name not in _BYSTANDERS:
            digest.update(module.read_bytes())
    for path in inputs:
        for file in sorted(path.rglob("*")) if path.is_dir() else [path]:
            if file.is_file():
                status = file.stat()
                stamp = status.st_mtime_ns if status.st_size > _READ_BYTES else file.read_bytes()
                digest.update(repr((str(file), status.st_size, stamp)).encode())
    return digest.hexdigest()[:16]
