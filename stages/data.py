"""Cut an experiment's sources into signals, split them by image, and pair them into mixtures."""

from lsalsa.pipeline.params import Params
from lsalsa.pipeline.steps.prepare import prepare


def main(params: Params, experiment: str) -> None:
    for each in params.replicas():
        prepare(each, experiment)
