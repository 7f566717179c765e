"""Time every encoder of an experiment."""

from lsalsa.pipeline.params import Params
from lsalsa.pipeline.steps.clocking import measure_times


def main(params: Params, experiment: str) -> None:
    measure_times(params, experiment)
