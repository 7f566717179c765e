"""Compare methods on a public benchmark, and write its page, figures and tables."""

from pathlib import Path

from lsalsa.files import atomic_folder
from lsalsa.pipeline.benchmarks.running import run_benchmark
from lsalsa.pipeline.params import Params


def main(params: Params, name: str) -> None:
    budget, data = getattr(params.benchmarks, name), params.inputs[params.run.benchmarks[name]]
    with atomic_folder(Path("reports/experiments", name)) as out:
        run_benchmark(name, Path(data), budget, params.run.seed, out, params.trainer.accelerator)
