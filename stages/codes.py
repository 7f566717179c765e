"""Compute the optimal codes of every signal."""

from lsalsa.config import Params
from lsalsa.pipeline.targets import make_targets


def main(params: Params, experiment: str) -> None:
    make_targets(params, experiment)
