"""Learn or read each source's dictionary."""

from lsalsa.files import atomic_folder, write_json
from lsalsa.pipeline.artifacts import Artifacts
from lsalsa.pipeline.params import Params
from lsalsa.pipeline.steps.dictionaries import make_dictionary


def main(params: Params, experiment: str) -> None:
    # Those of further seeds go here, and DVC wants an output even if there are none.
    with atomic_folder(Artifacts(experiment).path("dictionaries")) as others:
        write_json(others / "seeds.json", [each.run.seed for each in params.replicas()])
    for each in params.replicas():
        make_dictionary(each, experiment)
