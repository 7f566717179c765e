"""Checking, before any long work, that results can be written and will replace no input."""

import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import BinaryIO

from lsalsa.errors import InputError
from lsalsa.files import atomic


def check_outputs(targets: Iterable[Path], inputs: Iterable[Path], *, size: int = 0) -> None:
    """Refuse targets that are inputs under any name, cannot be made, or lack ``size`` bytes."""
    protected = {_identity(path): path for path in inputs if path.exists()}
    for given in targets:
        # Resolving also sees through `new/../input`, which leads nowhere until `new` is made.
        target = Path(os.path.realpath(given))
        if target.exists():
            if same := protected.get(_identity(target)):
                raise InputError(f"{given} would replace the input {same}; choose another output")
            if not target.is_file():
                kind = "a folder" if target.is_dir() else "not a regular file"
                raise InputError(f"cannot write {given}: it is {kind}; name a file")
        folder = next(parent for parent in target.parents if parent.exists())
        if not folder.is_dir():
            raise InputError(f"cannot write {given}: {folder} is a file, not a folder")
        if not os.access(folder, os.W_OK | os.X_OK):
            raise InputError(f"cannot write {given}: {folder} is read-only; choose another folder")
        if size and size > (free := shutil.disk_usage(folder).free):
            raise InputError(
                f"{given} needs {size / 1e6:,.0f} MB, but the disk has {free / 1e6:,.0f} MB free; "
                "make room, or choose another disk"
            )


def _identity(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_dev, status.st_ino


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Report a failed write under the name that the user gave, and not the scratch file's."""
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from error


@contextmanager
def writing(path: Path) -> Iterator[BinaryIO]:
    """An open file that becomes ``path`` if the block ends well."""
    with naming(path), atomic(path) as scratch, scratch.open("wb") as file:
        yield file


@contextmanager
def writing_all(paths: Sequence[Path]) -> Iterator[list[BinaryIO]]:
    """No file is replaced until all are written, so that old and new ones never mix."""
    with ExitStack() as stack:
        files = [stack.enter_context(writing(path)) for path in paths]
        yield files
        for file in files:
            file.flush()


@contextmanager
def gathering(folder: Path) -> Iterator[Path]:
    """For libraries that name their own files: what lies in the scratch folder moves at the end."""
    with naming(folder):
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".partial-", dir=folder) as scratch:
            yield Path(scratch)
            for file in list(Path(scratch).iterdir()):
                file.replace(folder / file.name)
