"""Judge every encoder of an experiment on the test set."""

from lsalsa.config import Params
from lsalsa.pipeline.evaluate import evaluate


def main(params: Params, experiment: str) -> None:
    evaluate(params, experiment)
