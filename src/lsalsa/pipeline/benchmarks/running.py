"""Running a benchmark by name, and writing its folder of the report."""

from pathlib import Path
from typing import Any

from lsalsa.devices import choose_device
from lsalsa.pipeline.benchmarks import jasper_ridge, usgs
from lsalsa.pipeline.benchmarks.outcome import Run
from lsalsa.pipeline.benchmarks.separation import bsd68, ecg_wander
from lsalsa.pipeline.resume import saved_progress
from lsalsa.report.experiment import write_benchmark
from lsalsa.report.scoresheet import Scoresheet

_UNMIXING = {"usgs": usgs.run, "jasper_ridge": jasper_ridge.run}
_SEPARATION: dict[str, Any] = {"ecg_wander": ecg_wander.run, "bsd68": bsd68.run}


def run_benchmark(
    name: str, folder: Path, budget: Any, seed: int, out: Path, accelerator: str = "cpu"
) -> None:
    """Measure on the data in ``folder``. ``budget`` is the section ``benchmarks.<name>``."""
    if name in _UNMIXING:
        protocol, scores, drawings = _UNMIXING[name](folder, budget, seed)
    else:
        with saved_progress(f"benchmark@{name}", (budget, seed), [folder]) as progress:
            context = Run(seed, choose_device(accelerator), progress)
            protocol, scores, drawings = _SEPARATION[name](folder, budget, context)
    write_benchmark(Scoresheet(name, protocol, scores), drawings, out)
