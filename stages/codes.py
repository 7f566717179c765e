"""Compute the optimal codes of every signal."""

from lsalsa.pipeline.params import Params
from lsalsa.pipeline.steps.targets import make_targets


def main(params: Params, experiment: str) -> None:
    for each in params.replicas():
        make_targets(each, experiment)
