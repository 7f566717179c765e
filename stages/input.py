"""Record a digest of one of the user's files or folders, through which DVC sees it change."""

from pathlib import Path

from lsalsa.files import write_json
from lsalsa.pipeline import ROOT
from lsalsa.pipeline.dependencies import digest
from lsalsa.pipeline.params import Params


def main(params: Params, name: str) -> None:
    write_json(ROOT / "_inputs" / f"{name}.json", digest([Path(params.inputs[name])]))
