"""A stage's saved progress, which only the same settings, inputs and code can find again."""

import hashlib
import re
import shutil
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from importlib.metadata import version
from pathlib import Path

from lsalsa.pipeline import ROOT
from lsalsa.pipeline.dependencies import code_digest

_PROGRESS, _FINISHED = ROOT / "_progress", "finished"
_REPLICA = re.compile(r"\+\d+")
#: Inputs run to gigabytes. Past this size, their size and time of writing stand in for them.
_READ_BYTES = 1 << 20


@contextmanager
def saved_progress(
    stage: str, settings: object, inputs: Iterable[Path], *, ahead: bool = False
) -> Iterator[Path]:
    """Yield a folder that outlives an interruption.

    It is no output of DVC's, which deletes a stage's outputs before running it. It stays until
    another stage starts, since DVC can still be stopped while it stores this one's outputs.
    Work ``ahead`` of its stage stays until that stage has come for it.
    """
    folder = progress_folder(stage, settings, inputs)
    home = folder.parent
    (home / _FINISHED).unlink(missing_ok=True)
    if not ahead:
        forget_finished(but=stage)
    for stale in set(home.glob("*")) - {folder}:
        _discard(stale)
    for torn in filter(Path.is_file, folder.glob(".partial-*")):
        torn.unlink()
    if any(folder.glob("*")) and not ahead:
        print(f"{stage}: going on from saved progress", flush=True)
    folder.mkdir(parents=True, exist_ok=True)
    yield folder
    if not ahead:
        (home / _FINISHED).touch()


def forget_finished(but: str = "") -> None:
    """The progress of the stage ``but`` stays, for all its seeds."""
    for mark in list(_PROGRESS.glob(f"*/{_FINISHED}")):
        if _REPLICA.sub("", mark.parent.name) != _REPLICA.sub("", but):
            with suppress(OSError):  # Another run got there first.
                _discard(mark.parent)


def _discard(folder: Path) -> None:
    # Out of reach first: half of a deleted folder would pass for progress.
    folder.rename(_PROGRESS / f".discarded-{uuid.uuid4().hex}")
    for discarded in _PROGRESS.glob(".discarded*"):
        shutil.rmtree(discarded, ignore_errors=True)


def progress_folder(stage: str, settings: object, inputs: Iterable[Path]) -> Path:
    return _PROGRESS / stage / fingerprint(stage, settings, inputs)


def fingerprint(stage: str, settings: object, inputs: Iterable[Path]) -> str:
    code = (code_digest(stage.partition("@")[0]), *map(version, ("torch", "numpy", "optuna")))
    digest = hashlib.sha256(repr((settings, code)).encode())
    for path in inputs:
        for file in sorted(path.rglob("*")) if path.is_dir() else [path]:
            if file.is_file():
                status = file.stat()
                stamp = status.st_mtime_ns if status.st_size > _READ_BYTES else file.read_bytes()
                digest.update(repr((str(file), status.st_size, stamp)).encode())
    return digest.hexdigest()[:16]
