"""Time and working memory of the pipeline's stages, on the paper's 588,000 mixtures and a tenth.

python -m benchmarks.scale [--atoms 32] [--mixtures 58800 588000]
"""

import argparse
import contextlib
import csv
import multiprocessing
import os
import re
import tempfile
import time
from collections.abc import Iterator
from importlib import import_module
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML

ROOT = Path(__file__).resolve().parents[1]
STAGES = (("data",), ("dictionary",), ("codes",), ("search", "lsalsa_plus", "1"), ("evaluate",))


def write_params(folder: Path, mixtures: int, atoms: int) -> None:
    """Every count grows with ``mixtures``, in the paper's proportions."""
    yaml = YAML(typ="safe", pure=True)
    params = yaml.load(ROOT / "params.yaml")
    params["run"] |= {
        "experiments": ["scale"],
        "methods": ["lsalsa_plus"],
        "depths": [1],
        "separator_depths": [],
        "budget": "quick",
    }
    params["experiments"]["scale"] = {
        "patch": 32,
        "sources": {
            "digit": {"data": "digits", "pad": 2, "atoms": atoms, "alpha": 0.125},
            "photo": {"data": "photos", "atoms": atoms, "alpha": 0.2},
        },
    }
    # A grid of one point: a trial and the final training, of one pass each.
    params["methods"]["lsalsa_plus"] = {"space": {"batch_size": [500]}}
    once = {"trial": {"epochs": 1}, "final": {"epochs": 1}}
    budget = params["budgets"]["quick"]
    budget["search"]["mixture"] = {"strategy": "grid", "validation": 2048, **once}
    budget["data"]["mixture"] = {
        "train": mixtures,
        "validation": mixtures // 24,
        "test": mixtures // 12,
        "per_source": mixtures,
    }
    yaml.dump(params, folder / "params.yaml")


def _run_stage(folder: Path, arguments: tuple[str, ...], parent: Connection) -> None:
    os.chdir(folder)
    # Imports cost the same at any size, and would flatter the ratio of times.
    import_module(f"stages.{arguments[0]}")
    if arguments[0] == "search":
        import_module("lsalsa.pipeline.steps.tuning")
        import_module("lsalsa.training.trainer")
    run = import_module("stages.runner").run
    cpu, wall = time.process_time(), time.perf_counter()
    if not run(arguments[0], "scale", *arguments[1:]):
        parent.send((time.process_time() - cpu, time.perf_counter() - wall))


def measure(folder: Path, arguments: tuple[str, ...]) -> dict[str, float]:
    """Run a stage in a new process, sampling the memory that no file backs. Linux only."""
    context = multiprocessing.get_context("spawn")
    mine, theirs = context.Pipe()
    process = context.Process(target=_run_stage, args=(folder, arguments, theirs))
    process.start()
    peak = 0
    while process.is_alive():
        with contextlib.suppress(OSError):
            status = Path(f"/proc/{process.pid}/status").read_text()
            peak = max([peak, *map(int, re.findall(r"RssAnon:\s+(\d+)", status))])
        process.join(0.01)
    if not mine.poll():
        raise SystemExit(f"the {arguments[0]} stage failed")
    cpu, wall = mine.recv()
    return {
        "cpu_seconds": round(cpu, 2),
        "wall_seconds": round(wall, 2),
        "peak_anonymous_mb": round(peak * 1024 / 1e6),
    }


def rows(sizes: list[int], atoms: int) -> Iterator[dict[str, Any]]:
    for mixtures in sizes:
        with tempfile.TemporaryDirectory() as folder:
            write_params(Path(folder), mixtures, atoms)
            for stage in STAGES:
                row = {"stage": stage[0], "mixtures": mixtures, "atoms_per_source": atoms}
                print(row := row | measure(Path(folder), stage), flush=True)
                yield row


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--atoms", type=int, default=32, help="for each of the two sources")
    parser.add_argument("--mixtures", type=int, nargs="+", default=[58_800, 588_000])
    parser.add_argument("--out", type=Path, default=ROOT / "benchmarks/results/scale.csv")
    options = parser.parse_args()
    found = list(rows(options.mixtures, options.atoms))
    options.out.parent.mkdir(parents=True, exist_ok=True)
    with options.out.open("w", newline="", encoding="utf-8") as file:
        table = csv.DictWriter(file, list(found[0]), lineterminator="\n")
        table.writeheader()
        table.writerows(found)


if __name__ == "__main__":
    main()
