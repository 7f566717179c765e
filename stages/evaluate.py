"""Judge every encoder of an experiment on the test set."""

from lsalsa.pipeline.params import Params
from lsalsa.pipeline.steps.evaluate import evaluate


def main(params: Params, experiment: str) -> None:
    for each in params.replicas():
        evaluate(each, experiment)
