"""Running a benchmark by name, and writing its folder of the report."""

from pathlib import Path
from typing import Any

from lsalsa.pipeline.benchmarks import jasper_ridge, usgs
from lsalsa.report.experiment import write_benchmark
from lsalsa.report.scoresheet import Scoresheet

_PROTOCOLS = {"usgs": usgs.run, "jasper_ridge": jasper_ridge.run}


def run_benchmark(name: str, folder: Path, budget: Any, seed: int, out: Path) -> None:
    """Measure on the data in ``folder``. ``budget`` is the section ``benchmarks.<name>``."""
    protocol, scores, drawings = _PROTOCOLS[name](folder, budget, seed)
    write_benchmark(Scoresheet(name, protocol, scores), drawings, out)
