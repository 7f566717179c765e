"""Print an experiment's published depths."""

from lsalsa.pipeline.params import Params


def main(params: Params, experiment: str) -> None:
    print(params.published(experiment).depths)
