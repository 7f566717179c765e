"""A stage's saved progress, which only the same settings, inputs and code can find again."""

import hashlib
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path

from lsalsa.pipeline.artifacts import ROOT

_PACKAGE = Path(__file__).parents[1]
#: These cannot change a number, so editing them costs no progress.
_BYSTANDERS = ("report", "cli", "workflows")


@contextmanager
def saved_progress(stage: str, settings: object, inputs: Iterable[Path]) -> Iterator[Path]:
    """Yield a folder that outlives an interruption, and is removed once the stage is done.

    It is no output of DVC's, which deletes a stage's outputs before running it.
    """
    home = ROOT / "_progress" / stage
    folder = home / _fingerprint(settings, inputs)
    for stale in set(home.glob("*")) - {folder}:
        shutil.rmtree(stale)
    for torn in folder.glob(".partial-*"):
        torn.unlink()
    if any(folder.glob("*")):
        print(f"{stage}: going on from saved progress", flush=True)
    folder.mkdir(parents=True, exist_ok=True)
    yield folder
    shutil.rmtree(home)


def _fingerprint(settings: object, inputs: Iterable[Path]) -> str:
    digest = hashlib.sha256(repr((settings, *map(version, ("torch", "numpy", "optuna")))).encode())
    for module in [*sorted(_PACKAGE.rglob("*.py")), *sorted(Path("stages").glob("*.py"))]:
        if module.parent.name not in _BYSTANDERS:
            digest.update(module.read_bytes())
    # Inputs run to gigabytes, so their size and time of writing stand in for their content.
    for path in inputs:
        for file in sorted(path.rglob("*")) if path.is_dir() else [path]:
            if file.is_file():
                digest.update(
                    repr((str(file), file.stat().st_size, file.stat().st_mtime_ns)).encode()
                )
    return digest.hexdigest()[:16]
