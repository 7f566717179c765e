"""Learn or read each source's dictionary."""

from lsalsa.config import Params
from lsalsa.pipeline.dictionaries import make_dictionary


def main(params: Params, experiment: str) -> None:
    make_dictionary(params, experiment)
