"""The folder ``keep``, whose dictionaries and encoders let a run go on on another machine.

DVC and saved progress both go by the bytes of the target codes, which another CPU rounds
differently. A kept file goes by its origin instead: the settings, code, data and atoms that it
was made from. Each stage records its own, since params.yaml may have changed since it ran.
"""

import errno
import hashlib
import json
import shutil
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from lsalsa import storage
from lsalsa.errors import InputError
from lsalsa.files import atomic, read_json
from lsalsa.pipeline.artifacts import Artifacts
from lsalsa.pipeline.dependencies import digest, entry
from lsalsa.pipeline.params import Params


def origin_of(settings: object, inputs: Iterable[Path] = ()) -> str:
    text = json.dumps([settings, digest(inputs)], sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:16]


@dataclass(frozen=True)
class Kept:
    """The place of one result. Its files have different suffixes."""

    folder: Path
    name: str
    origin: str

    def put(self, *made: Path) -> None:
        places = self._places(made)
        if all(kept.exists() for kept in places.values()):
            return
        try:
            for file, kept in places.items():
                with atomic(kept) as scratch:
                    shutil.copyfile(file, scratch)
        except OSError as error:
            if error.errno in (errno.ENOSPC, errno.EDQUOT):
                raise
            raise InputError(
                f"keep: cannot write to {self.folder} ({error.strerror}); "
                "name another folder, and run again to go on"
            ) from None

    def take(self, *wanted: Path) -> bool:
        """Write those files, if all of them are kept."""
        places = self._places(wanted)
        if not all(kept.exists() for kept in places.values()):
            if any(self.origin not in each.name for each in self.folder.glob(f"{self.name}.*")):
                print(f"{self.folder}: {self.name} is from other settings, data or code")
            return False
        for file, kept in places.items():
            _check(kept)
            with atomic(file) as scratch:
                shutil.copyfile(kept, scratch)
        print(f"{self.folder}: took {self.name}")
        return True

    def _places(self, files: Iterable[Path]) -> dict[Path, Path]:
        return {file: self.folder / f"{self.name}.{self.origin}{file.suffix}" for file in files}


def _check(kept: Path) -> None:
    try:
        (read_json if kept.suffix == ".json" else storage.load)(kept)
    except (OSError, ValueError) as error:
        raise InputError(
            f"keep: cannot read {kept} ({error}); copy it again, or delete it to make it anew"
        ) from None


def kept_dictionary(params: Params, files: Artifacts) -> Kept | None:
    return _kept(params, files, "dictionary", None, files.dictionary_origin)


def kept_cell(params: Params, files: Artifacts, method: str, depth: int) -> Kept | None:
    settings = entry(params, "search", method, depth)
    return _kept(params, files, f"{method}-{depth}", settings, files.path("codes/origin.json"))


def _kept(
    params: Params, files: Artifacts, name: str, settings: object, recorded: Path
) -> Kept | None:
    """``params`` and ``files`` are one seed's."""
    if params.keep is None:
        return None
    folder = Path(params.keep, files.experiment, f"seed-{params.run.seed}")
    return Kept(folder, name, origin_of([settings, read_json(recorded)]))
