"""Learn or read each source's dictionary."""

from lsalsa.pipeline.params import Params
from lsalsa.pipeline.steps.dictionaries import make_dictionary


def main(params: Params, experiment: str) -> None:
    make_dictionary(params, experiment)
