"""Stop the run at once if params.yaml is wrong.

Every other stage waits for this one's output, which never changes. So no name from params.yaml
reaches a command or a path unchecked.
"""

from lsalsa.files import write_json
from lsalsa.pipeline.artifacts import ROOT
from lsalsa.pipeline.check import check_params
from lsalsa.pipeline.params import Params


def main(params: Params) -> None:
    check_params(params)
    write_json(ROOT / "_inputs" / "_checked.json", True)
