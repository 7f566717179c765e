"""Cut an experiment's sources into signals, split them by image, and pair them into mixtures."""

from lsalsa.config import Params
from lsalsa.pipeline.prepare import prepare


def main(params: Params, experiment: str) -> None:
    prepare(params, experiment)
