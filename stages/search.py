"""Search the hyperparameters of one (experiment, method, depth), and train the winner."""

from lsalsa.files import write_json
from lsalsa.pipeline.ahead import make_cell
from lsalsa.pipeline.artifacts import Artifacts
from lsalsa.pipeline.params import Params


def main(params: Params, experiment: str, method: str, depth: str) -> None:
    files = Artifacts(experiment)
    # DVC's matrix has no exceptions, and every stage must leave its output.
    if method == "separator" and len(files.sources) == 1:
        write_json(files.cell(method, int(depth)) / "skipped.json", "there is only one source")
    elif int(depth) > (params.methods[method].deepest or int(depth)):
        write_json(files.cell(method, int(depth)) / "skipped.json", "the method ends sooner")
    else:
        make_cell(params, files, method, int(depth))
