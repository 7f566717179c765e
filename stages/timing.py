"""Time every encoder of an experiment."""

from lsalsa.config import Params
from lsalsa.pipeline.timing import measure_times


def main(params: Params, experiment: str) -> None:
    measure_times(params, experiment)
