"""Record a digest of one of the user's files or folders, through which DVC sees it change."""

import hashlib
from pathlib import Path

from lsalsa.files import write_json
from lsalsa.pipeline.artifacts import ROOT
from lsalsa.pipeline.params import Params


def main(params: Params, name: str) -> None:
    path, digest = Path(params.inputs[name]), hashlib.sha256()
    for file in sorted(path.rglob("*")) if path.is_dir() else [path]:
        if file.is_file():
            with file.open("rb") as content:
                digest.update(bytes(file.relative_to(path)))
                digest.update(hashlib.file_digest(content, "sha256").digest())
    write_json(ROOT / "_inputs" / f"{name}.json", digest.hexdigest())
