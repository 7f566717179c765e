"""Work on the cells that follow one search, for their stages to find done. See stages/warm.py."""

from lsalsa.pipeline.ahead import work_ahead
from lsalsa.pipeline.artifacts import Artifacts
from lsalsa.pipeline.params import Params


def main(params: Params, experiment: str, method: str, depth: str) -> None:
    for _ in work_ahead(params, Artifacts(experiment), method, int(depth)):
        pass
