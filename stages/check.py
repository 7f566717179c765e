"""Stop the run at once if params.yaml is wrong, and otherwise write what each stage depends on.

Every other stage waits for this one, so no name from params.yaml reaches a command unchecked.
"""

from lsalsa.files import write_json
from lsalsa.pipeline import ROOT
from lsalsa.pipeline.check import check_params
from lsalsa.pipeline.dependencies import write_plan
from lsalsa.pipeline.params import Params


def main(params: Params) -> None:
    check_params(params)
    write_plan(params)
    write_json(ROOT / "_inputs" / "_checked.json", True)
