"""Search the hyperparameters of one (experiment, method, depth), and train the winner."""

from lsalsa.files import write_json
from lsalsa.pipeline.ahead import make_cell
from lsalsa.pipeline.artifacts import Artifacts
from lsalsa.pipeline.params import Params


def main(params: Params, experiment: str, method: str, depth: str) -> None:
    files = Artifacts(experiment)
    if method == "separator" and len(files.sources) == 1:
        # DVC's matrix has no exceptions, and every stage must leave its output.
        write_json(files.cell(method, int(depth)) / "skipped.json", "there is only one source")
    else:
        make_cell(params, files, method, int(depth))
