"""Write an experiment's page, figures and tables."""

from pathlib import Path

from lsalsa.files import atomic_folder
from lsalsa.pipeline.artifacts import Artifacts
from lsalsa.pipeline.params import Params
from lsalsa.report.experiment import write_experiment


def main(_: Params, experiment: str) -> None:
    files = Artifacts(experiment)
    with atomic_folder(Path("reports/experiments", experiment)) as out:
        write_experiment(files.path("evaluation"), files.path("timing"), out)
